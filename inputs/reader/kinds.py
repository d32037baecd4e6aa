"""Telling what kind of table a file holds, so that the wrong one is refused with the reason."""

import re
from dataclasses import replace

from oncosweep.errors import InputError

from . import headings, labels
from .choices import Dimension
from .grid import mistake, quoted
from .layout import Table
from .roles import Value


def subject(table: Table) -> str:
    """What the file says of itself: its titles, and the data set that CDC WONDER names in its notes."""
    return "\n".join([table.title, *re.findall(r"(?m)^Dataset: .*", table.notes)]).casefold()


def refusal(table: Table, values: list[Value], lacks: str, needs: str) -> InputError:
    measures = {value.measure for value in values}
    if measures & {"qx", "lx"}:
        seems = " It looks like a life table."
    elif "survival" in measures:
        seems = " It looks like a survival table."
    elif "rate" in measures or {"cases", "person_years"} <= measures:
        seems = " It looks like incidence or mortality."
    else:
        seems = ""
    found = list(
        dict.fromkeys(
            quoted(levels[-1] or table.heading(c)) for c, levels in table.headings.items() if any(levels)
        )
    )
    columns = ", ".join(found[:15]) + ", ..." * (len(found) > 15)
    return mistake(table.name, None, f"{lacks}: it needs {needs}, but its columns are {columns}.{seems}")


def unlabelled(values: list[Value], measure: str, titled: bool) -> list[Value]:
    """Columns headed only by a group, as this measure. Unfamiliar groups count if the title names it."""
    return [
        replace(value, measure=measure)
        for value in values
        if value.measure is None
        and (titled or any(headings.is_label(group) for group in value.groups if group))
    ]


def is_staged(value: Value) -> bool:
    return any(labels.stage(group) not in (None, labels.ALL) for group in value.groups)


def with_spare(dimensions: list[Dimension], values: list[Value], used: list[Value]) -> list[Dimension]:
    """Numbers under unfamiliar headings may be labels, such as a model's number, so `where` can name them."""
    taken = {value.column for value in used}
    spare = [value for value in values if value.measure is None and value.column not in taken]
    return [*dimensions, *(Dimension(value.column, value.heading, "spare") for value in spare)]

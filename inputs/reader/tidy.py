"""From a table as it is laid out, wide or long, to a row for each age, stage and time of one population."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from oncosweep.errors import InputError

from . import choices, headings, labels
from .choices import Dimension, Where
from .grid import ROW, mistake, quoted
from .layout import SECTION, Table
from .numbers import DATUM


@dataclass(frozen=True)
class Value:
    """A column of numbers."""

    column: str
    measure: str | None  # None under a heading that only names a group, such as Male
    heading: str
    groups: tuple[str, ...]  # what each row of the header says besides the measure


@dataclass(frozen=True)
class Long:
    """Text cells, with a column for each measure and each role."""

    table: Table
    frame: pl.DataFrame
    names: Mapping[str, str]  # the heading of each of those columns
    unit: str  # as the user states it

    def __contains__(self, column: str) -> bool:
        return column in self.names

    def fail(self, index: int | None, cause: str) -> InputError:
        return mistake(self.table.name, None if index is None else self.frame[ROW][index], cause)

    def warn(self, message: str) -> None:
        logging.getLogger("oncosweep").warning("%s: %s", self.table.name, message)

    def keep(self, rows: pl.Series | pl.Expr) -> "Long":
        return replace(self, frame=self.frame.filter(rows))

    def numbers(self, measure: str, counts: bool = False) -> pl.Series:
        values = self.table.numbers.read(self.frame[measure], self.frame[ROW], self.names[measure], counts)
        for index in (values < 0).arg_true()[:1]:
            raise self.fail(
                index,
                f"{quoted(self.frame[measure][index])} under {quoted(self.names[measure])} is negative.",
            )
        return values

    def has_percent_signs(self, measure: str) -> bool:
        return self.frame[measure].str.contains("%", literal=True).any()


def recognise(heading: str) -> object:
    return len(heading) < 120 and (headings.role(heading) or headings.measure(heading))


def _share(cells: pl.Series, test: Callable[[str], object]) -> float:
    """The share of the column's first distinct labels that pass, leaving totals and unknowns aside."""
    texts = cells.drop_nulls().head(5_000).unique(maintain_order=True).head(40)
    telling = [text for text in texts if not (labels.is_total(text) or labels.is_unknown(text))]
    return sum(bool(test(text)) for text in telling) / max(len(telling), 1)


def _role_of_labels(cells: pl.Series) -> str | None:
    """For a column without a telling heading. Bare numbers could be anything."""
    tests: dict[str, Callable[[str], object]] = {
        "year": labels.is_year,
        "sex": labels.sex,
        "stage": lambda text: not text.isdigit() and labels.stage(text),
        "age": lambda text: (
            not re.fullmatch(r"[\d.,]+", text) and (labels.age_band(text) or labels.is_date(text))
        ),
        "time": labels.years_elapsed,
        "gleason": labels.is_gleason,
        "race": lambda text: re.search(r"white|black|hispanic|asian|indian|native", text.casefold()),
    }
    return next((role for role, test in tests.items() if _share(cells, test) > 0.6), None)


def classify(table: Table) -> tuple[list[Dimension], list[Value]]:
    """Every column as labels or as numbers. Numbers that only stand beside a measure count as labels."""
    dimensions, values = [], []
    for column, levels in table.headings.items():
        heading, cells = table.heading(column), table.body[column]
        lowest = next((level for level in reversed(levels) if level), "")
        role = headings.role(lowest)
        if role in (None, "year") and not headings.is_label(lowest) and not headings.measure(lowest):
            role = headings.role(heading) if role or len(lowest) < 8 else None
            role = role or headings.role(lowest)
        measure = next(filter(None, map(headings.measure, reversed(levels))), None)
        aside = any(map(headings.is_aside, (lowest,) if headings.measure(lowest) else levels))
        sample = cells.drop_nulls().head(500)
        numeric = sample.str.contains(rf"{DATUM}|^\W+$|^(NA|Not Applicable)$").sum() >= len(sample) / 2
        if (
            not role
            and not aside
            and heading
            and (headings.measure(lowest) or (numeric and not _is_banded(sample)))
        ):
            groups = tuple(_group(level, measure) for level in levels)
            values.append(Value(column, measure, heading, groups))
            continue
        if not role and not aside:
            role = _role_of_labels(cells)
        name = (lowest if role == headings.role(lowest) else heading) or role or f"column {int(column) + 1}"
        dimensions.append(Dimension(column, name, role or ("aside" if aside else None), unnamed=not heading))
    if SECTION in table.body.columns:
        role = _role_of_labels(table.body[SECTION])
        dimensions.append(Dimension(SECTION, role or "section", role, unnamed=True))
    return dimensions, values


def _is_banded(cells: pl.Series) -> bool:
    return cells.str.contains("^\\d+[-\u2013]\\d+$").sum() > len(cells) / 2


def _group(level: str, measure: str | None) -> str:
    if measure and headings.measure(level) == measure:
        return headings.group(measure, level)
    spans = headings.role(level) in ("age", "stage", "time", "sex", "year")  # as "Stage" does over I to IV
    return "" if spans or re.fullmatch(r"(?i)[(\[].*[)\]]|%|per .*", level) else level


def preferred(table: Table, values: list[Value], measure: str, where: Where) -> list[Value]:
    """One kind of the measure, such as relative survival where observed survival stands beside it."""
    kinds = {v: headings.variant(measure, v.heading) for v in values if v.measure == measure}
    present = [kind for kind in headings.VARIANTS[measure] if kind in kinds.values()]
    if not present:
        return values
    chosen = present[0]
    if (wanted := option(where, "measure")) and (chosen := headings.variant(measure, wanted)) not in present:
        listed = ", ".join(kind or "plain" for kind in present)
        raise mistake(table.name, None, f"has no {quoted(wanted)} {measure}. It has: {listed}.")
    if len(present) > 1 and not wanted:
        logging.getLogger("oncosweep").info(
            '%s: using %s %s. --where "measure=%s" takes the other.',
            *(table.name, chosen or "the plain", measure, present[-1] or "plain"),
        )
    return [value for value in values if kinds.get(value, chosen) == chosen]


def option(where: Where, key: str) -> str:
    """`unit` and `measure` say how to read the numbers, and are given along with the choice of rows."""
    return next((str(value) for name, value in where.items() if name.strip().casefold() == key), "")


def lengthen(
    table: Table, dimensions: list[Dimension], values: list[Value], where: Where, keys: Sequence[str]
) -> Long:
    """Stack the groups that stand side by side, apply `where`, and insist that one population remains.

    `keys` are the roles in which the rows of one population may differ.
    """
    body = _fill_labels(table.body, dimensions)
    frame, across = _stack(table, body, dimensions, values, keys)
    dimensions = [*dimensions, *across]
    options = {"unit", "measure"} - {headings.words(dimension.name) for dimension in dimensions}
    rows = {key: value for key, value in where.items() if key.strip().casefold() not in options}
    frame, _ = choices.select(table.name, frame, dimensions, rows)

    # Of two columns in one role, such as five- and ten-year age groups, the finer one is the key.
    by_detail = sorted(dimensions, key=lambda dimension: -frame[dimension.column].n_unique())
    key_columns = {role: d for d in reversed(by_detail) if (role := d.role or "") in keys}
    if "age" in key_columns:
        ages = frame[key_columns["age"].column]
        totals = [age for age in ages.drop_nulls().unique() if labels.is_total(age)]
        frame = (
            frame if len(totals) == ages.n_unique() else frame.filter(~ages.is_in(totals).fill_null(False))
        )
    _require_one_population(table, frame, dimensions, key_columns, across)

    names = {role: dimension.name for role, dimension in key_columns.items()}
    for measure in {value.measure for value in values if value.measure}:
        if len(used := frame[f"{measure} heading"].drop_nulls().unique(maintain_order=True)):
            _require_one_unit(table, used.to_list())
            names[measure] = used[0]
    frame = frame.with_columns(pl.col(d.column).alias(role) for role, d in key_columns.items())
    return Long(table, frame.select(ROW, *names), names, option(where, "unit") if "unit" in options else "")


def _require_one_population(
    table: Table,
    frame: pl.DataFrame,
    dimensions: list[Dimension],
    keys: Mapping[str, Dimension],
    across: list[Dimension],
) -> None:
    others = [d for d in dimensions if d not in keys.values() and d.role not in ("code", "aside")]
    # A cohort's calendar year moves with its age.
    apart = set(headings.POPULATIONS) - ({"year"} if "birth_year" in keys else set())
    certain = [d for d in others if d.role in apart or d in across]
    # Any other column matters only if it tells repeated rows apart, as a remark or a figure does not.
    columns = [pl.lit(0), *(pl.col(key.column) for key in keys.values())]
    cells = frame.select(columns).n_unique()
    dividing = [
        d
        for d in others
        if d not in certain
        and cells < len(frame)
        and frame[d.column].n_unique() <= len(frame) / (max(cells / 2, 2) if d.role == "spare" else 1)
        and frame.select(*columns, d.column).n_unique() > cells
    ]
    choices.require_one(table.name, frame, certain + [d for d in dividing if d.role != "spare"])
    choices.require_one(table.name, frame, dividing)


def _require_one_unit(table: Table, used: list[str]) -> None:
    units = {(*headings.powers_per(text), headings.says_percent(text)): text for text in used}
    if len(units) > 1:
        first, second, *_ = map(quoted, units.values())
        raise mistake(table.name, None, f"{first} and {second} differ in unit. Give them the same one.")


def _fill_labels(body: pl.DataFrame, dimensions: list[Dimension]) -> pl.DataFrame:
    """An empty label after the word Total is a total. One in an outer column repeats the label above."""
    total = pl.lit(False)
    inner = [d.column for d in dimensions if d.role not in (None, "code", "aside") and d.column != SECTION][
        -1:
    ]
    for dimension in dimensions:
        cells = pl.col(dimension.column)
        if body[dimension.column].has_nulls():
            outer = any(int(dimension.column) < int(column) for column in inner) and dimension.role not in (
                "aside",
                "age_hi",
            )
            filled = (
                pl.when(total)
                .then(cells.fill_null("Total"))
                .otherwise(cells.forward_fill() if outer else cells)
            )
            body = body.with_columns(filled.alias(dimension.column))
        total = pl.lit(
            body.select(total | cells.str.contains(r"(?i)\b(sub)?total$").fill_null(False)).to_series()
        )
    return body


def _stack(
    table: Table, body: pl.DataFrame, dimensions: list[Dimension], values: list[Value], keys: Sequence[str]
) -> tuple[pl.DataFrame, list[Dimension]]:
    """One block of rows for each group of columns, and the dimensions that the groups' names make."""
    measures = sorted({value.measure for value in values if value.measure})
    taken = {dimension.role for dimension in dimensions}
    across = {}
    for level in range(len(values[0].groups)):
        named = [{v.groups[level] for v in values if v.measure == measure} for measure in measures]
        texts = sorted(set().union(*named))
        if any(len(names) > 1 for names in named) or (len(texts) == 1 and texts[0]):
            role = _role_across(texts, [key for key in keys if key not in taken])
            if len(texts) > 1 or role not in taken:
                name = _name_across(table, values, level, role)
                across[level] = Dimension(
                    f"level {level}", name + " 2" * (role in taken and bool(role)), role, True
                )
                taken.add(role or "")
    # Stages share their population; sexes and years do not.
    populations = [value for value in values if value.measure == "person_years"]
    by_stage = [level for level, dimension in across.items() if dimension.role == "stage"]
    groups: dict[tuple[str, ...], dict[str, Value]] = {}
    for value in values:
        group = groups.setdefault(tuple(value.groups[level] for level in across), {})
        if (twin := group.setdefault(value.measure or "", value)) is not value:
            cause = f"{quoted(twin.heading)} and {quoted(value.heading)} head the same thing. Rename or remove one."
            raise mistake(table.name, None, cause)
    blocks = []
    for names, group in groups.items():
        for population in populations if by_stage else []:
            same = (
                population.groups[level] == name
                for level, name in zip(across, names, strict=True)
                if level not in by_stage
            )
            if all(same):
                group.setdefault("person_years", population)
        if set(group) == {"person_years"} and len(groups) > 1:
            continue
        cells = [
            pl.lit(name or "all").alias(d.column) for d, name in zip(across.values(), names, strict=True)
        ]
        for measure in measures:
            found = group.get(measure)
            cells.append((pl.col(found.column) if found else pl.lit(None, pl.String)).alias(measure))
            cells.append(pl.lit(found and found.heading, pl.String).alias(f"{measure} heading"))
        blocks.append(body.select(ROW, *(dimension.column for dimension in dimensions), *cells))
    return pl.concat(blocks), list(across.values())


def _role_across(texts: list[str], lacking: list[str]) -> str | None:
    """Bare numbers across the top stand for whichever key the table lacks."""
    cells = pl.Series([text for text in texts if text], dtype=pl.String)
    if "time" in lacking and _share(cells, lambda text: labels.years_elapsed(text, 1) is not None) == 1:
        return "time"
    if _share(cells, lambda text: re.fullmatch(r"\d{1,3}", text)) > 0.6:
        return next(
            (key for key in lacking if key in ("age", "stage") and (key == "age") == (len(texts) > 6)), None
        )
    return _role_of_labels(cells)


def _name_across(table: Table, values: list[Value], level: int, role: str | None) -> str:
    """A heading that spans the groups, such as `Months since diagnosis`, or else their role."""
    above = table.headings[values[0].column][:level]
    return next((text for text in above if role and headings.role(text) == role), role or "group")

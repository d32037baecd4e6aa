"""From a table as it is laid out, wide or long, to a row for each age, stage and time of one population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import polars as pl

from oncosweep.errors import InputError

from . import choices, headings, labels
from .choices import Dimension, Where
from .grid import ROW, mistake, quoted, warn
from .layout import Table
from .notes import SECTION
from .roles import Value
from .wide import stack


@dataclass(frozen=True)
class Long:
    """Text cells, with a column for each measure and each role."""

    table: Table
    frame: pl.DataFrame
    names: Mapping[str, str]  # the heading of each of those columns
    power: int | None  # the user says that the numbers are per 10 to this power

    def __contains__(self, column: str) -> bool:
        return column in self.names

    def fail(self, index: int | None, cause: str) -> InputError:
        return mistake(self.table.name, None if index is None else self.frame[ROW][index], cause)

    def warn(self, message: str) -> None:
        warn(self.table.name, message)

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

    def stated_power(self, measure: str) -> int | None:
        """What `numbers` gives is per 10 to this power, by the cells' signs, the user or the heading."""
        if self.frame[measure].str.contains("%", literal=True).any():
            return 0
        return headings.power(self.names[measure]) if self.power is None else self.power


def _take_option(table: Table, where: Where, key: str) -> tuple[str, Where]:
    """`unit` and `measure` come along with the choice of rows, unless the file has such a column."""
    if any(headings.words(levels[-1]) == key for levels in table.headings.values()):
        return "", where
    rest = {name: value for name, value in where.items() if headings.words(name) != key}
    return next((str(value) for name, value in where.items() if name not in rest), ""), rest


def _preferred(table: Table, values: list[Value], where: Where) -> tuple[list[Value], Where]:
    """One kind of the measure, such as relative survival where observed survival stands beside it."""
    kinds = {v: headings.variant(v.measure, v.heading) for v in values if v.measure in headings.VARIANTS}
    if not kinds:
        return values, where
    measure = next(iter(kinds)).measure or ""
    present = [kind for kind in headings.VARIANTS[measure] if kind in kinds.values()]
    wanted, where = _take_option(table, where, "measure")
    chosen = present[0] if not wanted else headings.variant(measure, wanted)
    if chosen not in present or (wanted and chosen == headings.PLAIN != labels.plain(wanted)):
        raise mistake(table.name, None, f"has no {quoted(wanted)} {measure}. It has: {', '.join(present)}.")
    if len(present) > 1 and not wanted:
        message = f'using {chosen} {measure}. For another kind, add --where "measure={present[-1]}".'
        warn(table.name, message)
    return [value for value in values if kinds.get(value, chosen) == chosen], where


def lengthen(
    table: Table,
    dimensions: list[Dimension],
    values: list[Value],
    where: Where,
    keys: Sequence[str],
    ageless: InputError | None = None,
) -> Long:
    """Stack the groups that stand side by side, apply `where`, and insist that one population remains.

    `keys` are the roles in which one population's rows may differ. A table without ages raises `ageless`.
    """
    unit, where = _take_option(table, where, "unit")
    if unit and headings.power(unit) is None:
        cause = f"the unit {quoted(unit)} is not known. Use percent, proportion, per person or per 1000."
        raise mistake(table.name, None, cause)
    values, where = _preferred(table, values, where)
    frame, across = stack(table, _fill_labels(table.body, dimensions), dimensions, values, keys)
    dimensions = [*dimensions, *across]
    if ageless and not any(dimension.role in ("age", "age_lo") for dimension in dimensions):
        raise ageless
    frame, _ = choices.select(table.name, frame, dimensions, where)

    # Of two columns in one role, such as five- and ten-year age groups, the finer one is the key.
    by_detail = sorted(dimensions, key=lambda dimension: -frame[dimension.column].n_unique())
    key_columns = {d.role: d for d in reversed(by_detail) if d.role in keys and d.role}
    for key, twin in product(key_columns.values(), dimensions):
        if twin.name == key.name and not frame[twin.column].equals(frame[key.column]):
            cause = f"has two columns {quoted(key.name)} that differ. Keep one table in each file or sheet."
            raise mistake(table.name, None, cause)
    if "age" in key_columns:
        ages = frame[key_columns["age"].column]
        totals = [age for age in ages.drop_nulls().unique() if labels.is_total(age)]
        if len(totals) < ages.n_unique():
            frame = frame.filter(~ages.is_in(totals).fill_null(False))
    _require_one_population(table, frame, dimensions, key_columns, across)

    names = {role: dimension.name for role, dimension in key_columns.items()}
    for measure in sorted({value.measure for value in values if value.measure}):
        if used := frame[f"{measure} heading"].drop_nulls().unique(maintain_order=True).to_list():
            names[measure] = _one_unit(table, used)
    frame = frame.with_columns(pl.col(d.column).alias(role) for role, d in key_columns.items())
    return Long(table, frame.select(ROW, *names), names, headings.power(unit))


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


def _one_unit(table: Table, used: list[str]) -> str:
    """Of the headings that a measure's cells came from, one that speaks for all."""
    units = {power: text for text in used if (power := headings.power(text)) is not None}
    if len(units) > 1:
        first, second, *_ = map(quoted, units.values())
        raise mistake(table.name, None, f"{first} and {second} differ in unit. Give them the same one.")
    return next(iter(units.values()), used[0])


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

"""Check a table of results from any simulator, and shape it as a `Comparison`."""

from typing import Any

import numpy as np
import polars as pl

from oncosweep.errors import InputError, suggest

from .comparison import COSTS, DEFAULT_WTP, Comparison, Floats, Ints, Noise, number_cases

# Columns that say which case a row belongs to.
KEYS = ("run_id", "parameter_set", "point", "scenario", "draw")
_ROW = "_row"  # the reader's column of line numbers


def from_table(table: Any, cost: str, effect: str, parameters: Any = None) -> Comparison:
    """`table` has a row for each strategy and any of KEYS, and for each `batch` if that is a column."""
    frame = _as_polars(table, "The table")
    for name in ("strategy", cost, effect):
        if name not in frame.columns:
            others = [column for column in frame.columns if column != _ROW]
            raise InputError(f"The table has no column '{name}'. {suggest(name, others)}")
    # As in a stored run, a scenario is a point and a draw; so it adds nothing to a point.
    keys = [name for name in _filled(frame, KEYS) if name != "scenario" or "point" not in frame.columns]
    batch = _filled(frame, ("batch",))
    labels = _labels(frame, [*keys, "strategy", *batch]).with_columns(
        pl.col("strategy").cast(pl.String), whole=0
    )
    _refuse_repeats(labels, frame, "Tell repeats apart with a 'draw', 'scenario' or 'batch' column.")

    family = [name for name in keys if name in ("run_id", "parameter_set")]
    point = [name for name in keys if name in ("point", "scenario")]
    cases = number_cases(labels.select(*keys, "whole").unique(maintain_order=True), family, point)
    axes = [cases.select(*keys, "whole")]
    axes += [labels.select(name).unique(maintain_order=True) for name in ("strategy", *batch)]
    order = _order(labels, axes)

    def grid(name: str) -> Floats:
        return _numbers(frame, name)[order].reshape([len(axis) for axis in axes])

    costs, effects, noise = grid(cost), grid(effect), None
    errors = _filled(frame, (f"{cost}_se", f"{effect}_se"))
    if batch:
        if len(axes[2]) < 2:
            raise InputError("Column 'batch' holds one batch. Give at least two, or drop the column.")
        noise, costs, effects = Noise(costs, effects), costs.mean(axis=2), effects.mean(axis=2)
    elif errors:
        noise = Noise(
            *(grid(name) if name in errors else 0 * costs for name in (f"{cost}_se", f"{effect}_se"))
        )
        if min(noise.cost.min(), noise.effect.min()) < 0:
            raise InputError(f"A standard error in {' or '.join(map(repr, errors))} is negative.")
    values = pl.DataFrame() if parameters is None else _parameters(parameters, cases, keys)
    marks = frame.get_column("illustrative_costs", default=pl.Series([False])).cast(pl.String)
    return Comparison(
        cases.with_columns(wtp=DEFAULT_WTP),
        axes[1]["strategy"],
        costs,
        effects,
        noise=lambda: noise,
        parameters=lambda: values,
        illustrative="true" in marks.str.to_lowercase() and not {cost, effect}.isdisjoint(COSTS),
    )


def _as_polars(table: Any, what: str) -> pl.DataFrame:
    if isinstance(table, pl.LazyFrame):
        table = table.collect()
    elif type(table).__module__.partition(".")[0] == "pandas" and hasattr(table, "columns"):
        named = [name for name in table.index.names if name is not None and name not in table.columns]
        try:
            table = pl.from_pandas(table.reset_index(named) if named else table)
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} needs distinct column names, and one type a column: {error}") from error
    if not isinstance(table, pl.DataFrame):
        raise InputError(f"{what} must be a polars or pandas data frame, not {type(table).__name__}.")
    if table.is_empty():
        raise InputError(f"{what} has no rows.")
    return table


def _filled(frame: pl.DataFrame, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in frame.columns and frame[name].null_count() < len(frame)]


def _row(frame: pl.DataFrame, index: int) -> str:
    return f"row {frame[_ROW][index] if _ROW in frame.columns else index + 1}"


def _labels(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """These columns, without gaps. Whole numbers become integers, so that draws 1 and 1.0 match."""
    columns = []
    for column in frame.select(names):
        if column.dtype.is_float():
            column = column.fill_nan(None)
            if column.is_finite().all() and (column == column.round()).all():
                column = column.cast(pl.Int64, strict=False)
        if len(gaps := column.is_null().arg_true()):
            raise InputError(f"Column '{column.name}' is empty in {_row(frame, gaps[0])}. Fill it in.")
        columns.append(column)
    return pl.DataFrame(columns)


def _numbers(frame: pl.DataFrame, name: str) -> Floats:
    column = frame[name] if frame[name].dtype.is_numeric() else frame[name].cast(pl.String, strict=False)
    values: Floats = column.cast(pl.Float64, strict=False).to_numpy()
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        cell = frame[name][int(bad[0])]
        more = f" (and in {len(bad) - 1:,} more)" if len(bad) > 1 else ""
        raise InputError(
            f"Column '{name}' is {'empty' if cell is None else repr(cell)} in {_row(frame, int(bad[0]))}"
            f"{more}. Give a finite number, or drop that draw for every strategy."
        )
    return values


def _describe(row: dict[str, Any]) -> str:
    return ", ".join(f"{name} '{value}'" for name, value in row.items() if name != "whole")


def _refuse_repeats(labels: pl.DataFrame, frame: pl.DataFrame, fix: str) -> None:
    repeats = labels.select(~pl.struct(pl.all()).is_first_distinct()).to_series().arg_true()
    if len(repeats):
        repeated = _describe(labels.row(repeats[0], named=True))
        raise InputError(f"There is a second row for {repeated} in {_row(frame, repeats[0])}. {fix}")


def _order(labels: pl.DataFrame, axes: list[pl.DataFrame]) -> Ints:
    """The order of rows that fills the grid of the axes. Means of different draws could not be compared."""
    place, size = np.zeros(len(labels), np.int64), 1
    for axis in axes:
        along = labels.join(axis.with_row_index("along"), on=axis.columns, maintain_order="left")["along"]
        place, size = place * len(axis) + along.to_numpy(), size * len(axis)
    order = np.argsort(place)
    if size > len(labels):
        gap = np.count_nonzero(place[order] == np.arange(len(labels)))
        at = np.unravel_index(gap, [len(axis) for axis in axes])
        missing = ", ".join(
            filter(None, (_describe(axis.row(int(i), named=True)) for axis, i in zip(axes, at, strict=True)))
        )
        raise InputError(
            f"There is no row for {missing} ({size - len(labels):,} missing in all). Strategies are compared "
            "like with like: add what is missing, or drop it for every strategy."
        )
    return order


def _parameters(parameters: Any, cases: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A row of parameter values for each case."""
    frame = _as_polars(parameters, "The table of parameters")
    shared = [name for name in keys if name in frame.columns]
    names = [name for name in frame.columns if name not in (*KEYS, _ROW)]
    if not shared or not names:
        raise InputError(
            "The table of parameters needs a column for each parameter, and a 'draw' or 'scenario' column "
            "that the table of results has too."
        )
    try:
        labels = _labels(frame, shared).cast(pl.String)
        _refuse_repeats(labels, frame, "Keep one.")
        values = pl.DataFrame(
            pl.Series(name, _numbers(frame, name))
            if frame[name].dtype.is_numeric() or frame[name].cast(pl.String).cast(float, strict=False).count()
            else _labels(frame, [name]).to_series().cast(pl.String)
            for name in names
        )
    except InputError as error:
        raise InputError(f"In the table of parameters: {error}") from None
    wanted = cases.select(shared).cast(pl.String)
    found = wanted.join(labels.with_row_index(_ROW), on=shared, how="left", maintain_order="left")[_ROW]
    if len(gaps := found.is_null().arg_true()):
        missing = _describe(wanted.row(gaps[0], named=True))
        raise InputError(f"The table of parameters has no row for {missing}. Add it.")
    return values[found]

"""`oncosweep cea`."""

from __future__ import annotations

import logging
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from oncosweep.errors import InputError

from .. import decisions, options
from ..output import emit

if TYPE_CHECKING:
    import polars as pl

    from oncosweep.analysis import CostEffectiveness


class Table(StrEnum):
    icers = "icers"
    net_benefit = "net-benefit"
    ceac = "ceac"
    ceaf = "ceaf"
    expected_loss = "expected-loss"
    evpi = "evpi"
    evppi = "evppi"
    one_way = "one-way"
    two_way = "two-way"
    tornado = "tornado"
    thresholds = "thresholds"
    prices = "prices"


_TITLES = {
    Table.icers: "Incremental cost-effectiveness",
    Table.net_benefit: "Net benefit",
    Table.ceac: "Acceptability curves",
    Table.ceaf: "Acceptability frontier",
    Table.expected_loss: "Expected loss",
    Table.evpi: "Expected value of perfect information",
    Table.evppi: "Expected value of partial perfect information",
    Table.one_way: "One-way sensitivity",
    Table.two_way: "Two-way sensitivity",
    Table.tornado: "Incremental net monetary benefit",
    Table.thresholds: "Thresholds",
    Table.prices: "Unit prices and utilities",
}
# Scripts rely on exactly these columns.
_CSV_COLUMNS = {
    Table.icers: ("strategy", "cost", "effect", "icer", "status"),
    Table.ceac: ("wtp", "strategy", "probability"),
    Table.evpi: ("wtp", "evpi"),
}
_UNITLESS = (Table.ceac, Table.ceaf, Table.thresholds, Table.prices)
_BY_PARAMETER = (Table.evppi, Table.one_way, Table.two_way, Table.tornado, Table.thresholds)


def cea(
    file: decisions.File = None,
    table: Annotated[Table, Option("--table", help="Which table.")] = Table.icers,
    wtp: Annotated[
        list[float] | None,
        Option("--wtp", help="Willingness to pay; repeatable. Default: the study's, or 100,000."),
    ] = None,
    price: Annotated[
        list[str] | None,
        Option("--price", help="Value the run again with ITEM=VALUE, a price or utility; repeatable."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option("--parameter", help="NAME or NAME=V1,V2,... to vary; for evppi, NAME or A,B,...; repeatable."),
    ] = None,
    parameters: Annotated[
        Path | None, Option("--parameters", help="With FILE: parameter values for each draw or scenario.")
    ] = None,
    strategy: Annotated[str | None, Option("--strategy", help="For tornado. Default: the best.")] = None,
    comparator: Annotated[str | None, Option("--comparator", help="For tornado. Default: none.")] = None,
    near: decisions.Near = 0.02,
    parameter_set: options.ParameterSet = None,
    point: decisions.Point = None,
    every: decisions.Every = False,
    detail: Annotated[
        bool, Option("--detail", help="In CSV, every column, parameter set and point.")
    ] = False,
    where: options.Where = None,
    sheet: options.Sheet = None,
    db: options.Db = options.DEFAULT_DB,
    run: options.RunId = None,
    format: options.OutputFormat = options.Format.table,
    output: options.Output = None,
) -> None:
    """Cost-effectiveness of a run, or of any simulator's table.

    FILE has the columns strategy, cost and effect, and may have draw, scenario and batch.
    """
    from oncosweep.analysis import CostEffectiveness, Results

    if parameter and table not in _BY_PARAMETER:
        raise InputError(f"--parameter needs one of these for --table: {', '.join(_BY_PARAMETER)}.")
    if (strategy or comparator) and table != Table.tornado:
        raise InputError("--strategy and --comparator need --table tornado.")
    if file is None and (where or sheet):
        raise InputError("--where and --sheet go with a FILE.")
    if file is None:
        if parameters is not None:
            raise InputError("--parameters goes with a FILE. To choose a run's parameter, use --parameter.")
        results = Results(db, run)
        analysis = results.cea(parameter_set=parameter_set, point=point, prices=decisions.prices(price or []))
        units = "" if table in _UNITLESS else " per 1,000 people"
        title = f"{_TITLES[table]}{units}, run {results.run_id}"
    elif price:
        raise InputError("--price needs a stored run: a FILE has no quantities to value again.")
    else:
        rows = decisions.read_results(file, "cost", "effect", run, where, sheet)
        values = decisions.read_parameters(parameters) if parameters else None
        with decisions.naming(file):
            analysis = CostEffectiveness(rows, values, parameter_set=parameter_set, point=point)
        title = f"{_TITLES[table]}, {file}"

    if table == Table.icers:
        frame = analysis.icers(wtp, near)
    elif table == Table.tornado:
        frame = analysis.tornado(_ranges(parameter or []), wtp, strategy=strategy, comparator=comparator)
    else:
        frame = _plain_table(analysis, table, parameter or [], wtp)

    as_csv = format == options.Format.csv if output is None else output.suffix.lower() in (".csv", ".tsv")
    if as_csv and table in _CSV_COLUMNS and not detail:
        frame = _first_decision(frame).select(_CSV_COLUMNS[table])
    elif format == options.Format.table and output is None:
        frame, title = decisions.for_reading(frame, title, every)
    emit(frame, format, output, title)


def _plain_table(
    analysis: CostEffectiveness, table: Table, asked: list[str], wtp: list[float] | None
) -> pl.DataFrame:
    if table == Table.prices:
        return analysis.prices()
    if table == Table.evppi:
        return analysis.evppi([[name.strip() for name in group.split(",")] for group in asked], wtp)
    arguments = (_ranges(asked), wtp) if table in _BY_PARAMETER else (wtp,)
    frame: pl.DataFrame = getattr(analysis, table.name)(*arguments)
    return frame


def _first_decision(frame: pl.DataFrame) -> pl.DataFrame:
    """The fixed columns cannot tell decisions apart, so they hold one."""
    import polars as pl

    labels = frame.select(
        pl.selectors.by_name("run_id", "parameter_set", "point", "scenario", require_all=False)
    )
    if not labels.width or labels.n_unique() == 1:
        return frame
    first = labels.drop("scenario" if "point" in labels.columns else [], strict=False).row(0, named=True)
    logging.getLogger("oncosweep").warning(
        "This is the first of %s decisions (%s). "
        "Choose with --parameter-set and --point, or add --detail for all.",
        f"{labels.n_unique():,}",
        ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in first.items()),
    )
    return frame.filter(**first)


def _ranges(asked: list[str]) -> dict[str, list[float] | None]:
    ranges = {}
    for text in asked:
        name, sign, values = text.partition("=")
        numbers = [
            decisions.number(value, f"--parameter {text}", "NAME=V1,V2")
            for value in values.split(",")
            if sign
        ]
        ranges[name.strip()] = numbers or None
    return ranges

"""`oncosweep subgroups`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from oncosweep.errors import InputError

from .. import options
from ..output import emit

if TYPE_CHECKING:
    import polars as pl


class Table(StrEnum):
    groups = "groups"
    headline = "headline"
    intervals = "intervals"
    tests = "tests"
    range = "range"
    stages = "stages"


_TITLES = {
    Table.groups: "Life-years gained, by the diagnosis that people have without screening",
    Table.headline: "People eligible per million, and their life-years gained under each rule",
    Table.intervals: "95% intervals: low to high includes the cohort's error; the replicates' does not",
    Table.tests: "Differences between models: p_cohort includes the cohort's error; p_replicates does not",
    Table.range: "Exact answers, and their range over fits that divide the sojourn differently",
    Table.stages: "Stage at the earlier detection, by stage at clinical diagnosis",
}


def _for_reading(frame: "pl.DataFrame", table: Table) -> "pl.DataFrame":
    """Narrow enough for a terminal. Files and the other formats get every column."""
    from oncosweep.analysis.counterfactuals import side_by_side

    if "scenario" in frame and frame["scenario"].n_unique() == 1:
        frame = frame.drop("scenario")
    if table != Table.groups or "rule" not in frame:
        return frame
    keys = [key for key in frame.columns[: frame.columns.index("eligible")] if key not in ("rule", "method")]
    if frame["rule"].n_unique() > 1:
        return side_by_side(frame, keys)
    return frame.select(*keys, "eligible", "life_years_gained", "survival_years", "share_no_gain")


def subgroups(
    table: Annotated[
        Table, Option("--table", help="All but groups are for counterfactual runs.")
    ] = Table.groups,
    by: Annotated[
        list[str] | None, Option("--by", help="Divide by age_group, age, stage or grade. Repeatable.")
    ] = None,
    age: Annotated[int | None, Option("--age", help="Only this age at clinical diagnosis.")] = None,
    stage: Annotated[str | None, Option("--stage", help="Only this stage at clinical diagnosis.")] = None,
    grade: Annotated[str | None, Option("--grade", help="Only this Gleason grade: 2-6, 7 or 8-10.")] = None,
    months_earlier: Annotated[int | None, Option("--months-earlier", help="Only this lead.")] = None,
    rule: Annotated[str | None, Option("--rule", help="Only published, or stage_shift.")] = None,
    method: Annotated[str | None, Option("--method", help="exact (the default) or simulated.")] = None,
    strategy: Annotated[str | None, Option("--strategy", help="Only this prostate strategy.")] = None,
    parameter_set: options.ParameterSet = None,
    db: options.Db = options.DEFAULT_DB,
    run: options.RunId = None,
    format: options.OutputFormat = options.Format.table,
    output: options.Output = None,
) -> None:
    """Show who gains: by age, stage and grade, with intervals, tests and ranges for counterfactual studies.

    For example `--by stage`, `--age 53 --stage T3`, or `--table tests --months-earlier 48`.
    """
    from oncosweep.analysis import counterfactuals
    from oncosweep.analysis.subgroups import only, subgroups

    wanted: dict[str, Any] = {
        "parameter_set": parameter_set,
        "strategy": strategy,
        "rule": rule,
        "method": method,
    }
    wanted |= {"months_earlier": months_earlier, "age": age, "stage": stage, "grade": grade}
    if table == Table.groups:
        labels = [label.strip().replace("-", "_") for listed in by or () for label in listed.split(",")]
        frame = subgroups(db, run, labels or None, **wanted)
    elif by:
        raise InputError(f"--by divides only --table groups, and not {table.value}.")
    else:
        make = {
            Table.headline: counterfactuals.headline,
            Table.intervals: counterfactuals.intervals,
            Table.tests: counterfactuals.significance,
            Table.range: counterfactuals.ranges,
            Table.stages: counterfactuals.stages_at_detection,
        }[table]
        frame = only(
            make(db, run), **wanted | ({"method": method or "exact"} if table == Table.stages else {})
        )
    if format == options.Format.table and output is None:
        frame = _for_reading(frame, table)
    emit(frame, format, output, _TITLES[table])

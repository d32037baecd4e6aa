"""`oncosweep subgroups`."""

from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from oncosweep.errors import InputError

from .. import options
from ..output import emit


class Table(StrEnum):
    groups = "groups"
    headline = "headline"
    intervals = "intervals"
    tests = "tests"
    range = "range"
    stages = "stages"


def subgroups(
    table: Annotated[
        Table, Option("--table", help="All but groups are for counterfactual runs.")
    ] = Table.groups,
    by: Annotated[
        list[str] | None,
        Option("--by", help="Divide by age_group, age, stage, grade, cancer or sex. Repeatable."),
    ] = None,
    age: Annotated[int | None, Option("--age", help="Only this age at clinical diagnosis.")] = None,
    stage: Annotated[str | None, Option("--stage", help="Only this stage at clinical diagnosis.")] = None,
    grade: Annotated[str | None, Option("--grade", help="Only this grade, such as 8-10.")] = None,
    months_earlier: Annotated[int | None, Option("--months-earlier", help="Only this lead.")] = None,
    rule: Annotated[str | None, Option("--rule", help="Only published, or stage_shift.")] = None,
    method: Annotated[str | None, Option("--method", help="exact (the default) or simulated.")] = None,
    strategy: Annotated[str | None, Option("--strategy", help="Only this strategy.")] = None,
    parameter_set: options.ParameterSet = None,
    db: options.Db = options.DEFAULT_DB,
    run: options.RunId = None,
    format: options.OutputFormat = options.Format.table,
    output: options.Output = None,
) -> None:
    """Show who gains: by age, stage and grade, with intervals, tests and ranges for counterfactual studies.

    For example `--by stage`, `--age 53 --stage T3`, or `--table tests --months-earlier 48`.
    """
    from oncosweep.analysis.subgroups import divided_run, further_tables, only

    wanted: dict[str, Any] = {"parameter_set": parameter_set, "strategy": strategy}
    wanted |= {"months_earlier": months_earlier, "rule": rule, "method": method}
    wanted |= {"age": age, "stage": stage, "grade": grade}
    for_terminal = format == options.Format.table and output is None
    if table == Table.groups:
        labels = [label.strip().replace("-", "_") for listed in by or () for label in listed.split(",")]
        own, found = divided_run(db, run)
        title, frame = own.title, own.divide(db, found, labels or None, wanted)
        frame = own.narrowed(frame) if for_terminal else frame
    elif by:
        raise InputError(f"--by divides only --table groups, and not {table.value}.")
    else:
        title, make = further_tables()[table]
        frame = only(
            make(db, run), **wanted | ({"method": method or "exact"} if table == Table.stages else {})
        )
    if for_terminal and "scenario" in frame and frame["scenario"].n_unique() == 1:
        frame = frame.drop("scenario")
    emit(frame, format, output, title)

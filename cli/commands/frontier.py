"""`oncosweep frontier`."""

from typing import Annotated

from typer import Option

from oncosweep.errors import InputError

from .. import decisions, options
from ..output import emit


def frontier(
    file: decisions.File = None,
    benefit: Annotated[str, Option("--benefit", help="The outcome to raise.")] = "deaths_prevented",
    harm: Annotated[
        str | None, Option("--harm", help="The outcome to keep low. Default: total_biopsies, or screens.")
    ] = None,
    near: decisions.Near = 0.02,
    parameter_set: options.ParameterSet = None,
    point: decisions.Point = None,
    every: decisions.Every = False,
    where: options.Where = None,
    sheet: options.Sheet = None,
    db: options.Db = options.DEFAULT_DB,
    run: options.RunId = None,
    format: options.OutputFormat = options.Format.table,
    output: options.Output = None,
) -> None:
    """Show the efficient frontier of a benefit against a harm.

    An efficient strategy is on the convex hull. A mix of two others beats an extendedly dominated one, and
    a single other beats a dominated one. The probability is that of being efficient, given Monte Carlo error.
    """
    from oncosweep import analysis

    if file is None and (where or sheet):
        raise InputError("--where and --sheet go with a FILE.")
    if file is None:
        results = analysis.Results(db, run)
        table = results.frontier(benefit, harm, parameter_set=parameter_set, point=point, near=near)
        title = f"Frontier per 1,000 people, run {results.run_id}"
    elif harm is None:
        raise InputError(f"Name the columns of {file} with --benefit and --harm.")
    else:
        rows = decisions.read_results(file, harm, benefit, run, where, sheet)
        with decisions.naming(file):
            table = analysis.frontier(
                rows, benefit, harm, parameter_set=parameter_set, point=point, near=near
            )
        title = f"Frontier of {file}"
    if format == options.Format.table and output is None:
        table, title = decisions.for_reading(table, title, every)
    emit(table, format, output, title)

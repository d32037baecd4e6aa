"""`oncosweep chart`."""

import logging
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from oncosweep.errors import InputError

from .. import decisions, options
from ..output import emit


def chart(
    name: Annotated[str | None, Argument(help="The chart. Without it, they are listed.")] = None,
    output: Annotated[
        Path | None, Option("--output", help="A .svg, .png or .pdf file. Default: NAME.svg.")
    ] = None,
    scale: Annotated[float, Option("--scale", min=0.25, max=8, help="Multiplies a PNG's pixels.")] = 2,
    parameter_set: options.ParameterSet = None,
    point: Annotated[int | None, Option("--point", help="This point of the sweep.")] = None,
    benefit: Annotated[str | None, Option("--benefit", help="The frontier's outcome to raise.")] = None,
    harm: Annotated[str | None, Option("--harm", help="The frontier's outcome to keep low.")] = None,
    strategy: Annotated[
        list[str] | None, Option("--strategy", help="The frontier of these strategies only; repeatable.")
    ] = None,
    wtp: Annotated[float | None, Option("--wtp", help="Willingness to pay. Default: the study's.")] = None,
    price: Annotated[
        list[str] | None, Option("--price", help="Value the run again with ITEM=VALUE; repeatable.")
    ] = None,
    months_earlier: Annotated[int | None, Option("--months-earlier", help="The heat map's lead.")] = None,
    method: Annotated[str | None, Option("--method", help="exact or simulated.")] = None,
    db: options.Db = options.DEFAULT_DB,
    run: options.RunId = None,
    format: options.OutputFormat = options.Format.table,
) -> None:
    """List the charts that a database can give, or export one as SVG, PNG or PDF."""
    from oncosweep.analysis import Results
    from oncosweep.analysis.charts.files import save

    results = Results(db, run)
    if name is None:
        if output is not None:
            raise InputError("name the chart to write. `oncosweep chart` lists them.")
        emit(results.charts(), format, None)
        return
    given: dict[str, Any] = {
        "benefit": benefit,
        "harm": harm,
        "strategies": strategy,
        "wtp": wtp,
        "method": method,
    }
    given |= {"prices": price and decisions.prices(price), "months_earlier": months_earlier}
    chosen = {option: value for option, value in given.items() if value is not None}
    path = output or Path(f"{name}.svg")
    save(results.chart(name, parameter_set=parameter_set, point=point, **chosen), path, scale)
    logging.getLogger("oncosweep").info("Wrote %s.", path)

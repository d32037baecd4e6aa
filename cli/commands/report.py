"""`oncosweep report`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from .. import options


def report(
    db: options.Db = options.DEFAULT_DB,
    run: Annotated[
        list[str] | None,
        Option("--run", help="A run's id or name; repeatable. Default: the latest run of each study."),
    ] = None,
    output: Annotated[Path, Option("--output", help="The file to write.")] = Path("report.html"),
) -> None:
    """Write one HTML file of findings, charts, tables and inputs, which opens with no network."""
    from oncosweep.analysis.report.document import write_report

    studies = write_report(db, output, run or ())
    logging.getLogger("oncosweep").info("Wrote %s, on %s.", output, ", ".join(studies))

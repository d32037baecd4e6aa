"""`oncosweep dashboard`."""

from typing import Annotated

from typer import Option

from .. import options


def dashboard(
    db: options.Db = options.DEFAULT_DB,
    port: Annotated[
        int | None, Option("--port", min=1, max=65535, help="Default: 8501, or another if that is taken.")
    ] = None,
    show: Annotated[bool, Option("--open", help="Open it in your browser.")] = False,
) -> None:
    """Explore the results in a browser, until Ctrl-C. Only this computer can connect."""
    from oncosweep.analysis.dashboard.server import serve

    serve(db, port, show)

"""`oncosweep init`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oncosweep.errors import InputError

from .. import options


def init(
    example: Annotated[str | None, Argument(help="The example to copy. Without it, list them.")] = None,
    output: Annotated[Path | None, Option("--output", help="Where to write. Default: EXAMPLE.toml.")] = None,
) -> None:
    """List the example studies, or write a commented copy of one."""
    import polars as pl

    from oncosweep.inputs import bundled

    from ..output import emit

    if example is None:
        names = bundled.names("examples")
        firsts = [bundled.path_of("examples", name).read_text("utf-8").partition("\n")[0] for name in names]
        listed = pl.DataFrame({"example": names, "what it does": [line.lstrip("# ") for line in firsts]})
        emit(listed, options.Format.table, None)
        return
    content = bundled.path_of("examples", example).read_bytes()
    output = output or Path(f"{example}.toml")
    try:
        with output.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(
            f"{output} already exists, and was left as it is. Choose another --output."
        ) from None
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}.") from None
    logging.getLogger("oncosweep").info("Wrote %s. Edit it, then try: oncosweep check %s", output, output)

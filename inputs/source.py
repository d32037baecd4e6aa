"""How a study or parameter set names a table."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from oncosweep.core.parameters import Frozen


class Source(Frozen):
    """A file, and which of its tables is meant."""

    file: Path
    where: dict[str, str | int | float] = {}  # noqa: RUF012  (pydantic copies defaults)
    sheet: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None  # often named by a year

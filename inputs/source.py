"""How a study or parameter set names a table."""

from pathlib import Path

from oncosweep.core.parameters import Frozen


class Source(Frozen):
    """A file, and which of its tables is meant."""

    file: Path
    where: dict[str, str | int | float] = {}  # noqa: RUF012  (pydantic copies defaults)
    sheet: str | None = None

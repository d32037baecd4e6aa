"""How much the reader takes on. Each limit is checked before the work that it bounds."""

from pathlib import Path

from oncosweep.errors import InputError

FILE_BYTES = 256_000_000
UNPACKED_BYTES = 256_000_000
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 50_000_000


def check(path: Path | str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"{path}: is over the limit of {limit:,} {unit}. Export only the part that you need."
        )


def check_shape(path: Path | str, rows: int, columns: int) -> None:
    check(path, rows, ROWS, "rows")
    check(path, columns, COLUMNS, "columns")
    check(path, rows * columns, CELLS, "cells")

"""Printing results. Nothing heavy is imported until there is a table to print."""

from __future__ import annotations

import errno
import io
import math
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oncosweep.errors import RunError

from .options import Format

if TYPE_CHECKING:
    import polars as pl

# Control characters but tab and newline, and the marks that reverse the direction of text.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)  # as when `head` has had enough; Windows gives the second
EMPTY = "-"  # in a table for people
_MOST_DECIMALS = 6
_IDENTIFIER = re.compile(r"(^|_)(id|seed|draw|row)$")


def printable(text: str) -> str:
    """The text with whatever could steer a terminal spelled out, as in `\\x1b`. Newlines stay."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def emit(
    frame: pl.DataFrame, format: Format, output: Path | None, title: str | None = None, missing: str = EMPTY
) -> None:
    """Print the frame, or write it to `output` in the format of its ending.

    Only a table shows the title, and `missing` in an empty cell.
    """
    from oncosweep.analysis import export

    if output is not None:
        export.write_table(frame, output)
        print(printable(f"Wrote {frame.height:,} rows to {output}"), file=sys.stderr)
    elif format == Format.table:
        _print((f"{printable(title)}\n\n" if title else "") + _table(export.flatten(frame), missing))
    else:
        text = export.csv_text(frame) if format == Format.csv else export.json_text(frame)
        _print(printable(text) if sys.stdout.isatty() else text)


def prepare_stdout() -> None:
    """A file or a pipe gets the same UTF-8 on every system. A terminal spells out what it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def _print(text: str) -> None:
    try:
        prepare_stdout()
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more at exit, so give that a sink.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in _READER_HAS_GONE:
            raise RunError(f"the output could not be written: {error.strerror}.") from None


def _table(frame: pl.DataFrame, missing: str) -> str:
    """Aligned columns at their natural width: a wrapped line is better than a cut number."""
    columns = (_column(column, missing) for column in frame)
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join(lines if frame.height else [*lines, "(no rows)"]) + "\n"


def _column(column: pl.Series, missing: str) -> list[str]:
    numeric = column.dtype.is_numeric()
    values = column.to_list()
    given = [value for value in values if value is not None]
    worded = iter(_numbers(given, column)) if numeric else map(_one_line, given)
    cells = [_one_line(column.name), *(missing if value is None else next(worded) for value in values)]
    widths = [len(cell) if cell.isascii() else _screen_width(cell) for cell in cells]
    widest = max(widths)
    gaps = (" " * (widest - width) for width in widths)
    padded = [gap + cell if numeric else cell + gap for cell, gap in zip(cells, gaps, strict=True)]
    return [padded[0], "-" * widest, *padded[1:]]


def _screen_width(text: str) -> int:
    from rich.cells import cell_len

    return cell_len(text)


def _one_line(cell: object) -> str:
    return printable(str(cell)).replace("\n", "\\n").replace("\t", "\\t")


def _numbers(values: list[Any], column: pl.Series) -> list[str]:
    sizes = sorted(abs(float(x)) for x in values if x and math.isfinite(x))
    # Years, and numbers that users copy into a command, read better without separators.
    commas = "," if sizes and sizes[-1] >= 10_000 and not _IDENTIFIER.search(column.name) else ""
    if column.dtype.is_integer():
        return [format(x, f"{commas}d") for x in values]
    decimals = _decimals(sizes)
    fixed, smallest = f"{commas}.{decimals}f", 0.999 * 10.0**-decimals  # 0.00999999 is 0.01
    return [format(x or 0, ".2e" if x and not smallest <= abs(x) < 1e18 else fixed) for x in values]


def _decimals(sizes: list[float]) -> int:
    """Enough for five digits of the largest value, and three of the small ones and of the range."""
    if not sizes:
        return 0
    wanted = [(5, sizes[-1]), (3, sizes[len(sizes) // 10]), (3, sizes[-1] - sizes[0])]
    enough = max(digits - 1 - math.floor(math.log10(size)) for digits, size in wanted if size)
    enough = min(max(enough, 0), _MOST_DECIMALS)
    exact = (n for n in range(enough) if all(math.isclose(round(x, n), x, rel_tol=1e-12) for x in sizes))
    return next(exact, enough)

"""Workbooks and Parquet files."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import polars as pl

from oncosweep.errors import InputError, suggest

from . import limits
from .grid import ROW, Grid, collect, mistake, numbered, quoted
from .numbers import DATUM, stored_number, unmistakable

_Rows = Iterator[tuple[int, list[str | None]]]


@contextmanager
def _damage_reported(name: str, kind: str) -> Iterator[None]:
    """The libraries raise all sorts of errors on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = f"is damaged, protected or not {kind} ({quoted(error)}). Save it again as .xlsx or .csv."
        raise mistake(name, None, cause) from error


def read_parquet(name: str, content: bytes) -> Grid:
    from pyarrow.parquet import read_metadata

    with _damage_reported(name, "Parquet"):
        about = read_metadata(io.BytesIO(content))
        limits.check_shape(name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check(name, unpacked, limits.UNPACKED_BYTES, "bytes when unpacked")
        columns = [column for column in pl.read_parquet(content) if not column.dtype.is_nested()]
        texts = [
            unmistakable(c.cast(pl.String)) if c.dtype.is_numeric() else c.cast(pl.String) for c in columns
        ]
    return Grid(name, numbered(texts), names=[column.name.strip() for column in columns])


def read_xlsx(name: str, content: bytes, sheet: str | None) -> Grid:
    with _damage_reported(name, "an Excel workbook"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(name, unpacked, limits.UNPACKED_BYTES, "bytes when unpacked")
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        shown = [page for page in book.worksheets if sheet is not None or page.sheet_state == "visible"]
        return _choose_sheet(name, {page.title: partial(_xlsx_rows, page) for page in shown}, sheet)


def _xlsx_rows(page: Any) -> _Rows:
    page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    for number, row in enumerate(page.iter_rows(), 1):
        cells = [None if cell.value is None else _text(cell.value, cell.number_format) for cell in row]
        while cells and cells[-1] is None:  # formatting can reach far beyond the table
            cells.pop()
        yield number, cells


def read_xls(name: str, content: bytes, sheet: str | None) -> Grid:
    import xlrd

    def rows(page: Any) -> _Rows:
        for number, row in enumerate(page.get_rows(), 1):
            yield number, [text(cell) for cell in row]

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return _text(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    with _damage_reported(name, "an Excel workbook"):
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        shown = [page for page in book.sheets() if sheet is not None or not page.visibility]
        return _choose_sheet(name, {page.name: partial(rows, page) for page in shown}, sheet)


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    shown_as = number_format or ""
    # A quoted or escaped sign is only decoration; a bare one shows 0.277 as 27.7%.
    percent = "%" in shown_as and '"%' not in shown_as and '%"' not in shown_as and "\\%" not in shown_as
    return stored_number(value, percent)


def _choose_sheet(name: str, sheets: Mapping[str, Callable[[], _Rows]], wanted: str | None) -> Grid:
    if wanted is None:
        titles = [title for title in sheets if len(sheets) == 1 or _holds_table(name, sheets[title]())]
        if not titles:
            raise mistake(name, None, "no sheet holds a table of numbers.")
        if len(titles) > 1:
            raise mistake(
                name,
                None,
                f"has tables on several sheets: {', '.join(map(quoted, titles))}. "
                f'Choose one, as in --sheet "{titles[0]}" (in a study: sheet = "{titles[0]}").',
            )
    elif not (titles := [title for title in sheets if title.strip().casefold() == wanted.strip().casefold()]):
        raise mistake(name, None, f"has no sheet {quoted(wanted)}. {suggest(wanted, sheets)}")
    label = f"{name}, sheet {quoted(titles[0])}" if len(sheets) > 1 else name
    return Grid(label, collect(label, sheets[titles[0]]()))


def _holds_table(name: str, rows: _Rows) -> bool:
    """Cover sheets and notes have no two rows with numbers in them."""
    cells = collect(name, (row for _, row in zip(range(300), rows, strict=False))).drop(ROW)
    return cells.width > 1 and len(cells.filter(pl.any_horizontal(pl.all().str.contains(DATUM)))) > 1

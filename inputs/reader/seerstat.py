"""SEER*Stat exports: bare rows in one file, with their column names and codes in a .dic beside it."""

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import polars as pl

from .files import decode
from .grid import ROW, Grid, mistake
from .numbers import DATUM

_Sections = dict[str, list[tuple[str, str]]]


def _sections(dictionary: Path) -> _Sections:
    """Not configparser: keys repeat, and labels hold any punctuation."""
    sections: _Sections = {}
    entries: list[tuple[str, str]] = []
    for line in map(str.strip, decode(dictionary).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].casefold(), [])
        elif "=" in line:
            key, value = line.split("=", 1)
            entries.append((key.strip().casefold(), value.strip().strip('"')))
    return sections


def _beside(path: Path, endings: list[str]) -> Path | None:
    stem = Path(path.name.removesuffix(".gz")).stem
    names = (stem + spelling for ending in endings for spelling in (ending, ending.upper()))
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def dictionary_of(data: Path) -> Path | None:
    return _beside(data, [".dic"])


def data_of(dictionary: Path) -> Path:
    if data := _beside(dictionary, [".txt", ".csv", ".txd", ".tsv", ".gz", ".txt.gz", ".txd.gz"]):
        return data
    # Only the last part of the recorded path counts, so a dictionary cannot point outside its folder.
    recorded = PureWindowsPath(dict(_sections(dictionary).get("system", [])).get("output filename", "")).name
    if data := next((file for file in dictionary.parent.iterdir() if file.name == recorded), None):
        return data
    raise mistake(str(dictionary), None, f"only describes an export. Put {dictionary.stem}.txt beside it.")


def describe(grid: Grid, dictionary: Path) -> Grid:
    """The grid with the dictionary's column names, its labels in place of codes, and its units as a title."""
    sections = _sections(dictionary)
    pages = {
        section.removesuffix("variables").strip(): [v for k, v in entries if re.fullmatch(r"var\d+name", k)]
        for section, entries in sections.items()
        if section.endswith("variables")
    }
    if not any(pages.values()):
        raise mistake(str(dictionary), None, "names no variables, so it is not a SEER*Stat dictionary.")
    options = dict(
        entry for part in ("system", "session options", "export options") for entry in sections.get(part, [])
    )
    grid = replace(grid, title=_title(options))
    named = options.get("variable names included", "").lower() == "true"
    if grid.cells.is_empty() or (named and options.get("column variables as stats", "").lower() == "true"):
        return grid
    cells = grid.cells.slice(1) if named else grid.cells
    coded = options.get("variable format", "").lower() == "numeric"

    def labelled(column: int, variable: str) -> pl.Expr:
        codes = dict(sections.get(f"format={variable.casefold()}", [])) if coded else {}
        return pl.col(str(column)).replace(codes)

    names = next(names for names in pages.values() if names)
    if len(pages) > 1:
        # A survival session exports several kinds of page, each with its own columns. Life pages hold most.
        for page in sorted(pages, key=lambda page: (page != "life page", page != "summary page")):
            rows = cells.filter(labelled(0, "Page type").str.to_lowercase().str.contains(page, literal=True))
            if pages[page] and len(rows):
                cells, names = rows, pages[page]
                break
    _check_width(grid.name, cells, len(names), dictionary)
    return replace(grid, cells=cells.select(ROW, *(labelled(i, n) for i, n in enumerate(names))), names=names)


def _check_width(name: str, cells: pl.DataFrame, width: int, dictionary: Path) -> None:
    if cells.width - 1 < width:
        cause = (
            f"has {cells.width - 1} columns, but {dictionary.name} names {width}. Export the two together."
        )
        raise mistake(name, None, cause)
    beyond = [pl.col(column).str.contains(DATUM) for column in cells.columns[width + 1 :]]
    if beyond and len(long := cells.filter(pl.any_horizontal(beyond))):
        raise mistake(
            name,
            long[ROW][0],
            f"has more than the {width} columns that {dictionary.name} names. "
            "Export again with tabs as the delimiter, and keep the two files together.",
        )


def _title(options: dict[str, str]) -> str:
    phrases = {
        "statistic": "{}",
        "ratesascasesper": "Rates per {}",
        "ratesdisplayedas": "Survival in {}",
        "monthsperinterval": "{} months per interval",
        "database name": "{}",
    }
    return "\n".join(phrase.format(options[key]) for key, phrase in phrases.items() if key in options)

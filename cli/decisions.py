"""What `frontier` and `cea` share."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from oncosweep.errors import InputError

from .options import choices

if TYPE_CHECKING:
    import polars as pl

File = Annotated[
    Path | None,
    Argument(help="Another simulator's table, instead of a stored run.", show_default=False),
]
Point = Annotated[
    int | None, Option("--point", help="Only this point of the sweep; for a FILE, this scenario.")
]
Near = Annotated[
    float, Option("--near", help="Share of the frontier's gain that a near-efficient strategy may give up.")
]
Every = Annotated[bool, Option("--all", help="Print the whole table, with strategies far behind.")]

_LONG = 25  # rows
_DETAIL = ["incremental_cost", "incremental_effect", "shortfall"]
_IN_TITLE = dict.fromkeys(("run_id", "scenario", "point"), "") | {
    "parameter_set": ", {}",
    "label": ", {}",
    "wtp": ", willingness to pay {:,.10g}",
    "first": "; first: {}",
    "second": "; second: {}",
}


def read_results(
    file: Path, harm: str, benefit: str, run: str | None, where: list[str] | None, sheet: str | None
) -> pl.DataFrame:
    from oncosweep.analysis.other_simulators import KEYS
    from oncosweep.inputs.reader import read_columns
    from oncosweep.inputs.source import Source

    if run is not None:
        raise InputError("Give a FILE or --run, not both.")
    labels = dict.fromkeys((*KEYS, "batch", "illustrative_costs"), str)
    errors = dict.fromkeys((f"{harm}_se", f"{benefit}_se"), float)
    source = Source(file=file, where=choices(where), sheet=sheet)
    return read_columns(source, {"strategy": str, harm: float, benefit: float}, labels | errors)


def read_parameters(file: Path) -> pl.DataFrame:
    from oncosweep.analysis.other_simulators import KEYS
    from oncosweep.inputs.reader import read_columns
    from oncosweep.inputs.source import Source

    return read_columns(Source(file=file), {}, dict.fromkeys(KEYS, str), str)


def prices(edits: list[str]) -> dict[str, float]:
    pairs = (edit.partition("=") for edit in edits)
    return {
        name.strip(): number(value, f"--price {name}{sign}{value}", "ITEM=VALUE")
        for name, sign, value in pairs
    }


def number(text: str, flag: str, form: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag}: '{text}' is not a number. Write {form}, without thousands separators.")
    return value


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """The analysis sees only a frame, so its complaints lack the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def for_reading(table: pl.DataFrame, title: str, every: bool) -> tuple[pl.DataFrame, str]:
    """The table for a terminal: what never changes moves to the title, and a long one is cut down."""
    if "point" in table.columns:
        table = table.drop("scenario", strict=False)
    phrases = _IN_TITLE | ({"strategy": ": {}", "comparator": " over {}"} if "swing" in table.columns else {})
    for name, phrase in phrases.items():
        if name in table.columns and table[name].n_unique() == 1:
            title += "" if table[name][0] == "base" else phrase.format(table[name][0])
            table = table.drop(name)
    if "illustrative_costs" in table.columns:
        table, title = table.drop("illustrative_costs"), f"{title} (illustrative costs)"
    table = table.select(column for column in table if column.count() or column.name in ("icer", "threshold"))
    if every:
        return table, title
    table = table.drop(_DETAIL + (["low", "high"] if "range" in table.columns else []), strict=False)
    return _leading_rows(table) if len(table) > _LONG else table, title


def _leading_rows(table: pl.DataFrame) -> pl.DataFrame:
    import polars as pl

    columns = table.columns
    if "status" in columns:
        kept, others = (pl.col("status") != "dominated") | (pl.col("strategy") == "none"), "dominated"
        if "probability" in columns:
            kept |= pl.col("probability") >= 0.05
    elif "on_frontier" in columns:
        kept, others = (pl.col("probability") >= 0.01) | pl.col("on_frontier"), "probability under 0.01"
    elif "best" in columns and "strategy" in columns:
        behind = pl.col("expected_loss") if "expected_loss" in columns else -pl.col("net_monetary_benefit")
        settings = columns[: columns.index("strategy")]
        kept, others = behind.rank("ordinal").over(settings or pl.lit(0)) <= 5, "behind the best five"
    else:
        return table
    shown = table.filter(kept)
    if left := len(table) - len(shown):
        logging.getLogger("oncosweep").info(
            "%s rows are left out (%s); --all shows them.", f"{left:,}", others
        )
    return shown

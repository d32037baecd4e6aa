"""Telling rows of data from the footnotes and titles among and below them."""

import polars as pl

from . import labels
from .grid import ROW, quoted, warn
from .numbers import DATUM

SECTION = "_section"
NOTE = (
    r"(?i)^(?:(?:data )?sources?|(?:foot)?notes?|caveats|messages|citation|abbreviations|methodology)\s*:"
    r"|^(?:[*†‡§^~#+@]+|\[\w\]|[a-z]\)) \w+ \w+|^```"
    r"|^(?:created|generated|exported|downloaded|printed) (?:by|on|at|from)\b"
)
_PROSE = r"\p{L}{2,}\S*\s+\S+\s+\S*\p{L}{2,}"


def _facts(cells: pl.DataFrame) -> pl.DataFrame:
    text = pl.exclude(ROW)
    lead = pl.coalesce(text)
    # A footnote's mark may stand in a cell of its own.
    whole = pl.concat_str(text, separator=" ", ignore_nulls=True)
    return cells.select(
        ROW,
        first=pl.when(lead.str.contains(r"^\W$")).then(whole).otherwise(lead),
        last=pl.coalesce(cells.drop(ROW).columns[::-1]),
        filled=pl.sum_horizontal(text.is_not_null()),
        figures=pl.any_horizontal(text.str.contains(DATUM)).fill_null(False),
    )


def split_notes(name: str, cells: pl.DataFrame, sections: bool, title: str) -> tuple[pl.DataFrame, str]:
    """The rows of data, and the text of the notes.

    With `sections`, lone text inside the body is a title for the rows below it, which SECTION holds.
    Without, it is a row whose other cells are missing, unless it reads as a note.
    """
    first, figures, filled = pl.col("first"), pl.col("figures"), pl.col("filled")
    facts = _facts(cells).with_columns(
        marked=first.str.contains(NOTE),
        prose=first.str.contains(_PROSE),
        lone=(filled == 1) & ~figures,
        wonder=((first == "---") & first.shift(-1).str.starts_with("Dataset:")).fill_null(False).cum_max(),
    )
    marked, prose, lone, wonder = map(pl.col, ("marked", "prose", "lone", "wonder"))
    # A sentence that was split at its commas can end in a year, which is no figure.
    dated = prose & pl.col("last").str.contains(r"^(19|20)\d\d\W?$") & (filled < filled.first())
    facts = facts.with_columns(below=~(figures & ~marked & ~dated & ~wonder).cum_max(reverse=True))
    below = pl.col("below")
    apart = (below & ((pl.col(ROW).diff() > 1) | marked | wonder)).fill_null(False).cum_max()
    note = (marked & ~figures) | (below & (apart | prose)) | (lone & prose)
    if sections:
        ages = [text for text in facts.filter(lone)["first"].unique() if labels.age_band(text)]
        note |= lone & ~first.is_in(ages)
    facts = facts.with_columns(note=note, sure=marked | wonder | (apart & (prose | first.str.ends_with(":"))))
    titles = pl.col("note") & ~below & ~marked
    if not sections:
        for row, text in facts.filter(pl.col("note") & ~pl.col("sure")).select(ROW, "first").head(3).rows():
            warn(f"{name}, row {row}", f"{quoted(text)} was taken for a note.")
    elif len(facts.filter(titles)):
        section = pl.when(titles).then(first).forward_fill().fill_null(title or "first")
        cells = cells.with_columns(facts.select(section.alias(SECTION)))
    notes = cells.filter(facts["note"]).head(1_000).drop(ROW, SECTION, strict=False).rows()
    return cells.filter(~facts["note"]), "\n".join(" ".join(filter(None, row)) for row in notes)

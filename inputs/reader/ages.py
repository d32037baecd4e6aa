"""Age labels as bands, and the checks that bands neither overlap nor leave gaps."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import polars as pl

from . import labels
from .grid import ROW, mistake, quoted
from .labels import Band
from .tidy import Long

AGE_KEYS = ("age", "age_lo", "age_hi")
_END = labels.OLDEST + 1


def date_advice(text: str, example: str) -> str:
    return (
        f"{quoted(text)} is a date: a spreadsheet has probably made it from a range such as {example}. "
        "Format the column as text and type the ranges again, or use the original download."
    )


def _label(lo: str | None, hi: str | None) -> str | None:
    if lo is None or not re.fullmatch(r"\d+([.,]0+)?", lo):
        return lo
    open_ended = hi is None or re.fullmatch(r"(?i)\W+|inf\w*|n/?a|nan|null|none|open|\d+\+", hi)
    return f"{lo}+" if open_ended else f"{lo}-{hi}"


def read_bands(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Whole-number age_lo and age_hi, from the text in `age` or in both. Totals and unknown ages are left out."""
    given = (
        ["age_lo", "age_hi"]
        if {"age_lo", "age_hi"} <= set(frame.columns)
        else ["age" if "age" in frame.columns else "age_lo"]
    )
    firsts = frame.unique(given, keep="first", maintain_order=True).select(ROW, *given)
    bands: dict[tuple[str | None, ...], Band] = {}
    for row, *cells in firsts.iter_rows():
        text = _label(*cells) if len(cells) == 2 else cells[0]
        if text is None:
            raise mistake(name, row, "has no age. Give one, write Total, or remove the row.")
        if band := labels.age_band(text):
            bands[tuple(cells)] = band
        elif labels.is_date(text):
            raise mistake(name, row, "the age " + date_advice(text, "5-9"))
        elif not (labels.is_total(text) or labels.is_unknown(text)):
            raise mistake(name, row, f"{quoted(text)} is not an age. Write it like 65, 65-69, <1 or 85+.")
    shared = _share_ends(set(bands.values()))
    rows = [
        (*cells, lo, hi - 1 if shared and hi is not None and hi > lo else hi)
        for cells, (lo, hi) in bands.items()
    ]
    schema = {**dict.fromkeys(given, pl.String), "lo": pl.Int64, "hi": pl.Int64}
    known = pl.DataFrame(rows, schema, orient="row")
    joined = frame.join(known, on=given, nulls_equal=True, maintain_order="left")
    return joined.drop(AGE_KEYS, strict=False).rename({"lo": "age_lo", "hi": "age_hi"})


def _share_ends(bands: set[Band]) -> bool:
    """Whether each band ends at the birthday on which the next begins, as in 65-66, 66-67 or 40-50, 50-60."""
    ranges = sorted((band for band in bands if band.hi != band.lo), key=lambda band: band.lo)
    regular = all(hi is None or hi - lo == 1 or hi % 5 == 0 for lo, hi in ranges)
    return len(ranges) > 1 and regular and all(a.hi == b.lo for a, b in pairwise(ranges))


def with_bands(long: Long) -> Long:
    frame = read_bands(long.table.name, long.frame)
    if frame.is_empty():
        raise long.fail(None, "is not split by age: it only has totals or unknown ages.")
    return replace(long, frame=frame)


def _end(band: Band) -> int:
    return _END if band.hi is None else band.hi + 1


def _is_subtotal(band: Band, ends_by_start: dict[int, set[int]]) -> bool:
    """Whether narrower bands cover exactly this one."""
    reached = {band.lo}
    for age in range(band.lo, _end(band)):
        if age in reached:
            reached |= ends_by_start.get(age, set()) - ({_end(band)} if age == band.lo else set())
    return _end(band) in reached


def tile(long: Long, frame: pl.DataFrame, by: Sequence[str], gaps_are_missing: bool = False) -> pl.DataFrame:
    """The frame without subtotals over ages, once the bands of each group are known to follow on."""
    parts, dropped, hidden = [], set(), set()
    for part in frame.partition_by(by) if by else [frame]:
        firsts = part.unique(["age_lo", "age_hi"], keep="first").select("age_lo", "age_hi", ROW)
        rows = {Band(lo, hi): row for lo, hi, row in firsts.iter_rows()}
        ends: dict[int, set[int]] = {}
        for band in rows:
            ends.setdefault(band.lo, set()).add(_end(band))
        subtotals = {band for band in rows if _is_subtotal(band, ends)}
        dropped |= subtotals
        for lo, hi in subtotals:
            part = part.filter(~(pl.col("age_lo").eq(lo) & pl.col("age_hi").eq_missing(hi)))
        parts.append(part)
        which = "".join(f" for {key.replace('_', ' ')} {part[key][0]}" for key in by)
        for before, band in pairwise(sorted(rows.keys() - subtotals, key=lambda band: (band.lo, _end(band)))):
            if band.lo < _end(before):
                cause = f"ages {band} overlap ages {before} in row {rows[before]}{which}. Keep one set of age groups."
                raise mistake(long.table.name, rows[band], cause)
            if band.lo > _end(before):
                gap = Band(_end(before), band.lo - 1)
                if not gaps_are_missing:
                    cause = (
                        f"there is a gap in the ages{which}: nothing covers {gap}, between {before} and {band}. "
                        "Add the missing rows or, if each age starts a group, write ranges such as 65-69."
                    )
                    raise mistake(long.table.name, rows[band], cause)
                hidden.add(gap)
                parts.append(
                    part.head(1).select(
                        ROW, *by, age_lo=pl.lit(gap.lo, pl.Int64), age_hi=pl.lit(gap.hi, pl.Int64)
                    )
                )
    for bands, message in (
        (dropped, "ages {} are subtotals of other rows, and were left out."),
        (hidden, "the export hides suppressed or zero rows, so ages {} are missing."),
    ):
        if bands:
            long.warn(message.format(", ".join(map(str, sorted(bands, key=lambda band: band.lo)))))
    return pl.concat(parts, how="diagonal")


def require_distinct(long: Long, frame: pl.DataFrame, keys: Sequence[str]) -> None:
    """Stop at the first row that repeats an earlier one's age, stage or time."""
    first = frame.select(
        ROW, earlier=pl.col(ROW).first().over(keys), again=~pl.struct(keys).is_first_distinct()
    )
    for row, earlier, _ in first.filter("again").head(1).rows():
        what = " and ".join(
            dict.fromkeys(key.split("_lo")[0].split("_hi")[0].replace("_", " ") for key in keys)
        )
        cause = f"repeats the {what} of row {earlier}, so they overlap. Remove one, or add a column that tells them apart."
        raise mistake(long.table.name, row, cause)

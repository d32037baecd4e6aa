"""The one reader for users' tables."""

import io
from collections.abc import Mapping

import polars as pl

from ..source import Source
from .files import decode

__all__ = ["decode", "read_columns", "read_table", "stage_order"]


def _plain(source: Source) -> pl.DataFrame:
    frame = pl.read_csv(io.StringIO(decode(source.file)), infer_schema_length=None).with_row_index("_row", 2)
    for name, value in source.where.items():
        if name in frame.columns:
            frame = frame.filter(pl.col(name).cast(pl.String) == str(value)).drop(name)
    return frame


def stage_order(labels: list[str]) -> list[str]:
    return sorted(set(labels))


def read_table(source: Source, kind: str) -> pl.DataFrame:
    frame = _plain(source).drop("_row").rename({"deaths": "cases"}, strict=False)
    if "sex" in source.where:
        frame = frame.rename({f"qx_{source.where['sex']}": "qx"}, strict=False)
    if "cases" in frame.columns:
        frame = frame.with_columns(rate=1e5 * pl.col("cases") / pl.col("person_years"))
    return frame


def read_columns(
    source: Source,
    required: Mapping[str, type],
    optional: Mapping[str, type] = {},
    others: type | None = None,
) -> pl.DataFrame:
    frame = _plain(source)
    types = {**({n: others for n in frame.columns if n != "_row"} if others else {}), **optional, **required}
    return frame.select(*(pl.col(n).cast(t) for n, t in types.items() if n in frame.columns), "_row")

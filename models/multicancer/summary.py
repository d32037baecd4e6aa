"""What a multi-cancer run prints when it ends."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path

import polars as pl

from oncosweep.analysis.charts.economics import Economics
from oncosweep.analysis.charts.selection import LoadedRun, run_list

from .headlines import headlines_of, strategies_worded

_MOST_ROWS = 12


def summary(db: Path, run_id: str) -> Mapping[str, pl.DataFrame]:
    run, tables = LoadedRun(db, run_list(db).row(by_predicate=pl.col("run_id") == run_id, named=True)), {}
    if "by_cancer" not in run.holds:
        return {}
    for name, point in product(run.parameter_sets, run.points):
        chosen = run.select(name, point)
        headlines, label = headlines_of(chosen), name + f", {run.points[point]}" * (len(run.points) > 1)
        most = headlines.strategies.head(_MOST_ROWS)
        title = f"The most effective, against usual care and per 1,000: {label}. {headlines.range_is}"
        tables[title] = strategies_worded(most, Economics.of(chosen))
    return tables

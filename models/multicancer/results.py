"""The multi-cancer model's own tables: by cancer, sex and age, and what a run prints."""

import logging
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from oncosweep.analysis.charts.economics import Economics
from oncosweep.analysis.charts.selection import LoadedRun, run_list
from oncosweep.analysis.subgroups import Subgroups, labels_of, only
from oncosweep.errors import InputError
from oncosweep.store.queries import query

from .headlines import headlines_of, strategies_worded

LABELS = ("cancer", "sex", "age_group")
_MOST_ROWS = 12
_TITLE = "Outcomes per 1,000 people, by their first diagnosis under each strategy"
_MOVED = (
    "A test moves diagnoses to earlier ages, and the deaths that follow them move too. So one age group's "
    "gain can be negative, and only the sum over ages is the test's effect."
)
_log = logging.getLogger("oncosweep")


def _divide(
    db: str | Path, run: dict[str, Any], by: Sequence[str] | None, wanted: dict[str, Any]
) -> pl.DataFrame:
    """Draws are averaged. By default the rows are those of each cancer."""
    if wanted.pop("age") is not None:
        raise InputError("this run is divided into decades of age. Use --by age_group.")
    labels = labels_of(["age_group" if name == "age" else name for name in by or ["cancer"]], wanted, LABELS)
    chosen = " AND ".join(f"{name} IS {'NOT ' * (name in labels)}NULL" for name in LABELS)
    rows = query(
        db,
        f"""SELECT cancer_outcomes.* EXCLUDE (run_id), point FROM cancer_outcomes
        JOIN scenarios USING (run_id, parameter_set, scenario)
        WHERE run_id = ? AND {chosen} ORDER BY scenario""",
        [run["run_id"]],
    )
    if rows.is_empty():
        raise InputError("this run is divided only by cancer. Run it with outputs.summaries = true.")
    if "age_group" in labels:
        _log.warning(_MOVED)
    keys = ["parameter_set", "point", "strategy", *labels]
    means = rows.group_by(keys, maintain_order=True).agg(
        pl.col("scenario").min(), pl.selectors.float().mean()
    )
    means = means.select("parameter_set", "scenario", *keys[2:], pl.selectors.float())
    return only(means.select(column for column in means if column.count()), **wanted)


def _narrowed(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.drop("^stage_[123]_.*$", "screens", "workups", strict=False)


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


SUBGROUPS = Subgroups("cancer_outcomes", _TITLE, _divide, narrowed=_narrowed)

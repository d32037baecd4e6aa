"""A counterfactual run's gains by age group, single year of age and stage; exact unless asked otherwise."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from oncosweep.analysis.subgroups import Subgroups, labels_of, only
from oncosweep.errors import InputError
from oncosweep.store.queries import query

from . import counterfactuals
from .counterfactuals import in_order, side_by_side

_LABELS = ("age_group", "age", "stage")
_AS_IN_THE_PAPER = {"I": "T1", "II": "T2", "III": "T3", "IV": "T4"}  # Park et al. call these stages


def _divide(
    db: str | Path, run: dict[str, Any], by: Sequence[str] | None, wanted: dict[str, Any]
) -> pl.DataFrame:
    labels = labels_of(by or (), wanted, _LABELS)
    view = "counterfactuals_by_age" if "age" in labels else "counterfactuals"
    rows = query(db, f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = ?", [run["run_id"]])
    if rows.is_empty():
        raise InputError("this run has no single years of age. Set summaries = true under [outputs].")
    if "age" in labels:
        if "age_group" in labels:
            raise InputError("choose between age and age_group.")
    elif by is None and not labels:
        rows = rows.filter(pl.col("age_group").is_null() | pl.col("stage").is_null())
    else:
        pooled = [label for label in ("age_group", "stage") if label not in labels]
        rows = (
            rows.drop_nulls(labels).filter(True, *(pl.col(label).is_null() for label in pooled)).drop(pooled)
        )
    if (category := _AS_IN_THE_PAPER.get(wanted["stage"])) and category in rows["stage"]:
        logging.getLogger("oncosweep").info(
            "This run has tumour categories, not stages: showing %s.", category
        )
        wanted = wanted | {"stage": category}
    # Stages are stored earliest first, which their names need not show.
    rows = only(rows, **wanted | {"method": wanted["method"] or "exact"})
    cell = pl.int_range(pl.len()).over("parameter_set", "scenario", "months_earlier", "rule")
    return in_order(rows.with_columns(cell=cell), "cell").drop("cell")


def _narrowed(frame: pl.DataFrame) -> pl.DataFrame:
    keys = [key for key in frame.columns[: frame.columns.index("eligible")] if key not in ("rule", "method")]
    if frame["rule"].n_unique() > 1:
        return side_by_side(frame, keys)
    return frame.select(*keys, "eligible", "life_years_gained", "survival_years", "share_no_gain")


_TABLES = {
    "headline": (
        "People eligible per million, and their life-years gained under each rule",
        counterfactuals.headline,
    ),
    "intervals": (
        "95% intervals: low to high includes the cohort's error; the replicates' does not",
        counterfactuals.intervals,
    ),
    "tests": (
        "Differences between models: p_cohort includes the cohort's error; p_replicates does not",
        counterfactuals.significance,
    ),
    "range": (
        "Exact answers, and their range over fits that divide the sojourn differently",
        counterfactuals.ranges,
    ),
    "stages": (
        "Stage at the earlier detection, by stage at clinical diagnosis",
        counterfactuals.stages_at_detection,
    ),
}
_TITLE = "People eligible per million and the life-years that each gains, by their clinical diagnosis"
SUBGROUPS = Subgroups("counterfactuals", _TITLE, _divide, _TABLES, _narrowed)

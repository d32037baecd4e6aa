"""The multi-cancer model's outcomes by cancer, sex and age."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from oncosweep.analysis.subgroups import Subgroups, labels_of, only
from oncosweep.errors import InputError
from oncosweep.store.queries import query

LABELS = ("cancer", "sex", "age_group")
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


SUBGROUPS = Subgroups("cancer_outcomes", _TITLE, _divide, narrowed=_narrowed)

"""Checking a study without running it."""

from typing import Any

import polars as pl

from .plan import plan_of, shard_count, simulations_of
from .study import Study, StudyLike, load_study


def _run_size(study: Study) -> dict[str, Any]:
    plan = plan_of(study)
    return {
        "command": "run",
        "people": plan.job.people,
        "strategies": len(plan.job.strategies) + 1,
        "scenarios": sum(map(len, plan.families)),
        "simulations": sum(len(simulations_of(family)) for family in plan.families),
        "shards": shard_count(plan),
        "cpu_seconds": round(plan.seconds, 1),
    }


def check(study: StudyLike, *, people: int | None = None) -> pl.DataFrame:
    """Validate a study, and return one row that says which command it is for and how much work it is.

    `strategies` counts `none`, and `cpu_seconds` is a rough guide.
    """
    loaded = load_study(study, people=people)
    if loaded.file.optimize:
        from .optimization.engine import size_of as search_size

        return pl.DataFrame([search_size(loaded)])
    if loaded.file.targets or loaded.file.calibration:
        from .calibration.engine import size_of as calibration_size

        return pl.DataFrame([calibration_size(loaded)])
    return pl.DataFrame([_run_size(loaded)])

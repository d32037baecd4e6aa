"""Small real runs, made once for all the tests that read them."""

import tempfile
from functools import cache
from pathlib import Path

from oncosweep.sweep import run

PEOPLE = 6400
EDITS = {"costs.mri": 150.0, "utilities.recovered": 0.85}
_STUDY = {
    "model": "prostate",
    "people": PEOPLE,
    "strategies": {
        "start_age": [55],
        "stop_age": [69],
        "interval": [4, 1],
        "psa_threshold": [4],
        "pathway": ["systematic", "mri3-combined"],
    },
}
_DRAWN = {
    "economics.costs.mri": {"distribution": "gamma", "relative_se": 0.5},
    "economics.utilities.recovered": {"distribution": "beta", "se": 0.03},
}
_STUDIES = {
    "plain": {"parameter_sets": ["us-all", "us-black"]},
    "edited": {"economics": {"costs": {"mri": 150.0}, "utilities": {"recovered": 0.85}}},
    "grid": {
        "sweep": {"grid": {"survival.cure_rate": [0.02, 0.15, 0.4], "economics.costs.mri": [150.0, 700.0]}}
    },
    "drawn": {"uncertainty": {"draws": 40, "ensemble": False, "parameters": _DRAWN}},
}


@cache
def _folder():
    return tempfile.TemporaryDirectory()


@cache
def database(name):
    """A database that holds this one run."""
    db = Path(_folder().name) / f"{name}.duckdb"
    study = _STUDY | {"name": name, "parameters": {"survival": {"cure_rate": 0.15}}} | _STUDIES[name]
    run(study, db, executor="local", workers=1, progress=False)
    return db

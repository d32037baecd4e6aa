import polars as pl
import pytest

from oncosweep.store.recorder import Recorder, Run


def run_named(name="study", **changes):
    fields = {"model": "prostate", "model_version": 1, "kind": "run", "seed": 1, "people": 10}
    return Run(name, **{**fields, "study": {"name": name}, **changes})


def rows_of(scenario):
    keys = {"parameter_set": "set", "scenario": scenario}
    return {
        "scenarios": pl.DataFrame([keys | {"label": f"number {scenario}"}]),
        "outcomes": pl.DataFrame([keys | {"strategy": "none", "life_years": scenario / 3}]),
    }


def record(db, name="study", scenarios=(0, 1), *, ending=None, force=False, **changes):
    """Add those of the scenarios that the run lacks. With an `ending`, stop with that exception."""
    with Recorder(db, run_named(name, **changes), force=force, keep_parcels=True) as recorder:
        for scenario in () if recorder.reused else scenarios:
            if ("set", scenario) not in recorder.finished:
                recorder.add(rows_of(scenario))
        if ending:
            raise ending
    return recorder


@pytest.fixture(scope="session")
def _one_run(tmp_path_factory):
    db = tmp_path_factory.mktemp("store") / "results.duckdb"
    record(db, "first")
    return db.read_bytes()


@pytest.fixture
def db(tmp_path, _one_run):
    """A database with one complete run, 'first', in the folder where `cli` runs."""
    (tmp_path / "results.duckdb").write_bytes(_one_run)
    return tmp_path / "results.duckdb"


@pytest.fixture
def impatient(monkeypatch):
    """Nothing waits for a lock on the database."""
    from oncosweep.store import database

    connect = database._connect
    monkeypatch.setattr(database, "_connect", lambda db, read_only, _, more: connect(db, read_only, 0, more))


@pytest.fixture
def messages(caplog, monkeypatch):
    """What is logged, even after `cli` has given the log a handler of its own."""
    import logging

    monkeypatch.setattr(logging.getLogger("oncosweep"), "propagate", True)
    caplog.set_level(logging.INFO, "oncosweep")
    return caplog

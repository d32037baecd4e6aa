"""Headlines and their ranges, against separate runs and against `cea`."""

from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
from pytest import approx

from oncosweep.analysis import Results
from oncosweep.analysis.charts.economics import Economics
from oncosweep.analysis.charts.selection import LoadedRun, run_list
from oncosweep.analysis.report.findings import findings
from oncosweep.models.multicancer.headlines import headlines_of, strategies_worded
from oncosweep.sweep import run

STUDY = {
    "name": "two",
    "model": "multicancer",
    "parameter_sets": "multicancer",
    "solver": "exact",
    "strategies": {"start_age": 55, "stop_age": 75, "interval": 3},
}
TWO = {"cancers": str(Path(__file__).parents[2] / "sweep" / "two-cancers.csv"), "end_age": 85}


@pytest.fixture
def ran(tmp_path):
    def ran(parameters=None, **keys):
        db = tmp_path / "results.duckdb"
        run_id = run(STUDY | {"parameters": TWO | (parameters or {})} | keys, db, progress=False)
        return Results(db, run_id), LoadedRun(db, run_list(db).row(0, named=True)).select()

    return ran


def test_ranges_end_at_what_runs_with_those_durations_give(ran):
    ranged = headlines_of(ran()[1])
    plain = [
        headlines_of(ran({"durations": [factor] * 4}, outputs={"summaries": False})[1])
        for factor in (0.41, 1, 2.4)
    ]
    for figure, cancer in (("fall", None), ("break_even_price", None), ("share", "lung")):
        row, *others = (
            each.table.filter(pl.col("cancer").eq_missing(cancer)).row(0, named=True)
            for each in (ranged, *plain)
        )
        values = [other[figure] for other in others]
        assert [row[figure + end] for end in ("_low", "", "_high")] == approx(
            [min(values), values[1], max(values)]
        )
        assert others[0][f"{figure}_low"] is None
    assert "outputs.summaries = true" in plain[0].range_is


def test_draws_of_the_durations_give_the_range_and_the_price_is_that_of_cea(ran):
    drawn = {"tests.never_attend": {"distribution": "uniform", "interval": [0, 0.8]}}
    results, chosen = ran(uncertainty={"draws": 4, "parameters": drawn}, outputs={"summaries": False})
    row = headlines_of(chosen).strategies.row(0, named=True)
    prevented = results.outcomes().filter(pl.col("strategy") != "none")["deaths_prevented"].to_numpy()
    assert [row["deaths_prevented" + end] for end in ("_low", "", "_high")] == approx(
        [prevented.min(), prevented.mean(), prevented.max()]
    )
    assert row["break_even_price"] == approx(results.cea().thresholds("costs.test")["threshold"][0], rel=1e-3)
    assert "Not screening is best in" in findings(chosen) and "95% of 4 draws" in findings(chosen)


def test_a_test_that_does_harm_never_pays(ran):
    _, chosen = ran({"tests.specificity": 0.5, "economics.utilities.false_alarm": 0.2})
    rows = headlines_of(chosen).strategies
    assert rows["cost_a_qaly_high"][0] == np.inf
    assert strategies_worded(rows, Economics.of(chosen)).row(0)[-2:] == ("no gain", "never")
    assert "Not even a free test would pay." in findings(chosen)


def test_a_database_that_lacks_the_newer_columns_still_gives_its_headlines(ran):
    _, chosen = ran()
    expected = headlines_of(chosen).strategies["fall_high"].to_list()
    with duckdb.connect(db := chosen.run.db) as connection:
        connection.execute("DELETE FROM _stored.duration_range WHERE cancer IS NOT NULL")
        connection.execute("ALTER TABLE _stored.duration_range DROP cancer")
    older = LoadedRun(db, chosen.run.row).select()
    assert headlines_of(older).strategies["fall_high"].to_list() == expected

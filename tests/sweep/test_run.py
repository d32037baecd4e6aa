"""What a run stores."""

import json

import numpy as np
import polars as pl
import pytest

from oncosweep.core.prostate.parameters import Costs
from oncosweep.store.queries import query
from oncosweep.store.spool import histories_of

from .studies import GRID, prostate, rows, stored

CHOSEN = "55-69 every 2y PSA 3 mri4-combined"


@pytest.fixture(scope="module")
def detailed(tmp_path_factory):
    db = tmp_path_factory.mktemp("run") / "results.duckdb"
    named = {"it's =mine; DROP": GRID | {"interval": 2, "exit_age": 60, "exit_psa": 1}}
    study = prostate(people=40_000, named_strategies=named, outputs={"histories": True, "tables": True})
    return db, stored(study, db)


def test_differences_and_paired_errors_are_those_of_the_histories(detailed):
    db, run_id = detailed
    men = pl.read_parquet(histories_of(db, run_id)).sort("person")
    none, screened = men.filter(strategy="none"), men.filter(strategy=CHOSEN)
    row = rows(db, "outcomes").filter(strategy=CHOSEN).row(0, named=True)
    died = [each["cancer_death_age"].is_not_null().cast(int) for each in (none, screened)]
    for name, gain in (
        ("deaths_prevented", died[0] - died[1]),
        ("life_years_gained", screened["death_age"] - none["death_age"]),
    ):
        assert len(gain) == 40_000
        assert (row[name], row[f"{name}_se"]) == pytest.approx((1000 * gain.mean(), 1000 * gain.std() / 200))
    assert row["biopsies"] == pytest.approx(1000 * screened["biopsies"].mean())


def test_strategies_are_stored_with_their_axes(detailed):
    found = rows(detailed[0], "outcomes").select(
        "strategy", "interval", "pathway", "adaptive", "illustrative_costs"
    )
    assert found.rows() == [
        (CHOSEN, 2, "mri4-combined", False, True),
        (CHOSEN.replace("2y", "4y"), 4, "mri4-combined", False, True),
        ("it's =mine; DROP", 2, "mri4-combined", True, True),
        ("none", None, None, None, True),
    ]


def test_batches_average_to_the_differences_and_agree_on_the_error(detailed):
    db = detailed[0]
    row = rows(db, "outcomes").filter(strategy=CHOSEN).row(0, named=True)
    batches = {
        outcome: np.array(values)
        for outcome, values in rows(db, "batches")
        .filter(strategy=CHOSEN)
        .select("outcome", "differences")
        .rows()
    }
    assert (batches["cost"].mean(), batches["qalys"].mean()) == pytest.approx(
        (row["added_cost"], row["qalys_gained"]), rel=1e-5
    )
    assert batches["qalys"].std(ddof=1) / 8 == pytest.approx(row["qalys_gained_se"], rel=1e-5)
    # An error from 64 batches is itself uncertain by 9%.
    assert batches["life_years_gained"].std(ddof=1) / 8 == pytest.approx(
        row["life_years_gained_se"], rel=0.27
    )


def test_cost_and_qalys_are_quantities_times_prices(detailed):
    db = detailed[0]
    items, prices = rows(db, "prices").select("items", "prices").row(0)
    amounts = dict(zip(items, rows(db, "quantities").filter(strategy=CHOSEN)["amounts"][0], strict=True))
    price = dict(zip(items, prices, strict=True))
    assert (price["costs.mri"], price["utilities.terminal"]) == (700, 0.4)
    cost = sum(price[item] * amounts[item] for item in items if item.startswith("costs."))
    lost = sum((1 - price[item]) * amounts[item] for item in items if item.startswith("utilities."))
    row = rows(db, "outcomes").filter(strategy=CHOSEN)
    assert (row["cost"].item(), row["qalys"].item()) == pytest.approx(
        (cost, amounts["background_qalys"] - lost)
    )


def test_inputs_show_their_standing(detailed):
    inputs = {
        row[0]: row[1:]
        for row in rows(detailed[0], "inputs").select("parameter", "value", "text", "status").rows()
    }
    assert inputs["life_table"] == (None, "us-cohort-men", "published")
    assert inputs["onset.median"] == (58, None, "assumed")
    assert inputs["mri.pirads4"] == (None, "[0.22, 0.4, 0.72, 0.86]", "assumed")


def test_each_scenario_equals_a_run_of_its_own_and_shows_its_values(tmp_path):
    db = tmp_path / "results.duckdb"
    grid = {"life_table": ["us-cohort-men", "us-2017-men"], "economics.costs.mri": [700, 300]}
    swept = stored(prostate(sweep={"grid": grid, "one_way": {"survival.cure_rate": [0.3]}}), db)
    alone = stored(
        prostate(
            parameters={"life_table": "us-2017-men", "survival.cure_rate": 0.3},
            economics={"costs": {"mri": 300}},
        ),
        db,
    )
    outcomes = rows(db, "outcomes", swept)
    assert outcomes.filter(scenario=7).drop("scenario").equals(rows(db, "outcomes", alone).drop("scenario"))
    assert outcomes.filter(strategy=CHOSEN)["cost"].n_unique() == 8
    assert rows(db, "scenario_parameters", swept).filter(scenario=6).select(
        "parameter", "value", "text"
    ).rows() == [
        ("economics.costs.mri", 300, None),
        ("life_table", None, "us-2017-men"),
        ("survival.cure_rate", 0.15, None),
    ]
    study = json.loads(query(db, "SELECT study FROM runs WHERE run_id = ?", [swept]).item())
    assert stored(study, db) == swept


def test_tables_that_differ_only_late_in_a_long_choice_are_simulated_apart(tmp_path):
    origin = "White, not Hispanic or Latino, of any state"
    lines = [
        f'"{origin}",{sex},{age},{rise ** (age - 110)}'
        for sex, rise in (("Male", 1.09), ("Female", 1.11))
        for age in range(111)
    ]
    (file := tmp_path / "life.csv").write_text("\n".join(["race,sex,age,qx", *lines]))
    tables = [{"file": str(file), "where": {"race": origin, "sex": sex}} for sex in ("Male", "Female")]
    stored(prostate(sweep={"grid": {"life_table": tables}}), db := tmp_path / "results.duckdb")
    men, women = rows(db, "outcomes").filter(strategy="none").sort("scenario")["life_years"]
    assert women > men + 2000
    assert [label.split()[-1] for label in rows(db, "scenarios").sort("scenario")["label"]] == [
        "Male",
        "Female",
    ]


def test_costs_stop_being_illustrative_once_every_price_in_use_is_the_users(tmp_path):
    used = [name for name in Costs.model_fields if name not in ("biomarker", "targeted_biopsy")]
    for names, expected in ((used, False), (used[1:], True)):
        run_id = stored(prostate(economics={"costs": dict.fromkeys(names, 700)}), tmp_path / "r.duckdb")
        assert set(rows(tmp_path / "r.duckdb", "outcomes", run_id)["illustrative_costs"]) == {expected}


def test_one_person_has_no_standard_error(tmp_path):
    stored(prostate(people=1, outputs={"tables": True}), tmp_path / "r.duckdb")
    errors = rows(tmp_path / "r.duckdb", "outcomes").select("^.*_se$")
    assert errors.count().row(0) == (0, 0, 0, 0)

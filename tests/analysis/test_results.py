from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from oncosweep import InputError
from oncosweep.analysis import CostEffectiveness, Results, frontier
from oncosweep.sweep import run

from .stored_runs import EDITS, PEOPLE, database
from .tables import by_strategy

pytestmark = pytest.mark.xdist_group("decisions")


@cache
def results(name):
    return Results(database(name))


def test_runs_outcomes_and_sql():
    plain = results("plain")
    assert plain.runs().select("run_id", "name", "people").rows() == [(plain.run_id, "plain", PEOPLE)]
    assert plain.outcomes()["strategy"].gather([0, 5]).to_list() == ["none", "none"]
    assert plain.sql("SELECT count(*) FROM outcomes WHERE parameter_set = ?", ["us-black-start"]).item() == 5


def test_each_parameter_set_has_its_own_frontier_of_deaths_against_biopsies():
    found = results("plain").frontier()
    expected = frontier(results("plain").outcomes(), "deaths_prevented", "total_biopsies")
    columns = ["parameter_set", "scenario", "strategy", "deaths_prevented", "total_biopsies", "status"]
    assert_frame_equal(found[columns], expected[columns])
    assert found["probability"].is_between(0, 1).sum() == 10
    assert "illustrative_costs" not in found.columns
    assert results("plain").frontier("qalys_gained", "added_cost")["illustrative_costs"].all()


@pytest.mark.parametrize("name", ["death_prevented", "operative_deaths", "interval", 'cost" FROM runs --'])
def test_only_the_models_outcomes_make_a_frontier(name):
    with pytest.raises(InputError, match="has no outcome"):
        results("plain").frontier(harm=name)


def test_stored_draws_and_batches_give_what_the_same_table_would():
    drawn = results("drawn")
    table = drawn.sql(
        """SELECT scenario AS draw, strategy, generate_subscripts(c.differences, 1) AS batch,
                  unnest(c.differences) AS cost, unnest(q.differences) AS effect
           FROM batches c JOIN batches q USING (scenario, strategy)
           WHERE c.outcome = 'cost' AND q.outcome = 'qalys' ORDER BY draw, batch"""
    )
    ours, theirs = drawn.cea(), CostEffectiveness(table)
    wtp = ours.icers()["icer"].drop_nulls()[0]  # where the decision is in doubt
    assert by_strategy(ours.ceac(wtp), "probability") == by_strategy(theirs.ceac(wtp), "probability")
    assert by_strategy(ours.icers(), "probability") == by_strategy(theirs.icers(), "probability")
    columns = ["evpi", "inflation", "se"]
    assert ours.evpi(wtp)["evpi"].item() > 0
    assert_frame_equal(ours.evpi(wtp)[columns], theirs.evpi(wtp)[columns], rel_tol=0.01)


def test_revaluing_equals_running_again_down_to_the_monte_carlo_error():
    def icers(**choice):
        return results("grid").cea(**choice).icers().drop("scenario", "point", "label")

    assert_frame_equal(icers(point=3, prices=EDITS), icers(point=8), rel_tol=1e-9)
    assert not icers(point=3).equals(icers(point=8))


def test_the_illustrative_notice_stays_until_every_price_in_use_is_the_users():
    analysis = results("drawn").cea()
    tables = "icers net_benefit ceac ceaf expected_loss evpi evppi one_way tornado thresholds prices"
    assert all(getattr(analysis, table)()["illustrative_costs"].all() for table in tables.split())
    costs = dict(analysis.prices().filter("illustrative").select("item", "value").rows())
    assert "illustrative" in results("drawn").cea(prices=dict(list(costs.items())[1:])).notices[-1]
    own = results("drawn").cea(prices=costs)
    assert not any("illustrative" in notice for notice in own.notices)
    assert_frame_equal(own.icers(), analysis.icers().drop("illustrative_costs"))


def test_a_drawn_price_keeps_its_relative_spread():
    def ends(analysis):
        return np.array(analysis.tornado("costs.mri").select("low", "high").row(0))

    before = results("drawn").cea()
    mean = before.prices().filter(item="costs.mri")["value"].item()
    assert ends(results("drawn").cea(prices={"costs.mri": mean / 2})) == pytest.approx(ends(before) / 2)


@pytest.mark.parametrize(
    ("name", "prices", "message"),
    [
        ("plain", {"costs.mr": 1}, "Did you mean 'costs.mri'"),
        ("plain", {"background_qalys": 2}, "no price or utility"),
        ("plain", {"costs.mri": -1}, "0 or more"),
        ("plain", {"utilities.biopsy": 1.5}, "from 0 to 1"),
        ("grid", {"costs.mri": 5}, "axis of this run's sweep"),
    ],
)
def test_bad_prices(name, prices, message):
    with pytest.raises(InputError, match=message):
        results(name).cea(prices=prices)


@pytest.mark.parametrize("item", ["costs.psa_test", "utilities.recovered"])
def test_the_decision_flips_exactly_at_a_threshold(item):
    def best(value):
        return (
            results("grid").cea(point=3, prices={item: value}).net_benefit().filter("best")["strategy"].item()
        )

    flips = results("grid").cea().thresholds(item).drop_nulls("threshold")
    assert len(flips)
    for value, below, above in flips.select("threshold", "best_below", "best_above").rows():
        assert (best(value * (1 - 1e-6)), best(value * (1 + 1e-6))) == (below, above)


def test_a_grid_is_never_pooled_and_its_base_is_the_studys_own_values():
    grid = results("grid")
    assert grid.cea().icers()["point"].n_unique() == 12
    tornado = grid.cea().tornado(["survival.cure_rate", "costs.mri"], strategy=grid.outcomes()["strategy"][2])
    assert tornado["point"].unique().to_list() == [3]
    gain = (
        grid.outcomes()
        .filter(strategy=tornado["strategy"][0])
        .select(1e5 * pl.col("qalys_gained") - pl.col("added_cost"))
    )
    bars = {name: ends for name, *ends in tornado.select("parameter", "at_low", "at_high").rows()}
    assert bars["survival.cure_rate"] == pytest.approx(gain.to_series().gather([1, 5]).to_list())
    assert bars["economics.costs.mri"] == pytest.approx(gain.to_series().gather([2, 3]).to_list())


def test_two_way_of_a_simulated_parameter_and_a_revalued_price_matches_the_grid():
    analysis = results("grid").cea()
    table = analysis.two_way(["costs.mri", "survival.cure_rate"]).sort("second_value", "first_value")
    simulated = analysis.net_benefit().filter("best").head(6)
    assert table["best"].to_list() == simulated["strategy"].to_list()
    assert table["net_monetary_benefit"].to_numpy() == pytest.approx(
        simulated["net_monetary_benefit"], rel=1e-12
    )


def test_the_calibration_ensemble_counts_as_one_parameter():
    analysis = results("drawn").cea()
    assert set(analysis.evppi()["parameter"]) == {
        "ensemble",
        "economics.costs.mri",
        "economics.utilities.recovered",
    }
    bar = analysis.tornado("ensemble").row(0, named=True)
    members = results("drawn").sql(
        """SELECT avg(1e5 * qalys_gained - added_cost) FROM outcomes JOIN scenario_parameters USING (scenario)
           WHERE parameter = 'onset.median' AND strategy = ? GROUP BY value ORDER BY 1""",
        [bar["strategy"]],
    )
    # The bar is adjusted for the prices that each member happened to draw.
    assert bar["swing"] == pytest.approx(np.ptp(members.to_numpy()), rel=0.25)
    analysis.evppi("onset.median")
    assert "part of the effect shown is theirs" in analysis.notices[-1]


def test_the_exact_solver_leaves_no_doubt(tmp_path):
    study = {
        "name": "exact",
        "model": "staged",
        "solver": "exact",
        "strategies": {"start_age": [50, 60], "stop_age": 75},
    }
    run(
        study | {"parameter_sets": ["pancreas-ajcc"]},
        tmp_path / "exact.duckdb",
        executor="local",
        progress=False,
    )
    table = Results(tmp_path / "exact.duckdb").frontier()
    assert "screens" in table.columns
    assert table["probability"].to_list() == (table["status"] == "efficient").cast(float).to_list()


def test_subgroups_add_up_to_the_outcomes():
    plain = results("plain")
    name = plain.outcomes()["strategy"][1]
    stages = plain.subgroups("stage", parameter_set="us-all-start", strategy=name)
    assert stages["deaths_prevented"].sum() == pytest.approx(plain.outcomes()["deaths_prevented"][1])
    with pytest.raises(InputError, match="Did you mean 'range'"):
        plain.counterfactuals("ranges")

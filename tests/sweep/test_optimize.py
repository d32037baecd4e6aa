import json

import numpy as np
import optuna
import polars as pl
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from oncosweep import InputError, RunError
from oncosweep.analysis.optimization import winners
from oncosweep.sweep import check, optimize
from oncosweep.sweep.optimization.evaluation import Evaluator

from .studies import GRID, prostate, rows, stored

# Few enough strategies to try them all.
SPACE = {
    "start_age": {"low": 50, "high": 70, "step": 10},
    "stop_age": [65, 74],
    "interval": [1, 4],
    "psa_threshold": 3,
}
GOALS = {"maximize": "deaths_prevented", "minimize": "biopsies"}


def study(people=20_000, **section):
    settings = {"space": SPACE, "trials": 80, "batch": 20, "people": 20_000} | section
    return prostate(people=people, optimize=settings)


def found(document, db, **options):
    return optimize(document, db, **{"executor": "local", "progress": False} | options)


def by_trial(db):
    trials = rows(db, "optimization_trials")
    return trials.pivot(
        "outcome", index=["trial", "label", "state", "winner", "definition"], values="search_value"
    )


@pytest.fixture(scope="module")
def two_goals(tmp_path_factory):
    db = tmp_path_factory.mktemp("optimize") / "results.duckdb"
    found(study(**GOALS), db, workers=1)
    return db


def test_the_winners_are_the_non_dominated_trials(two_goals):
    trials = by_trial(two_goals)
    valid = trials.filter(state="feasible").select("label", "deaths_prevented", "biopsies").unique().rows()
    assert len(valid) == 10  # of 12, since two stop before they start
    assert "invalid" in trials["state"]
    best = {
        label
        for label, gain, harm in valid
        if not any(g >= gain and h <= harm and (g, h) != (gain, harm) for _, g, h in valid)
    }
    assert set(trials.drop_nulls("winner")["label"]) == best


def test_the_reported_figures_are_an_ordinary_run_on_other_people(two_goals, tmp_path):
    trial = by_trial(two_goals).filter(winner="found 2").row(0, named=True)
    stored(
        prostate(people=20_000, strategies={}, named_strategies={"found 2": json.loads(trial["definition"])}),
        tmp_path / "r.duckdb",
    )
    ordinary, reported = (
        rows(db, "outcomes").filter(strategy="found 2") for db in (tmp_path / "r.duckdb", two_goals)
    )
    assert ordinary.equals(reported)
    assert (
        winners(two_goals).filter(strategy="found 2")["biopsies"].item()
        == reported["biopsies"].item()
        != trial["biopsies"]
    )


def test_the_gain_is_measured_from_the_mix_of_the_studys_own_strategies(tmp_path):
    """The only candidate is the only rival, tested less often, so the mix is of that rival and none."""
    space = GRID | {"interval": [4, 5]}
    found(
        study(space=space, trials=6, batch=2, **GOALS) | {"strategies": GRID | {"interval": 1}},
        db := tmp_path / "r.duckdb",
    )
    outcomes, batches = rows(db, "outcomes"), rows(db, "batches")
    rival, winner = outcomes.filter(interval=1), winners(db).row(0, named=True)
    slope = rival["deaths_prevented"].item() / rival["biopsies"].item()
    assert winner["gain"] == pytest.approx(winner["deaths_prevented"] - slope * winner["biopsies"])

    def net(strategy):
        gain, harm = (
            np.array(batches.filter(strategy=strategy, outcome=name)["differences"][0])
            for name in GOALS.values()
        )
        return gain - slope * harm

    paired = net("found 1") - winner["biopsies"] / rival["biopsies"].item() * net(rival["strategy"].item())
    assert winner["gain_se"] == pytest.approx(paired.std(ddof=1) / 8, rel=1e-4)


@pytest.mark.parametrize("sampler", ["nsga2", "tpe", "random"])
def test_one_goal_under_a_constraint(two_goals, tmp_path, sampler):
    allowed = by_trial(two_goals).filter(pl.col("biopsies") <= 900).sort("deaths_prevented")
    found(
        study(1000, maximize="deaths_prevented", at_most={"biopsies": 900}, sampler=sampler, trials=60),
        tmp_path / "r.duckdb",
    )
    assert "infeasible" in by_trial(tmp_path / "r.duckdb")["state"]
    assert winners(tmp_path / "r.duckdb")["rules"].to_list() == [allowed["label"][-1]]


def test_an_interrupted_search_resumes_to_the_same_result_at_another_worker_count(
    two_goals, tmp_path, monkeypatch
):
    db, evaluate, seen = tmp_path / "r.duckdb", Evaluator.evaluate, []

    def once_interrupted(self, points, executor):
        seen.append(points)
        if len(seen) == 2:
            raise KeyboardInterrupt
        return evaluate(self, points, executor)

    monkeypatch.setattr(Evaluator, "evaluate", once_interrupted)
    with pytest.raises(KeyboardInterrupt):
        found(study(**GOALS), db, workers=2)
    found(study(**GOALS), db, workers=3)
    assert seen[2] == seen[1]
    assert all(rows(db, view).equals(rows(two_goals, view)) for view in ("outcomes", "optimization_trials"))


@pytest.mark.ray
@pytest.mark.xdist_group("ray")
def test_ray_finds_the_same(two_goals, tmp_path, ray_address):
    found(study(**GOALS), tmp_path / "r.duckdb", executor="ray")
    assert rows(tmp_path / "r.duckdb", "optimization_trials").equals(rows(two_goals, "optimization_trials"))


def test_optuna_opens_the_journal(two_goals):
    [summary] = optuna.get_all_study_summaries(JournalStorage(JournalFileBackend(f"{two_goals}.optuna")))
    assert (summary.n_trials, len(summary.directions)) == (80, 2)


def test_constraints_that_nothing_meets_are_reported(tmp_path):
    with pytest.raises(RunError, match="no trial met the constraints"):
        found(study(maximize="deaths_prevented", at_most={"biopsies": 0}, trials=4), tmp_path / "r.duckdb")


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({}, "at least one outcome"),
        ({"maximize": "deaths_averted"}, "Did you mean 'deaths_prevented'"),
        (GOALS | {"space": SPACE | {"start": [1, 2]}}, "unknown key 'optimize.space.start'"),
        (GOALS | {"space": SPACE | {"pathway": ["systematic", "mri"]}}, "pathway = 'mri'"),
        (GOALS | {"space": SPACE | {"stop_age": {"low": 70, "high": 110}}}, "stop_age = 110"),
        (GOALS | {"space": SPACE | {"interval": {"low": 1, "high": 4, "step": 2}}}, "step should divide"),
        (GOALS | {"space": {"start_age": 50, "stop_age": 60, "interval": 1}}, "nothing to search"),
    ],
)
def test_mistakes_are_named(section, message):
    with pytest.raises(InputError, match=message):
        check(study(**section))


@pytest.mark.parametrize("solver", ["exact", "simulated"])
def test_the_staged_model_finds_the_best_of_a_grid(tmp_path, solver):
    space = {"start_age": [50, 60, 70], "stop_age": 75, "interval": [1, 5], "test": ["imaging", "blood"]}
    section = {"maximize": "life_years_gained", "at_most": {"screens": 6000}, "trials": 60, "batch": 12}
    document = {"name": "p", "model": "staged", "solver": solver, "people": 30_000, "strategies": space}
    document |= {"parameters": {"relative_risk": 40}, "outputs": {"summaries": False}}
    found(document | {"optimize": section | {"space": space, "people": 30_000}}, db := tmp_path / "r.duckdb")
    outcomes = rows(db, "outcomes").filter(pl.col("screens") <= 6000)
    winner = outcomes.filter(strategy="found 1")["life_years_gained"].item()
    assert winner == outcomes["life_years_gained"].max() > 0
    searched = by_trial(db).filter(winner="found 1")["life_years_gained"].item()
    assert (searched == winner) == (solver == "exact")

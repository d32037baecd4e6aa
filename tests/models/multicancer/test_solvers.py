"""The two solvers against each other, against the staged model, and against a published calculation."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from oncosweep import InputError
from oncosweep.analysis import Results
from oncosweep.core.multicancer.model import MODEL
from oncosweep.core.multicancer.outcomes import OUTCOMES
from oncosweep.core.multicancer.parameters import Strategy
from oncosweep.core.protocol import UNIT, Options
from oncosweep.inputs.parameter_sets import load_parameter_set
from oncosweep.models.multicancer import interception
from oncosweep.models.multicancer.trial_model import trial_model
from oncosweep.models.staged.calibration.by_stage_years import duration_draws
from oncosweep.sweep import check, run
from oncosweep.sweep.trials.figures import modelled
from oncosweep.sweep.trials.trial import load_trial

pytestmark = pytest.mark.xdist_group("multicancer")
STRATEGIES = [
    Strategy(start_age=50, stop_age=79),
    Strategy(start_age=56, stop_age=70, interval=2, attendance=0.7),
]


def joining(*rows):
    names, sexes, sets = zip(*rows, strict=True)
    own = [load_parameter_set(name).parameters.model_dump(mode="json") for name in sets]
    return {"cancer": names, "sex": sexes, "parameters": own}


@pytest.fixture(scope="module")
def few():
    cancers = joining(
        ("lung", "both", "lung"), ("prostate", "men", "prostate"), ("pancreas", "both", "pancreas-ajcc")
    )
    return {"cancers": cancers, "relative_risk": 2, "end_age": 90}


def parameters_with(values):
    return load_parameter_set("multicancer").parameters.with_values(values)


def exact(parameters, strategies=STRATEGIES):
    return dict(zip(OUTCOMES, MODEL.prepare(parameters, strategies, Options()).expected().T, strict=True))


@pytest.mark.parametrize(
    "changes",
    [
        {"shedding.hazard_ratio": 4, "tests.never_attend": 0.2},
        {"tests.repeated_misses": 0.3, "shedding.years": 0.8, "tests.specificity": 0.97},
    ],
)
def test_the_simulation_agrees_with_the_exact_solver(few, changes):
    parameters, size = parameters_with(few | changes), 25_000
    simulator = MODEL.prepare(parameters, STRATEGIES, Options())
    batches = (
        np.array([simulator.totals(1, range(n * size, (n + 1) * size))["outcomes"] for n in range(16)])
        / UNIT
        / size
    )
    for seen, wanted in (
        (batches, simulator.expected()),
        (batches - batches[:, :1], (e := simulator.expected()) - e[0]),
    ):
        scores = (seen.mean(axis=0) - wanted) / (seen.std(axis=0, ddof=1) / 4 + 1e-7)
        assert abs(scores[:, :-2]).max() < 4.5, dict(zip(OUTCOMES, scores.T.round(1).tolist(), strict=True))


def test_with_one_cancer_it_is_the_staged_model(tmp_path):
    shared = {
        "name": "one",
        "solver": "exact",
        "strategies": {"start_age": 50, "stop_age": 79, "test": "blood"},
    }
    costs = {"blood": 950, "imaging": 0, "workup": 3000}
    staged = shared | {"model": "staged", "parameter_sets": ["lung-men"], "economics": {"costs": costs}}
    alone = {
        "cancers": joining(("lung", "men", "lung-men")),
        "women": 0,
        "start_age": 18,
        "subtract_cancer_deaths": False,
    }
    alone |= {"tests.wrong_site": 0, "economics.utilities.false_alarm": 1}
    db = tmp_path / "results.duckdb"
    ours, theirs = (
        Results(db, run(study, db, progress=False)).outcomes()
        for study in (
            shared | {"model": "multicancer", "parameter_sets": "multicancer", "parameters": alone},
            staged,
        )
    )
    both = [c.name for c in ours if c.dtype.is_float() and c.count() == 2 == theirs[c.name].count()]
    assert len(both) > 20 and ours.select(both).to_numpy() == approx(theirs.select(both).to_numpy(), rel=1e-9)
    assert ours["stage_4_diagnoses"].to_list() == approx(theirs["last_stage_diagnoses"].to_list())


def test_cancers_that_shed_do_worse_and_the_registry_stays_as_it_was(few):
    plain, worse, brief = (
        exact(parameters_with(few | each))
        for each in ({}, {"shedding.hazard_ratio": 2}, {"shedding.years": 0.5})
    )
    assert worse["cancer_deaths"][0] == approx(plain["cancer_deaths"][0], rel=2e-3)
    assert brief["clinical_diagnoses"][0] == approx(plain["clinical_diagnoses"][0], rel=2e-2)
    prevented = [each["cancer_deaths"][0] - each["cancer_deaths"][1] for each in (plain, worse, brief)]
    assert prevented[0] > prevented[1] > 0 and prevented[0] > prevented[2] > 0


def test_taking_the_cancers_out_of_the_life_table_gives_it_back():
    """From 18, when nobody has cancer, the whole population lives as long as its life table says."""
    parameters = parameters_with({"start_age": 18, "women": 1})
    hazards = parameters.life_table_women.hazards()[18:100].repeat(12) / 12
    expected = np.exp(-(hazards.cumsum() - hazards)).sum() / 12
    assert exact(parameters, [])["life_years"][0] == approx(expected, abs=0.1)
    assert (
        exact(parameters.with_values({"subtract_cancer_deaths": False}), [])["life_years"][0] < expected - 1.5
    )


def test_the_breakdown_adds_up_to_the_outcomes(few, tmp_path, caplog):
    study = {
        "name": "few",
        "model": "multicancer",
        "parameter_sets": "multicancer",
        "solver": "exact",
        "parameters": few,
    }
    db = tmp_path / "results.duckdb"
    results = Results(db, run(study | {"strategies": {"start_age": 55, "stop_age": 75}}, db, progress=False))
    names = ["screen_diagnoses", "stage_4_diagnoses", "deaths_prevented", "life_years_gained"]
    whole = results.outcomes().row(1, named=True)
    for by, more in (
        (["cancer", "sex"], []),
        (["age_group"], ["qalys_gained", "added_cost", "false_positives"]),
    ):
        sums = results.subgroups(by, strategy=whole["strategy"]).select(names + more).sum().row(0)
        assert sums == approx([whole[name] for name in names + more])
    assert "only the sum over ages" in caplog.text
    ranges = results.sql("FROM duration_range WHERE strategy <> 'none' AND cancer IS NULL ORDER BY factor")
    assert ranges["deaths_prevented"].is_sorted() and ranges["qalys_gained"][1] == approx(
        whole["qalys_gained"]
    )
    even = results.cea(prices={"costs.test": ranges["break_even_price"][1]}).net_benefit()
    assert even["behind"].max() == approx(0, abs=1e-3)


def test_a_trial_counts_what_a_programme_does(few):
    figures = [
        {"measure": name, "years": 6, "value": 1} for name in ("diagnoses", "cancer_deaths", "person_years")
    ]
    figures += [{"measure": name, "value": 1} for name in ("screen_diagnoses", "false_positives")]
    file = {
        "name": "t",
        "model": "multicancer",
        "entry": {"ages": "60-61", "years": 2020},
        "observed": figures,
    }
    parameters = parameters_with(few | {"start_age": 61, "end_age": 67, "shedding.hazard_ratio": 2})
    trial = load_trial(
        file | {"arms": {"a": {"rounds": [0, 2, 4], "attendance": 0.8}}}, trial_model(parameters)
    )
    out = exact(parameters, [Strategy(start_age=61, stop_age=65, interval=2, attendance=0.8)])
    out["diagnoses"] = out["screen_diagnoses"] + out["clinical_diagnoses"]
    names = "diagnoses", "cancer_deaths", "life_years", "screen_diagnoses", "false_positives"
    assert modelled(trial, parameters) == approx([out[name][1] for name in names], rel=1e-4)


@pytest.mark.parametrize(
    ("stays", "published"),
    [
        ("fast", (371.39, 409.24, 205.57, 392.52, 308.31)),
        ("aggressive", (312.06, 409.24, 232.66, 392.52, 318.68)),
    ],
)
def test_the_published_interception_calculation(stays, published):
    assert interception.intercept(interception.as_published, stays) == approx(published, rel=0.02)


def test_our_solver_meets_its_closed_form_where_there_is_one_stage():
    for stay in (0.25, 2.0):
        arguments = np.array([stay]), np.array([0.6])
        assert interception.by_our_solver(*arguments) == approx(
            interception.as_published(*arguments), rel=0.01
        )


def test_the_shipped_inputs_are_the_librarys():
    shipped = load_parameter_set("multicancer")
    rows = shipped.parameters.tests.sensitivity.of("blood")
    for name, own in zip(
        shipped.parameters.cancers.cancer, shipped.parameters.cancers.parameters, strict=True
    ):
        assert (
            own.cancer == name and tuple(rows[name, stage] for stage in own.stages) == own.blood.sensitivity
        )
    assert [list(each.values()) for each in shipped.ensemble] == duration_draws(
        [1.0] * 4, "multicancer", 1, 200
    )


def test_a_users_own_tests_and_cancers(tmp_path):
    (tmp_path / "cancers.csv").write_text("Cancer;Sex;Set\nlung;;lung\novary;female;ovary\n")
    rows = [
        (test, cancer, stage, share, specificity)
        for test, share, specificity in (("weak", 0.3, 0.99), ("strong", 0.9, 0.9))
        for cancer in ("lung", "ovary")
        for stage in (1, 2, 3, 4)
    ]
    pl.DataFrame(rows, ["test", "cancer", "stage", "sensitivity", "specificity"], orient="row").write_csv(
        tmp_path / "t.csv"
    )
    study = {
        "name": "own",
        "model": "multicancer",
        "parameter_sets": "multicancer",
        "solver": "exact",
        "outputs": {"summaries": False},
    }
    study["parameters"] = {
        "cancers": str(tmp_path / "cancers.csv"),
        "tests.sensitivity": str(tmp_path / "t.csv"),
    }
    schedule = {"start_age": 60, "stop_age": 60}
    db = tmp_path / "results.duckdb"
    run(study | {"strategies": schedule | {"test": ["weak", "strong"]}}, db, progress=False)
    _, weak, strong = Results(db).outcomes().select("screen_diagnoses", "false_positives").rows()
    assert np.divide(strong, weak) == approx([3, 10], rel=1e-3)
    with pytest.raises(InputError, match="has no test 'blood'"):
        check(study | {"strategies": schedule})
    del study["parameters"]["cancers"]
    with pytest.raises(InputError, match="no row for the test 'weak' in anus, stage I"):
        check(study)

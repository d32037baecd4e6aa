"""Accounting identities, sharing among strategies, and pinned results."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oncosweep.core.prostate.model import MODEL
from oncosweep.core.protocol import Options

from .common import outcomes, plan, starting

PATHWAYS = ["systematic", "mri3-targeted", "mri3-combined", "mri4-targeted", "mri4-combined"]
schedules = st.builds(
    lambda ages, **more: plan(*sorted(ages), **more),
    st.tuples(st.integers(40, 100), st.integers(40, 100)),
    interval=st.integers(1, 6),
    psa_threshold=st.sampled_from([0, 1, 3, 4, 10]),
    pathway=st.sampled_from(PATHWAYS),
    biomarker=st.booleans(),
)
worlds = st.fixed_dictionaries(
    {
        "onset.median": st.floats(20, 70),
        "growth.mean": st.floats(0.05, 2),
        "clinical.median": st.floats(2, 25),
        "birth_year": st.integers(1890, 2030),
        "screening.attendance": st.sampled_from([1, 0.5]),
        "screening.biopsy_acceptance": st.sampled_from([1, 0.5]),
        "biopsy.systematic.0": st.sampled_from([0, 0.05]),
        "treatment.scenario": st.sampled_from(["realistic", "idealized"]),
        "survival.benefit": st.sampled_from(["cure", "stage_shift"]),
    }
).map(starting)


@settings(max_examples=40)
@given(worlds, st.lists(schedules, min_size=1, max_size=5), st.integers(0, 2**63 - 1))
def test_the_accounts_balance(parameters, strategies, seed):
    o = outcomes(parameters, strategies, 1500, seed)
    results = o["true_positives"] + o["false_positives"] + o["true_negatives"] + o["false_negatives"]
    assert min(values.min() for values in o.values()) >= 0
    assert (results == o["psa_tests"]).all()
    assert (
        o["screen_diagnoses"] + o["clinical_diagnoses"] - o["overdiagnoses"] == o["clinical_diagnoses"][0]
    ).all()
    assert (o["overtreatments"] <= o["overdiagnoses"]).all()
    assert (o["screen_diagnoses"] <= o["biopsies"]).all()
    assert (np.maximum(o["biopsies"], o["mris"]) <= o["true_positives"] + o["false_positives"]).all()
    assert (
        o["prostatectomies"] + o["radiotherapies"] <= o["screen_diagnoses"] + o["clinical_diagnoses"]
    ).all()
    assert (o["cancer_deaths"] <= o["clinical_diagnoses"][0]).all()
    assert (o["preclinical_years"] <= o["life_years_undiagnosed"]).all()
    assert (o["life_years_undiagnosed"] <= o["life_years"]).all()
    assert (o["background_qalys"] < o["discounted_life_years"]).all()
    if parameters.treatment.scenario == "idealized":
        assert (o["life_years"] >= o["life_years"][0]).all()


@settings(max_examples=25)
@given(worlds, st.lists(schedules, min_size=2, max_size=5))
def test_a_strategy_does_not_depend_on_the_others(parameters, strategies):
    together, alone = outcomes(parameters, strategies, 1000), outcomes(parameters, strategies[-1:], 1000)
    assert all((together[name][[0, -1]] == alone[name]).all() for name in alone)


@settings(max_examples=25)
@given(worlds, schedules)
def test_adaptive_rules_that_reduce_to_a_schedule_give_its_results_exactly(parameters, fixed):
    idle = {
        "psa_threshold_from_age": {60: fixed.psa_threshold},
        "low_psa": 1.0,
        "low_psa_interval": fixed.interval,
        "high_psa": 2.0,
        "high_psa_interval": fixed.interval,
        "exit_age": 50,
        "exit_psa": 1e-9,
        "velocity_threshold": 1e200,
        "negative_mri_interval": 1,
        "negative_biopsy_interval": fixed.interval,
    }
    # Every PSA is low, so the usual interval never counts for a man who attends.
    all_low = {"interval": 9, "low_psa": 1e300, "low_psa_interval": fixed.interval}
    changes = [idle, all_low] if parameters.screening.attendance == 1 else [idle]
    adaptive = [fixed.model_copy(update=change) for change in changes]
    assert all(strategy.adaptive for strategy in adaptive)
    assert all(
        (values[2:] == values[1]).all() for values in outcomes(parameters, [fixed, *adaptive], 1000).values()
    )


def test_a_strategy_that_nobody_attends_is_none_exactly():
    strategies = [plan(), plan(exit_age=60, exit_psa=1)]
    assert all(
        np.ptp(values) == 0
        for values in outcomes(starting({"screening.attendance": 0}), strategies, 20_000).values()
    )


def test_counts_do_not_overflow_when_every_man_is_referred_every_year():
    parameters = starting({"onset.median": 1e6})
    o = outcomes(parameters, [plan(40, 41, 1, 0), plan(40, 41, 1, 0, negative_mri_interval=1)], 70_000)
    assert (o["biopsies"][1:] == o["psa_tests"][1:]).all()
    assert (o["psa_tests"][1:] > 139_000).all()


@pytest.fixture(scope="module")
def detailed():
    strategies = [plan(pathway="mri3-combined", biomarker=True), plan(low_psa=1, low_psa_interval=4)]
    simulator = MODEL.prepare(starting(), strategies, Options(summaries=True, tables=True))
    views = simulator.tables(simulator.totals(1, range(20_000)), 1, 20_000)
    views["histories"] = simulator.histories(1, range(20_000))
    frames = {name: pl.DataFrame(columns).fill_nan(None) for name, columns in views.items()}
    return frames, outcomes(starting(), strategies, 20_000)


def test_tables_by_age_add_up_to_the_outcomes(detailed):
    views, o = detailed
    by_age = views["by_age"].group_by("strategy").sum().sort("strategy")
    shared = set(by_age.columns) & set(o)
    assert len(shared) == 21
    for name in shared:
        np.testing.assert_allclose(by_age[name], o[name], rtol=1e-9, err_msg=name)
    assert (views["by_age"]["year"] - views["by_age"]["age"] == 1980).all()


@pytest.mark.parametrize(
    ("view", "count", "age", "cause"),
    [("incidence", "cases", "diagnosis_age", []), ("mortality", "deaths", "death_age", ["cause"])],
)
def test_incidence_and_mortality_tabulate_the_histories(detailed, view, count, age, cause):
    views, _ = detailed
    psa = pl.col("psa_at_diagnosis")
    men = (
        views["histories"]
        .drop_nulls(age)
        .with_columns(
            age=pl.col(age).cast(int).clip(upper_bound=119),
            psa=pl.coalesce(
                pl.when(psa >= low).then(pl.lit(label))
                for low, label in [(20, "20+"), (10, "10-<20"), (4, "4-<10"), (0, "<4")]
            ),
            stage="stage_at_diagnosis",
            grade="grade_at_diagnosis",
            cause=pl.col("cause_of_death").str.replace("prostate ", ""),
        )
    )
    keys = ["strategy", "age", "psa", "stage", "grade", "mode", *cause]
    assert men.group_by(keys).len().sort(keys).rows() == views[view].select(*keys, count).sort(keys).rows()
    at_70 = views["histories"].filter(strategy=1).select((pl.col("death_age") - 70).clip(0, 1).sum()).item()
    np.testing.assert_allclose(views[view].filter(strategy=1, age=70)["person_years"], at_70)


def test_the_numbers_alive_are_those_of_the_histories(detailed):
    views, _ = detailed
    alive = views["histories"].filter(pl.col("death_age") > 66, strategy=1)
    undiagnosed = alive.filter(pl.col("diagnosis_age").fill_null(999) > 66)
    counts = (
        views["by_age"]
        .filter(strategy=1, age=66)
        .select("alive", "alive_undiagnosed", "alive_with_undiagnosed_cancer")
    )
    assert counts.row(0) == (len(alive), len(undiagnosed), (undiagnosed["onset_age"] <= 66).sum())


def test_subgroups_hold_every_gain(detailed):
    views, o = detailed
    sums = views["subgroups"].drop(pl.col(pl.String)).group_by("strategy").sum().sort("strategy")
    assert (sums["cases"] == o["clinical_diagnoses"][0]).all()
    np.testing.assert_array_equal(sums["deaths_prevented"], o["cancer_deaths"][0] - o["cancer_deaths"])
    np.testing.assert_allclose(sums["life_years_gained"], o["life_years"] - o["life_years"][0])
    men = views["histories"].filter(
        pl.col("clinical_age").is_between(70, 75),
        stage_at_clinical_diagnosis="distant",
        grade_at_clinical_diagnosis="8-10",
    )
    gained = men.filter(strategy=2)["death_age"] - men.filter(strategy=0)["death_age"]
    cell = views["subgroups"].filter(strategy=2, age_group="70-74", stage="distant", grade="8-10")
    assert cell.select("cases", "life_years_gained", "life_years_gained_squared").row(0) == pytest.approx(
        (len(gained), gained.sum(), (gained**2).sum())
    )


def test_summaries_describe_the_histories(detailed):
    views, _ = detailed
    men = views["histories"].filter(strategy=0)
    cases = men.drop_nulls("clinical_age")

    def value(measure, **where):
        return views["natural_history"].filter(measure=measure, **where)["value"].item()

    assert value("mean", series="sojourn_years") == pytest.approx(cases["sojourn_years"].mean())
    assert value("lifetime_risk", series="onset") == men["onset_age"].count() / 20_000
    assert value("stage_at_diagnosis", series="distant") == pytest.approx(
        (cases["stage_at_diagnosis"] == "distant").mean()
    )
    assert value("psa_at_diagnosis", x=10) == pytest.approx(
        cases["psa_at_diagnosis"].is_between(10, 15).mean()
    )
    assert value("onset_free", x=98) == pytest.approx(0.5, abs=0.015)
    at_5 = men.filter(pl.min_horizontal("clinical_age", "other_death_age") > pl.col("onset_age") + 5)
    low = (at_5["gleason7_age"].fill_null(999) > at_5["onset_age"] + 5).mean()
    assert value("grade_since_onset", series="2-6", x=5) == pytest.approx(low)
    irradiated = cases.filter(grade_at_diagnosis="8-10", final_treatment="radiotherapy")
    died = (irradiated["cancer_death_age"].fill_null(999) <= irradiated["clinical_age"] + 10).mean()
    assert value("cancer_mortality", series="8-10, radiotherapy", x=10) == pytest.approx(died)
    for measure, series, of in (
        ("grade_since_onset", "2-6", at_5),
        ("cancer_mortality", "8-10, radiotherapy", irradiated),
    ):
        assert views["natural_history"].filter(measure=measure, series=series, x=5)["men"].item() == len(of)


def test_the_starting_values_give_what_an_independent_plain_implementation_did():
    """Its figures have two digits, so each bound is their rounding and three of our standard errors."""
    o = outcomes(starting({"treatment.scenario": "idealized"}), [plan(50, 74, 1, 4)], 300_000)
    found, over = o["screen_diagnoses"][1], o["overdiagnoses"][1]
    assert 0.195 - 0.007 < over / found < 0.235 + 0.007
    assert o["lead_time_years"][1] / (found - over) == pytest.approx(8.6, abs=0.05 + 0.12)
    assert 1 - o["cancer_deaths"][1] / o["cancer_deaths"][0] == pytest.approx(0.54, abs=0.005 + 0.016)
    before_psa = outcomes(starting({"birth_year": 1920}), [], 300_000)["clinical_diagnoses"][0] / 300_000
    assert before_psa == pytest.approx(0.097, abs=0.0005 + 0.0017)


def test_pinned_results():
    """A change here changes users' numbers. If it is meant, raise the model's `version` too."""
    o = outcomes(
        starting(),
        [plan(), plan(45, 69, 1, 4, pathway="mri4-combined", low_psa=1, low_psa_interval=4)],
        100_000,
    )
    pinned = {
        "psa_tests": [0, 1093939, 1152892],
        "mris": [0, 0, 90370],
        "total_biopsies": [15893, 130520, 35951],
        "screen_diagnoses": [0, 9949, 5909],
        "overdiagnoses": [0, 2274, 1136],
        "surveillance_starts": [0, 1394, 550],
        "cancer_deaths": [3698, 2021, 2525],
        "life_years": [4090921.1994, 4107471.8619, 4103724.903],
        "background_qalys": [1987479.3411, 1991282.7943, 1990546.3974],
        "costs.last_year": [1004.8749956, 540.8822071, 658.96915048],
    }
    assert MODEL.version == 1
    for name, values in pinned.items():
        assert o[name] == pytest.approx(values, rel=1e-8), name

"""Lives worked out by hand. Parameters make each chance certain, or a man is picked for his draw."""

import math

import numpy as np
import pytest

from oncosweep.core.draws import uniform
from oncosweep.core.prostate import purposes, screening
from oncosweep.core.prostate.individuals import follow
from oncosweep.core.prostate.management import EXITS, TREATMENTS, care_of
from oncosweep.core.prostate.natural_history import simulate_lives

from .common import plan, starting

# The baseline hazard is 0.1 a year, and 0.5 at the distant stage; with eta, 0.07 and 0.35.
BASELINE = {
    "stage": ["local_regional", "distant"],
    "gleason": ["all", "all"],
    "age_lo": [40, 40],
    "age_hi": [99, 99],
    "years": [1, 1],
    "survival": [math.exp(-0.1), math.exp(-0.5)],
}
CERTAIN = {
    "survival.baseline": BASELINE,
    "survival.cure_rate": 0,
    "psa.noise_sd": 0,
    "biopsy.systematic": (0, 1, 1, 1),
    "surveillance.median_years": 1e9,
}
HAZARD = -math.log(uniform(1, 0, purposes.SURVIVAL, 0))  # what man 0 survives until
NEVER = math.inf


def shares(low_grade, high_grade):
    columns = zip(
        ("conservative", "prostatectomy", "radiotherapy"), low_grade, high_grade, high_grade, strict=True
    )
    table = {"stage": ["local_regional"] * 3, "gleason": ["2-6", "7", "8-10"], "age": [60] * 3}
    return {"treatment.shares": table | {name: values for name, *values in columns}}


WATCH = shares((1, 0, 0), (0, 0, 1))  # surveillance at low grade, radiotherapy above


def live(values, strategy=plan(60, 74, 2, 4), **events):  # noqa: B008
    """Onset at 61 and PSA 1 + 1.73 * 2^t: 1 at 60, then 4.46 at 62, which refers him."""
    parameters = starting(CERTAIN | values)
    lives = simulate_lives(parameters, 1, range(1))
    ages = {"onset_age": 61, "clinical_age": 70, "other_death_age": 119}
    ages |= dict.fromkeys(("regional_age", "distant_age", "gleason7_age", "gleason8_age"), NEVER)
    for name, value in (
        ages | {"psa_intercept": 0, "psa_slope": 0, "growth_rate": math.log(2)} | events
    ).items():
        lives[name] = value
    return follow(lives, strategy, screening.tests_of(parameters, 1), care_of(parameters, 1))[0]


def treatments(man):
    return TREATMENTS[man.initial_treatment], TREATMENTS[man.final_treatment]


def test_surgery_at_screen_diagnosis_lowers_the_hazard_from_clinical_diagnosis():
    man = live({"treatment.scenario": "idealized"})
    assert (man.diagnosis_age, man.screen_detected, treatments(man)) == (62, True, ("prostatectomy",) * 2)
    assert (man.tested, man.referred, man.biopsy) == (1 << 20 | 1 << 22, 1 << 22, 1 << 22)
    assert man.cancer_death_age == pytest.approx(70 + HAZARD / (0.07 * 0.55))


@pytest.mark.parametrize(
    ("row", "treatment", "ratio"),
    [((0, 1, 0), "prostatectomy", 0.55), ((0, 0, 1), "radiotherapy", 0.55), ((1, 0, 0), "conservative", 1)],
)
def test_each_realistic_treatment_of_higher_grade_cancer(row, treatment, ratio):
    man = live(shares((1, 0, 0), row), gleason7_age=61.5)
    assert treatments(man) == (treatment, treatment)
    assert man.cancer_death_age == pytest.approx(70 + HAZARD / (0.07 * ratio))


def test_conservative_care_is_not_surveillance_at_the_regional_stage_or_after_clinical_diagnosis():
    assert (
        treatments(live(WATCH, regional_age=61.5)) == treatments(live(WATCH, None)) == ("conservative",) * 2
    )


def test_distant_disease_gets_no_curative_treatment_and_no_cure():
    man = live(
        {"treatment.scenario": "idealized", "survival.cure_rate": 99}, regional_age=61.2, distant_age=61.5
    )
    assert (treatments(man), man.cured, man.distant_care_age) == (("conservative",) * 2, False, 62)
    assert man.cancer_death_age == pytest.approx(70 + HAZARD / 0.35)


@pytest.mark.parametrize(("benefit", "hazard"), [("cure", 0.35 * 0.55), ("stage_shift", 0.07 * 0.55)])
def test_which_stage_the_curve_is_read_at(benefit, hazard):
    values = {"treatment.scenario": "idealized", "survival.benefit": benefit}
    assert live(values, None, regional_age=65, distant_age=68).cancer_death_age == pytest.approx(
        70 + HAZARD / 0.35
    )
    assert live(values, regional_age=65, distant_age=68).cancer_death_age == pytest.approx(
        70 + HAZARD / hazard
    )


@pytest.mark.parametrize(("values", "lead_time"), [({"treatment.scenario": "idealized"}, 8), (WATCH, 5)])
def test_cure_depends_on_the_lead_time_from_treatment(values, lead_time):
    just_enough = -math.log(1 - uniform(1, 0, purposes.CURE, 0)) / lead_time
    assert (
        live(values | {"survival.cure_rate": just_enough * 1.001}, gleason7_age=64).cancer_death_age == NEVER
    )
    assert not live(values | {"survival.cure_rate": just_enough * 0.999}, gleason7_age=64).cured
    assert not live(
        values | {"survival.cure_rate": 99, "survival.benefit": "stage_shift"}, gleason7_age=64
    ).cured


CHOOSES_AT_66_5 = {
    "surveillance.median_years": -4.5 / math.log2(uniform(1, 0, purposes.SURVEILLANCE_CHOICE, 0))
}


@pytest.mark.parametrize(
    ("values", "events", "way_out", "end", "biopsies", "final", "death"),
    [
        ({}, {"gleason7_age": 64}, "upgrade", 65, 2, "radiotherapy", 70 + HAZARD / 0.0385),
        (
            {"surveillance.sensitivity": (0, 0)},
            {"gleason7_age": 64},
            "clinical diagnosis",
            70,
            4,
            "radiotherapy",
            70 + HAZARD / 0.0385,
        ),
        (CHOOSES_AT_66_5, {"gleason7_age": 66}, "choice", 66.5, 2, "radiotherapy", 70 + HAZARD / 0.0385),
        ({}, {"clinical_age": 90}, "age", 85, 11, "conservative", 90 + HAZARD / 0.07),
        ({}, {"other_death_age": 67.5}, "death", 67.5, 3, "conservative", NEVER),
        (
            {},
            {"regional_age": 63, "distant_age": 64.5, "gleason7_age": 64},
            "upgrade",
            65,
            2,
            "conservative",
            70 + HAZARD / 0.35,
        ),
    ],
)
def test_each_way_out_of_surveillance(values, events, way_out, end, biopsies, final, death):
    man = live(WATCH | values, **events)
    assert (treatments(man), EXITS[man.surveillance_exit]) == (("surveillance", final), way_out)
    assert (man.treatment_age, man.surveillance_biopsies, man.cancer_death_age) == pytest.approx(
        (end, biopsies, death)
    )


def test_a_negative_mri_spares_the_biopsy_and_the_schedule_goes_on():
    man = live({"mri.pirads4": (0, 0, 0, 0)}, plan(60, 74, 2, 4, pathway="mri4-targeted"))
    assert [bit + 40 for bit in range(63) if man.mri >> bit & 1] == [62, 64, 66, 68]
    assert (man.biopsy, man.diagnosis_age, man.screen_detected) == (0, 70, False)


def test_psa_exactly_at_the_threshold_refers():
    assert np.bitwise_count(live({}, plan(50, 52, 1, 1.0)).referred) == 3


def test_a_false_diagnosis_leaves_his_death_as_it_was():
    values = {"biopsy.systematic": (1, 1, 1, 1), "treatment.scenario": "idealized", "survival.cure_rate": 99}
    man = live(values, plan(50, 52, 1, 0.5))
    assert (man.diagnosis_age, man.cancer_death_age) == (50, live(values, None).cancer_death_age)

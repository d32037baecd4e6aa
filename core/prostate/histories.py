"""Individual life histories, as the profile lists them."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Columns, Floats, Ints
from .individuals import Men, psa_at_diagnosis, psa_at_onset
from .management import CONSERVATIVE, EXITS, NOT_APPLICABLE, SURVEILLANCE, TREATMENTS
from .natural_history import Lives, grades_at, stages_at
from .parameters import ENTRY_AGE, Parameters
from .tables import GRADES, STAGES

MODES = ("clinical", "screen")
CAUSES = ("other", "prostate cancer")


def _labels(names: Sequence[str], codes: Ints | Bools, known: Bools | bool = True) -> list[str | None]:
    return np.array([*names, None])[np.where(known, codes, NOT_APPLICABLE)].tolist()  # type: ignore[no-any-return]


def _known(values: Floats, known: Bools | bool = True) -> Floats:
    return np.where(known & np.isfinite(values), values, np.nan)


def _at_diagnosis(parameters: Parameters, seed: int, lives: Lives, men: Men, suffix: str) -> Columns:
    diagnosed = np.isfinite(men.diagnosis_age)
    age = np.where(diagnosed, men.diagnosis_age, ENTRY_AGE)
    psa = psa_at_diagnosis(parameters.psa, seed, lives, age, men.screen_detected)
    return {
        f"psa_at_{suffix}": _known(psa, diagnosed),
        f"stage_at_{suffix}": _labels(STAGES, stages_at(lives, age), diagnosed),
        f"grade_at_{suffix}": _labels(GRADES, grades_at(lives, age), diagnosed),
    }


def natural_columns(parameters: Parameters, seed: int, lives: Lives, unscreened: Men) -> Columns:
    """What is the same under every strategy. Events that other-cause death forestalls are missing."""
    death = lives.other_death_age
    has_onset = lives.onset_age < death
    events = ("onset_age", "regional_age", "distant_age", "gleason7_age", "gleason8_age", "clinical_age")
    return {
        "person": lives.person,
        "entry_age": np.full(len(lives), ENTRY_AGE),
        "birth_year": np.full(len(lives), parameters.birth_year),
        **{event: _known(lives[event], lives[event] < death) for event in events},
        "other_death_age": death,
        "psa_intercept": lives.psa_intercept,
        "psa_slope": lives.psa_slope,
        "growth_rate": _known(lives.growth_rate, has_onset),
        "psa_at_onset": _known(psa_at_onset(parameters.psa, seed, lives), has_onset),
        **_at_diagnosis(parameters, seed, lives, unscreened, "clinical_diagnosis"),
        "sojourn_years": _known(unscreened.diagnosis_age - lives.onset_age),
        "unscreened_treatment": _labels(TREATMENTS, unscreened.final_treatment),
        "unscreened_cancer_death_age": _known(
            unscreened.cancer_death_age, unscreened.cancer_death_age < death
        ),
    }


def screened_columns(parameters: Parameters, seed: int, lives: Lives, men: Men) -> Columns:
    """What becomes of each man under one strategy."""
    dies_of_cancer = men.cancer_death_age < lives.other_death_age
    overdiagnosed = men.screen_detected & (lives.clinical_age >= lives.other_death_age)
    advanced = men.screen_detected & ~overdiagnosed & (men.diagnosis_age >= lives.onset_age)
    treated = men.final_treatment > CONSERVATIVE
    return {
        "psa_tests": np.bitwise_count(men.tested).astype(np.int64),
        "mris": np.bitwise_count(men.mri).astype(np.int64),
        "biopsies": np.bitwise_count(men.biopsy).astype(np.int64),
        "diagnosis_age": _known(men.diagnosis_age),
        "mode": _labels(MODES, men.screen_detected, np.isfinite(men.diagnosis_age)),
        **_at_diagnosis(parameters, seed, lives, men, "diagnosis"),
        "lead_time_years": _known(lives.clinical_age, advanced) - _known(men.diagnosis_age),
        "overdiagnosed": overdiagnosed,
        "overtreated": overdiagnosed & treated,
        "initial_treatment": _labels(TREATMENTS, men.initial_treatment),
        "surveillance_biopsies": men.surveillance_biopsies,
        "surveillance_end_age": _known(men.treatment_age, men.initial_treatment == SURVEILLANCE),
        "surveillance_exit": _labels(EXITS, men.surveillance_exit),
        "final_treatment": _labels(TREATMENTS, men.final_treatment),
        "treatment_age": _known(men.treatment_age, treated),
        "cured": men.cured,
        "cancer_death_age": _known(men.cancer_death_age, dies_of_cancer),
        "death_age": np.minimum(men.cancer_death_age, lives.other_death_age),
        "cause_of_death": _labels(CAUSES, dies_of_cancer),
    }

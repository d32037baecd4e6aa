"""US men in 1975-2000, as PSA testing spread: one birth cohort at a time, tabled by year and age."""

from functools import partial
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...draws import uniforms
from ..individuals import follow
from ..management import care_of
from ..masks import BITS, LAST_SCREENING_AGE
from ..natural_history import grades_at, simulate_lives, stages_at
from ..parameters import ENTRY_AGE, Parameters
from ..screening import tests_of
from ..strategy import Strategy
from . import FIRST_TEST, RETEST

YEARS = np.arange(1975, 2001)
AGE_GROUPS = np.arange(ENTRY_AGE, 90, 5)  # first ages; the last group is open-ended
BIRTH_YEARS = range(YEARS[0] - LAST_SCREENING_AGE, YEARS[-1] - ENTRY_AGE + 1)

# Assumed: the share ever tested, by year among men of 60 to 75, and at other ages relative to theirs; and the
# yearly chance of another test. The levels are set to meet the two published figures on testing.
_EVER_TESTED = {1986: 0.0, 1989: 0.06, 1990: 0.13, 1992: 0.42, 1994: 0.57, 2000: 0.73}
_BY_AGE = {40: 0.05, 50: 0.5, 60: 1.0, 75: 1.0, 90: 0.5}
_RETEST = 0.74
_BIOPSY_ACCEPTANCE = 0.58  # assumed: the middle of the Fred Hutchinson model's 0.34 to 0.82
_BIOPSY_SENSITIVITY = {1987: 0.50, 1995: 0.82, 2000: 0.93}  # that model's inputs
_REFERRAL = Strategy(start_age=ENTRY_AGE, stop_age=ENTRY_AGE, interval=1, psa_threshold=4)


def _between(points: dict[int, float], at: Ints) -> Floats:
    return np.asarray(np.interp(at, list(points), list(points.values())))


def _schedules(birth_year: int, uptake: float, seed: int, men: Ints) -> Ints:
    """Each man's mask of birthdays with a PSA test."""
    ages = np.arange(ENTRY_AGE, min(LAST_SCREENING_AGE, YEARS[-1] - birth_year) + 1)
    ever = uptake * np.maximum.accumulate(_between(_EVER_TESTED, birth_year + ages) * _between(_BY_AGE, ages))
    first = np.searchsorted(ever, uniforms(seed, men, FIRST_TEST))
    masks = np.zeros(len(men), np.int64)
    for bit in np.flatnonzero(ever):
        again = (first < bit) & (uniforms(seed, men, RETEST, int(ages[bit])) < _RETEST)
        masks |= ((first == bit) | again).astype(np.int64) << bit
    return masks


def _table(birth_year: int, age: Floats, amount: Any = 1.0, category: Any = 0, categories: int = 1) -> Floats:
    """Sum amounts that arise at these ages in men born at mid-year, as [year, age group, category]."""
    year = np.floor(birth_year + 0.5 + age).astype(int) - YEARS[0]
    group = np.searchsorted(AGE_GROUPS, age, side="right") - 1
    seen, shape = (year >= 0) & (year < len(YEARS)), (len(YEARS), len(AGE_GROUPS), categories)
    cell = np.ravel_multi_index((year, group, category), shape, mode="clip")
    return np.bincount(cell, seen * amount, np.prod(shape)).reshape(shape).astype(float)


def _cohort_totals(parameters: Parameters, uptake: float, seed: int, people: Ints) -> dict[str, Floats]:
    birth_year, table = parameters.birth_year, partial(_table, parameters.birth_year)
    lives, tests = simulate_lives(parameters, seed, people), tests_of(parameters, seed)
    biopsy = np.zeros_like(tests.biopsy)
    biopsy[..., 1:] = _between(_BIOPSY_SENSITIVITY, birth_year + ENTRY_AGE + np.arange(BITS))[:, None, None]
    schedules = _schedules(birth_year, uptake, seed, people)
    men = follow(lives, _REFERRAL, tests._replace(biopsy=biopsy), care_of(parameters, seed), schedules)

    death_age = np.minimum(lives.other_death_age, men.cancer_death_age)
    halves = np.arange(max(YEARS[0] - birth_year - 0.5, ENTRY_AGE), YEARS[-1] - birth_year + 0.5, 0.5)
    birthdays = halves[(halves % 1 == 0) & (halves <= LAST_SCREENING_AGE)]
    alive, bits = death_age > birthdays[:, None], 1 << (birthdays.astype(int) - ENTRY_AGE)[:, None]
    tested = np.where(alive, men.tested, 0)

    cases = np.flatnonzero(np.isfinite(men.diagnosis_age))
    lives, age, screened = (
        lives[cases].view(np.recarray),
        men.diagnosis_age[cases],
        men.screen_detected[cases],
    )
    advanced = screened & (lives.clinical_age < lives.other_death_age)
    return {
        "man_years": table(halves, np.clip(death_age - halves[:, None], 0, 0.5).sum(axis=1)),
        "men": table(birthdays, alive.sum(axis=1)),
        "tested": table(birthdays, np.count_nonzero(tested & bits, axis=1)),
        "ever_tested": table(birthdays, np.count_nonzero(tested & (2 * bits - 1), axis=1)),
        "diagnoses": table(age, 1.0, 3 * stages_at(lives, age) + grades_at(lives, age), 9),
        "screen_diagnoses": table(age[screened]),
        "advanced_diagnoses": table(age[advanced]),  # those that are not overdiagnoses
        "lead_years": table(age[advanced], (lives.clinical_age - age)[advanced]),
    }


def registry_totals(parameters: Parameters, uptake: float, seed: int, people: range) -> dict[str, Floats]:
    """Sums over so many men from each year of birth, as [year, age group]; `diagnoses` adds stage and grade.

    `uptake` scales the share of men ever tested. Survival is that of before 2000: eta is 1.
    """
    parameters = parameters.with_values(
        {
            "survival.secular_factor": 1.0,
            "screening.attendance": 1.0,
            "screening.biopsy_acceptance": _BIOPSY_ACCEPTANCE,
        }
    )
    cohorts = []
    for number, birth_year in enumerate(BIRTH_YEARS):
        men = number + len(BIRTH_YEARS) * np.arange(people.start, people.stop)
        cohorts.append(
            _cohort_totals(parameters.model_copy(update={"birth_year": birth_year}), uptake, seed, men)
        )
    totals = {name: np.sum([cohort[name] for cohort in cohorts], axis=0).squeeze() for name in cohorts[0]}
    return totals | {"diagnoses": totals["diagnoses"].reshape(len(YEARS), len(AGE_GROUPS), 3, 3)}

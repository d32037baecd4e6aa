"""US men in 1975-2000, as PSA testing spread: one birth cohort at a time, tabled by year and age."""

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
_BY_AGE = {40: 0.1, 50: 0.6, 60: 1.0, 75: 1.0, 90: 0.5}
_RETEST = 0.6
_BIOPSY_ACCEPTANCE = 0.58  # assumed: the middle of the Fred Hutchinson model's 0.34 to 0.82
_BIOPSY_SENSITIVITY = {1987: 0.50, 1995: 0.82, 2000: 0.93}  # that model's inputs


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


def cohort_totals(
    parameters: Parameters, birth_year: int, uptake: float, seed: int, people: range
) -> dict[str, Floats]:
    """Sums over men born in the middle of that year, as [year, age group]; `diagnoses` adds stage and grade.

    `uptake` scales the share of men ever tested.
    """
    parameters = parameters.with_values(
        {
            "birth_year": birth_year,
            "survival.secular_factor": 1.0,
            "screening.attendance": 1.0,
            "screening.biopsy_acceptance": _BIOPSY_ACCEPTANCE,
        }
    )
    lives = simulate_lives(parameters, seed, people)
    tests = tests_of(parameters, seed)
    biopsy = np.zeros_like(tests.biopsy)
    biopsy[..., 1:] = _between(_BIOPSY_SENSITIVITY, birth_year + ENTRY_AGE + np.arange(BITS))[:, None, None]
    schedules = _schedules(birth_year, uptake, seed, lives.person)
    referral = Strategy(start_age=ENTRY_AGE, stop_age=ENTRY_AGE, interval=1, psa_threshold=4)
    men = follow(lives, referral, tests._replace(biopsy=biopsy), care_of(parameters, seed), schedules)
    death_age = np.minimum(lives.other_death_age, men.cancer_death_age)

    def table(age: Floats, amount: Floats | float = 1.0) -> Floats:
        year = np.floor(birth_year + 0.5 + age) - YEARS[0]
        seen = (year >= 0) & (year < len(YEARS))
        cell = year[seen].astype(int), np.searchsorted(AGE_GROUPS, age[seen], side="right") - 1
        sums = np.zeros((len(YEARS), len(AGE_GROUPS)))
        np.add.at(sums, cell, np.broadcast_to(amount, age.shape)[seen])
        return sums

    halves = np.arange(max(YEARS[0] - birth_year - 0.5, ENTRY_AGE), YEARS[-1] - birth_year + 0.5, 0.5)
    birthdays = halves[halves % 1 == 0]
    bits = np.minimum(birthdays.astype(int) - ENTRY_AGE, BITS - 2)
    living = [death_age > age for age in birthdays]
    tested = [men.tested[alive] for alive in living]

    cases = np.flatnonzero(np.isfinite(men.diagnosis_age))
    lives, age, screened = (
        lives[cases].view(np.recarray),
        men.diagnosis_age[cases],
        men.screen_detected[cases],
    )
    category = 3 * stages_at(lives, age) + grades_at(lives, age)
    advanced = screened & (lives.clinical_age < lives.other_death_age)
    return {
        "man_years": table(halves, np.array([np.clip(death_age - half, 0, 0.5).sum() for half in halves])),
        "men": table(birthdays, np.array([len(masks) for masks in tested])),
        "tested": table(birthdays, np.array([(m >> b & 1).sum() for m, b in zip(tested, bits, strict=True)])),
        "ever_tested": table(
            birthdays, np.array([np.count_nonzero(m % (2 << b)) for m, b in zip(tested, bits, strict=True)])
        ),
        "diagnoses": np.stack([table(age[category == c]) for c in range(9)], axis=-1).reshape(
            len(YEARS), len(AGE_GROUPS), 3, 3
        ),
        "screen_diagnoses": table(age[screened]),
        "advanced_diagnoses": table(age[advanced]),  # those that were not overdiagnoses
        "lead_years": table(age[advanced], (lives.clinical_age - age)[advanced]),
    }

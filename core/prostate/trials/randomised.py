"""Randomised trials of PSA screening. Both arms hold the same men, so their difference has little noise."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...draws import uniforms
from .. import purposes
from ..individuals import Men, follow
from ..management import CONSERVATIVE, care_of
from ..masks import mask_of
from ..natural_history import Lives, grades_at, onset_ages, simulate_lives, stages_at
from ..parameters import ENTRY_AGE, Parameters
from ..screening import tests_of
from ..strategy import Strategy
from . import ACCEPTS_INVITATION, ENTRY, OUTSIDE_TEST

FOLLOW_UP = 20
_BLOCK = 500_000


class Design(NamedTuple):
    """Men alive and undiagnosed enter on a birthday. PSA of 3 or more refers for systematic biopsy."""

    birth_year: int
    youngest: int
    men_by_five_years: tuple[int, ...]  # of age at entry; only the ratios matter
    rounds: tuple[int, ...]  # years since entry
    oldest_screened: int
    ever_attends: float
    attendance: float  # at each round, among those men
    biopsy_acceptance: float
    outside_testing: float  # the share, in both arms, with one test of their own in the first ten years


# Each is a simplification: ERSPC's centres differed in interval and threshold, and some controls were tested.
ERSPC = Design(1933, 55, (1, 1, 1), (0, 4, 8, 12), 74, 1.0, 0.80, 0.86, 0.0)
ERSPC_YEARS = 13
CAP = Design(1946, 50, (55_229, 55_077, 44_057, 35_023), (0,), 69, 0.34, 1.0, 0.85, 0.12)


class Arms(NamedTuple):
    lives: Lives
    entry_age: Ints
    control: Men
    invited: Men


def _entry_ages(design: Design, seed: int, men: Ints) -> Ints:
    shares = np.cumsum(np.repeat(design.men_by_five_years, 5))
    return np.asarray(design.youngest + np.searchsorted(shares, uniforms(seed, men, ENTRY) * shares[-1]))


def run_arms(parameters: Parameters, design: Design, seed: int, men: Ints) -> Arms:
    """Those of the men who are eligible, in both arms. Survival is that of before 2000: eta is 1."""
    parameters = parameters.with_values(
        {
            "birth_year": design.birth_year,
            "survival.secular_factor": 1.0,
            "screening.attendance": design.attendance,
            "screening.biopsy_acceptance": design.biopsy_acceptance,
        }
    )
    lives, entry_age = simulate_lives(parameters, seed, men), _entry_ages(design, seed, men)
    eligible = np.minimum(lives.other_death_age, lives.clinical_age) > entry_age
    lives, entry_age = lives[eligible].view(np.recarray), entry_age[eligible]

    entry_bit = entry_age - ENTRY_AGE
    rounds = sum(1 << years for years in design.rounds) << entry_bit
    rounds &= mask_of(range(ENTRY_AGE, design.oldest_screened + 1))
    rounds *= uniforms(seed, lives.person, ACCEPTS_INVITATION) < design.ever_attends
    draws = uniforms(seed, lives.person, OUTSIDE_TEST)
    outside, tested = np.zeros_like(rounds), draws < design.outside_testing
    outside[tested] = 1 << (entry_bit[tested] + (10 * draws[tested] / design.outside_testing).astype(int))

    referral = Strategy(start_age=ENTRY_AGE, stop_age=ENTRY_AGE, interval=1, psa_threshold=3)
    tests, care = tests_of(parameters, seed), care_of(parameters, seed)
    control, invited = (follow(lives, referral, tests, care, mask) for mask in (outside, outside | rounds))
    return Arms(lives, entry_age, control, invited)


def trial_totals(parameters: Parameters, design: Design, seed: int, people: range) -> dict[str, Floats]:
    """Sums over men, control arm first.

    `diagnoses` and `cancer_deaths` are [arm, year of follow-up, stage, grade at diagnosis], and `man_years`
    is [arm, year].
    """
    lives, entry_age, *arms = run_arms(parameters, design, seed, np.arange(people.start, people.stop))
    diagnoses, deaths = np.zeros((2, 2, FOLLOW_UP, 3, 3))
    man_years = np.zeros((2, FOLLOW_UP))
    for arm, men in enumerate(arms):
        stage, grade = stages_at(lives, men.diagnosis_age), grades_at(lives, men.diagnosis_age)
        for counts, age in ((diagnoses, men.diagnosis_age), (deaths, men.cancer_death_age)):
            seen = age < np.minimum(lives.other_death_age, entry_age + FOLLOW_UP)
            np.add.at(counts[arm], ((age - entry_age)[seen].astype(int), stage[seen], grade[seen]), 1)
        lived = np.minimum(lives.other_death_age, men.cancer_death_age) - entry_age
        man_years[arm] = [np.clip(lived - year, 0, 1).sum() for year in range(FOLLOW_UP)]
    return {
        "men": np.array(len(lives), float),
        "diagnoses": diagnoses,
        "cancer_deaths": deaths,
        "man_years": man_years,
    }


@lru_cache(maxsize=8)
def _erspc_without_cure(parameters: Parameters, seed: int, people: int) -> tuple[int, Floats]:
    """Cancer deaths among controls, and for each among the invited, the lead time of his treatment."""
    control_deaths, leads = 0, []
    for start in range(0, people, _BLOCK):
        men = np.arange(start, min(start + _BLOCK, people))
        onset_age = onset_ages(parameters.onset, uniforms(seed, men, purposes.ONSET))
        men = men[onset_age < _entry_ages(ERSPC, seed, men) + ERSPC_YEARS]  # nobody else can die of it
        lives, entry_age, control, invited = run_arms(parameters, ERSPC, seed, men)
        end_age = np.minimum(lives.other_death_age, entry_age + ERSPC_YEARS)
        control_deaths += int((control.cancer_death_age < end_age).sum())
        dies = invited.cancer_death_age < end_age
        curable = (invited.final_treatment != CONSERVATIVE) & (invited.diagnosis_age >= lives.onset_age)
        leads.append((lives.clinical_age[dies] - invited.treatment_age[dies]) * curable[dies])
    return control_deaths, np.concatenate(leads)


def erspc_mortality_ratio(parameters: Parameters, seed: int, people: int) -> float:
    """Cancer deaths within 13 years, invited over control.

    The trial is simulated without cure, and each death then counts exp(-theta * lead time). That makes the
    ratio smooth in the cure rate, and one simulation serves every cure rate.
    """
    control_deaths, leads = _erspc_without_cure(
        parameters.with_values({"survival.cure_rate": 0.0}), seed, people
    )
    if not control_deaths:
        raise ValueError("no control died of the cancer in the simulated ERSPC, so it needs more people")
    return float(np.exp(-parameters.survival.cure_rate * leads).sum() / control_deaths)

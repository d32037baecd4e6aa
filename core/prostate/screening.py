"""What each test would show on each of a man's birthdays, and what a strategy then does with him."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats
from ..compiled import step
from ..draws import normal_score, philox, to_uniform, uniform
from . import purposes
from .masks import BITS, birthdays_before, first_bit, through_first
from .natural_history import Life, grade_at
from .parameters import ENTRY_AGE, Parameters
from .strategy import SYSTEMATIC, TARGETED, Rule

_CEILING_BITS = 8


class Tests(NamedTuple):
    """The tests' accuracy and uptake. Accuracies are indexed by: no cancer, then the three grades."""

    seed: int
    tumor_scale: float
    noise_sd: float
    noise_ceiling: Floats  # an upper bound on exp(noise), from a draw's leading bits
    attendance: float
    biomarker: tuple[float, ...]
    pirads3: tuple[float, ...]
    pirads4: tuple[float, ...]
    biopsy: Floats  # [birthday, kind of biopsy, accuracy]
    acceptance: Floats  # [birthday]


def tests_of(parameters: Parameters, seed: int) -> Tests:
    biopsy, noise_sd = parameters.biopsy, parameters.psa.noise_sd
    largest_draws = (np.arange(1, 2**_CEILING_BITS + 1) / 2**_CEILING_BITS) - 2.0**-34
    return Tests(
        seed=seed,
        tumor_scale=parameters.psa.tumor_scale,
        noise_sd=noise_sd,
        noise_ceiling=np.exp(noise_sd * special.ndtri(largest_draws)) * (1 + 1e-9),
        attendance=parameters.screening.attendance,
        biomarker=parameters.biomarker.positive,
        pirads3=parameters.mri.pirads3,
        pirads4=parameters.mri.pirads4,
        biopsy=np.tile([biopsy.systematic, biopsy.targeted, biopsy.combined], (BITS, 1, 1)),
        acceptance=np.full(BITS, parameters.screening.biopsy_acceptance),
    )


@step
def attended(life: Life, tests: Tests, invited: int) -> int:
    """The invitations that find him alive, not clinically diagnosed, and willing."""
    attends = remaining = invited & birthdays_before(min(life.other_death_age, life.clinical_age))
    while remaining and tests.attendance < 1:
        bit = first_bit(remaining)
        remaining &= remaining - 1
        if uniform(tests.seed, life.person, purposes.ATTENDANCE, ENTRY_AGE + bit) >= tests.attendance:
            attends ^= 1 << bit
    return attends


@step
def measure_psa(life: Life, tests: Tests, birthdays: int, floor: float, psa: Floats) -> int:
    """Return the birthdays on which PSA is at least `floor`, and write its value on those into `psa`.

    This is `observed_psa` year by year. Most tests are far below any threshold, and a bound on the noise
    shows that without working the noise out.
    """
    non_cancer, ageing = (
        math.exp(life.psa_intercept + life.psa_slope * (ENTRY_AGE - 35)),
        math.exp(life.psa_slope),
    )
    cancer, growth, onset_bit = 0.0, 1.0, math.ceil(min(life.onset_age - ENTRY_AGE, BITS))
    raised, bit = 0, 0
    while birthdays >> bit:
        words = (0, 0, 0, 0)
        if birthdays >> bit & 15:
            words = philox(tests.seed, life.person, purposes.PSA_NOISE, (ENTRY_AGE + bit) >> 2)
        for word in words:
            if bit == onset_bit:
                growth = math.exp(life.growth_rate)
                cancer = tests.tumor_scale * math.exp(life.growth_rate * (ENTRY_AGE + bit - life.onset_age))
            level = non_cancer + cancer
            if level * tests.noise_ceiling[word >> (32 - _CEILING_BITS)] >= floor and birthdays >> bit & 1:
                psa[bit] = level * math.exp(tests.noise_sd * normal_score(to_uniform(word)))
                raised |= int(psa[bit] >= floor) << bit
            non_cancer, cancer, bit = non_cancer * ageing, cancer * growth, bit + 1
        if bit == BITS:
            break
    return raised


@step
def at_least(psa: Floats, birthdays: int, threshold: float) -> int:
    """Those of the measured `birthdays` on which PSA is at or above the threshold."""
    referred = 0
    while birthdays:
        bit = first_bit(birthdays)
        referred |= int(psa[bit] >= threshold) << bit
        birthdays &= birthdays - 1
    return referred


class Findings(NamedTuple):
    """The birthdays on which each further test would be positive, or a biopsy accepted."""

    biomarker: int
    pirads3: int
    pirads4: int
    accepts: int
    systematic: int
    targeted: int
    combined: int


@step
def findings_on(life: Life, tests: Tests, birthdays: int, with_biomarker: bool) -> Findings:
    """One draw serves both MRI thresholds, and one all three kinds of biopsy."""
    biomarker = pirads3 = pirads4 = accepts = systematic = targeted = combined = 0
    while birthdays:
        bit = first_bit(birthdays)
        birthdays &= birthdays - 1
        age = ENTRY_AGE + bit
        state = 1 + grade_at(life, age) if age >= life.onset_age else 0
        if with_biomarker:
            draw = uniform(tests.seed, life.person, purposes.BIOMARKER, age)
            biomarker |= int(draw < tests.biomarker[state]) << bit
        draw = uniform(tests.seed, life.person, purposes.MRI, age)
        pirads3 |= int(draw < tests.pirads3[state]) << bit
        pirads4 |= int(draw < tests.pirads4[state]) << bit
        acceptance = tests.acceptance[bit]
        if acceptance == 1 or uniform(tests.seed, life.person, purposes.ACCEPTANCE, age) < acceptance:
            accepts |= 1 << bit
        draw = uniform(tests.seed, life.person, purposes.BIOPSY, age)
        systematic |= int(draw < tests.biopsy[bit, 0, state]) << bit
        targeted |= int(draw < tests.biopsy[bit, 1, state]) << bit
        combined |= int(draw < tests.biopsy[bit, 2, state]) << bit
    return Findings(biomarker, pirads3, pirads4, accepts, systematic, targeted, combined)


class WorkUp(NamedTuple):
    """The birthdays on which each step after a PSA test takes place."""

    referred: int
    mri: int
    negative_mri: int
    biopsy: int
    found: int


@step
def work_up(rule: Rule, findings: Findings, referred: int) -> WorkUp:
    """Referral -> biomarker -> MRI -> biopsy, each only if the strategy has it and the last was positive."""
    suspected = referred & findings.biomarker if rule.biomarker else referred
    mri = suspected if rule.pirads else 0
    negative_mri = mri & ~(findings.pirads4 if rule.pirads == 4 else findings.pirads3)
    biopsy = suspected & ~negative_mri & findings.accepts
    if rule.biopsy == SYSTEMATIC:
        positive = findings.systematic
    else:
        positive = findings.targeted if rule.biopsy == TARGETED else findings.combined
    return WorkUp(referred, mri, negative_mri, biopsy, biopsy & positive)


@step
def follow_schedule(rule: Rule, findings: Findings, attends: int, referred: int) -> tuple[int, int]:
    """The birthdays tested and referred under a fixed schedule, which ends when cancer is found."""
    tested = attends & through_first(work_up(rule, findings, referred & attends).found)
    return tested, referred & tested


@step
def follow_rules(rule: Rule, findings: Findings, attends: int, psa: Floats) -> tuple[int, int]:
    """The birthdays tested and referred under adaptive rules. `psa` holds every attended birthday's."""
    if_referred = work_up(rule, findings, attends)
    tested = referred = 0
    bit, interval, last_bit, last_psa = rule.start, rule.interval, 0, math.nan
    while bit <= rule.stop and attends >> bit:
        if not attends >> bit & 1:
            bit += interval
            continue
        tested |= 1 << bit
        value = psa[bit]
        interval = rule.low_psa_interval if value < rule.low_psa else rule.interval
        wait = interval = rule.high_psa_interval if value >= rule.high_psa else interval
        rising = value - last_psa >= rule.velocity_threshold * (bit - last_bit)
        if (value >= rule.threshold[bit]) | (rising & (value >= rule.velocity_min_psa)):
            referred |= 1 << bit
            if if_referred.found >> bit & 1:
                break
            wait = max(wait, rule.negative_mri_interval * (if_referred.negative_mri >> bit & 1))
            wait = max(wait, rule.negative_biopsy_interval * (if_referred.biopsy >> bit & 1))
        elif (bit >= rule.exit) & (value < rule.exit_psa):
            break
        bit, last_bit, last_psa = bit + wait, bit, value
    return tested, referred

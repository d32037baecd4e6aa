"""The yardstick for the prostate kernel: vectorised NumPy, one whole run for each strategy.

It does less than the kernel, with idealized treatment and without economics, but gets the same counts.
"""

import numpy as np
from scipy.special import ndtri

from oncosweep.core.draws import uniforms
from oncosweep.core.prostate import purposes
from oncosweep.core.prostate.natural_history import grades_at, simulate_lives, stages_at
from oncosweep.core.prostate.parameters import Parameters
from oncosweep.core.prostate.strategy import Strategy

_CHUNK = 2**15  # men at a time, so that the arrays stay in the cache


def _screen(parameters, strategy, seed, lives, totals):
    """Each man's age at screen diagnosis, or infinity."""
    psa, (mri, _, kind) = parameters.psa, strategy.pathway.rpartition("-")
    person, intercept, slope, growth, onset = (
        lives[name].copy() for name in ("person", "psa_intercept", "psa_slope", "growth_rate", "onset_age")
    )
    leaves = np.minimum(lives.other_death_age, lives.clinical_age)
    found = np.full(len(lives), np.inf)
    for age in range(strategy.start_age, strategy.stop_age + 1, strategy.interval):
        level = np.exp(intercept + slope * (age - 35))
        sick = np.flatnonzero(onset <= age)
        level[sick] += psa.tumor_scale * np.exp(growth[sick] * (age - onset[sick]))
        level *= np.exp(psa.noise_sd * ndtri(uniforms(seed, person, purposes.PSA_NOISE, age)))
        tested = leaves > age
        totals["psa_tests"] += np.count_nonzero(tested)
        men = np.flatnonzero(tested & (level >= strategy.psa_threshold))
        state = (onset[men] <= age) + grades_at(lives[men], age)
        if mri:
            totals["mris"] += len(men)
            accuracy = np.array(getattr(parameters.mri, f"pirads{mri[-1]}"))
            positive = uniforms(seed, person[men], purposes.MRI, age) < accuracy[state]
            men, state = men[positive], state[positive]
        totals["biopsies"] += len(men)
        accuracy = np.array(getattr(parameters.biopsy, kind))
        men = men[uniforms(seed, person[men], purposes.BIOPSY, age) < accuracy[state]]
        found[men] = leaves[men] = age
    return found


def _cancer_deaths(parameters, seed, cases, found):
    """Ages at cancer death of men who would be diagnosed clinically."""
    survival, clinical = parameters.survival, cases.clinical_age
    diagnosed = np.minimum(found, clinical)
    treated = stages_at(cases, diagnosed) < 2
    years, hazards = survival.baseline.cumulative_hazards()
    curves = hazards[stages_at(cases, clinical), grades_at(cases, clinical), clinical.astype(int)]
    ratio = survival.secular_factor * np.where(treated, survival.treatment_hazard_ratio, 1)
    reached = -np.log(uniforms(seed, cases.person, purposes.SURVIVAL)) / ratio
    rows, end = np.arange(len(cases)), np.minimum((curves < reached[:, None]).sum(axis=1), len(years) - 1)
    part = (reached - curves[rows, end - 1]) / (curves[rows, end] - curves[rows, end - 1])
    cure = -np.expm1(-survival.cure_rate * (clinical - diagnosed))
    cured = treated & (uniforms(seed, cases.person, purposes.CURE) < cure)
    return np.where(cured, np.inf, clinical + years[end - 1] + part * (years[end] - years[end - 1]))


def run_one(parameters: Parameters, strategy: Strategy, seed: int, men: int) -> dict[str, float]:
    names = (
        "psa_tests",
        "mris",
        "biopsies",
        "screen_diagnoses",
        "overdiagnoses",
        "cancer_deaths",
        "life_years",
    )
    totals = dict.fromkeys(names, 0.0)
    for start in range(0, men, _CHUNK):
        lives = simulate_lives(parameters, seed, range(men)[start : start + _CHUNK])
        found = _screen(parameters, strategy, seed, lives, totals)
        clinical, death = lives.clinical_age < lives.other_death_age, lives.other_death_age.copy()
        of_cancer = _cancer_deaths(parameters, seed, lives[clinical], found[clinical])
        totals["screen_diagnoses"] += np.count_nonzero(np.isfinite(found))
        totals["overdiagnoses"] += np.count_nonzero(np.isfinite(found) & ~clinical)
        totals["cancer_deaths"] += np.count_nonzero(of_cancer < death[clinical])
        death[clinical] = np.minimum(death[clinical], of_cancer)
        totals["life_years"] += (death - 40).sum()
    return totals

"""Each event's distribution against the profile's closed form."""

import math

import numpy as np
import pytest
from scipy import special, stats

from oncosweep.core.draws import uniforms
from oncosweep.core.prostate.natural_history import growth_rates, observed_psa, simulate_lives
from oncosweep.core.prostate.parameters import Growth

from .common import outcomes, plan, starting

MEN = 200_000
P = starting({"clinical.hazard_shape": 1.3, "grade.shape": 1.8, "psa.slope_mean": 0.01})


@pytest.fixture(scope="module")
def lives():
    return simulate_lives(P, 11, range(MEN))


@pytest.fixture(scope="module")
def cases(lives):
    return lives[lives.onset_age < lives.other_death_age]


def assert_uniform(probabilities):
    assert stats.kstest(probabilities, "uniform").pvalue > 0.001


def test_onset_is_weibull_from_40(lives):
    assert_uniform(np.exp(-((1 / 58) ** 2.73) * math.log(2) * (lives.onset_age - 40) ** 2.73))


def test_other_deaths_follow_the_cohort_table(lives):
    table = P.life_table
    qx = np.array([q for q, year in zip(table.qx, table.birth_year, strict=True) if year == 1980])
    alive = np.concatenate([[1], np.cumprod(1 - qx)])
    year, part = np.divmod(np.minimum(lives.other_death_age - 40, 79.999), 1)
    assert_uniform(alive[year.astype(int)] * (1 - qx[year.astype(int)]) ** part)


def test_growth_is_gamma(cases):
    assert_uniform(stats.gamma.cdf(cases.growth_rate, 4.5, scale=0.6 / 4.5))


@pytest.mark.parametrize("shape", [0.1, 1, 4.5, 20, 1000])
def test_interpolated_gamma_quantiles_are_the_exact_ones(shape):
    draws = np.concatenate([[2.0**-33, 1 - 2.0**-33], uniforms(1, np.arange(2000), 0)])
    exact = stats.gamma.ppf(draws, shape, scale=0.6 / shape)
    np.testing.assert_allclose(growth_rates(Growth(shape=shape, mean=0.6), draws), exact, rtol=1e-8)


def test_non_cancer_psa_is_normal_with_a_truncated_slope(lives):
    assert_uniform(stats.norm.cdf(lives.psa_intercept, -0.65, 0.68))
    assert_uniform(stats.truncnorm.cdf(lives.psa_slope, -0.01 / 0.012, np.inf, 0.01, 0.012))


@pytest.mark.parametrize(
    ("first", "second", "rates", "shape"),
    [
        ("regional_age", "distant_age", (0.045, 0.073), 1.54),
        ("gleason7_age", "gleason8_age", (0.063, 0.103), 1.8),
    ],
)
def test_stage_and_grade_progress_by_their_survival_functions(cases, first, second, rates, shape):
    t1, t2 = cases[first] - cases.onset_age, cases[second] - cases.onset_age
    speed = cases.growth_rate ** (shape - 1) / shape
    assert_uniform(np.exp(-rates[0] * speed * t1**shape))
    assert_uniform(np.exp(-rates[1] * speed * (t2**shape - t1**shape)))


@pytest.mark.parametrize(("low", "high", "term"), [(40, 68, -0.1392), (68, 75, 0), (75, 120, 0.1890)])
def test_clinical_detection_follows_its_survival_function(cases, low, high, term):
    men = cases[(cases.onset_age >= low) & (cases.onset_age < high)]
    alpha, theta, s = 4.5, 4.5 / 0.6, 1.3
    beta = math.gamma(alpha) * theta ** (s - 1) / math.gamma(alpha + s - 1)
    beta *= (1 / 9.75) ** 1.6 * 1.6 * math.log(2) * math.exp(term)
    assert_uniform(np.exp(-beta / s * men.growth_rate ** (s - 1) * (men.clinical_age - men.onset_age) ** s))


def test_events_are_independent_given_growth(cases):
    years = [cases[event] - cases.onset_age for event in ("regional_age", "gleason7_age")]
    scaled = [years[0] ** 1.54 * cases.growth_rate**0.54, years[1] ** 1.8 * cases.growth_rate**0.8]
    ranks = stats.spearmanr(np.array([*scaled, cases.growth_rate, cases.psa_intercept, cases.psa_slope]).T)
    assert abs(ranks.statistic - np.eye(5)).max() < 4 / math.sqrt(len(cases))


def test_psa_adds_its_two_components_before_the_noise(cases):
    men, draws = cases[:3], special.ndtr(np.array([0.0, 0.0, 1.0]))
    age = men.onset_age + np.array([-1, 2, 2])
    non_cancer = np.exp(men.psa_intercept + men.psa_slope * (age - 35))
    expected = (non_cancer + [0, 1.73, 1.73] * np.exp(2 * men.growth_rate)) * [1, 1, math.exp(0.288)]
    np.testing.assert_allclose(observed_psa(P.psa, men, age, draws), expected)


def test_the_share_of_healthy_men_referred_is_lognormal():
    healthy = starting({"onset.median": 1e6, "psa.slope_sd": 0})
    totals = outcomes(healthy, [plan(70, 70, 1, 4)], MEN)
    expected = stats.norm.sf(math.log(4), -0.65 + 0.025 * 35, math.hypot(0.68, 0.288))
    assert (
        stats.binomtest(int(totals["false_positives"][1]), int(totals["psa_tests"][1]), expected).pvalue
        > 0.001
    )


def test_a_rate_of_zero_means_never():
    lives = simulate_lives(starting({"stage.distant_rate": 0}), 1, range(1000))
    assert np.isinf(lives.distant_age).all()
    assert np.isfinite(lives.regional_age).any()

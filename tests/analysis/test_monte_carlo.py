"""Synthetic simulators whose truth is known."""

import logging
import re

import numpy as np
import polars as pl
import pytest
from scipy import stats

from oncosweep.analysis import CostEffectiveness, frontier

from .tables import by_strategy, long_table

BATCHES = 16


def with_error(mean, se, seed=0):
    """Batches with exactly this mean and standard error."""
    values = np.random.default_rng(seed).standard_normal(BATCHES)
    return mean + (values - values.mean()) / stats.sem(values) * se


def test_the_probability_is_students_t_and_ignores_shared_noise():
    effect = np.stack([np.zeros(BATCHES), with_error(1.1, 0.1), np.full(BATCHES, 2)], axis=1)
    table = long_table([0, 1, 2], effect + with_error(0, 50, seed=1)[:, None], "batch")
    found = by_strategy(CostEffectiveness(table).icers(), "probability")
    assert found == pytest.approx({"s0": 1, "s1": stats.t.cdf(1, BATCHES - 1), "s2": 1}, abs=0.03)


def test_noise_that_draws_share_does_not_average_away():
    effect = np.stack([np.zeros(BATCHES), with_error(0.1, 0.1)], axis=1)
    table = long_table([0, 1], np.tile(effect, (50, 1, 1)), "draw", "batch")
    assert CostEffectiveness(table).icers()["probability"][1] == pytest.approx(stats.t.cdf(1, 15), abs=0.03)


def test_standard_errors_are_taken_as_independent():
    table = long_table([0, 1], np.tile([0, 0.1], (4, 1)), "draw").with_columns(effect_se=0.2)
    expected = stats.norm.cdf(0.1 / (0.2 * np.sqrt(2 / 4)))
    assert CostEffectiveness(table).icers()["probability"][1] == pytest.approx(expected, abs=0.03)


def test_probabilities_come_true_as_often_as_they_say():
    random, cost = np.random.default_rng(2), np.arange(12.0)
    truth = 3 * np.sqrt(cost) + random.normal(0, 0.5, (60, 1, 12))
    noise = random.normal(0, 0.08 * BATCHES**0.5, (60, BATCHES, 12)).cumsum(axis=2)
    stated = frontier(long_table(cost, truth + noise, "scenario", "batch"), "effect", "cost")["probability"]
    true = frontier(long_table(cost, truth[:, 0], "scenario"), "effect", "cost")["status"] == "efficient"
    for low, high in [(0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)]:
        band = stated.is_between(low, high)
        assert band.sum() > 25
        expected = stated.filter(band).mean()
        assert abs(true.filter(band).mean() - expected) < 3 * np.sqrt(expected * (1 - expected) / band.sum())


def leaders(lead, se):
    effect = np.stack([np.zeros(BATCHES), with_error(lead, se), np.full(BATCHES, -9)], axis=1)
    analysis = CostEffectiveness(long_table(0, effect, "batch"))
    analysis.net_benefit(1)
    return analysis.notices


def test_close_leaders_get_a_warning_with_the_people_needed():
    assert not leaders(1, 0.4)
    (warning,) = leaders(1, 2)
    assert "cannot tell 's1' from 's0':" in warning
    for_power = (2 * stats.t.ppf(0.975, 15) * (1.96 + 0.84) / 1.96) ** 2
    assert float(re.search(r"about (\d+) times", warning)[1]) == pytest.approx(for_power, rel=0.15)


def test_identical_strategies_need_no_more_people():
    analysis = CostEffectiveness(long_table(0, np.tile(with_error(1, 5)[:, None], 2), "batch"))
    assert analysis.icers()["probability"].to_list() == [1, 0]
    assert not analysis.notices


def test_a_doubtful_frontier_gets_a_warning(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("oncosweep"), "propagate", True)  # the command line turns it off
    effect = np.stack([np.zeros(BATCHES), with_error(0.05, 0.1)], axis=1)
    frontier(long_table([0, 1], effect, "batch"), "effect", "cost")
    assert "1 of the 2 efficient" in caplog.text
    assert "about 8 times as many people" in caplog.text  # t = 0.5 must reach 1.34, which takes 7.2 times


def noisy_evpi(means, spread, own, shared=0.0, draws=2000, seed=0):
    """The true EVPI of these draws, and the table that noisy batches give."""
    random = np.random.default_rng(seed)
    truth = random.normal(means, spread, (draws, 1, len(means)))
    noise = own * random.standard_normal((draws, BATCHES, len(means)))
    noise += shared * random.standard_normal((BATCHES, len(means)))
    analysis = CostEffectiveness(long_table(0, truth + noise * BATCHES**0.5, "draw", "batch"))
    return truth.max(axis=2).mean() - truth.mean(axis=0).max(), analysis.evpi(1).row(0, named=True), analysis


@pytest.mark.parametrize(
    ("means", "spread", "own"),
    [([0, 0], 1, 0.7), ([0, 1], 1, 0.7), ([0, 2], 1, 1), ([0] * 6, 1, 1), ([0, 0.2, 0.5, 1, -9], 0.5, 0.4)],
)
def test_estimated_inflation_matches_the_truth(means, spread, own):
    truth, found, analysis = noisy_evpi(means, spread, own, draws=5000)
    assert found["inflation"] == pytest.approx(found["evpi"] - truth, rel=0.2)
    assert "Simulate more people" in analysis.notices[-1]


def test_evpi_of_pure_noise_is_mostly_put_down_to_noise():
    _, found, _ = noisy_evpi([0, 0, 0], 0, 1)
    assert found["inflation"] > 0.8 * found["evpi"] > 0.5


def test_shared_noise_counts_as_error_not_inflation():
    runs = [noisy_evpi([0, 1], 1, 0, shared=0.1, draws=200, seed=seed) for seed in range(30)]
    table = pl.DataFrame([found | {"error": found["evpi"] - truth} for truth, found, _ in runs])
    assert table["inflation"].max() < 1e-5
    assert table["se"].mean() == pytest.approx(table["error"].std(), rel=0.3)


def test_inflation_from_standard_errors():
    random = np.random.default_rng(0)
    table = long_table(0, random.normal(0, np.hypot(1, 0.75), (5000, 2)), "draw").with_columns(effect_se=0.75)
    found = CostEffectiveness(table).evpi(1)
    assert found["inflation"].item() == pytest.approx((1.25 - 1) / np.sqrt(np.pi), rel=0.15)

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from oncosweep import InputError
from oncosweep.analysis import CostEffectiveness

from .tables import by_strategy, long_table


@settings(max_examples=40)
@given(arrays(int, st.tuples(st.just(2), st.integers(2, 6), st.integers(1, 4)), elements=st.integers(-3, 3)))
def test_every_table_matches_brute_force(values):
    cost, effect = values
    # Tenths and an offset bring rounding into what are ties in whole numbers.
    analysis, wtps = CostEffectiveness(long_table(cost / 10, effect / 10 + 20.1, "draw")), [0, 1, 3]
    benefit = np.multiply.outer(wtps, effect) - cost
    winners = benefit == benefit.max(axis=2, keepdims=True)
    loss = (benefit.max(axis=2, keepdims=True) - benefit).mean(axis=1) / 10

    curves = analysis.ceac(wtps)
    shares = (winners / winners.sum(axis=2, keepdims=True)).mean(axis=1)
    assert curves["probability"].to_numpy() == pytest.approx(shares.ravel())
    assert curves.filter("on_frontier")["strategy"].to_list() == [f"s{n}" for n in benefit.sum(1).argmax(1)]
    assert analysis.expected_loss(wtps)["expected_loss"].to_numpy() == pytest.approx(loss.ravel(), abs=1e-10)
    assert analysis.evpi(wtps)["evpi"].to_numpy() == pytest.approx(loss.min(axis=1), rel=1e-9, abs=0)


def test_net_monetary_and_health_benefit():
    table = CostEffectiveness(long_table([0, 300], [10, 12])).net_benefit([0, 200])
    assert table.select("wtp", "strategy", "net_monetary_benefit", "net_health_benefit", "behind").rows() == [
        (0, "s0", 0, None, 0),
        (0, "s1", -300, None, 300),
        (200, "s1", 2100, 10.5, 0),
        (200, "s0", 2000, 10, 100),
    ]


def test_the_frontier_follows_the_mean_not_the_most_wins():
    analysis = CostEffectiveness(long_table(0, [[0, -1], [0, -1], [0, -1], [0, 9]], "draw"))
    assert analysis.ceaf(1).rows() == [(1, "s1", 0.25)]


def test_a_lead_of_a_millionth_is_no_tie():
    shared = np.random.default_rng(0).normal(25, 1, (200, 1))
    analysis = CostEffectiveness(long_table([500, 502], shared + np.array([0, 4e-5]), "draw"))
    assert by_strategy(analysis.ceac(100_000), "probability") == {"s0": 0, "s1": 1}
    assert analysis.evpi(100_000)["evpi"].item() == 0


def test_curves_run_to_twice_the_default_willingness_to_pay():
    curve = CostEffectiveness(long_table(0, [[0, 1], [1, 0]], "draw")).evpi()
    assert curve["wtp"].to_list() == list(range(0, 200_001, 10_000))
    assert curve["inflation"].is_null().all()


@pytest.mark.parametrize("wtp", [-1, math.nan, math.inf, "50k"])
def test_a_bad_willingness_to_pay(wtp):
    with pytest.raises(InputError, match="willingness to pay"):
        CostEffectiveness(long_table([0, 1], [0, 1])).net_benefit(wtp)

from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oncosweep import InputError
from oncosweep.analysis import CostEffectiveness, frontier

from .tables import by_strategy, long_table


def brute_force(points):
    """Statuses by the definitions, in whole numbers."""
    statuses = []
    for place, (cost, effect) in enumerate(points):
        beaten = any(
            c <= cost and e >= effect and ((c, e) != (cost, effect) or other < place)
            for other, (c, e) in enumerate(points)
        )
        under_a_mix = any(
            c0 < cost < c1 and (effect - e0) * (c1 - c0) < (e1 - e0) * (cost - c0)
            for (c0, e0), (c1, e1) in combinations(sorted(points), 2)
        )
        statuses.append("dominated" if beaten else "extendedly dominated" if under_a_mix else "efficient")
    return statuses


def icers(**points):
    cost, effect = zip(*points.values(), strict=True)
    return CostEffectiveness(long_table(cost, effect, names=list(points))).icers()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(-4, 8), st.integers(-4, 8)), min_size=1, max_size=12))
def test_statuses_match_brute_force(points):
    table = frontier(long_table(*zip(*points, strict=True)), "effect", "cost")
    assert by_strategy(table, "status") == {f"s{n}": status for n, status in enumerate(brute_force(points))}
    assert table["shortfall"].is_finite().all() and not table["shortfall"].has_nulls()


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (0.1, 20.3), (1e-5 / 3, 20_003.7)])
def test_many_frontiers_at_once_and_rounding_changes_none(scale, offset):
    random = np.random.default_rng(1)
    cost = random.integers(0, 12, (300, 10))
    effect = np.sqrt(8 * cost).astype(int) + random.integers(-1, 2, cost.shape)
    # Two routes to the same number round differently.
    third = random.integers(0, 3, cost.shape)
    effects = (effect - third) * scale + offset + third * scale
    table = CostEffectiveness(long_table(cost * 0.7 + 1e4 / 3, effects, "scenario")).icers()
    expected = [brute_force(list(zip(*pair, strict=True))) for pair in zip(cost, effect, strict=True)]
    assert table.sort("scenario", "strategy")["status"].to_list() == np.ravel(expected).tolist()

    for (scenario,), rows in table.group_by("scenario"):
        hull = rows.filter(status="efficient")
        offered = np.interp(rows["cost"], hull["cost"], hull["effect"])
        assert rows["shortfall"].to_numpy() == pytest.approx(
            offered - rows["effect"].to_numpy(), abs=1e-10
        ), scenario


def test_icers_skip_extendedly_dominated_strategies():
    table = icers(dear=(900, 5), none=(0, 0), weak=(200, 1), worse=(350, 2), good=(300, 3))
    assert table.select("strategy", "status", "icer").rows() == [
        ("none", "efficient", None),
        ("weak", "extendedly dominated", None),
        ("good", "efficient", 100),
        ("worse", "dominated", None),
        ("dear", "efficient", 300),
    ]


def test_a_saving_strategy_dominates_none():
    table = icers(none=(0, 0), saves=(-20, 1), more=(40, 3))
    assert by_strategy(table, "icer") == {"saves": None, "none": None, "more": 30}
    assert by_strategy(table, "status")["none"] == "dominated"


def test_one_strategy_is_efficient():
    assert icers(only=(5, 2)).select("status", "icer").rows() == [("efficient", None)]


def test_of_twins_the_first_listed_stays():
    assert by_strategy(icers(z=(1, 1), a=(1, 1)), "status") == {"z": "efficient", "a": "dominated"}


def test_a_tiny_dent_is_real():
    table = icers(none=(0, 20), dent=(1, 20.0001 - 1e-8), far=(2, 20.0002))
    assert by_strategy(table, "status")["dent"] == "extendedly dominated"


def test_near_efficient_means_little_of_the_gain_is_lost():
    table = icers(none=(0, 50), near=(5, 54.95), off=(6, 55.8), top=(10, 60), wasteful=(30, 60))
    assert table.filter("near_efficient")["strategy"].to_list() == ["near"]
    assert by_strategy(table, "shortfall")["off"] == pytest.approx(0.2)


def test_frontier_of_named_outcomes_averages_draws_but_never_parameter_sets():
    table = pl.DataFrame(
        [
            ("x", 1, "a", 0, 0),
            ("x", 1, "b", 5, 9),
            ("x", 2, "a", 0, 0),
            ("x", 2, "b", -1, 7),
            ("y", 1, "a", 0, 0),
            ("y", 1, "b", -3, 9),
        ],
        ["parameter_set", "draw", "strategy", "saved", "biopsies"],
        orient="row",
    )
    found = frontier(table.to_pandas(), "saved", "biopsies").filter(strategy="b")
    assert found.select("parameter_set", "saved", "biopsies", "status", "probability").rows() == [
        ("x", 2, 8, "efficient", None),
        ("y", -3, 9, "dominated", None),
    ]
    with pytest.raises(InputError, match="two different outcomes"):
        frontier(table, "saved", "saved")

from itertools import product

import numpy as np
import polars as pl
import pytest

from oncosweep import InputError
from oncosweep.analysis import CostEffectiveness

from .tables import against_none, long_table, parameter_table


def swept(gain, points):
    """A sweep of (a, b) whose first point is the base."""
    a, b = np.array(points, float).T
    return CostEffectiveness(against_none(gain(a, b), "scenario"), parameter_table("scenario", a=a, b=b))


def drawn(gain, **columns):
    return CostEffectiveness(against_none(gain), parameter_table(**columns))


def ends(tornado):
    return {name: pair for name, *pair in tornado.select("parameter", "at_low", "at_high").rows()}


ONE_WAY = [(2, 1), (0, 1), (4, 1), (2, 0), (2, 3)]
GRID = list(product([2, 0, 4], [1, 0, 3]))


@pytest.mark.parametrize("points", [ONE_WAY, GRID])
def test_tornado_holds_the_other_parameters_at_the_base(points):
    table = swept(lambda a, b: a * b - 1, points).tornado(wtp=1)
    assert table.select("parameter", "low", "high", "at_base", "at_low", "at_high", "best_at_low").rows() == [
        ("b", 0, 3, 1, -1, 5, "none"),
        ("a", 0, 4, 1, -1, 3, "none"),
    ]
    assert table.select("strategy", "comparator", "method").unique().rows() == [
        ("screen", "none", "simulated")
    ]


def test_one_way_interpolates_says_so_and_never_extrapolates():
    analysis = swept(lambda a, b: a**2, ONE_WAY)
    table = analysis.one_way({"a": [1, 3]}, wtp=1).filter(strategy="screen")
    assert table.select("effect", "method").rows() == [(2, "interpolated"), (10, "interpolated")]
    assert "interpolated" in analysis.notices[-1]
    with pytest.raises(InputError, match="run from 0 to 4"):
        analysis.one_way({"a": [5]})


def test_two_way_is_exact_on_a_grid_and_additive_on_one_way_runs():
    def corner(points):
        table = swept(lambda a, b: a * b, points).two_way(["a", "b"], wtp=1)
        assert len(table) == 9
        return table.filter(first_value=4, second_value=3).select("best", "lead", "method").row(0)

    assert corner(GRID) == ("screen", 12, "simulated")
    assert corner(ONE_WAY) == ("screen", 4 + 6 - 2, "effects added")


def test_thresholds_follow_the_best_of_many_strategies():
    x = np.array([0.0, 10, 4])
    effect = np.stack([0 * x, x - 1, 2 * x - 4, 3 * x - 7, 1.5 * x - 9, 4 * x - 15], axis=1)
    analysis = CostEffectiveness(long_table(0, effect, "scenario"), parameter_table("scenario", x=x))
    assert analysis.thresholds(wtp=1).select(
        "threshold", "best_below", "best_above", "low", "high"
    ).rows() == [
        (1, "s0", "s1", 0, 4),
        (3, "s1", "s3", 0, 4),  # s2 only touches the top here
        (8, "s3", "s5", 4, 10),
    ]


def test_a_threshold_on_a_simulated_value_and_none_at_all():
    table = swept(lambda a, b: a - 2 + 0 * b, ONE_WAY).thresholds(wtp=1)
    assert table.select("parameter", "threshold", "best_below", "best_above").rows() == [
        ("a", 2, "none", "screen"),
        ("b", None, "none", "none"),
    ]


def test_text_parameters_have_bars_but_no_threshold():
    parameters = parameter_table("scenario", rule=["cure", "shift"])
    analysis = CostEffectiveness(against_none(np.array([3.0, 1]), "scenario"), parameters)
    assert analysis.tornado(wtp=1).select("range", "swing").row(0) == ("shift to cure", 2)
    assert analysis.one_way(wtp=1).filter("best")["text"].to_list() == ["cure", "shift"]
    with pytest.raises(InputError, match="not a number"):
        analysis.thresholds("rule")


def test_parameters_that_only_change_together_are_refused():
    with pytest.raises(InputError, match="never varies alone"):
        swept(lambda a, b: a, [(0, 0), (1, 1), (2, 2)]).tornado()


def test_regression_on_draws_finds_a_small_effect_beside_a_large_one():
    large, small = np.random.default_rng(0).standard_normal((2, 1000))
    analysis = drawn(100 * large + small + 1, large=large, small=small)
    table = analysis.tornado(wtp=1, strategy="screen")
    for name, values, slope in (("large", large, 100), ("small", small, 1)):
        assert np.diff(ends(table)[name]) == pytest.approx(
            slope * np.ptp(np.quantile(values, [0.025, 0.975]))
        )
    assert analysis.thresholds("large", wtp=1)["threshold"].item() == pytest.approx(-(1 + small.mean()) / 100)
    assert "regression" in analysis.notices[-1]


def test_shares_that_add_to_one_move_together():
    a, b, c = np.random.default_rng(0).dirichlet([30, 30, 30], 2000).T
    table = drawn(6 * a + 1, a=a, b=b, c=c).tornado(wtp=1)
    slopes = dict(table.select("parameter", pl.col("swing") / (pl.col("high") - pl.col("low"))).rows())
    assert slopes == pytest.approx({"a": 6, "b": 3, "c": 3}, rel=0.1)


def test_two_way_regression_sees_an_interaction_but_refuses_tied_parameters():
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 500))
    table = drawn(a * b, a=a, b=b).two_way(["a", "b"], wtp=1)
    assert table["lead"].to_numpy() == pytest.approx(
        (table["first_value"] * table["second_value"]).to_numpy()
    )
    with pytest.raises(InputError, match="rise and fall together"):
        drawn(a, a=a, b=a + b / 10).two_way(["a", "b"])


def test_a_scattered_design_is_regressed():
    points = np.random.default_rng(0).uniform(0, 1, (40, 2))
    table = swept(lambda a, b: 5 * a - b + 2, points).tornado(wtp=1)
    assert table["method"].unique().to_list() == ["regression on sweep"]
    assert table["swing"].to_numpy() == pytest.approx([5, 1] * np.ptp(points, axis=0))
    assert table["at_base"].to_numpy() == pytest.approx(points.mean(axis=0) @ [5, -1] + 2)


def test_a_swept_and_a_drawn_parameter_keep_their_interaction():
    a, b = np.array([[2.0], [1], [5]]), np.random.default_rng(0).uniform(1, 2, 60)
    results = long_table(0, np.stack([0 * a * b, a * b], axis=-1), "scenario", "draw")
    parameters = parameter_table("scenario", a=a.ravel()).join(parameter_table(b=b), how="cross")
    for names in (["a", "b"], ["b", "a"]):
        table = CostEffectiveness(results, parameters).two_way(names, wtp=1)
        assert table["lead"].to_numpy() == pytest.approx(table["first_value"] * table["second_value"])


def test_a_grid_across_a_design_keeps_its_interaction():
    points = list(product([1, 3], np.random.default_rng(0).uniform(1, 2, (30, 2)).tolist()))
    a, (b, c) = np.array([a for a, _ in points]), np.array([pair for _, pair in points]).T
    analysis = CostEffectiveness(
        against_none(a * b + c, "scenario"), parameter_table("scenario", a=a, b=b, c=c)
    )
    table = analysis.two_way(["a", "b"], wtp=1)
    assert table["lead"].to_numpy() == pytest.approx(table["first_value"] * table["second_value"] + c.mean())


@pytest.mark.parametrize("shape", [(1.8, 0.012), (0.012, 1.8), (0.02, 0.02), (1.8, 0.1)])
def test_draws_that_pile_up_at_a_bound_do_not_upset_the_regression(shape):
    generator = np.random.default_rng(0)
    piled, other = generator.beta(*shape, 1000), generator.standard_normal(1000)
    analysis = drawn(5 * other + 2 * piled + 40, piled=piled, other=other)
    row = analysis.tornado("piled", wtp=1, strategy="screen").row(0, named=True)
    exact = [40 + 5 * other.mean() + 2 * row[end] for end in ("low", "high")]
    assert [row["at_low"], row["at_high"]] == pytest.approx(exact)

    gain = 8 * (piled - piled.mean())
    worth = drawn(gain + 0.01 * other, piled=piled, other=other).evppi("piled", wtp=1)["evppi"].item()
    assert worth == pytest.approx(gain.clip(0).mean(), rel=0.02)

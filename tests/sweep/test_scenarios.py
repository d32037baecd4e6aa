"""Sweep designs and draws of uncertainty."""

from dataclasses import replace

import numpy as np
import pytest

from oncosweep import InputError
from oncosweep.inputs.parameter_sets import load_parameter_set
from oncosweep.sweep.distributions import Distribution, quantiles
from oncosweep.sweep.plan import plan_of, simulations_of
from oncosweep.sweep.scenarios import scenarios_of
from oncosweep.sweep.study import load_study

from .studies import prostate

EVEN = (np.arange(100_000) + 0.5) / 100_000
FAMILIES = ["beta", "gamma", "lognormal", "normal", "uniform"]


def scenarios(**keys):
    study = load_study(prostate(**keys))
    return scenarios_of(study, study.parameter_sets[0]).scenarios


def column(found, name):
    return np.array([scenario.values[name] for scenario in found])


def test_the_parts_of_a_sweep_multiply():
    listed = [{"name": "shift", "survival": {"benefit": "stage_shift"}}, {"birth_year": 1950}]
    found = scenarios(
        sweep={
            "scenarios": listed,
            "grid": {"growth": {"mean": [0.3, 0.4]}},
            "one_way": {"mri.pirads4.2": [0.5]},
        }
    )
    assert [scenario.number for scenario in found] == [scenario.point for scenario in found] == list(range(8))
    assert [found[at].label for at in (0, 7)] == [
        "shift, growth.mean=0.3",
        "birth_year=1950, growth.mean=0.4, mri.pirads4.2=0.5",
    ]
    assert found[1].values == {"survival.benefit": "stage_shift", "growth.mean": 0.3, "mri.pirads4.2": 0.5}


@pytest.mark.parametrize("method", ["latin_hypercube", "sobol"])
def test_a_design_puts_one_point_in_each_slice_of_each_range(method):
    ranges = {"growth.mean": [0.2, 0.6], "psa.tumor_scale": [0.01, 100], "birth_year": [1950, 1965]}
    design = {"method": method, "points": 16, "ranges": ranges, "log_scale": ["psa.tumor_scale"]}
    found = scenarios(sweep={"design": design})
    assert sorted((column(found, "growth.mean") - 0.2) // 0.025) == list(range(16))
    assert sorted((np.log10(column(found, "psa.tumor_scale")) + 2) // 0.25) == list(range(16))
    assert sorted(column(found, "birth_year")) == list(range(1950, 1966))
    assert found == scenarios(sweep={"design": design}) != scenarios(sweep={"design": design}, seed=2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("stated", [{"mean": 0.3, "se": 0.06}, {"relative_se": 0.2}])
def test_a_distribution_has_its_stated_mean_and_error(family, stated):
    values = quantiles(Distribution(distribution=family, **stated), 0.5 if "mean" in stated else 0.3, EVEN)
    assert (values.mean(), values.std()) == pytest.approx((0.3, 0.06), rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("interval", [(0.1, 0.6), (0.9, 0.999), (0.0001, 0.0002)])
def test_a_distribution_has_its_stated_interval(family, interval):
    tails = np.array([0, 1] if family == "uniform" else [0.025, 0.975])
    assert quantiles(Distribution(distribution=family, interval=interval), 9, tails) == pytest.approx(
        interval
    )


def test_a_cumulative_dirichlet_keeps_nested_probabilities_in_order():
    names = ["mri.pirads4.3", "mri.pirads3.3"]
    joint = {"distribution": "dirichlet", "parameters": names, "cumulative": True, "se": 0.05}
    four, three = (
        column(scenarios(uncertainty={"draws": 5000, "parameters": {"mri": joint}}), name) for name in names
    )
    assert (four <= three).all()
    assert (four.mean(), three.mean(), four.std()) == pytest.approx((0.86, 0.95, 0.05), abs=0.003)
    size = 0.86 * 0.14 / 0.05**2 - 1
    assert np.cov(four, three - four)[0, 1] == pytest.approx(-0.86 * 0.09 / (size + 1), rel=0.1)


def test_more_draws_or_parameters_leave_earlier_draws_alone():
    gamma = {"distribution": "gamma", "relative_se": 0.2}
    few = scenarios(uncertainty={"draws": 5, "parameters": {"growth": {"mean": gamma}}})
    many = scenarios(
        uncertainty={"draws": 2000, "parameters": {"survival.cure_rate": gamma, "growth.mean": gamma}}
    )
    assert (column(few, "growth.mean") == column(many, "growth.mean")[:5]).all()
    assert abs(np.corrcoef(column(many, "growth.mean"), column(many, "survival.cure_rate"))[0, 1]) < 0.08


def test_the_ensemble_is_drawn_whole_and_evenly_and_yields_to_the_user():
    members = tuple(
        {"growth.mean": m / 10, "growth.shape": float(m), "onset.median": 50.0 + m, "stage.shape": float(m)}
        for m in (1, 2, 3)
    )
    document = replace(load_parameter_set("us-all-start"), ensemble=members).document()
    keys = {"parameters": {"stage.shape": 2}, "sweep": {"grid": {"onset.median": [45]}}}
    found = scenarios(parameter_sets=[document], uncertainty={"draws": 30}, **keys)
    assert np.bincount(column(found, "growth.shape").astype(int)).tolist() == [0, 10, 10, 10]
    assert column(found, "growth.mean") == pytest.approx(column(found, "growth.shape") / 10)
    assert set(column(found, "onset.median")) == {45}
    assert "stage.shape" not in found[0].values


@pytest.mark.parametrize(
    ("name", "stated", "message"),
    [
        ("growth.mean", {"distribution": "gamma"}, "exactly one of se, relative_se and interval"),
        ("growth.mean", {"distribution": "gamma", "sd": 1}, "unknown key"),
        ("growth.mean", {"distribution": "gamma", "mean": 1, "interval": [1, 2]}, "give one or the other"),
        ("growth.mean", {"distribution": "gamma", "interval": [-1, 2]}, "lies above 0"),
        ("growth.mean", {"distribution": "normal", "se": 5}, "draw \\d+.*growth.mean = -"),
        ("screening.attendance", {"distribution": "beta", "se": 0.1}, "strictly between 0 and 1"),
        ("biopsy.combined.2", {"distribution": "beta", "se": 0.4}, "se has to be below 0.255"),
        ("biopsy.combined", {"distribution": "beta", "se": 0.1}, "as in 'biopsy.combined.0'"),
        ("biopsy.combined", {"distribution": "dirichlet", "se": 0.1}, "add up to at most 1"),
    ],
)
def test_a_bad_distribution_is_named(name, stated, message):
    with pytest.raises(InputError, match=message):
        plan_of(load_study(prostate(uncertainty={"draws": 50, "parameters": {name: stated}})))


def test_scenarios_that_differ_only_in_prices_share_a_simulation():
    grid = {
        "economics.costs.mri": [1, 2, 3],
        "economics.utilities.biopsy": [0.5, 0.6],
        "economics.discount_rate": [0, 0.03],
    }
    [family] = plan_of(load_study(prostate(sweep={"grid": grid}))).families
    assert [len(scenarios) for scenarios in simulations_of(family)] == [6, 6]


def test_only_scenarios_with_the_same_men_and_tests_share_their_screening():
    grid = {"survival.cure_rate": [rate / 20 for rate in range(10)], "biopsy.systematic.2": [0.5, 0.6]}
    families = plan_of(load_study(prostate(sweep={"grid": grid}))).families
    accuracies = [column(family, "biopsy.systematic.2").tolist() for family in families]
    assert accuracies == [[0.5] * 5, [0.5] * 5, [0.6] * 5, [0.6] * 5]

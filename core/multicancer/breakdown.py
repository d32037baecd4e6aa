"""Rows of the views `cancer_outcomes` and `duration_range`, from the exact solver."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Columns, Floats, stacked
from .expectation import Expected
from .outcomes import OUTCOMES, Outcome
from .parameters import Parameters

_COUNTS = (
    *("screen_diagnoses", "clinical_diagnoses", "overdiagnoses", "cancer_deaths"),
    *(f"stage_{number}_diagnoses" for number in range(1, 5)),
)
_OF_NO_CANCER = ("screens", "false_positives", "workups")
_HEADLINES = (
    *("strategy", "cancer", "cancer_deaths", "deaths_prevented", "life_years_gained", "qalys_gained"),
    *("added_cost", "screens", "break_even_price"),
)
_LEFT = len(Outcome)  # two more columns follow the outcomes: what the diagnosed would have had


class Part(NamedTuple):
    """One sex."""

    share: float
    cancers: list[str]
    expected: Expected


def _cells(parameters: Parameters, parts: Mapping[str, Part]) -> Floats:
    """Per 1,000, as [plan, cancer, sex, age group, column]. The last cancer is life until diagnosis."""
    names, cells = parameters.cancers.names, []
    for share, cancers, (by_cancer, undiagnosed, spared) in parts.values():
        own = np.zeros((len(undiagnosed), len(names) + 1, undiagnosed.shape[1], _LEFT + 2))
        own[:, [names.index(name) for name in cancers]] = np.concatenate([by_cancer, spared], axis=3)
        # Its years and other deaths follow from the diagnoses, so they are left out of the gains.
        own[:, -1, :, Outcome.screens : _LEFT] = undiagnosed[..., Outcome.screens :]
        cells.append(1000 * share * own)
    whole = np.stack(cells, axis=2)
    return np.asarray(whole + parameters.tests.never_attend * (whole[:1] - whole))


def _valued(parameters: Parameters, gain: Floats) -> tuple[Floats, Floats]:
    """The cost and the loss of QALYs in [plan, outcome]."""
    cost, lost = np.zeros((2, len(gain)))
    for at, name in enumerate(OUTCOMES):
        if name.startswith("costs."):
            cost += parameters.economics.value(name) * gain[:, at]
        elif name.startswith("utilities."):
            lost += (1 - parameters.economics.value(name)) * gain[:, at]
    return cost, lost


def _break_even_prices(parameters: Parameters, qalys: Floats, cost: Floats, tests: Floats) -> list[Any]:
    """The price of a test at which each plan's net benefit is 0. `tests` are discounted."""
    economics = parameters.economics
    benefits = economics.wtp * qalys - cost
    return [
        economics.costs.test + benefit / count if count else None
        for benefit, count in zip(benefits.tolist(), tests.tolist(), strict=True)
    ]


def _rows(parameters: Parameters, values: Floats, labels: Mapping[str, Any]) -> Columns:
    """`values` are [plan, column]."""
    gain, plans = values - values[0], len(values)
    cost, lost = _valued(parameters, gain)
    found, false = values[:, Outcome.screen_diagnoses], values[:, Outcome.false_positives]
    rows: dict[str, Any] = {name: values[:, Outcome[name]] for name in _COUNTS} | {
        "deaths_prevented": 0 - gain[:, Outcome.cancer_deaths],
        "life_years_gained": gain[:, Outcome.life_years] - gain[:, _LEFT],
        "qalys_gained": gain[:, Outcome.background_qalys] - gain[:, _LEFT + 1] - lost,
        "added_cost": cost,
    }
    whole: dict[str, Any] = {name: values[:, Outcome[name]].tolist() for name in _OF_NO_CANCER}
    whole["predictive_value"] = [
        f / (f + g) if f + g else None for f, g in zip(found.tolist(), false.tolist(), strict=True)
    ]
    rows |= {name: [None] * plans if labels["cancer"] else column for name, column in whole.items()}
    prices = _break_even_prices(parameters, rows["qalys_gained"], cost, gain[:, Outcome.costs__test])
    rows["break_even_price"] = [None] * plans if any(labels.values()) else prices
    return {"strategy": np.arange(plans), **{name: [label] * plans for name, label in labels.items()}, **rows}


def _along(labels: list[str], divided: bool) -> Iterator[tuple[str | None, Any]]:
    yield None, slice(None)
    yield from ((label, slice(at, at + 1)) for at, label in enumerate(labels) if divided)


def view(parameters: Parameters, parts: Mapping[str, Part], ages: list[int], in_detail: bool) -> Columns:
    """A row for everyone and for each cancer; and `in_detail` the same by sex, and by age."""
    cells, rows = _cells(parameters, parts), []
    groups = [f"{age}-{end - 1}" for age, end in zip(ages, [*ages[1:], parameters.end_age], strict=True)]
    for cancer, one in _along(parameters.cancers.names, True):
        for sex, two in _along(list(parts), in_detail):
            for age, three in _along(groups, in_detail):
                values = cells[:, one, two, three].sum(axis=(1, 2, 3))
                if values.any():
                    rows.append(_rows(parameters, values, {"cancer": cancer, "sex": sex, "age_group": age}))
    return stacked(rows)


def headlines(parameters: Parameters, parts: Mapping[str, Part], ages: list[int]) -> Columns:
    """The columns that the view `duration_range` shares with `cancer_outcomes`."""
    rows = view(parameters, parts, ages, in_detail=False)
    return {name: rows[name] for name in _HEADLINES}

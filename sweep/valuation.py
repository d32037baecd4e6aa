"""A scenario's unit prices and utilities. `core.economics` says how they value its quantities."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from oncosweep.core.arrays import Bools, Floats
from oncosweep.inputs.parameter_sets import ParameterSet


def is_item(outcome: str) -> bool:
    return outcome.startswith(("costs.", "utilities."))


class Valuation(NamedTuple):
    items: list[str]  # "background_qalys" first
    prices: Floats
    illustrative: Bools
    wtp: float

    def weights(self) -> tuple[Floats, Floats]:
        """What each item's quantity adds to cost, and to QALYs."""
        is_cost = np.array([item.startswith("costs.") for item in self.items])
        qalys = np.where(is_cost, 0.0, self.prices - 1)
        qalys[0] = 1
        return np.where(is_cost, self.prices, 0.0), qalys


def _is_illustrative(item: str, parameter_set: ParameterSet) -> bool:
    """A shipped cost is illustrative until the user replaces it or gives it a source."""
    if not item.startswith("costs."):
        return False
    if origin := parameter_set.sources.get(f"economics.{item}"):
        return origin.status == "assumed"
    costs, name = parameter_set.parameters.economics.costs, item.removeprefix("costs.")
    return bool(getattr(costs, name) == type(costs).model_fields[name].default)


def valuation_of(
    items: list[str], parameters: Any, parameter_set: ParameterSet, users_own: Collection[str] = ()
) -> Valuation:
    """`parameters` are a scenario's, and `users_own` names those for which the study gave the values."""
    prices = np.array([1.0, *(parameters.economics.value(item) for item in items[1:])])
    illustrative = [
        f"economics.{item}" not in users_own and _is_illustrative(item, parameter_set) for item in items
    ]
    return Valuation(items, prices, np.array(illustrative), parameters.economics.wtp)

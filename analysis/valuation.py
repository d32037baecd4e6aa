"""Value a stored run again with other prices or utilities, without simulating."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real

import numpy as np
import polars as pl
from numpy.typing import NDArray

from oncosweep.errors import InputError, suggest

from .comparison import Comparison, Floats, Noise
from .notices import Notices

SECTION = "economics."  # studies name an item with this in front


@dataclass(frozen=True)
class Valuation:
    """cost = sum of price * amount; qalys = background_qalys - sum of (1 - utility) * amount."""

    items: list[str]
    prices: Floats  # [case, item]
    illustrative: NDArray[np.bool_]  # [case, item]
    amounts: Callable[[], Floats]  # [case, strategy, item]
    batches: Callable[[str], Floats | None]  # of an item, as [case, strategy, batch], if the run kept them

    def editable(self) -> list[str]:
        return [item for item in self.items if item.startswith(("costs.", "utilities."))]

    def find(self, name: str) -> int | None:
        """The item's place, by its own name or the study's."""
        item = name.removeprefix(SECTION)
        return self.items.index(item) if item in self.editable() else None

    def is_cost(self, item: int) -> bool:
        return self.items[item].startswith("costs.")

    def check(self, item: int, value: object) -> float:
        most = math.inf if self.is_cost(item) else 1
        if not (isinstance(value, Real) and 0 <= float(value) <= most and math.isfinite(value)):
            allowed = "of 0 or more" if self.is_cost(item) else "from 0 to 1"
            raise InputError(f"{self.items[item]} cannot be {value!r}. Give a number {allowed}.")
        return float(value)


def revalue(
    comparison: Comparison, valuation: Valuation, edits: Mapping[str, float], notices: Notices
) -> tuple[Comparison, Valuation]:
    """Set prices and utilities in the chosen families. One that varies by draw keeps its relative spread."""
    prices, illustrative = valuation.prices.copy(), valuation.illustrative.copy()
    families = comparison.cases["family"].to_numpy()
    for name, given in edits.items():
        if (item := valuation.find(name)) is None:
            choices = suggest(name.removeprefix(SECTION), valuation.editable())
            raise InputError(f"The run has no price or utility '{name}'. {choices}")
        value, origin = valuation.check(item, given), 0 if valuation.is_cost(item) else 1
        old = {p.number: valuation.prices[p.cases, item] for p in comparison.problems}
        for family in np.unique([families[p.cases.start] for p in comparison.problems]):
            means = {
                p.number: old[p.number].mean()
                for p in comparison.problems
                if families[p.cases.start] == family
            }
            if len(set(means.values())) > 1:
                raise InputError(f"{name} is an axis of this run's sweep. Choose one point to re-value.")
            inside, mean = families == family, means.popitem()[1]
            if mean != origin and any(np.ptp(old[number]) for number in old):
                scale = (value - origin) / (mean - origin)
                prices[inside, item] = origin + scale * (prices[inside, item] - origin)
                notices.note(f"{name} varies between draws: they are rescaled to a mean of {value:,.10g}.")
            else:
                prices[inside, item] = value
        illustrative[:, item] = False

    is_cost = np.array([valuation.is_cost(item) for item in range(len(valuation.items))])
    is_utility = np.array([item.startswith("utilities.") for item in valuation.items])
    weights = np.stack([prices * is_cost, (prices - is_utility) * ~is_cost], axis=1)
    cost, effect = np.moveaxis(weights @ valuation.amounts().transpose(0, 2, 1), 1, 0)
    used = valuation.amounts().any(axis=1)
    revalued = replace(
        comparison,
        cost=cost,
        effect=effect,
        noise=cache(lambda: _noise(comparison.noise(), valuation, prices - valuation.prices, notices)),
        illustrative=bool((illustrative & used).any()),
    )
    return revalued, replace(valuation, prices=prices, illustrative=illustrative)


def _noise(noise: Noise | None, valuation: Valuation, changes: Floats, notices: Notices) -> Noise | None:
    if noise is None:
        return None
    cost, effect = noise
    for item in map(int, np.flatnonzero(changes.any(axis=0))):
        if (batches := valuation.batches(valuation.items[item])) is None:
            notices.note(
                "Monte Carlo error is that of the run's own prices and utilities: a run of this many "
                "scenarios does not keep it item by item."
            )
            return noise
        change = changes[:, item, None, None] * batches
        cost, effect = (cost + change, effect) if valuation.is_cost(item) else (cost, effect + change)
    return Noise(cost, effect)


def price_list(comparison: Comparison, valuation: Valuation) -> pl.DataFrame:
    """A row for each problem and item, with its mean over the draws."""
    items = [valuation.items.index(item) for item in valuation.editable()]
    return pl.concat(
        pl.DataFrame(
            {
                "problem": pl.repeat(problem.number, len(items), dtype=pl.UInt32, eager=True),
                "item": pl.Series(valuation.editable(), dtype=pl.String),
                "value": (prices := valuation.prices[problem.cases][:, items])[0]
                + (prices - prices[0]).mean(axis=0),  # keeps a constant to the last digit
                "drawn": np.ptp(prices, axis=0) > 0,
                "illustrative": valuation.illustrative[problem.cases][:, items].any(axis=0),
            }
        )
        for problem in comparison.problems
    )

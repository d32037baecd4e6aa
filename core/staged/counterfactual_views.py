"""From sums over eligible people to the rows of the counterfactual views. A mean of nobody is NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..arrays import Columns, Floats
from ..protocol import Counterfactual, Totals
from .chain import Chain
from .counterfactuals import RULES, Sums, age_groups

PER = 1_000_000
_MEANS = {"life_years_gained": "gained", "survival_years": "survived"}


def rows_of(labels: dict[str, Sequence[Any]], values: dict[str, Any]) -> Columns:
    """A row for each combination of the labels, which name the axes of the values in order."""
    shape = tuple(map(len, labels.values()))
    positions = np.indices(shape).reshape(len(shape), -1)
    named = {
        name: np.array(labels[name], object)[at].tolist() for name, at in zip(labels, positions, strict=True)
    }
    return named | {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()}


def median(weights: Floats) -> Floats:
    """The first position on the last axis at which half of the weight is reached."""
    reached = weights.cumsum(axis=-1)
    total = reached[..., -1:]
    return np.where(total[..., 0] > 0, (2 * reached >= total).argmax(axis=-1), np.nan)


def ratio(total: Floats, count: Floats) -> Floats:
    return np.asarray(total / np.where(count > 0, count, np.nan))


def _with_margin(values: Floats, axis: int) -> Floats:
    """The sum along an axis, in front of its parts."""
    return np.concatenate([values.sum(axis=axis, keepdims=True), values], axis=axis)


class Answers:
    """The counterfactual views of one solver. `totals` are the simulation's, or None if it is exact."""

    def __init__(
        self,
        chain: Chain,
        stages: Sequence[str],
        asked: Counterfactual,
        sums: Sums,
        totals: Totals | None,
        people: int,
    ) -> None:
        self._chain, self._stages, self._asked = chain, stages, asked
        self._sums, self._totals, self._people = sums, totals, people
        method = "exact" if totals is None else "simulated"
        self._keys: dict[str, Sequence[Any]] = {
            "method": [method],
            "rule": RULES,
            "months_earlier": asked.months_earlier,
        }

    def _measures(self, years: Floats, stages: Floats) -> dict[str, Floats]:
        """Results as [rule, lead, row of `years`, row of `stages`], whose rows mark what to add up."""

        def pooled(values: Any) -> Floats:
            return np.asarray(years @ values @ stages.T)

        count = pooled(self._sums.eligible)
        out = {
            "eligible": count * (PER / self._people),
            "cases": np.full(count.shape, np.nan) if self._totals is None else count,
            "share_no_gain": np.clip(ratio(pooled(self._sums.no_gain), count), 0, 1),
        }
        for column, name in _MEANS.items():
            mean = ratio(pooled(getattr(self._sums, name)), count)
            error = margin = 0 * mean
            if self._totals is not None:
                # People are independent, so the spread of their means over replicates holds both errors.
                squares = pooled(self._totals[f"{name}_squared"]) / self._asked.replicates**2
                error = np.sqrt(ratio(np.maximum(ratio(squares, count) - mean**2, 0), count - 1))
                margin = stdtrit(np.maximum(count - 1, 1), 0.975) * error
            months = {"": mean, "_se": error, "_low": mean - margin, "_high": mean + margin}
            out |= {column + suffix: value / 12 for suffix, value in months.items()}
        return out

    def by_subgroup(self) -> Columns:
        """Everyone, each age group, each stage, and each age group and stage."""
        group, names = age_groups(self._chain)
        years, stages = (
            _with_margin(np.eye(len(names))[:, group], 0),
            _with_margin(np.eye(len(self._stages)), 0),
        )
        death = median(_with_margin(_with_margin(self._sums.deaths, 1), 2))
        return rows_of(
            self._keys | {"age_group": [None, *names], "stage": [None, *self._stages]},
            self._measures(years, stages) | {"median_age_at_death": self._chain.start_age + death / 12},
        )

    def by_age(self) -> Columns:
        """Each single year of age and stage."""
        ages = range(self._chain.start_age, self._chain.start_age + self._chain.months // 12)
        measures = self._measures(np.eye(len(ages)), np.eye(len(self._stages)))
        return rows_of(self._keys | {"age": ages, "stage": self._stages}, measures)

    def whole_group(self) -> Columns:
        """The headline answers alone."""
        measures = self._measures(np.ones((1, self._chain.months // 12)), np.ones((1, len(self._stages))))
        kept = {name: measures[name][..., 0, 0] for name in ("eligible", *_MEANS, "share_no_gain")}
        return rows_of({key: self._keys[key] for key in ("rule", "months_earlier")}, kept)

    def stages_found(self) -> Columns:
        """The stage at the earlier detection, which is the same under both rules."""
        found = _with_margin(self._sums.found_in, 1)
        keys = {key: self._keys[key] for key in ("method", "months_earlier")}
        return rows_of(
            keys | {"stage": [None, *self._stages], "stage_at_detection": self._stages},
            {"share": ratio(found, found.sum(axis=2, keepdims=True))},
        )

    def replicates(self) -> Columns:
        """The whole group's means in each replicate."""
        assert self._totals is not None
        count = self._sums.eligible.sum(axis=(1, 2))[:, None]
        keys = {key: self._keys[key] for key in ("rule", "months_earlier")}
        return rows_of(
            keys | {"replicate": range(1, self._asked.replicates + 1)},
            {
                column: ratio(self._totals[f"{name}_by_replicate"] / 12, count)
                for column, name in _MEANS.items()
            },
        )

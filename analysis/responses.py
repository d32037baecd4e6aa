"""How mean costs and effects respond to one or two parameters, from whatever the run varied."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from oncosweep.errors import InputError, suggest

from .comparison import Comparison, Floats, Problem, quantiles
from .notices import LEFT_OUT, Notices
from .regression import FEWEST_ROWS, expected_given
from .valuation import SECTION, Valuation

REVALUED, SIMULATED, INTERPOLATED = "re-valued", "simulated", "interpolated"
OVER_DRAWS, OVER_POINTS, ADDITIVE = "regression on draws", "regression on sweep", "effects added"
WTP = "economics.wtp"
_PRICE_SPREAD = 0.2  # for a cost or a loss of utility that the run did not vary


class Axis(NamedTuple):
    """A parameter, the values to try, and how results at those values are found."""

    name: str
    values: pl.Series
    method: str
    base: float | None


class Response(NamedTuple):
    """Mean results as [setting, strategy]. With two axes, the second runs fastest."""

    cost: Floats
    effect: Floats
    method: str


def varying(values: pl.DataFrame) -> list[str]:
    return [column.name for column in values if column.n_unique() > 1]


def find_parameter(name: str, known: Sequence[str], what: str) -> str:
    """The full name of a parameter, which may leave out 'economics.'."""
    for full in (name, SECTION + name):
        if full in known:
            return full
    raise InputError(f"'{name}' is not {what}. {suggest(name, known) if known else 'There is none.'}")


def base_problems(comparison: Comparison) -> list[Problem]:
    """Of each sweep's chosen problems, the one nearest the study's own values, or else the first."""
    bases = []
    for problems in comparison.sweeps().values():
        starts = [problem.cases.start for problem in problems]
        distance = np.zeros(len(problems))
        if (
            len(problems) > 1
            and "parameter_set" in comparison.cases.columns
            and comparison.parameters().width
        ):
            own = comparison.base_values(comparison.cases["parameter_set"][starts[0]])
            points = comparison.parameters()[starts]
            for name in own.keys() & varying(points):
                values = points[name].to_numpy()
                numeric = points[name].dtype.is_numeric() and not isinstance(own[name], str)
                distance += abs(values - own[name]) / np.ptp(values) if numeric else values != own[name]
        bases.append(problems[int(distance.round(9).argmin())])
    return bases


class BaseCase:
    """A base problem, with its draws and the other points of its sweep."""

    def __init__(self, comparison: Comparison, valuation: Valuation | None, base: Problem) -> None:
        self.base, self._comparison, self._valuation = base, comparison, valuation
        cases = comparison.cases.with_row_index("case")
        self._spans = (
            cases.filter(pl.col("sweep") == cases["sweep"][base.cases.start])
            .group_by("problem", maintain_order=True)
            .agg(start=pl.col("case").first(), stop=pl.col("case").last() + 1)
        )
        self._home = self._spans["problem"].to_list().index(base.number)
        parameters, self._shares = comparison.parameters(), comparison.shares(base.cases)
        self._draws = parameters[base.cases].select(varying(parameters[base.cases]))
        points = parameters.drop(self._draws.columns)
        self._points = points.select(pl.all().gather(self._spans["start"]))
        self._points = self._points.select(varying(self._points))

    @cached_property
    def names(self) -> list[str]:
        """Every parameter that is varied, then every other price and utility in use."""
        prices = (
            [SECTION + item for item in self._valuation.in_use(self.base.cases)] if self._valuation else []
        )
        names = dict.fromkeys([*self._points.columns, *self._draws.columns, *prices])
        return [name for name in names if name != WTP]

    def item(self, name: str) -> int | None:
        return self._valuation.find(name) if self._valuation else None

    def every_axis(self, steps: int, notices: Notices) -> list[Axis]:
        """An axis for each parameter whose own effect can be told."""
        axes, refusals = [], []
        for name in self.names:
            if name in self._comparison.calibrated():
                continue
            try:
                axes.append(self.axis(name, None, steps))
            except InputError as error:
                refusals.append(str(error))
        if not axes:
            raise InputError(
                refusals[0]
                if refusals
                else "Sensitivity analysis needs the parameters' values in each draw or scenario. "
                "Give a table of them (--parameters)."
            )
        notices.warn_of_first([LEFT_OUT + refusal for refusal in refusals], "parameters")
        return axes

    def axis(self, name: str, values: Sequence[float] | None, steps: int) -> Axis:
        """The axis over the given values, or over those swept, or the middle 95% of those drawn."""
        name = find_parameter(name, self.names, "a parameter that was varied, nor a price that the run uses")
        if values is not None and not len(values):
            raise InputError(f"The list of values for {name} is empty.")
        line = self._line([name])[name] if name in self._points.columns else pl.Series()
        if name in self._draws.columns:
            seen, method = self._draws[name], OVER_DRAWS
        elif len(line) > 1:
            seen, method = line, SIMULATED
        else:
            seen, method = self._scatter([]).get_column(name, default=pl.Series()), OVER_POINTS
        if (item := self.item(name)) is not None:
            return self._price_axis(name, item, values, seen, method, steps)
        needed = max(FEWEST_ROWS, 0 if seen.dtype.is_numeric() else 4 * seen.n_unique())
        if method != SIMULATED and (len(seen) < needed or seen.n_unique() < 2):
            if (
                name == "ensemble"
                and len(seen) >= FEWEST_ROWS
                and (calibrated := self._comparison.calibrated())
            ):
                raise InputError(
                    "the calibrated values come only together, and in too many combinations to show. EVPPI "
                    f"values them all. For one, with the others moving too, use --parameter {calibrated[0]}."
                )
            raise InputError(
                f"{name} never varies alone, and {len(seen)} sets of values are too few for regression. "
                f"Sweep it one way or in a grid, or run at least {needed} draws."
            )
        if not seen.dtype.is_numeric():
            if values is not None:
                raise InputError(f"{name} is not a number, so only the values that were run can be shown.")
            return Axis(name, seen.unique(maintain_order=True), method, None)
        low, high = seen.to_numpy().min(), seen.to_numpy().max()
        if values is not None and not all(low <= value <= high for value in values):
            raise InputError(f"{name} was run from {low:g} to {high:g}. Choose values within that range.")
        weights = self._shares if method == OVER_DRAWS and self._comparison.weights is not None else None
        tried = _span(seen, method, steps, weights) if values is None else pl.Series(values, dtype=pl.Float64)
        base = self._points[name][self._home] if method == SIMULATED else np.average(seen, weights=weights)
        return Axis(name, tried, method, float(base))

    def _price_axis(
        self, name: str, item: int, values: Sequence[float] | None, seen: pl.Series, method: str, steps: int
    ) -> Axis:
        assert self._valuation
        base, origin = self._valuation.mean(self.base.cases, item), 0 if self._valuation.is_cost(item) else 1
        if values is not None:
            tried = pl.Series([self._valuation.check(item, value) for value in values], dtype=pl.Float64)
        elif seen.n_unique() > 1:
            drawn = pl.Series(self._valuation.prices[self.base.cases, item])  # as re-valued, if they were
            tried = _span(drawn if method == OVER_DRAWS else seen, method, steps)
        else:
            spread = origin + (base - origin) * np.linspace(1 - _PRICE_SPREAD, 1 + _PRICE_SPREAD, steps)
            tried = pl.Series(np.unique(spread.clip(0).round(12)))
        return Axis(name, tried, REVALUED, base)

    def respond(self, *axes: Axis) -> Response:
        """Results at every combination of the axes' values, with all else as in the base problem."""
        prices = [axis for axis in axes if axis.method == REVALUED]
        others = [axis for axis in axes if axis.method != REVALUED]
        # Results are linear in a price, so its amount and its part of the total go through the same estimate.
        channels = [self._comparison.cost, self._comparison.effect]
        for axis in prices:
            item = self.item(axis.name)
            assert self._valuation and item is not None
            amounts = self._valuation.amounts()[:, :, item]
            channels += [amounts, amounts * self._valuation.prices[:, [item]]]
        estimate, method = self._estimate(others, channels)
        shape = [1 if axis.method == REVALUED else len(axis.values) for axis in axes]
        cost, effect, *parts = (channel.reshape(*shape, -1) for channel in estimate)
        for axis, amount, part in zip(prices, parts[::2], parts[1::2], strict=True):
            along = [len(axis.values) if other is axis else 1 for other in axes]
            change = axis.values.to_numpy().reshape(*along, 1) * amount - part
            cost, effect = (cost + change, effect) if ".costs." in axis.name else (cost, effect + change)
        cost, effect = (values.reshape(-1, cost.shape[-1]) for values in np.broadcast_arrays(cost, effect))
        return Response(cost, effect, method)

    def design_mean(self) -> Response:
        """A scattered design has no base case; its regressions pass through this average."""
        points = self._scatter([])["_point"]
        cost, effect = (
            self._at(points, values).mean(axis=0)[None]
            for values in (self._comparison.cost, self._comparison.effect)
        )
        return Response(cost, effect, OVER_POINTS)

    def _estimate(self, axes: list[Axis], channels: list[Floats]) -> tuple[list[Floats], str]:
        if not axes:
            return [self._comparison.mean(channel, self.base.cases) for channel in channels], REVALUED
        names, methods = [axis.name for axis in axes], {axis.method for axis in axes}
        settings = pl.DataFrame(list(product(*(axis.values for axis in axes))), names, orient="row")
        if methods == {OVER_DRAWS}:
            _refuse_tied(self._draws[names])
            weights = expected_given(self._draws[names], self._draws.drop(names), settings, self._shares)
            return [_weigh(weights, channel[self.base.cases]) for channel in channels], OVER_DRAWS
        if methods == {OVER_DRAWS, SIMULATED}:
            return self._over_draws_at_each_point(axes, settings, channels), OVER_DRAWS
        if methods - {SIMULATED} == {OVER_POINTS} and set(names) <= set(
            (points := self._scatter(names)).columns
        ):
            weights = expected_given(points[names], points.drop(*names, "_point"), settings)
            return [_weigh(weights, self._at(points["_point"], channel)) for channel in channels], OVER_POINTS
        if methods == {SIMULATED}:
            grid = self._line(names)
            if len(grid) == np.prod([grid[name].n_unique() for name in names]):
                weights = np.prod([_between(grid[name], settings[name]) for name in names], axis=0)
                method = SIMULATED if np.isin(weights, (0, 1)).all() else INTERPOLATED
                return [_weigh(weights, self._at(grid["_point"], channel)) for channel in channels], method
        (first, _), (second, _), (base, _) = (
            self._estimate(one, channels) for one in (axes[:1], axes[1:], [])
        )
        return [a[:, None] + (b - c) for a, b, c in zip(first, second, base, strict=True)], ADDITIVE

    def _over_draws_at_each_point(
        self, axes: list[Axis], settings: pl.DataFrame, channels: list[Floats]
    ) -> list[Floats]:
        drawn, swept = (axis.name for axis in sorted(axes, key=lambda axis: axis.method == SIMULATED))
        line, parts = self._line([swept]), []
        shares = _between(line[swept], settings[swept])
        for share, (_, start, stop) in zip(shares.T, self._spans[line["_point"]].rows(), strict=True):
            draws = self._comparison.parameters()[start:stop, self._draws.columns]
            shares_of_draws = self._comparison.shares(slice(start, stop))
            weights = expected_given(draws[[drawn]], draws.drop(drawn), settings[[drawn]], shares_of_draws)
            parts.append([share[:, None] * _weigh(weights, channel[start:stop]) for channel in channels])
        return list(np.sum(parts, axis=0))

    def _line(self, names: list[str]) -> pl.DataFrame:
        """The distinct points that differ from the base in these parameters alone."""
        return self._matching(self._points.drop(names).columns).unique(
            names, keep="first", maintain_order=True
        )

    def _matching(self, names: list[str]) -> pl.DataFrame:
        same = [pl.col(name) == pl.lit(self._points[name][self._home]) for name in names]
        return self._points.with_row_index("_point").filter(pl.lit(True), *same)

    def _scatter(self, names: list[str]) -> pl.DataFrame:
        """The points of a scattered design. A grid across it is held at its base, but for `names`."""
        points = self._matching([name for name in self._gridded if name not in names])
        return points.select(*dict.fromkeys(["_point", *varying(points)]))

    @cached_property
    def _gridded(self) -> list[str]:
        repeating = (column.name for column in self._points if 2 * column.n_unique() <= len(column))
        return [name for name in repeating if len(self._line([name])) > 1]

    def _at(self, points: pl.Series, channel: Floats) -> Floats:
        spans = (slice(start, stop) for _, start, stop in self._spans[points].rows())
        return np.stack([self._comparison.mean(channel, span) for span in spans])


def _refuse_tied(values: pl.DataFrame) -> None:
    """Regression would have to extrapolate to most of a two-way table."""
    ranks = values.select(pl.all().rank()).to_numpy()
    if values.width == 2 and abs(np.corrcoef(ranks.T)[0, 1]) > 0.7:
        raise InputError(
            f"{' and '.join(values.columns)} rise and fall together over the draws, so most pairs of their "
            "values never occur. Sweep them in a grid."
        )


def _weigh(weights: Floats, values: Floats) -> Floats:
    """Weights add up to 1 only to rounding, which lifetime totals would magnify; so weigh the deviations."""
    return np.asarray(values[0] + weights @ (values - values[0]))


def _span(seen: pl.Series, method: str, steps: int, weights: Floats | None = None) -> pl.Series:
    if method == SIMULATED:
        return seen.unique().sort()
    tail = 0.025 if method == OVER_DRAWS else 0
    low, high = quantiles(seen.to_numpy(), [tail, 1 - tail], weights)
    return pl.Series(np.unique(np.linspace(low, high, steps)))


def _between(known: pl.Series, wanted: pl.Series) -> Floats:
    """Weights [wanted, known] of linear interpolation; for text, of equality."""
    if not known.dtype.is_numeric():
        return np.asarray(wanted.to_numpy()[:, None] == known.to_numpy(), dtype=float)
    levels, places = np.unique(known.to_numpy(), return_inverse=True)
    return np.stack([np.interp(wanted.to_numpy(), levels, unit) for unit in np.eye(len(levels))], 1)[
        :, places
    ]

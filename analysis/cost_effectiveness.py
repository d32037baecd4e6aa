"""The tables of a cost-effectiveness analysis."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import polars as pl

from oncosweep.errors import InputError

from . import monte_carlo
from .comparison import Comparison
from .frontier_table import NEAR, frontier_table
from .net_benefit import acceptability, net_benefits
from .notices import ILLUSTRATIVE, Notices
from .other_simulators import from_table
from .valuation import Valuation, price_list

if TYPE_CHECKING:  # these import SciPy, which most tables do without
    from .responses import Axis
    from .sensitivity import Sensitivity

Wtp: TypeAlias = float | Iterable[float] | None
# Names, or names with the values to try (None for the default ones).
Parameters: TypeAlias = str | Sequence[str] | Mapping[str, Sequence[float] | None] | None

_METHOD_NOTES = {
    "interpolated": "Results between simulated values are interpolated linearly.",
    "regression on draws": "Some results come from regression on the draws, and were not simulated.",
    "regression on sweep": "Some results come from regression on the points of the sweep, and average over "
    "its other parameters.",
    "effects added": "The separate effects of the two parameters are added, which misses any interaction.",
}


class CostEffectiveness:
    """Cost-effectiveness tables from any simulator's results, or from a run through `Results.cea`.

    `table` is a polars or pandas frame of `strategy`, `cost` and `effect`. It may also have `draw`;
    `parameter_set` and `scenario`, each analysed apart; and `batch`, or `cost_se` and `effect_se`, for
    Monte Carlo error. `parameters` has a column for each parameter, and a row for each `draw` or `scenario`.

    >>> table = pl.DataFrame({"strategy": ["none", "screen"], "cost": [0, 500], "effect": [20.0, 20.25]})
    >>> CostEffectiveness(table).icers()["icer"].to_list()
    [None, 2000.0]

    `wtp` is one willingness to pay or several. It defaults to the study's, or 100,000; curves run from 0
    to twice that. Warnings and notes are logged, and gather in `notices`.
    """

    notices: list[str]

    def __init__(
        self,
        table: Any,
        parameters: Any = None,
        *,
        parameter_set: str | None = None,
        point: int | str | None = None,
    ) -> None:
        comparison = from_table(table, "cost", "effect", parameters).choose(parameter_set, point)
        self._start(comparison, None, Notices())

    @classmethod
    def _of_run(cls, comparison: Comparison, valuation: Valuation, notices: Notices) -> Self:
        analysis = cls.__new__(cls)
        analysis._start(comparison, valuation, notices)
        return analysis

    def _start(self, comparison: Comparison, valuation: Valuation | None, notices: Notices) -> None:
        self._comparison, self._valuation = comparison, valuation
        self.notices = self._notices = notices
        if comparison.illustrative:
            notices.warn(ILLUSTRATIVE)

    def icers(self, wtp: Wtp = None, near: float = NEAR) -> pl.DataFrame:
        """Every strategy by rising mean cost, with its status and, if efficient, its ICER.

        `wtp` only says where to check that Monte Carlo error lets the best strategy be told from the rest.
        """
        monte_carlo.warn_of_close_leaders(self._comparison, _wtps(wtp), self._notices)
        table = frontier_table(self._comparison, near)
        steps = ("incremental_cost", "incremental_effect")
        columns = ("strategy", "cost", "effect", "icer", "status", *steps, "probability", "shortfall")
        return self._shown(table, *columns, "near_efficient")

    def net_benefit(self, wtp: Wtp = None) -> pl.DataFrame:
        """Mean net monetary and health benefit, best first."""
        wtps = _wtps(wtp)
        monte_carlo.warn_of_close_leaders(self._comparison, wtps, self._notices)
        table = net_benefits(self._comparison, wtps).sort("wtp", "behind", "option")
        benefits = ("net_monetary_benefit", "net_health_benefit")
        return self._shown(table, "wtp", "strategy", "cost", "effect", *benefits, "behind", "best")

    def ceac(self, wtp: Wtp = None) -> pl.DataFrame:
        """Acceptability curves: the share of draws in which each strategy has the highest net benefit."""
        table = self._acceptability(wtp).rename({"best": "on_frontier"})
        return self._shown(table, "wtp", "strategy", "probability", "on_frontier")

    def ceaf(self, wtp: Wtp = None) -> pl.DataFrame:
        """The acceptability frontier: the strategy with the highest mean net benefit, and its share."""
        return self.ceac(wtp).filter("on_frontier").drop("on_frontier")

    def expected_loss(self, wtp: Wtp = None) -> pl.DataFrame:
        """The mean net benefit forgone by choosing a strategy rather than each draw's best."""
        return self._shown(self._acceptability(wtp), "wtp", "strategy", "expected_loss", "best")

    def evpi(self, wtp: Wtp = None) -> pl.DataFrame:
        """The expected value of perfect information, and how much of it is Monte Carlo noise."""
        comparison, table = self._comparison, self._acceptability(wtp).filter("best").sort("problem", "wtp")
        errors: list[monte_carlo.EvpiError] = []
        for problem, noise in comparison.noisy_problems():
            wtps = table.filter(pl.col("problem") == problem.number)["wtp"].to_list()
            cost, effect = comparison.cost[problem.cases], comparison.effect[problem.cases]
            errors += monte_carlo.evpi_errors(cost, effect, noise, wtps)
        unknown = pl.lit(0.0 if comparison.exact else None, pl.Float64)
        inflation, se = (
            (pl.Series(column) for column in zip(*errors, strict=True)) if errors else [unknown] * 2
        )
        table = table.with_columns(inflation=inflation, se=se)
        table = table.with_columns(inflation=pl.col("inflation").clip(0, pl.col("evpi")))
        if errors:
            monte_carlo.tell_of_inflation(table, self._notices)
        return self._shown(table, "wtp", "evpi", "inflation", "se")

    def evppi(
        self, parameters: str | Sequence[str | Sequence[str]] | None = None, wtp: Wtp = None
    ) -> pl.DataFrame:
        """The value of perfect information on each parameter, or on each listed parameter or group."""
        from .evppi import evppi_table
        from .regression import FEWEST_ROWS

        self._need_draws(FEWEST_ROWS)
        asked = [parameters] if isinstance(parameters, str) else parameters or []
        groups = [[group] if isinstance(group, str) else list(group) for group in asked if group]
        self._warn_of_calibrated([name for group in groups for name in group])
        table = evppi_table(self._comparison, groups, _wtps(wtp), self._notices)
        return self._comparison.labelled(table)

    def one_way(self, parameters: Parameters = None, wtp: Wtp = None) -> pl.DataFrame:
        """Every strategy's results as each parameter varies alone."""
        return self._sensitivity(parameters, wtp, lambda tables, axes: pl.concat(map(tables.one_way, axes)))

    def two_way(self, parameters: Parameters, wtp: Wtp = None) -> pl.DataFrame:
        """The best strategy, and its lead over the next, at each pair of values of two parameters."""
        if parameters is None or isinstance(parameters, str) or len(parameters) != 2:
            raise InputError("A two-way table needs exactly two different parameters.")
        return self._sensitivity(parameters, wtp, lambda tables, axes: tables.two_way(*axes))

    def tornado(
        self,
        parameters: Parameters = None,
        wtp: Wtp = None,
        *,
        strategy: str | None = None,
        comparator: str | None = None,
    ) -> pl.DataFrame:
        """The net monetary benefit of `strategy` over `comparator` at both ends of each parameter's range.

        By default that is the best strategy other than 'none', against 'none' or else the next best.
        """
        return self._sensitivity(
            parameters, wtp, lambda tables, axes: tables.tornado(axes, strategy, comparator)
        )

    def thresholds(self, parameters: Parameters = None, wtp: Wtp = None) -> pl.DataFrame:
        """Each value at which the best strategy changes; a null threshold if it never does."""

        def table(tables: "Sensitivity", axes: list["Axis"]) -> pl.DataFrame:
            numeric = [axis for axis in axes if axis.base is not None]
            return pl.concat(map(tables.thresholds, axes if parameters or not numeric else numeric))

        return self._sensitivity(parameters, wtp, table, steps=81)

    def prices(self) -> pl.DataFrame:
        """The unit prices and utilities in use, which `Results.cea(prices=...)` can change."""
        if self._valuation is None:
            raise InputError("Only a stored run has prices apart from its costs.")
        return self._comparison.labelled(price_list(self._comparison, self._valuation))

    def _shown(self, table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        return self._comparison.labelled(table.select("problem", *columns))

    def _need_draws(self, fewest: int) -> None:
        for problem in self._comparison.problems:
            if (draws := problem.cases.stop - problem.cases.start) < fewest:
                raise InputError(
                    f"{problem.prefix()}This table needs at least {fewest} draws of uncertainty, and "
                    f"there {'are ' + str(draws) if draws > 1 else 'is only one set of results'}. "
                    + (
                        "Set them in the study's [uncertainty]."
                        if self._valuation
                        else "Give them in a 'draw' column."
                    )
                )

    def _warn_of_calibrated(self, names: Iterable[str]) -> None:
        if calibrated := [name for name in names if name in self._comparison.calibrated()]:
            self._notices.warn(
                f"The calibration ensemble draws {', '.join(calibrated)} together with its other parameters, "
                "so part of the effect shown is theirs. 'ensemble' stands for them all."
            )

    def _acceptability(self, wtp: Wtp) -> pl.DataFrame:
        self._need_draws(2)
        wtps = _wtps(wtp)
        monte_carlo.warn_of_close_leaders(self._comparison, wtps, self._notices)
        curve = (self._comparison.problems[0].wtp * np.arange(21) / 10).tolist()
        return acceptability(self._comparison, wtps or sorted(set(curve)))

    def _sensitivity(
        self,
        parameters: Parameters,
        wtp: Wtp,
        table: Callable[["Sensitivity", list["Axis"]], pl.DataFrame],
        steps: int = 11,
    ) -> pl.DataFrame:
        from .responses import Surroundings, base_problems
        from .sensitivity import Sensitivity

        names = [parameters] if isinstance(parameters, str) else parameters or []
        asked = names if isinstance(names, Mapping) else dict.fromkeys(names)
        self._warn_of_calibrated(asked)
        wtps, parts = _wtps(wtp), []
        for base in base_problems(self._comparison):
            around = Surroundings(self._comparison, self._valuation, base)
            axes = [around.axis(name, values, steps) for name, values in asked.items()]
            axes = axes or around.every_axis(steps, self._notices)
            monte_carlo.warn_of_close_leaders(
                replace(self._comparison, chosen=(base.number,)), wtps, self._notices
            )
            for at in wtps or [base.wtp]:
                part = table(Sensitivity(around, self._comparison.strategies, at), axes)
                parts.append(
                    part.select(
                        pl.lit(base.number, pl.UInt32).alias("problem"), pl.lit(at).alias("wtp"), pl.all()
                    )
                )
        result = pl.concat(parts, how="vertical_relaxed")
        for method in result["method"].unique(maintain_order=True):
            if method in _METHOD_NOTES:
                self._notices.note(_METHOD_NOTES[method])
        return self._comparison.labelled(result)


def _wtps(wtp: Wtp) -> list[float] | None:
    if wtp is None:
        return None
    values = list(wtp) if isinstance(wtp, Iterable) and not isinstance(wtp, str) else [wtp]
    for value in values:
        if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
            raise InputError(f"A willingness to pay cannot be {value!r}. Give a number of 0 or more.")
    return sorted(set(map(float, values))) or None

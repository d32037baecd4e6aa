"""The expected value of perfect information on some of the parameters."""

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from oncosweep.errors import InputError

from .comparison import Comparison, Floats, Problem
from .net_benefit import acceptability
from .notices import Notices
from .regression import Smoother
from .responses import find_parameter, varying


def evppi_table(
    comparison: Comparison, groups: list[list[str]], wtps: list[float] | None, notices: Notices
) -> pl.DataFrame:
    """A row for each problem, willingness to pay and group; without groups, for each drawn parameter."""
    evpis, rows = acceptability(comparison, wtps).filter("best"), []
    # On many small products, threads spend longer waiting for each other than working.
    with threadpool_limits(1, "blas"):
        for problem in comparison.problems:
            smoothers = _smoothers(comparison, problem, groups, notices)
            cost, effect = comparison.cost[problem.cases], comparison.effect[problem.cases]
            for wtp, evpi in evpis.filter(problem=problem.number).select("wtp", "evpi").rows():
                worth = _PartialInformation(wtp * effect - cost, evpi)
                rows += [
                    (problem.number, wtp, name, worth.evppi(smoother), worth.floor(smoother), evpi)
                    for name, smoother in smoothers.items()
                ]
    table = pl.DataFrame(rows, ("problem", "wtp", "parameter", "evppi", "floor", "evpi"), orient="row")
    return table.cast({"problem": pl.UInt32}).sort("wtp", -pl.col("evppi"), maintain_order=True)


def _smoothers(
    comparison: Comparison, problem: Problem, groups: list[list[str]], notices: Notices
) -> dict[str, Smoother]:
    values = comparison.parameters()[problem.cases]
    if not (drawn := varying(values)):
        raise InputError(
            "EVPPI needs the parameters' values in each draw. Give a table of them (--parameters)."
        )
    smoothers = {}
    for group in groups or [[name] for name in drawn if name not in comparison.calibrated()]:
        names = list(
            dict.fromkeys(find_parameter(name, drawn, "a parameter that was drawn") for name in group)
        )
        try:
            smoothers[", ".join(names)] = Smoother(values[names])
        except InputError as error:
            if groups:
                raise
            notices.warn(f"Left out: {error}")
    if not smoothers:
        raise InputError("No parameter has enough draws for EVPPI. Run more.")
    return smoothers


class _PartialInformation:
    """EVPPI by regression: the mean over draws of the best fitted net benefit, less the best mean."""

    def __init__(self, benefit: Floats, evpi: float) -> None:
        """`benefit` is net monetary benefit as [draw, strategy]."""
        gain = benefit - benefit[:, [benefit.mean(axis=0).argmax()]]
        self._mean = gain.mean(axis=0)
        self._centred = gain - self._mean
        self._wins = np.bincount(gain.argmax(axis=1), minlength=gain.shape[1]) / len(gain)
        self._evpi = evpi
        self._floors: dict[int, float] = {}

    def evppi(self, smoother: Smoother) -> float:
        return self._value(smoother, self._centred)

    def floor(self, smoother: Smoother) -> float:
        """What parameters of no worth would score, from shuffled draws. It depends on the spline's size."""
        size = smoother.terms.shape[1]
        if size not in self._floors:
            random = np.random.default_rng(0)
            scores = [self._value(smoother, random.permutation(self._centred)) for _ in range(20)]
            self._floors[size] = float(np.mean(scores))
        return self._floors[size]

    def _value(self, smoother: Smoother, centred: Floats) -> float:
        fitted = self._mean + smoother.fit(centred, self._wins)
        return float(np.clip(fitted.max(axis=1).mean(), 0, self._evpi))

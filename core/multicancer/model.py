"""The multi-cancer model behind the model protocol."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from oncosweep.errors import InputError

from .. import protocol
from ..arrays import Columns, Floats, stacked
from ..protocol import Options, Totals
from . import breakdown
from .expectation import age_groups, expected
from .outcomes import OUTCOMES
from .parameters import Parameters, Strategy
from .population import Population, plans_of
from .simulation import sexes_of, simulate

_DURATION_FACTORS = (1.0, 0.41, 2.4)  # assumed: the central 95% of what all stages could be together
_AT_ONCE = 2**17  # people in memory
_NO_HISTORIES = "the multi-cancer model keeps no life histories. Remove outputs.histories."


@lru_cache(maxsize=4)
def _solved(
    parameters: Parameters, strategies: tuple[Strategy, ...]
) -> tuple[dict[str, breakdown.Part], list[int]]:
    """The engine asks first for the outcomes, and then for the views."""
    parts, plans = {}, plans_of(parameters, strategies)
    for sex, share in parameters.sexes().items():
        population = Population(parameters, sex)
        parts[sex] = breakdown.Part(
            share, [each.name for each in population.cancers], expected(population, plans)
        )
    return parts, age_groups(population)[0]


class Simulator:
    """One population under a list of strategies."""

    def __init__(self, parameters: Parameters, strategies: Sequence[Strategy], options: Options) -> None:
        self._parameters, self._strategies, self._options = parameters, tuple(strategies), options
        self._plans = plans_of(parameters, strategies)

    @cached_property
    def _populations(self) -> dict[str, Population]:
        return {sex: Population(self._parameters, sex) for sex in self._parameters.sexes()}

    def totals(self, seed: int, people: range) -> Totals:
        sums = np.zeros((len(self._plans.tested), len(OUTCOMES)), np.int64)
        for start in range(0, len(people), _AT_ONCE):
            by_sex = sexes_of(seed, people[start : start + _AT_ONCE], self._parameters.women)
            for sex, population in self._populations.items():
                sums += simulate(population, self._plans, seed, by_sex[sex])
        return {"outcomes": sums}

    def expected(self) -> Floats:
        parts, _ = _solved(self._parameters, self._strategies)
        means: Floats = np.sum([part.share * part.expected.whole for part in parts.values()], axis=0)
        return np.asarray(means + self._parameters.tests.never_attend * (means[0] - means))

    def histories(self, seed: int, people: range) -> Columns:
        raise InputError(_NO_HISTORIES)

    def tables(self, totals: Totals, seed: int, people: int) -> dict[str, Columns]:
        """The breakdown is always the exact solver's."""
        parts, ages = _solved(self._parameters, self._strategies)
        views = {"cancer_outcomes": breakdown.view(self._parameters, parts, ages, self._options.summaries)}
        if self._options.summaries and self._strategies:
            views["duration_range"] = stacked([self._with_durations(factor) for factor in _DURATION_FACTORS])
        return views

    def _with_durations(self, factor: float) -> Columns:
        durations = tuple(factor * each for each in self._parameters.durations)
        scaled = self._parameters.model_copy(update={"durations": durations})
        rows = breakdown.headlines(scaled, *_solved(scaled, self._strategies))
        return rows | {"factor": np.full(len(rows["strategy"]), factor)}


class MultiCancer:
    """See `protocol.Model`."""

    name = "multicancer"
    version = 2
    parameters: type[Any] = Parameters
    strategy: type[Any] = Strategy
    outcomes: tuple[str, ...] = OUTCOMES
    downstream: tuple[str, ...] = ("economics.",)

    def options(self, asked: Options, strategies: Sequence[Strategy]) -> Options:
        for wrong, fix in (
            (asked.solver == "integrated", 'has no integrated solver. Use solver = "exact"'),
            (asked.tables, "has no outputs.tables. Remove it: the view cancer_outcomes is by age"),
            (asked.counterfactual, "has no [counterfactual]. Remove it"),
        ):
            if wrong:
                raise InputError(f"the multi-cancer model {fix}.")
        return asked

    def prepare(self, parameters: Parameters, strategies: Sequence[Strategy], options: Options) -> Simulator:
        return Simulator(parameters, strategies, options)

    def totals_together(self, simulators: Sequence[Simulator], seed: int, people: range) -> list[Totals]:
        return [simulator.totals(seed, people) for simulator in simulators]

    def seconds(self, strategies: Sequence[Strategy], options: Options, people: int) -> float:
        if options.solver == "exact":
            return 0.8 + 0.01 * len(strategies)
        tests = sum(1 + (each.stop_age - each.start_age) / each.interval for each in strategies)
        return 1.5 + people * 1e-9 * (4000 + 150 * len(strategies) + 50 * tests)


MODEL: protocol.Model = MultiCancer()

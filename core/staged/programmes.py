"""Screening programmes, and the outcomes that both solvers report for them."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from oncosweep.errors import InputError

from .. import protocol
from ..arrays import Bools, Floats, Ints
from ..compiled import kernel
from ..economics import Age, Discounting, discount_factor, discounting, time_until
from .parameters import Extent, Parameters

EXTENTS: tuple[str, ...] = get_args(Extent)
WORKUP_YEARS, RECOVERY_YEARS = 7 / 365.25, 0.5


class Strategy(protocol.Strategy):
    """Screens on turning `start_age`, then every `interval` years while not past turning `stop_age`."""

    start_age: Age
    stop_age: Age
    interval: Annotated[float, Field(gt=0, le=100)] = 1
    test: Literal["imaging", "blood"] = "imaging"

    @model_validator(mode="after")
    def _a_schedule(self) -> Self:
        if self.stop_age < self.start_age:
            raise ValueError(f"stop_age {self.stop_age} is before start_age {self.start_age}")
        if self.interval_months < 1 or abs(12 * self.interval - self.interval_months) > 0.05:
            raise ValueError(
                f"interval {self.interval:g} must be a whole number of months, such as 0.5 years"
            )
        return self

    @property
    def interval_months(self) -> int:
        return round(12 * self.interval)

    def label(self) -> str:
        return f"{self.start_age}-{self.stop_age} every {self.interval:g}y {self.test}"


class Outcome(IntEnum):
    """Columns of the totals. Those of care follow `EXTENTS`, so that an extent serves as an offset."""

    screens = 0
    true_positives = 1
    false_positives = 2
    true_negatives = 3
    false_negatives = 4
    screen_diagnoses = 5
    clinical_diagnoses = 6
    overdiagnoses = 7
    lead_time_years = 8
    operative_deaths = 9
    cancer_deaths = 10
    other_deaths = 11
    life_years = 12
    discounted_life_years = 13
    background_qalys = 14
    deaths_prevented_squared = 15
    life_years_gained_squared = 16
    costs__imaging = 17
    costs__blood = 18
    costs__workup = 19
    costs__resection = 20
    utilities__workup = 21
    utilities__resection = 22
    costs__localized_first_year = 23
    costs__regional_first_year = 24
    costs__distant_first_year = 25
    costs__localized_later_year = 26
    costs__regional_later_year = 27
    costs__distant_later_year = 28
    costs__localized_last_year = 29
    costs__regional_last_year = 30
    costs__distant_last_year = 31
    utilities__localized = 32
    utilities__regional = 33
    utilities__distant = 34


OUTCOMES = tuple(outcome.name.replace("__", ".") for outcome in Outcome)


class Programmes(NamedTuple):
    """Strategies as arrays. Row 0 screens nobody."""

    first: Ints  # time of the first screen
    last: Ints  # no screens after this time
    every: Ints  # months between screens
    blood: Bools  # whether the test is the blood test, whose positives need imaging too
    sensitivity: Floats  # [strategy, stage]
    false_positive: Floats  # 1 - specificity
    resected: Floats  # [stage]
    needlessly_resected: float
    operative_mortality: float

    def times(self, row: int) -> Ints:
        return np.arange(self.first[row], self.last[row] + 1, self.every[row])


def _by_stage(parameters: Parameters, name: str) -> tuple[float, ...]:
    values: tuple[float, ...] = parameters.value(name)
    if len(values) != len(parameters.stages):
        raise InputError(
            f"{name} has {len(values)} values, but the stages are {', '.join(parameters.stages)}. "
            "Give one value for each under [parameters]."
        )
    return values


def programmes(parameters: Parameters, strategies: Sequence[Strategy]) -> Programmes:
    """Check that the strategies fit the population, and tabulate them."""
    start, end = parameters.start_age, parameters.end_age
    for strategy in strategies:
        if not start <= strategy.start_age < end or strategy.stop_age > end:
            raise InputError(
                f"strategy '{strategy.label()}' screens outside ages {start} to {end}, over which people are "
                "followed. Change its ages, or the parameters start_age and end_age."
            )
    nothing = (0.0,) * len(parameters.stages)
    return Programmes(
        first=np.array([0, *(12 * (s.start_age - start) for s in strategies)]),
        last=np.array([-1, *(min(12 * (s.stop_age - start), 12 * (end - start) - 1) for s in strategies)]),
        every=np.array([1, *(s.interval_months for s in strategies)]),
        blood=np.array([False, *(s.test == "blood" for s in strategies)]),
        sensitivity=np.array(
            [nothing, *(_by_stage(parameters, f"{s.test}.sensitivity") for s in strategies)]
        ),
        false_positive=np.array([0.0, *(1 - parameters.value(f"{s.test}.specificity") for s in strategies)]),
        resected=np.array(_by_stage(parameters, "surgery.resected") if strategies else nothing),
        needlessly_resected=parameters.surgery.false_positives,
        operative_mortality=parameters.surgery.mortality,
    )


class Valuation(NamedTuple):
    """Discounting at each time, and the care that each stage gets."""

    factor: Floats
    weighted_factor: Floats  # times background utility
    years: Floats  # discounted years from entry
    qalys: Floats  # the same, weighted by background utility
    extent: Ints  # [stage], as a position in EXTENTS
    care_months: int


@kernel
def _discount_months(table: Discounting, start_age: int, out: Valuation) -> None:
    years_before, qalys_before = time_until(table, float(start_age))
    for time in range(len(out.factor)):
        age = start_age + time / 12
        years, qalys = time_until(table, age)
        out.years[time], out.qalys[time] = years - years_before, qalys - qalys_before
        out.factor[time] = discount_factor(table, age)
        out.weighted_factor[time] = out.factor[time] * table.utility[int(age)]


def valuation(parameters: Parameters) -> Valuation:
    """Tabulate discounting by month. No price or utility of a state enters here."""
    count = len(parameters.stages)
    extents = parameters.care.extent or ("localized", *["regional"] * (count - 2), "distant")[:count]
    factor, weighted, years, qalys = np.empty((4, 12 * (parameters.end_age - parameters.start_age) + 1))
    extent = np.array([EXTENTS.index(name) for name in extents])
    out = Valuation(factor, weighted, years, qalys, extent, 12 * parameters.care.years)
    _discount_months(discounting(parameters.economics, parameters.start_age), parameters.start_age, out)
    return out

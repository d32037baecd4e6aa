"""Discounting and the economic settings that both models share.

Models total discounted *quantities*, named after the price or utility that values them, so that a stored
run can be valued again without simulating:

    cost  = sum of price * quantity["costs.<name>"]
    qalys = quantity["background_qalys"] - sum of (1 - utility) * quantity["utilities.<name>"]
"""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from .arrays import Floats
from .compiled import step
from .life_table import MAX_AGE
from .parameters import Group, Positive, Probability, parameter

Age = Annotated[int, Field(ge=0, lt=MAX_AGE)]


class Economics(Group):
    """The `[economics]` section. Each model narrows `costs` and `utilities` to its own items."""

    discount_rate: Annotated[float, Field(ge=0, le=0.5)] = parameter(0.03, "a year, for costs and effects")
    discount_from_age: Age | None = parameter(None, "age at which discounting starts; by default, entry")
    wtp: Positive = parameter(100_000.0, "willingness to pay for a QALY")
    background_ages: tuple[Age, ...] = parameter(
        (0, 45, 55, 65, 75), "first age of each band of background utility; ages under 35 are assumed"
    )
    background_utility: tuple[Probability, ...] = parameter(
        (0.89, 0.88, 0.86, 0.87, 0.85), "utility in each band, for men", "published", "Fryback et al. 2007"
    )
    costs: Group = Group()
    utilities: Group = Group()

    @model_validator(mode="after")
    def _one_utility_a_band(self) -> Self:
        ages = self.background_ages
        if not ages or len(ages) != len(self.background_utility) or list(ages) != sorted(set(ages)):
            raise ValueError("background_ages must rise, with one background_utility for each")
        return self


class Discounting(NamedTuple):
    """Arrays over whole years of age, from which any interval is integrated exactly."""

    force: Floats  # log(1 + rate) within the year; 0 before discounting starts
    factor: Floats  # the discount factor on the birthday
    utility: Floats
    years: Floats  # discounted years from birth to the birthday
    qalys: Floats  # the same, weighted by background utility


def discounting(economics: Economics, entry_age: int) -> Discounting:
    """Tabulate (1 + r)^-(age - from_age). What happens before `from_age` counts in full."""
    start = entry_age if economics.discount_from_age is None else economics.discount_from_age
    ages = np.arange(MAX_AGE + 1)
    force = math.log1p(economics.discount_rate)
    factor = np.exp(-force * np.maximum(ages - start, 0))
    in_year = factor * np.where(ages >= start, -math.expm1(-force) / force if force else 1.0, 1.0)
    band = np.maximum(np.searchsorted(economics.background_ages, ages, side="right") - 1, 0)
    utility = np.array(economics.background_utility)[band]
    years, qalys = (np.concatenate([[0.0], np.cumsum(rate[:-1])]) for rate in (in_year, in_year * utility))
    return Discounting(np.where(ages >= start, force, 0.0), factor, utility, years, qalys)


@step
def discount_factor(table: Discounting, age: float) -> float:
    """The present value of 1 at `age`, which is at most `MAX_AGE`."""
    year = int(age)
    return float(table.factor[year] * math.exp(-table.force[year] * (age - year)))


@step
def time_until(table: Discounting, age: float) -> tuple[float, float]:
    """Discounted years from birth to `age`: plain, and weighted by background utility."""
    year = int(age)
    force, part = table.force[year], age - year
    since_birthday = table.factor[year] * (-math.expm1(-force * part) / force if force * part else part)
    return table.years[year] + since_birthday, table.qalys[year] + table.utility[year] * since_birthday


@step
def discounted_years(table: Discounting, start: float, end: float) -> float:
    """The integral of the discount factor over an interval of age; 0 if it is empty."""
    return time_until(table, end)[0] - time_until(table, start)[0] if end > start else 0.0


@step
def discounted_qalys(table: Discounting, start: float, end: float) -> float:
    """The integral of discount factor times background utility; 0 if the interval is empty."""
    return time_until(table, end)[1] - time_until(table, start)[1] if end > start else 0.0

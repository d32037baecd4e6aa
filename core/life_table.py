"""Other-cause mortality from period or cohort life tables."""

from typing import Self

import numpy as np
from pydantic import model_validator

from .arrays import Floats
from .parameters import Probability, Table

MAX_AGE = 120


class LifeTable(Table):
    """Annual probabilities of death by single year of age, and for a cohort table by year of birth."""

    age: tuple[int, ...]
    qx: tuple[Probability, ...]
    birth_year: tuple[int, ...] | None = None

    @model_validator(mode="after")
    def _consecutive_ages(self) -> Self:
        if not self.age or len(self.qx) != len(self.age) or len(self._years()) != len(self.age):
            raise ValueError("a life table needs columns of equal length, with at least one row")
        for year in np.unique(self._years()):
            ages, qx = self._cohort(year)
            which = f" of birth year {year:.0f}" if self.birth_year else ""
            if (steps := np.flatnonzero(np.diff(ages) != 1)).size:
                raise ValueError(
                    f"ages{which} must be consecutive single years; see age {ages[steps[0]]:.0f}"
                )
            if qx[0] == 1 or (qx[:-1] == 1).any():
                raise ValueError(f"qx{which} is 1 at age {ages[qx == 1][0]:.0f}, but only the last may be")
        return self

    def _years(self) -> Floats:
        return np.zeros(len(self.age)) if self.birth_year is None else np.array(self.birth_year, dtype=float)

    def _cohort(self, year: float) -> tuple[Floats, Floats]:
        rows = self._years() == year
        ages = np.array(self.age, dtype=float)[rows]
        order = np.argsort(ages)
        return ages[order], np.array(self.qx)[rows][order]

    def _hazards(self, year: float) -> Floats:
        ages, qx = self._cohort(year)
        closed = qx < 1  # a final qx of 1 marks an open-ended age group, not certain death in that year
        return np.interp(np.arange(MAX_AGE), ages[closed], -np.log1p(-qx[closed]))

    def hazards(self, birth_year: float = 0) -> Floats:
        """The constant hazard within each year of age from 0 to 119.

        It is linear between tabled birth years. Birth years and ages outside the table use the nearest.
        """
        years = np.unique(self._years())
        position = float(np.interp(birth_year, years, np.arange(len(years))))
        below, share = int(position), position % 1
        hazards = self._hazards(years[below])
        return (1 - share) * hazards + share * self._hazards(years[below + 1]) if share else hazards


def death_ages(hazards: Floats, entry_age: int, draws: Floats) -> Floats:
    """Invert S(a) = exp(-H(a)) for people alive at `entry_age`. Nobody lives past `MAX_AGE`."""
    cumulative = np.concatenate([[0.0], np.cumsum(hazards[entry_age:])])
    return np.asarray(np.interp(-np.log(draws), cumulative, np.arange(entry_age, MAX_AGE + 1.0)))

"""The prostate model's own tables: baseline survival and initial treatment."""

from itertools import pairwise, product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..life_table import MAX_AGE
from ..parameters import Positive, Probability, Table
from ..survival_curves import cumulative_hazard_at

STAGES = ("localized", "regional", "distant")
GRADES = ("2-6", "7", "8-10")
LOCALIZED, REGIONAL, DISTANT = range(3)

# A table may pool neighbouring categories.
_STAGES_IN = {"localized": (0,), "regional": (1,), "distant": (2,), "local_regional": (0, 1)}
_GRADES_IN = {"2-6": (0,), "7": (1,), "8-10": (2,), "2-7": (0, 1), "all": (0, 1, 2)}
StageLabel = Literal["localized", "regional", "distant", "local_regional"]
GradeLabel = Literal["2-6", "7", "8-10", "2-7", "all"]


def _require_equal_lengths(table: Table) -> None:
    if len({len(column) for _, column in table}) != 1:
        raise ValueError("the table's columns differ in length")


class BaselineSurvival(Table):
    """Cancer-specific survival by stage, grade, age band at diagnosis and years since diagnosis."""

    stage: tuple[StageLabel, ...]
    gleason: tuple[GradeLabel, ...]
    age_lo: tuple[int, ...]
    age_hi: tuple[int, ...]
    years: tuple[Positive, ...]
    survival: tuple[Annotated[float, Field(gt=0, le=1)], ...]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _require_equal_lengths(self)
        self.cumulative_hazards()
        return self

    def cumulative_hazards(self) -> tuple[Floats, Floats]:
        """Years from 0, and -log S at those years as [stage, grade, age, year].

        Ages outside the table use its edge.
        """
        years = np.array([0.0, *sorted(set(self.years))])
        curves: dict[tuple[int, int], dict[tuple[int, int], list[tuple[float, float]]]] = {}
        rows = zip(self.stage, self.gleason, self.age_lo, self.age_hi, self.years, self.survival, strict=True)
        for stage_label, grade_label, age_lo, age_hi, year, survival in rows:
            for cell in product(_STAGES_IN[stage_label], _GRADES_IN[grade_label]):
                curves.setdefault(cell, {}).setdefault((age_lo, age_hi), []).append((year, survival))
        hazards = np.empty((3, 3, MAX_AGE + 1, len(years)))
        for stage, grade in product(range(3), range(3)):
            which = f"{STAGES[stage]} Gleason {GRADES[grade]}"
            if not (bands := sorted(curves.get((stage, grade), {}))):
                raise ValueError(f"there is no survival curve for {which}")
            for (_, end), (start, _) in pairwise(bands):
                if start != end + 1:
                    raise ValueError(f"age bands of {which} overlap or leave a gap at age {start}")
            for band in bands:
                curve = cumulative_hazard_at(years, curves[stage, grade][band], f"{which} from age {band[0]}")
                hazards[stage, grade, 0 if band == bands[0] else band[0] :] = curve
        return years, hazards


class TreatmentShares(Table):
    """Initial treatment of localized or regional cancer by grade and age at diagnosis."""

    stage: tuple[StageLabel, ...]
    gleason: tuple[GradeLabel, ...]
    age: tuple[int, ...]
    conservative: tuple[Probability, ...]
    prostatectomy: tuple[Probability, ...]
    radiotherapy: tuple[Probability, ...]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _require_equal_lengths(self)
        self.by_age()
        return self

    def by_age(self) -> Floats:
        """Shares as [stage, grade, whole age, treatment], linear between tabled ages and level outside."""
        shares = np.array([self.conservative, self.prostatectomy, self.radiotherapy]).T
        for row in np.flatnonzero(abs(shares.sum(axis=1) - 1) > 0.0151):  # three shares rounded to 0.01
            raise ValueError(
                f"shares for Gleason {self.gleason[row]} at age {self.age[row]:g} add up to "
                f"{shares[row].sum():.3g}, not 1"
            )
        shares /= shares.sum(axis=1, keepdims=True)
        table = np.empty((2, 3, MAX_AGE + 2, 3))
        for stage, grade in product(range(2), range(3)):
            rows = sorted(
                (age, row)
                for row, age in enumerate(self.age)
                if stage in _STAGES_IN[self.stage[row]] and grade in _GRADES_IN[self.gleason[row]]
            )
            ages = [age for age, _ in rows]
            if not ages or len(set(ages)) < len(ages):
                raise ValueError(
                    f"{STAGES[stage]} Gleason {GRADES[grade]} needs exactly one row for each tabled age; "
                    "if the table holds several races or years, choose one with `where`"
                )
            for treatment, column in enumerate(shares[[row for _, row in rows]].T):
                table[stage, grade, :, treatment] = np.interp(np.arange(MAX_AGE + 2), ages, column)
        return table

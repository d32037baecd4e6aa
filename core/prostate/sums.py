"""Sums of men's courses from diagnosis to death, and how a man is added."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints
from ..compiled import routine, step
from ..economics import Discounting
from ..protocol import UNIT
from .management import NEVER, Care, Course, screened_course, unscreened_course
from .masks import BITS, first_bit
from .natural_history import Life
from .parameters import ENTRY_AGE
from .tally import TALLIED, Lifetime, death_age, events, lifetime, other_biopsies, purchases, states
from .vectors import adder, aligned_zeros

SUMMED = (*TALLIED, "deaths_prevented_squared", "life_years_gained_squared")
LIFE_YEARS, CANCER_DEATHS = SUMMED.index("life_years"), SUMMED.index("cancer_deaths")
DEATHS_SQUARED, YEARS_SQUARED = len(TALLIED), len(TALLIED) + 1
_WIDTH = -(-len(SUMMED) // 8) * 8  # whole cache lines
_OF_EVERY_MAN = len(Lifetime._fields)


class Sums(NamedTuple):
    """Row 0 is everyone without screening."""

    courses: Ints  # [strategy, SUMMED] in UNITs; after row 0, the change from row 0
    subgroups: Ints  # [strategy, cell, (deaths prevented, years gained, their square)]; may have no cells
    # Working space for the man in hand.
    unscreened: Ints  # [SUMMED]
    changes: Ints  # [birthday of diagnosis, SUMMED]


def empty_sums(subgroups: Ints) -> Sums:
    return Sums(
        courses=aligned_zeros((len(subgroups), _WIDTH), np.int64),
        subgroups=subgroups,
        unscreened=aligned_zeros((_WIDTH,), np.int64),
        changes=aligned_zeros((BITS, _WIDTH), np.int64),
    )


@step
def _write(values: Any, out: Ints, start: int) -> int:
    for offset, value in enumerate(values):
        out[start + offset] = round(value * UNIT)
    return start + len(values)


@routine
def _tally_diagnosed(life: Life, course: Course, care: Care, discounting: Discounting, out: Ints) -> None:
    biopsies, after_biopsies = other_biopsies(course, care, discounting, death_age(life, course))
    written = _write(lifetime(life, course, discounting), out, 0)
    written = _write(events(life, course), out, written)
    written = _write(purchases(life, course, discounting, biopsies), out, written)
    _write(states(life, course, discounting, after_biopsies), out, written)


@step
def tally_unscreened(life: Life, care: Care, discounting: Discounting, sums: Sums) -> Course:
    """Fill `sums.unscreened` for this man."""
    course = unscreened_course(life, care)
    if course.diagnosis_age == NEVER:
        _write(lifetime(life, course, discounting), sums.unscreened, 0)
        for column in range(_OF_EVERY_MAN, DEATHS_SQUARED):
            sums.unscreened[column] = 0
    else:
        _tally_diagnosed(life, course, care, discounting, sums.unscreened)
    return course


@routine
def tally_changes(
    life: Life, unscreened: Course, care: Care, discounting: Discounting, sums: Sums, birthdays: int
) -> None:
    """After `tally_unscreened`, fill `sums.changes` for a diagnosis on each of these birthdays."""
    while birthdays:
        bit = first_bit(birthdays)
        birthdays &= birthdays - 1
        change = sums.changes[bit]
        _tally_diagnosed(
            life, screened_course(life, care, unscreened, ENTRY_AGE + bit), care, discounting, change
        )
        for column in range(DEATHS_SQUARED):
            change[column] -= sums.unscreened[column]
        change[DEATHS_SQUARED] = abs(change[CANCER_DEATHS])
        change[YEARS_SQUARED] = round(float(change[LIFE_YEARS]) ** 2 / UNIT)


add_course = adder(_WIDTH)


@step
def add_diagnosis(sums: Sums, row: int, bit: int, cell: int) -> None:
    """After `tally_changes`, add a diagnosis on this birthday to a strategy, and to his subgroup if any."""
    change = sums.changes[bit]
    add_course(sums.courses[row], change)
    if cell >= 0:
        sums.subgroups[row, cell, 0] -= change[CANCER_DEATHS]
        sums.subgroups[row, cell, 1] += change[LIFE_YEARS]
        sums.subgroups[row, cell, 2] += change[YEARS_SQUARED]

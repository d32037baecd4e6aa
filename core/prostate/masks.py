"""Sets of birthdays as the bits of one integer: bit 0 is age 40."""

import math
from collections.abc import Iterable

from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from ..compiled import step
from .parameters import ENTRY_AGE

BITS = 64
LAST_SCREENING_AGE = 100


def mask_of(ages: Iterable[int]) -> int:
    """The mask that holds these ages, from 40 to 100."""
    return sum(1 << (age - ENTRY_AGE) for age in set(ages))


@step
def birthdays_before(age: float) -> int:
    """Every birthday strictly before `age`."""
    return (1 << math.ceil(min(age - ENTRY_AGE, BITS - 2.0))) - 1


@step
def first_bit(mask: int) -> int:
    """The position of the earliest birthday in a mask that is not empty."""
    return int(trailing_zeros(mask))


@step
def bit_length(mask: int) -> int:
    """The position after the mask's last birthday."""
    return BITS - int(leading_zeros(mask))


@step
def through_first(mask: int) -> int:
    """Every birthday up to and including the mask's earliest; all of them if it is empty."""
    return mask ^ (mask - 1)

"""Sets of birthdays as the bits of one integer: bit 0 is age 40."""

import math
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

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
def through_first(mask: int) -> int:
    """Every birthday up to and including the mask's earliest; all of them if it is empty."""
    return mask ^ (mask - 1)


@intrinsic  # type: ignore[untyped-decorator]
def count_ages(_: Any, counts: Any, mask: Any) -> Any:
    """`for bit in range(64): counts[bit] += mask >> bit & 1` on uint16 counts, as one vector addition."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = ir.VectorType(ir.IntType(16), BITS)
        data = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0]).data
        address = builder.bitcast(data, lanes.as_pointer())
        ones = builder.zext(builder.bitcast(arguments[1], ir.VectorType(ir.IntType(1), BITS)), lanes)
        builder.store(builder.add(builder.load(address, align=2), ones), address, align=2)

    return (types.void(counts, types.int64), generate) if counts == types.uint16[::1] else None

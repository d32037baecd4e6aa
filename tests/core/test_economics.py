import math

import pytest

from oncosweep.core.economics import (
    Economics,
    discount_factor,
    discounted_qalys,
    discounted_years,
    discounting,
)


def annuity(start, end):
    return (1.03**-start - 1.03**-end) / math.log(1.03)


def test_intervals_are_integrated_exactly():
    table = discounting(Economics(), 40)
    assert discount_factor(table, 52.25) == pytest.approx(1.03**-12.25, rel=1e-13)
    assert discounted_years(table, 41.5, 120.0) == pytest.approx(annuity(1.5, 80), rel=1e-13)
    assert discounted_qalys(table, 54.5, 55.25) == pytest.approx(
        0.88 * annuity(14.5, 15) + 0.86 * annuity(15, 15.25)
    )
    assert discounted_years(table, 50.0, 49.0) == discounted_qalys(table, math.inf, 60.0) == 0


def test_nothing_is_discounted_before_the_stated_age_or_at_a_rate_of_0():
    table = discounting(Economics(discount_from_age=50), 40)
    assert discounted_years(table, 44.5, 52.0) == pytest.approx(5.5 + annuity(0, 2))
    assert discounted_years(discounting(Economics(discount_rate=0), 40), 44.5, 52.25) == 7.75

import numpy as np
import pytest

from oncosweep import InputError
from oncosweep.core.life_table import LifeTable, death_ages

COHORTS = LifeTable(age=(40, 41, 40, 41), qx=(0.1, 0.2, 0.3, 0.4), birth_year=(1950, 1950, 1960, 1960))


@pytest.mark.parametrize(("year", "share"), [(1900, 0), (1950, 0), (1952, 0.2), (1960, 1), (2000, 1)])
def test_hazards_are_linear_between_birth_years(year, share):
    assert COHORTS.hazards(year)[41] == pytest.approx(-(1 - share) * np.log(0.8) - share * np.log(0.6))


def test_an_open_last_age_continues_the_hazard_before_it():
    hazards = LifeTable(age=(98, 99, 100), qx=(0.3, 0.4, 1)).hazards()
    assert hazards[99:] == pytest.approx(-np.log(0.6))


def test_a_constant_hazard_gives_exponential_lives_up_to_120():
    ages = death_ages(np.full(120, 0.1), 40, np.array([0.9, 0.5, 1e-9]))
    assert ages == pytest.approx([40 - np.log(0.9) / 0.1, 40 + np.log(2) / 0.1, 120])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": [40, 42], "qx": [0.1, 0.1]}, "consecutive single years; see age 40"),
        ({"age": [40, 40], "qx": [0.1, 0.1]}, "consecutive single years"),
        ({"age": [40, 41, 42], "qx": [0.1, 1, 1]}, "is 1 at age 41"),
        ({"age": [40], "qx": [1.2]}, "less than or equal to 1"),
        ({"age": [40, 41], "qx": [0.1]}, "equal length"),
    ],
)
def test_bad_tables_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        LifeTable.parse(columns)

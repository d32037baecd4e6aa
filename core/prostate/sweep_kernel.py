"""The loop over men and strategies: simulate a life once, and screen it many ways.

Three kinds of sharing make it fast.

1. Fixed strategies with the same threshold and work-up form a *family*. A man's tests and referrals are
   counted by age once for the family, as if he were invited yearly and never diagnosed. Afterwards each
   strategy takes the ages on its schedule.
2. So a strategy needs work of its own only for the few men whom it diagnoses: the visits that the
   diagnosis cancels, and how it changes the rest of his life.
3. That change depends only on the birthday of diagnosis, so it is worked out once for each.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiled import kernel, routine, step
from ..economics import Discounting
from ..protocol import UNIT
from .management import NEVER, Care, Course, screened_course, unscreened_course
from .masks import birthdays_before, count_ages, first_bit, through_first
from .natural_history import Life, Lives
from .parameters import ENTRY_AGE
from .screening import Tests, WorkUp, at_least, attended, findings_on, follow_rules, measure_psa, work_up
from .strategy import Rules
from .tally import TALLIED, death_age, events, lifetime, other_biopsies, purchases, states

# Visits are counted in 16 bits, which limits the men in one call.
MOST_MEN = 2**14
VISITS = ("tested", "tested_with_cancer", "referred", "referred_with_cancer", "mri", "biopsy")
TESTED, TESTED_WITH_CANCER, REFERRED, REFERRED_WITH_CANCER, MRI, BIOPSY = range(len(VISITS))

SUMMED = (*TALLIED, "deaths_prevented_squared", "life_years_gained_squared")
LIFE_YEARS, CANCER_DEATHS = SUMMED.index("life_years"), SUMMED.index("cancer_deaths")
DEATHS_SQUARED, YEARS_SQUARED = len(TALLIED), len(TALLIED) + 1


class Plan(NamedTuple):
    """The strategies, arranged for sharing."""

    fixed: Rules  # sorted by threshold and family
    family_starts: Ints  # family f is fixed[family_starts[f] : family_starts[f + 1]]
    adaptive: Rules
    invited: int  # every birthday that any strategy may use
    psa_floor: float  # no strategy looks at how far below this PSA is
    with_biomarker: bool


class Sums(NamedTuple):
    """What the kernel adds to. Row 0 is everyone without screening."""

    courses: Ints  # [strategy, SUMMED] in UNITs; after row 0, the change from row 0
    visits: NDArray[np.uint16]  # [strategy, VISITS, birthday]: adaptive ones made, fixed ones cancelled
    family_visits: NDArray[np.uint16]  # [family, VISITS, birthday]; tests are alike, and in visits[0]
    subgroups: Ints  # [strategy, cell, (deaths prevented, years gained, their square)]; may have no cells


class Scratch(NamedTuple):
    """Working space for one man."""

    psa: Floats  # [birthday]
    unscreened: Ints  # [SUMMED]
    changes: Ints  # [birthday of diagnosis, SUMMED]


@step
def _write(values: Any, out: Ints, start: int) -> int:
    for offset, value in enumerate(values):
        out[start + offset] = round(value * UNIT)
    return start + len(values)


@routine
def _tally(life: Life, course: Course, care: Care, discounting: Discounting, out: Ints) -> int:
    """Write TALLIED, in UNITs, and return how many; for a man never diagnosed, the rest are 0."""
    written = _write(lifetime(life, course, discounting), out, 0)
    if course.diagnosis_age == NEVER:
        return written
    biopsies, after_biopsies = other_biopsies(course, care, discounting, death_age(life, course))
    written = _write(events(life, course), out, written)
    written = _write(purchases(life, course, discounting, biopsies), out, written)
    return _write(states(life, course, discounting, after_biopsies), out, written)


@routine
def _changes(life: Life, care: Care, discounting: Discounting, scratch: Scratch, birthdays: int) -> None:
    """Fill `scratch.changes` for a diagnosis on each of these birthdays."""
    unscreened = unscreened_course(life, care)
    scratch.unscreened[:] = 0
    _tally(life, unscreened, care, discounting, scratch.unscreened)
    while birthdays:
        bit = first_bit(birthdays)
        birthdays &= birthdays - 1
        change = scratch.changes[bit]
        _tally(life, screened_course(life, care, unscreened, ENTRY_AGE + bit), care, discounting, change)
        for column in range(len(TALLIED)):
            change[column] -= scratch.unscreened[column]
        change[DEATHS_SQUARED] = abs(change[CANCER_DEATHS])
        change[YEARS_SQUARED] = round(float(change[LIFE_YEARS]) ** 2 / UNIT)


@step
def _count_tests(visits: Any, tested: int, with_cancer: int) -> None:
    count_ages(visits[TESTED], tested)
    count_ages(visits[TESTED_WITH_CANCER], tested & with_cancer)


@step
def _count_work_up(visits: Any, steps: WorkUp, birthdays: int, with_cancer: int) -> None:
    count_ages(visits[REFERRED], steps.referred & birthdays)
    count_ages(visits[REFERRED_WITH_CANCER], steps.referred & birthdays & with_cancer)
    count_ages(visits[MRI], steps.mri & birthdays)
    count_ages(visits[BIOPSY], steps.biopsy & birthdays)


class Diagnoses(NamedTuple):
    """The strategies that diagnose the man in hand, and on which birthday."""

    rows: Ints
    bits: Ints


@step
def _screen(life: Life, plan: Plan, tests: Tests, psa: Floats, sums: Sums, diagnoses: Diagnoses) -> int:
    """Count one man's visits under every strategy, list those that diagnose him, and return how many."""
    attends = attended(life, tests, plan.invited)
    with_cancer = ~birthdays_before(life.onset_age)
    _count_tests(sums.visits[0], attends, with_cancer)
    raised = measure_psa(life, tests, attends, plan.psa_floor, psa)
    if not raised:
        return 0
    findings = findings_on(life, tests, raised, plan.with_biomarker)
    listed, threshold, referred = 0, plan.psa_floor, raised

    for family in range(len(plan.family_starts) - 1):
        first = plan.fixed[plan.family_starts[family]]
        if first.threshold[0] > threshold:
            threshold = first.threshold[0]
            referred = at_least(psa, referred, threshold)
        steps = work_up(first, findings, referred)
        _count_work_up(sums.family_visits[family], steps, referred, with_cancer)
        if not steps.found:
            continue
        for member in range(plan.family_starts[family], plan.family_starts[family + 1]):
            rule = plan.fixed[member]
            found = steps.found & rule.schedule
            if found:
                cancelled = attends & rule.schedule & ~through_first(found)
                _count_tests(sums.visits[rule.row], cancelled, with_cancer)
                _count_work_up(sums.visits[rule.row], steps, cancelled, with_cancer)
                diagnoses.rows[listed], diagnoses.bits[listed] = rule.row, first_bit(found)
                listed += 1

    for rule in plan.adaptive:
        tested, referred = follow_rules(rule, findings, attends, psa)
        steps = work_up(rule, findings, referred)
        _count_tests(sums.visits[rule.row], tested, with_cancer)
        _count_work_up(sums.visits[rule.row], steps, tested, with_cancer)
        if steps.found:
            diagnoses.rows[listed], diagnoses.bits[listed] = rule.row, first_bit(steps.found)
            listed += 1
    return listed


@step
def _add(total: Ints, values: Ints, count: int) -> None:
    for column in range(count):
        total[column] += values[column]


@step
def _add_to_subgroup(subgroup: Ints, change: Ints) -> None:
    subgroup[0] -= change[CANCER_DEATHS]
    subgroup[1] += change[LIFE_YEARS]
    subgroup[2] += change[YEARS_SQUARED]


@kernel
def sweep(
    lives: Lives,
    cells: Ints,
    plan: Plan,
    tests: Tests,
    care: Care,
    discounting: Discounting,
    scratch: Scratch,
    diagnoses: Diagnoses,
    sums: Sums,
) -> None:
    """Add up to MOST_MEN lives to `sums`. `cells` holds each man's subgroup, or -1."""
    for man in range(len(lives)):
        life = lives[man]
        written = _tally(life, unscreened_course(life, care), care, discounting, scratch.unscreened)
        _add(sums.courses[0], scratch.unscreened, written)

        listed = _screen(life, plan, tests, scratch.psa, sums, diagnoses)
        if not listed:
            continue
        birthdays = 0
        for entry in range(listed):
            birthdays |= 1 << diagnoses.bits[entry]
        _changes(life, care, discounting, scratch, birthdays)
        for entry in range(listed):
            row, change = diagnoses.rows[entry], scratch.changes[diagnoses.bits[entry]]
            _add(sums.courses[row], change, len(change))
            if cells[man] >= 0:
                _add_to_subgroup(sums.subgroups[row, cells[man]], change)

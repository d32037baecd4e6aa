"""The loops over men and strategies: simulate a life once, and screen it many ways.

Three kinds of sharing make them fast.

1. Fixed strategies with the same threshold and work-up form a *family*. A man's tests and referrals are
   counted by age once for the family, as if he were invited yearly and never diagnosed. Afterwards each
   strategy takes the ages on its schedule.
2. So a fixed strategy needs work of its own only for the few men whom it diagnoses: the visits that the
   diagnosis cancels, and how it changes the rest of his life.
3. That change depends only on the birthday of diagnosis, so it is worked out once for each.
"""

from typing import Any, NamedTuple

from ..arrays import Ints
from ..compiled import kernel, step
from ..economics import Discounting
from .adaptive import GROUP, examine, follow_rules, work_up_of
from .management import Care
from .masks import birthdays_before, first_bit, through_first
from .natural_history import Life, Lives
from .screening import Bench, Tests, at_least, attended, findings_on, measure_psa, work_up
from .strategy import Rules
from .sums import Sums, add_course, add_diagnosis, count_tests, count_work_up, tally_changes, tally_unscreened


class Batch(NamedTuple):
    """Up to MOST_MEN men, and the world that they live in."""

    lives: Lives
    cells: Ints  # each man's subgroup, or -1
    tests: Tests
    care: Care
    discounting: Discounting
    bench: Bench


class Families(NamedTuple):
    """The fixed strategies, by rising threshold."""

    leaders: Rules  # one of each family
    starts: Ints  # family f is members starts[f] up to starts[f + 1]
    rows: Ints  # [member]
    schedules: Ints  # [member]
    invited: int  # every birthday on any schedule
    psa_floor: float  # the lowest threshold
    psa_ceiling: float  # and the highest
    with_biomarker: bool


@step
def _screen(life: Life, batch: Batch, families: Families, diagnoses: Ints, sums: Sums) -> tuple[int, int]:
    """Count one man's visits, and list the (row, birthday) of each strategy that diagnoses him.

    Returns the length of the list, and a mask of its birthdays.
    """
    tests, bench = batch.tests, batch.bench
    attends = attended(life, tests, families.invited)
    healthy = birthdays_before(life.onset_age)
    count_tests(sums.visits[0], attends, healthy)
    referred = (
        measure_psa(life, tests, attends, families.psa_floor, families.psa_ceiling, bench) if attends else 0
    )
    if not referred:
        return 0, 0
    findings = findings_on(life, tests, referred, families.with_biomarker, bench)
    listed, birthdays, threshold = 0, 0, families.psa_floor
    for family, leader in enumerate(families.leaders):
        if leader.threshold[0] > threshold:
            threshold = leader.threshold[0]
            referred = at_least(bench.psa, referred, threshold)
        steps = work_up(leader, findings, referred)
        count_work_up(sums.family_visits[family], steps, referred, healthy)
        if not steps.found:
            continue
        for member in range(families.starts[family], families.starts[family + 1]):
            row, schedule = families.rows[member], families.schedules[member]
            found = steps.found & schedule
            if found:
                cancelled = attends & schedule & ~through_first(found)
                count_tests(sums.visits[row], cancelled, healthy & cancelled)
                count_work_up(sums.visits[row], steps, cancelled, healthy & cancelled)
                diagnoses[listed, 0], diagnoses[listed, 1] = row, first_bit(found)
                listed, birthdays = listed + 1, birthdays | found & -found
    return listed, birthdays


@kernel
def sweep_fixed(batch: Batch, families: Families, diagnoses: Ints, sums: Sums) -> None:
    """Add the men without screening, and under the fixed strategies. `diagnoses` is working space."""
    for man, life in enumerate(batch.lives):
        unscreened = tally_unscreened(life, batch.care, batch.discounting, sums)
        add_course(sums.courses[0], sums.unscreened)
        listed, birthdays = _screen(life, batch, families, diagnoses, sums)
        if listed:
            tally_changes(life, unscreened, batch.care, batch.discounting, sums, birthdays)
            for entry in range(listed):
                add_diagnosis(sums, diagnoses[entry, 0], diagnoses[entry, 1], batch.cells[man])


@kernel
def sweep_adaptive(
    batch: Batch, rules: Rules, invited: int, with_biomarker: bool, groups: Any, found: Ints, sums: Sums
) -> None:
    """Add the men under the adaptive strategies. `found` is working space, with a row to spare."""
    group, by_any = groups[0], found[len(rules)]
    for start in range(0, len(batch.lives), GROUP):
        lives = batch.lives[start : start + GROUP]
        examine(lives, batch.tests, invited, with_biomarker, batch.bench, group)
        by_any[:] = 0
        for index, rule in enumerate(rules):
            follow_rules(rule, group, len(lives))
            for man in range(len(lives)):
                count_tests(sums.visits[rule.row], group.tested[man], group.healthy[man])
                steps = work_up_of(rule, group, man, group.referred[man])
                count_work_up(sums.visits[rule.row], steps, steps.referred, group.healthy[man])
                found[index, man] = steps.found
                by_any[man] |= steps.found

        for man, life in enumerate(lives):
            if by_any[man]:
                unscreened = tally_unscreened(life, batch.care, batch.discounting, sums)
                tally_changes(life, unscreened, batch.care, batch.discounting, sums, by_any[man])
                for index, rule in enumerate(rules):
                    if found[index, man]:
                        add_diagnosis(sums, rule.row, first_bit(found[index, man]), batch.cells[start + man])

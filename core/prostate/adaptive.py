"""Risk-adaptive rules, followed for a group of men side by side.

One man's next visit waits on his last result, which leaves the processor idle. So the innermost loop is
over men and has no branches, and the compiler takes several men in each instruction.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ..compiled import routine, step
from .masks import BITS, birthdays_before
from .screening import Bench, Findings, Tests, WorkUp, attended, findings_on, measure_psa, work_up
from .strategy import Rule
from .vectors import aligned_zeros

GROUP = 128
_FINISHED = BITS  # as the next birthday

# One record of arrays over men, so that the compiler knows that they do not overlap.
_MASKS = (
    "attends",
    "healthy",
    *Findings._fields,
    "would_find",
    "would_clear_by_mri",
    "would_biopsy",
    "tested",
    "referred",
)
_GROUP = np.dtype(
    [(name, np.int64, GROUP) for name in (*_MASKS, "next_bit", "interval")]
    + [("last_excess", np.float64, GROUP), ("psa", np.float64, (BITS, GROUP))]
)
Group: TypeAlias = Any


def empty_group() -> np.ndarray[Any, Any]:
    """An array of one group, since numba copies a bare record."""
    return aligned_zeros((1,), _GROUP)


@routine
def examine(
    lives: np.ndarray[Any, Any], tests: Tests, invited: int, with_biomarker: bool, bench: Bench, group: Group
) -> None:
    """Fill the group with what every test would show for up to GROUP men, on each birthday they attend."""
    for man in range(len(lives)):
        life = lives[man]
        attends = group.attends[man] = attended(life, tests, invited)
        group.healthy[man] = birthdays_before(life.onset_age)
        measure_psa(life, tests, attends, 0.0, math.inf, bench)
        for bit in range(BITS):
            group.psa[bit, man] = bench.psa[bit]
        found = findings_on(life, tests, attends, with_biomarker, bench)
        group.biomarker[man], group.accepts[man] = found.biomarker, found.accepts
        group.pirads3[man], group.pirads4[man] = found.pirads3, found.pirads4
        group.systematic[man], group.targeted[man] = found.systematic, found.targeted
        group.combined[man] = found.combined


@step
def work_up_of(rule: Rule, group: Group, man: int, referred: int) -> WorkUp:
    findings = Findings(
        biomarker=group.biomarker[man],
        pirads3=group.pirads3[man],
        pirads4=group.pirads4[man],
        accepts=group.accepts[man],
        systematic=group.systematic[man],
        targeted=group.targeted[man],
        combined=group.combined[man],
    )
    return work_up(rule, findings, referred)


@step
def _birthday(rule: Rule, group: Group, men: int, bit: int) -> None:
    """Test the men who are due, refer some, and set each one's next visit."""
    low_psa, low_interval = rule.low_psa, rule.low_psa_interval
    high_psa, high_interval, usual_interval = rule.high_psa, rule.high_psa_interval, rule.interval
    mri_wait, biopsy_wait = rule.negative_mri_interval, rule.negative_biopsy_interval
    threshold, exit_psa = rule.threshold[bit], rule.exit_psa if bit >= rule.exit else 0.0
    # PSA has risen fast enough if it is at least as far above this line as it was at the last test.
    velocity_line, velocity_min_psa = rule.velocity_threshold * bit, rule.velocity_min_psa
    today, values = 1 << bit, group.psa[bit]
    for man in range(men):
        psa, next_bit, last_excess = values[man], group.next_bit[man], group.last_excess[man]
        due = next_bit == bit
        tested = due & (group.attends[man] & today != 0)
        rising = (psa - velocity_line >= last_excess) & (psa >= velocity_min_psa)
        referred = tested & ((psa >= threshold) | rising)

        by_psa = low_interval if psa < low_psa else high_interval if psa >= high_psa else usual_interval
        last_interval = group.interval[man]
        wait = interval = by_psa if tested else last_interval
        wait = max(wait, mri_wait) if referred & (group.would_clear_by_mri[man] & today != 0) else wait
        wait = max(wait, biopsy_wait) if referred & (group.would_biopsy[man] & today != 0) else wait
        found = referred & (group.would_find[man] & today != 0)
        ends = found | (tested & (not referred) & (psa < exit_psa))

        group.next_bit[man] = _FINISHED if ends else bit + wait if due else next_bit
        group.interval[man] = interval
        group.last_excess[man] = psa - velocity_line if tested else last_excess
        group.tested[man] |= today if tested else 0
        group.referred[man] |= today if referred else 0


@routine
def follow_rules(rule: Rule, group: Group, men: int) -> None:
    """Set `group.tested` and `group.referred` for its first `men`."""
    for man in range(men):
        steps = work_up_of(rule, group, man, group.attends[man])
        group.would_find[man], group.would_biopsy[man] = steps.found, steps.biopsy
        group.would_clear_by_mri[man] = steps.negative_mri
        group.next_bit[man], group.interval[man], group.last_excess[man] = rule.start, rule.interval, math.nan
        group.tested[man] = group.referred[man] = 0
    for bit in range(rule.start, rule.stop + 1):
        _birthday(rule, group, men, bit)

"""What if people who died of the cancer had been found some months earlier? Both rules, by both solvers.

`published`: no death before the original month of death; from that month on, the earlier stage's hazard.
`stage_shift`: the same date of clinical diagnosis, survival quantile and other-cause death, with the
earlier stage's survival curve; never dying sooner.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..protocol import Counterfactual, Totals
from .chain import (
    Chain,
    cancer_deaths,
    cancer_survival,
    cumulative_hazard,
    escapes_others,
    occupancy,
    year_of,
)
from .lives import Lives, Purpose, cancer_death_time, event_time, exposures

RULES = ("published", "stage_shift")


class Sums(NamedTuple):
    """Sums over eligible people, in months. Exact sums are for a cohort of one.

    `year` (since entry) and `stage` are those of the clinical diagnosis. A simulated person contributes
    their mean over replicates.
    """

    eligible: Floats  # [lead, year, stage]
    gained: Floats  # [rule, lead, year, stage]
    survived: Floats  # likewise, from the earlier detection
    no_gain: Floats  # likewise
    found_in: Floats  # [lead, stage, stage at the earlier detection]
    deaths: Floats  # [lead, age group, stage, time of the real death]


def age_groups(chain: Chain) -> tuple[Ints, list[str]]:
    """The group of each year since entry, and the groups' names: decades, with all under 30 together."""
    ages = chain.start_age + np.arange(chain.months // 12)
    decade = np.maximum(ages // 10, 2)
    group = decade - decade[0]
    return group, [f"{ages[group == n][0]}-{ages[group == n][-1]}" for n in range(group[-1] + 1)]


# The exact solver


class Prospects(NamedTuple):
    """What follows a clinical diagnosis, counting only those who go on to die of the cancer."""

    deaths: Floats  # [stage, time of diagnosis, time of death]
    gained: Floats  # months, as [rule, time of diagnosis, earlier stage, stage]
    gaining: Floats  # the chance of gaining at least a month, likewise


def _second_lives(chain: Chain) -> tuple[Floats, Floats]:
    """For someone at risk again in the month of a death: the chance to outlive it, and the months gained.

    Both are [stage, time of diagnosis, time of that death]. Backwards from the end of follow-up, after
    which nothing counts: gain(t) = P(live through the month dated t) x (1 + gain(t + 1)).
    """
    _, spared, band, offset = chain.prognosis
    times = np.arange(chain.months + 1)
    outlive, gain = np.zeros((2, chain.months + 1, chain.stages, chain.months + 1))
    for time in range(chain.months - 1, 0, -1):
        position = offset[:time] + time - 1 - times[:time]
        outlive[time, :, :time] = (1 - chain.other_death[time - 1]) * spared[:, band[:time], position]
        gain[time] = outlive[time] * (1 + gain[time + 1])
    return outlive.transpose(1, 2, 0), gain.transpose(1, 2, 0)


def prospects(chain: Chain) -> Prospects:
    """These depend on survival and the life table alone, so fits of the transitions can share them."""
    survival, escapes = cancer_survival(chain), escapes_others(chain)
    deaths = cancer_deaths(survival, escapes)
    gained, gaining = np.zeros((2, len(RULES), chain.months + 1, chain.stages, chain.stages))
    for published, second in zip((gaining[0], gained[0]), _second_lives(chain), strict=True):
        published[:] = np.ascontiguousarray(second.transpose(1, 0, 2)) @ deaths.transpose(1, 2, 0)
    followed = escapes[:, 1:-1]
    for stage in range(chain.stages):
        before, real = survival[stage, :, :-2], survival[stage, :, 1:-1]
        for earlier in range(stage):
            # At any time, those whose quantile lies between the two curves are alive only if found earlier.
            between = np.maximum(survival[earlier, :, 1:-1] - real, 0)
            gained[1, :, earlier, stage] = np.einsum("dt,dt->d", between, followed)
            gaining[1, :, earlier, stage] = np.einsum(
                "dt,dt->d", np.minimum(between, before - real), followed
            )
    return Prospects(deaths, gained, gaining)


def _earlier_stages(chain: Chain, leads: Sequence[int]) -> Floats:
    """P(diagnosed at a time in a stage, and undetected in an earlier stage one lead before).

    As [lead, time, earlier stage, stage].
    """
    state, same = occupancy(chain), np.eye(chain.stages)
    joint = np.zeros((len(leads), chain.months + 1, chain.stages, chain.stages))
    lives = 1 - chain.other_death[:, None]
    stay, progress = (lives * chain.stay)[..., None], (lives * chain.progress)[..., None]
    # From each stage at each time to a diagnosis in each stage, exactly `lead` months later.
    passage = (lives * chain.detect)[..., None] * same
    if 0 in leads:
        joint[leads.index(0)] = state.diagnosed[..., None] * same
    for lead in range(1, min(max(leads), chain.months) + 1):
        if lead in leads:
            joint[leads.index(lead), lead:] = state.undetected[: len(passage), :, None] * passage
        later = passage[1:]
        passage = stay[: len(later)] * later
        passage[:, :-1] += progress[: len(later), :-1] * later[:, 1:]
    return joint


def _by_year(values: Floats) -> Floats:
    """Add up [..., time, stage] within each year."""
    return np.asarray(values[..., 1:, :].reshape(*values.shape[:-2], -1, 12, values.shape[-1]).sum(axis=-2))


def exact_sums(chain: Chain, ahead: Prospects, leads: Sequence[int]) -> Sums:
    """Weigh what follows each diagnosis by the chance of each way of getting there."""
    joint, times = _earlier_stages(chain, leads), np.arange(chain.months + 1)
    diagnosed, dies = joint.sum(axis=2), ahead.deaths.sum(axis=2).T
    eligible = diagnosed * dies
    gained, gaining = (np.einsum("ldks,rdks->rlds", joint, each) for each in (ahead.gained, ahead.gaining))
    lived = (ahead.deaths @ times).T - times[:, None] * dies
    survived = gained + diagnosed * lived + eligible * np.array(leads)[:, None, None]
    group = age_groups(chain)[0][year_of(times)]
    deaths = [
        diagnosed[:, group == n].transpose(2, 0, 1) @ ahead.deaths[:, group == n] for n in np.unique(group)
    ]
    return Sums(
        eligible=_by_year(eligible),
        gained=_by_year(gained),
        survived=_by_year(survived),
        no_gain=_by_year(eligible - gaining),
        found_in=np.einsum("ldks,ds->lsk", joint, dies),
        deaths=np.array(deaths).transpose(2, 0, 1, 3),
    )


# The simulation


def _second_draws(chain: Chain, dead: Lives, seed: int, replicates: int) -> tuple[Floats, Ints]:
    """The `published` rule's fresh exposure to the cancer and other-cause death, as [replicate, person]."""
    cancer, other = (
        np.array([exposures(seed, dead.person, purpose, replicate) for replicate in range(replicates)])
        for purpose in (Purpose.SECOND_SURVIVAL, Purpose.SECOND_OTHER_DEATH)
    )
    return cancer, event_time(cumulative_hazard(chain.other_death), dead.cancer_death - 1, other)


def months_gained(chain: Chain, dead: Lives, seed: int, replicates: int) -> Ints:
    """What each of the dead gains if found in each stage, as [rule, replicate, person, stage].

    `stage_shift` draws nothing new, so its replicates are all the same.
    """
    exposure, other_death = _second_draws(chain, dead, seed, replicates)
    diagnosis, since = (np.tile(time, replicates) for time in (dead.diagnosis, dead.cancer_death - 1))
    death = np.empty((len(RULES), replicates, len(dead.person), chain.stages), dtype=np.int64)
    for stage in range(chain.stages):
        second = cancer_death_time(chain, np.full_like(since, stage), diagnosis, since, exposure.ravel())
        death[0, ..., stage] = np.minimum(second.reshape(exposure.shape), other_death)
    death[1] = np.minimum(dead.shifted_death, dead.other_death[:, None])
    return np.minimum(death, chain.months) - dead.cancer_death[:, None]


def _tally(shape: tuple[int, ...], cells: tuple[Ints, ...], values: Ints | int = 1) -> Ints:
    total = np.zeros(shape, dtype=np.int64)
    np.add.at(total.ravel(), np.ravel_multi_index(cells, shape), values)
    return total


def simulated_totals(chain: Chain, dead: Lives, seed: int, asked: Counterfactual) -> Totals:
    """Whole months summed over the eligible and their replicates, with the axes of `Sums`."""
    gains, leads = months_gained(chain, dead, seed, asked.replicates), np.array(asked.months_earlier)
    stages_then = (dead.entered.T[:, None] <= dead.diagnosis - leads[:, None]).sum(axis=0) - 1
    lead, row = np.nonzero(stages_then >= 0)  # an entry for each lead and each person eligible at it
    earlier, stage, year = stages_then[lead, row], dead.stage[row], year_of(dead.diagnosis)[row]
    group, names = age_groups(chain)
    shape, cells = (len(leads), len(group), chain.stages), (lead, year, stage)

    def by_rule(values: Ints) -> Ints:
        return np.array([_tally(shape, cells, rule) for rule in values])

    gained = gains.sum(axis=1)[:, row, earlier]
    lived = (dead.cancer_death - dead.diagnosis)[row] + leads[lead]  # from the earlier detection
    survived = gained + asked.replicates * lived
    # Whole months are exact in floating point, where a matrix product adds them fastest.
    chosen = (stages_then[..., None] == np.arange(chain.stages)).astype(float)
    by_replicate = np.tensordot(gains, chosen, ((2, 3), (1, 2))).swapaxes(1, 2).astype(np.int64)
    when = (lead, group[year], stage, dead.cancer_death[row])
    return {
        "eligible": _tally(shape, cells),
        "found_in": _tally((len(leads), chain.stages, chain.stages), (lead, stage, earlier)),
        "deaths": _tally((len(leads), len(names), chain.stages, chain.months + 1), when),
        "no_gain": by_rule((gains == 0).sum(axis=1)[:, row, earlier]),
        "gained": by_rule(gained),
        "gained_squared": by_rule(gained**2),
        "gained_by_replicate": by_replicate,
        "survived": by_rule(survived),
        "survived_squared": by_rule(survived**2),
        "survived_by_replicate": by_replicate + _tally(leads.shape, (lead,), lived)[:, None],
    }


def simulated_sums(totals: Totals, replicates: int) -> Sums:
    """Everyone's totals, in the form that the exact solver gives."""
    eligible, found_in, deaths = (totals[key].astype(float) for key in ("eligible", "found_in", "deaths"))
    gained, survived, no_gain = (totals[key] / replicates for key in ("gained", "survived", "no_gain"))
    return Sums(eligible, gained, survived, no_gain, found_in, deaths)

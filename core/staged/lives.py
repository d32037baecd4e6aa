"""The microsimulation. Sampling the month of each event has the same law as stepping through the months."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..draws import uniforms
from .chain import Chain, cumulative_hazard


class Purpose(IntEnum):
    """What a random number is for. Its index is the stage, the month or the replicate."""

    OTHER_DEATH = 0
    ONSET = 1
    LEAVE_STAGE = 2
    WAY_OUT = 3
    SURVIVAL = 4
    SECOND_SURVIVAL = 5
    SECOND_OTHER_DEATH = 6
    TEST = 7
    SURGERY = 8


class Lives(NamedTuple):
    """Times of events without screening. One month past the end of follow-up means never.

    Cancer events are dated as if nothing else killed, and happen only if they precede `other_death`.
    """

    person: Ints
    other_death: Ints
    entered: Ints  # [person, stage]: arrival in each undetected stage
    diagnosis: Ints
    stage: Ints  # at diagnosis, or else at the end of follow-up
    cancer_death: Ints
    shifted_death: Ints  # [person, stage]: cancer death if found in that stage, by the `stage_shift` rule

    def only(self, rows: Ints) -> "Lives":
        return Lives(*(column[rows] for column in self))


def exposures(seed: int, people: Ints, purpose: Purpose, index: int = 0) -> Floats:
    """The cumulative hazard that each person can bear: -log of their quantile."""
    return -np.log(uniforms(seed, people, purpose, index))


def event_time(hazard: Floats, since: Ints | int, exposure: Floats) -> Ints:
    """The first time at which the hazard gathered from `since` reaches `exposure`, or len(hazard)."""
    return np.asarray(np.searchsorted(hazard, hazard[since] + exposure))


def cancer_death_time(chain: Chain, stage: Ints, diagnosis: Ints, since: Ints, exposure: Floats) -> Ints:
    """When people die who are at risk from `since`, on a survival clock that started at `diagnosis`."""
    hazard, _, band, offset = chain.prognosis
    curves, curve = hazard.reshape(-1, hazard.shape[2]), stage * hazard.shape[1] + band[diagnosis]
    start = offset[diagnosis] + since - diagnosis
    position = np.empty_like(start)
    for number in np.unique(curve):
        rows = curve == number
        position[rows] = event_time(curves[number], start[rows], exposure[rows])
    return np.minimum(since + position - start, chain.months + 1)


def draw_lives(chain: Chain, seed: int, people: Ints) -> Lives:
    """Simulate these people from entry to the end of follow-up."""
    never = chain.months + 1
    other_death, onset = (
        event_time(cumulative_hazard(probability), 0, exposures(seed, people, purpose))
        for probability, purpose in ((chain.other_death, Purpose.OTHER_DEATH), (chain.onset, Purpose.ONSET))
    )
    entered, shifted_death = np.full((2, len(people), chain.stages), never)
    diagnosis, cancer_death = np.full((2, len(people)), never)
    stages = np.zeros(len(people), dtype=np.int64)

    rows = np.flatnonzero(onset < never)
    time = onset[rows]
    for stage in range(chain.stages):
        entered[rows, stage], stages[rows] = time, stage
        leave = chain.progress[:, stage] + chain.detect[:, stage]
        exposure = exposures(seed, people[rows], Purpose.LEAVE_STAGE, stage)
        time = event_time(cumulative_hazard(leave), time, exposure)
        rows, time = rows[time < never], time[time < never]
        way_out = uniforms(seed, people[rows], Purpose.WAY_OUT, stage) * leave[time - 1]
        detected = way_out < chain.detect[time - 1, stage]
        diagnosis[rows[detected]] = time[detected]
        rows, time = rows[~detected], time[~detected]

    rows = np.flatnonzero(diagnosis < never)
    time, exposure = diagnosis[rows], exposures(seed, people[rows], Purpose.SURVIVAL)
    for stage in range(chain.stages):
        shifted_death[rows, stage] = cancer_death_time(chain, np.full_like(rows, stage), time, time, exposure)
    cancer_death[rows] = shifted_death[rows, stages[rows]]
    shifted_death[rows] = np.maximum(shifted_death[rows], cancer_death[rows, None])
    return Lives(people, other_death, entered, diagnosis, stages, cancer_death, shifted_death)

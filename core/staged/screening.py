"""Simulated screening: each life is drawn once, and followed under every programme."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, step
from ..draws import uniform
from ..protocol import UNIT
from .lives import Lives, Purpose
from .programmes import RECOVERY_YEARS, WORKUP_YEARS, Outcome, Programmes, Valuation


class Course(NamedTuple):
    """How one life goes under one programme."""

    diagnosis: int  # the time, or -1
    stage: int
    end: int  # of life or follow-up
    operative_death: bool


class Record(NamedTuple):
    """Individual results as [person, strategy], if they are wanted; otherwise it has no rows."""

    diagnosis: Ints
    stage: Ints
    outcomes: Floats  # [person, strategy, outcome]


class _Work(NamedTuple):
    """What the kernel needs for the person in hand."""

    seed: int
    times: Ints  # at which any programme screens
    test_draws: Floats  # by time
    outcomes: Floats


@step
def _undetected_stage(lives: Lives, row: int, time: int) -> int:
    """The stage at a time before diagnosis, or -1 before onset."""
    stage = -1
    while stage + 1 < lives.entered.shape[1] and lives.entered[row, stage + 1] <= time:
        stage += 1
    return stage


@step
def _follow_positive(
    plans: Programmes, value: Valuation, time: int, stage: int, draw: float, out: Floats
) -> bool:
    """Count the work-up of a positive screen and any surgery. Returns whether the person dies of it."""
    out[Outcome.costs__workup.value] += value.factor[time]
    out[Outcome.utilities__workup.value] += value.weighted_factor[time] * WORKUP_YEARS
    resected = plans.resected[stage] if stage >= 0 else plans.needlessly_resected
    dies = draw < resected * plans.operative_mortality
    if dies or (stage < 0 and draw < resected):
        out[Outcome.costs__resection.value] += value.factor[time]
        if not dies:
            out[Outcome.utilities__resection.value] += value.weighted_factor[time] * RECOVERY_YEARS
    return dies


@step
def _screen(lives: Lives, row: int, plans: Programmes, plan: int, value: Valuation, work: _Work) -> Course:
    """Attend screens until one finds the cancer or kills. If none does, the course ends at -1."""
    out, blood = work.outcomes, plans.blood[plan]
    test = Outcome.costs__blood.value if blood else Outcome.costs__imaging.value
    until = min(plans.last[plan] + 1, lives.other_death[row], lives.diagnosis[row])
    for time in range(plans.first[plan], until, plans.every[plan]):
        stage = _undetected_stage(lives, row, time)
        out[Outcome.screens.value] += 1
        out[test] += value.factor[time]
        if work.test_draws[time] >= (
            plans.sensitivity[plan, stage] if stage >= 0 else plans.false_positive[plan]
        ):
            out[Outcome.false_negatives.value if stage >= 0 else Outcome.true_negatives.value] += 1
            continue
        out[Outcome.true_positives.value if stage >= 0 else Outcome.false_positives.value] += 1
        if blood:
            out[Outcome.costs__imaging.value] += value.factor[time]
        draw = uniform(work.seed, lives.person[row], Purpose.SURGERY.value, time)
        dies = _follow_positive(plans, value, time, stage, draw, out)
        if stage >= 0 or dies:
            return Course(time if stage >= 0 else -1, stage, time if dies else -1, dies)
    return Course(-1, -1, -1, False)


@step
def _finish(lives: Lives, row: int, screened: Course, months: int, out: Floats) -> Course:
    """Count the diagnosis and the death. Earlier detection changes the stage, and not the survival clock."""
    diagnosis, stage, cancer_death = screened.diagnosis, screened.stage, lives.cancer_death[row]
    surfaces = lives.diagnosis[row] < lives.other_death[row]
    if diagnosis >= 0:
        out[Outcome.screen_diagnoses.value] = 1
        out[Outcome.overdiagnoses.value] = not surfaces
        out[Outcome.lead_time_years.value] = (lives.diagnosis[row] - diagnosis) / 12 if surfaces else 0.0
        cancer_death = lives.shifted_death[row, stage]
    elif surfaces and not screened.operative_death:
        out[Outcome.clinical_diagnoses.value] = 1
        diagnosis, stage = lives.diagnosis[row], lives.stage[row]
    if screened.operative_death:
        out[Outcome.operative_deaths.value] = out[Outcome.cancer_deaths.value] = 1
        return screened
    if cancer_death < lives.other_death[row]:
        out[Outcome.cancer_deaths.value] = 1
    elif lives.other_death[row] <= months:
        out[Outcome.other_deaths.value] = 1
    return Course(diagnosis, stage, min(cancer_death, lives.other_death[row], months), False)


@step
def _value_life(course: Course, value: Valuation, out: Floats) -> None:
    """Count the years lived and the phases of care. The last year takes precedence over the first."""
    start, end, years, qalys = course.diagnosis, course.end, value.years, value.qalys
    out[Outcome.life_years.value] = end / 12
    out[Outcome.discounted_life_years.value] = years[end]
    out[Outcome.background_qalys.value] = qalys[end]
    if start >= 0:
        extent = value.extent[course.stage]
        last = max(start, end - 12) if out[Outcome.cancer_deaths.value] else end
        later, discharge = min(start + 12, last), min(start + value.care_months, last)
        out[Outcome.costs__localized_first_year.value + extent] = years[later] - years[start]
        out[Outcome.costs__localized_later_year.value + extent] = years[discharge] - years[later]
        out[Outcome.costs__localized_last_year.value + extent] = years[end] - years[last]
        in_care = qalys[discharge] - qalys[start] + qalys[end] - qalys[last]
        out[Outcome.utilities__localized.value + extent] = in_care


@kernel
def _follow(
    lives: Lives, plans: Programmes, value: Valuation, work: _Work, sums: Ints, record: Record
) -> None:
    out, months = work.outcomes, len(value.years) - 1
    for row in range(len(lives.person)):
        for time in work.times:
            if time < lives.other_death[row]:
                work.test_draws[time] = uniform(work.seed, lives.person[row], Purpose.TEST.value, time)
        deaths_without = years_without = 0.0
        for plan in range(len(plans.first)):
            for column in range(len(out)):
                out[column] = 0.0
            course = _finish(lives, row, _screen(lives, row, plans, plan, value, work), months, out)
            _value_life(course, value, out)
            deaths, years = out[Outcome.cancer_deaths.value], out[Outcome.life_years.value]
            if plan == 0:
                deaths_without, years_without = deaths, years
            out[Outcome.deaths_prevented_squared.value] = (deaths - deaths_without) ** 2
            out[Outcome.life_years_gained_squared.value] = (years - years_without) ** 2
            for column in range(len(out)):
                sums[plan, column] += lives.weight[row] * int(out[column] * UNIT + 0.5)
            if len(record.stage):
                record.diagnosis[row, plan], record.stage[row, plan] = course.diagnosis, course.stage
                for column in range(len(out)):
                    record.outcomes[row, plan, column] = out[column]


def screen(
    lives: Lives, plans: Programmes, value: Valuation, seed: int, *, recorded: bool = False
) -> tuple[Ints, Record]:
    """Outcomes summed over these lives as [strategy, outcome] in UNITs, and if `recorded`, one by one."""
    count = len(plans.first)
    times = np.unique(np.concatenate([plans.times(plan) for plan in range(count)]))
    work = _Work(seed, times, np.empty(len(value.years)), np.empty(len(Outcome)))
    shape = (len(lives.person) if recorded else 0, count)
    record = Record(np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty((*shape, len(Outcome))))
    sums = np.zeros((count, len(Outcome)), dtype=np.int64)
    _follow(lives, plans, value, work, sums, record)
    return sums, record

"""Exact outcomes of screening: who is diagnosed when (forwards), times what follows (backwards)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel, step
from .chain import Chain, occupancy, other_cause_survival
from .programmes import RECOVERY_YEARS, WORKUP_YEARS, Outcome, Programmes, Valuation


class _Work(NamedTuple):
    """Curves over time, and room for more."""

    escapes: Floats  # other causes, from entry
    screened: Bools  # whether any programme screens then
    deaths: Floats  # cumulative cancer deaths, for the curve in hand
    clinical: Floats  # [stage, time]: cancer survival after a clinical diagnosis now
    shifted: Floats  # [stage when found, stage now, time]: the same for someone not yet due for diagnosis


class _Aftermath(NamedTuple):
    """Expected outcomes from a diagnosis onwards, as [time, stage, outcome]."""

    clinical: Floats
    screened: Floats  # for those who survive any surgery


@step
def _value_survival(
    survival: Floats, start: int, extent: int, value: Valuation, work: _Work, out: Floats
) -> None:
    """Add the outcomes of someone diagnosed at `start`, whose survival without other causes is given."""
    end, escapes, deaths = len(survival) - 1, work.escapes, work.deaths
    scale = 1 / escapes[start]
    deaths[start] = dead = 0.0
    for time in range(start, end):
        dead += escapes[time + 1] * (survival[time] - survival[time + 1])
        deaths[time + 1] = dead
    months = years = qalys = first = later = last = in_care = 0.0
    for time in range(start, end):
        alive = escapes[time] * survival[time]
        dying = deaths[min(time + 12, end)] - deaths[time]
        treated = alive - dying if time < start + value.care_months else 0.0
        length, weighted = (
            value.years[time + 1] - value.years[time],
            value.qalys[time + 1] - value.qalys[time],
        )
        months += alive
        years += alive * length
        qalys += alive * weighted
        if time < start + 12:
            first += treated * length
        else:
            later += treated * length
        last += dying * length
        in_care += (treated + dying) * weighted
    out[Outcome.cancer_deaths.value] = dead * scale
    out[Outcome.other_deaths.value] = 1 - (dead + escapes[end] * survival[end]) * scale
    out[Outcome.life_years.value] = months * scale / 12
    out[Outcome.discounted_life_years.value] = years * scale
    out[Outcome.background_qalys.value] = qalys * scale
    out[Outcome.costs__localized_first_year.value + extent] = first * scale
    out[Outcome.costs__localized_later_year.value + extent] = later * scale
    out[Outcome.costs__localized_last_year.value + extent] = last * scale
    out[Outcome.utilities__localized.value + extent] = in_care * scale


@step
def _clinical_survival(chain: Chain, diagnosis: int, stage: int, out: Floats) -> None:
    prognosis = chain.prognosis
    spared = prognosis.spared[stage, prognosis.band[diagnosis], prognosis.offset[diagnosis] :]
    out[diagnosis] = survival = 1.0
    for month in range(len(out) - 1 - diagnosis):
        survival *= spared[month]
        out[diagnosis + month + 1] = survival


@step
def _step_back(chain: Chain, month: int, found: int, work: _Work) -> None:
    """Move the shifted curves back over one month, in which the cancer stays, progresses or would surface.

    The survival clock starts when it would surface, on the better of the two stages' curves.
    """
    stages = chain.detect.shape[1]
    for stage in range(found, stages):
        progress, detect = chain.progress[month, stage], chain.detect[month, stage]
        here = work.shifted[found, stage, month + 1 :]
        onward = work.shifted[found, min(stage + 1, stages - 1), month + 1 :]
        early, late = work.clinical[found, month + 1 :], work.clinical[stage, month + 1 :]
        for time in range(len(here)):
            better = max(early[time], late[time])
            here[time] += progress * (onward[time] - here[time]) + detect * (better - here[time])


@kernel
def _look_back(chain: Chain, value: Valuation, first_screen: int, work: _Work, out: _Aftermath) -> None:
    for time in range(len(chain.onset), -1, -1):
        for stage in range(chain.detect.shape[1]):
            extent, curve = value.extent[stage], work.clinical[stage]
            _clinical_survival(chain, time, stage, curve)
            _value_survival(curve, time, extent, value, work, out.clinical[time, stage])
            if work.screened[time]:
                _value_survival(
                    work.shifted[stage, stage], time, extent, value, work, out.screened[time, stage]
                )
        if time > first_screen:
            for found in range(chain.detect.shape[1]):
                _step_back(chain, time - 1, found, work)


@kernel
def _lead_times(chain: Chain, surfaces: Floats, lead: Floats) -> None:
    """From each time and undetected stage: the chance of clinical diagnosis, and the months until it."""
    for month in range(len(chain.onset) - 1, -1, -1):
        lives = 1 - chain.other_death[month]
        for stage in range(chain.detect.shape[1]):
            progress, detect = chain.progress[month, stage], chain.detect[month, stage]
            stay, onward = 1 - progress - detect, min(stage + 1, chain.detect.shape[1] - 1)
            chance = lives * (
                detect + stay * surfaces[month + 1, stage] + progress * surfaces[month + 1, onward]
            )
            surfaces[month, stage] = chance
            lead[month, stage] = chance + lives * (
                stay * lead[month + 1, stage] + progress * lead[month + 1, onward]
            )


def _after_diagnosis(chain: Chain, plans: Programmes, value: Valuation) -> _Aftermath:
    """What follows each kind of diagnosis, with lead time and surgery. Every programme shares it."""
    times, stages = chain.months + 1, chain.stages
    screened = np.zeros(times, dtype=bool)
    for plan in range(len(plans.first)):
        screened[plans.times(plan)] = True
    curves = np.ones((stages, times)), np.ones((stages, stages, times))
    work = _Work(other_cause_survival(chain), screened, np.empty(times), *curves)
    after = _Aftermath(*np.zeros((2, times, stages, len(Outcome))))
    _look_back(chain, value, int(screened.argmax()) if screened.any() else times, work, after)
    after.clinical[..., Outcome.clinical_diagnoses] = 1

    dies = plans.resected * plans.operative_mortality
    surfaces, lead = np.zeros((2, times, stages))
    _lead_times(chain, surfaces, lead)
    found = after.screened
    found *= 1 - dies[:, None]
    found[..., Outcome.cancer_deaths] += dies
    found[..., Outcome.operative_deaths] = dies
    found[..., Outcome.costs__resection] = dies * value.factor[:, None]
    found[..., [Outcome.true_positives, Outcome.screen_diagnoses]] = 1
    found[..., Outcome.overdiagnoses] = 1 - surfaces
    found[..., Outcome.lead_time_years] = lead / 12
    return after


def _programme_outcomes(
    chain: Chain, plans: Programmes, plan: int, value: Valuation, after: _Aftermath
) -> Floats:
    times, fatal = plans.times(plan), plans.needlessly_resected * plans.operative_mortality
    killed, found = np.zeros(chain.months + 1), np.zeros((chain.months + 1, chain.stages))
    killed[times], found[times] = plans.false_positive[plan] * fatal, plans.sensitivity[plan]
    state = occupancy(chain, killed, found)
    healthy, ill = state.healthy[times], state.undetected[times].sum(axis=1)
    true, false = (state.undetected * found)[times], healthy * plans.false_positive[plan]
    out = np.tensordot(state.diagnosed, after.clinical) + np.tensordot(true, after.screened[times])

    undiagnosed = (state.healthy * (1 - killed) + (state.undetected * (1 - found)).sum(axis=1))[:-1]
    out[Outcome.other_deaths] += undiagnosed @ chain.other_death
    out[Outcome.life_years] += undiagnosed.sum() / 12
    out[Outcome.discounted_life_years] += undiagnosed @ np.diff(value.years)
    out[Outcome.background_qalys] += undiagnosed @ np.diff(value.qalys)

    factor, weighted, positive = value.factor[times], value.weighted_factor[times], true.sum(axis=1) + false
    out[Outcome.screens] = (healthy + ill).sum()
    out[Outcome.false_positives] = false.sum()
    out[Outcome.true_negatives] = (healthy - false).sum()
    out[Outcome.false_negatives] = (ill - true.sum(axis=1)).sum()
    out[Outcome.costs__blood] = (healthy + ill) @ factor if plans.blood[plan] else 0
    out[Outcome.costs__imaging] = (positive if plans.blood[plan] else healthy + ill) @ factor
    out[Outcome.costs__workup] = positive @ factor
    out[Outcome.utilities__workup] = positive @ weighted * WORKUP_YEARS
    out[[Outcome.operative_deaths, Outcome.cancer_deaths]] += false.sum() * fatal
    out[Outcome.costs__resection] += false @ factor * plans.needlessly_resected
    out[Outcome.utilities__resection] = (
        false @ weighted * (plans.needlessly_resected - fatal) * RECOVERY_YEARS
    )
    return np.asarray(out)


def expected_outcomes(chain: Chain, plans: Programmes, value: Valuation) -> Floats:
    """The mean for one person, as [strategy, outcome]. The squares that serve Monte Carlo error are 0."""
    after = _after_diagnosis(chain, plans, value)
    return np.array(
        [_programme_outcomes(chain, plans, plan, value, after) for plan in range(len(plans.first))]
    )

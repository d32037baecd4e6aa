"""One strategy, man by man: the source of life histories, tables by age, and simulated trials."""

from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel
from ..draws import uniforms, uniforms_at
from . import purposes
from .management import Care, Course, screened_course, unscreened_course
from .masks import BITS, first_bit
from .natural_history import Lives, observed_psa
from .parameters import ENTRY_AGE, Psa
from .screening import Tests, attended, findings_on, follow_rules, follow_schedule, measure_psa, work_up
from .strategy import Rules, Strategy, rules_of

# The fields of Course, then masks of the birthdays with each kind of visit.
_MAN = np.dtype(
    [*Course.__annotations__.items(), *((name, int) for name in ("tested", "referred", "mri", "biopsy"))]
)
Men: TypeAlias = np.recarray[Any, Any]


@kernel
def _follow(
    lives: Lives, rules: Rules, adaptive: bool, invited: Ints, tests: Tests, care: Care, psa: Floats, out: Men
) -> None:
    rule = rules[0]
    for index in range(len(lives)):
        life, man = lives[index], out[index]
        attends = attended(life, tests, invited[index])
        raised = measure_psa(life, tests, attends, 0.0 if adaptive else rule.threshold[0], psa)
        findings = findings_on(life, tests, raised, rule.biomarker != 0)
        if adaptive:
            man.tested, man.referred = follow_rules(rule, findings, attends, psa)
        else:
            man.tested, man.referred = follow_schedule(rule, findings, attends, raised)
        steps = work_up(rule, findings, man.referred)
        man.mri, man.biopsy = steps.mri, steps.biopsy

        course = unscreened_course(life, care)
        if steps.found:
            course = screened_course(life, care, course, ENTRY_AGE + first_bit(steps.found))
        man.diagnosis_age, man.screen_detected = course.diagnosis_age, course.screen_detected
        man.initial_treatment, man.final_treatment = course.initial_treatment, course.final_treatment
        man.surveillance_exit, man.surveillance_biopsies = (
            course.surveillance_exit,
            course.surveillance_biopsies,
        )
        man.treatment_age, man.distant_care_age = course.treatment_age, course.distant_care_age
        man.cured, man.cancer_death_age = course.cured, course.cancer_death_age


def follow(
    lives: Lives, strategy: Strategy | None, tests: Tests, care: Care, invited: Ints | None = None
) -> Men:
    """Each man's `Course` and visits under one strategy, or under none.

    `invited` gives each man his own mask of birthdays in place of a fixed strategy's schedule. To vary
    biopsy practice with age, pass `tests_of(...)._replace(acceptance=..., biopsy=...)`.
    """
    rules = rules_of([strategy or Strategy(start_age=ENTRY_AGE, stop_age=ENTRY_AGE, interval=1)])
    if invited is None:
        invited = np.full(len(lives), rules["schedule"][0] if strategy else 0)
    out = np.zeros(len(lives), _MAN).view(np.recarray)
    _follow(lives, rules, bool(strategy and strategy.adaptive), invited, tests, care, np.zeros(BITS), out)
    return out


def psa_at_onset(psa: Psa, seed: int, lives: Lives) -> Floats:
    draws = uniforms(seed, lives.person, purposes.PSA_NOISE_AT_ONSET)
    return observed_psa(psa, lives, lives.onset_age, draws)


def psa_at_diagnosis(psa: Psa, seed: int, lives: Lives, age: Floats, screen_detected: Any = False) -> Floats:
    """The value that referred a screen-detected man; otherwise one measured at diagnosis. Ages are finite."""
    at_screen = uniforms_at(seed, lives.person, purposes.PSA_NOISE, age.astype(np.int64))
    at_clinic = uniforms(seed, lives.person, purposes.PSA_NOISE_AT_DIAGNOSIS)
    return observed_psa(psa, lives, age, np.where(screen_detected, at_screen, at_clinic))

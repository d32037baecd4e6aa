"""The multi-cancer model: the exact solver's speed, and the figures of docs/multicancer.md."""

import time

import numpy as np
import polars as pl

from oncosweep.core.multicancer.model import MODEL
from oncosweep.core.multicancer.outcomes import Outcome
from oncosweep.core.multicancer.parameters import Strategy
from oncosweep.core.protocol import Options
from oncosweep.inputs.parameter_sets import load_parameter_set
from oncosweep.models.multicancer.interception import as_published, by_our_solver, intercept
from oncosweep.sweep.study import load_study

YEARLY = Strategy(start_age=50, stop_age=79)
ALLOWED_SECONDS, DRAWS = 2, 40
FAST = {"durations": (0.5,) * 4}


def solved(parameters, strategies=(YEARLY,)):
    return MODEL.prepare(parameters, strategies, Options()).expected()


def speed():
    study = load_study("multicancer")
    parameters = study.parameter_sets[0].parameters
    solved(parameters)  # compiles
    start = time.process_time()
    solved(parameters, list(study.strategies.values()))
    seconds = time.process_time() - start
    print(
        f"{len(study.strategies)} strategies: {seconds:.2f} CPU-s, {seconds / ALLOWED_SECONDS:.0%} of the aim"
    )


def ageing():
    """Per 100,000 a year, as the interception calculation has it, and then in a cohort that ages and dies."""
    for method in (as_published, by_our_solver):
        found, late, later, deaths, fewer = intercept(method)
        print(
            f"{method.__name__}: found {found:.1f}; late {late:.1f} to {later:.1f}; "
            f"deaths {deaths:.1f} to {fewer:.1f}"
        )
    base = load_parameter_set("multicancer").parameters.with_values(FAST)
    for name, changes in (("to 80", {"end_age": 80}), ("for life", {})):
        none, tested = solved(base.with_values(changes))
        late = [row[[Outcome.stage_3_diagnoses, Outcome.stage_4_diagnoses]].sum() for row in (none, tested)]
        print(
            f"cohort, {name}: found {1e5 * tested[Outcome.screen_diagnoses] / tested[Outcome.screens]:.0f}; "
            f"late stages fall {1 - late[1] / late[0]:.1%}, deaths {fall(base.with_values(changes)):.1%}; "
            f"overdiagnosed {tested[Outcome.overdiagnoses] / tested[Outcome.screen_diagnoses]:.1%}"
        )


def fall(parameters):
    none, tested = solved(parameters)[:, Outcome.cancer_deaths]
    return 1 - tested / none


def falls_in_deaths():
    for name in ("multicancer", "multicancer-galleri"):
        found = load_parameter_set(name)
        drawn = found.ensemble[:: len(found.ensemble) // DRAWS]
        low, high = np.quantile([fall(found.parameters.with_values(draw)) for draw in drawn], [0.025, 0.975])
        print(f"{name}: {fall(found.parameters):.1%} ({low:.1%} to {high:.1%} over {len(drawn)} draws)")
        for changes in (
            {"tests.repeated_misses": 0},
            {"shedding.hazard_ratio": 1.98},
            {"shedding.years": 0.75},
        ):
            print(f"  with {changes}: {fall(found.parameters.with_values(changes)):.1%}")


def first_diagnosis_only():
    """With the survival of stage III in every stage, a test can gain nothing: what it shows is bias."""
    base = load_parameter_set("multicancer-galleri").parameters
    cancers = base.cancers.model_dump(mode="json")
    for own in cancers["parameters"]:
        alike = pl.col("survival").filter(pl.col("stage") == "III").first().over("age_lo", "years")
        own["survival"]["survival"] = pl.DataFrame(own["survival"]).select(alike).to_series().to_list()
    for factor in (1, 2.4):
        durations = [factor * each for each in base.durations]
        none, tested = 1000 * solved(base.with_values({"cancers": cancers, "durations": durations}))
        prevented, gained = (none - tested)[Outcome.cancer_deaths], (tested - none)[Outcome.life_years]
        print(f"a useless test, stages x {factor}: {prevented:.2f} deaths prevented, {gained:.1f} life-years")


def main():
    for part in (speed, ageing, falls_in_deaths, first_diagnosis_only):
        part()


if __name__ == "__main__":
    main()

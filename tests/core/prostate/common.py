from functools import cache

from oncosweep.core.prostate.model import MODEL
from oncosweep.core.prostate.strategy import Strategy
from oncosweep.core.protocol import UNIT, Options
from oncosweep.inputs.parameter_sets import load_parameter_set


@cache
def _start(name):
    return load_parameter_set(name).parameters


def starting(values=None, name="us-all-start"):
    return _start(name).with_values(values or {})


def plan(start_age=50, stop_age=74, interval=2, psa_threshold=3, **more):
    return Strategy(
        start_age=start_age, stop_age=stop_age, interval=interval, psa_threshold=psa_threshold, **more
    )


def outcomes(parameters, strategies, people, seed=1):
    """Totals by name, each with an entry for `none` and then for each strategy."""
    people = range(people) if isinstance(people, int) else people
    totals = MODEL.prepare(parameters, strategies, Options()).totals(seed, people)["outcomes"]
    return dict(zip(MODEL.outcomes, totals.T / UNIT, strict=True))

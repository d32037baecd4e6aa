"""The prostate kernel against NumPy, in man-strategies for each CPU-second; and a worker's peak memory."""

import math
import resource
import subprocess
import sys
import time
from functools import partial

import numpy as np

from benchmarks.numpy_baseline import run_one
from oncosweep.core.protocol import UNIT, Options
from oncosweep.sweep.plan import Shard, plan_of
from oncosweep.sweep.shards import work_on
from oncosweep.sweep.study import load_study

_ROUNDS = 7

# Every kind of adaptive rule, laid over each strategy of the grid.
_RULES = {
    "psa_threshold_from_age": {65: 5.0},
    "low_psa": 1.0,
    "low_psa_interval": 4,
    "high_psa": 2.5,
    "high_psa_interval": 1,
    "exit_age": 65,
    "exit_psa": 0.75,
    "velocity_threshold": 1.0,
    "velocity_min_psa": 2.5,
    "negative_mri_interval": 2,
    "negative_biopsy_interval": 3,
}


def _seconds(works):
    """CPU-seconds as [work, round]. They take turns, so that a change in the machine's speed falls on all."""
    seconds = np.zeros((len(works), 1 + _ROUNDS))
    for turn in range(1 + _ROUNDS):
        for index, work in enumerate(works):
            started = time.process_time()
            work()
            seconds[index, turn] = time.process_time() - started
    return seconds[:, 1:]  # the first loads or compiles the kernels


def _check_same_counts(model, parameters, strategies):
    idealized = parameters.with_values({"treatment.scenario": "idealized"})
    totals = model.prepare(idealized, strategies, Options()).totals(1, range(20_000))["outcomes"] / UNIT
    for strategy, row in zip(strategies, totals[1:], strict=True):
        for name, value in run_one(idealized, strategy, 1, 20_000).items():
            assert math.isclose(value, row[model.outcomes.index(name)], rel_tol=1e-9), (strategy, name)


def _nudged(strategy, factor):
    values = strategy.model_dump() | {"psa_threshold_from_age": {65: 5.0 * factor}}
    return strategy.parse(
        {name: value * factor if type(value) is float else value for name, value in values.items()}
    )


def speed():
    study = load_study("prostate-180")
    model, parameters, grid = study.model, study.parameter_sets[0].parameters, list(study.strategies.values())
    # One strategy for each of the grid's 18 schedules, cycling through its thresholds and pathways.
    sample = [grid[10 * schedule + schedule * 3 % 10] for schedule in range(18)]
    _check_same_counts(model, parameters, sample)
    adaptive = [model.strategy.parse(strategy.model_dump() | _RULES) for strategy in grid]
    unlike = [_nudged(strategy, 1 + number / 1000) for number, strategy in enumerate(adaptive)]
    cases = {
        "the 180 grid": (grid, 1_000_000),
        "180 adaptive": (adaptive, 200_000),
        "no PSA level in common": (unlike, 200_000),
    }
    works = [lambda: [run_one(parameters, strategy, 1, 100_000) for strategy in sample]]
    works += [
        partial(model.prepare(parameters, each, Options()).totals, 1, range(men))
        for each, men in cases.values()
    ]
    millions = np.array([18 * 100_000, *(180 * men for _, men in cases.values())]) / 1e6
    numpy, *rates = millions[:, None] / _seconds(works)
    print(f"NumPy, one strategy at a time  {np.median(numpy):7.2f} million a second")
    for name, rate in zip(cases, rates, strict=True):
        ratio = np.median(rate / numpy)
        print(f"kernel, {name:22} {np.median(rate):7.1f} million a second, {ratio:.0f} times NumPy")

    scenarios = [parameters.with_values({"survival.cure_rate": 0.1 * tenths}) for tenths in range(1, 9)]
    simulators, men = [model.prepare(scenario, grid, Options()) for scenario in scenarios], range(100_000)
    apart, together = _seconds(
        [
            lambda: [each.totals(1, men) for each in simulators],
            lambda: model.totals_together(simulators, 1, men),
        ]
    )
    print(
        f"8 cure rates that share their screening: {np.median(apart / together):.1f} times as fast as apart"
    )


def _one_worker(men):
    """Everyone in a single shard, which is the most that a worker can be given."""
    plan = plan_of(load_study("prostate-180", people=men))
    work_on(plan.job, Shard((plan.families[0],), range(men)))
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def memory():
    command = [sys.executable, "-m", "benchmarks.kernel"]
    _, small, large = (float(subprocess.check_output([*command, str(men)])) for men in (100, 10**6, 10**7))
    print(f"worker's peak: {small:.0f} MB at 1 million men, {large:.0f} MB at 10, ratio {large / small:.2f}")


def main():
    speed()
    memory()


if __name__ == "__main__":
    _one_worker(int(sys.argv[1])) if sys.argv[1:] else main()

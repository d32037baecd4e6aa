"""Ray against threads, the driver's cost for each shard, and its memory over 100,000 shards.

`python -m benchmarks.cluster [speed] [driver] [memory] [memory-on-ray]`. It needs two cores. The last takes
minutes, and runs only if named. For all but the first, workers answer at once with a copy of a real result,
so that the driver is all that is measured.
"""

import multiprocessing
import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

import psutil

from oncosweep.store.recorder import Recorder
from oncosweep.sweep.engine import execute, run_of
from oncosweep.sweep.executors import open_executor
from oncosweep.sweep.executors.ray_session import connected
from oncosweep.sweep.plan import SHARD_SECONDS, Shard, plan_of, shard_count
from oncosweep.sweep.shards import work_on
from oncosweep.sweep.study import load_study

MANY_SHARDS = 100_000


def study_of(scenarios, people, **keys):
    """A sweep of the 180 strategies, over scenarios that share no work."""
    rates = [0.1 + 0.1 * number / scenarios for number in range(scenarios)]
    document = {
        "name": "benchmark",
        "model": "prostate",
        "people": people,
        "strategies": load_study("prostate-180").file.strategies,
        "sweep": {"grid": {"mri.pirads4.0": rates}},
    }
    return load_study(document | keys)


@contextmanager
def recording(study):
    """A run into a new database, which exists by the time that the block starts."""
    with tempfile.TemporaryDirectory() as folder, Recorder(Path(folder) / "db", run_of(study)) as recorder:
        recorder.progress(0, 1)
        yield recorder


def timed(study, plan, pool):
    """Seconds until the last shard is in the spool, and then until all is in the database."""
    with recording(study) as recorder:
        started = time.perf_counter()
        execute(plan, recorder, pool, lambda share: recorder.progress(share, 1))
        spooled = time.perf_counter()
    return spooled - started, time.perf_counter() - spooled


def warm_up(pool, job, shard, workers):
    def work(job, _):
        work_on(job, shard)
        time.sleep(0.1)
        return os.getpid(), threading.get_ident()

    seen = set()
    while len(seen) < workers:
        seen |= {worker for _, worker in pool.map(work, job, range(workers))}


def speed():
    study = study_of(2, 10_000_000)
    plan, seconds = plan_of(study), {}
    for executor, workers in (("ray", 1), ("ray", 2), ("local", 2)):
        with open_executor(executor, workers=workers) as pool:
            warm_up(pool, plan.job, Shard((plan.families[0],), range(100)), workers)
            seconds[executor, workers] = sum(timed(study, plan, pool))
    one, two, threads = seconds.values()
    print(f"{shard_count(plan)} shards: one actor {one:.1f} s, two {two:.1f} s, two threads {threads:.1f} s")
    print(f"  two actors over one:     {one / two:.2f} (wanted: at least 1.7)")
    print(f"  two actors over threads: {threads / two:.2f} (wanted: at least 0.9)")


class Replaying:
    """An executor whose workers answer with the real results of the plan's first shards."""

    def __init__(self, pool, plan):
        pieces = replace(plan, parts=min(plan.parts, plan.job.batches)).shards(plan.families[: plan.together])
        self.results, people = [work_on(plan.job, shard) for shard in pieces], plan.job.people
        self._pool = pool
        self._recall = lambda results, shard: results[shard.people.start * len(results) // people]

    def map(self, _function, _job, shards):
        return self._pool.map(self._recall, self.results, shards)


def driver():
    # The size of a result depends on how a shard is cut, and hardly on its people, except that rows from few
    # people compress well. 16 scenarios of a million people make a shard of the longest length.
    kinds = {
        "1/64 of a scenario, with summaries": (study_of(8, 6400), 64, 1),
        "half of a scenario (the worst cut)": (study_of(100, 6400), 2, 1),
        "16 whole scenarios": (study_of(800, 100_000), 1, 16),
    }
    longest = SHARD_SECONDS[1]
    print(f"The driver's wall time for each shard, and the projected cores for {longest:.0f} s shards:")
    with open_executor("ray", workers=1) as pool:
        for kind, (study, parts, together) in kinds.items():
            plan = replace(plan_of(study), parts=parts, together=together)
            replaying = Replaying(pool, plan)
            list(replaying.map(None, None, [next(plan.shards(plan.families))]))
            cost, afterwards = (seconds / shard_count(plan) for seconds in timed(study, plan, replaying))
            # Rounding to two parts can make a shard a quarter shorter.
            cores = longest * (0.75 if parts == 2 else 1) / cost
            print(
                f"  {kind}, {len(replaying.results[0]) / 1e6:.1f} MB: {1000 * cost:.1f} ms, "
                f"{cores:,.0f} cores; {1000 * afterwards:.1f} ms more to store it after the sweep"
            )


def _memory_of(kind, executor):
    """The driver's peak megabytes in each tenth of the shards, and while it stores the rest."""
    whole = kind == "whole scenarios"
    study = study_of(40, 1000, strategies={}, outputs={"summaries": False})
    plan = replace(plan_of(study), parts=1 if whole else 1000, together=1)
    plan = replace(plan, families=plan.families[1:2] * (MANY_SHARDS // plan.parts))
    peaks, stage, process, ended = {}, [0], psutil.Process(), threading.Event()

    def watch():
        while not ended.wait(0.05):
            peaks[stage[0]] = max(peaks.get(stage[0], 0), process.memory_info().rss / 1e6)

    def report(share):
        stage[0] = int(10 * share)
        recorder.progress(share, 1)

    # Waiting for the disk would take most of the time, and no memory.
    with (
        mock.patch("os.fsync", lambda _: None),
        recording(study) as recorder,
        open_executor(executor, workers=1) as pool,
    ):
        replaying = Replaying(pool, plan)
        threading.Thread(target=watch, daemon=True).start()
        execute(plan, recorder, replaying, report)
    ended.set()
    return peaks


def memory(executor):
    kinds = ("parts of scenarios", "whole scenarios")
    print(f"The driver's peak memory in each tenth of {MANY_SHARDS:,} shards, and in storing the rest (MB):")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        for kind, peaks in zip(kinds, processes.map(_memory_of, kinds, [executor] * 2), strict=True):
            listed = " ".join(f"{peak:.0f}" for peak in peaks.values())
            first, second = (max(peaks[tenth] for tenth in half) for half in (range(5), range(5, 10)))
            print(f"  {kind}, {executor}: {listed}; second half over first {second / first:.2f}")


def main():
    asked = sys.argv[1:] or ["speed", "driver", "memory"]
    if timings := [part for part in (speed, driver) if part.__name__ in asked]:
        with connected(None, 2):
            for part in timings:
                part()
    for name, executor in (("memory", "local"), ("memory-on-ray", "ray")):
        if name in asked:
            memory(executor)


if __name__ == "__main__":
    main()

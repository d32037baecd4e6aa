"""The `oncosweep` command, with small shards that wait at a gate, and with faults to order.

    python driver.py CONTROL_FOLDER FAULT ARGUMENTS...

Shards are numbered in the plan's order. One starts by adding a line to `started`, and goes on once its
number is below that in `gate`, or at once if there is no gate.
"""

import os
import resource
import signal
import sys
import time
from pathlib import Path

PARTS = 4  # shards for each scenario
FAILING_SHARD = 9


def gated(control, numbers, work_on, failing):
    def work(job, shard):
        number = numbers[str(shard)]
        with (control / "started").open("a") as log:
            log.write(f"{number} {os.environ.get('NODE_NAME')} {os.getpid()}\n")
        while (control / "gate").exists() and number >= int((control / "gate").read_text()):
            time.sleep(0.01)
        if number == failing:
            raise ZeroDivisionError("on purpose")
        return work_on(job, shard)

    return work


def at_write(count, act):
    """Act when the spool's `count`th shard or parcel has been written, but not yet renamed into place."""
    replace, seen = Path.replace, []

    def watched(path, target):
        if str(target).endswith(".zip"):
            seen.append(target)
            if len(seen) == count:
                act()
        return replace(path, target)

    Path.replace = watched


def in_transaction(act):
    """Act when rows have been inserted into the database, but not yet committed."""
    from oncosweep.store import ingest

    insert = ingest._insert
    ingest._insert = lambda *arguments: (insert(*arguments), act())


def fill_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


def main(control, fault, *arguments):
    from dataclasses import replace

    from oncosweep.cli import main, summary
    from oncosweep.store import recorder
    from oncosweep.sweep import engine

    plan_of, work_on = engine.plan_of, engine.work_on

    def small_shards(study):
        plan = replace(plan_of(study), parts=PARTS, together=1)
        numbers = {str(shard): number for number, shard in enumerate(plan.shards(plan.families))}
        failing = FAILING_SHARD if fault == "failing shard" else None
        engine.work_on = gated(Path(control), numbers, work_on, failing)
        return plan

    engine.plan_of = small_shards
    summary.print_summary = lambda *_: None
    recorder._SECONDS_BETWEEN_WRITES = recorder._REST_AFTER_WRITING = 0
    if fault == "killed in a write":
        at_write(3, lambda: os.kill(os.getpid(), signal.SIGKILL))
    elif fault == "killed in a transaction":
        in_transaction(lambda: os.kill(os.getpid(), signal.SIGKILL))
    elif fault == "Ctrl-C in a transaction":
        in_transaction(lambda: os.kill(os.getpid(), signal.SIGINT))
    elif fault == "polled":
        # A write that meets a reader is left for the next shard to make, and at the gate none comes.
        mirror = recorder.mirror
        recorder.mirror = lambda *arguments, **options: mirror(*arguments, **options | {"wait": 60})
    elif fault == "full disk":
        at_write(1, fill_disk)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # even if the tests run in the background
    main.main(list(arguments))


if __name__ == "__main__":
    main(*sys.argv[1:])

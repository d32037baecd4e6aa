"""Running a study: shards out to the workers, finished work into the spool and the database."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from oncosweep.core.protocol import add_totals
from oncosweep.description import Description
from oncosweep.errors import InputError
from oncosweep.files import write_atomically
from oncosweep.store.recorder import Recorder, Run
from oncosweep.store.spool import read_packed, unpack

from .executors import Executor, check_choice, open_executor
from .plan import Family, Plan, Shard, history_shards, plan_of
from .progress import progress_bar
from .refinement import refine
from .shards import Sums, histories_of, parcel, totals_from, views_of, work_on
from .study import Study, StudyLike, load_study

_log = logging.getLogger("oncosweep")


class _Collector:
    """Keeps finished shards, and stores each family of scenarios once all its people are summed."""

    def __init__(self, plan: Plan, recorder: Recorder) -> None:
        self._plan, self._recorder = plan, recorder
        self._open: dict[tuple[str, int], tuple[Sums, int]] = {}  # the sums so far, and of how many people
        self._sets = list(plan.job.parameter_sets)
        self._unfinished = [family for family in plan.families if family[0][:2] not in recorder.finished]
        self.total = len(plan.families) * plan.job.people
        self.done = self.total - len(self._unfinished) * plan.job.people

    def file_name(self, family: Family, people: range) -> str:
        return f"{self._sets.index(family[0].parameter_set)}-{family[0].number}-{people.start}-{people.stop}"

    def _path(self, family: Family, people: range) -> Path:
        return self._recorder.folder.shards / f"{self.file_name(family, people)}.zip"

    def remaining(self) -> Iterator[Shard]:
        """The shards to work on. On the way, those that an earlier attempt finished are taken in."""
        for shard in self._plan.shards(self._unfinished):
            if self._recorder.resumed and (
                members := read_packed(self._path(shard.families[0], shard.people))
            ):
                self._add(shard, members)
            else:
                yield shard

    def finished(self, shard: Shard, content: bytes) -> None:
        if len(shard.people) == self._plan.job.people:
            self._recorder.add(content)
            self.done += len(shard.families) * len(shard.people)
        else:
            write_atomically(self._path(shard.families[0], shard.people), content)
            self._add(shard, unpack(content))

    def _add(self, shard: Shard, members: dict[str, bytes]) -> None:
        job, [family] = self._plan.job, shard.families
        totals, people = self._open.pop(family[0][:2], ({}, 0))
        add_totals(totals, totals_from(members))
        self.done += len(shard.people)
        if (people := people + len(shard.people)) < job.people:
            self._open[family[0][:2]] = totals, people
            return
        self._recorder.add(parcel(job, views_of(job, family, totals)))
        for part in self._plan.people_ranges():
            self._path(family, part).unlink(missing_ok=True)


def _is_whole_parquet(path: Path) -> bool:
    try:
        pl.read_parquet_schema(path)
    except (OSError, pl.exceptions.PolarsError):
        return False
    return True


def execute(plan: Plan, recorder: Recorder, executor: Executor, report: Callable[[float], None]) -> None:
    """Do what the recorder does not have yet. `report` is told the share that is done."""
    if plan.job.precision:
        refine(plan, recorder, executor, report)
        return
    # The time of a user's model is measured, so a later attempt could divide the people differently.
    parts, together = recorder.as_first_chosen("division", [plan.parts, plan.together])
    collector = _Collector(plan := replace(plan, parts=parts, together=together), recorder)
    total = collector.total + len(plan.families) * plan.job.histories
    report(collector.done / total)
    for shard, content in executor.map(work_on, plan.job, collector.remaining()):
        collector.finished(shard, content)
        report(collector.done / total)

    def path(shard: Shard) -> Path:
        return recorder.folder.histories / f"{collector.file_name(shard.families[0], shard.people)}.parquet"

    missing = (shard for shard in history_shards(plan) if not _is_whole_parquet(path(shard)))
    done = collector.done
    for shard, content in executor.map(histories_of, plan.job, missing):
        recorder.folder.histories.mkdir(exist_ok=True)
        write_atomically(path(shard), content)
        report((done := done + len(shard.people)) / total)
    report(1)


@contextmanager
def reporting(recorder: Recorder, title: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function that shows the share done in the progress bar and in the database."""
    if recorder.resumed:
        _log.info("Resuming run %s.", recorder.run_id)
    if "working_dir_files" in recorder.folder.path.parts:
        _log.warning(
            "The database is in this Ray job's working directory, which Ray deletes when the job ends. "
            "To keep the results, give --db an absolute path on the head node."
        )
    with progress_bar(title, 1, shown) as show:

        def report(share: float) -> None:
            show(share)
            recorder.progress(share, 1)

        yield report
        show(1)


def _description(study: Study) -> Description:
    notices = {
        each.name: [*study.definition.notices(study, each), *study.notices.get(each.name, ())]
        for each in study.parameter_sets
    }
    described = replace(
        study.definition.description, notices={name: notices[name] for name in notices if notices[name]}
    )
    for message in described.notices_of():
        _log.warning("%s", message)
    return described


def run_of(study: Study, kind: str = "run") -> Run:
    """What identifies the run, and what is stored with it. The model's notices are logged on the way."""
    file, source = study.file, study.definition.source
    return Run(
        file.name,
        study.definition.name,
        study.model.version,
        kind,
        file.seed,
        file.people,
        study.document(),
        study.input_hashes(),
        _description(study),
        study.definition.columns(),
        source.code() if source else {},
    )


def _runnable(study: Study) -> Plan:
    for section, command in (
        ("targets", "calibrate"),
        ("calibration", "calibrate"),
        ("optimize", "optimize"),
    ):
        if getattr(study.file, section):
            raise InputError(f"{study.origin} has [{section}], so it is a study for `oncosweep {command}`.")
    return plan_of(study)


def run(
    study: StudyLike,
    db: str | Path = "results.duckdb",
    *,
    people: int | None = None,
    seed: int | None = None,
    executor: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: bool = True,
) -> str:
    """Run a study into the database.

    An interrupted run is resumed, and a complete identical one is reused.

    Args:
        study: A study file, a bundled example's name, or a study as a dictionary.
        db: The database, which is made if it does not exist.
        people: The number in each scenario, in place of the study's.
        seed: In place of the study's.
        executor: "local" for threads, "ray" for Ray's actors, or "auto" for Ray where there is a cluster or
            the job repays its start. The results are the same.
        address: A Ray cluster to join, as "HOST:PORT" or "auto". By default, `RAY_ADDRESS`.
        workers: The most cores to use.
        force: Run it again under a new id, even if an identical run is complete.
        progress: Show a progress bar.

    Returns:
        The run's id, for `Results`.

    Raises:
        InputError: For a mistake in the study or the arguments.
        RunError: If the work could not finish. The same call resumes it.

    Example:
        >>> from oncosweep.analysis import Results
        >>> from oncosweep.sweep import run
        >>> run_id = run("colon", people=2000, progress=False)
        >>> Results(run=run_id).outcomes().height  # 18 strategies, and no screening
        19
    """
    check_choice(executor, address, workers)
    loaded = load_study(study, people=people, seed=seed)
    plan = _runnable(loaded)
    with Recorder(db, run_of(loaded), force=force, keep_parcels=True) as recorder:
        if not recorder.reused:
            with (
                reporting(recorder, loaded.name, progress) as report,
                open_executor(executor, address, workers, plan.seconds) as pool,
            ):
                execute(plan, recorder, pool, report)
    return recorder.run_id

"""Optuna searches that give the same trials at any worker count, and after any interruption.

The sampler works on a study in memory, asked and told in fixed batches. The journal beside the database
gets one line for each finished trial. To resume, the sampler is replayed from its seed, and the journal
answers for the trials that it holds. So no sampler's state is ever stored or unpickled.
"""

import json
import logging
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import optuna
from filelock import FileLock
from optuna.distributions import BaseDistribution
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.trial import FrozenTrial, TrialState

from oncosweep.errors import InputError

Point: TypeAlias = dict[str, Any]
Direction: TypeAlias = Literal["minimize", "maximize"]

_TRIAL_LINE = re.compile(rb'\{"op_code":4,"worker_id":"[^"]*","study_id":(\d+),')


class Outcome(NamedTuple):
    """What evaluating a point gave."""

    values: tuple[float, ...] | None  # one for each direction; None if the trial failed
    notes: Mapping[str, Any] = {}  # JSON values, which optuna-dashboard shows as user attributes
    constraints: Mapping[str, float] = {}  # each is met at 0 or below


class Trial(NamedTuple):
    point: Point
    outcome: Outcome


class Journal(NamedTuple):
    """Where a search is kept. `study` must differ whenever the same point could give another outcome."""

    db: Path
    study: str

    @property
    def path(self) -> Path:
        return self.db.with_name(self.db.name + ".optuna")


class _JournalFile(BaseJournalBackend):
    """Optuna's journal file, read for one study only.

    Optuna's own backend parses every trial of every study on opening. Its lock also outlives a killed
    process, and it cannot go on from a line that the kill cut short.
    """

    def __init__(self, path: Path, study_id: int | None) -> None:
        self._path, self._study_id, self._offset = path, study_id, 0
        self._lock = FileLock(f"{path}.writing")  # Optuna's own backend takes the name ".lock"

    def read_logs(self, log_number_from: int) -> Iterator[dict[str, Any]]:
        # Each backend has one reader, which always asks for what it has not yet seen.
        with self._lock, self._path.open("a+b") as file:
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._offset += len(line)
                if not (trial := _TRIAL_LINE.match(line)) or int(trial[1]) == self._study_id:
                    yield json.loads(line)

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        with self._lock, self._path.open("a+b") as file:
            file.seek(self._offset)
            if torn := file.read().rpartition(b"\n")[2]:
                if not b'{"op_code":'.startswith(torn[:11]):
                    raise ValueError("it ends in something else")
                file.truncate(file.seek(0, os.SEEK_END) - len(torn))
            file.writelines(json.dumps(log, separators=(",", ":")).encode() + b"\n" for log in logs)


def _open(journal: Journal, directions: Sequence[Direction]) -> optuna.Study:
    try:
        names = JournalStorage(_JournalFile(journal.path, None))
        optuna.create_study(
            storage=names, study_name=journal.study, directions=directions, load_if_exists=True
        )
        storage = JournalStorage(_JournalFile(journal.path, names.get_study_id_from_name(journal.study)))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{journal.path}: cannot use this as Optuna's journal ({error}). Move it away, or choose "
            "another --db."
        ) from None
    return optuna.load_study(study_name=journal.study, storage=storage)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence Optuna's line for each trial, and its notices to programmers."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            warnings.filterwarnings("ignore", "`(x0|sigma0)` has been deprecated", FutureWarning)
            yield
    finally:
        optuna.logging.set_verbosity(level)


def _key(point: Point) -> frozenset[tuple[str, Any]]:
    return frozenset(point.items())


def _recall(trial: FrozenTrial) -> Outcome:
    return Outcome(tuple(trial.values) if trial.values else None, trial.user_attrs, trial.constraints)


def _freeze(trial: Trial, space: dict[str, BaseDistribution]) -> FrozenTrial:
    values, notes, constraints = trial.outcome
    return optuna.trial.create_trial(
        state=TrialState.FAIL if values is None else TrialState.COMPLETE,
        values=values,
        params=trial.point,
        distributions=space,
        user_attrs=dict(notes),
        constraints=dict(constraints),
    )


def search(
    space: dict[str, BaseDistribution],
    evaluate: Callable[[list[Point]], Sequence[Outcome]],
    sampler: optuna.samplers.BaseSampler,
    *,
    trials: int,
    batch: int,
    directions: Sequence[Direction] = ("minimize",),
    first: Sequence[Point] = (),
    journal: Journal | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[Trial]:
    """Run `trials` trials with a new, seeded sampler, and return them in order.

    `evaluate` gives the outcomes of a batch in its order, and never sees a point twice. The points in
    `first` make a batch of their own. `progress` hears the number of trials done after each batch.
    """
    # Samplers ignore failed trials, and would go on proposing them, so they are told the worst value.
    worst = [math.inf if direction == "minimize" else -math.inf for direction in directions]
    done: list[Trial] = []
    with quietly():
        kept = _open(journal, directions) if journal else None
        earlier = kept.get_trials(deepcopy=False) if kept else []
        known = {_key(trial.params): _recall(trial) for trial in earlier}
        study = optuna.create_study(sampler=sampler, directions=directions)
        for point in first:
            study.enqueue_trial(point)
        while len(done) < trials:
            size = len(first) if first and not done else batch
            asked = [study.ask(space) for _ in range(min(size, trials - len(done)))]
            points = [trial.params for trial in asked]
            if new := {key: point for point in points if (key := _key(point)) not in known}:
                known.update(zip(new, evaluate(list(new.values())), strict=True))
            for trial, point in zip(asked, points, strict=True):
                outcome = known[_key(point)]
                for name, value in outcome.constraints.items():
                    trial.set_constraint(name, value)
                study.tell(trial, outcome.values or worst)
                done.append(Trial(point, outcome))
                if kept and len(done) > len(earlier):
                    kept.add_trial(_freeze(done[-1], space))
            if progress:
                progress(len(done))
    return done

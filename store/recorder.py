"""Recording one run, so that nothing finished is lost and the same command resumes it."""

import hashlib
import json
import logging
import platform
import secrets
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import polars as pl
from filelock import Timeout

import oncosweep
from oncosweep.errors import InputError, RunError
from oncosweep.files import write_atomically

from . import database
from .ingest import SCENARIOS, mirror, parcel_of, take_in
from .spool import ID_LENGTH, RunFolder, lock_of, read_packed, spool_of

_SECONDS_BETWEEN_WRITES = 2.0
_log = logging.getLogger("oncosweep")


@dataclass(frozen=True)
class Run:
    """What is run. Two with the same fingerprint give the same results."""

    name: str
    model: str
    model_version: int
    kind: str
    seed: int
    people: int | None
    study: Mapping[str, Any]  # resolved, with its tables inline; anything that JSON can hold
    input_hashes: Mapping[str, str] = field(default_factory=dict)

    def fingerprint(self) -> str:
        identity = [oncosweep.__version__, self.model_version, self.kind, self.seed, self.people, self.study]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    def row(self) -> dict[str, Any]:
        versions = {"oncosweep": oncosweep.__version__, "model": self.model_version}
        versions |= {"python": platform.python_version()} | {
            name: version(name) for name in ("numpy", "scipy", "numba")
        }
        plain = {name: getattr(self, name) for name in ("name", "model", "kind", "seed", "people")}
        as_json = {"study": self.study, "input_hashes": self.input_hashes, "versions": versions}
        return plain | {name: json.dumps(value) for name, value in as_json.items()}


def _now() -> str:
    return datetime.now(UTC).replace(tzinfo=None).isoformat()


class Recorder:
    """A context manager. The run is complete if the block ends without an exception.

    If `reused` is true on entry, an identical run is already complete and there is nothing to do. With
    `keep_parcels`, what an interrupted attempt added still counts, and `finished` lists its scenarios;
    otherwise everything has to be added again.
    """

    def __init__(self, db: str | Path, run: Run, *, force: bool = False, keep_parcels: bool = False) -> None:
        self._db, self._run, self._force, self._keep_parcels = Path(db), run, force, keep_parcels
        self._fingerprint = run.fingerprint()
        self.run_id = self._fingerprint[:ID_LENGTH]
        self.reused = self.resumed = False
        self.finished: set[tuple[str, int]] = set()
        self._next_write = 0.0

    def __enter__(self) -> Self:
        stored = self._stored_twin()  # before anything is written beside a file that is not ours
        try:
            spool_of(self._db).mkdir(parents=True, exist_ok=True)
            self._lock = lock_of(self._db, self.run_id)
            try:
                self._lock.acquire(timeout=1)
            except Timeout:
                _log.info("An identical run is under way in another process. Waiting for it.")
                self._lock.acquire()
                stored = self._stored_twin()
        except OSError as error:
            raise InputError(f"{self._db}: cannot write in its folder: {error.strerror}.") from None
        try:
            self._begin(stored)
        except BaseException as error:
            self._lock.release()
            if isinstance(error, OSError):
                raise self._disk_error(error) from None
            raise
        return self

    def _stored_twin(self) -> str | None:
        """The id of a complete identical run in the database, as far as locks let us see."""
        with suppress(database.LockedError):
            if database.exists(self._db):
                with database.opened(self._db, wait=2):
                    pass
            take_in(self._db)
            if database.exists(self._db):
                with database.opened(self._db, wait=2) as connection:
                    twins = "SELECT max(run_id) FROM runs WHERE fingerprint = ? AND status = 'complete'"
                    return connection.execute(twins, [self._fingerprint]).fetchall()[0][0]  # type: ignore[no-any-return]
        return None

    def _begin(self, stored: str | None) -> None:
        twins = {
            folder.run_id: folder.record() or {}
            for folder in RunFolder.all_in(self._db)
            if folder.run_id.startswith(self.run_id)
        }
        unfinished = [run_id for run_id, record in twins.items() if record.get("status") != "complete"]
        complete = stored or next((run_id for run_id in twins if run_id not in unfinished), None)
        if complete and not self._force:
            self.run_id, self.reused = complete, True
            _log.info("Run %s is identical and complete, so it is reused. --force runs it again.", complete)
            with suppress(database.LockedError), database.opened(self._db, write=True, wait=2) as connection:
                connection.execute(
                    "UPDATE _stored.runs SET last_used_at = ? WHERE run_id = ?", [_now(), complete]
                )
            return
        if resumable := [run_id for run_id in unfinished if run_id != stored]:
            self.run_id, self.resumed = resumable[0], True
        elif complete:
            self.run_id += f"-{secrets.token_hex(2)}"
        self.folder = RunFolder(self._db, self.run_id)
        if not self._keep_parcels:
            shutil.rmtree(self.folder.parcels, ignore_errors=True)
        for part in (self.folder.parcels, self.folder.shards):
            part.mkdir(parents=True, exist_ok=True)
        self._parcels = 0
        for name in self.folder.parcel_names():
            if members := read_packed(self.folder.parcels / name):
                self.finished.update((owner, number) for owner, number in json.loads(members[SCENARIOS]))
                self._parcels += 1
        started_at = twins.get(self.run_id, {}).get("started_at", _now())
        self._record = self._run.row() | {"run_id": self.run_id, "fingerprint": self._fingerprint}
        self._record |= {
            "status": "running",
            "progress": 0.0,
            "started_at": started_at,
            "last_used_at": _now(),
        }
        self.folder.save_record(self._record)

    def add(self, tables: Mapping[str, pl.DataFrame] | bytes) -> None:
        """Keep rows for the views, each with `parameter_set` and `scenario`; or `parcel_of` them."""
        content = tables if isinstance(tables, bytes) else parcel_of(tables)
        write_atomically(self.folder.parcels / f"{self._parcels:07}-{secrets.token_hex(4)}.zip", content)
        self._parcels += 1

    def progress(self, done: float, total: float) -> None:
        """Now and then, and never waiting for a lock, show progress and new parcels in the database."""
        self._record["progress"] = min(done / total, 1.0) if total else 0.0
        if (started := time.monotonic()) < self._next_write:
            return
        self.folder.save_record(self._record)
        with suppress(RunError):
            mirror(self.folder, self._record, wait=0)
        # Leave the database free for readers most of the time.
        self._next_write = time.monotonic() + max(_SECONDS_BETWEEN_WRITES, 10 * (time.monotonic() - started))

    def _disk_error(self, error: OSError) -> RunError:
        return RunError(
            f"could not write beside {self._db}: {error.strerror or error}. Finished work is kept; once that "
            "is put right, the same command resumes the run."
        )

    def _complete(self) -> None:
        self._record |= {"status": "complete", "progress": 1.0, "parcels": self._parcels}
        self._record |= {"finished_at": _now(), "last_used_at": _now()}
        self.folder.save_record(self._record)
        try:
            mirror(self.folder, self._record, wait=5)
        except database.LockedError as error:
            _log.warning(
                "%s Run %s is safe in the spool, and the next command takes it in.", error, self.run_id
            )
        except RunError as error:
            raise RunError(
                f"{error}. The run is safe in the spool, and the next command takes it in."
            ) from None
        if self._record["status"] != "complete":
            raise RunError(
                f"part of run {self.run_id} was lost from the spool. The same command finishes it."
            )

    def _abandon(self, error: BaseException) -> None:
        failed = isinstance(error, Exception)
        self._record |= {
            "status": "failed" if failed else "interrupted",
            "message": str(error) if failed else None,
        }
        with suppress(OSError, RunError):
            self.folder.save_record(self._record)
            mirror(self.folder, self._record, wait=1)
        if not failed:
            _log.info("Interrupted. Finished work is kept, and the same command resumes run %s.", self.run_id)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if self.reused:
                return
            if error is None:
                self._complete()
                return
            self._abandon(error)
            if isinstance(error, OSError):
                raise error
        except OSError as disk:
            raise self._disk_error(disk) from None
        finally:
            self._lock.release()

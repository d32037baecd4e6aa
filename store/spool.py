"""The folder beside the database that holds finished work until its run is safely stored.

    results.duckdb.spool/<run_id>/run.json      the run's row
                                  parcels/      finished rows for the views
                                  shards/       totals of scenarios that are still being summed
                                  histories/    Parquet files, moved out when the run is complete

Every file is renamed into place whole, and carries checksums.
"""

import io
import json
import logging
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock

from oncosweep.files import write_atomically

ID_LENGTH = 12  # a run's id starts with this much of its fingerprint
_log = logging.getLogger("oncosweep")


def spool_of(db: Path) -> Path:
    return db.resolve().with_name(f"{db.resolve().name}.spool")


def histories_of(db: Path, run_id: str) -> Path:
    return db.resolve().with_name(f"{db.resolve().name}.histories") / run_id


def lock_of(db: Path, run_id: str) -> BaseFileLock:
    """Held by the process that works on this run, or on one identical to it. Death releases it."""
    return FileLock(spool_of(db) / f"{run_id[:ID_LENGTH]}.lock", thread_local=False)


def pack(members: Mapping[str, bytes]) -> bytes:
    """One file's content. Large members are mostly zeros, and worth compressing."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content, zipfile.ZIP_DEFLATED if len(content) > 2**22 else None, 1)
    return packed.getvalue()


def unpack(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def read_packed(path: Path) -> dict[str, bytes] | None:
    """A file's members, or None if it is missing. A damaged file is removed, so that it is made again."""
    try:
        return unpack(path.read_bytes())
    except FileNotFoundError:
        return None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
        _log.warning("%s is damaged, so its work has to be done again.", path)
        path.unlink()
        return None


class RunFolder:
    """One run's part of the spool. Only the holder of its lock may change it."""

    def __init__(self, db: Path, run_id: str) -> None:
        self.db, self.run_id = db, run_id
        self.path = spool_of(db) / run_id
        self.parcels, self.shards, self.histories = (
            self.path / part for part in ("parcels", "shards", "histories")
        )
        self.mirrored = self.path / "mirrored"  # exists while the database is known to show all of this

    @classmethod
    def all_in(cls, db: Path) -> list["RunFolder"]:
        return [cls(db, path.name) for path in sorted(spool_of(db).glob("[0-9a-f]*")) if path.is_dir()]

    def record(self) -> dict[str, Any] | None:
        """The run's row, with `parcels`, how many it has when complete; None if that is lost."""
        try:
            record: dict[str, Any] = json.loads((self.path / "run.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return record

    def save_record(self, record: Mapping[str, Any]) -> None:
        self.mirrored.unlink(missing_ok=True)
        write_atomically(self.path / "run.json", json.dumps(record).encode())

    def parcel_names(self) -> set[str]:
        return {path.name for path in self.parcels.glob("*.zip")}

    def remove(self) -> None:
        (self.path / "run.json").unlink(missing_ok=True)  # first, so that what a crash leaves is no run
        shutil.rmtree(self.path, ignore_errors=True)

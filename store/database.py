"""Opening the database briefly and safely.

DuckDB locks the file across processes: a writer shuts out everyone, and a reader shuts out writers. So no
connection is kept, and a locked file is tried again for a while.
"""

import logging
import os
import re
import secrets
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from oncosweep.errors import InputError, RunError

from . import migrations, schema

_SETTINGS = {"autoinstall_known_extensions": False, "allow_community_extensions": False}
_STORAGE = "v1.0.0"  # so that R, DBeaver and other older clients can open the file

# One process cannot hold a file open in two ways at once, so its threads take turns.
_turn = threading.RLock()


class LockedError(RunError):
    """Another process has the database open."""


def _holder(error: Exception) -> str | None:
    """Who holds the lock, if that is what DuckDB's error is about."""
    if "different configuration" in str(error) or "Unique file handle conflict" in str(error):
        return f"another connection in this process (PID {os.getpid()})"
    if found := re.search(r"(?:held in|already open in)\s+(.+?\(PID \d+\))", str(error), re.DOTALL):
        return found[1]
    return "another process" if "Could not set lock" in str(error) else None


def _connect(
    db: Path, read_only: bool, wait: float, settings: Mapping[str, Any]
) -> duckdb.DuckDBPyConnection:
    started, told = time.monotonic(), False
    while True:
        try:
            # An absolute path cannot be taken for ":memory:" or the address of a service.
            return duckdb.connect(str(db.absolute()), read_only=read_only, config={**_SETTINGS, **settings})
        except duckdb.Error as error:
            if not (holder := _holder(error)):
                raise InputError(f"{db} cannot be opened: {error}") from None
            waited = time.monotonic() - started
            if waited >= wait:
                raise LockedError(f"{db} is held open by {holder}. Close it there.") from None
            if waited > 2 and not told:
                logging.getLogger("oncosweep").info("Waiting for %s to close %s.", holder, db)
                told = True
            time.sleep(0.02 + secrets.randbelow(50) / 1000)


def exists(db: Path) -> bool:
    """Whether there is a database. Anything else at that path is refused."""
    if db.is_dir():
        raise InputError(f"{db} is a folder. Give --db a file, such as results.duckdb.")
    return db.exists() and db.stat().st_size > 0


def _refuse_other_kinds(db: Path) -> None:
    """DuckDB would open a CSV or SQLite file too. This runs with no connection open, since closing any
    handle on a file drops the process's lock on it."""
    try:
        with db.open("rb") as file:
            header = file.read(12)
    except PermissionError:  # how Windows shows a lock; connecting tells that from other causes
        return
    if header[8:] != b"DUCK":
        raise InputError(f"{db} is not an oncosweep database, and was left as it is. Choose another --db.")


def _format(connection: duckdb.DuckDBPyConnection, db: Path) -> int:
    try:
        [(version,)] = connection.execute("SELECT format FROM _stored.oncosweep").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        raise InputError(
            f"{db} is not an oncosweep database, and was left as it is. Choose another --db."
        ) from None
    if version > schema.FORMAT:
        raise InputError(
            f"{db} has format {version}, from a newer oncosweep; this one reads up to {schema.FORMAT}. "
            "It was left as it is. Upgrade oncosweep, or choose another --db."
        )
    return int(version)


def _create(db: Path) -> None:
    """Build it under another name, so that nobody ever finds half a database."""
    temporary = db.with_name(f".{secrets.token_hex(6)}.duckdb")
    try:
        with _connect(temporary, False, 0, {"storage_compatibility_version": _STORAGE}) as connection:
            connection.begin()
            schema.lay_out(connection)
            connection.commit()
        try:
            os.link(temporary, db)  # unlike a rename, this never replaces another process's new database
        except OSError:
            if not exists(db):
                temporary.replace(db)
    except duckdb.Error as error:
        raise RunError(f"{db} could not be created: {error}") from None
    finally:
        for leftover in (temporary, Path(f"{temporary}.wal")):
            with suppress(OSError):
                leftover.unlink()


def _upgrade(db: Path, version: int, wait: float) -> None:
    # Copied before connecting, because closing the copy's handle would drop the connection's lock.
    copy = migrations.backup(db, version)
    try:
        connection = _connect(db, False, wait, {})
    except LockedError:
        copy.unlink()
        raise
    with connection:
        migrations.migrate(connection, db, _format(connection, db), copy)


@contextmanager
def opened(
    db: Path, *, write: bool = False, wait: float = 20, settings: Mapping[str, Any] = {}
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to a database of the current format. Writing creates it if need be."""
    with _turn:
        if not exists(db):
            if not write:
                raise InputError(
                    f"there is no database at {db}. Run a study first: oncosweep run prostate-180"
                )
            _create(db)
        _refuse_other_kinds(db)
        # Always look before writing, so that a file that is refused is not touched.
        with _connect(db, True, wait, settings) as connection:
            version = _format(connection, db)
            if version == schema.FORMAT and not write:
                yield connection
                return
        if version < schema.FORMAT:
            _upgrade(db, version, wait)
        with _connect(db, not write, wait, settings) as connection:
            yield connection

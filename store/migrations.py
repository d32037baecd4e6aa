"""Bringing a database of an older format up to date."""

import logging
import shutil
from itertools import count
from pathlib import Path

import duckdb

from oncosweep.errors import RunError

from . import schema

# The SQL that takes the stored tables from each format to the next. New tables and all views need none,
# because `schema.lay_out` runs afterwards.
STEPS: dict[int, str] = {}


def backup(db: Path, version: int) -> Path:
    """Copy the database, with its write-ahead log, beside itself under a name not yet taken."""
    names = (f"{db.name}.format{version}{f'-{number}' if number else ''}.backup" for number in count())
    copy = next(path for path in map(db.with_name, names) if not path.exists())
    try:
        for suffix in ("", ".wal"):
            if Path(f"{db}{suffix}").exists():
                shutil.copy2(f"{db}{suffix}", f"{copy}{suffix}")
    except OSError as error:
        copy.unlink(missing_ok=True)
        raise RunError(
            f"{db} needs an upgrade, but could not be backed up first: {error.strerror}."
        ) from None
    return copy


def migrate(connection: duckdb.DuckDBPyConnection, db: Path, version: int, copy: Path) -> None:
    """All the steps in one transaction, so a failure changes nothing."""
    try:
        connection.begin()
        for old in range(version, schema.FORMAT):
            connection.execute(STEPS[old])
        schema.lay_out(connection)
        connection.commit()
    except duckdb.Error as error:
        raise RunError(
            f"{db} could not be upgraded from format {version}, and is unchanged: {error}"
        ) from None
    logging.getLogger("oncosweep").info(
        "Upgraded %s to format %d. The old file is %s.", db, schema.FORMAT, copy
    )

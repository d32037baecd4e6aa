"""Moving parcels from the spool into the database.

The database mirrors a run's folder: it gains the parcels that it lacks, and loses any that the folder no
longer holds. Doing that twice changes nothing, so a crash at any point is harmless.
"""

import io
import json
import logging
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from filelock import Timeout

from oncosweep.errors import RunError

from . import schema
from .database import opened
from .spool import RunFolder, histories_of, lock_of, pack, read_packed

if TYPE_CHECKING:
    import polars as pl

SCENARIOS = "scenarios.json"  # the member that lists a parcel's scenarios
_BYTES_AT_ONCE = 2**25
_log = logging.getLogger("oncosweep")


def parcel_of(tables: Mapping[str, "pl.DataFrame"]) -> bytes:
    """Rows for the views, as the content of one spool file. NaN becomes NULL."""
    members = {}
    for view, frame in tables.items():
        if unknown := set(frame.columns) - set(schema.views()[view].columns):
            raise KeyError(f"the view {view} has no columns {sorted(unknown)}")
        if frame.height:
            frame.fill_nan(None).write_ipc(content := io.BytesIO(), compression="lz4")
            members[view] = content.getvalue()
    held = tables["scenarios"].select("parameter_set", "scenario").rows() if "scenarios" in tables else []
    return pack({**members, SCENARIOS: json.dumps(held).encode()})


def _insert(
    connection: duckdb.DuckDBPyConnection, run_id: str, parcels: Mapping[str, dict[str, bytes]]
) -> None:
    import polars as pl

    for view in schema.views():
        frames = [
            pl.read_ipc(members[view]).with_columns(parcel=pl.lit(name))
            for name, members in parcels.items()
            if view in members
        ]
        if frames:
            rows = pl.concat(frames, how="diagonal_relaxed").with_columns(run_id=pl.lit(run_id))
            connection.register("arriving", rows.to_arrow())
            connection.execute(f"INSERT INTO _stored.{view} BY NAME SELECT * FROM arriving")
    connection.register("arriving", pl.DataFrame({"parcel": list(parcels)}, {"parcel": pl.String}).to_arrow())
    connection.execute("INSERT INTO _stored.parcels SELECT ?, parcel FROM arriving", [run_id])


def _take_parcels(connection: duckdb.DuckDBPyConnection, folder: RunFolder, names: Iterable[str]) -> None:
    """A transaction for each few megabytes, so that memory stays flat."""
    waiting = sorted(names, reverse=True)
    while waiting:
        parcels, size = {}, 0
        while waiting and size < _BYTES_AT_ONCE and len(parcels) < 500:
            if members := read_packed(folder.parcels / (name := waiting.pop())):
                parcels[name] = members
                size += sum(map(len, members.values()))
        connection.begin()
        _insert(connection, folder.run_id, parcels)
        connection.commit()


def delete_rows(connection: duckdb.DuckDBPyConnection, run_id: str, parcels: list[str] | None = None) -> None:
    """Delete a run's results: all, or those of some parcels. The caller holds a transaction."""
    only = "" if parcels is None else " AND parcel IN (SELECT unnest(?))"
    for table in (*schema.views(), "parcels"):
        values = [run_id] if parcels is None else [run_id, parcels]
        connection.execute(f"DELETE FROM _stored.{table} WHERE run_id = ?{only}", values)


def _mirror(connection: duckdb.DuckDBPyConnection, folder: RunFolder, record: dict[str, Any]) -> bool:
    run_id = folder.run_id
    status = connection.execute("SELECT status FROM _stored.runs WHERE run_id = ?", [run_id]).fetchone()
    if status == ("complete",):
        return bool(record["status"] == "complete")
    rows = connection.execute("SELECT parcel FROM _stored.parcels WHERE run_id = ?", [run_id]).fetchall()
    stored, spooled = {name for (name,) in rows}, folder.parcel_names()
    _take_parcels(connection, folder, spooled - stored)
    if record["status"] == "complete" and len(folder.parcel_names()) != record["parcels"]:
        record |= {"status": "interrupted", "finished_at": None}
        folder.save_record(record)
        _log.warning("Run %s lost part of its spool. The command that started it will finish it.", run_id)
    complete = bool(record["status"] == "complete")
    if complete and folder.histories.exists():
        histories_of(folder.db, run_id).parent.mkdir(exist_ok=True)
        shutil.rmtree(histories_of(folder.db, run_id), ignore_errors=True)
        folder.histories.rename(histories_of(folder.db, run_id))

    connection.begin()
    if stored - spooled:
        delete_rows(connection, run_id, sorted(stored - spooled))
    # The study is large and never changes, so progress does not write it again.
    columns = [name for name in schema.RUNS.columns if not (status and name == "study")]
    values = [record.get(name) for name in columns]
    if status:
        changes = ", ".join(f"{name} = ?" for name in columns)
        connection.execute(f"UPDATE _stored.runs SET {changes} WHERE run_id = ?", [*values, run_id])
    else:
        marks = ", ".join("?" * len(columns))
        connection.execute(f"INSERT INTO _stored.runs ({', '.join(columns)}) VALUES ({marks})", values)
    connection.commit()
    return complete


def mirror(folder: RunFolder, record: dict[str, Any], wait: float) -> None:
    """Make the database show this run as the spool has it. A complete run then leaves the spool."""
    try:
        with opened(folder.db, write=True, wait=wait) as connection:
            complete = _mirror(connection, folder, record)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException, OSError) as error:
        raise RunError(f"{folder.db} could not be written: {error}") from None
    if complete:
        folder.remove()
    elif record["status"] != "running":
        with suppress(OSError):
            folder.mirrored.touch()


def take_in(db: Path) -> None:
    """Store what finished or dead processes left in the spool. Live runs look after themselves."""
    for folder in RunFolder.all_in(db):
        if folder.mirrored.exists():
            continue
        try:
            with lock_of(db, folder.run_id).acquire(timeout=0):
                if record := folder.record():
                    if record["status"] == "running":
                        record["status"] = "interrupted"
                    mirror(folder, record, wait=1)
        except Timeout:
            continue
        except (RunError, OSError) as error:
            _log.warning("Run %s is waiting in the spool, and is not shown: %s", folder.run_id, error)

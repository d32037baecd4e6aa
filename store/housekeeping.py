"""Exporting and deleting stored runs."""

import json
import shutil
from pathlib import Path
from typing import Any

import tomli_w
from filelock import Timeout

from oncosweep.errors import InputError

from . import schema
from .database import opened
from .ingest import delete_rows
from .queries import list_runs, named_runs
from .spool import RunFolder, histories_of, lock_of


def one_run(db: Path, run: str) -> dict[str, Any]:
    """The row of `runs`, whatever its status. A name that several runs share is refused."""
    found = named_runs(list_runs(db), run)
    if found.height > 1:
        raise InputError(
            f"{found.height} runs are named '{run}'. Give one's id: {', '.join(found['run_id'])}."
        )
    return found.row(0, named=True)


def export_run(db: Path, run: dict[str, Any], folder: Path) -> list[Path]:
    """Write the resolved study, and a Parquet file for each view in which the run has rows."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Give --output a new or empty folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "study.toml").write_text(tomli_w.dumps(_without_nulls(json.loads(run["study"]))), "utf-8")
        with opened(db) as connection:
            for view in ("runs", *schema.views()):
                rows = connection.sql(f"FROM {view} WHERE run_id = ?", params=[run["run_id"]]).pl()
                if rows.height:
                    rows.write_parquet(folder / f"{view}.parquet")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}.") from None
    return sorted(folder.iterdir())


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(inner) for key, inner in value.items() if inner is not None}
    return [_without_nulls(inner) for inner in value] if isinstance(value, list) else value


def delete_run(db: Path, run_id: str) -> None:
    """Remove a run's rows, spool and histories."""
    if not run_id.replace("-", "").isalnum():  # a database from elsewhere must not steer a path
        raise InputError(f"{db}: '{run_id}' is not a run id that oncosweep wrote.")
    try:
        with lock_of(db, run_id).acquire(timeout=1), opened(db, write=True) as connection:
            RunFolder(db, run_id).remove()
            connection.begin()
            delete_rows(connection, run_id)
            connection.execute("DELETE FROM _stored.runs WHERE run_id = ?", [run_id])
            connection.commit()
    except Timeout:
        raise InputError(f"run {run_id}, or one identical to it, is still running. Stop it first.") from None
    shutil.rmtree(histories_of(db, run_id), ignore_errors=True)

"""The database's layout. Each file in `views/` declares one view and the table behind it."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import duckdb

# Raise this with any change to the layout, and add the step to `migrations.STEPS`.
FORMAT = 1

_KEYS = {
    "run_id": ("VARCHAR", "The run; see `runs`."),
    "parameter_set": ("VARCHAR", "Name of the parameter set."),
    "scenario": ("INTEGER", "Number of the scenario within its parameter set, from 0; see `scenarios`."),
}


class View(NamedTuple):
    comment: str
    columns: dict[str, tuple[str, str]]  # type and comment
    so_far: bool = False  # whether `<name>_so_far` also shows unfinished runs


RUNS = View(
    "A row for each run. The other views show a run only once it is complete.",
    {
        "run_id": ("VARCHAR", "Identifies the run."),
        "name": ("VARCHAR", "The study's name."),
        "model": ("VARCHAR", "'prostate' or 'staged'."),
        "kind": ("VARCHAR", "'run', 'calibration', 'validation' or 'optimization'."),
        "status": (
            "VARCHAR",
            "'running', 'complete', 'interrupted' or 'failed'; or 'spooled', if finished but not yet stored.",
        ),
        "progress": ("DOUBLE", "Share of the work that is done."),
        "seed": ("BIGINT", "Random seed."),
        "people": ("BIGINT", "People simulated in each scenario."),
        "started_at": ("TIMESTAMP", "UTC."),
        "finished_at": ("TIMESTAMP", "UTC; NULL until complete."),
        "last_used_at": (
            "TIMESTAMP",
            "When it was last run, resumed or reused. This orders 'the latest run'.",
        ),
        "message": ("VARCHAR", "Why it failed."),
        "study": ("VARCHAR", "The resolved study as JSON, with its tables: enough to repeat the run."),
        "input_hashes": ("VARCHAR", "SHA-256 of each table file that was read, as JSON."),
        "versions": ("VARCHAR", "Versions of oncosweep, the model, Python and numerical libraries, as JSON."),
        "fingerprint": ("VARCHAR", "Hash of the study and versions. Identical runs share it."),
    },
)


@cache
def views() -> dict[str, View]:
    """Every view of results, by name."""
    declared = {}
    for path in sorted((Path(__file__).parent / "views").glob("*.toml")):
        entry = tomllib.loads(path.read_text(encoding="utf-8"))
        declared[path.stem] = View(**{**entry, "columns": {**_KEYS, **entry["columns"]}})
    return declared


def literal(value: str) -> str:
    """Text as SQL, for statements that take no bound values."""
    return "'" + value.replace("'", "''") + "'"


def _table(name: str, view: View, *extra: str) -> str:
    columns = [f'"{column}" {kind}' for column, (kind, _) in view.columns.items()]
    return f"CREATE TABLE IF NOT EXISTS _stored.{name} ({', '.join([*columns, *extra])})"


def _view(name: str, view: View, rows: str) -> list[str]:
    columns = ", ".join(f'"{column}"' for column in view.columns)
    return [
        f"CREATE OR REPLACE VIEW {name} AS SELECT {columns} FROM {rows}",
        f"COMMENT ON VIEW {name} IS {literal(view.comment)}",
        *(
            f'COMMENT ON COLUMN {name}."{column}" IS {literal(note)}'
            for column, (_, note) in view.columns.items()
        ),
    ]


def lay_out(connection: duckdb.DuckDBPyConnection) -> None:
    """Create the tables that are missing and all the views, and stamp the format."""
    statements = [
        "CREATE SCHEMA IF NOT EXISTS _stored",
        f"CREATE OR REPLACE TABLE _stored.oncosweep AS SELECT {FORMAT} AS format",
        "CREATE TABLE IF NOT EXISTS _stored.parcels (run_id VARCHAR, parcel VARCHAR)",
        _table("runs", RUNS),
        *_view("runs", RUNS, "_stored.runs"),
    ]
    for name, view in views().items():
        complete = "run_id IN (SELECT run_id FROM _stored.runs WHERE status = 'complete')"
        statements += [
            _table(name, view, "parcel VARCHAR"),
            *_view(name, view, f"_stored.{name} WHERE {complete}"),
        ]
        if view.so_far:
            comment = f"Like `{name}`, but with the finished scenarios of unfinished runs too."
            statements += _view(f"{name}_so_far", view._replace(comment=comment), f"_stored.{name}")
    connection.execute(";\n".join(statements))

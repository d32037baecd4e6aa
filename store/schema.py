"""The database's layout.

Each file in `views/`, here or in a shipped model's folder, declares a view and the table behind it, or adds
columns to a view of the same name. A run brings the views and columns that its database lacks, so adding
either needs no migration.
"""

import tomllib
from collections.abc import Container, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import duckdb

from oncosweep.errors import InputError
from oncosweep.registry import shipped_files

# Raise this, and add the step to `migrations.STEPS`, when stored tables change other than by growing.
FORMAT = 1

_VIEWS = Path(__file__).parent / "views"
_KEYS = {
    "run_id": ("VARCHAR", "The run; see `runs`."),
    "parameter_set": ("VARCHAR", "Name of the parameter set."),
    "scenario": ("INTEGER", "Number of the scenario within its parameter set, from 0; see `scenarios`."),
}


Columns: TypeAlias = dict[str, tuple[str, str]]  # the type and comment of each


class View(NamedTuple):
    comment: str
    columns: Columns
    so_far: bool = False  # whether `<name>_so_far` also shows unfinished runs


RUNS = View(
    "A row for each run. The other views show a run only once it is complete.",
    {
        "run_id": ("VARCHAR", "Identifies the run."),
        "name": ("VARCHAR", "The study's name."),
        "model": ("VARCHAR", "Name of the model."),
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


def _grown(view: View, entry: Mapping[str, Any]) -> View:
    """With more columns: those of `[after.<column>]` next to that one, and those of `[columns]` last."""
    columns: Columns = {}
    for name, declared in view.columns.items():
        columns |= {name: declared, **entry.get("after", {}).get(name, {})}
    return view._replace(columns=columns | entry.get("columns", {}))


@cache
def views() -> dict[str, View]:
    """Every view of results that we and our models declare, by name."""
    declared: dict[str, View] = {}
    for path in (*_VIEWS.glob("*.toml"), *shipped_files("views")):
        entry = tomllib.loads(path.read_text(encoding="utf-8"))
        if path.stem not in declared:
            keys = {key: _KEYS[key] for key in entry.get("keys", _KEYS)}
            declared[path.stem] = View(entry["comment"], keys, entry.get("so_far", False))
        declared[path.stem] = _grown(declared[path.stem], entry)
    return dict(sorted(declared.items()))


def shared_columns(view: str) -> list[str]:
    """Those that belong to no one model."""
    return list(tomllib.loads((_VIEWS / f"{view}.toml").read_text(encoding="utf-8"))["columns"])


def views_with(more: Mapping[str, Columns]) -> dict[str, View]:
    """`views`, with a run's own columns."""
    return {name: _grown(view, {"columns": more.get(name, {})}) for name, view in views().items()}


def literal(value: str) -> str:
    """Text as SQL, for statements that take no bound values."""
    return "'" + value.replace("'", "''") + "'"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _table(name: str, view: View, *extra: str) -> str:
    columns = [f"{quoted(column)} {kind}" for column, (kind, _) in view.columns.items()]
    return f"CREATE TABLE IF NOT EXISTS _stored.{name} ({', '.join([*columns, *extra])})"


def _view(name: str, view: View, rows: str) -> list[str]:
    return [
        f"CREATE OR REPLACE VIEW {name} AS SELECT {', '.join(map(quoted, view.columns))} FROM {rows}",
        f"COMMENT ON VIEW {name} IS {literal(view.comment)}",
        *(
            f"COMMENT ON COLUMN {name}.{quoted(column)} IS {literal(note)}"
            for column, (_, note) in view.columns.items()
        ),
    ]


def _public(name: str, view: View) -> list[str]:
    complete = "run_id IN (SELECT run_id FROM _stored.runs WHERE status = 'complete')"
    statements = _view(name, view, f"_stored.{name} WHERE {complete}")
    if view.so_far:
        comment = f"Like `{name}`, but with the finished scenarios of unfinished runs too."
        statements += _view(f"{name}_so_far", view._replace(comment=comment), f"_stored.{name}")
    return statements


def held(connection: duckdb.DuckDBPyConnection) -> dict[str, Columns]:
    """The views of results that this database has, which may be fewer or more than `views`."""
    own = "database_name = current_database() AND schema_name"
    rows = connection.execute(
        f"SELECT table_name, column_name, data_type, coalesce(comment, '') FROM duckdb_columns() "
        f"WHERE {own} = 'main' AND table_name <> 'runs' AND table_name IN "
        f"(SELECT table_name FROM duckdb_tables() WHERE {own} = '_stored') ORDER BY table_name, column_index"
    ).fetchall()
    found: dict[str, Columns] = {}
    for view, column, kind, comment in rows:
        found.setdefault(view, {})[column] = kind, comment
    return found


def _fits(kind: str, existing: str) -> bool:
    return kind == existing or {kind, existing} == {"INTEGER", "DOUBLE"}


def require_room(existing: Mapping[str, Columns], more: Mapping[str, Columns], fix: str) -> None:
    """Models share a column of the same name, so it cannot hold text for one and numbers for another."""
    words = {"VARCHAR": "text", "BOOLEAN": "true or false"}
    for view, columns in more.items():
        for name, (kind, _) in columns.items():
            if not _fits(kind, taken := existing.get(view, {}).get(name, (kind, ""))[0]):
                raise InputError(
                    f"'{name}' collides with a column of `{view}`, which holds {words.get(taken, 'numbers')} "
                    f"and not {words.get(kind, 'numbers')}. {fix}"
                )


def _growth(name: str, view: View, existing: Columns) -> Iterator[str]:
    """The statements that give a view the columns that it lacks, and room for fractions where needed."""
    columns = dict(existing)
    for column, (kind, comment) in view.columns.items():
        if column not in existing:
            columns[column] = kind, comment
            yield f"ALTER TABLE _stored.{name} ADD COLUMN {quoted(column)} {kind}"
        elif (existing[column][0], kind) == ("INTEGER", "DOUBLE"):
            columns[column] = kind, existing[column][1]
            yield f"ALTER TABLE _stored.{name} ALTER COLUMN {quoted(column)} TYPE DOUBLE"
    if columns != existing:
        yield from _public(name, view._replace(columns=columns))


def grow(connection: duckdb.DuckDBPyConnection, more: Mapping[str, Columns] = {}) -> None:
    """Add whatever the database lacks of `views`, and of a run's own columns."""
    existing = held(connection)
    statements: list[str] = []
    require_room(existing, more, "Rename it in the model, or choose another --db.")
    for name, view in views_with(more).items():
        if name in existing:
            statements += _growth(name, view, existing[name])
        else:
            statements += [_table(name, view, "parcel VARCHAR"), *_public(name, view)]
    if statements:
        connection.execute(";\n".join(statements))


def nulls_for(view: View, present: Container[str]) -> list[str]:
    """SQL for an empty column, of its declared type, in place of each that is not present."""
    return [f"NULL::{kind} AS {quoted(c)}" for c, (kind, _) in view.columns.items() if c not in present]


def stand_in(connection: duckdb.DuckDBPyConnection, sql: str) -> bool:
    """For this connection only, show as empty the views and columns that `sql` wants and the file lacks.

    So our queries work on an earlier release's database, without writing to it. Says if any were.
    """
    existing, made = held(connection), False
    for name, view in views().items():
        columns = existing.get(name, {})
        lacking = nulls_for(view, columns)
        if lacking and name in sql:
            [(database,)] = connection.execute("SELECT current_database()").fetchall()
            rows = f", * FROM {quoted(database)}.main.{name}" if columns else " LIMIT 0"
            connection.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS SELECT {', '.join(lacking)}{rows}")
            made = True
    return made


def lay_out(connection: duckdb.DuckDBPyConnection) -> None:
    """Create the tables and views that are missing, and stamp the format."""
    statements = [
        "CREATE SCHEMA IF NOT EXISTS _stored",
        f"CREATE OR REPLACE TABLE _stored.oncosweep AS SELECT {FORMAT} AS format",
        "CREATE TABLE IF NOT EXISTS _stored.parcels (run_id VARCHAR, parcel VARCHAR)",
        _table("runs", RUNS),
        *_view("runs", RUNS, "_stored.runs"),
    ]
    connection.execute(";\n".join(statements))
    grow(connection)

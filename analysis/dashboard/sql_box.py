"""The SQL page. Its queries can neither write nor reach any file but the database."""

import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import polars as pl
import streamlit as st

from oncosweep.definition import Definition
from oncosweep.errors import InputError
from oncosweep.store import schema
from oncosweep.store.database import exists, opened
from oncosweep.store.queries import user_query

from ..charts.catalogue import EXAMPLES
from ..export import flatten, write_table
from .library import models_in
from .widgets import database, download, say, suggest_commands

ROWS, SECONDS = 10_000, 10
_QUERIES = {
    "Runs": "SELECT name, run_id, kind, status, people, seed\nFROM runs\nORDER BY last_used_at DESC",
    "Inputs that are assumed": """\
SELECT name, parameter_set, parameter, value, text, meaning
FROM inputs JOIN runs USING (run_id)
WHERE inputs.status = 'assumed'
ORDER BY ALL""",
    "Worst-fitted calibration targets": """\
SELECT run_id, parameter_set, target, weight, scaled_rmse
FROM calibration_targets
ORDER BY scaled_rmse DESC""",
}


def examples(models: Iterable[Definition]) -> dict[str, str]:
    return _QUERIES | {title: sql for model in models for title, sql in model.presentation().queries.items()}


def _file(table: pl.DataFrame, suffix: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_table(table, path := Path(folder) / f"query{suffix}")
        return path.read_bytes()


def answer(db: Path, sql: str) -> pl.DataFrame:
    """One row more than is shown, to tell whether there are more."""
    return user_query(db, sql, sealed=True, rows=ROWS + 1, seconds=SECONDS)


def _show_answer(sql: str) -> None:
    """The last answer is kept, so that opening the list of views does not run the query again."""
    if st.session_state.get("answered") != sql:
        st.session_state.update(answer=answer(database(), sql), answered=sql)
    table, whole = st.session_state["answer"].head(ROWS), len(st.session_state["answer"]) <= ROWS
    if whole:
        say(f"{len(table):,} row{'s' * (len(table) != 1)}.", "quiet")
    else:
        say(f"Only the first {ROWS:,} rows are shown or downloaded. For all, use oncosweep sql.", "notice")
    with st.container(key="table-query", gap=None):
        st.dataframe(flatten(table), hide_index=True, placeholder="NULL")
        with st.container(horizontal=True):
            for label, suffix in (("CSV", ".csv"), ("Excel", ".xlsx"), ("Parquet", ".parquet")):
                download(label, f"query{suffix}", partial(_file, table, suffix))
    if any(word in " ".join([sql, *table.columns]).lower() for word in ("cost", "prices")):
        say(
            "Costs rest on illustrative default prices wherever outcomes.illustrative_costs is true.",
            "notice",
        )


def _views() -> None:
    with opened(database()) as connection:
        held = schema.held(connection)
    views = {"runs": schema.RUNS} | {
        name: view._replace(columns=held[name]) for name, view in schema.views().items() if name in held
    }
    view = views[st.selectbox("View", list(views), list(views).index("outcomes"))]
    say(view.comment, "quiet")
    columns = [(name, kind, meaning) for name, (kind, meaning) in view.columns.items()]
    st.dataframe(pl.DataFrame(columns, ("Column", "Type", "Meaning"), orient="row"), hide_index=True)


def page() -> None:
    st.title("SQL", anchor=False)
    if not exists(database()):
        suggest_commands(f"There is no database at {database()} yet. Try:", [EXAMPLES["strategies"]])
        return
    queries = examples(models_in(database()))
    example = st.selectbox("Example", list(queries))
    with st.form("query", border=False):
        sql = st.text_area("Query", queries[example], height=200, key=f"query {example}")
        if st.form_submit_button("Run", type="primary"):
            st.session_state.pop("answered", None)
    say(f"One DuckDB query that reads. It has {SECONDS} seconds, and cannot reach other files.", "quiet")
    try:
        _show_answer(sql)
    except InputError as error:
        say(str(error), "error")
    with st.expander("Views and their columns"):
        _views()

"""The page of runs, with live progress."""

import polars as pl
import streamlit as st

from oncosweep.errors import InputError, RunError

from ..charts.selection import title_of
from ..presentation import presentations
from ..report import tables
from .library import findings_of, load, runs_in
from .widgets import database, notices, say, show_table, suggest_commands

_SECONDS = 2  # between looks at the database
_LISTED = {"name": "Study", "run_id": "Run", "kind": "Kind", "model": "Model", "status": "Status"}


@st.fragment(run_every=_SECONDS)
def watch(*kinds: str) -> None:
    """Progress bars of the runs under way. When a run starts or ends, the whole page is drawn again."""
    try:
        runs = runs_in(database()).to_dicts()
    except (InputError, RunError) as error:
        say(str(error), "error")
        return
    for run in runs:
        if run["status"] == "running" and (not kinds or run["kind"] in kinds):
            say(f"{run['name']} is running: {run['progress']:.0%} done.")
            st.progress(run["progress"])
    statuses = {(run["run_id"], run["status"]) for run in runs}
    if st.session_state.setdefault("statuses", statuses) != statuses:
        st.session_state["statuses"] = statuses
        st.rerun()


def page() -> None:
    st.title("Runs", anchor=False)
    watch()
    if (runs := runs_in(database())).is_empty():
        lead = (
            f"There are no runs in {database()} yet. Start one in another terminal, and it will appear here:"
        )
        suggest_commands(lead, [next(iter(each.examples.values())) for each in presentations().values()])
        return
    listed = runs.select(
        *(pl.col(name).alias(heading) for name, heading in _LISTED.items()),
        People=pl.col("people").map_elements("{:,}".format, pl.String),
        Seed=pl.col("seed").cast(pl.String),
        **{"Started (UTC)": pl.col("started_at").dt.strftime("%F %R")},
    )
    show_table("runs", listed)
    for run in runs.filter(pl.col("status").is_in(["interrupted", "failed"])).iter_rows(named=True):
        why = run["message"] or "The command that started it will finish it."
        say(f"{run['name']} ({run['run_id']}) {run['status']} at {run['progress']:.0%}. {why}", "notice")

    complete = {row["run_id"]: row for row in runs.filter(status="complete").iter_rows(named=True)}
    if not complete:
        return
    st.header("Findings", anchor=False)
    run_id = st.selectbox(
        "Of the run", list(complete), format_func=lambda at: f"{title_of(complete[at])} ({at[:6]})"
    )
    chosen = load(database(), complete[run_id]).select()
    say(chosen.describe(), "quiet")
    for part in chosen.each():
        say(f"{part.parameter_sets[0]}: {findings_of(part)}")
    notices(chosen.run.description.notices_of(chosen.parameter_sets))
    say(" ".join(chosen.run.description.caveats), "quiet")
    with st.expander("Inputs, seed and versions"):
        for name, table in {
            "inputs": tables.inputs(chosen),
            "versions": tables.provenance(chosen.run),
        }.items():
            if len(table):
                show_table(name, table)

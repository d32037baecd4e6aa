"""What the pages share.

Streamlit reads Markdown in labels, headings and messages. So users' text goes only into the options of
select boxes, the cells of tables, charts, and `say`.
"""

import html
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import polars as pl
import streamlit as st

from oncosweep.errors import InputError

from ..charts import catalogue
from ..charts.files import FORMATS, content_of, spec_of
from ..charts.selection import LoadedRun, Selection, title_of
from ..charts.style import printable
from ..export import csv_text
from ..report.tables import decimals
from .library import load, models_in, runs_in

STYLE = """<style>
[data-testid=stMainBlockContainer] { padding: 4.2rem 2rem 2rem; max-width: 1180px; }
[data-testid=stVegaLiteChart] { max-width: 100%; overflow-x: auto; }
p.said { margin: 0; white-space: pre-wrap; overflow-wrap: anywhere; }
p.said.quiet { color: #555; font-size: .875rem; }
p.said.notice, p.said.error { padding: .45rem .8rem; font-size: .875rem; border-left: 4px solid #e69f00;
  background: #fdf6e7; }
p.said.error { border-color: #d55e00; background: #fbeee5; font-family: monospace; }
textarea { font-family: monospace !important; font-size: .875rem !important; }
</style>"""
_SHORT = 40  # characters
_WHOLE = 20  # rows; a longer table scrolls


def database() -> Path:
    return Path(sys.argv[1])


def optuna_port() -> int:
    return int(sys.argv[2])


def say(text: str, kind: str = "") -> None:
    """Text as it is. The kinds are quiet, notice and error."""
    st.html(f'<p class="said {kind}">{html.escape(text)}</p>')


def plain(label: str) -> str:
    """For a control, with no Markdown left in it."""
    return " ".join(re.findall(r"[^\W_]+", label))


def plain_label(run: LoadedRun, name: str) -> str:
    return plain(run.description.label(name))


def notices(messages: Iterable[str]) -> None:
    for message in messages:
        say(message, "notice")


def suggest_commands(lead: str, commands: Iterable[str]) -> None:

    db = "" if database() == Path("results.duckdb") else f" --db {shlex.quote(str(database()))}"
    say(lead)
    st.code("\n".join(command + db for command in dict.fromkeys(commands)), language=None)


def _nothing_for(names: list[str]) -> NoReturn:
    needs = (catalogue.CHARTS[name].needs.split()[0] for name in names)
    commands = [catalogue.EXAMPLES[held] for held in needs if held in catalogue.EXAMPLES]
    if commands and models_in(database()):
        suggest_commands(f"{database()} has no complete run for this page yet. Try:", commands)
    else:
        say(f"{database()} has no complete run for this page.")
    st.stop()


def choose_run(*topics: str) -> LoadedRun:
    """Among the complete runs that give a chart on these topics. If there is none, say what to run."""
    rows = {
        row["run_id"]: row
        for row in runs_in(database()).iter_rows(named=True)
        if any(catalogue.available(row["holds"], topic) for topic in topics)
    }
    if not rows:
        _nothing_for([name for topic in topics for name in catalogue.TOPICS[topic]])
    labels = {run_id: f"{printable(title_of(row))} ({run_id[:6]})" for run_id, row in rows.items()}
    # The run that was chosen on another page stays chosen, if it fits this one.
    key, last = f"run for {topics}", st.session_state.get("run")
    if last in rows or st.session_state.get(key) not in rows:
        st.session_state[key] = last if last in rows else next(iter(rows))

    def remember() -> None:
        st.session_state["run"] = st.session_state[key]

    run_id = st.sidebar.selectbox(
        "Run", list(rows), format_func=labels.__getitem__, key=key, on_change=remember
    )
    return load(database(), rows[run_id])


def own_key(run: LoadedRun, name: str) -> str:
    """For a control whose choices differ between runs."""
    return f"{name} of {run.row['run_id']}"


def choose(run: LoadedRun, *, together: bool) -> Selection:
    """A population, or if `together` all of them side by side; and a point of the sweep."""
    name = point = None
    if len(sets := run.parameter_sets) > 1:
        choices = [-1] * together + list(range(len(sets)))
        number = st.sidebar.selectbox(
            "Population (parameter set)",
            choices,
            format_func=lambda at: "side by side" if at < 0 else printable(sets[at]),
            key=own_key(run, f"population {together}"),
            persist_state="session",
        )
        name = None if number < 0 else sets[number]
    if len(run.points) > 1:
        point = st.sidebar.selectbox(
            "Point of the sweep",
            list(run.points),
            list(run.points).index(run.base_point),
            format_func=lambda at: f"{at}: {run.points[at]}",
            key=own_key(run, "point"),
            persist_state="session",
        )
    chosen = run.select(name, point)
    notices(run.description.notices_of(chosen.parameter_sets))
    return chosen


def download(label: str, file_name: str, content: Callable[[], bytes | str]) -> None:
    """The file is made only if it is asked for."""
    st.download_button(
        label,
        content,
        file_name,
        key=file_name,
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def show_chart(name: str, chosen: Selection, **options: Any) -> None:
    key = name, chosen, repr(options)
    try:
        chart = chosen.run.remember(key, lambda: catalogue.draw(name, chosen, **options))
    except InputError as error:
        say(f"{catalogue.CHARTS[name].title}: {error}", "notice")
        return
    with st.container(key=f"chart-{name}", gap=None):
        st.vega_lite_chart(spec=spec_of(chart), theme=None, width="content")
        with st.container(horizontal=True):
            for suffix in FORMATS:
                download(suffix[1:].upper(), name + suffix, partial(content_of, chart, suffix))


def show_topic(topic: str, chosen: Selection) -> None:
    for name in catalogue.available(chosen.run.holds, topic):
        show_chart(name, chosen)


def show_table(name: str, table: pl.DataFrame, places: int | None = None) -> None:
    """Rounded to read, and at full precision to download."""
    formats = {
        column: st.column_config.NumberColumn(format=f"%,.{places or own}f")
        for column, own in decimals(table).items()
    }
    for column in table.select(pl.col(pl.String)):  # the grid would cut long text short
        if (longest := max(column.str.len_chars().fill_null(0), default=0)) > _SHORT:
            formats[column.name] = st.column_config.TextColumn(width=min(int(6.5 * longest), 520))
    with st.container(key=f"table-{name}", gap=None):
        st.dataframe(
            table,
            column_config=formats,
            hide_index=True,
            placeholder="",
            height="content" if len(table) <= _WHOLE else 560,
        )
        download("CSV", f"{name}.csv", partial(csv_text, table))


def show_numbers(numbers: dict[str, str]) -> None:
    """Headline figures. Neither labels nor values may be users' text."""
    for column, (label, value) in zip(st.columns(len(numbers)), numbers.items(), strict=True):
        column.metric(label, value.replace("$", r"\$"), border=True)

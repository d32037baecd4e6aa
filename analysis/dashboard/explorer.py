"""The frontier explorer."""

import polars as pl
import streamlit as st

from ..charts import tradeoffs
from ..charts.selection import LoadedRun, Selection
from ..notices import ILLUSTRATIVE
from ..report import tables
from .widgets import choose, choose_run, notices, own_key, plain_label, say, show_chart, show_table


def _outcome(label: str, run: LoadedRun, names: list[str]) -> str:
    return st.sidebar.selectbox(
        label, names, format_func=run.description.label, key=own_key(run, label), persist_state="session"
    )


def _filtered(run: LoadedRun) -> list[str] | None:
    """The strategies that pass the filters; None if no filter is set."""
    strategies = kept = tradeoffs.strategy_axes(run)
    for axis in run.description.axes:
        if len(values := strategies[axis].drop_nulls().unique().sort().to_list()) > 1:
            wanted = st.sidebar.multiselect(
                plain_label(run, axis),
                values,
                format_func=lambda value: str(value) if isinstance(value, str | bool) else f"{value:g}",
                placeholder="Any",
                key=own_key(run, axis),
                persist_state="session",
            )
            kept = kept.filter(pl.col(axis).is_in(wanted)) if wanted else kept
    return None if kept is strategies else kept["strategy"].to_list()


def _pair(found: tradeoffs.Standings) -> list[str]:
    """At first, a light and an intensive strategy of the frontier."""
    table = found.table.filter(parameter_set=found.table["parameter_set"][0])
    names, efficient = (
        table["strategy"].sort().to_list(),
        table.filter(status="efficient")["strategy"].to_list(),
    )
    thirds = (efficient[len(efficient) * part // 3] for part in (1, 2))
    defaults = list(dict.fromkeys([*thirds, *table["strategy"]]))[:2]
    return [
        column.selectbox(f"Strategy {letter}", names, names.index(default))
        for column, letter, default in zip(st.columns(2), "AB", defaults, strict=True)
    ]


def _comparison(chosen: Selection, pair: list[str]) -> None:
    run = chosen.run
    outcomes = [*run.stored.benefits, *run.stored.harms]
    table = tradeoffs.compare(chosen, pair[0], pair[1], outcomes)
    illustrative = run.stored.illustrative
    note = (
        f"Per 1,000 {run.people} in {chosen.parameter_sets[0]}. "
        f"Both strategies meet the same {run.people}, so the differences are paired."
    )
    if table["low"].count():
        note += f" Low and high are {tradeoffs.interval_note(chosen)}."
    say(note, "quiet")
    names = [tables.heading(run, name, illustrative) for name in outcomes]
    headings = {"first": "A", "second": "B", "difference": "B minus A", "low": "95% low", "high": "95% high"}
    show_table(
        "comparison",
        table.select(*headings).rename(headings).insert_column(0, pl.Series("Outcome", names)),
        places=2,
    )


def page() -> None:
    st.title("Frontier", anchor=False)
    run = choose_run("Benefits and harms")
    chosen = choose(run, together=True)
    benefit, harm = _outcome("Benefit", run, run.stored.benefits), _outcome("Harm", run, run.stored.harms)
    strategies = _filtered(run)
    found = tradeoffs.standings(chosen, benefit, harm, strategies)
    count, held = found.table["strategy"].n_unique() - 1, len(run.stored.strategies) - 1
    if not count:
        say("No strategy passes all these filters. Clear one.", "notice")
        return
    among = f"{count:,} of the run's {held:,}" if count < held else f"all {held:,}"
    say(f"The frontier of {among} strategies. Point at one for its details.")
    chart_place = st.container()
    st.header("Compare two", anchor=False)
    pair = _pair(found)
    with chart_place:
        show_chart("frontier", chosen, benefit=benefit, harm=harm, strategies=strategies, marked=pair)
    _comparison(chosen, pair)
    st.header("Efficient strategies", anchor=False)
    notices([*found.notices, *[ILLUSTRATIVE] * found.illustrative])
    show_table(
        "frontier", tables.frontier(run, found, benefit, harm, st.toggle("Show the dominated ones too"))
    )

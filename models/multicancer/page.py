"""The dashboard's page on many cancers."""

import streamlit as st

from oncosweep.analysis.charts.style import printable
from oncosweep.analysis.dashboard.widgets import choose, choose_run, own_key, say, show_chart, show_table
from oncosweep.analysis.presentation import Page

from .headlines import headlines_of
from .presentation import TOPIC, tables


def _show() -> None:
    st.title(TOPIC, anchor=False)
    run = choose_run(TOPIC)
    chosen = choose(run, together=False)
    names = [name for name in run.stored.strategies if name != "none"]
    usual = names.index(headlines_of(chosen).strategy())
    strategy = st.sidebar.selectbox("Strategy", names, usual, printable, key=own_key(run, "one strategy"))
    say(" ".join(run.description.caveats), "quiet")
    show_chart("duration-range", chosen)
    for name in ("by-cancer", "stage-shift"):
        show_chart(name, chosen, strategy=strategy)
    for number, (caption, table) in enumerate(tables(chosen, strategy).items(), start=1):
        say(caption)
        show_table(f"cancers-{number}", table)


PAGE = Page(TOPIC, "cancers", _show)

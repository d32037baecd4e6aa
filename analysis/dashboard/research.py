"""The page on what further research would be worth."""

from typing import Any

import streamlit as st

from ..charts.economics import Economics
from ..charts.research import measurable
from ..charts.selection import Selection
from ..charts.style import printable
from ..report import research
from .widgets import choose, choose_run, own_key, say, show_chart, show_table


def _study(chosen: Selection) -> dict[str, Any]:
    usual = measurable(chosen)
    name = st.selectbox("Parameter", list(usual), format_func=printable, key=own_key(chosen.run, "measured"))
    if name is None:
        return {}
    is_share = Economics.of(chosen).drawn()[name].is_between(0, 1).all()
    if is_share and st.toggle("Each participant has an event or none, and this is its probability"):
        return {"parameter": name, "observe": "binomial"}
    sd = st.number_input(
        "Standard deviation of one participant's measurement",
        min_value=usual[name] / 1e6,
        value=usual[name],
        format="%g",
        key=own_key(chosen.run, f"sd of {name}"),
    )
    return {"parameter": name, "sd": sd}


def page() -> None:
    st.title("The value of further research", anchor=False)
    run = choose_run("Further research")
    chosen = choose(run, together=False)
    wtp = st.sidebar.number_input(
        "Willingness to pay for a QALY",
        min_value=0.0,
        value=Economics.of(chosen).study_wtp,
        step=10_000.0,
        format="%.0f",
        key=own_key(run, "research wtp"),
    )
    if "future_trial" in run.holds:
        st.header("A screening trial", anchor=False)
        show_chart("trial-power", chosen)
        show_chart("trial-value", chosen, wtp=wtp)
        show_table("trial", research.trial(chosen, wtp))
    st.header("A study of one parameter", anchor=False)
    show_chart("evsi", chosen, wtp=wtp, **_study(chosen))
    say(
        "For a population, and net of the study's cost, use the command oncosweep cea with --population.",
        "quiet",
    )

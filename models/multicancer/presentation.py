"""The multi-cancer model's part in the charts and the report."""

from collections.abc import Iterator, Mapping

import altair as alt
import polars as pl

from oncosweep.analysis.charts.economics import Economics
from oncosweep.analysis.charts.selection import Selection
from oncosweep.analysis.charts.style import BLUE, INK, NO_SCREENING, Figure, Groups, Measure, single
from oncosweep.analysis.presentation import Entry, Presentation

from .headlines import EVERYONE, cancers_worded, headlines_of, price_worded, ranged, strategies_worded

TOPIC = "Many cancers"
_STAGES = {f"stage_{number}_diagnoses": name for number, name in enumerate(("I", "II", "III", "IV"), start=1)}
_MOST_STRATEGIES = 24


def _benefit(chosen: Selection, strategy: str | None = None) -> Figure:
    headlines = headlines_of(chosen)
    rows = headlines.cancers(strategy).select("cancer", "^deaths_prevented.*$")
    x = Measure("deaths_prevented", "Deaths prevented (per 1,000 people)", ",.3f")
    base = alt.Chart().encode(alt.Y("cancer:N", sort=Groups.of(rows, "cancer", "").order(), title=None))
    layers = [
        base.mark_bar(color=BLUE).encode(x.x(nice=True), tooltip=["cancer:N", x.tip()]),
        base.mark_rule(color=INK).encode(
            x.on("deaths_prevented_low").x(nice=True), alt.X2("deaths_prevented_high")
        ),
    ]
    what = f"'{headlines.strategy(strategy)}' against usual care, by the cancer that is diagnosed first."
    return Figure(single(rows, layers, 20 * len(rows), 600), [what, headlines.range_is])


def _stages(chosen: Selection, strategy: str | None = None) -> Figure:
    rows = chosen.read("cancer_outcomes", f"cancer IS NULL AND {EVERYONE}", every_draw=True)
    rows = rows.filter(pl.col("strategy").is_in(["none", headlines_of(chosen).strategy(strategy)]))
    rows = rows.group_by(pl.col("strategy").replace("none", NO_SCREENING), maintain_order=True).agg(
        pl.col(*_STAGES).mean()
    )
    rows = rows.rename(_STAGES).unpivot(index="strategy", variable_name="stage")
    groups, y = (
        Groups.of(rows, "strategy", "Strategy"),
        Measure("value", "First diagnoses (per 1,000 people)", ",.1f"),
    )
    bars = (
        alt.Chart()
        .mark_bar()
        .encode(
            alt.X("stage:N", title="Stage at diagnosis", axis={"labelAngle": 0}),
            alt.XOffset("strategy:N", sort=groups.order()),
            y.y(),
            groups.colour(),
            tooltip=[groups.tip(), "stage:N", y.tip()],
        )
    )
    return Figure(
        single(rows, [bars]), ["Over the whole of life, including the years after testing has stopped."]
    )


def _durations(chosen: Selection) -> Figure:
    headlines = headlines_of(chosen)
    rows = headlines.strategies.head(_MOST_STRATEGIES).select("strategy", "^fall.*$")
    x = Measure("fall", "Fall in deaths from these cancers", ".1%")
    base = alt.Chart().encode(alt.Y("strategy:N", sort=Groups.of(rows, "strategy", "").order(), title=None))
    layers = [
        base.mark_rule(size=7, color="#cccccc").encode(x.on("fall_low").x(nice=True), alt.X2("fall_high")),
        base.mark_point(filled=True, size=70, opacity=1, color=BLUE).encode(
            x.x(nice=True), tooltip=["strategy:N", x.tip()]
        ),
    ]
    notes = [headlines.range_is, "Deaths are lifetime ones, of those without a diagnosis at entry."]
    if len(rows) < len(headlines.strategies):
        notes.append(f"The {len(rows)} of {len(headlines.strategies):,} strategies that prevent most deaths.")
    return Figure(single(rows, layers, 22 * len(rows), 520), notes)


def tables(chosen: Selection, strategy: str | None = None) -> Mapping[str, pl.DataFrame]:
    found = {}
    for part in chosen.each():
        headlines = headlines_of(part)
        ending = f"per 1,000: {part.parameter_sets[0]}. {headlines.range_is}"
        found[f"Against usual care, {ending}"] = strategies_worded(headlines.strategies, Economics.of(part))
        name = headlines.strategy(strategy)
        found[f"'{name}' by cancer, {ending}"] = cancers_worded(headlines.cancers(name))
    return found


def _findings(chosen: Selection) -> Iterator[str]:
    headlines, price = headlines_of(chosen), price_worded(Economics.of(chosen).amount)
    most = headlines.strategies.row(0, named=True)
    fall = ranged(most, "fall", "{:.1%}".format)
    yield f"'{most['strategy']}' lowers deaths from these cancers by {fall}."
    first = headlines.cancers().drop_nulls("share").head(3).rows(named=True)
    if shares := [f"{row['cancer']} {ranged(row, 'share', '{:.0%}'.format)}" for row in first]:
        yield f"The largest shares of that are {', '.join(shares)}."
    priced = headlines.strategies.drop_nulls("break_even_price").sort("break_even_price", maintain_order=True)
    if len(priced):
        dearest = priced.row(-1, named=True)
        yield (
            f"The highest price at which a test pays is {ranged(dearest, 'break_even_price', price)}, "
            f"under '{dearest['strategy']}'."
            if dearest["break_even_price"] >= 0
            else "Not even a free test would pay."
        )
    yield headlines.range_is


PRESENTATION = Presentation(
    charts={
        TOPIC: {
            "duration-range": Entry("Fall in deaths, over stage durations", _durations, "by_cancer", True),
            "by-cancer": Entry("Which cancers give the benefit", _benefit, "by_cancer", True),
            "stage-shift": Entry("Stage at diagnosis", _stages, "by_cancer", True),
        }
    },
    contents={
        "by_cancer": "cancer_outcomes WHERE strategy <> 'none'",
        "duration_range": "duration_range WHERE strategy <> 'none'",
    },
    examples={"by_cancer": "oncosweep run multicancer"},
    findings={"by_cancer": _findings},
    tables={TOPIC: tables},
)

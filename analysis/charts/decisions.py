"""Cost-effectiveness: the plane, acceptability, the value of information and the tornado."""

from collections.abc import Mapping
from typing import TypeAlias

import altair as alt
import polars as pl

from ..notices import LEFT_OUT
from .economics import Economics
from .frontier import EFFICIENT, ILLUSTRATIVE, frontier_layers, ringed, strategy_groups
from .selection import Selection
from .style import BLUE, GREY, INK, ORANGE, Figure, Groups, Measure, curves, data, having, single
from .tradeoffs import interval_note, with_unit

Prices: TypeAlias = Mapping[str, float] | None

_MOST_CURVES, _MOST_BARS, _MOST_DRAWS = 6, 12, 1000


def _figure(economics: Economics, chart: alt.LayerChart, *notes: str) -> Figure:
    return Figure(chart, [*notes, *[ILLUSTRATIVE] * economics.illustrative])


def _wtp_axis(economics: Economics) -> Measure:
    return Measure("wtp", f"Willingness to pay ({economics.money} a QALY)", ",.0f")


def _wtp_mark(economics: Economics, wtp: float) -> alt.Chart:
    rule: alt.Chart = alt.Chart(data(pl.DataFrame({"wtp": [wtp]}))).mark_rule(color=GREY, strokeDash=[5, 4])
    return rule.encode(_wtp_axis(economics).x())


def _money(economics: Economics, field: str, what: str) -> Measure:
    return Measure(field, f"{what} ({economics.money} per 1,000 {economics.chosen.run.people})", ",.0f")


def plane(chosen: Selection, wtp: float | None = None, prices: Prices = None) -> Figure:
    economics = Economics.of(chosen, prices)
    wtp = economics.wtp(wtp)
    best = economics.best(wtp)["strategy"]
    x = Measure("effect", with_unit(chosen.run, "qalys_gained"))
    y = _money(economics, "cost", "Added cost" + ", discounted" * chosen.run.description.discounted)
    rows = economics.table.with_row_index("rank").with_columns(
        marked=pl.when(pl.col("strategy") == best).then("strategy"),
        ratio=pl.col("icer").map_elements("{:,.0f}".format, pl.String).fill_null("-"),
    )
    layers = frontier_layers(x, y, strategy_groups(chosen.run), [alt.Tooltip("ratio:N", title="ICER")])
    notes = [
        "Each point is a strategy, against no screening; the line joins the efficient ones. "
        "The ring marks the "
        f"best at {economics.amount(wtp)} a QALY: '{best}'."
    ]
    if rows["low"].count():
        bars = having("left").transform_filter(EFFICIENT).mark_rule(color=GREY)
        layers.insert(0, bars.encode(x.on("left").x(nice=True), alt.X2("right"), y.y()))
        notes.append(f"Bars, unless hidden by their points: {interval_note(chosen)}.")
    if chosen.draws > 1 and best != "none":
        cloud = alt.Chart(data(economics.draws_of(best).head(_MOST_DRAWS)))
        layers.insert(
            0, cloud.mark_circle(size=12, color=GREY, opacity=0.25, aria=False).encode(x.x(nice=True), y.y())
        )
        notes.append("Grey dots: draws of the best strategy.")
    return _figure(economics, single(rows, [ringed(x, y)[0], *layers], 400), *notes)


def acceptability(chosen: Selection, wtp: float | None = None, prices: Prices = None) -> Figure:
    economics = Economics.of(chosen, prices)
    ranked = economics.curves.group_by("strategy", maintain_order=True).agg(
        pl.col("best").sum(), pl.col("probability").max()
    )
    ranked = ranked.filter((pl.col("probability") > 0) | (pl.col("best") > 0))
    shown = ranked.sort("best", "probability", descending=True, maintain_order=True)["strategy"][
        :_MOST_CURVES
    ]
    rows = economics.curves.filter(pl.col("strategy").is_in(shown.implode()))
    x, y = _wtp_axis(economics), Measure("probability", "Draws in which it is best (%)", ".1%")
    peaks = rows.filter(pl.col("probability") == pl.col("probability").max().over("strategy"))
    strategies = Groups.of(peaks.sort("wtp", maintain_order=True), "strategy", "Strategy")
    rings = alt.Chart(data(economics.curves.filter("best"))).mark_point(size=70, color=INK, strokeWidth=1.2)
    rings = rings.encode(x.x(), y.y(), tooltip=[strategies.tip(), x.tip(), y.tip()])
    notes = [
        f"Over {chosen.draws:,} draws of uncertainty. Rings: the acceptability frontier, which follows the "
        "highest mean net benefit."
    ]
    if len(ranked) > len(shown):
        notes.append(f"Of the {len(ranked)} strategies that are ever best, {len(shown)} are drawn.")
    layers = [_wtp_mark(economics, economics.wtp(wtp)), *curves(x, y, strategies), rings]
    return _figure(economics, single(rows, layers), *notes)


def evpi(chosen: Selection, wtp: float | None = None, prices: Prices = None) -> Figure:
    economics = Economics.of(chosen, prices)
    wtp = economics.wtp(wtp)
    x, y = _wtp_axis(economics), _money(economics, "evpi", "EVPI")
    layers = [_wtp_mark(economics, wtp), *curves(x, y, dots=True)]
    notes = [
        f"What it would be worth to settle all the uncertainty in {chosen.draws:,} draws before choosing."
    ]
    here = economics.analysis().evpi(wtp).select("wtp", "evpi", "inflation", "se")
    if here["se"][0]:
        margin = 1.96 * pl.col("se")
        bar = here.with_columns(low=(pl.col("evpi") - margin).clip(0), high=pl.col("evpi") + margin)
        layers.append(
            alt.Chart(data(bar)).mark_rule(color=INK, size=3).encode(x.x(), y.on("low").y(), alt.Y2("high"))
        )
        notes.append(
            f"Bar: the 95% Monte Carlo interval at {economics.amount(wtp)} a QALY, "
            "where noise inflates the EVPI of "
            f"{economics.amount(here['evpi'][0])} by about {economics.amount(here['inflation'][0])}."
        )
    return _figure(economics, single(economics.curves.filter("best"), layers), *notes)


def _bars(rows: pl.DataFrame, layers: list[alt.Chart], *across: alt.Chart) -> alt.LayerChart:
    """A row for each parameter, in the order given; and layers that run across them all."""
    names = Groups.of(rows, "parameter", "Parameter")
    side = alt.Y("parameter:N", sort=names.order(), title=None)
    return single(rows, [*(layer.encode(side) for layer in layers), *across], 26 * len(names.labels), 520)


def evppi(chosen: Selection, wtp: float | None = None, prices: Prices = None) -> Figure:
    economics = Economics.of(chosen, prices)
    wtp = economics.wtp(wtp)
    table = economics.analysis().evppi(wtp=wtp)
    rows = table.head(_MOST_BARS).select("evppi", "floor", pl.col("parameter").str.strip_prefix("economics."))
    x = _money(economics, "evppi", "Value of perfect information")
    layers = [
        alt.Chart().mark_bar(color=BLUE).encode(x.x(nice=True), tooltip=["parameter:N", x.tip()]),
        alt.Chart().mark_tick(color=ORANGE, thickness=3, opacity=1).encode(x.on("floor").x(nice=True)),
    ]
    whole = economics.amount(table["evpi"][0])
    notes = [
        f"At {economics.amount(wtp)} a QALY, settling all would be worth {whole}.",
        "Ticks: what a parameter of no worth would score by chance.",
    ]
    if "ensemble" in rows["parameter"]:
        notes.append("'ensemble' is all the calibrated values together.")
    if len(rows) < len(table):
        notes.append(f"These are the {len(rows)} highest of {len(table)}.")
    return _figure(economics, _bars(rows, layers), *notes)


def tornado(chosen: Selection, wtp: float | None = None, prices: Prices = None) -> Figure:
    economics = Economics.of(chosen, prices)
    wtp = economics.wtp(wtp)
    analysis = economics.analysis()
    table = analysis.tornado(wtp=wtp)
    top = table.head(_MOST_BARS).with_columns(
        parameter=pl.format("{} ({})", pl.col("parameter").str.strip_prefix("economics."), _range())
    )
    rows = pl.concat(
        top.select(
            "parameter", "at_base", "method", end=pl.lit(end), value=f"at_{end}", best=f"best_at_{end}"
        )
        for end in ("low", "high")
    )
    x = _money(economics, "value", "Incremental net monetary benefit")._replace(zero=False, ticks=4)
    widest = f": the {len(top)} widest of {len(table)}" * (len(top) < len(table))
    ends = Groups("end", "End of the range", ["low", "high"])
    tips = ["parameter:N", ends.tip(), x.tip(), alt.Tooltip("best:N", title="Best there"), "method:N"]
    layers = [
        alt.Chart()
        .mark_bar(opacity=0.9)
        .encode(x.x(nice=True), alt.X2("at_base"), ends.colour(), tooltip=tips),
    ]
    return _figure(
        economics,
        _bars(rows, layers, alt.Chart().mark_rule(color=INK).encode(x.on("at_base").x(nice=True))),
        f"'{table['strategy'][0]}' against '{table['comparator'][0]}' at {economics.amount(wtp)} a "
        f"QALY, as each parameter varies alone{widest}. Method: "
        f"{', '.join(top['method'].unique(maintain_order=True))}.",
        "Ranges are those swept or the middle 95% of those drawn; "
        "other prices and losses of utility move by 20%.",
        *["A short bar from regression may be chance."] * top["method"].str.starts_with("regression").any(),
        *(notice for notice in analysis.notices if notice.startswith(LEFT_OUT)),
    )


def _range() -> pl.Expr:
    ends = (pl.col(end).round_sig_figs(3).map_elements("{:,g}".format, pl.String) for end in ("low", "high"))
    return pl.coalesce(pl.format("{} to {}", *ends), "range")

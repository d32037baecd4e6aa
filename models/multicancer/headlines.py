"""A multi-cancer run's headline figures, each with its range over stage durations."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from oncosweep.analysis.charts.economics import Economics
from oncosweep.analysis.charts.selection import Selection
from oncosweep.errors import InputError, suggest

EVERYONE = "sex IS NULL AND age_group IS NULL"
_KEYS = ("strategy", "cancer")
_AMOUNTS = ("cancer_deaths", "deaths_prevented", "life_years_gained", "qalys_gained", "added_cost")
_FIGURES = ("deaths_prevented", "life_years_gained", "fall", "share", "cost_a_qaly", "break_even_price")


class Headlines(NamedTuple):
    """Of one parameter set, at one point of its sweep."""

    # For each strategy, and each cancer or all (null), by falling deaths prevented. Each figure is that of
    # the mean over any draws, and its `_low` and `_high` are null if there is no range.
    table: pl.DataFrame
    range_is: str  # a sentence that says what the ranges are

    @property
    def strategies(self) -> pl.DataFrame:
        return self.table.filter(pl.col("cancer").is_null())

    def strategy(self, name: str | None = None) -> str:
        """By default the one that prevents most deaths."""
        names = self.strategies["strategy"]
        if name is not None and name not in names:
            raise InputError(f"There is no strategy '{name}'. {suggest(name, names)}")
        return name or str(names[0])

    def cancers(self, strategy: str | None = None) -> pl.DataFrame:
        return self.table.filter(strategy=self.strategy(strategy)).drop_nulls("cancer")


def _figures(rows: pl.DataFrame, *cases: str) -> pl.DataFrame:
    """Of the mean over the draws, in each case. Ratios are of the means, as in `cea`."""
    price, tests, prevented = pl.col("break_even_price"), pl.col("screens"), pl.col("deaths_prevented")
    means = rows.group_by(*cases, *_KEYS, maintain_order=True).agg(
        pl.col(_AMOUNTS).mean(), (price * tests).mean() / tests.mean()
    )
    whole = prevented.filter(pl.col("cancer").is_null()).first().over(*cases, "strategy")
    gains = pl.col("qalys_gained") > 0
    return means.with_columns(
        fall=(prevented / (prevented + pl.col("cancer_deaths"))).fill_nan(0),
        share=pl.when(whole > 0).then(prevented / whole),
        cost_a_qaly=pl.when(gains).then(pl.col("added_cost") / pl.col("qalys_gained")).otherwise(math.inf),
    ).select(*_KEYS, *_FIGURES)


def _durations_are_drawn(chosen: Selection) -> bool:
    if chosen.draws == 1:
        return False
    drawn = "parameter LIKE 'durations%' AND varied_by <> 'sweep'"
    return not chosen.read("scenario_parameters", drawn).is_empty()


def headlines_of(chosen: Selection) -> Headlines:
    return chosen.run.remember(("headlines", chosen), lambda: _headlines(chosen))


def _headlines(chosen: Selection) -> Headlines:
    """Draws that vary the durations give the range themselves: to scale them again would count it twice."""
    rows = chosen.read("cancer_outcomes", f"strategy <> 'none' AND {EVERYONE}", every_draw=True)
    figures = pl.col(_FIGURES)
    if _durations_are_drawn(chosen):
        cases, low, high = _figures(rows, "scenario"), figures.quantile(0.025), figures.quantile(0.975)
        range_is = f"Ranges are the middle 95% of {chosen.draws:,} draws, which vary the stage durations."
    elif "duration_range" in chosen.run.holds:
        scaled = chosen.read("duration_range", "strategy <> 'none'", every_draw=True)
        cases, low, high = _figures(scaled, "factor"), figures.min(), figures.max()
        *shorter, longest = (f"{factor:g}" for factor in scaled["factor"].unique().sort())
        range_is = f"Ranges span results with all stages {', '.join(shorter)} and {longest} times as long."
    else:
        cases, low, high = _figures(rows).clear(), figures.min(), figures.max()
        range_is = "For ranges over stage durations, run it with outputs.summaries = true."
    ends = cases.group_by(_KEYS).agg(low.name.suffix("_low"), high.name.suffix("_high"))
    table = _figures(rows).join(ends, _KEYS, "left", nulls_equal=True, maintain_order="left")
    return Headlines(table.sort("deaths_prevented", descending=True, maintain_order=True), range_is)


def ranged(row: dict[str, Any], figure: str, word: Callable[[float], str]) -> str:
    """Such as '5.4 (3.7 to 7.0)'."""
    value, low, high = (row[figure + end] for end in ("", "_low", "_high"))
    if value is None:
        return ""
    if low is None or word(low) == word(high) == word(value):
        return word(value)
    return f"{word(value)} ({word(low)} to {word(high)})"


def price_worded(amount: Callable[[float], str]) -> Callable[[float], str]:
    """Below 0, not even a free test would pay."""
    return lambda price: amount(price) if price >= 0 else "never"


def _worded(
    rows: pl.DataFrame, key: str, columns: dict[str, tuple[str, Callable[[float], str]]]
) -> pl.DataFrame:
    cells = {
        heading: [ranged(row, figure, word) for row in rows.iter_rows(named=True)]
        for figure, (heading, word) in columns.items()
    }
    return pl.DataFrame({key.capitalize(): rows[key], **cells})


def strategies_worded(rows: pl.DataFrame, economics: Economics) -> pl.DataFrame:
    amount, basis = economics.amount, " (illustrative)" * economics.illustrative

    def ratio(cost: float) -> str:
        return amount(float(f"{cost:.3g}")) if cost < math.inf else "no gain"

    return _worded(
        rows,
        "strategy",
        {
            "deaths_prevented": ("Deaths prevented", "{:.1f}".format),
            "fall": ("Fall in cancer deaths", "{:.1%}".format),
            "cost_a_qaly": (f"Cost a QALY{basis}", ratio),
            "break_even_price": (
                f"At {amount(economics.study_wtp)}, a test pays below",
                price_worded(amount),
            ),
        },
    )


def cancers_worded(rows: pl.DataFrame) -> pl.DataFrame:
    return _worded(
        rows,
        "cancer",
        {
            "deaths_prevented": ("Deaths prevented", "{:.2f}".format),
            "share": ("Share of them", "{:.0%}".format),
            "fall": ("Fall in its deaths", "{:.1%}".format),
            "life_years_gained": ("Life-years gained", "{:.1f}".format),
        },
    )

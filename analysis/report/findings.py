"""A run's results in a few sentences. Every figure in them is computed from the database."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import polars as pl

from ..charts.economics import Economics
from ..charts.selection import Selection
from ..charts.tradeoffs import standings
from ..comparison import COSTS
from ..presentation import presentation_of
from . import budgets, research, tables

_MOST_OF_IT = 0.75  # of the greatest benefit
FOR_RESEARCH = "These are simulated results, for research and not clinical advice."


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _without_screening(chosen: Selection) -> Iterator[str]:
    rows = chosen.read("outcomes", "strategy = 'none'", every_draw=True)
    diagnoses, deaths = rows.select(pl.col("clinical_diagnoses", "cancer_deaths").mean()).row(0)
    if diagnoses is None:
        yield f"Without screening, {deaths:,.1f} of 1,000 {chosen.run.people} die of the cancer."
    else:
        yield (
            f"Without screening, {diagnoses:,.1f} of 1,000 {chosen.run.people} are diagnosed with the cancer "
            f"and {deaths:,.1f} die of it."
        )


def _tradeoffs(chosen: Selection) -> Iterator[str]:
    by_harm = {
        harm: standings(chosen, "deaths_prevented", harm).table for harm in chosen.run.stored.default_harms
    }
    table = next(iter(by_harm.values()))
    efficient = table.filter(status="efficient")
    most = efficient.row(-1, named=True)
    if most["benefit"] <= 0:
        yield "No strategy prevents any cancer deaths."
        return

    def added(harm: str, strategy: str) -> str:
        amounts = dict(by_harm[harm].select("strategy", "harm").rows())
        more = amounts[strategy] - amounts["none"]
        if harm in COSTS:
            return (
                f"{'an added cost' if more >= 0 else 'a saving'} of {Economics.of(chosen).amount(abs(more))}"
            )
        what = chosen.run.description.phrase(harm).removeprefix("total ")
        word = "fewer " if more < 0 else "more " if amounts["none"] else ""
        return f"{abs(more):,.{0 if abs(more) >= 100 else 1}f} {word}{what}"

    def price(row: dict[str, Any]) -> str:
        return " and ".join(added(harm, row["strategy"]) for harm in by_harm)

    doubt = "in 95% of draws" if chosen.draws > 1 else "from Monte Carlo error alone"
    spread = f" ({most['low']:,.2f} to {most['high']:,.2f} {doubt})" if most["low"] is not None else ""
    best = f"Of {len(table) - 1:,} strategies, the most effective," if len(table) > 2 else "The strategy"
    yield (
        f"{best} '{most['strategy']}'{',' * (len(table) > 2)} prevents {most['benefit']:,.2f} cancer "
        f"deaths per 1,000{spread}, "
        f"for {price(most)}."
    )
    modest = efficient.filter(pl.col("benefit") >= _MOST_OF_IT * most["benefit"]).row(0, named=True)
    if modest["strategy"] != most["strategy"]:
        share = modest["benefit"] / most["benefit"]
        yield f"'{modest['strategy']}' prevents {share:.0%} as many, for {price(modest)}."


def _value_for_money(chosen: Selection) -> Iterator[str]:
    economics = Economics.of(chosen)
    wtp, amount = economics.study_wtp, economics.amount
    best = economics.best(wtp)
    opening = f"At {amount(wtp)} a QALY{' and illustrative costs' * economics.illustrative}"
    if best["strategy"] == "none":
        yield f"{opening}, no strategy is better value than not screening."
    else:
        cost = f"{'costs' if best['cost'] >= 0 else 'saves'} {amount(abs(best['cost']))}"
        yield (
            f"{opening}, '{best['strategy']}' has the highest net benefit: against no screening it gains "
            f"{best['effect']:,.2f} QALYs and {cost} per 1,000."
        )
    if economics.is_close(wtp):
        yield "Monte Carlo error cannot tell that choice from its nearest rival."
    if chosen.draws > 1:
        chance, evpi = economics.at(wtp).filter("best").select("probability", "evpi").row(0)
        choice = "Not screening" if best["strategy"] == "none" else "It"
        yield (
            f"{choice} is best in {chance:.0%} of {chosen.draws:,} draws, and perfect information would be "
            f"worth {amount(evpi)} per 1,000."
        )


def _across_the_sweep(chosen: Selection) -> Iterator[str]:
    yield f"That is at one point of the sweep ({chosen.run.points[chosen.point]})."
    if "priced" in chosen.run.holds:
        best = tables.best_by_point(chosen)["Best strategy"]
        yield (
            f"Over all {len(best):,}, the best value is the same throughout."
            if best.n_unique() == 1
            else f"Over all {len(best):,}, the best value changes among {best.n_unique():,} choices."
        )


def _calibration(chosen: Selection) -> Iterator[str]:
    targets = chosen.read("calibration_targets").filter(pl.col("weight") > 0).sort("scaled_rmse")
    if len(targets):
        close, (worst, misfit) = (
            (targets["scaled_rmse"] <= 1).sum(),
            targets.select("target", "scaled_rmse").row(-1),
        )
        yield (
            f"The fit is within tolerance for {close} of {_count(len(targets), 'target')}; the furthest is "
            f"{worst}, at {misfit:.2f} tolerances."
        )
    free = chosen.read("calibration_parameters")
    for doubt, rows in (
        ("On a bound", free.filter("on_bound")),
        ("Not pinned down", free.filter(~pl.col("pinned_down"))),
    ):
        if len(rows):
            yield f"{doubt}: {', '.join(rows['parameter'])}."


def _validation(chosen: Selection) -> Iterator[str]:
    checks = chosen.read("validation")
    yield f"The model agrees with {checks['agrees'].sum()} of {_count(len(checks), 'published figure')}."
    if len(independent := checks.filter(role="independent")):
        agreeing = independent["agrees"].sum()
        yield f"Of the {len(independent)} that it was not fitted to, it agrees with {agreeing}."


def search(chosen: Selection) -> Iterator[str]:
    trials, winners = chosen.read("optimization_trials")["trial"].n_unique(), tables.winners(chosen.run)
    yield f"A search of {_count(trials, 'trial')} chose {_count(len(winners), 'winner')}."
    if "Its SE" in winners.columns:
        clear = (winners["Gain over them"] > 1.96 * winners["Its SE"]).sum()
        yield (
            f"On fresh {chosen.run.people}, {clear} of them beat the study's own strategies at equal harm, "
            "by more than Monte Carlo error."
        )


def findings(chosen: Selection) -> str:
    """Of one parameter set."""
    holds = chosen.run.holds
    own = [part for held, part in presentation_of(chosen.run.row["model"]).findings.items() if held in holds]
    parts: list[tuple[Callable[[Selection], Iterable[str]], bool]] = [
        (_without_screening, chosen.run.row["kind"] == "run" and not own),
        (search, "optimization" in holds),
        (_tradeoffs, "strategies" in holds),
        (_value_for_money, "priced" in holds),
        (budgets.findings, "budget" in holds),
        (research.of_the_trial, {"priced", "many_draws", "future_trial"} <= holds),
        *((part, True) for part in own),
        (_across_the_sweep, len(chosen.run.points) > 1),
        (_calibration, "calibration" in holds),
        (research.of_the_posterior, "posterior" in holds),
        (_validation, "validation" in holds),
    ]
    return " ".join(sentence for part, applies in parts if applies for sentence in part(chosen))

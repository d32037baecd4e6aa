"""A run's results in a few sentences. Every figure in them is computed from the database."""

from collections.abc import Iterator

import polars as pl

from ..charts import detection
from ..charts.economics import Economics
from ..charts.selection import Selection
from ..charts.tradeoffs import default_harms, name_of, standings
from . import tables

_MOST_OF_IT = 0.75  # of the greatest benefit
FOR_RESEARCH = "These are simulated results, for research and not clinical advice."


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _without_screening(chosen: Selection) -> Iterator[str]:
    rows = chosen.read("outcomes", "strategy = 'none'", every_draw=True)
    diagnoses, deaths = rows.select(pl.col("clinical_diagnoses", "cancer_deaths").mean()).row(0)
    yield (
        f"Without screening, {diagnoses:,.1f} of 1,000 {chosen.run.people} are diagnosed with the cancer and "
        f"{deaths:,.1f} die of it."
    )


def _tradeoffs(chosen: Selection) -> Iterator[str]:
    harm, other_harm = default_harms(chosen.run)
    table = standings(chosen, "deaths_prevented", harm).table
    others = standings(chosen, "deaths_prevented", other_harm).table
    efficient = table.filter(status="efficient")
    most = efficient.row(-1, named=True)
    if most["benefit"] <= 0:
        yield "No strategy prevents any cancer deaths."
        return
    none = table.filter(strategy="none").row(0, named=True)

    def price(row: dict[str, float]) -> str:
        overdiagnoses = others.filter(strategy=row["strategy"])["harm"].item()
        what = name_of(harm).lower().removeprefix("total ")
        return f"{row['harm'] - none['harm']:,.0f} more {what} and {overdiagnoses:,.1f} overdiagnoses"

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
        yield (
            f"It is best in {chance:.0%} of {chosen.draws:,} draws, and perfect information would be worth "
            f"{amount(evpi)} per 1,000."
        )


def _across_the_sweep(chosen: Selection) -> Iterator[str]:
    yield f"That is at one point of the sweep ({chosen.run.points[chosen.point]})."
    if "strategies" in chosen.run.holds:
        best = tables.best_by_point(chosen)["Best strategy"]
        yield (
            f"Over all {len(best):,}, the best value is the same throughout."
            if best.n_unique() == 1
            else f"Over all {len(best):,}, the best value changes among {best.n_unique():,} choices."
        )


def _early_detection(chosen: Selection) -> Iterator[str]:
    months = detection.usual_lead(chosen)
    rows = tables.gains(chosen).filter(pl.col("Months earlier") == months)
    if rows.is_empty():
        yield f"Nobody who dies of the cancer had it {months} months before diagnosis."
        return
    _, _, eligible, published, shifted = rows.row(0)
    many = f"{eligible:,.0f} people" if eligible >= 1.5 else "At most one person"
    yield (
        f"{many} in a million would die of the cancer, having had it {months} months before "
        f"diagnosis. Finding it then gains each {published:.2f} life-years under the published rule, and "
        f"{shifted:.2f} if only the stage changes."
    )
    fits = chosen.read("counterfactual_fits").filter(months_earlier=months).drop_nulls("life_years_gained")
    if fits["fit"].n_unique() > 1:
        gains = (fits.filter(rule=rule)["life_years_gained"].to_list() for rule in detection.RULES)
        ranges = " and ".join(f"{min(values):.2f} to {max(values):.2f}" for values in gains)
        yield f"Other fits to the same data give {ranges}, in that order."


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
    parts = [
        (_without_screening, chosen.run.row["kind"] == "run" and "counterfactuals" not in holds),
        (search, "optimization" in holds),
        (_tradeoffs, "strategies" in holds),
        (_value_for_money, "strategies" in holds),
        (_early_detection, "counterfactuals" in holds),
        (_across_the_sweep, len(chosen.run.points) > 1),
        (_calibration, "calibration" in holds),
        (_validation, "validation" in holds),
    ]
    return " ".join(sentence for part, applies in parts if applies for sentence in part(chosen))


def about(model: str) -> str:
    """What a reader must know of the model before quoting it."""
    if model == "prostate":
        return (
            "The prostate model is an independent implementation of the SCOPE model profile, fitted to "
            "public data. It is not the University of Michigan's calibrated model."
        )
    return (
        "The staged model follows Park et al. 2023. What earlier detection gains depends on the sojourn "
        "time and its division among stages, which are assumed."
    )

"""Tables with headings for a reader rather than a program."""

import json
import math
import tomllib
from collections.abc import Iterator

import polars as pl

from ..charts.economics import Economics
from ..charts.selection import LoadedRun, Selection
from ..charts.tradeoffs import Standings
from ..comparison import COSTS
from ..net_benefit import net_benefits

_CHANCE = "Chance efficient"


def decimals(table: pl.DataFrame) -> dict[str, int]:
    """For each column of floats, enough for three digits of a typical value. Intervals follow their value."""
    places: dict[str, int] = {}
    for column in table.select(pl.selectors.float()):
        typical = column.filter(column.is_finite() & (column != 0)).abs().median()
        own = min(max(2 - math.floor(math.log10(typical)), 0), 6) if isinstance(typical, float) else 0
        if column.name.endswith("QALYs"):  # lifetime totals, which differ only far down
            own = max(own, 2)
        places[column.name] = list(places.values())[-1] if places and column.name.startswith("95%") else own
    return places | ({_CHANCE: 2} if _CHANCE in places else {})


def _without_empty(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(column for column in table if column.count())


def _headed(table: pl.DataFrame, headings: dict[str, str]) -> pl.DataFrame:
    return _without_empty(table.select(*headings).rename(headings))


def _chance(run: LoadedRun, rows: pl.DataFrame) -> dict[str, str]:
    """It covers Monte Carlo error alone, so beside draws it would pass for the whole uncertainty."""
    in_doubt = rows["probability"].is_between(0, 1, closed="none").any()
    return {"probability": _CHANCE} if in_doubt and "draws" not in run.holds else {}


def heading(run: LoadedRun, outcome: str, illustrative: bool) -> str:
    """The mark is in the heading, so that it stays with a downloaded table."""
    marks = ", ".join(filter(None, (str(run.stored.money), "illustrative" * illustrative)))
    return run.description.label(outcome) + f" ({marks})" * bool(marks and outcome in COSTS)


def frontier(run: LoadedRun, found: Standings, benefit: str, harm: str, every: bool = False) -> pl.DataFrame:
    rows = found.table if every else found.table.filter(status="efficient")
    headings = {"parameter_set": "Parameter set"} if rows["parameter_set"].n_unique() > 1 else {}
    headings |= {
        "strategy": "Strategy",
        "benefit": run.description.label(benefit),
        "low": "95% low",
        "high": "95% high",
    }
    headings |= {"harm": heading(run, harm, found.illustrative), "harm_per_benefit": "Harm per added benefit"}
    headings |= _chance(run, rows) | ({"status": "Status"} if every else {})
    return _headed(rows, headings)


def outcomes(chosen: Selection) -> pl.DataFrame:
    """Every outcome of every strategy in one parameter set, as means over any draws."""
    model, names = chosen.run.description, chosen.run.stored.outcome_names
    means = (
        chosen.read("outcomes", every_draw=True)
        .group_by("strategy", maintain_order=True)
        .agg(pl.col(names).mean())
    )
    return _headed(
        means, {"strategy": "Strategy"} | {name: model.label(name) for name in model.columns if name in names}
    )


def icers(economics: Economics, wtp: float, every: bool = False) -> pl.DataFrame:
    rows = economics.table if every else economics.table.filter(status="efficient")
    headings = {
        "strategy": "Strategy",
        "cost": heading(economics.chosen.run, "added_cost", economics.illustrative),
        "effect": "QALYs gained",
        "incremental_cost": "Incremental cost",
        "incremental_effect": "Incremental QALYs",
        "icer": "ICER",
    }
    headings |= {"benefit": "Net benefit"} | _chance(economics.chosen.run, rows)
    rows = rows.with_columns(benefit=wtp * pl.col("effect") - pl.col("cost"))
    return _headed(rows, headings | ({"status": "Status"} if every else {}))


def breakdowns(economics: Economics) -> dict[str, pl.DataFrame]:
    """By title, the efficient strategies' costs by kind and their undiscounted results, where known."""
    run, analysis, found = economics.chosen.run, economics.analysis(), {}
    shown = (pl.col("status") == "efficient") | (pl.col("strategy") == "none")
    if run.stored.valuation.editable():
        rows = analysis.costs().filter(shown)
        kinds = rows.columns[rows.columns.index("basis") + 1 : rows.columns.index("cost")]
        headings = {name: run.description.label(name) for name in ("strategy", "basis", *kinds)}
        found["Costs by kind"] = _headed(rows, headings | {"cost": f"In all{economics.in_money}"})
    if run.stored.valuation.undiscounted() is not None:
        headings = {"strategy": "Strategy", "cost": f"Cost{economics.in_money}"}
        headings |= {"undiscounted_cost": "Undiscounted cost", "effect": "QALYs"}
        headings |= {"undiscounted_effect": "Undiscounted QALYs", "icer": "ICER"}
        headings |= {"undiscounted_icer": "Undiscounted ICER"}
        found["With and without discounting"] = _headed(analysis.undiscounted().filter(shown), headings)
    return found


def best_by_point(chosen: Selection) -> pl.DataFrame:
    """At each point of a sweep and its own willingness to pay, for one parameter set."""
    comparison = chosen.run.stored.comparison("cost", "qalys").choose(chosen.parameter_sets[0], None)
    benefit = pl.col("net_monetary_benefit")
    over_none = benefit - benefit.filter(pl.col("strategy") == "none").first().over("problem")
    rows = comparison.labelled(net_benefits(comparison, None).with_columns(over_none).filter("best"))
    headings = {"point": "Point", "label": "Values", "wtp": "Willingness to pay", "strategy": "Best strategy"}
    return _headed(rows, headings | {"net_monetary_benefit": "Net benefit"})


def _six_digits(column: str) -> pl.Expr:
    return pl.col(column).map_elements("{:.6g}".format, pl.String)


def validation(chosen: Selection) -> pl.DataFrame:
    """As text, because each row has its own unit."""

    def short(column: str, digits: int = 4) -> pl.Expr:
        return pl.col(column).round_sig_figs(digits).map_elements("{:g}".format, pl.String)

    rows = chosen.read("validation").with_columns(
        short("ours"),
        short("ours_se", 2),
        short("published"),
        range=pl.format("{} to {}", short("published_lo"), short("published_hi")),
        agrees=pl.col("agrees").replace_strict({True: "agrees", False: "misses"}),
    )
    headings = {"parameter_set": "Parameter set", "topic": "Topic", "quantity": "Quantity", "ours": "Ours"}
    headings |= {"ours_se": "SE", "published": "Published", "range": "Range", "agrees": "Verdict"}
    return _headed(rows, headings | {"role": "Role", "source": "Source"})


def targets(chosen: Selection) -> pl.DataFrame:
    headings = {"parameter_set": "Parameter set", "target": "Target", "cells": "Cells", "weight": "Weight"}
    return _headed(chosen.read("calibration_targets"), headings | {"scaled_rmse": "Misfit, in tolerances"})


def fitted_parameters(chosen: Selection) -> pl.DataFrame:
    numbers = {"start": "Start", "fitted": "Fitted", "low": "Lower bound", "high": "Upper bound"}
    numbers |= {"ensemble_low": "Ensemble from", "ensemble_high": "Ensemble to"}
    rows = chosen.read("calibration_parameters").with_columns(map(_six_digits, numbers))
    return _headed(rows, {"parameter_set": "Parameter set", "parameter": "Parameter"} | numbers)


def winners(run: LoadedRun) -> pl.DataFrame:
    from ..optimization import winners

    headings = {"frontier": "Listed ones at equal harm", "gain": "Gain over them", "gain_se": "Its SE"}
    illustrative = run.stored.illustrative
    table = run.remember("winners", lambda: winners(run.db, run.row["run_id"]))
    return _without_empty(
        table.rename(lambda name: headings.get(name, heading(run, name, illustrative).replace(" se", " SE")))
    )


def _calibration_inputs(chosen: Selection) -> Iterator[dict[str, str | None]]:
    for name, text in chosen.read("calibration_sets").select("parameter_set", "toml").rows():
        for target, given in tomllib.loads(text)["provenance"]["targets"].items():
            origin = given if isinstance(given, dict) and "status" in given else {"table": json.dumps(given)}
            yield {
                "parameter_set": name,
                "parameter": f"targets.{target}",
                "text": origin.get("table"),
                "status": origin.get("status", "user"),
                "source": origin.get("source"),
                "meaning": None,
            }


def inputs(chosen: Selection) -> pl.DataFrame:
    """Every input with its status and source. What the parameter sets share is listed once."""
    columns = {
        "parameter": "Input",
        "text": "Value",
        "status": "Status",
        "meaning": "Meaning",
        "source": "Source",
    }
    rows = chosen.run.stored.in_order("inputs", "parameter_set IN ?", [list(chosen.parameter_sets)])
    rows = rows.with_columns(text=pl.coalesce("text", _six_digits("value"))).select("parameter_set", *columns)
    if chosen.run.row["kind"] == "calibration":
        rows = pl.concat([pl.DataFrame(_calibration_inputs(chosen), rows.schema), rows])
    rows = rows.filter(pl.col("text").is_not_null() | pl.col("source").is_not_null())  # options not in use
    rows = rows.with_columns(place=pl.int_range(pl.len()).over("parameter_set"))
    sets = pl.when(pl.len() < len(chosen.parameter_sets)).then(pl.col("parameter_set").str.join(", "))
    rows = rows.group_by(*columns, maintain_order=True).agg(pl.col("place").min(), only=sets)
    rows = rows.sort(pl.col("place").min().over("parameter"), maintain_order=True)
    return _headed(rows, {"parameter": "Input", "only": "Only in"} | columns)


def varied(run: LoadedRun) -> pl.DataFrame:
    """The parameters that take other values than the inputs' in some scenario."""
    rows = run.stored.read(
        "parameter, varied_by, min(value) AS low, max(value) AS high, "
        "string_agg(DISTINCT left(text, 60), '; ' ORDER BY left(text, 60)) AS texts",
        "scenario_parameters",
        "GROUP BY ALL ORDER BY varied_by, parameter",
    ).with_columns(_six_digits("low"), _six_digits("high"))
    return _headed(
        rows,
        {
            "parameter": "Input",
            "varied_by": "Varied by",
            "low": "Least",
            "high": "Greatest",
            "texts": "Values",
        },
    )


def provenance(run: LoadedRun) -> pl.DataFrame:
    row = run.row
    facts = {"Run": row["run_id"], "Model": row["model"], "Seed": row["seed"], "People": f"{row['people']:,}"}
    facts["Finished"] = f"{row['finished_at']:%Y-%m-%d %H:%M} UTC"
    for column, prefix in (("versions", "Version of"), ("input_hashes", "SHA-256 of")):
        facts |= {f"{prefix} {name}": value for name, value in json.loads(row[column]).items()}
    return pl.DataFrame({"Item": list(facts), "Value": list(map(str, facts.values()))})

"""Who gains: results by age, stage and grade at the clinical diagnosis that people have without screening."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from oncosweep.errors import InputError, suggest
from oncosweep.store.queries import find_run, query

from .counterfactuals import in_order

_STAGED_LABELS = ("age_group", "age", "stage")
_PROSTATE_LABELS = ("age_group", "stage", "grade")
_PROSTATE_ORDER = {"stage": ["localized", "regional", "distant"], "grade": ["2-6", "7", "8-10"]}
_AS_IN_THE_PAPER = {"I": "T1", "II": "T2", "III": "T3", "IV": "T4"}  # Park et al. call these stages
_SUMS = ("cases", "deaths_prevented", "life_years_gained", "life_years_gained_squared")
_LATEST = """
    SELECT run_id FROM runs
    WHERE run_id IN (SELECT run_id FROM counterfactuals UNION SELECT run_id FROM subgroups)
    ORDER BY last_used_at DESC LIMIT 1"""


def only(frame: pl.DataFrame, **wanted: Any) -> pl.DataFrame:
    """The rows with these values. None asks for nothing, and a value that no row has is a mistake."""
    for column, value in wanted.items():
        if value is None:
            continue
        if column not in frame:
            raise InputError(f"this table has no {column} to choose by.")
        known = frame[column].drop_nulls().unique(maintain_order=True).to_list()
        if value not in known:
            listed = ", ".join(map(str, known)) if len(known) <= 20 else f"{known[0]} to {known[-1]}"
            advice = (
                suggest(value, known) if isinstance(value, str) and len(known) > 20 else f"It has {listed}."
            )
            raise InputError(f"this run has no {column} {value!r}. {advice}")
        frame = frame.filter(pl.col(column) == value)
    return frame


def _labels(by: Sequence[str], wanted: dict[str, Any], known: Sequence[str]) -> list[str]:
    """Choosing one age or stage also divides by it."""
    for label in by:
        if label not in known:
            raise InputError(f"this run cannot be divided by '{label}'. {suggest(label, known)}")
    return [label for label in known if label in by or wanted.get(label) is not None]


def _staged(db: str | Path, run_id: str, by: Sequence[str] | None, wanted: dict[str, Any]) -> pl.DataFrame:
    labels = _labels(by or (), wanted, _STAGED_LABELS)
    view = "counterfactuals_by_age" if "age" in labels else "counterfactuals"
    rows = query(db, f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = ?", [run_id])
    if rows.is_empty():
        raise InputError("this run has no single years of age. Set summaries = true under [outputs].")
    if "age" in labels:
        if "age_group" in labels:
            raise InputError("choose between age and age_group.")
    elif by is None and not labels:
        rows = rows.filter(pl.col("age_group").is_null() | pl.col("stage").is_null())
    else:
        pooled = [label for label in ("age_group", "stage") if label not in labels]
        rows = (
            rows.drop_nulls(labels).filter(True, *(pl.col(label).is_null() for label in pooled)).drop(pooled)
        )
    if (category := _AS_IN_THE_PAPER.get(wanted["stage"])) and category in rows["stage"]:
        logging.getLogger("oncosweep").info(
            "This run has tumour categories, not stages: showing %s.", category
        )
        wanted = wanted | {"stage": category}
    # Stages are stored earliest first, which their names need not show.
    rows = only(rows, **wanted | {"method": wanted["method"] or "exact"})
    cell = pl.int_range(pl.len()).over("parameter_set", "scenario", "months_earlier", "rule")
    return in_order(rows.with_columns(cell=cell), "cell").drop("cell")


def _every_cell(sums: pl.DataFrame, keys: list[str], labels: list[str], cells: pl.DataFrame) -> pl.DataFrame:
    """The stored cells leave out those with no cases. Here they get a row, whose results are null."""
    grid = sums.select(keys).unique(maintain_order=True)
    for label in labels:
        values = _PROSTATE_ORDER.get(label) or cells[label].unique().sort().to_list()
        grid = grid.join(pl.DataFrame({label: values}), how="cross", maintain_order="left_right")
    return grid.join(sums, [*keys, *labels], "left", maintain_order="left")


def _prostate(db: str | Path, run: dict[str, Any], by: Sequence[str], wanted: dict[str, Any]) -> pl.DataFrame:
    cells = query(db, "FROM subgroups WHERE run_id = ? AND strategy <> 'none'", [run["run_id"]])
    if cells.is_empty():
        raise InputError("this run has no strategy but 'none', so nobody gains. Add [strategies].")
    if (age := wanted.pop("age")) is not None:
        first = pl.col("age_group").str.extract(r"\d+", 0).cast(pl.Int64)
        holding = cells.filter(first <= age, (age < first + 5) | pl.col("age_group").str.ends_with("+"))
        if holding.is_empty():
            raise InputError(f"nobody in this run is diagnosed in the age group of {age}.")
        wanted["age_group"] = holding["age_group"][0]
    labels = _labels(["age_group" if label == "age" else label for label in by], wanted, _PROSTATE_LABELS)
    keys, people = ["parameter_set", "scenario", "strategy"], run["people"]
    sums = cells.group_by(*keys, *labels, maintain_order=True).agg(pl.col(_SUMS).sum())
    rows = _every_cell(sums.sort(keys[:2], maintain_order=True), keys, labels, cells)
    cases, deaths, years, squares = map(pl.col, _SUMS)

    def error(count: pl.Expr) -> pl.Expr:
        return pl.when(count > 1).then(((squares - years**2 / count).clip(0) / (count - 1) / count).sqrt())

    return only(rows, **wanted).select(
        *keys,
        *labels,
        cases.fill_null(0),
        deaths_prevented=1000 * deaths / people,
        life_years_gained=1000 * years / people,
        life_years_gained_se=1000 * error(pl.lit(float(people))),
        gain_per_case=years / cases,
        gain_per_case_se=error(cases),
    )


def subgroups(
    db: str | Path,
    run: str | None = None,
    by: str | Sequence[str] | None = None,
    *,
    parameter_set: str | None = None,
    strategy: str | None = None,
    months_earlier: int | None = None,
    rule: str | None = None,
    method: str | None = None,
    age: int | None = None,
    stage: str | None = None,
    grade: str | None = None,
) -> pl.DataFrame:
    """Life-years gained in each subgroup. A cell that holds nobody has null results.

    A counterfactual run can be divided `by` age_group, age (single years, always with stage) and stage; by
    default it gives everyone, each stage and each age group. Values are exact unless `method="simulated"`.

    A prostate run can be divided by age_group, stage and grade; by default it gives each population whole.
    Totals are per 1,000 men at entry, so they add up to those of `outcomes`.

        subgroups("results.duckdb", age=53, stage="T3")
    """
    if run is None and (latest := query(db, _LATEST)).height:
        run = latest.item()
    staged = find_run(db, run, having=None)["model"] == "staged"
    found = find_run(db, run, having="counterfactuals" if staged else "subgroups")
    by = [by] if isinstance(by, str) else by
    wanted = {"parameter_set": parameter_set, "strategy": strategy, "months_earlier": months_earlier}
    wanted |= {"rule": rule, "method": method, "age": age, "stage": stage, "grade": grade}
    return _staged(db, found["run_id"], by, wanted) if staged else _prostate(db, found, by or (), wanted)

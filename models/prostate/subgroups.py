"""Gains by age group, stage and grade. Totals are per 1,000 men at entry, so they add up to `outcomes`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from oncosweep.analysis.subgroups import Subgroups, labels_of, only
from oncosweep.errors import InputError
from oncosweep.store.queries import query

_LABELS = ("age_group", "stage", "grade")
_ORDER = {"stage": ["localized", "regional", "distant"], "grade": ["2-6", "7", "8-10"]}
_SUMS = ("cases", "deaths_prevented", "life_years_gained", "life_years_gained_squared")


def _every_cell(sums: pl.DataFrame, keys: list[str], labels: list[str], cells: pl.DataFrame) -> pl.DataFrame:
    """The stored cells leave out those with no cases. Here they get a row, whose results are null."""
    grid = sums.select(keys).unique(maintain_order=True)
    for label in labels:
        values = _ORDER.get(label) or cells[label].unique().sort().to_list()
        grid = grid.join(pl.DataFrame({label: values}), how="cross", maintain_order="left_right")
    return grid.join(sums, [*keys, *labels], "left", maintain_order="left")


def _divide(
    db: str | Path, run: dict[str, Any], by: Sequence[str] | None, wanted: dict[str, Any]
) -> pl.DataFrame:
    cells = query(db, "FROM subgroups WHERE run_id = ? AND strategy <> 'none'", [run["run_id"]])
    if cells.is_empty():
        raise InputError("this run has no strategy but 'none', so nobody gains. Add [strategies].")
    if "expected_cases" in cells and cells["expected_cases"].count():
        cells = cells.with_columns(cases="expected_cases", deaths_prevented="expected_deaths_prevented")
    if (age := wanted.pop("age")) is not None:
        first = pl.col("age_group").str.extract(r"\d+", 0).cast(pl.Int64)
        holding = cells.filter(first <= age, (age < first + 5) | pl.col("age_group").str.ends_with("+"))
        if holding.is_empty():
            raise InputError(f"nobody in this run is diagnosed in the age group of {age}.")
        wanted["age_group"] = holding["age_group"][0]
    labels = labels_of(["age_group" if label == "age" else label for label in by or ()], wanted, _LABELS)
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
        gain_per_case=pl.when(cases > 0).then(years / cases),
        gain_per_case_se=error(cases),
    )


_TITLE = "Gains per 1,000 men, by their diagnosis without screening. Cases are of all the men simulated"
SUBGROUPS = Subgroups("subgroups", _TITLE, _divide)

"""A stored run as arrays. A complete run never changes, so each part is read once, when first needed."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from oncosweep.description import BENEFITS, Description
from oncosweep.errors import InputError, suggest
from oncosweep.registry import shipped
from oncosweep.store import schema
from oncosweep.store.queries import one_opening, query

from .budgets import Budget
from .comparison import COSTS, Comparison, Floats, Noise, number_cases
from .future_trial import FutureTrial
from .money import SIGNS, Money
from .valuation import Valuation

_CASE = ["parameter_set", "scenario"]
# Batches hold differences from 'none', and so serve these outcomes too.
_SAME_BATCHES = {"added_cost": "cost", "qalys_gained": "qalys"}


class StoredRun:
    """Reads one run for `Results`."""

    def __init__(self, db: Path, run: dict[str, Any]) -> None:
        self._db, self._run = db, run
        self._outcomes: dict[str, Floats] = {}
        self._batches: dict[str, Floats | None] = {}

    def read(self, columns: str, view: str, rest: str = "", values: Sequence[Any] = ()) -> pl.DataFrame:
        """Select from this run's rows. Only `values` may come from a user."""
        sql = f"SELECT {columns} FROM {view} WHERE run_id = ? {rest}"
        return query(self._db, sql, [self._run["run_id"], *values])

    def in_order(self, view: str, where: str = "true", values: Sequence[Any] = ()) -> pl.DataFrame:
        """Each scenario's rows in the order in which they were stored, which only the table itself keeps."""
        rest = f"AND ({where}) ORDER BY scenario, rowid"
        rows = self.read("* EXCLUDE (run_id, parcel)", f"_stored.{view}", rest, values)
        if newer := schema.nulls_for(schema.views()[view], (*rows.columns, "run_id")):
            return rows.join(
                query(self._db, f"SELECT {', '.join(newer)}"), how="cross", maintain_order="left"
            )
        return rows

    @cached_property
    def description(self) -> Description:
        """As the run stored it. The earliest runs stored none, but all were of shipped models."""
        if len(stored := self.read("description", "models")):
            return Description.from_json(stored.item())
        name = self._run["model"]
        return shipped()[name].description if name in shipped() else Description(name)

    @property
    def benefits(self) -> list[str]:
        return [name for name in (*BENEFITS, *self.description.benefits) if name in self.outcome_names]

    @property
    def harms(self) -> list[str]:
        """What can be set against a benefit: the model's harms, cost, and outcomes of no stated direction."""
        model = self.description
        undirected = (n for n in model.columns if not (model.more_is_better(n) or model.less_is_better(n)))
        names = (*model.harms, "added_cost", *undirected)
        return [name for name in names if name in self.outcome_names] or ["cancer_deaths"]

    @property
    def default_harms(self) -> list[str]:
        """One or two, for frontiers that nobody chose a harm for."""
        return [name for name in self.harms if name in self.description.harms][:2] or self.harms[:1]

    def comparison(self, harm: str, benefit: str) -> Comparison:
        def noise() -> Noise | None:
            cost, effect = self.batches(harm), self.batches(benefit)
            return None if cost is None or effect is None else Noise(cost, effect)

        with one_opening(self._db):
            self._load_outcomes(harm, benefit)
            is_priced = not {harm, benefit}.isdisjoint(COSTS)
            return Comparison(
                self.cases,
                self.strategies,
                self._outcomes[harm],
                self._outcomes[benefit],
                noise=noise,
                parameters=lambda: self._parameters,
                base_values=self._base_values,
                calibrated=lambda: self._calibrated,
                people=self._run["people"],
                per=1000,
                outcome=self.outcome,
                future_trial=lambda: self._future_trial,
                precision=lambda: self._precision,
                exact=self._exact,
                illustrative=is_priced and self.illustrative,
                money=self.money if is_priced else Money(),
                discount_rate=float(self._economics.get("discount_rate", Comparison.discount_rate)),
            )

    def outcome(self, name: str) -> Floats:
        self._load_outcomes(name)
        return self._outcomes[name]

    @cached_property
    def cases(self) -> pl.DataFrame:
        columns = "parameter_set, scenario, point, draw, label, wtp, items, prices, illustrative"
        scenarios = self.read(columns, "scenarios JOIN prices USING (run_id, parameter_set, scenario)")
        return number_cases(
            scenarios.sort("parameter_set", "point", "scenario"), ["parameter_set"], ["point"]
        )

    @property
    def strategies(self) -> pl.Series:
        return self._first_case["strategy"]

    @cached_property
    def outcome_names(self) -> list[str]:
        """The outcomes that this run's model has."""
        names = (column.name for column in self._first_case if column.dtype.is_float() and column.count())
        return [name for name in names if name not in self.description.axes and not name.endswith("_se")]

    @cached_property
    def valuation(self) -> Valuation:
        items = self.cases["items"][0].to_list()
        prices, illustrative = (
            self.cases[name].list.to_array(len(items)).to_numpy() for name in ("prices", "illustrative")
        )
        return Valuation(
            items,
            prices,
            illustrative,
            amounts=lambda: self._amounts,
            batches=self.batches,
            undiscounted=lambda: self._undiscounted,
            budget=lambda: self.budget,
            kinds=self.description.cost_kinds,
        )

    @cached_property
    def money(self) -> Money:
        """As the study states it, or else as the model does. The parameter sets of a run share it."""
        unit = self.description.units.get("cost", "")
        of_model = unit if re.fullmatch("[A-Z]{3}", unit) or unit in SIGNS.values() else None
        currency, year = self._economics.get("currency", of_model), self._economics.get("price_year")
        return Money(currency, year and int(year))

    @cached_property
    def budget(self) -> Budget | None:
        rows = self.read("* EXCLUDE (spending, added_spending)", "budget", "ORDER BY year")
        if rows.is_empty():
            return None
        years = rows.partition_by("year", maintain_order=True)
        items = {item: at for at, item in enumerate(self.valuation.items) if item.startswith("costs.")}
        return Budget(
            years=[each["year"][0] for each in years],
            items=list(items),
            places=list(items.values()),
            amounts=np.stack([self._grid(each, "amounts") for each in years], axis=2),
            resources=self.description.resources,
            population=rows["population"][0],
            ages=(rows["youngest"][0], rows["oldest"][0]),
        )

    @property
    def illustrative(self) -> bool:
        """Whether any cost rests on an illustrative default price."""
        return bool(self.valuation.illustrative.any())

    def batches(self, outcome: str) -> Floats | None:
        """An outcome or item as [case, strategy, batch], if the run kept it."""
        outcome = _SAME_BATCHES.get(outcome, outcome)
        if outcome not in self._batches:
            rows = self.read(
                "parameter_set, scenario, strategy, differences", "batches", "AND outcome = ?", [outcome]
            )
            kept = len(rows) and len(rows["differences"][0]) > 1
            self._batches[outcome] = self._grid(rows, "differences") if kept else None
        return self._batches[outcome]

    @cached_property
    def _first_case(self) -> pl.DataFrame:
        """Its outcomes in the study's order, which breaks ties."""
        return self.in_order(
            "outcomes", "parameter_set = ? AND scenario = ?", self.cases.select(_CASE).row(0)
        )

    @cached_property
    def _exact(self) -> bool:
        return self.read("1", "batches", "AND scenario = 0 LIMIT 1").is_empty()

    def _load_outcomes(self, *names: str) -> None:
        for name in (name for name in names if name not in (*self.outcome_names, *self._outcomes)):
            of_budget = self.budget.outcome_names() if self.budget else []
            if not (self.budget and name in of_budget):
                needs = name.startswith(("yearly_", "overall_")) and not self.budget
                choices = suggest(name, [*self.outcome_names, *of_budget])
                raise InputError(
                    f"Run {self._run['run_id']} has no outcome '{name}'. "
                    + ("A limit on calendar years needs a [budget] in the study." if needs else choices)
                )
            self._outcomes[name] = self.budget.outcome(name, self.valuation.prices)
        if missing := set(names) - set(self._outcomes):
            rows = self.read(", ".join([*_CASE, "strategy", *map(schema.quoted, missing)]), "outcomes")
            self._outcomes |= {name: self._grid(rows, name) for name in missing}

    def _grid(self, rows: pl.DataFrame, column: str) -> Floats:
        """The column as [case, strategy], and along its lists if it holds any."""
        cases = self.cases.select(_CASE).with_row_index("case")
        case = rows.select(_CASE).join(cases, on=_CASE, how="left", maintain_order="left")["case"]
        strategy = rows["strategy"].cast(pl.Enum(self.strategies)).to_physical()
        cells = rows[column]
        values = (cells.list.to_array(len(cells[0])) if cells.dtype == pl.List else cells).to_numpy()
        grid = np.zeros((len(cases), len(self.strategies), *values.shape[1:]), values.dtype)
        grid[case.to_numpy(), strategy.to_numpy()] = values
        return grid

    @cached_property
    def _precision(self) -> float | None:
        return self.read("max(asked)", "precision").item()  # type: ignore[no-any-return]

    @cached_property
    def _future_trial(self) -> FutureTrial | None:
        rows = self.read("*", "future_trial").join(self.cases.select(_CASE).with_row_index("case"), on=_CASE)
        return FutureTrial.of(rows) if len(rows) else None

    @cached_property
    def _amounts(self) -> Floats:
        return self._grid(self.read("parameter_set, scenario, strategy, amounts", "quantities"), "amounts")

    @cached_property
    def _undiscounted(self) -> Floats | None:
        rows = self.read("parameter_set, scenario, strategy, amounts", "undiscounted")
        is_whole = len(rows) == len(self.cases) * len(self.strategies)  # an earlier release may have begun it
        return self._grid(rows, "amounts") if is_whole else None

    @cached_property
    def _economics(self) -> dict[str, Any]:
        """Those of the study's `[economics]` that are set."""
        rows = self.read("parameter, value, text", "inputs", "AND parameter LIKE 'economics.%' ORDER BY ALL")
        stated = ((name, text if value is None else value) for name, value, text in rows.rows())
        return {name.removeprefix("economics."): value for name, value in stated if value is not None}

    @cached_property
    def _calibrated(self) -> list[str]:
        rows = self.read("DISTINCT parameter", "scenario_parameters", "AND varied_by = 'ensemble'")
        return rows["parameter"].sort().to_list()

    @cached_property
    def _parameters(self) -> pl.DataFrame:
        """A column for each varied parameter; and 'ensemble', which tells the calibration's members apart."""
        rows = self.read("parameter_set, scenario, parameter, value, text", "scenario_parameters")
        cases, columns = self.cases.select(_CASE), {}
        for (name,), own in rows.sort("parameter").group_by("parameter", maintain_order=True):
            found = cases.join(own, on=_CASE, how="left", maintain_order="left")
            if own["value"].has_nulls():
                columns[name] = found["text"].fill_null(found["value"].cast(pl.String)).fill_null("not set")
            else:
                columns[name] = found["value"].fill_null(0)  # in a parameter set that does not vary it
        values = pl.DataFrame(columns)
        if self._calibrated:
            members = self.cases.select("sweep", "draw").hstack(values[self._calibrated])
            first = pl.col("draw").first().over("sweep", *self._calibrated)
            values = values.hstack(members.select(ensemble=pl.format("as in draw {}", first)))
        return values

    def _base_values(self, parameter_set: str) -> dict[str, float | str]:
        rows = self.read("parameter, value, text", "inputs", "AND parameter_set = ?", [parameter_set]).rows()
        return {name: str(text) if value is None else value for name, value, text in rows}

"""What a chart is drawn from: a complete run, and the populations and point of its sweep that were chosen."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import polars as pl

from oncosweep.description import Description
from oncosweep.errors import InputError, suggest
from oncosweep.store.queries import query

from ..presentation import presentations
from ..stored_run import StoredRun

T = TypeVar("T")

MOST_POPULATIONS = 4  # side by side, unless one is chosen
_REMEMBERED = 48
# What a run may hold, and the rows that show it.
_CONTENTS = {
    "strategies": "outcomes WHERE strategy <> 'none'",
    "priced": "outcomes WHERE strategy <> 'none' AND cost + qalys IS NOT NULL",
    "draws": "scenarios WHERE draw > 1",
    "many_draws": "scenarios WHERE draw >= 20",
    "budget": "budget WHERE true",
    "future_trial": "future_trial WHERE true",
    "posterior": "posterior WHERE true",
    "calibration": "calibration_fit WHERE true",
    "free_parameters": "calibration_parameters WHERE true",
    "optimization": "optimization_trials WHERE state <> 'invalid'",
    "validation": "validation WHERE true",
    # A database that was written before there were trials lacks the column.
    "trials": "validation AS checks WHERE (to_json(checks)->>'trial') IS NOT NULL",
}


def run_list(db: Path) -> pl.DataFrame:
    """Every run without its bulky study, latest first. `holds` lists what a complete one can show."""
    own = {name: rows for each in presentations().values() for name, rows in each.contents.items()}
    held = " UNION ALL ".join(
        f"SELECT DISTINCT run_id, '{name}' AS holds FROM {rows}" for name, rows in (_CONTENTS | own).items()
    )
    return query(
        db,
        f"""SELECT runs.* EXCLUDE (study), coalesce(held.holds, []) AS holds
        FROM runs LEFT JOIN (SELECT run_id, list(holds) AS holds FROM ({held}) GROUP BY run_id) AS held
        USING (run_id) ORDER BY last_used_at DESC""",
    )


def title_of(row: Mapping[str, Any]) -> str:
    """Of a row of `run_list`. Validations all have one name, so their model tells them apart."""
    return f"{row['model']} validation" if row["kind"] == "validation" else str(row["name"])


class LoadedRun:
    """A row of `run_list`, with what has been read or worked out for it. A complete run never changes."""

    def __init__(self, db: Path, row: Mapping[str, Any]) -> None:
        self.db, self.row, self.stored = db, dict(row), StoredRun(db, dict(row))
        self.holds = frozenset(row["holds"])
        self._kept: dict[Hashable, Any] = {}

    @property
    def description(self) -> Description:
        return self.stored.description

    @property
    def people(self) -> str:
        return self.description.people

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """The dashboard asks the same questions at every click."""
        value = self._kept.pop(key, None)
        self._kept[key] = value = make() if value is None else value
        for old in list(self._kept)[:-_REMEMBERED]:
            self._kept.pop(old, None)
        return cast(T, value)

    @cached_property
    def scenarios(self) -> pl.DataFrame:
        """In the study's order of parameter sets. A calibration or validation has one scenario for each."""
        if self.row["kind"] == "calibration":
            rows = self.stored.in_order("calibration_sets", "toml IS NOT NULL").select(
                "parameter_set", "scenario"
            )
        elif self.row["kind"] == "validation":
            rows = self.stored.read("DISTINCT parameter_set, scenario", "validation", "ORDER BY 1")
        else:
            listed = self.stored.read("study->>'$.parameter_sets[*].name'", "runs").item()
            rows = self.stored.read("parameter_set, scenario, point, label", "scenarios")
            return rows.sort(pl.col("parameter_set").cast(pl.Enum(listed)), "scenario")
        return rows.with_columns(point=0, label=pl.lit("base"))

    @cached_property
    def parameter_sets(self) -> list[str]:
        return self.scenarios["parameter_set"].unique(maintain_order=True).to_list()

    @cached_property
    def points(self) -> dict[int, str]:
        """The label of each point of the sweep."""
        return dict(self.scenarios.select("point", "label").unique("point").sort("point").rows())

    @cached_property
    def base_point(self) -> int:
        """The point nearest the study's own values."""
        if len(self.points) == 1:
            return 0
        from ..responses import base_problems

        comparison = self.stored.comparison("cancer_deaths", "life_years")
        return int(comparison.cases["point"][base_problems(comparison)[0].cases.start])

    def select(self, parameter_set: str | None = None, point: int | None = None) -> "Selection":
        if parameter_set is not None and parameter_set not in self.parameter_sets:
            choices = suggest(parameter_set, self.parameter_sets)
            raise InputError(f"Run {self.row['run_id']} has no parameter set '{parameter_set}'. {choices}")
        if point is not None and point not in self.points:
            raise InputError(
                f"Run {self.row['run_id']} has no point {point}; its last is {max(self.points)}."
            )
        sets = self.parameter_sets[:MOST_POPULATIONS] if parameter_set is None else [parameter_set]
        return Selection(self, tuple(sets), self.base_point if point is None else point)


@dataclass(frozen=True)
class Selection:
    run: LoadedRun
    parameter_sets: tuple[str, ...]
    point: int

    def first(self) -> "Selection":
        return self.each()[0]

    def each(self) -> list["Selection"]:
        return [Selection(self.run, (name,), self.point) for name in self.parameter_sets]

    @cached_property
    def _scenarios(self) -> pl.DataFrame:
        chosen = pl.col("parameter_set").is_in(self.parameter_sets) & (pl.col("point") == self.point)
        return self.run.scenarios.filter(chosen)

    @property
    def draws(self) -> int:
        return len(self._scenarios) // len(self.parameter_sets)

    def read(
        self, view: str, where: str = "true", values: Sequence[Any] = (), *, every_draw: bool = False
    ) -> pl.DataFrame:
        """The chosen rows in the order they were stored, by parameter set. Only `values` may be a user's."""
        numbers = self._scenarios["scenario"].unique().sort().to_list()[: None if every_draw else 1]
        chosen = f"parameter_set IN ? AND scenario IN ? AND ({where})"

        def rows() -> pl.DataFrame:
            bound = [list(self.parameter_sets), numbers, *values]
            found = self.run.stored.in_order(view, chosen, bound)
            return found.sort(pl.col("parameter_set").cast(pl.Enum(self.parameter_sets)), maintain_order=True)

        return self.run.remember((self, view, where, tuple(values), every_draw), rows)

    def draw_note(self) -> list[str]:
        """For a chart of what `read` gives by default."""
        return [f"The first of {self.draws:,} draws of uncertainty."] if self.draws > 1 else []

    def measures(self, *names: str) -> pl.DataFrame:
        """Rows of the `natural_history` view."""
        return self.read("natural_history").filter(pl.col("measure").is_in(names)).drop("scenario")

    def describe(self) -> str:
        """Where a chart comes from, for its last line."""
        row, shown, held = self.run.row, len(self.parameter_sets), len(self.run.parameter_sets)
        parts = [f"Study {row['name']}, run {row['run_id']}"]
        if shown == 1:
            parts.append(f"parameter set {self.parameter_sets[0]}")
        elif shown < held:
            parts.append(f"{shown} of its {held} parameter sets")
        if len(self.run.points) > 1:
            parts.append(f"point {self.point} of its sweep ({self.run.points[self.point]})")
        return ", ".join(parts) + "."

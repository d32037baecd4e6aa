"""Where stored runs and other simulators' tables meet: a cost and an effect for each case and strategy.

A *case* is one set of parameter values. A *problem* is one decision: the cases that are draws of the same
uncertainty, and the only ones ever averaged. A *family* is the problems of one parameter set: the points of
its sweep.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from oncosweep.errors import InputError, suggest

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]

DEFAULT_WTP = 100_000.0
COSTS = ("cost", "added_cost")  # the outcomes that rest on prices
LABELS = ("run_id", "parameter_set", "scenario", "point", "label")


class Noise(NamedTuple):
    """Monte Carlo error: batch results as [case, strategy, batch], or standard errors as [case, strategy]."""

    cost: Floats
    effect: Floats

    def of(self, cases: slice) -> "Noise":
        return Noise(self.cost[cases], self.effect[cases])


class Problem(NamedTuple):
    """One decision, and where its cases lie."""

    number: int
    cases: slice
    wtp: float
    name: str  # for messages; empty if there is no other problem

    def prefix(self) -> str:
        return f"For {self.name}: " if self.name else ""


@dataclass(frozen=True)
class Comparison:
    """Strategies, compared in every case. What is slow to load is a function."""

    cases: pl.DataFrame  # family, problem, wtp and some LABELS, sorted by problem
    strategies: pl.Series
    cost: Floats  # [case, strategy]
    effect: Floats
    noise: Callable[[], Noise | None] = lambda: None
    parameters: Callable[[], pl.DataFrame] = pl.DataFrame  # a row a case, a column a varied parameter
    base_values: Callable[[str], Mapping[str, float | str]] = lambda parameter_set: {}
    calibrated: Callable[[], list[str]] = list  # the parameters that the column 'ensemble' stands for
    people: int | None = None
    exact: bool = False  # free of Monte Carlo error
    illustrative: bool = False  # resting on illustrative default prices
    chosen: tuple[int, ...] | None = None  # the problems to report, if not all

    def choose(self, parameter_set: str | None, point: int | str | None) -> Self:
        """Report only these problems. The others stay, because sensitivity analysis reads across them."""
        kept = self.cases
        along = "scenario" if "scenario" in kept.columns and "point" not in kept.columns else "point"
        for column, wanted in (("parameter_set", parameter_set), (along, point)):
            if wanted is None:
                continue
            if column not in kept.columns:
                raise InputError(f"The table has no '{column}' column, so '{wanted}' cannot be chosen.")
            known = kept[column].cast(pl.String)
            if str(wanted) not in known:
                choices = suggest(str(wanted), known.unique(maintain_order=True))
                raise InputError(f"There is no {column.replace('_', ' ')} '{wanted}'. {choices}")
            kept = kept.filter(known == str(wanted))
        return replace(self, chosen=tuple(kept["problem"].unique(maintain_order=True)))

    @cached_property
    def labels(self) -> pl.DataFrame:
        """A row for each chosen problem, with what tells it from the others."""
        first = self.cases.filter(self._is_chosen & pl.col("problem").is_first_distinct())
        return first.select("problem", *(name for name in LABELS if name in first.columns))

    @cached_property
    def problems(self) -> list[Problem]:
        """The chosen problems."""
        spans = (
            self.cases.with_row_index("case")
            .filter(self._is_chosen)
            .group_by("problem", maintain_order=True)
            .agg(start=pl.col("case").first(), stop=pl.col("case").last() + 1, wtp=pl.col("wtp").median())
        )
        varying = [name for name in self.labels.columns[1:] if self.cases[name].n_unique() > 1]
        if "point" in self.labels.columns:
            varying = [name for name in varying if name not in ("scenario", "label")]
        names = (
            ", ".join(f"{column.replace('_', ' ')} {row[column]}" for column in varying)
            for row in self.labels.iter_rows(named=True)
        )
        return [
            Problem(number, slice(start, stop), wtp, name)
            for (number, start, stop, wtp), name in zip(spans.iter_rows(), names, strict=True)
        ]

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The chosen problems in long form: problem, case, option (the strategy's number), cost, effect."""
        cases = self.cases.select("problem").with_row_index("case").filter(self._is_chosen)
        picked, count = cases["case"].to_numpy(), len(self.strategies)
        return pl.DataFrame(
            {
                "problem": np.repeat(cases["problem"].to_numpy(), count),
                "case": np.repeat(picked, count),
                "option": np.tile(np.arange(count, dtype=np.uint32), len(picked)),
                "cost": self.cost[picked].ravel(),
                "effect": self.effect[picked].ravel(),
            }
        )

    @cached_property
    def means(self) -> pl.DataFrame:
        """A row for each chosen problem and strategy, in order: the means over its `draws`."""
        return (
            self.rows.group_by("problem", "option")
            .agg(pl.col("cost", "effect").mean(), draws=pl.len())
            .sort("problem", "option")
            .with_columns(strategy=pl.lit(self.strategies).gather(pl.col("option")))
        )

    def families(self) -> dict[int, list[Problem]]:
        """The chosen problems of each family."""
        families: dict[int, list[Problem]] = {}
        for problem in self.problems:
            families.setdefault(self.cases["family"][problem.cases.start], []).append(problem)
        return families

    def noisy_problems(self) -> Iterator[tuple[Problem, Noise]]:
        """Each chosen problem with its Monte Carlo error; nothing if that is unknown."""
        if (noise := self.noise()) is not None:
            for problem in self.problems:
                yield problem, noise.of(problem.cases)

    def labelled(self, table: pl.DataFrame) -> pl.DataFrame:
        """The table with labels in place of its `problem` column, marked if it rests on default prices."""
        table = self.labels.join(table, on="problem", maintain_order="left_right").drop("problem")
        return table.with_columns(illustrative_costs=True) if self.illustrative else table

    @property
    def _is_chosen(self) -> pl.Expr:
        return pl.lit(True) if self.chosen is None else pl.col("problem").is_in(self.chosen)


def number_cases(cases: pl.DataFrame, family: list[str], point: list[str]) -> pl.DataFrame:
    """Number families and problems by these columns in order of appearance, and sort by problem."""

    def first_seen(columns: list[str]) -> pl.Expr:
        return pl.col("seen").min().over(columns).rank("dense") - 1 if columns else pl.lit(0, pl.UInt32)

    return (
        cases.with_row_index("seen")
        .with_columns(family=first_seen(family), problem=first_seen([*family, *point]))
        .sort("problem", "seen")
        .drop("seen")
    )

"""Who gains: results by age, stage and grade at the clinical diagnosis that people have without screening."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from oncosweep.errors import InputError, suggest
from oncosweep.registry import shipped
from oncosweep.store.queries import find_run, query

Table: TypeAlias = Callable[[str | Path, str | None], pl.DataFrame]  # of a database and a run


class Subgroups(NamedTuple):
    """How one model's gains are divided."""

    view: str  # in which its runs keep them
    title: str  # of `divide`'s table, with its units
    # From the database, the row of `runs`, the labels to divide by, and the value wanted of each column.
    divide: Callable[[str | Path, dict[str, Any], Sequence[str] | None, dict[str, Any]], pl.DataFrame]
    tables: Mapping[str, tuple[str, Table]] = {}  # further tables by name, each with its title
    narrowed: Callable[[pl.DataFrame], pl.DataFrame] = lambda frame: frame  # `divide`'s, for a terminal


def by_model() -> dict[str, Subgroups]:
    return {name: found for name, model in shipped().items() if (found := model.subgroups())}


def further_tables() -> dict[str, tuple[str, Table]]:
    return {name: table for each in by_model().values() for name, table in each.tables.items()}


def named_table(db: str | Path, run: str | None, name: str) -> pl.DataFrame:
    if name not in (tables := further_tables()):
        raise InputError(f"There is no table '{name}'. {suggest(name, tables)}")
    return tables[name][1](db, run)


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


def labels_of(by: Sequence[str], wanted: dict[str, Any], known: Sequence[str]) -> list[str]:
    """Choosing one age or stage also divides by it."""
    for label in by:
        if label not in known:
            raise InputError(f"this run cannot be divided by '{label}'. {suggest(label, known)}")
    return [label for label in known if label in by or wanted.get(label) is not None]


def divided_run(db: str | Path, run: str | None) -> tuple[Subgroups, dict[str, Any]]:
    """That run, or the latest that has subgroups: how its model divides it, and its row of `runs`."""
    models = by_model()
    if run is None:
        holding = " UNION ".join(f"SELECT run_id FROM {each.view}" for each in models.values())
        latest = query(db, f"SELECT run_id FROM runs WHERE run_id IN ({holding}) ORDER BY last_used_at DESC")
        run = latest["run_id"][0] if latest.height else None
    if (model := find_run(db, run, having=None)["model"]) not in models:
        raise InputError(
            f"the model '{model}' keeps no subgroups. Run each group as a parameter set instead."
        )
    return models[model], find_run(db, run, having=models[model].view)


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

    What a run can be divided `by` depends on its model.
    """
    own, found = divided_run(db, run)
    by = [by] if isinstance(by, str) else by
    wanted = {"parameter_set": parameter_set, "strategy": strategy, "months_earlier": months_earlier}
    wanted |= {"rule": rule, "method": method, "age": age, "stage": stage, "grade": grade}
    return own.divide(db, found, by, wanted)

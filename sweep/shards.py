"""What a worker does with a shard."""

import io
from typing import Any

import numpy as np
import polars as pl

from oncosweep.core.protocol import UNIT, Simulator, Totals, add_totals
from oncosweep.store.ingest import parcel_of
from oncosweep.store.spool import pack

from .plan import Family, Job, Shard, simulations_of
from .rows import family_rows, frame_of


def simulator_of(job: Job, family: Family) -> Simulator:
    parameters = job.parameter_sets[family[0].parameter_set].parameters.with_values(family[0].values)
    return job.model.prepare(parameters, list(job.strategies.values()), job.options)


def simulate(job: Job, family: Family, people: range) -> Totals:
    """Each simulation's totals, as `<its place in the family>:<name>`, with each batch's outcomes apart."""
    simulators = [simulator_of(job, scenarios) for scenarios in simulations_of(family)]
    totals: Totals = {}
    for number, batch in enumerate(job.batch_ranges()):
        if not (part := range(max(batch.start, people.start), min(batch.stop, people.stop))):
            continue
        if job.options.solver == "exact":
            results: list[Any] = [{"outcomes": each.expected() * (UNIT * job.people)} for each in simulators]
        else:
            results = job.model.totals_together(simulators, job.seed, part)
        for simulation, more in enumerate(results):
            more[f"batch {number}"] = more.pop("outcomes")
            add_totals(totals, {f"{simulation}:{name}": values for name, values in more.items()})
    return totals


def views_of(job: Job, family: Family, totals: Totals) -> list[dict[str, pl.DataFrame]]:
    """Rows for the database, from the totals of all of a family's people."""
    views = []
    for simulation, scenarios in enumerate(simulations_of(family)):
        prefix = f"{simulation}:"
        own = {
            name.removeprefix(prefix): values for name, values in totals.items() if name.startswith(prefix)
        }
        by_batch = np.stack([own.pop(f"batch {number}") for number in range(job.batches)])
        if job.options.solver == "simulated":
            own["outcomes"] = by_batch.sum(axis=0)
        tables = simulator_of(job, scenarios).tables(own, job.seed, job.people)
        views += family_rows(job, scenarios, by_batch, tables)
    return views


def parcel(views: list[dict[str, pl.DataFrame]]) -> bytes:
    names = dict.fromkeys(name for each in views for name in each)
    frames = {name: [each[name] for each in views if name in each] for name in names}
    return parcel_of({name: pl.concat(frames[name], how="diagonal_relaxed") for name in names})


def totals_from(members: dict[str, bytes]) -> Totals:
    return {name: np.load(io.BytesIO(content)) for name, content in members.items()}


def work_on(job: Job, shard: Shard) -> bytes:
    """The content of a spool file: finished rows if the shard holds everyone, and otherwise its totals."""
    if len(shard.people) < job.people:
        members = {}
        for name, values in simulate(job, shard.families[0], shard.people).items():
            np.save(content := io.BytesIO(), values)
            members[name] = content.getvalue()
        return pack(members)
    views = []
    for family in shard.families:
        views += views_of(job, family, simulate(job, family, shard.people))
    return parcel(views)


def histories_of(job: Job, shard: Shard) -> bytes:
    """A Parquet file."""
    [[scenario]] = shard.families
    frame = frame_of(job, simulator_of(job, (scenario,)).histories(job.seed, shard.people))
    keys = {"parameter_set": pl.lit(scenario.parameter_set), "scenario": pl.lit(scenario.number)}
    # A label that nobody in this file has is still text, as in the other files.
    frame = frame.with_columns(pl.col(pl.Null).cast(pl.String), **keys).fill_nan(None)
    frame.select(*keys, pl.exclude(*keys)).write_parquet(content := io.BytesIO())
    return content.getvalue()

"""What a worker does with a shard."""

import io

import numpy as np
import polars as pl

from oncosweep.core.protocol import UNIT, Simulator, Totals, add_totals
from oncosweep.store.ingest import parcel_of
from oncosweep.store.spool import pack

from .plan import Family, Job, Shard
from .rows import family_rows, frame_of


def simulator_of(job: Job, family: Family) -> Simulator:
    parameters = job.parameter_sets[family[0].parameter_set].parameters.with_values(family[0].values)
    return job.model.prepare(parameters, list(job.strategies.values()), job.options)


def simulate(job: Job, simulator: Simulator, people: range) -> Totals:
    """The model's totals, but with the outcomes of each batch under a key of its own."""
    if job.options.solver == "exact":
        return {"batch 0": simulator.expected() * (UNIT * job.people)}  # type: ignore[dict-item]
    totals: Totals = {}
    for number, batch in enumerate(job.batch_ranges()):
        if part := range(max(batch.start, people.start), min(batch.stop, people.stop)):
            more = simulator.totals(job.seed, part)
            more[f"batch {number}"] = more.pop("outcomes")
            add_totals(totals, more)
    return totals


def views_of(job: Job, family: Family, simulator: Simulator, totals: Totals) -> list[dict[str, pl.DataFrame]]:
    """Rows for the database, from the totals of all of a family's people."""
    by_batch = np.stack([totals.pop(f"batch {number}") for number in range(job.batches)])
    if job.options.solver == "simulated":
        totals["outcomes"] = by_batch.sum(axis=0)
    return family_rows(job, family, by_batch, simulator.tables(totals, job.seed, job.people))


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
        for name, values in simulate(job, simulator_of(job, shard.families[0]), shard.people).items():
            np.save(content := io.BytesIO(), values)
            members[name] = content.getvalue()
        return pack(members)
    views = []
    for family in shard.families:
        simulator = simulator_of(job, family)
        views += views_of(job, family, simulator, simulate(job, simulator, shard.people))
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

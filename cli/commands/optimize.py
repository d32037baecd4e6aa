"""`oncosweep optimize`."""

from .. import options


def optimize(
    study: options.Study,
    db: options.Db = options.DEFAULT_DB,
    people: options.People = None,
    seed: options.Seed = None,
    executor: options.Executor = options.ExecutorName.auto,
    address: options.Address = None,
    workers: options.Workers = None,
    force: options.Force = False,
) -> None:
    """Search a space of strategies, and report the winners as run again on fresh people."""
    from oncosweep import sweep

    from ..summary import print_summary

    run_id = sweep.optimize(
        study,
        db,
        people=people,
        seed=seed,
        executor=executor.value,
        address=address,
        workers=workers,
        force=force,
    )
    print_summary(db, run_id)

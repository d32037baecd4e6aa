"""`oncosweep calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import options
from ..output import emit, printable

_TARGETS = """
    SELECT target, weight, rmse, scaled_rmse, multinomial_deviance, poisson_deviance
    FROM calibration_targets WHERE run_id = ? AND parameter_set = ?"""
_PARAMETERS = """
    SELECT parameter, start, fitted, ensemble_low, ensemble_high, on_bound, pinned_down
    FROM calibration_parameters WHERE run_id = ? AND parameter_set = ?"""
_POSTERIOR = """
    SELECT quantity, prior_low, prior_high, low, median, high, round(learnt, 2) AS learnt,
           effective_draws::INTEGER AS effective_draws, round(r_hat, 3) AS r_hat
    FROM posterior WHERE run_id = ? AND parameter_set = ?"""
_SET = "SELECT * EXCLUDE (toml) FROM calibration_sets WHERE run_id = ? AND parameter_set = ?"


def _summarise(db: Path, run_id: str, name: str, file: Path) -> None:
    from oncosweep.store.queries import query

    targets, parameters, sets = (query(db, sql, [run_id, name]) for sql in (_TARGETS, _PARAMETERS, _SET))
    fit = sets.row(0, named=True)
    trials = f"{fit['trials']:,} trial{'s' * (fit['trials'] != 1)} ({fit['failed_trials']:,} failed)"
    title = f"{name}: objective {fit['objective']:.4g} after {trials}"
    emit(targets, options.Format.table, None, f"{title}. A scaled_rmse below 1 is within tolerance.")
    lines = [f"Wrote {file} with an ensemble of {fit['members']}. Use it in a study's parameter_sets."]
    if (posterior := query(db, _POSTERIOR, [run_id, name])).height:
        print()
        title = "Central 90% of prior and posterior. learnt is 0 where the data taught nothing."
        emit(posterior, options.Format.table, None, title)
        lines = [
            f"The mode is on a bound for: {', '.join(parameters.filter('on_bound')['parameter']) or 'none'}",
            f"Wrote {file} with {fit['members']:,} posterior draws, which [uncertainty] will use.",
        ]
    elif parameters.height:
        print()
        emit(parameters.drop("on_bound", "pinned_down"), options.Format.table, None)
        on_bound = ", ".join(parameters.filter("on_bound")["parameter"]) or "none"
        loose = ", ".join(parameters.filter(pinned_down=False)["parameter"]) or "none"
        if parameters["pinned_down"].is_null().all():
            loose = "unknown, because the ensemble is too small to tell"
        lines = [f"Ended on a bound: {on_bound}", f"Not pinned down by the targets: {loose}", *lines]
    print(printable("\n".join(["", *lines, ""])))


def calibrate(
    studies: Annotated[
        list[str],
        Argument(
            metavar="STUDY...", help="Study files or bundled examples, run in turn.", show_default=False
        ),
    ],
    db: options.Db = options.DEFAULT_DB,
    output: Annotated[
        Path | None,
        Option("--output", help="Folder for the fitted sets. Default: parameter-sets, beside the database."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files of the same name there.")] = False,
    people: options.People = None,
    seed: options.Seed = None,
    executor: options.Executor = options.ExecutorName.auto,
    address: options.Address = None,
    workers: options.Workers = None,
    force: options.Force = False,
) -> None:
    """Fit a model's parameters to targets, and write parameter sets that `run` accepts."""
    from oncosweep.sweep.calibration.engine import calibrate

    for study in studies:
        run_id, files = calibrate(
            study,
            db,
            output=output,
            overwrite=overwrite,
            people=people,
            seed=seed,
            executor=executor,
            address=address,
            workers=workers,
            force=force,
        )
        for name, file in files.items():
            _summarise(db, run_id, name, file)

"""Every chart by name. The dashboard, the report, notebooks and exports all draw from here."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from altair.utils.schemapi import debug_mode

from oncosweep.errors import InputError, suggest
from oncosweep.store.queries import named_runs

from . import calibration, decisions, detection, frontier, prostate, staged, validation
from .selection import LoadedRun, Selection, run_list
from .style import Chart, Figure, finish


class Entry(NamedTuple):
    title: str
    draw: Callable[..., Figure]  # takes a `Selection`, then the chart's own options
    needs: str  # what the run must hold, apart from what the topic needs
    alone: bool = False  # drawn for one parameter set at a time

    def options(self) -> list[str]:
        return list(inspect.signature(self.draw).parameters)[1:]


_PROSTATE, _STAGED, _LEADS = "prostate_history", "staged_history", "counterfactuals"
TOPICS = {
    "Benefits and harms": {
        "frontier": Entry("Benefit against harm", frontier.frontier, "strategies"),
    },
    "Cost-effectiveness": {
        "plane": Entry("Cost-effectiveness plane and frontier", decisions.plane, "strategies", True),
        "acceptability": Entry("Acceptability curves", decisions.acceptability, "strategies draws", True),
        "evpi": Entry("Expected value of perfect information", decisions.evpi, "strategies draws", True),
        "evppi": Entry("Value of information by parameter", decisions.evppi, "strategies many_draws", True),
        "tornado": Entry("One-way sensitivity", decisions.tornado, "strategies", True),
    },
    "Early detection": {
        "life-years-gained": Entry(
            "Life-years gained by earlier detection", detection.life_years_gained, _LEADS
        ),
        "survival": Entry("Survival after earlier detection", detection.survival, _LEADS),
        "age-groups": Entry("Life-years gained, by age", detection.age_groups, _LEADS),
        "age-by-stage": Entry(
            "Life-years gained, by age and stage", detection.age_by_stage, "counterfactuals_by_age", True
        ),
        "sojourn-split": Entry(
            "Life-years gained under other fits", detection.sojourn_split, "alternative_fits", True
        ),
        "eligibility": Entry("People whose cancer could be found earlier", detection.eligibility, _LEADS),
        "age-at-death": Entry("Age at death of the eligible", detection.age_at_death, _LEADS),
    },
    "Natural history": {
        "onset": Entry("Onset of prostate cancer by age", prostate.onset, _PROSTATE),
        "psa-trajectories": Entry("PSA trajectories", prostate.psa_trajectories, _PROSTATE, True),
        "stage-and-grade": Entry("Stage and grade since onset", prostate.stage_and_grade, _PROSTATE),
        "onset-and-diagnosis": Entry("Ages at onset and diagnosis", prostate.onset_and_diagnosis, _PROSTATE),
        "mortality-by-treatment": Entry(
            "Mortality by grade and treatment", prostate.mortality_by_treatment, _PROSTATE
        ),
        "sojourn-by-age": Entry("Sojourn time by age", staged.sojourn_by_age, _STAGED),
        "sojourn-distribution": Entry("Distribution of sojourn times", staged.sojourn_distribution, _STAGED),
        "stage-durations": Entry("Time in each undetected stage", staged.stage_durations, _STAGED, True),
    },
    "Validation": {
        "seer-incidence": Entry("Incidence by age, 1975-2000", validation.seer_incidence, "seer"),
        "seer-stage-grade": Entry(
            "Incidence by stage and grade, 1975-2000", validation.seer_stage_grade, "seer"
        ),
        "cap-arms": Entry("The two arms of the CAP trial", validation.cap_arms, "cap", True),
    },
    "Calibration": {
        "calibration-fit": Entry("Fit to the targets", calibration.fit, "calibration", True),
        "calibration-convergence": Entry("Convergence", calibration.convergence, "free_parameters", True),
        "calibration-parameters": Entry("Fitted parameters", calibration.parameters, "free_parameters", True),
    },
    "Optimisation": {
        "search-trials": Entry("Trials of the strategy search", frontier.search_trials, "optimization"),
    },
}
CHARTS = {name: entry for entries in TOPICS.values() for name, entry in entries.items()}
# A command whose run holds each thing.
EXAMPLES = {
    "strategies": "oncosweep run prostate-180",
    _PROSTATE: "oncosweep run prostate-180",
    **dict.fromkeys(("draws", "many_draws"), "oncosweep run prostate-uncertainty"),
    **dict.fromkeys(
        (_STAGED, _LEADS, "counterfactuals_by_age", "alternative_fits"),
        "oncosweep run pancreas-counterfactual",
    ),
    **dict.fromkeys(("seer", "cap"), "oncosweep validate"),
    **dict.fromkeys(("calibration", "free_parameters"), "oncosweep calibrate calibrate-us-all"),
    "optimization": "oncosweep optimize prostate-optimize",
}


def available(holds: frozenset[str] | list[str], topic: str | None = None) -> list[str]:
    """The charts of a run that holds these things."""
    entries = TOPICS[topic] if topic else CHARTS
    return [name for name, entry in entries.items() if set(entry.needs.split()) <= set(holds)]


def draw(name: str, chosen: Selection, **options: Any) -> Chart:
    entry = CHARTS[name]
    for option in options.keys() - entry.options():
        known = ", ".join(["parameter_set", "point", *entry.options()])
        raise InputError(f"The chart '{name}' has no option '{option}'. It takes {known}.")
    chosen = chosen.first() if entry.alone else chosen
    title = entry.title
    if len(chosen.parameter_sets) == 1 < len(chosen.run.parameter_sets):
        title += f": {chosen.parameter_sets[0][:50]}"
    with debug_mode(False):  # validating each part as it is made takes most of the time
        return finish(entry.draw(chosen, **options), title, chosen.describe())


def _candidates(db: Path, run: str | None) -> dict[str, dict[str, Any]]:
    """For each chart that can be drawn, the latest run that gives it."""
    runs = run_list(db)
    found: dict[str, dict[str, Any]] = {}
    for row in (runs if run is None else named_runs(runs, run)).iter_rows(named=True):
        found = dict.fromkeys(available(row["holds"]), row) | found
    return {name: found[name] for name in CHARTS if name in found}


def listing(db: Path, run: str | None) -> pl.DataFrame:
    rows = [
        (name, CHARTS[name].title, row["name"], row["run_id"], ", ".join(CHARTS[name].options()))
        for name, row in _candidates(db, run).items()
    ]
    return pl.DataFrame(
        rows, dict.fromkeys(("chart", "title", "study", "run_id", "options"), pl.String), orient="row"
    )


def run_for(name: str, db: Path, run: str | None) -> LoadedRun:
    if name not in CHARTS:
        raise InputError(f"There is no chart '{name}'. {suggest(name, CHARTS)}")
    if (row := _candidates(db, run).get(name)) is None:
        subject = "no complete run gives" if run is None else f"run '{run}' does not give"
        example = EXAMPLES[CHARTS[name].needs.split()[-1]]
        raise InputError(f"{db}: {subject} the chart '{name}'. This makes one that does: {example}")
    return LoadedRun(db, row)

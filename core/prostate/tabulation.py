"""Events and person-time by age and calendar year, for the `by_age`, `incidence` and `mortality` views."""

from typing import Any

import numpy as np

from ..arrays import Columns, Floats, Ints
from ..compiled import kernel
from ..life_table import MAX_AGE
from ..protocol import UNIT, Totals
from .histories import MODES
from .individuals import Men, psa_at_diagnosis
from .management import PROSTATECTOMY, RADIOTHERAPY, SURVEILLANCE
from .masks import BITS
from .natural_history import Lives, grades_at, stages_at
from .parameters import ENTRY_AGE, Parameters
from .tables import GRADES, STAGES
from .vectors import count_ages

AGES = MAX_AGE - ENTRY_AGE
_PSA_EDGES = (4, 10, 20)
_KINDS = {"psa": ("<4", "4-<10", "10-<20", "20+"), "stage": STAGES, "grade": GRADES, "mode": MODES}
_CELLS = (AGES, *map(len, _KINDS.values()))
_PERSON_TIME = ("life_years", "life_years_undiagnosed")
_BY_AGE = (
    *("alive", "alive_undiagnosed", "alive_with_undiagnosed_cancer", *_PERSON_TIME, "psa_tests"),
    *("true_positives", "false_positives", "true_negatives", "false_negatives", "biomarker_tests", "mris"),
    *("biopsies", "surveillance_biopsies", "total_biopsies", "screen_diagnoses", "clinical_diagnoses"),
    *("overdiagnoses", "overtreatments", "prostatectomies", "radiotherapies", "surveillance_starts"),
    *("cancer_deaths", "other_deaths"),
)
# Of each strategy's totals. The deaths are of diagnosed men: from other causes, then from cancer.
SHAPES = {"by_age": (len(_BY_AGE), AGES), "diagnoses": _CELLS, "deaths": (2, *_CELLS)}


def empty_totals(rows: int) -> Totals:
    return {name: np.zeros((rows, *shape), np.int64) for name, shape in SHAPES.items()}


def _years(ages: Floats) -> Ints:
    """Completed years since entry. Death on the 120th birthday counts in the year before."""
    return np.minimum(ages - ENTRY_AGE, AGES - 1).astype(np.int64)


def _events(ages: Floats) -> Ints:
    return np.bincount(_years(ages), minlength=AGES)


def _still_waiting(ends: Floats) -> Ints:
    """How many men reach each birthday before their end."""
    birthdays = np.bincount(np.ceil(ends - ENTRY_AGE).astype(np.int64), minlength=AGES + 1)
    return len(ends) - np.cumsum(birthdays)[:AGES]


def _person_time(ends: Floats) -> Ints:
    """Time lived in each year of age before `ends`, in UNITs."""
    last = _years(ends)
    part_years = np.bincount(last, np.rint((ends - ENTRY_AGE - last) * UNIT), AGES).astype(np.int64)
    return (len(ends) - np.cumsum(np.bincount(last, minlength=AGES))) * UNIT + part_years


@kernel
def _count_all(masks: Ints, counts: Any) -> None:
    for mask in masks:
        count_ages(counts, mask)


def _visits(masks: Ints) -> Ints:
    counts = np.zeros(AGES, np.uint16)
    _count_all(np.ascontiguousarray(masks), counts)
    return counts.astype(np.int64)


def _screening(lives: Lives, men: Men, biomarker: bool) -> dict[str, Ints]:
    healthy = (1 << np.ceil(np.minimum(lives.onset_age - ENTRY_AGE, BITS - 2)).astype(np.int64)) - 1
    return {
        "psa_tests": _visits(men.tested),
        "true_positives": _visits(men.referred & ~healthy),
        "false_positives": _visits(men.referred & healthy),
        "true_negatives": _visits(men.tested & ~men.referred & healthy),
        "false_negatives": _visits(men.tested & ~men.referred & ~healthy),
        "biomarker_tests": _visits(men.referred) * biomarker,
        "mris": _visits(men.mri),
        "biopsies": _visits(men.biopsy),
    }


def _care(parameters: Parameters, lives: Lives, cases: Men) -> dict[str, Ints]:
    age, surveillance = cases.diagnosis_age, parameters.surveillance
    overdiagnosed = lives.clinical_age >= lives.other_death_age
    surgery, radiation = cases.final_treatment == PROSTATECTOMY, cases.final_treatment == RADIOTHERAPY
    biopsies = np.zeros(AGES, np.int64)
    for earlier in range(cases.surveillance_biopsies.max(initial=0)):
        since = surveillance.first_biopsy_years + earlier * surveillance.biopsy_interval_years
        biopsies += _events(age[cases.surveillance_biopsies > earlier] + since)
    return {
        "screen_diagnoses": _events(age[cases.screen_detected]),
        "clinical_diagnoses": _events(age[~cases.screen_detected]),
        "overdiagnoses": _events(age[overdiagnosed]),
        "overtreatments": _events(cases.treatment_age[overdiagnosed & (surgery | radiation)]),
        "prostatectomies": _events(cases.treatment_age[surgery]),
        "radiotherapies": _events(cases.treatment_age[radiation]),
        "surveillance_starts": _events(age[cases.initial_treatment == SURVEILLANCE]),
        "surveillance_biopsies": biopsies,
    }


def tabulate(parameters: Parameters, seed: int, lives: Lives, men: Men, biomarker: bool, out: Totals) -> None:
    """Add up to MOST_MEN men under one strategy to that strategy's row of `empty_totals`."""
    death = np.minimum(lives.other_death_age, men.cancer_death_age)
    of_cancer = men.cancer_death_age < lives.other_death_age
    undiagnosed = np.minimum(death, men.diagnosis_age)
    diagnosed = np.flatnonzero(np.isfinite(men.diagnosis_age))
    case_lives, cases = lives.take(diagnosed).view(np.recarray), men.take(diagnosed).view(np.recarray)
    row = {**_screening(lives, men, biomarker), **_care(parameters, case_lives, cases)}
    row["total_biopsies"] = row["biopsies"] + row["surveillance_biopsies"] + row["clinical_diagnoses"]
    row["alive"], row["alive_undiagnosed"] = _still_waiting(death), _still_waiting(undiagnosed)
    cancer_free = _still_waiting(np.minimum(undiagnosed, lives.onset_age))
    row["alive_with_undiagnosed_cancer"] = row["alive_undiagnosed"] - cancer_free
    row["life_years"], row["life_years_undiagnosed"] = _person_time(death), _person_time(undiagnosed)
    row["cancer_deaths"], row["other_deaths"] = _events(death[of_cancer]), _events(death[~of_cancer])
    out["by_age"] += np.stack([row[name] for name in _BY_AGE])

    age = cases.diagnosis_age
    psa = np.digitize(
        psa_at_diagnosis(parameters.psa, seed, case_lives, age, cases.screen_detected), _PSA_EDGES
    )
    kind = psa, stages_at(case_lives, age), grades_at(case_lives, age), cases.screen_detected.astype(np.int64)
    np.add.at(out["diagnoses"], (_years(age), *kind), 1)
    np.add.at(out["deaths"], (of_cancer[diagnosed].astype(np.int64), _years(death[diagnosed]), *kind), 1)


def _place(strategy: Ints, years: Ints, birth_year: int) -> Columns:
    return {"strategy": strategy, "age": ENTRY_AGE + years, "year": birth_year + ENTRY_AGE + years}


def _kind_labels(codes: list[Ints]) -> Columns:
    """A code past the last label gives none."""
    return {
        name: np.array([*_KINDS[name], None])[code].tolist() for name, code in zip(_KINDS, codes, strict=True)
    }


def views(totals: Totals, birth_year: int) -> dict[str, Columns]:
    """The three views' rows. Cells without events are left out of `incidence` and `mortality`."""
    by_age = {
        name: column / UNIT if name in _PERSON_TIME else column
        for name, column in zip(_BY_AGE, totals["by_age"].transpose(1, 0, 2), strict=True)
    }
    reached = np.nonzero(by_age["alive"])
    strategy, years, *kind = cells = np.nonzero(totals["diagnoses"])
    incidence = {
        **_place(strategy, years, birth_year),
        **_kind_labels(kind),
        "cases": totals["diagnoses"][cells],
        "person_years": by_age["life_years"][strategy, years],
    }
    # Men who die undiagnosed go in a last place on each axis, which has no label.
    deaths = np.pad(totals["deaths"], [(0, 0)] * 3 + [(0, 1)] * len(_KINDS))
    deaths[:, 0, :, -1, -1, -1, -1] = by_age["other_deaths"] - totals["deaths"][:, 0].sum(axis=(2, 3, 4, 5))
    strategy, cause, years, *kind = cells = np.nonzero(deaths)
    mortality = {
        **_place(strategy, years, birth_year),
        "cause": np.array(["other", "cancer"])[cause].tolist(),
        **_kind_labels(kind),
        "deaths": deaths[cells],
        "person_years": by_age["life_years"][strategy, years],
    }
    return {
        "by_age": {
            **_place(reached[0], reached[1], birth_year),
            **{name: by_age[name][reached] for name in _BY_AGE},
        },
        "incidence": incidence,
        "mortality": mortality,
    }

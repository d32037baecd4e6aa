"""Summaries of the natural history without screening, for the `natural_history` view."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Columns, Floats, Ints
from ..draws import uniforms_at
from ..life_table import MAX_AGE
from ..protocol import UNIT, Totals
from . import purposes
from .individuals import Men, follow, psa_at_diagnosis, psa_at_onset
from .management import TREATMENTS, care_of
from .natural_history import Lives, grades_at, observed_psa, simulate_lives, stages_at
from .parameters import ENTRY_AGE, Parameters
from .screening import tests_of
from .tables import GRADES, STAGES

PSA_BINS = np.array([*range(11), 15, 20, 30], dtype=float)  # lower edges, as in the profile
_AGE_BINS, _YEAR_BINS = np.arange(ENTRY_AGE, MAX_AGE + 1.0), np.arange(41.0)
_BINS = {
    "onset_age": _AGE_BINS,
    "clinical_age": _AGE_BINS,
    "sojourn_years": _YEAR_BINS,
    "preclinical_years": _YEAR_BINS,
    "growth_rate": np.arange(41) / 20,
    "psa_at_onset": PSA_BINS,
    "psa_at_diagnosis": PSA_BINS,
}
_WITH_MEANS = ("onset_age", "clinical_age", "sojourn_years", "preclinical_years", "growth_rate")
_FOLLOW_UP = 26  # whole years since onset or diagnosis
_EXAMPLE_MEN = 4
Row: TypeAlias = tuple[str, str | None, float | None, float, int | None]  # measure, series, x, value, men


class _Scale(NamedTuple):
    name: str
    labels: tuple[str, ...]
    transitions: tuple[str, str]


_SCALES = (
    _Scale("stage", STAGES, ("regional_age", "distant_age")),
    _Scale("grade", GRADES, ("gleason7_age", "gleason8_age")),
)


def _histogram(values: Floats, edges: Floats) -> Ints:
    """The last bin is open-ended."""
    return np.bincount(np.searchsorted(edges, values, side="right") - 1, minlength=len(edges))


def _beyond(years: Floats) -> Ints:
    """How many of these times exceed each whole number of years."""
    whole = np.ceil(np.minimum(years, _FOLLOW_UP)).astype(np.int64)
    return len(years) - np.cumsum(np.bincount(whole, minlength=_FOLLOW_UP + 1))[:_FOLLOW_UP]


def summarise(parameters: Parameters, seed: int, everyone: Lives) -> Totals:
    """Counts behind every measure that ends at diagnosis."""
    has_onset = everyone.onset_age < everyone.other_death_age
    lives = everyone[has_onset].view(np.recarray)
    diagnosed = lives.clinical_age < lives.other_death_age
    cases = lives[diagnosed].view(np.recarray)
    leaves = np.minimum(lives.clinical_age, lives.other_death_age)
    values = {
        "onset_age": lives.onset_age,
        "clinical_age": cases.clinical_age,
        "sojourn_years": cases.clinical_age - cases.onset_age,
        "preclinical_years": leaves - lives.onset_age,
        "growth_rate": lives.growth_rate,
        "psa_at_onset": psa_at_onset(parameters.psa, seed, lives),
        "psa_at_diagnosis": psa_at_diagnosis(parameters.psa, seed, cases, cases.clinical_age),
    }
    totals = {name: _histogram(values[name], edges) for name, edges in _BINS.items()}
    totals["sums"] = np.array([np.rint(values[name] * UNIT).astype(np.int64).sum() for name in _WITH_MEANS])
    totals["latent_onset_age"] = _histogram(everyone.onset_age, _AGE_BINS)
    for scale, state_at in zip(_SCALES, (stages_at, grades_at), strict=True):
        ends = [*(np.minimum(lives[event], leaves) for event in scale.transitions), leaves]
        at_most = np.stack([_beyond(end - lives.onset_age) for end in ends])
        totals[f"{scale.name}_since_onset"] = np.diff(at_most, axis=0, prepend=0)
        totals[f"{scale.name}_at_diagnosis"] = np.bincount(state_at(lives, leaves)[diagnosed], minlength=3)
        totals[f"{scale.name}_at_undiagnosed_death"] = np.bincount(
            state_at(lives, leaves)[~diagnosed], minlength=3
        )
    return totals


def count_deaths(everyone: Lives, unscreened: Men) -> Totals:
    """Counts behind `cancer_mortality`."""
    diagnosed = everyone.clinical_age < everyone.other_death_age
    cases, courses = everyone[diagnosed].view(np.recarray), unscreened[diagnosed].view(np.recarray)
    dies = courses.cancer_death_age < cases.other_death_age
    years = np.minimum(np.where(dies, courses.cancer_death_age - cases.clinical_age, np.inf), _FOLLOW_UP)
    deaths = np.zeros((3, 3, _FOLLOW_UP + 1), np.int64)
    cell = grades_at(cases, cases.clinical_age), courses.final_treatment, np.ceil(years).astype(np.int64)
    np.add.at(deaths, cell, 1)
    return {"cancer_mortality": deaths}


def _curve(measure: str, series: str | None, x: Floats, counts: Ints, out_of: Ints | int) -> Iterator[Row]:
    """Shares, leaving out those of nobody."""
    for at, count, total in zip(x, counts, np.broadcast_to(out_of, len(x)), strict=True):
        if total:
            yield measure, series, float(at), float(count / total), total


def _distributions(totals: Totals, people: int) -> Iterator[Row]:
    onsets_before = np.cumsum(totals["latent_onset_age"]) - totals["latent_onset_age"]
    yield from _curve("onset_free", None, _AGE_BINS, people - onsets_before, people)
    for name, edges in _BINS.items():
        yield from _curve(name, None, edges, totals[name], totals[name].sum())
    for name, total in zip(_WITH_MEANS, totals["sums"], strict=True):
        if count := totals[name].sum():
            yield "mean", name, None, total / UNIT / count, count
    yield "lifetime_risk", "onset", None, totals["onset_age"].sum() / people, people
    yield "lifetime_risk", "clinical diagnosis", None, totals["clinical_age"].sum() / people, people


def _stages_and_grades(totals: Totals) -> Iterator[Row]:
    years = _YEAR_BINS[:_FOLLOW_UP]
    for scale, index in product(_SCALES, range(3)):
        counts = totals[measure := f"{scale.name}_since_onset"]
        yield from _curve(measure, scale.labels[index], years, counts[index], counts.sum(axis=0))
        for measure in (f"{scale.name}_at_diagnosis", f"{scale.name}_at_undiagnosed_death"):
            if total := totals[measure].sum():
                yield measure, scale.labels[index], None, totals[measure][index] / total, total
    for grade, treatment in product(range(3), range(3)):
        deaths = np.cumsum(totals["cancer_mortality"][grade, treatment])
        series = f"{GRADES[grade]}, {TREATMENTS[treatment]}"
        yield from _curve("cancer_mortality", series, years, deaths[:-1], deaths[-1])


def _example_men(parameters: Parameters, seed: int, people: int) -> Iterator[Row]:
    """Yearly PSA of the first few men to be diagnosed clinically, and their events."""
    lives = simulate_lives(parameters, seed, range(min(people, 1000)))
    lives = lives[lives.clinical_age < lives.other_death_age][:_EXAMPLE_MEN].view(np.recarray)
    courses = follow(lives, None, tests_of(parameters, seed), care_of(parameters, seed))
    for index, (life, course) in enumerate(zip(lives, courses, strict=True)):
        series, ages = f"man {life.person}", np.arange(ENTRY_AGE, life.clinical_age)
        yearly = lives[np.full(len(ages), index)].view(np.recarray)
        draws = uniforms_at(seed, yearly.person, purposes.PSA_NOISE, ages.astype(np.int64))
        for age, psa in zip(ages, observed_psa(parameters.psa, yearly, ages, draws), strict=True):
            yield "example_psa", series, age, psa, None
        yield "example_onset_age", series, None, life.onset_age, None
        yield "example_clinical_age", series, None, life.clinical_age, None
        if course.cancer_death_age < life.other_death_age:
            yield "example_cancer_death_age", series, None, course.cancer_death_age, None


def view(parameters: Parameters, totals: Totals, seed: int, people: int) -> Columns:
    """Rows of the `natural_history` view."""
    rows = [
        *_distributions(totals, people),
        *_stages_and_grades(totals),
        *_example_men(parameters, seed, people),
    ]
    measure, series, x, value, men = map(list, zip(*rows, strict=True))
    numbers = {"x": np.array(x, float), "value": np.array(value, float), "men": np.array(men, float)}
    return {"measure": measure, "series": series, **numbers}

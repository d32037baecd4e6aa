import numpy as np
import polars as pl
import pytest

from oncosweep.core.protocol import Options
from oncosweep.core.staged.chain import cumulative_hazard, first_passage_months, monthly_chain, occupancy
from oncosweep.core.staged.lives import event_time
from oncosweep.core.staged.model import MODEL
from oncosweep.core.staged.smooth import Curves, Division
from oncosweep.core.staged.tables import SurvivalCurves, Transitions
from oncosweep.errors import InputError

from .populations import AGES, BY_DURATION, annual, cancer_death, population, transitions

LEVEL = {"onset": 0.1, "progress_1": annual(0.15), "detect_1": annual(0.05), "detect_2": annual(0.25)}


def natural_history(parameters, people=0):
    simulator = MODEL.prepare(parameters, [], Options(summaries=True))
    totals = simulator.totals(3, range(people)) if people else {}
    return pl.DataFrame(simulator.tables(totals, 3, people)["natural_history"])


def test_first_passage_solves_the_papers_equation():
    rates = population().transitions.at(np.array([61]))
    stay = 1 - rates.progress[0] - rates.detect[0]
    moves = np.diag(stay) + np.diag(rates.progress[0, :-1], 1)
    assert first_passage_months(rates)[0] == pytest.approx(np.linalg.solve(np.eye(3) - moves, np.ones(3)))


@pytest.mark.parametrize("probability", [[0, 0, 0], [0, 0.1, 0, 1, 1, 0.5], np.geomspace(1e-9, 0.9, 500)])
def test_event_times_are_those_of_a_binary_search(probability):
    hazard = cumulative_hazard(np.array(probability, float))
    exposure = np.concatenate([hazard, np.nextafter(hazard, np.inf), np.geomspace(1e-10, 200, 2000)])
    assert np.array_equal(event_time(hazard, 0, exposure), np.searchsorted(hazard, exposure))


def test_a_level_chain_has_geometric_stays():
    """Nearly everyone has onset at once and nobody dies, so follow-up cuts nothing off."""
    parameters = population(
        cancer_death=cancer_death((0.5, 0.5), (0.5, 0.5)),
        transitions=transitions(**LEVEL | {"onset": 0.99999}),
        life_table={"age": [50], "qx": [0.0]},
    )
    rows = natural_history(parameters)
    for measure, expected in (("mean_sojourn", 8), ("sojourn_cases_mean", 8), ("first_stage_share", 5 / 8)):
        assert rows.filter(measure=measure)["value"].item() == pytest.approx(expected)
    second = rows.filter(measure="stage_duration_cases", series="middle")["value"][:3].to_list()
    assert second == pytest.approx([0.25, 0.75 * 0.25, 0.75 * 0.75 * 0.25])
    assert rows.filter(measure="stage_duration_cases_median", series="early")["value"].item() == 4


def test_simulated_durations_follow_the_exact_distributions():
    rows = natural_history(population(BY_DURATION), people=100_000)
    for (measure, _), exact in rows.filter(
        pl.col("measure").str.contains("^s[ot].*(deaths|cases)$")
    ).group_by("measure", "series"):
        simulated = rows.filter(
            pl.col("series").eq_missing(exact["series"][0]), measure=f"simulated_{measure}"
        )
        gaps = exact["value"].cum_sum()[: len(simulated)] - simulated["value"].cum_sum()
        assert gaps.abs().max() < 1.95 / np.sqrt(25_000)  # Kolmogorov's bound at 0.1%


def test_rates_by_age_match_counts_among_simulated_people():
    parameters = population(BY_DURATION)
    lives = pl.DataFrame(MODEL.prepare(parameters, [], Options()).histories(5, range(100_000)))
    rates = natural_history(parameters).filter(x=62)
    person_years = (lives["last_age"] - 62).clip(0, 1).sum()
    cases = lives.filter(pl.col("diagnosis_age").is_between(62, 63, "right"), stage="late").height
    deaths = lives.filter(pl.col("last_age").is_between(62, 63, "right"), fate="cancer death").height
    for count, rows in (
        (cases, rates.filter(measure="incidence", series="late")),
        (deaths, rates.filter(measure="mortality")),
    ):
        assert rows["value"].item() * person_years / 100_000 == pytest.approx(count, abs=4 * count**0.5)


def test_relative_risk_multiplies_the_hazard_of_onset():
    def never_ill(risk):
        parameters = population(relative_risk=risk, life_table={"age": [50], "qx": [0.0]})
        return occupancy(monthly_chain(parameters, parameters.transitions)).healthy[-1]

    assert never_ill(1) == pytest.approx(np.prod(1 - np.array(population().transitions.onset)))
    assert never_ill(3) == pytest.approx(never_ill(1) ** 3)


def test_outside_its_table_onset_falls_away_and_the_rest_stays_level():
    table = population().transitions
    rates = table.at(np.array([42, 46, 50, 69, 90]))
    assert annual(rates.onset) == pytest.approx([0.01, 0.02, 0.04, 0.08, 0.08])
    assert (rates.detect[0] == rates.detect[2]).all() and (rates.progress[3] == rates.progress[4]).all()


def test_survival_is_linear_in_hazard_and_takes_the_nearest_band():
    curves = SurvivalCurves.parse(BY_DURATION["survival"])
    assert curves.band(np.array([20, 59, 60, 99])).tolist() == [0, 0, 1, 1]
    survival = np.exp(-curves.cumulative_hazards(np.array([0.5, 2.5, 7]))[0, 0])
    assert survival == pytest.approx([0.9**0.5, (0.9 * 0.7) ** 0.5, 0.7**2 / 0.9])


def test_the_limit_on_exits_applies_to_monthly_values_and_names_age_and_stage():
    Transitions.parse(transitions(**LEVEL | {"progress_1": 0.9, "detect_1": 0.9}))
    too_high = np.where(np.array(AGES) == 57, annual(0.6), 0.1)
    with pytest.raises(InputError, match=r"age 57 .* stage 1 add up to 1.2"):
        Transitions.parse(transitions(**LEVEL | {"progress_1": too_high, "detect_1": too_high}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": transitions(**LEVEL)}, "transitions has 2 stages"),
        ({"transitions": transitions(**LEVEL, progress_2=0.1)}, "'progress_2' is not expected"),
        ({"transitions": transitions(**LEVEL) | {"age": [40, *AGES[1:]]}}, "age 41 is missing"),
        ({"end_age": 50}, "must be above start_age"),
        ({"care.extent": ["localized"]}, "one entry for each stage"),
        (BY_DURATION | {"cancer_death": cancer_death((0.1, 0.1))}, "not both"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        population(**changes)


def test_one_form_of_survival_replaces_the_other():
    assert population(**BY_DURATION) == population(BY_DURATION)


def test_smooth_transitions_have_the_stated_division_even_as_a_table():
    curves = Curves(np.arange(18, 85), ("I", "II", "III", "IV"), (40, 85), np.arange(42))
    onset, odds = np.array([1e-5, 2e-4, 1e-3]), np.array([[0.05, 0.3, 0.2], [0.2, 0.4, 0.1]])
    rates = curves.table(curves.rates(onset, odds, Division(30, 0.25, 0.5))).at(np.arange(18, 60))
    stays = 1 / (rates.progress + rates.detect)
    assert first_passage_months(rates)[:, 0].mean() == pytest.approx(30, rel=1e-4)
    assert stays[:, 0] == pytest.approx(7.5, rel=1e-4)
    assert stays[:, 3] == pytest.approx(stays[:, 1] / 4, rel=1e-4)
    assert (np.diff(rates.onset) > 0).all()
    with pytest.raises(InputError, match=r"age 18, stage I would last 0.75 months"):
        curves.rates(onset, odds, Division(3, 0.25, 1))

import numpy as np
import polars as pl
import pytest

from oncosweep.core.protocol import Counterfactual, Options, add_totals
from oncosweep.core.staged.model import MODEL

from .populations import BY_AGE, BY_DURATION, STRATEGIES, annual, cancer_death, population, transitions
from .twin import Person

LEADS = (0, 1, 7, 30)
EVERYONE = pl.col("age_group").is_null() & pl.col("stage").is_null()
both_forms = pytest.mark.parametrize("prognosis", [BY_AGE, BY_DURATION], ids=["by age", "by duration"])


def prepared(parameters, leads=LEADS, replicates=3, summaries=False):
    asked = Counterfactual(months_earlier=leads, replicates=replicates)
    return MODEL.prepare(parameters, [], Options(counterfactual=asked, summaries=summaries))


def views(simulator, people, seed=1):
    tables = simulator.tables(simulator.totals(seed, range(people)) if people else {}, seed, people)
    return {name: pl.DataFrame(columns).fill_nan(None) for name, columns in tables.items()}


@both_forms
def test_each_person_gains_what_their_twin_does(prognosis):
    parameters, gainers = population(prognosis), 0
    simulator = prepared(parameters, replicates=2)
    for number in range(60):
        totals, person = simulator.totals(7, range(number, number + 1)), Person(parameters, 7, number)
        for index, lead in enumerate(LEADS):
            gains = [person.gains(lead, replicate) for replicate in range(2)]
            assert totals["eligible"][index].sum() == (gains[0] is not None)
            if gains[0]:
                assert totals["gained_by_replicate"][:, index].T.tolist() == gains
                assert totals["eligible"][index, (person.diagnosis - 1) // 12, person.stage] == 1
                lived = lead + person.cancer_death - person.diagnosis
                assert (totals["survived_by_replicate"][:, index].T - lived).tolist() == gains
                gainers += gains[0][1] > 0
    assert gainers > 5


@both_forms
def test_simulation_agrees_with_the_exact_solver_in_every_subgroup(prognosis):
    people = 200_000
    tables = views(prepared(population(prognosis)), people)
    keys = ["rule", "months_earlier", "age_group", "stage"]
    rows = tables["counterfactuals"]
    rows = rows.filter(method="simulated").join(
        rows.filter(method="exact"), keys, nulls_equal=True, suffix="_exact"
    )
    rows = rows.filter(pl.col("cases") > 500)
    assert len(rows) > 80

    def within(column, error):
        assert ((rows[column] - rows[f"{column}_exact"]).abs() <= 4 * error + 1e-9).all(), column

    for column in ("life_years_gained", "survival_years"):
        within(column, rows[f"{column}_se"])
    within("eligible", rows["cases"].sqrt() * 1e6 / people)
    within(
        "share_no_gain",
        (rows["share_no_gain_exact"] * (1 - rows["share_no_gain_exact"]) / rows["cases"]).sqrt(),
    )
    within("median_age_at_death", 8 / rows["cases"].sqrt())
    found = tables["counterfactual_stages"].filter(pl.col("stage").is_null())
    assert found.filter(method="simulated")["share"].to_list() == pytest.approx(
        found.filter(method="exact")["share"].to_list(), abs=0.015
    )


def test_the_standard_error_is_the_spread_between_cohorts():
    simulator = prepared(population(), leads=(12,), replicates=10)
    rows = pl.concat(views(simulator, 1500, seed)["counterfactuals"].filter(EVERYONE) for seed in range(60))
    for _, cohorts in rows.filter(method="simulated").group_by("rule"):
        assert cohorts["life_years_gained"].std() == pytest.approx(
            cohorts["life_years_gained_se"].mean(), rel=0.28
        )


def test_both_rules_against_closed_forms():
    """With level hazards and no other deaths, all times are geometric. Follow-up is long enough to ignore."""
    early, late = 0.1, 0.3
    parameters = population(
        cancer_death=cancer_death((annual(early),) * 2, (annual(late),) * 2),
        transitions=transitions(onset=0.99999, progress_1=annual(0.2), detect_1=0, detect_2=1),
        life_table={"age": [50], "qx": [0.0]},
    )
    rows = views(prepared(parameters, leads=(0, 2)), 0)["counterfactuals"].filter(EVERYONE)
    months = dict(
        zip(rows.select("rule", "months_earlier").rows(), 12 * rows["life_years_gained"], strict=True)
    )
    assert months == pytest.approx(
        {
            ("published", 0): 1 / late - 1,
            ("published", 2): 1 / early - 1,
            ("stage_shift", 0): 0,
            ("stage_shift", 2): 1 / early - 1 / late,
        }
    )
    published = rows.filter(rule="published", months_earlier=2).row(0, named=True)
    assert published["share_no_gain"] == pytest.approx(early)
    assert 12 * published["survival_years"] == pytest.approx(2 + 1 / late + 1 / early - 1)
    assert published["eligible"] == pytest.approx(1e6)


@pytest.mark.parametrize(
    ("prognosis", "lead"),
    [(BY_AGE, 0), (BY_DURATION, 0), ({"cancer_death": cancer_death(*[(0.2, 0.6)] * 3)}, 24)],
    ids=["no lead", "no lead, by duration", "equally lethal"],
)
def test_stage_shift_gains_exactly_nothing_where_published_still_gains(prognosis, lead):
    rows = views(prepared(population(prognosis), leads=(lead,)), 5000)["counterfactuals"]
    rows = rows.filter(pl.col("eligible") > 0)
    assert set(rows["method"]) == {"exact", "simulated"}
    assert set(rows.filter(rule="stage_shift").select("life_years_gained", "share_no_gain").rows()) == {
        (0, 1)
    }
    assert (rows.filter(EVERYONE, rule="published")["life_years_gained"] > 0.5).all()


def test_single_years_add_up_to_the_whole_and_empty_cells_are_null():
    tables = views(prepared(population(), leads=(30, 400), summaries=True), 300)
    cells = tables["counterfactuals_by_age"]
    assert (cells["life_years_gained"].is_null() == (cells["eligible"] == 0)).all()
    assert cells.filter(months_earlier=400)["survival_years"].is_null().all()
    assert cells.filter(cases=1)["life_years_gained_se"].is_null().all()
    for whole in tables["counterfactuals"].filter(EVERYONE, months_earlier=30).iter_rows(named=True):
        parts = cells.filter(rule=whole["rule"], method=whole["method"], months_earlier=30)
        gained = (parts["eligible"] * parts["life_years_gained"]).sum()
        assert gained == pytest.approx(whole["eligible"] * whole["life_years_gained"])


def test_an_alternative_answers_as_it_would_on_its_own():
    other = transitions(onset=0.03, progress_1=0.3, progress_2=0.9, detect_1=0.1, detect_2=0.2, detect_3=0.9)
    carrying = population().transitions.model_dump() | {"alternatives": [other]}
    fits = views(prepared(population(transitions=carrying)), 0)["counterfactual_fits"]
    for number, parameters in enumerate((population(), population(transitions=other))):
        alone = views(prepared(parameters), 0)["counterfactuals"].filter(EVERYONE)
        assert fits.filter(fit=number)["life_years_gained"].to_list() == pytest.approx(
            alone["life_years_gained"].to_list()
        )


def test_totals_do_not_depend_on_how_people_are_split():
    simulator, parts = prepared(population(), summaries=True), {}
    for people in (range(1), range(1, 1), range(1, 700), range(700, 2000)):
        add_totals(parts, simulator.totals(2, people))
    whole = simulator.totals(2, range(2000))
    assert parts.keys() == whole.keys() and all(np.array_equal(parts[key], whole[key]) for key in whole)


def test_counterfactuals_are_the_default_only_without_strategies():
    assert MODEL.options(Options(), []).counterfactual == Counterfactual()
    assert MODEL.options(Options(), STRATEGIES).counterfactual is None
    repeated = Options(counterfactual=Counterfactual(months_earlier=(6, 3, 6)))
    assert MODEL.options(repeated, STRATEGIES).counterfactual.months_earlier == (3, 6)

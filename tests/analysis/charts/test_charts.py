import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from scipy import stats

from oncosweep import InputError, sweep
from oncosweep.analysis import Results
from oncosweep.analysis.charts import catalogue, files, tradeoffs
from oncosweep.analysis.charts.selection import LoadedRun, run_list
from tests.analysis.conftest import ODD, PROSTATE, QUIET

pytestmark = pytest.mark.xdist_group("showcase")
EVERYONE = "AND age_group IS NULL AND stage IS NULL"


def _results(showcase, run):
    return Results(showcase.db, showcase.ids[run])


def _plotted(chart, having):
    """The chart's rows, from each of its data sets that has this column."""
    sets = files.spec_of(chart)["datasets"].values()
    return pl.concat(
        [pl.DataFrame(rows, infer_schema_length=None) for rows in sets if having in rows[0]],
        how="diagonal_relaxed",
    )


def _notes(chart):
    return " ".join(files.spec_of(chart)["title"]["subtitle"])


def _encodings(spec):
    if isinstance(spec, dict):
        yield from [spec["encoding"]] if "encoding" in spec else []
        spec = [part for key, part in spec.items() if key != "datasets"]
    for part in spec if isinstance(spec, list) else []:
        yield from _encodings(part)


@pytest.fixture(scope="module")
def runs(showcase):
    """Loaded once, latest first."""
    return [LoadedRun(showcase.db, row) for row in run_list(showcase.db).iter_rows(named=True)]


@pytest.mark.parametrize("name", catalogue.CHARTS)
def test_every_chart_is_valid_with_titled_axes_and_marks_illustrative_costs(runs, name):
    run = next(run for run in runs if name in catalogue.available(run.holds))
    spec = catalogue.draw(name, run.select()).to_dict(validate=True)
    assert spec["title"]["text"].startswith(catalogue.CHARTS[name].title)
    assert spec["title"]["limit"] == 0  # or the dashboard may cut the notes short
    priced = name in (*catalogue.TOPICS["Cost-effectiveness"], "budget", "evsi", "trial-value")
    assert ("illustrative" in " ".join(spec["title"]["subtitle"])) == priced
    assert spec["datasets"] and all(spec["datasets"].values())
    axes = [encoding[axis] for encoding in _encodings(spec) for axis in "xy" if axis in encoding]
    assert axes and all(axis["title"] for axis in axes if axis.get("type") == "quantitative")
    assert '"url"' not in str(spec).replace("'", '"')


def test_the_frontier_is_that_of_the_tables_with_paired_intervals(showcase):
    results = _results(showcase, "prostate")
    rows = _plotted(results.chart("frontier", parameter_set="us-all", harm="overdiagnoses"), "benefit")
    table = results.frontier(harm="overdiagnoses", parameter_set="us-all")
    expected = table.select("strategy", "deaths_prevented", "overdiagnoses", "status")
    assert rows.select("strategy", "benefit", "harm", "status").rows() == expected.rows()
    stored = results.outcomes().filter(parameter_set="us-all").join(rows, on="strategy")
    # The view's error comes from single men and the chart's from batches, so they agree only roughly.
    margins = (stored["high"] - stored["low"]) / 2
    assert margins.to_list() == pytest.approx((1.96 * stored["deaths_prevented_se"]).to_list(), rel=0.5)


def test_a_filtered_frontier_is_found_again_among_the_rest(showcase):
    results = _results(showcase, "prostate")
    kept = results.outcomes().filter(pathway="systematic", parameter_set="us-all").sort("deaths_prevented")
    chart = results.chart(
        "frontier", parameter_set="us-all", harm="total_biopsies", strategies=kept["strategy"].to_list()[:1]
    )
    assert _plotted(chart, "status").select("strategy", "status").rows() == [
        ("none", "efficient"),
        (kept["strategy"][0], "efficient"),
    ]


def test_with_draws_the_bars_span_the_draws(showcase):
    rows = _plotted(_results(showcase, "draws").chart("frontier", harm="total_biopsies"), "low")
    ends = "strategy, quantile_cont(deaths_prevented, 0.025), quantile_cont(deaths_prevented, 0.975)"
    for strategy, *expected in showcase.rows("draws", ends, "outcomes", "GROUP BY 1").rows():
        assert rows.filter(strategy=strategy).select("low", "high").row(0) == pytest.approx(expected)


def test_two_strategies_are_compared_in_pairs(showcase):
    chosen = catalogue.run_for("frontier", showcase.db, "prostate").select("us-all")
    pair = "55-69 every 2y PSA 3 systematic", "55-69 every 1y PSA 3 systematic"
    batches = showcase.rows("prostate", "*", "batches").filter(parameter_set="us-all", outcome="cost")
    first, second = (np.array(batches.filter(strategy=name)["differences"][0]) for name in pair)
    found = tradeoffs.compare(chosen, *pair, ["added_cost"]).select("low", "high").row(0)
    assert found == pytest.approx(tuple(stats.ttest_rel(second, first).confidence_interval()), rel=1e-4)


def test_the_plane_follows_prices_and_willingness_to_pay(showcase):
    results, prices = _results(showcase, "draws"), {"costs.psa_test": 10.0}
    table = results.cea(prices=prices).net_benefit(30_000)
    rows = _plotted(results.chart("plane", wtp=30_000, prices=prices), "strategy")
    assert rows["marked"].drop_nulls().to_list() == table.filter("best")["strategy"].to_list()
    none = table.filter(strategy="none")["cost"].item()
    assert rows["cost"].to_list() == pytest.approx((table["cost"].sort() - none).to_list())
    assert _plotted(results.chart("plane", wtp=0), "strategy")["marked"].drop_nulls().to_list() == ["none"]


def test_curves_of_decisions_are_those_of_the_tables(showcase):
    results = _results(showcase, "draws")
    rows = _plotted(results.chart("acceptability"), "probability").filter(wtp=100_000).unique("strategy")
    both = rows.join(results.cea().ceac(100_000), on="strategy")
    assert len(both) > 1 and both["probability"].to_list() == both["probability_right"].to_list()
    evpis = _plotted(results.chart("evpi"), "evpi").filter(wtp=100_000)["evpi"].to_list()
    assert evpis == pytest.approx([results.cea().evpi(100_000)["evpi"].item()] * len(evpis))
    widest = results.cea().tornado().row(0, named=True)
    bars = _plotted(results.chart("tornado"), "value").unique("end", maintain_order=True)
    assert bars["value"].to_list() == [widest["at_low"], widest["at_high"]]


def test_the_tornado_says_that_it_lacks_the_calibrated_values_and_how_to_see_one(showcase):
    results = _results(showcase, "draws")
    advised = re.search(r"Left out: the calibrated .*--parameter\s(\S+)\.", _notes(results.chart("tornado")))
    assert results.cea().tornado(advised[1])["swing"].item() > 0


def test_the_mark_of_illustrative_costs_follows_the_options(showcase):
    results = _results(showcase, "odd")
    assert "illustrative" in _notes(results.chart("frontier", harm="added_cost"))
    every_price = showcase.rows("odd", "items", "prices", "LIMIT 1").item()
    own = {item: 100.0 for item in every_price if item.startswith("costs.")}
    assert "illustrative" not in _notes(results.chart("plane", prices=own))


def test_gains_are_exact_lines_in_simulated_bands_under_both_rules(showcase):
    rows = _plotted(_results(showcase, "pancreas").chart("life-years-gained"), "rule")
    stored = showcase.rows("pancreas", "*", "counterfactuals", EVERYONE)
    assert len(rows) == 12
    for row in rows.iter_rows(named=True):
        rule = {"Published rule": "published", "Stage-shift rule": "stage_shift"}[row["rule"]]
        cell = stored.filter(
            rule=rule, parameter_set=row["parameter_set"], months_earlier=row["months_earlier"]
        )
        assert row["life_years_gained"] == cell.filter(method="exact")["life_years_gained"].item()
        assert row["high"] == cell.filter(method="simulated")["life_years_gained_high"].item()


@pytest.mark.parametrize(
    "name", ["onset", "stage-and-grade", "onset-and-diagnosis", "mortality-by-treatment"]
)
def test_shares_of_men_have_wilsons_intervals(showcase, name):
    rows = _plotted(_results(showcase, "prostate").chart(name), "men")
    for value, men, *band in rows.select("value", "men", "low", "high").gather_every(23).rows():
        expected = stats.binomtest(round(value * men), men).proportion_ci(method="wilson")
        assert band == pytest.approx(tuple(expected), abs=1e-4)


def test_histograms_keep_nearly_everyone(showcase):
    rows = _plotted(_results(showcase, "pancreas").chart("sojourn-distribution"), "value")
    totals = rows.group_by("parameter_set").agg(pl.col("value").sum())["value"]
    assert len(totals) == 2 and totals.is_between(0.98, 1.000001).all()


def test_a_sweep_is_shown_at_the_studys_own_values_unless_told(tmp_path):
    grid = {"sweep": {"grid": {"survival.cure_rate": [0.01, 0.2]}}, "parameters": {"survival.cure_rate": 0.2}}
    results = Results(tmp_path / "r.duckdb")
    sweep.run(PROSTATE | grid | {"people": 3000}, tmp_path / "r.duckdb", **QUIET)
    for asked, shown in ((None, 1), (0, 0)):
        chart = results.chart("frontier", harm="screens", point=asked)
        assert f"point {shown} of its sweep" in _notes(chart)
        most = results.outcomes().filter(scenario=shown)["deaths_prevented"].max()
        assert _plotted(chart, "benefit")["benefit"].max() == most


def test_users_text_is_text_in_an_exported_chart(showcase):
    chart = _results(showcase, "odd").chart("frontier", harm="screens")
    picture = ElementTree.fromstring(files.svg_of(chart))
    assert ODD in " ".join(picture.itertext())
    assert any(ODD in element.get("aria-label", "") for element in picture.iter())
    assert not [element for element in picture.iter() if re.search("img|image|script", element.tag)]


def test_the_command_lists_and_exports(cli, showcase, tmp_path):
    listed = cli("chart", "--db", showcase.db, "--run", "pancreas", "--format", "csv").out
    assert "\nage-by-stage," in listed and "\nfrontier," not in listed
    for file, start in (("a.png", b"\x89PNG"), ("in/a.PDF", b"%PDF")):
        assert cli("chart", "onset", "--db", showcase.db, "--output", file).status == 0
        assert (tmp_path / file).read_bytes().startswith(start)
    assert cli("chart", "plane", "--db", showcase.db, "--wtp", 12_345, "--price", "costs.mri=1").status == 0
    assert "$12,345" in (tmp_path / "plane.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("frontiers", "Did you mean 'frontier'?"),
        ("evpi --run prostate", "oncosweep run prostate-uncertainty"),
        ("onset --wtp 5", "has no option 'wtp'"),
        ("onset --output a.jpg", ".svg, .png, .pdf"),
        ("onset --parameter-set us-blak", "Did you mean 'us-black'?"),
        ("onset --point 3", "has no point 3"),
        ("plane --wtp -1", "0 or more"),
        ("frontier --strategy nobody", "no strategy 'nobody'"),
        ("frontier --harm deaths_prevented", "two different outcomes"),
        ("age-by-stage --months-earlier 7", "It has 0, 12, 48."),
        ("age-groups --method exakt", "Did you mean 'exact'?"),
        ("--output a.png", "name the chart"),
    ],
)
def test_a_mistake_gets_one_message(cli, showcase, tmp_path, arguments, message):
    ended = cli("chart", *arguments.split(), "--db", showcase.db)
    assert ended.status == 2 and message in ended.err
    assert not list(tmp_path.iterdir())


def test_a_chart_of_nobody_says_so(tmp_path):
    sweep.run(PROSTATE | {"people": 1, "parameters": {"onset.median": 900}}, tmp_path / "r.duckdb", **QUIET)
    with pytest.raises(InputError, match="more people"):
        Results(tmp_path / "r.duckdb").chart("psa-trajectories")


def test_a_missing_database_says_what_to_run(tmp_path):
    with pytest.raises(InputError, match="oncosweep run"):
        Results(tmp_path / "none.duckdb").chart("frontier")

import logging
import re

import polars as pl
import pytest

from oncosweep import __version__, sweep
from oncosweep.analysis import Results
from oncosweep.analysis.charts import catalogue
from oncosweep.analysis.charts.selection import LoadedRun, run_list
from oncosweep.analysis.charts.tradeoffs import standings
from oncosweep.analysis.report import tables
from oncosweep.analysis.report.document import write_report
from oncosweep.analysis.report.findings import findings
from tests.analysis.conftest import ODD, PROSTATE, QUIET

pytestmark = pytest.mark.xdist_group("showcase")


def _chosen(showcase, run, parameter_set=None):
    row = run_list(showcase.db).filter(run_id=showcase.ids[run]).row(0, named=True)
    return LoadedRun(showcase.db, row).select(parameter_set)


@pytest.fixture(scope="module")
def report(showcase, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(showcase.db, path)
    return path


def test_findings_are_the_databases_figures(showcase):
    text = findings(_chosen(showcase, "prostate", "us-all"))
    rows = showcase.rows("prostate", "*", "outcomes").filter(parameter_set="us-all")
    none, most = (
        rows.filter(strategy="none").row(0, named=True),
        rows.sort("deaths_prevented").row(-1, named=True),
    )
    assert f"and {none['cancer_deaths']:.1f} die of it" in text
    assert f"'{most['strategy']}', prevents {most['deaths_prevented']:.2f} cancer deaths per 1,000" in text
    assert f"for {most['total_biopsies'] - none['total_biopsies']:,.0f} more biopsies" in text
    assert f"and {most['overdiagnoses']:.1f} overdiagnoses" in text
    best = rows.sort(100_000 * pl.col("qalys_gained") - pl.col("added_cost")).row(-1, named=True)
    assert f"$100,000 a QALY and illustrative costs, '{best['strategy']}' has the highest" in text
    assert f"gains {best['qalys_gained']:.2f} QALYs and costs ${best['added_cost']:,.0f}" in text


def test_findings_give_both_rules(showcase):
    cell = "AND months_earlier = 48 AND method = 'exact' AND age_group IS NULL AND stage IS NULL"
    rows = showcase.rows("pancreas", "*", "counterfactuals", cell).filter(parameter_set="pancreas-sj120m")
    published, shifted = rows.sort("rule")["life_years_gained"]
    text = findings(_chosen(showcase, "pancreas", "pancreas-sj120m"))
    assert f"{published:.2f} life-years under the published rule, and {shifted:.2f} if only the stage" in text


def test_a_sweeps_findings_say_how_the_choice_changes(tmp_path):
    grid = {"sweep": {"grid": {"economics.wtp": [1, 100_000]}}, "people": 3000}
    sweep.run(PROSTATE | grid, db := tmp_path / "results.duckdb", **QUIET)
    chosen = LoadedRun(db, run_list(db).row(0, named=True)).select()
    outcomes = Results(db).outcomes().filter(scenario=1)
    benefit = (100_000 * outcomes["qalys_gained"] - outcomes["added_cost"]).max()
    assert tables.best_by_point(chosen)["Net benefit"].to_list() == pytest.approx([0, benefit])
    assert findings(chosen).endswith("Over all 2, the best value changes among 2 choices.")


def test_inputs_that_populations_share_are_listed_once(showcase):
    inputs = tables.inputs(_chosen(showcase, "prostate"))
    assert inputs.filter(Input="economics.costs.mri").select("Only in", "Value", "Status").rows() == [
        (None, "700", "assumed")
    ]
    assert inputs.filter(Input="life_table").select("Only in", "Value").rows() == [
        ("us-black", "us-cohort-black-men"),
        ("us-all", "us-cohort-men"),
    ]
    assert (
        "SEER" in tables.inputs(_chosen(showcase, "fit")).filter(Input="targets.incidence")["Source"].item()
    )


def test_the_report_draws_every_chart_and_refers_to_nothing_outside(report):
    page = report.read_text()
    for entry in catalogue.CHARTS.values():
        assert f"Title text '{entry.title}" in page
    assert "NaN" not in page and "<script" not in page
    assert set(re.findall(r'<[^>]* (?:src|href)="([^"#]+)"', page)) == {"data:,"}
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids)) and set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


@pytest.mark.browser
def test_in_a_browser(page, report, showcase):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    caveats = page.locator("div.notice").inner_text()
    assert all(
        words in caveats for words in ("independent implementation", "not clinical advice", "illustrative")
    )
    assert f"oncosweep {__version__}" in page.locator("body > p").inner_text()
    assert ODD in page.locator("#findings h3").all_inner_texts() and ODD in page.title()
    assert page.locator("img").count() == 0

    page.locator("#findings nav a", has_text="Inputs and versions").first.click()
    assert page.locator(":target").inner_text() == "Inputs and versions"
    chapter = page.locator("section", has=page.locator(":target"))
    assert chapter.locator("tr", has_text="Seed").locator("td").all_inner_texts() == ["Seed", "1"]
    assert (
        "published\t3 weeks after a biopsy\tHeijnsdijk"
        in chapter.locator("tr", has_text="utilities.biopsy").inner_text()
    )

    rows = (
        showcase.rows("prostate", "*", "outcomes").filter(parameter_set="us-black").sort("deaths_prevented")
    )
    most = rows.row(-1, named=True)
    cells = chapter.locator("table").first.locator("tr").last.locator("td").all_inner_texts()
    assert cells[0] == most["strategy"] and float(cells[1]) == pytest.approx(
        most["deaths_prevented"], abs=0.051
    )
    tips = chapter.locator("svg").first.locator("path > title").all_text_contents()
    assert any(most["strategy"] in tip and f": {most['deaths_prevented']:g};" in tip for tip in tips)

    page.get_by_text("Fitted parameters").last.click()
    assert page.locator("td", has_text="onset.median").last.is_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert requests == [report.as_uri()]


def test_the_command_reports_only_the_runs_asked_for(cli, showcase, tmp_path):
    ended = cli("report", "--db", showcase.db, "--run", "fit")
    assert ended == (0, "", "Wrote report.html, on fit.\n")
    page = (tmp_path / "report.html").read_text()
    assert "Fit to the targets" in page and "pancreas" not in page and "illustrative" not in page
    assert logging.getLogger("oncosweep").level == logging.INFO


def test_one_models_validation_does_not_hide_anothers(tmp_path):
    db = tmp_path / "results.duckdb"
    sweep.validate("lung-nlst", db, trials="nelson", **QUIET)
    sweep.validate("us-all", db, trials="sthlm3-mri", **QUIET)
    assert write_report(db, tmp_path / "report.html") == ["prostate validation", "staged validation"]


def test_monte_carlo_chances_are_not_shown_beside_draws(showcase):
    def headings(run):
        chosen = _chosen(showcase, run)
        found = standings(chosen, "deaths_prevented", "total_biopsies")
        return tables.frontier(chosen.run, found, "deaths_prevented", "total_biopsies", every=True).columns

    assert "Chance efficient" in headings("prostate") and "Chance efficient" not in headings("draws")


def test_the_command_refuses_what_it_cannot_do(cli, showcase, tmp_path):
    assert "oncosweep run prostate-180" in cli("report").err
    assert "end the name in .html" in cli("report", "--db", showcase.db, "--output", showcase.db).err
    assert "Did you mean 'pancreas'?" in cli("report", "--db", showcase.db, "--run", "pancras").err
    assert not list(tmp_path.iterdir())

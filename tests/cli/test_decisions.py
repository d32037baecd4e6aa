import io
import json

import numpy as np
import polars as pl
import pytest

from tests.analysis.stored_runs import database
from tests.analysis.tables import against_none, parameter_table

pytestmark = pytest.mark.xdist_group("decisions")


def rows(ended):
    assert ended.status == 0, ended.err
    return pl.read_csv(io.StringIO(ended.out))


@pytest.fixture
def draws(tmp_path):
    path = tmp_path / "draws.csv"
    path.write_text("draw,strategy,cost,effect\n1,none,0,1\n1,screen,10,3\n2,none,0,1\n2,screen,30,3\n")
    return path


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (
            "icers",
            "strategy,cost,effect,icer,status\nnone,0.0,1.0,,efficient\nscreen,20.0,3.0,10.0,efficient\n",
        ),
        ("ceac", "wtp,strategy,probability\n1.0,none,1.0\n1.0,screen,0.0\n8.0,none,0.5\n8.0,screen,0.5\n"),
        ("evpi", "wtp,evpi\n1.0,0.0\n8.0,3.0\n"),
    ],
)
def test_csv_has_exactly_the_fixed_columns(cli, draws, table, text):
    assert cli("cea", draws, "--table", table, "--wtp", 1, "--wtp", 8, "--format", "csv") == (0, text, "")


def test_a_file_of_parameters(cli, tmp_path):
    x = np.linspace(-1, 3, 101)
    against_none(x).write_csv(tmp_path / "results.csv")
    parameter_table(x=x).reverse().write_csv(tmp_path / "values.csv")
    flags = ("results.csv", "--parameters", "values.csv", "--wtp", 1, "--format", "csv", "--table")
    assert rows(cli("cea", *flags, "evppi"))["evppi"].item() == pytest.approx(
        np.maximum(-x, 0).mean(), rel=1e-3
    )
    assert rows(cli("cea", *flags, "thresholds"))["threshold"].item() == pytest.approx(0, abs=1e-9)
    assert rows(cli("cea", *flags, "one-way", "--parameter", "x=2"))["effect"].to_list() == pytest.approx(
        [0, 2]
    )


def test_frontier_of_a_file(cli, draws):
    ended = cli("frontier", draws, "--benefit", "effect", "--harm", "cost", "--format", "json")
    assert [row["harm_per_benefit"] for row in json.loads(ended.out)] == [None, 10]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--price", "costs.mri=1"], "needs a stored run"),
        (["--wtp", "-5"], "0 or more"),
        (["--parameter", "x"], "--parameter needs"),
        (["--table", "one-way", "--parameter", "x=a"], "'a' is not a number"),
        (["--table", "two-way"], "two different parameters"),
        (["--table", "tornado"], "--parameters"),
        (["--run", "x"], "not both"),
        (["--near", "2"], "from 0 to 1"),
    ],
)
def test_mistakes_exit_with_one_message(cli, draws, flags, message):
    status, out, err = cli("cea", draws, *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_a_missing_draw_names_the_file(cli, draws):
    draws.write_text(draws.read_text().removesuffix("2,screen,30,3\n"))
    status, _, err = cli("cea", draws)
    assert status == 2
    assert "draws.csv" in err and "draw '2', strategy 'screen'" in err


def test_frontier_needs_no_flags(cli):
    status, out, err = cli("frontier", "--db", database("plain"))
    assert status == 0
    assert all(
        word in out for word in ("deaths_prevented", "total_biopsies", "us-all-start", "us-black-start")
    )
    assert "illustrative" not in out + err


def test_fixed_columns_hold_one_decision_and_say_which(cli):
    flags = ("cea", "--db", database("plain"), "--format", "csv")
    first = cli(*flags)
    assert "illustrative" in first.err and "first of 2 decisions (parameter set us-all" in first.err
    assert rows(first).equals(rows(cli(*flags, "--parameter-set", "us-all-start")))
    assert rows(cli(*flags, "--detail"))["parameter_set"].n_unique() == 2


def test_prices_from_the_command_line(cli):
    edits = ("--price", "costs.mri=150", "--price", "economics.utilities.recovered=0.85")
    flags = ("cea", "--db", database("grid"), "--point")
    assert cli(*flags, 3, *edits).out.splitlines()[1:] == cli(*flags, 8).out.splitlines()[1:] != []


@pytest.mark.parametrize("table", ["ceac", "expected-loss", "tornado"])
def test_printed_tables_say_that_costs_are_illustrative(cli, table):
    status, out, err = cli("cea", "--db", database("drawn"), "--table", table)
    assert status == 0
    assert "(illustrative costs)" in out.splitlines()[0] and "illustrative" in err

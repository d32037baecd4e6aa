"""A newcomer's first commands."""

import csv
import io

from oncosweep.inputs import bundled


def test_init_lists_and_copies_examples_without_overwriting(cli, tmp_path):
    listed = cli("init").out
    assert all(name in listed for name in bundled.names("examples"))
    assert cli("init", "prostate-180").status == 0
    assert "181" in cli("check", "prostate-180.toml").out
    (tmp_path / "prostate-180.toml").write_text("my work")
    assert cli("init", "prostate-180").status == 2
    assert (tmp_path / "prostate-180.toml").read_text() == "my work"
    assert "Did you mean 'prostate-180'?" in cli("init", "prostate180").err


def test_run_prints_both_frontiers_for_both_populations_and_stores_every_strategy(cli):
    ended = cli("run", "prostate-180", "--people", 5000, "--seed", 7, "--executor", "local")
    titles = [line for line in ended.out.splitlines() if line.startswith("Efficient frontier")]
    assert (ended.status, len(titles)) == (0, 4)
    assert all(
        any(harm in title and name in title for title in titles)
        for harm in ("total_biopsies", "overdiagnoses")
        for name in ("us-all", "us-black")
    )
    assert "100%" in ended.err
    counted = cli(
        "sql",
        "SELECT seed, people, count(*) n FROM runs JOIN outcomes USING (run_id) GROUP BY ALL",
        "--format",
        "csv",
    )
    assert list(csv.DictReader(io.StringIO(counted.out))) == [{"seed": "7", "people": "5000", "n": "362"}]


def test_a_study_for_another_command_says_which(cli):
    assert "`oncosweep optimize`" in cli("run", "prostate-optimize").err
    assert "no [optimize] section" in cli("optimize", "prostate-180").err


def test_another_simulators_table_can_be_chosen_from(cli, tmp_path):
    (tmp_path / "t.csv").write_text("sex,strategy,cost,effect\nF,a,0,0\nF,b,10,1\nM,a,0,0\nM,b,30,1\n")
    assert "30.0,efficient" in cli("cea", "t.csv", "--where", "sex=M", "--format", "csv").out
    assert cli("frontier", "t.csv", "--benefit", "effect", "--harm", "cost", "--where", "sex=F").status == 0
    assert "go with a FILE" in cli("cea", "--sheet", "2017").err

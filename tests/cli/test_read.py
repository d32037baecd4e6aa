from pathlib import Path

import pytest

TABLE = "Year;Age group;Deaths;Population\n2016;85+;1;1000\n2017;80-84;^;1000\n2017;85+;2;1000\n"


def test_read_prints_what_was_understood_and_reads_that_back(cli):
    Path("deaths.csv").write_text(TABLE)
    expected = "age_lo,age_hi,rate,cases,person_years\n80,84,,,1000.0\n85,,200.0,2.0,1000.0\n"
    assert cli("read", "mortality", "deaths.csv", "--where", "year = 2017", "--format", "csv") == (
        0,
        expected,
        "",
    )
    for name in ("clean.csv", "clean.xlsx", "clean.parquet"):
        assert cli("read", "mortality", "deaths.csv", "--where", "Year=2017", "--output", name).status == 0
        assert cli("read", "mortality", name, "--format", "csv") == (0, expected, "")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], '--where "Year=2016"'),
        (["--where", "2017"], "needs a column and a value"),
        (["--where", "Year=2016", "--where", "Year=2017"], "two values"),
        (["--where", "Year=\x1b[2J"], "'\\x1b[2J'"),
        (["--where", "Year=2017", "--output", "./deaths.csv"], "is the file being read"),
    ],
)
def test_a_mistake_is_one_message(cli, flags, message):
    Path("deaths.csv").write_text(TABLE)
    ended = cli("read", "mortality", "deaths.csv", *flags)
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err
    assert Path("deaths.csv").read_text() == TABLE

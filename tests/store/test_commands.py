"""`oncosweep sql` and `oncosweep runs`."""

import json
import os
import signal
import subprocess
import sys
import threading

import polars as pl
import pytest

from oncosweep import InputError
from oncosweep.store import queries
from oncosweep.store.queries import find_run, list_runs, query, user_query
from tests.faults.sweeps import stored, write_study

from .conftest import record

ENDLESS = "SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i)"


class TestSql:
    @pytest.mark.parametrize(
        ("sql", "printed"),
        [
            ("SELECT sum(scenario) AS n FROM outcomes;", "n\n1\n"),
            ("SELECT 1 AS a, 2 AS a", "a,a_1\n1,2\n"),
            ("SELECT INTERVAL 1 DAY AS t, 'COPY' AS text", "t,text\n1 day,COPY\n"),
            ("SELECT scenario FROM outcomes WHERE false", "scenario\n"),
            ("PIVOT (SELECT strategy FROM outcomes) ON strategy", "none\n2\n"),
        ],
    )
    def test_queries(self, db, cli, sql, printed):
        assert cli("sql", sql, "--format", "csv") == (0, printed, "")

    @pytest.mark.parametrize(
        "sql", ["SHOW TABLES", "DESCRIBE runs", "EXPLAIN FROM runs", "SUMMARIZE scenarios"]
    )
    def test_looking_around(self, db, cli, sql):
        status, out, _ = cli("sql", sql)
        assert status == 0 and len(out.splitlines()) > 2

    @pytest.mark.parametrize(
        "sql",
        [
            "DELETE FROM _stored.runs",
            "CREATE TABLE more AS SELECT 1",
            "COPY runs TO 'out.csv'",
            "EXPLAIN ANALYZE COPY runs TO 'out.csv'",
            "SELECT 1; COPY runs TO 'out.csv'",
            "EXPORT DATABASE 'out'",
            "ATTACH 'out.duckdb' (READ_WRITE)",
            "",
            "SELEC 1",
            "FROM outcome",
            "SELECT error('late') FROM outcomes",
        ],
    )
    def test_writing_and_mistakes_get_a_message_and_change_nothing(self, db, cli, sql):
        before = db.read_bytes()
        status, out, messages = cli("sql", sql)
        assert (status, out) == (2, "") and messages.startswith("error: ")
        assert db.read_bytes() == before and list(db.parent.iterdir()) == [db]

    def test_a_sealed_query_reads_no_file_and_is_bounded(self, db):
        (file := db.with_name("private.csv")).write_text("a\n1\n")
        assert user_query(db, f"FROM '{file}'").height == 1
        with pytest.raises(InputError, match="disabled"):
            user_query(db, f"FROM '{file}'", sealed=True)
        assert user_query(db, "FROM range(1000)", sealed=True, rows=5).height == 5
        settings = "SELECT current_setting('lock_configuration'), current_setting('enable_progress_bar')"
        assert user_query(db, settings, sealed=True).row(0) == (True, False)
        with pytest.raises(InputError, match="stopped after"):
            user_query(db, ENDLESS, sealed=True, seconds=0.05)

    def test_ctrl_c_stops_a_query(self, db, cli, monkeypatch):
        timer = threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT])
        monkeypatch.setattr(queries, "_require_reading", lambda *_: timer.start())
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            assert cli("sql", ENDLESS).status == 130
        finally:
            signal.signal(signal.SIGINT, before)

    def test_it_imports_nothing_slow(self, db):
        command = [sys.executable, "-X", "importtime", "-m", "oncosweep", "sql", "SELECT 1", "--db", db]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
        imported = {line.rpartition("|")[2].strip() for line in lines}
        assert "duckdb" in imported and not imported & {"numpy", "pyarrow", "pandas", "numba", "ray"}


class TestRuns:
    def test_list_and_show(self, db, cli):
        with pytest.raises(ValueError, match="broke"):
            record(db, "second", ending=ValueError("it broke"))
        rows = json.loads(cli("runs", "--format", "json").out)
        assert [(row["name"], row["status"]) for row in rows] == [("second", "failed"), ("first", "complete")]
        shown = json.loads(cli("runs", "show", rows[0]["run_id"][:6], "--format", "json").out)
        assert {"key": "message", "value": "it broke"} in shown
        assert "Only a complete run" in cli("runs", "export", "second").err

        assert cli("runs", "delete", "second").status == 0
        assert list_runs(db).height == 1 and query(db, "FROM outcomes_so_far").height == 2
        assert list(db.parent.iterdir()) == [db]

    def test_mistakes(self, db, cli):
        record(db, "first", force=True)
        for arguments, message in [
            (["show"], "say which run"),
            (["show", "frist"], "Did you mean 'first'"),
            (["delete", "first"], "2 runs are named"),
            (["export", find_run(db)["run_id"], "--output", "."], "already exists"),
        ]:
            status, _, messages = cli("runs", *arguments)
            assert status == 2 and message in messages
        assert list_runs(db).height == 2

    def test_a_run_is_exported_repeated_without_its_files_and_deleted(self, db, cli, tmp_path, monkeypatch):
        monkeypatch.setattr("oncosweep.cli.summary.print_summary", lambda *_: None)
        study = write_study(tmp_path / "inputs")
        assert cli("run", study).status == 0
        original = find_run(db)["run_id"]

        table = study.with_name("life.csv")  # a changed input file makes another run
        table.write_text(table.read_text().replace("\n90,0.1", "\n90,0.5"))
        assert cli("run", study).status == 0
        assert stored(db)["outcomes"] != stored(db, original)["outcomes"]
        for file in study.parent.iterdir():
            file.unlink()

        assert cli("runs", "export", original, "--output", "it's here").status == 0
        exported = tmp_path / "it's here"
        assert pl.read_parquet(exported / "outcomes.parquet").height == len(stored(db, original)["outcomes"])
        assert pl.read_parquet(exported / "histories").height == len(stored(db, original)["histories"])
        assert cli("run", exported / "study.toml", "--db", "other.duckdb").status == 0
        assert stored(tmp_path / "other.duckdb") == stored(db, original)

        status, _, messages = cli("runs", "repeat", original, "--workers", 1)
        assert status == 0 and "other versions" not in messages
        assert find_run(db)["run_id"].startswith(f"{original}-") and stored(db) == stored(db, original)

        assert cli("runs", "delete", original).status == 0
        assert original not in query(db, "FROM outcomes_so_far")["run_id"]
        assert not (tmp_path / "results.duckdb.histories" / original).exists() and stored(db)

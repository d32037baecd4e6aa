import shutil
import threading

import duckdb
import pytest

from oncosweep import InputError, RunError
from oncosweep.store import ingest, schema
from oncosweep.store.queries import find_run, list_runs, query
from oncosweep.store.recorder import Recorder
from oncosweep.store.spool import RunFolder, spool_of
from tests.faults.cluster import until

from .conftest import record, rows_of, run_named


def scenarios(db, view="outcomes"):
    sql = f"SELECT scenario FROM {view} JOIN runs USING (run_id) WHERE name = 'study' ORDER BY 1"
    return query(db, sql)["scenario"].to_list()


def status(db):
    return list_runs(db).filter(name="study")["status"].item()


def interrupt(db, **options):
    with pytest.raises(KeyboardInterrupt):
        record(db, ending=KeyboardInterrupt, **options)


def test_a_complete_run_leaves_only_the_database(db):
    record(db)
    assert scenarios(db) == [0, 1] and list(db.parent.iterdir()) == [db]


def test_an_identical_run_is_reused_and_becomes_the_latest_unless_forced(db):
    first = find_run(db)["run_id"]
    record(db)
    again = record(db, "first")
    assert again.reused and again.run_id == first == find_run(db)["run_id"]
    forced = record(db, "first", force=True)
    assert not forced.reused and first != forced.run_id == find_run(db)["run_id"]


@pytest.mark.parametrize("change", [{"model_version": 2}, {"seed": 2}, {"people": 11}, {"study": {"a": 1}}])
def test_any_change_is_another_run(change):
    assert run_named(**change).fingerprint() != run_named().fingerprint()


def test_an_interrupted_run_is_hidden_and_then_resumed(db, messages):
    interrupt(db)
    assert (status(db), scenarios(db), scenarios(db, "outcomes_so_far")) == ("interrupted", [], [0, 1])
    assert find_run(db)["name"] == "first" and "is interrupted; using run" in messages.text
    with pytest.raises(InputError, match="not complete"):
        find_run(db, "study")
    resumed = record(db, scenarios=range(3))
    assert resumed.resumed and resumed.finished == {("set", 0), ("set", 1)}
    assert scenarios(db) == [0, 1, 2]


def test_an_interrupted_forced_run_is_resumed_by_the_same_command(db):
    interrupt(db, name="first", force=True)
    assert record(db, "first").reused
    assert record(db, "first", force=True).resumed
    assert list_runs(db)["status"].to_list() == ["complete"] * 2


def test_without_keep_parcels_the_earlier_rows_go(db):
    interrupt(db)
    with Recorder(db, run_named()) as recorder:
        recorder.add(rows_of(1))
    assert scenarios(db) == [1]


@pytest.mark.parametrize("damaged", ["parcels/0000000-*", "run.json"])
def test_a_truncated_file_is_made_again_and_nothing_is_doubled(db, damaged):
    interrupt(db)
    [path] = spool_of(db).glob(f"*/{damaged}")
    path.write_bytes(path.read_bytes()[:50])
    assert status(db) == "interrupted"
    assert len(record(db).finished) == (2 if damaged == "run.json" else 1)
    assert scenarios(db) == [0, 1]


def test_a_parcel_that_is_lost_while_running_keeps_the_run_from_completing(db):
    with pytest.raises(RunError, match="lost from the spool"), Recorder(db, run_named()) as recorder:
        recorder.add(rows_of(0))
        next(recorder.folder.parcels.iterdir()).write_bytes(b"")
    assert status(db) == "interrupted"


def test_a_copy_of_the_database_does_not_show_the_run_as_running(db, tmp_path):
    with Recorder(db, run_named()) as recorder:
        recorder.progress(1, 4)
        shutil.copy(db, copy := tmp_path / "copy.duckdb")
        assert (status(db), status(copy)) == ("running", "interrupted")
        assert list_runs(db)["progress"][0] == 0.25


@pytest.mark.usefixtures("impatient")
class TestHeldOpen:
    def test_by_a_reader(self, db, holder, messages):
        with holder(db, read_only=True) as pid:
            with Recorder(db, run_named()) as recorder:
                recorder.add(rows_of(0))
                recorder.progress(1, 2)
                assert list_runs(db).row(0, named=True)["progress"] == 0.5 and status(db) == "running"
            assert f"(PID {pid})" in messages.text
            assert (status(db), scenarios(db)) == ("spooled", [])
            with pytest.raises(InputError, match="is spooled"):
                find_run(db, "study")
            assert record(db).reused
        assert (status(db), scenarios(db)) == ("complete", [0]) and not spool_of(db).exists()

    def test_by_a_writer_who_hides_an_identical_run(self, db, holder):
        with holder(db, read_only=False) as pid:
            assert not record(db, "first").reused
            with pytest.raises(RunError, match=f"held open by .*PID {pid}"):
                list_runs(db)
        assert query(db, "FROM outcomes").height == 2 and not spool_of(db).exists()

    def test_by_this_process_and_a_parcel_is_then_truncated(self, db, messages):
        with duckdb.connect(db):
            record(db)
        assert "another connection in this process" in messages.text
        min(spool_of(db).glob("*/parcels/*")).write_bytes(b"PK")
        assert (status(db), scenarios(db)) == ("interrupted", [])
        assert record(db).finished == {("set", 1)} and scenarios(db) == [0, 1]

    def test_and_the_spooled_run_is_from_a_newer_program(self, db, messages):
        with duckdb.connect(db):
            folder = RunFolder(db, record(db).run_id)
        folder.save_record(folder.record() | {"format": schema.FORMAT + 1})
        assert scenarios(db) == [] and "newer oncosweep" in messages.text and folder.record()


def test_a_run_that_takes_several_visits_is_complete_only_after_the_last(db, monkeypatch):
    monkeypatch.setattr(ingest, "_SECONDS_A_VISIT", 0)
    monkeypatch.setattr(ingest, "_PARCELS_AT_ONCE", 1)
    visit, seen = ingest._visit, []

    def watched(connection, folder, *arguments):
        done = visit(connection, folder, *arguments)
        seen.append(connection.execute("FROM outcomes WHERE run_id = ?", [folder.run_id]).fetchall())
        return done

    monkeypatch.setattr(ingest, "_visit", watched)
    record(db, scenarios=range(3))
    assert list(map(len, seen)) == [0, 0, 3]


def test_an_identical_run_under_way_is_waited_for_and_reused(db, messages):
    later = []
    with Recorder(db, run_named()) as recorder:
        recorder.add(rows_of(0))
        (thread := threading.Thread(target=lambda: later.append(record(db)))).start()
        until(lambda: "under way" in messages.text)
    thread.join()
    assert later[0].reused and scenarios(db) == [0]


def test_a_lock_file_left_by_a_killed_process_is_cleared(db):
    spool_of(db).mkdir()
    (spool_of(db) / f"{'a' * 12}.lock").touch()
    list_runs(db)
    assert not spool_of(db).exists()

from concurrent.futures import ThreadPoolExecutor

import pytest

from oncosweep.store.spool import BusyError, RunFolder, pack, read_packed

MEMBERS = {"first": b"one", "second": b"two"}


def test_every_truncation_and_every_changed_byte_is_noticed(tmp_path):
    path, whole = tmp_path / "parcel.zip", pack(MEMBERS)
    path.write_bytes(whole)
    assert read_packed(path) == MEMBERS
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x40]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert read_packed(path) is None and not path.exists()


def test_a_claim_covers_identical_runs_only_and_leaves_nothing(tmp_path):
    db = tmp_path / "results.duckdb"
    run, forced, other = (RunFolder(db, run_id) for run_id in ("a" * 12, "a" * 12 + "-01", "b" * 12))
    with run.claimed():
        assert forced.is_claimed() and not other.is_claimed()
        with pytest.raises(BusyError), forced.claimed():
            pass
    assert not run.is_claimed() and not list(tmp_path.iterdir())


def test_claims_exclude_each_other_while_their_files_come_and_go(tmp_path):
    def count(run_id):
        for _ in range(100):
            with RunFolder(tmp_path / "results.duckdb", run_id).claimed(wait=60):
                (tmp_path / run_id).mkdir()  # fails if another holder is here too
                (tmp_path / run_id).rmdir()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(count, ["a" * 12] * 3 + ["b" * 12]))
    assert not list(tmp_path.iterdir())

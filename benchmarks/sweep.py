"""Whole commands: the 1,000-draw example, the same at a tenth of the size, and start-up."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from oncosweep.inputs import bundled

_COMMAND = [sys.executable, "-m", "oncosweep"]


def _measure(*arguments):
    """Wall seconds, and peak memory in MB."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [*_COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.005 if time.perf_counter() - started < 3 else 0.1)
    if process.returncode:
        raise SystemExit(f"oncosweep {arguments} failed")
    return time.perf_counter() - started, peak / 2**20


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _measure(
            "run", "prostate-180", "--people", 100, "--db", folder / "warm.duckdb"
        )  # compiles the kernels
        for executor in ("local", "ray"):
            seconds, _ = _measure(
                "run", "prostate-180", "--executor", executor, "--db", folder / f"{executor}.duckdb"
            )
            print(f"prostate-180, --executor {executor}: {seconds:.1f} s")

        text, measured = bundled.path_of("examples", "prostate-uncertainty").read_text(), {}
        for draws in (100, 1000):
            (folder / "study.toml").write_text(text.replace("draws = 1000", f"draws = {draws}"))
            db = folder / f"{draws}.duckdb"
            seconds, peak = measured[draws] = _measure("run", folder / "study.toml", "--db", db)
            size = db.stat().st_size / 2**20
            print(
                f"{draws} draws x 180 x 100,000: {seconds:.0f} s, peak {peak:.0f} MB, database {size:.0f} MB"
            )
        time_ratio, memory_ratio = (large / small for small, large in zip(*measured.values(), strict=True))
        print(f"ten times the draws: {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory")

        small_query = "sql", "SELECT strategy, deaths_prevented FROM outcomes LIMIT 5", "--db", db
        for arguments in (("--help",), small_query):
            print(f"oncosweep {arguments[0]}: {min(_measure(*arguments)[0] for _ in range(5)):.2f} s")


if __name__ == "__main__":
    main()

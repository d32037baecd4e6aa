"""Whole commands: the 1,000-draw example, the same at a tenth of the size, and start-up.

`python -m benchmarks.sweep many-draws` instead shows where memory levels off, in about ten minutes.
"""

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


def _compare_draws(folder: Path, sizes: tuple[int, int], people: int) -> Path:
    """Run the uncertainty example with two numbers of draws, and return the second database."""
    text, measured = bundled.path_of("examples", "prostate-uncertainty").read_text(), {}
    for draws in sizes:
        (study := folder / "study.toml").write_text(text.replace("draws = 1000", f"draws = {draws}"))
        db = folder / f"{draws}.duckdb"
        seconds, peak = measured[draws] = _measure(
            "run", study, "--people", people, "--executor", "local", "--db", db
        )
        size = db.stat().st_size / 2**20
        print(
            f"{draws:,} draws x 180 x {people:,}: {seconds:.0f} s, peak {peak:.0f} MB, database {size:.0f} MB"
        )
    slower, larger = (large / small for small, large in zip(*measured.values(), strict=True))
    print(
        f"{sizes[1] / sizes[0]:g} times the draws: {slower:.1f} times the time, {larger:.2f} times the memory"
    )
    return db


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _measure(
            "run", "prostate-180", "--people", 100, "--db", folder / "warm.duckdb"
        )  # compiles the kernels
        if "many-draws" in sys.argv[1:]:
            _compare_draws(folder, (4000, 12_000), people=2000)
            return
        for executor in ("local", "ray"):
            seconds, _ = _measure(
                "run", "prostate-180", "--executor", executor, "--db", folder / f"{executor}.duckdb"
            )
            print(f"prostate-180, --executor {executor}: {seconds:.1f} s")

        db = _compare_draws(folder, (100, 1000), people=100_000)

        small_query = "sql", "SELECT strategy, deaths_prevented FROM outcomes LIMIT 5", "--db", db
        for arguments in (("--help",), small_query):
            print(f"oncosweep {arguments[0]}: {min(_measure(*arguments)[0] for _ in range(5)):.2f} s")


if __name__ == "__main__":
    main()

"""Whether the reader's time and memory grow linearly: each format at a usual size and at ten times that."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from oncosweep.analysis.export import write_table
from oncosweep.inputs.reader import read_columns, read_table
from oncosweep.inputs.source import Source

RESULTS = {"strategy": str, "draw": int, "cost": float, "effect": float}


def _results(rows: int) -> pl.DataFrame:
    random, row = np.random.default_rng(1), np.arange(rows)
    columns = {
        "draw": row // 200,
        "cost": random.uniform(0, 1e5, rows),
        "effect": random.uniform(0, 30, rows),
    }
    return pl.DataFrame({"strategy": [f"strategy {n}" for n in row % 200], **columns})


def _plain(path: Path, rows: int) -> None:
    write_table(_results(rows), path)


def _european(path: Path, rows: int) -> None:
    text = _results(rows).write_csv(separator=";", decimal_comma=True, line_terminator="\r\n")
    path.write_bytes(f"Results\r\n\r\n{text}".encode("utf-16"))


def _agency(path: Path, rows: int) -> None:
    lines = ['"Notes"\t"Single-Year Ages"\t"Cause"\tDeaths\tPopulation\tCrude Rate']
    lines += [f'\t"{row % 100} years"\t"Cause {row // 100}"\t10\t1000000\tUnreliable' for row in range(rows)]
    path.write_text("\n".join([*lines, '"---"', '"Dataset: Underlying Cause of Death"']))


# What is read: the file's name, its writer, and a usual number of rows.
CASES: dict[str, tuple[str, Callable[[Path, int], None], int]] = {
    "draws, CSV": ("plain.csv", _plain, 200_000),
    "draws, Parquet": ("plain.parquet", _plain, 200_000),
    "draws, UTF-16 with decimal commas": ("european.csv", _european, 200_000),
    "draws, workbook": ("plain.xlsx", _plain, 10_000),
    "CDC WONDER export": ("wonder.txt", _agency, 20_000),
}


def _read(path: Path) -> None:
    if path.suffix == ".txt":
        read_table(Source(file=path, where={"Cause": "Cause 1"}), "mortality")
    else:
        read_columns(Source(file=path), RESULTS)


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _measure(small: Path, path: Path) -> tuple[float, float]:
    """CPU seconds and the rise in peak memory, once a small file has paid for the imports."""
    _read(small)
    memory, start = _peak_megabytes(), time.process_time()
    _read(path)
    return time.process_time() - start, _peak_megabytes() - memory


def main() -> None:
    # A new process for each step, because peak memory never falls and a child starts from its parent's.
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for label, (name, write, usual) in CASES.items():
            small, path = Path(folder, f"small-{name}"), Path(folder, name)
            write(small, 200)
            figures = []
            for rows in (usual, 10 * usual):
                pool.submit(write, path, rows).result()
                figures.append(pool.submit(_measure, small, path).result())
            (seconds, memory), (more_seconds, more_memory) = figures
            print(
                f"{label}: {usual:,} rows take {seconds:.2f} CPU-s and {memory:.0f} MB; ten times as many "
                f"take {more_seconds / seconds:.1f}x the time "
                f"and {more_memory / max(memory, 1):.1f}x the memory"
            )


if __name__ == "__main__":
    main()

"""The Ray actor, and how it shows that it runs the driver's code."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import oncosweep
import oncosweep.core

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")


@cache
def build() -> str:
    """The version, and a hash of the models' source, since two checkouts can share a version number."""
    sources = sorted(Path(oncosweep.core.__file__).parent.rglob("*.py"), key=Path.as_posix)
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    return f"{oncosweep.__version__}+{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def worker_class() -> type:
    """Defined in a function so that it travels by value, and starts even where oncosweep is another
    version or missing."""

    class OncosweepWorker:
        def __init__(self) -> None:
            import os

            os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
            self.token: int | None = None

        def greet(self) -> str:
            try:
                from oncosweep.sweep.executors import worker
            except ImportError as error:
                return f"no usable oncosweep ({error})"
            from threadpoolctl import threadpool_limits

            threadpool_limits(1)  # for libraries that were loaded before the variables were set
            return f"oncosweep {worker.build()}"

        def work(self, token: int, job: list[Any], item: Any) -> tuple[Any, Exception | None]:
            """The result or the error. `job` is a reference in a list, so that Ray does not fetch it each time."""
            import ray

            try:
                if token != self.token:
                    self.function, self.context = ray.get(job[0])
                    self.token = token
                return self.function(self.context, item), None
            except Exception as error:
                return None, error

    return OncosweepWorker

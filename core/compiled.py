"""The ways in which the models use numba."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime (`_nrt`) compiled code cannot allocate, and does not count references to the
# arrays in every named tuple that it passes on, which otherwise costs more than the arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


@cache
def _source_digest(folder: Path) -> str:
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls, and cache it on disk. The caller allocates its outputs.

    numba refreshes its cache only when the kernel's own file changes, so a kernel could go on running a
    stale step from another file. Naming the cache entry after all the model's sources prevents that.
    """
    function.__qualname__ += "_" + _source_digest(Path(inspect.getfile(function)).parent)
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a small function for inlining into kernels. Python can call it too."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a step that is too large to be worth copying into each caller."""
    return cast(Function, numba.njit(**_OPTIONS)(function))

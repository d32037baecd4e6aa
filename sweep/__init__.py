"""Running, calibrating, validating and optimising studies."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .calibration.engine import calibrate
    from .checking import check
    from .engine import run
    from .optimization.engine import optimize
    from .validation.engine import validate

__all__ = ["calibrate", "check", "optimize", "run", "validate"]

_MODULES = {
    "calibrate": "calibration.engine",
    "check": "checking",
    "optimize": "optimization.engine",
    "run": "engine",
    "validate": "validation.engine",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a worker or a plain run never loads Optuna."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

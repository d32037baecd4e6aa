"""Frontiers, cost-effectiveness, subgroups and charts, from stored runs or any simulator's table."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cost_effectiveness import CostEffectiveness
    from .frontier_table import frontier
    from .results import Results

__all__ = ["CostEffectiveness", "Results", "frontier"]

_MODULES = {"CostEffectiveness": "cost_effectiveness", "Results": "results", "frontier": "frontier_table"}


def __getattr__(name: str) -> Any:
    """Import on first use: every command that prints a table passes through this package."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

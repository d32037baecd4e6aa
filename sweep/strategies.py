"""A study's strategies: a grid over `[strategies]`, and `[named_strategies]` beside it."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, get_args, get_origin

from oncosweep.core.protocol import NONE, Strategy
from oncosweep.errors import InputError

MAX_STRATEGIES = 10_000


def _holds_list(annotation: Any) -> bool:
    return get_origin(annotation) is tuple or any(map(_holds_list, get_args(annotation)))


def _axis(kind: type[Strategy], key: str, value: Any) -> list[Any]:
    """A list is an axis, unless it is the one value of a key that takes a list."""
    if not isinstance(value, list | tuple):
        return [value]
    if not value:
        raise InputError(f"strategies.{key} is an empty list. Give at least one value.")
    takes_list = key in kind.model_fields and _holds_list(kind.model_fields[key].annotation)
    return [value] if takes_list and not isinstance(value[0], list | tuple) else list(value)


def strategies_of(
    kind: type[Strategy], grid: Mapping[str, Any], named: Mapping[str, Mapping[str, Any]]
) -> dict[str, Strategy]:
    """Every strategy but NONE, by name."""
    axes = {key: _axis(kind, key, value) for key, value in grid.items()}
    count = math.prod(map(len, axes.values())) * bool(axes) + len(named)
    if count > MAX_STRATEGIES:
        raise InputError(
            f"[strategies] makes {count:,} strategies, past the limit of {MAX_STRATEGIES:,}. Shorten its "
            "lists, or search the space with `oncosweep optimize`."
        )
    strategies: dict[str, Strategy] = {}
    for values in product(*axes.values()) if axes else ():
        strategy = kind.parse(dict(zip(axes, values, strict=True)), "strategies.")
        if (label := strategy.label()) in strategies:
            raise InputError(f"[strategies] gives '{label}' twice. Remove the repeated value from its list.")
        strategies[label] = strategy
    for name, keys in named.items():
        if name.strip().lower() in ("", NONE) or name in strategies:
            raise InputError(f"named_strategies: the name '{name}' is empty or taken. Choose another.")
        strategies[name] = kind.parse(keys, f"named_strategies.{name}.")
    return strategies

"""The models, by name."""

import importlib
from collections.abc import Callable
from typing import NamedTuple

from oncosweep.core.parameters import Table
from oncosweep.core.protocol import Model
from oncosweep.errors import InputError, suggest

from .source import Source

NAMES = ("prostate", "staged")


class ModelInputs(NamedTuple):
    """A model, and how its inputs are found."""

    model: Model
    default_set: str
    tables: dict[str, Callable[[Source], Table]]  # a loader for each parameter that is a table


def model_named(name: str) -> ModelInputs:
    if name not in NAMES:
        raise InputError(f"unknown model '{name}'. {suggest(str(name), NAMES)}")
    module = importlib.import_module(f"{__package__}.{name}")
    return ModelInputs(module.MODEL, module.DEFAULT_SET, module.TABLES)

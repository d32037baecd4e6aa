"""The arrays and tables that the models pass around."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

# A table as named arrays or lists of equal length. NaN and None are stored as NULL.
Columns: TypeAlias = dict[str, Any]


def stacked(parts: Sequence[Columns]) -> Columns:
    """The rows of several tables with the same columns."""
    return {
        name: [cell for part in parts for cell in part[name]]
        if isinstance(parts[0][name], list)
        else np.concatenate([part[name] for part in parts])
        for name in parts[0]
    }

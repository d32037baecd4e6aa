"""Names for the array types that the models pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

# A table as named arrays or lists of equal length. NaN and None are stored as NULL.
Columns: TypeAlias = dict[str, Any]

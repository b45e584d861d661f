"""Names for the arrays and the plain data that are passed around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Marks: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array, or a SciPy sparse array."""
State: TypeAlias = dict[str, Any]
"""What can be saved: numbers, strings, None, lists, tuples, sets, dicts and NumPy arrays."""

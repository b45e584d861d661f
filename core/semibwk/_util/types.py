"""Names for the arrays and the plain data that are passed around."""

from array import array
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Marks: TypeAlias = NDArray[np.bool_]
if TYPE_CHECKING:
    FloatArray: TypeAlias = array[float]
    IntArray: TypeAlias = array[int]
else:  # The standard library's arrays take no subscript before Python 3.12.
    FloatArray = IntArray = array
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array, or a SciPy sparse array."""
State: TypeAlias = dict[str, Any]
"""What can be saved: numbers, strings, None, lists, tuples, sets, dicts and NumPy arrays."""

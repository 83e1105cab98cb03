"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The element types are left open: to a type checker, NumPy's scalars are no `int` or `float`, but to numba they are.
Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]
Index = int | np.integer[Any]

"""A sparse matrix as kernels take it."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats, Ints

# An unsigned index as an ordinary integer. numba would make a float of a mix of the two.
signed = cast(Callable[[Any], int], np.int64)


class Sparse(NamedTuple):
    """Line k, a row or a column, has the entries from `start[k]` up to `start[k + 1]`.

    The indices are unsigned, which spares numba its test for negative ones.
    """

    start: Ints
    index: Ints  # type: ignore[assignment]
    value: Floats


def lines_of(matrix: sparse.csr_array | sparse.csc_array) -> Sparse:
    """The rows of a CSR matrix, or the columns of a CSC matrix."""
    return Sparse(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), own_floats(matrix.data)
    )


def own_floats(numbers: Floats) -> Floats:
    """A copy that can be written. For a read-only array, numba would compile a kernel anew."""
    return np.array(numbers, dtype=np.float64, order="C")

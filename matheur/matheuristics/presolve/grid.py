"""Continuous variables on a fine grid, so that conflict-driven search can reason about them.

The grid is a restriction: each of its solutions is one of the matrix. It would lose nearly all
solutions of an equation, so variables in equations stay as they are.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.matheuristics.presolve.roles import implied_integers
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.sums import any_by, largest_by

# A variable's likely range has at least this many steps. A step is a power of ten, on which
# decimal data falls exactly.
_STEPS = 1e6
# A missing bound is set at this many times the likely range.
_BOX_FACTOR = 10.0


def on_grid(matrix: Matrix) -> tuple[Matrix, Floats]:
    """The matrix with these variables as integers, and each column's unit."""
    row, column, value = matrix.entries
    in_equation = any_by(column, (matrix.row_lower == matrix.row_upper)[row], matrix.num_cols)
    chosen = ~(matrix.integer | in_equation | implied_integers(matrix))
    if not chosen.any():
        return matrix, np.ones(matrix.num_cols)
    sides = np.nan_to_num(np.abs([matrix.row_lower, matrix.row_upper]), posinf=0.0).max(axis=0)
    row_size = np.maximum(sides, matrix.row_sizes.largest)
    reach = largest_by(column, row_size[row] / np.abs(value), matrix.num_cols)
    # One that only measures others, as a makespan does, may be as large as any of them.
    reach = np.maximum(reach, reach[chosen].max()) + 1
    lower = np.maximum(matrix.lower, np.minimum(matrix.upper, 0) - _BOX_FACTOR * reach)
    upper = np.minimum(matrix.upper, np.maximum(matrix.lower, 0) + _BOX_FACTOR * reach)
    likely_range = np.where(upper > lower, np.minimum(reach, upper - lower), 1.0)
    unit = np.where(chosen, 10 ** np.floor(np.log10(likely_range / _STEPS)), 1.0)
    gridded = replace(
        matrix,
        cost=matrix.cost * unit,
        lower=np.where(chosen, np.ceil(lower / unit), matrix.lower),
        upper=np.where(chosen, np.floor(upper / unit), matrix.upper),
        integer=matrix.integer | chosen | implied_integers(matrix),
        rows=sparse.csr_array(matrix.rows @ sparse.diags_array(unit)),
    )
    return gridded, unit

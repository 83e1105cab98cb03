"""A minimised matrix as the compiled searches take it: rows a·x ≤ b, and finite bounds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats
from matheur.matheuristics.compiled.sparse import Sparse, lines_of, own_floats
from matheur.matheuristics.presolve.roles import implied_integers
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.sums import is_integer, sum_by

# A missing bound is set at this many times the model's largest number, within these limits.
_BOX_FACTOR = 100.0
_MIN_BOX = 1e4
_MAX_BOX = 1e10
# The searches use this share of a row's tolerance, and allow this share of its side for rounding.
_TOLERANCE_SHARE = 0.1
_ROUNDING = 1e-13


class Inequalities(NamedTuple):
    """Each row, and the cost, is divided by the geometric mean of its coefficients."""

    by_row: Sparse
    by_column: Sparse
    side: Floats
    tolerance: Floats
    lower: Floats
    upper: Floats
    # The integer variables, and the implied ones.
    whole: Flags
    cost: Floats
    # The least difference between two costs, or 0 if that is not known.
    cost_step: float


def inequalities_of(matrix: Matrix) -> Inequalities:
    has_upper = np.flatnonzero(np.isfinite(matrix.row_upper))
    has_lower = np.flatnonzero(np.isfinite(matrix.row_lower))
    source = np.concatenate([has_upper, has_lower])
    sign = np.repeat([1.0, -1.0], [len(has_upper), len(has_lower)])
    side = np.concatenate([matrix.row_upper[has_upper], -matrix.row_lower[has_lower]])
    scale = 1 / _typical_coefficients(matrix)[source]
    rows = sparse.csr_array(sparse.diags_array(sign * scale) @ matrix.rows[source])
    rows.eliminate_zeros()
    tolerance = _TOLERANCE_SHARE * matrix.row_tolerances[source] + _ROUNDING * np.abs(side)

    box = _box(matrix)
    whole = matrix.integer | implied_integers(matrix)
    costs = matrix.cost[matrix.cost != 0]
    cost_unit = float(np.exp(np.log(np.abs(costs)).mean())) if len(costs) else 1.0
    return Inequalities(
        by_row=lines_of(rows),
        by_column=lines_of(rows.tocsc()),
        side=side * scale,
        tolerance=tolerance * scale,
        lower=own_floats(np.maximum(matrix.lower, np.minimum(matrix.upper, 0) - box)),
        upper=own_floats(np.minimum(matrix.upper, np.maximum(matrix.lower, 0) + box)),
        whole=whole,
        cost=matrix.cost / cost_unit,
        cost_step=cost_step(matrix.cost, whole) / cost_unit,
    )


def cost_step(cost: Floats, whole: Flags) -> float:
    """The greatest common divisor of whole costs on whole variables, or else 0."""
    costs = np.abs(cost[cost != 0])
    if not (len(costs) and whole[cost != 0].all() and is_integer(costs).all()):
        return 0.0
    return float(np.gcd.reduce(costs.astype(np.int64))) if costs.max() < _MAX_BOX else 0.0


def _typical_coefficients(matrix: Matrix) -> Floats:
    row, _, value = matrix.entries
    lengths = np.maximum(1, np.bincount(row, minlength=matrix.num_rows))
    return np.exp(sum_by(row, np.log(np.abs(value)), matrix.num_rows) / lengths)


def _box(matrix: Matrix) -> float:
    numbers = (matrix.lower, matrix.upper, matrix.row_lower, matrix.row_upper, matrix.rows.data)
    sizes = np.abs(np.concatenate(numbers))
    largest = sizes[sizes < _MAX_BOX].max(initial=0.0)
    return float(np.clip(np.ceil(_BOX_FACTOR * largest), _MIN_BOX, _MAX_BOX))

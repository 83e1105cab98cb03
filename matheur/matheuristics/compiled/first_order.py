"""A rough solution of an LP by the primal-dual hybrid gradient method (PDHG).

An iteration is one pass over the matrix, and any point is a warm start. So it can guide a dive
where one simplex solve takes seconds. Its points are neither feasible nor optimal.

Lu and Yang (2024), Restarted Halpern PDHG for linear programming, arXiv:2407.16144.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.matheuristics.compiled.sparse import Sparse, lines_of
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.sums import largest_by, sum_by
from matheur.search.kernels import HUGE, kernel_no_alloc

_EQUILIBRATION_ROUNDS = 4
# The scaling leaves the matrix a norm of at most 1, which allows any step below 1.
_STEP = 0.99
# At a restart, the balance of the two step sizes moves by this share towards its estimate.
_BALANCE_SMOOTHING = 0.5
# It stays within this factor of its first value. On an infeasible LP it would grow without end.
_MAX_DRIFT = 1e4
_TINY = 1e-10


class _Side(NamedTuple):
    """The primal or the dual side of the scaled LP. The limits are of columns, or of rows."""

    lower: Floats
    upper: Floats
    # The point at the last restart, the Halpern iterate, and the PDHG step from that.
    anchor: Floats
    iterate: Floats
    stepped: Floats


class FirstOrderLp:
    """An LP to minimise, whose bounds and costs may change between iterations."""

    def __init__(self, matrix: Matrix) -> None:
        row_scale, self._scale = _scaling(matrix)
        self._row_scale = row_scale
        scaled = sparse.diags_array(row_scale) @ matrix.rows @ sparse.diags_array(self._scale)
        self._columns = lines_of(sparse.csc_array(scaled))
        self._primal = _Side(*np.zeros((5, matrix.num_cols)))
        self._dual = _Side(*np.zeros((5, matrix.num_rows)))
        self._dual.lower[:] = np.maximum(matrix.row_lower * row_scale, -HUGE)
        self._dual.upper[:] = np.minimum(matrix.row_upper * row_scale, HUGE)
        self._activity = np.zeros(matrix.num_rows)
        self._cost = np.zeros(matrix.num_cols)
        self.set_bounds(matrix.lower, matrix.upper)
        self.set_cost(matrix.cost)
        sides = np.abs(np.concatenate([self._dual.lower, self._dual.upper]))
        self._balance = 1 / (_norm(sides[sides < HUGE]) or 1.0)
        self._balance_range = (self._balance / _MAX_DRIFT, self._balance * _MAX_DRIFT)

    @property
    def values(self) -> Floats:
        return self._primal.stepped * self._scale

    @property
    def duals(self) -> Floats:
        """With a solver's signs: positive on a row that its lower side holds."""
        return -self._dual.stepped * self._row_scale * self._cost_unit

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._primal.lower[:] = np.maximum(lower / self._scale, -HUGE)
        self._primal.upper[:] = np.minimum(upper / self._scale, HUGE)

    def set_cost(self, cost: Floats) -> None:
        scaled = cost * self._scale
        self._cost_unit = _norm(scaled) or 1.0
        self._cost[:] = scaled / self._cost_unit

    def restart(self) -> None:
        """Anchor the iterations at the latest point."""
        moved = [_norm(side.stepped - side.anchor) for side in (self._primal, self._dual)]
        if min(moved) > _TINY:
            self._balance *= (moved[1] / moved[0] / self._balance) ** _BALANCE_SMOOTHING
            self._balance = float(np.clip(self._balance, *self._balance_range))
        primal = self._primal
        np.clip(primal.stepped, primal.lower, primal.upper, out=primal.stepped)
        for side in (primal, self._dual):
            side.anchor[:] = side.iterate[:] = side.stepped

    def iterate(self, first: int, last: int) -> None:
        """Make the iterations with these numbers, counted from the last restart."""
        arrays = (self._columns, self._cost, self._primal, self._dual, self._activity)
        halpern_iterations(*arrays, self._balance, first, last)


def _norm(numbers: Floats) -> float:
    return math.sqrt(float((numbers * numbers).sum()))


def _scaling(matrix: Matrix) -> tuple[Floats, Floats]:
    """Factors for rows and columns: Ruiz's equilibration, and then Pock and Chambolle's."""
    row, column, value = matrix.entries
    row_scale = np.ones(matrix.num_rows)
    column_scale = np.ones(matrix.num_cols)
    for measure in [largest_by] * _EQUILIBRATION_ROUNDS + [sum_by]:
        size = np.abs(value) * row_scale[row] * column_scale[column]
        for scale, index in ((row_scale, row), (column_scale, column)):
            sizes = measure(index, size, len(scale))
            scale /= np.sqrt(np.where(sizes > 0, sizes, 1.0))
    return row_scale, column_scale


@kernel_no_alloc
def halpern_iterations(
    columns: Sparse,
    cost: Floats,
    primal: _Side,
    dual: _Side,
    activity: Floats,
    balance: float,
    first: int,
    last: int,
) -> None:
    """Each takes a PDHG step, doubles it, and pulls the result a little towards the anchor."""
    primal_step = _STEP / balance
    dual_step = _STEP * balance
    for iteration in range(first, last):
        pull = 1 / (iteration + 2)
        for column in range(len(cost)):
            reflected = primal.lower[column]
            if reflected < primal.upper[column]:
                slope = cost[column]
                for entry in range(columns.start[column], columns.start[column + 1]):
                    slope += columns.value[entry] * dual.iterate[columns.index[entry]]
                value = primal.iterate[column]
                stepped = min(max(value - primal_step * slope, reflected), primal.upper[column])
                reflected = 2 * stepped - value
                primal.stepped[column] = stepped
                primal.iterate[column] = reflected + pull * (primal.anchor[column] - reflected)
            if reflected != 0:
                for entry in range(columns.start[column], columns.start[column + 1]):
                    activity[columns.index[entry]] += columns.value[entry] * reflected
        for row in range(len(activity)):
            shifted = activity[row] + dual.iterate[row] / dual_step
            activity[row] = 0.0
            stepped = dual_step * (shifted - min(max(shifted, dual.lower[row]), dual.upper[row]))
            reflected = 2 * stepped - dual.iterate[row]
            dual.stepped[row] = stepped
            dual.iterate[row] = reflected + pull * (dual.anchor[row] - reflected)

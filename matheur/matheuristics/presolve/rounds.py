"""The reductions in their order: all of them for a model, and the quick ones for a sub-MIP."""

from dataclasses import replace

import numpy as np

from matheur.core.run import Run
from matheur.matheuristics.presolve.reduction import Reduction, without_fixed_columns
from matheur.matheuristics.presolve.roles import locks
from matheur.matheuristics.presolve.substitution import substituted
from matheur.matheuristics.presolve.tightening import tightened_bounds
from matheur.mip.matrix import TOLERANCE, Matrix

_MAX_ROUNDS = 8


def presolved(matrix: Matrix, run: Run) -> Reduction:
    """A minimised matrix with the same optimum. One that seems infeasible is reduced no further."""
    reduction = Reduction.identity(_with_whole_bounds(matrix.minimised()))
    for _ in range(_MAX_ROUNDS):
        before = reduction.matrix
        compact = compacted(_dual_fixed(before))
        if compact is None:
            break
        reduction = reduction.then(compact)
        if run.stopped:
            break
        substitution = substituted(_with_forced_equations(reduction.matrix))
        if substitution is not None:
            reduction = reduction.then(substitution)
        elif reduction.matrix.rows.shape == before.rows.shape:
            break
    return reduction


def compacted(matrix: Matrix) -> Reduction | None:
    """Without the columns and rows that propagation settles. None if it seems infeasible."""
    tight = tightened_bounds(matrix)
    if tight is None:
        return None
    bounded = replace(matrix, lower=tight.lower, upper=tight.upper)
    return without_fixed_columns(bounded.keeping_rows(tight.needed_rows))


def _with_whole_bounds(matrix: Matrix) -> Matrix:
    return replace(
        matrix,
        lower=np.where(matrix.integer, np.ceil(matrix.lower - TOLERANCE), matrix.lower),
        upper=np.where(matrix.integer, np.floor(matrix.upper + TOLERANCE), matrix.upper),
    )


def _dual_fixed(matrix: Matrix) -> Matrix:
    """Fix a variable at a bound if neither a row nor its cost is against going there."""
    down, up = locks(matrix)
    falls = (down == 0) & (matrix.cost >= 0) & np.isfinite(matrix.lower)
    rises = (up == 0) & (matrix.cost <= 0) & np.isfinite(matrix.upper)
    return matrix.fixing(falls | rises, np.where(falls, matrix.lower, matrix.upper))


def _with_forced_equations(matrix: Matrix) -> Matrix:
    """A row is tight at the optimum if it alone holds a continuous variable against its cost."""
    row, column, value = matrix.entries
    is_alone = np.bincount(column, minlength=matrix.num_cols) == 1
    # A bound might keep it from using up the row's slack.
    is_pushed = is_alone & ~matrix.integer & np.isinf(matrix.lower) & np.isinf(matrix.upper)
    push = np.where(is_pushed[column], -matrix.cost[column] * value, 0.0)
    lower = matrix.row_lower.copy()
    upper = matrix.row_upper.copy()
    to_upper = row[(push > 0) & np.isfinite(upper[row])]
    lower[to_upper] = upper[to_upper]
    to_lower = row[(push < 0) & np.isfinite(lower[row])]
    upper[to_lower] = lower[to_lower]
    return replace(matrix, row_lower=lower, row_upper=upper)

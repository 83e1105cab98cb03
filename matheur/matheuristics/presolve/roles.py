"""What the rows say of a variable: whether it is a decision, or follows from the decisions."""

import numpy as np

from matheur.core.arrays import Flags, Ints
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.sums import any_by, is_integer

# An integer variable with more values than this may be a time or an amount.
_WIDE = 20
_MAX_PASSES = 20


def locks(matrix: Matrix) -> tuple[Ints, Ints]:
    """For each variable, the number of rows that a fall may break, and that a rise may."""
    row, column, value = matrix.entries
    has_lower = np.isfinite(matrix.row_lower)[row]
    has_upper = np.isfinite(matrix.row_upper)[row]
    down = column[np.where(value > 0, has_lower, has_upper)]
    up = column[np.where(value > 0, has_upper, has_lower)]
    return np.bincount(down, minlength=matrix.num_cols), np.bincount(up, minlength=matrix.num_cols)


def implied_integers(matrix: Matrix) -> Flags:
    """Continuous or wide variables that are whole at every vertex, once the others are fixed.

    Their rows have whole numbers, and hold one of them or the difference of two, as start times
    do. Such a matrix is totally unimodular.
    """
    row, column, value = matrix.entries
    is_loose = ~matrix.integer | (matrix.upper - matrix.lower > _WIDE)
    implied = is_loose & _is_whole(matrix.lower) & _is_whole(matrix.upper)
    is_whole_row = _is_whole(matrix.row_lower) & _is_whole(matrix.row_upper)
    is_whole_row &= _count(matrix, ~is_integer(value)) == 0
    for _ in range(_MAX_PASSES):
        is_implied = implied[column]
        spoils = np.where(is_implied, np.abs(value) != 1, ~matrix.integer[column])
        is_difference = is_whole_row & (_count(matrix, spoils) == 0)
        for has_sign in (value > 0, value < 0):
            is_difference &= _count(matrix, is_implied & has_sign) <= 1
        refuted = column[is_implied & ~is_difference[row]]
        if not len(refuted):
            return implied
        implied[refuted] = False
    return np.zeros(matrix.num_cols, dtype=bool)


def decisions(matrix: Matrix) -> Flags:
    """The integer variables that a neighbourhood should fix. The others follow from them.

    Those are the implied integers, amounts that a binary switches on, and any that the rows push
    one way, against its cost, with no other such variable and no continuous one beside it: "this
    bin is used", "this edge is cut".
    """
    row, column, _ = matrix.entries
    chosen = matrix.integer & ~implied_integers(matrix) & ~_switched(matrix)
    down, up = locks(matrix)
    is_pushed = chosen & (((up == 0) & (matrix.cost > 0)) | ((down == 0) & (matrix.cost < 0)))
    is_shared_row = _count(matrix, (is_pushed | ~chosen)[column]) > 1
    is_pushed[column[is_shared_row[row]]] = False
    chosen &= ~is_pushed
    return chosen if chosen.any() else matrix.integer


def _switched(matrix: Matrix) -> Flags:
    """The variables with more than two values that share a row with one binary and nothing else."""
    row, column, _ = matrix.entries
    is_binary = matrix.integer & (matrix.upper - matrix.lower == 1)
    is_switch = (_count(matrix, is_binary[column]) == 1) & (_count(matrix, ~is_binary[column]) == 1)
    return any_by(column, is_switch[row], matrix.num_cols) & ~is_binary


def _is_whole(limits: np.ndarray) -> Flags:
    return limits == np.round(limits)


def _count(matrix: Matrix, entries: Flags) -> Ints:
    """How many of these entries each row has."""
    return np.bincount(matrix.entries.row[entries], minlength=matrix.num_rows)

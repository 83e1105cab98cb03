"""Propagating bounds through rows, and dropping the columns and rows that this settles."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Flags, Floats
from matheur.matheuristics.compiled.sparse import Sparse, lines_of
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.search.kernels import HUGE, kernel_inline, kernel_no_alloc

# A bound or a side from here on is infinite to the kernel.
_INFINITE = HUGE / 1e100
# What rounding may add to a sum, as a share of its absolute terms.
_ROUNDING = 1e-12
_MAX_PASSES = 12


class _Limits(NamedTuple):
    """Lower and upper limits, of columns or of rows."""

    lower: Floats
    upper: Floats


class Tightened(NamedTuple):
    lower: Floats
    upper: Floats
    # The rows that some point within these bounds would break.
    needed_rows: Flags


def tightened_bounds(matrix: Matrix) -> Tightened | None:
    """The bounds that the rows imply, or None if the matrix seems infeasible.

    A continuous variable gets a new bound only where that lets a row go. Otherwise the bound would
    be tight together with its row, and make the LP degenerate.
    """
    bounds = _Limits(_finite(matrix.lower), _finite(matrix.upper))
    sides = _Limits(_finite(matrix.row_lower), _finite(matrix.row_upper))
    needed = np.ones(matrix.num_rows, dtype=bool)
    if not propagate_rows(lines_of(matrix.rows), sides, bounds, matrix.integer.copy(), needed):
        return None
    lower = np.where(bounds.lower < -_INFINITE, -np.inf, bounds.lower)
    upper = np.where(bounds.upper > _INFINITE, np.inf, bounds.upper)
    return Tightened(lower, upper, needed)


def _finite(limits: Floats) -> Floats:
    return np.clip(limits, -HUGE, HUGE, dtype=np.float64)


@kernel_no_alloc
def propagate_rows(
    rows: Sparse, sides: _Limits, bounds: _Limits, integer: Flags, needed: Flags
) -> bool:
    """Tighten `bounds`, and clear `needed` for rows that always hold. False if one never does."""
    for _ in range(_MAX_PASSES):
        changes = 0
        for row in range(len(needed)):
            if not needed[row]:
                continue
            can_break = False
            for sign, side in ((1.0, sides.upper[row]), (-1.0, -sides.lower[row])):
                if side > _INFINITE:
                    continue
                least, most, size, unfixed = _activity(rows, row, sign, bounds)
                rounding = _ROUNDING * size
                if most <= side + rounding:
                    continue
                if least > side + TOLERANCE + rounding:
                    return False
                if least >= side + rounding and unfixed == 0:
                    continue
                can_break = True
                if unfixed == 1:
                    changes += _bound_last(rows, row, sign, side, bounds, integer)
                elif least > -_INFINITE:
                    slack = side - least if side - least > rounding else 0.0
                    changes += _bound_all(rows, row, sign, slack, bounds, integer)
            needed[row] = can_break
        if changes == 0:
            break
    return True


@kernel_inline
def _activity(
    rows: Sparse, row: int, sign: float, bounds: _Limits
) -> tuple[float, float, float, int]:
    """The least and greatest value of sign × row, the size of its terms, and its unfixed ones."""
    least = most = size = 0.0
    unfixed = 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        column = rows.index[entry]
        at_lower = sign * rows.value[entry] * bounds.lower[column]
        at_upper = sign * rows.value[entry] * bounds.upper[column]
        smaller = min(at_lower, at_upper)
        least += smaller
        most += max(at_lower, at_upper)
        if smaller > -_INFINITE:
            size += abs(smaller)
        if at_lower != at_upper:
            unfixed += 1
    return least, most, size, unfixed


@kernel_inline
def _bound_last(
    rows: Sparse, row: int, sign: float, side: float, bounds: _Limits, integer: Flags
) -> int:
    """Turn a row with one unfixed variable into a bound. Returns the number of changes."""
    last = 0
    coefficient = 1.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        column = rows.index[entry]
        if bounds.lower[column] == bounds.upper[column]:
            side -= sign * rows.value[entry] * bounds.lower[column]
        elif rows.value[entry] != 0:
            last = column
            coefficient = sign * rows.value[entry]
    return _limit(bounds, last, coefficient > 0, side / coefficient, integer[last])


@kernel_inline
def _bound_all(
    rows: Sparse, row: int, sign: float, slack: float, bounds: _Limits, integer: Flags
) -> int:
    """No term may rise above its least value by more than `slack`. Returns the changes."""
    changes = 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        column = rows.index[entry]
        coefficient = sign * rows.value[entry]
        width = bounds.upper[column] - bounds.lower[column]
        if abs(coefficient) * width > slack and (integer[column] or slack == 0):
            base = bounds.lower[column] if coefficient > 0 else bounds.upper[column]
            limit = base + slack / coefficient
            changes += _limit(bounds, column, coefficient > 0, limit, integer[column])
    return changes


@kernel_inline
def _limit(bounds: _Limits, column: int, is_upper: bool, limit: float, is_integer: bool) -> int:
    """Tighten one bound, but not beyond the other. Returns 1 if it has changed."""
    if is_upper:
        limit = max(bounds.lower[column], np.floor(limit + TOLERANCE) if is_integer else limit)
        if limit >= bounds.upper[column]:
            return 0
        bounds.upper[column] = limit
    else:
        limit = min(bounds.upper[column], np.ceil(limit - TOLERANCE) if is_integer else limit)
        if limit <= bounds.lower[column]:
            return 0
        bounds.lower[column] = limit
    return 1

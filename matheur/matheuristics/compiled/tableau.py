"""The dual simplex method on a dense tableau, for the small LPs of a sub-MIP.

A pivot takes microseconds, and there is no set-up. A row enters the tableau only once it is
violated, so the many slack rows of a big-M model cost little. It is not robust, and need not be:
each solution is checked elsewhere, and nothing is concluded from its failures.

The variables are the columns, then the rows' activities, then the cost. Each line of the tableau
gives one basic variable in terms of the nonbasic ones. Line 0 is the cost, and so holds the
reduced costs.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.sparse import Sparse, lines_of
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.sums import largest_by
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline

# How a solve ends. It is CUT_OFF if the LP is infeasible, or dearer than the cutoff.
OPTIMAL, CUT_OFF, GIVEN_UP = range(3)
NONE = -1
FEASIBILITY = 1e-8
_OPTIMALITY = 1e-9
_MIN_PIVOT = 1e-7
_ZERO = 1e-11
# Stands for a missing bound or side, since a nonbasic variable must be at one.
_BOX = 1e8
_MAX_CELLS = 1_000_000
# At most this many violated rows enter at once, and one more for every few lines.
_ROWS_PER_ROUND = 20
# Vector instructions update about this many cells in the time of one entry of a sparse matrix.
_CELLS_PER_WORK = 10

_COUNTS = np.dtype([(name, int) for name in ("lines", "pivots", "work")])


class Tableau(NamedTuple):
    # The scaled model.
    rows: Sparse
    cost: Floats
    # The number of rows, at the front, that are likely to be tight. They enter first.
    likely_rows: int
    # For each variable.
    lower: Floats
    upper: Floats
    values: Floats
    # Its line if it is basic, and its position in the lines if it is nonbasic; else NONE.
    line_of: Ints
    position_of: Ints
    # The variable of each line, and of each position.
    basic: Ints
    nonbasic: Ints
    cells: Floats
    # Each line's squared length, for steepest-edge pricing.
    norms: Floats
    # Scratch space, with a number for each position.
    residuals: Floats
    # One record.
    counts: Any


def new_tableau(matrix: Matrix, hint: Floats) -> tuple[Tableau, Floats, float]:
    """The tableau of a minimised matrix, and the units of its columns and of its cost.

    `hint` is a point near the solutions that are sought.
    """
    is_likely = matrix.tight_rows(hint)
    matrix = matrix.keeping_rows(np.argsort(~is_likely, kind="stable"))
    columns = matrix.num_cols
    row, column, value = matrix.entries
    size = np.abs(value)
    row_unit = np.maximum(matrix.row_sizes.largest, _ZERO)
    in_column = largest_by(column, size / row_unit[row], columns)
    # A continuous variable beside a big M is measured in larger units, but not in those of the M.
    column_unit = np.where(
        matrix.integer | (in_column == 0), 1.0, np.maximum(in_column, _ZERO) ** -0.5
    )
    row_unit = np.sqrt(row_unit * np.minimum(matrix.row_sizes.smallest, row_unit))
    rows = lines_of(matrix.rows)
    rows.value[:] *= column_unit[rows.index] / np.repeat(row_unit, np.diff(matrix.rows.indptr))
    cost = matrix.cost * column_unit
    cost_unit = float(np.abs(cost[cost != 0]).mean()) if cost.any() else 1.0

    lower = np.concatenate([matrix.lower / column_unit, matrix.row_lower / row_unit, [0.0]])
    upper = np.concatenate([matrix.upper / column_unit, matrix.row_upper / row_unit, [0.0]])
    lines = 1 + min(matrix.num_rows, _MAX_CELLS // columns)
    tableau = Tableau(
        rows=rows,
        cost=cost / cost_unit,
        likely_rows=int(is_likely.sum()),
        lower=np.where(np.isinf(lower), np.minimum(upper, 0) - _BOX, lower),
        upper=np.where(np.isinf(upper), np.maximum(lower, 0) + _BOX, upper),
        values=np.zeros(len(lower)),
        line_of=np.zeros(len(lower), int),
        position_of=np.zeros(len(lower), int),
        basic=np.zeros(lines, int),
        nonbasic=np.zeros(columns, int),
        cells=np.empty((lines, columns)),
        norms=np.zeros(lines),
        residuals=np.zeros(columns),
        counts=np.zeros(1, _COUNTS),
    )
    return tableau, column_unit, cost_unit


@kernel_helper
def clear(lp: Tableau) -> None:
    """Start from no rows, with each column at its cheaper bound. That also clears all rounding."""
    for variable in range(len(lp.values)):
        lp.line_of[variable] = lp.position_of[variable] = NONE
    total = 0.0
    for column in range(len(lp.cost)):
        cost = lp.cost[column]
        lp.cells[0, column] = cost
        lp.nonbasic[column] = lp.position_of[column] = column
        is_nearer_zero = abs(lp.upper[column]) < abs(lp.lower[column])
        at_upper = cost < 0 or (cost == 0 and is_nearer_zero)
        lp.values[column] = lp.upper[column] if at_upper else lp.lower[column]
        total += cost * lp.values[column]
    lp.basic[0] = len(lp.values) - 1
    lp.values[lp.basic[0]] = total
    lp.counts[0].lines = 1
    lp.counts[0].pivots = 0


@kernel_inline
def objective(lp: Tableau) -> float:
    return lp.values[len(lp.values) - 1]


@kernel_inline
def set_bounds(lp: Tableau, column: int, lower: float, upper: float) -> None:
    """A nonbasic column goes to the bound that its reduced cost asks for."""
    was_at_upper = lp.values[column] > lp.lower[column]
    lp.lower[column] = lower
    lp.upper[column] = upper
    position = lp.position_of[column]
    if position == NONE:
        return
    reduced_cost = lp.cells[0, position]
    if abs(reduced_cost) <= _OPTIMALITY and (
        lp.values[column] == lower or lp.values[column] == upper
    ):
        return
    at_upper = reduced_cost < -_OPTIMALITY or (reduced_cost <= _OPTIMALITY and was_at_upper)
    _shift(lp, position, (upper if at_upper else lower) - lp.values[column])
    lp.values[column] = upper if at_upper else lower


@kernel_inline
def _shift(lp: Tableau, position: int, step: float) -> None:
    """Change a nonbasic variable, and with it the basic ones."""
    if step == 0:
        return
    lp.values[lp.nonbasic[position]] += step
    for line in range(lp.counts[0].lines):
        lp.values[lp.basic[line]] += lp.cells[line, position] * step
    lp.counts[0].work += lp.counts[0].lines


@kernel_helper
def solve(lp: Tableau, cutoff: float, work_limit: int) -> int:
    while lp.counts[0].work < work_limit:
        if objective(lp) > cutoff:
            return CUT_OFF
        line = _leaving_line(lp)
        if line == NONE:
            added = _add_violated_rows(lp)
            if added <= 0:
                return OPTIMAL if added == 0 else GIVEN_UP
            continue
        leaving = lp.basic[line]
        rises = lp.values[leaving] < lp.lower[leaving]
        position = _entering_position(lp, line, 1.0 if rises else -1.0)
        if position == NONE:
            return CUT_OFF
        bound = lp.lower[leaving] if rises else lp.upper[leaving]
        _shift(lp, position, (bound - lp.values[leaving]) / lp.cells[line, position])
        lp.values[leaving] = bound
        _pivot(lp, line, position)
    return GIVEN_UP


@kernel_inline
def _leaving_line(lp: Tableau) -> int:
    best = NONE
    best_score = 0.0
    for line in range(1, lp.counts[0].lines):
        variable = lp.basic[line]
        value = lp.values[variable]
        violation = max(lp.lower[variable] - value, value - lp.upper[variable])
        if violation > FEASIBILITY and violation * violation > best_score * lp.norms[line]:
            best = line
            best_score = violation * violation / lp.norms[line]
    lp.counts[0].work += lp.counts[0].lines
    return best


@kernel_inline
def _entering_position(lp: Tableau, line: int, direction: float) -> int:
    """Harris's ratio test: the largest pivot among those whose ratio is nearly the least."""
    least_ratio = HUGE
    best = NONE
    best_pivot = 0.0
    for is_second_pass in (False, True):
        for position in range(len(lp.nonbasic)):
            pivot = abs(lp.cells[line, position])
            if pivot < _MIN_PIVOT or abs(lp.cells[0, position]) > least_ratio * pivot:
                continue
            variable = lp.nonbasic[position]
            if direction * lp.cells[line, position] > 0:
                can_move = lp.values[variable] < lp.upper[variable]
            else:
                can_move = lp.values[variable] > lp.lower[variable]
            if can_move and not is_second_pass:
                least_ratio = min(least_ratio, (abs(lp.cells[0, position]) + _OPTIMALITY) / pivot)
            elif can_move and pivot > best_pivot:
                best = position
                best_pivot = pivot
    lp.counts[0].work += 2 * len(lp.nonbasic)
    return best


@kernel_inline
def _pivot(lp: Tableau, line: int, position: int) -> None:
    """Exchange the basic variable of a line for the nonbasic one at a position."""
    cells = lp.cells
    width = len(lp.nonbasic)
    inverse = 1 / cells[line, position]
    cells[line, position] = -1.0
    norm = 1.0
    for place in range(width):
        cells[line, place] *= -inverse
        norm += cells[line, place] * cells[line, place]
    lp.norms[line] = norm
    source = cells[line]
    for other in range(lp.counts[0].lines):
        factor = cells[other, position]
        if other == line:
            continue
        cells[other, position] = 0.0
        if abs(factor) > _ZERO:
            lp.norms[other] = _add_multiple(cells[other], source, factor)
            lp.counts[0].work += 4 + width // _CELLS_PER_WORK
    entering = lp.nonbasic[position]
    leaving = lp.basic[line]
    lp.basic[line] = entering
    lp.nonbasic[position] = leaving
    lp.line_of[entering] = line
    lp.position_of[leaving] = position
    lp.line_of[leaving] = lp.position_of[entering] = NONE
    lp.counts[0].pivots += 1


@kernel_inline
def _add_multiple(target: Floats, source: Floats, factor: float) -> float:
    """Returns the new norm of the target."""
    norm = 1.0
    for place in range(len(target)):
        target[place] += factor * source[place]
        norm += target[place] * target[place]
    return norm


@kernel_inline
def _add_violated_rows(lp: Tableau) -> int:
    """Returns how many have entered, or NONE if one should but there is no room."""
    rows = lp.rows
    counts = lp.counts[0]
    count = len(rows.start) - 1
    added = 0
    for row in range(count):
        if row == lp.likely_rows and added:
            break
        counts.work += 1
        variable = len(lp.cost) + row
        if lp.line_of[variable] != NONE or lp.position_of[variable] != NONE:
            continue
        activity = _activity(rows, row, lp.values)
        counts.work += 1 + (rows.start[row + 1] - rows.start[row]) // 2
        if lp.lower[variable] - FEASIBILITY <= activity <= lp.upper[variable] + FEASIBILITY:
            continue
        if counts.lines == len(lp.basic):
            return added if added else NONE
        lp.values[variable] = activity
        _add_line(lp, row, variable)
        added += 1
        if added > _ROWS_PER_ROUND + counts.lines // 4:
            break
    return added


@kernel_inline
def _add_line(lp: Tableau, row: int, variable: int) -> None:
    rows = lp.rows
    line = lp.counts[0].lines
    lp.counts[0].lines += 1
    lp.basic[line] = variable
    lp.line_of[variable] = line
    target = lp.cells[line]
    for place in range(len(target)):
        target[place] = 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        column = rows.index[entry]
        if lp.position_of[column] != NONE:
            target[lp.position_of[column]] += rows.value[entry]
        else:
            _add_multiple(target, lp.cells[lp.line_of[column]], rows.value[entry])
            lp.counts[0].work += len(target) // _CELLS_PER_WORK
    lp.norms[line] = _add_multiple(target, lp.cells[0], 0.0)
    lp.counts[0].work += 2 * len(target) // _CELLS_PER_WORK


@kernel_helper
def refine(lp: Tableau) -> None:
    """Correct the basic variables for the rounding of past pivots, so that tight rows are exact."""
    rows = lp.rows
    for position in range(len(lp.nonbasic)):
        variable = lp.nonbasic[position]
        lp.residuals[position] = 0.0
        if variable >= len(lp.cost):
            row = variable - len(lp.cost)
            lp.residuals[position] = lp.values[variable] - _activity(rows, row, lp.values)
    for line in range(lp.counts[0].lines):
        for position in range(len(lp.nonbasic)):
            lp.values[lp.basic[line]] += lp.cells[line, position] * lp.residuals[position]
    lp.counts[0].work += lp.counts[0].lines * len(lp.nonbasic) // _CELLS_PER_WORK


@kernel_inline
def _activity(rows: Sparse, row: int, values: Floats) -> float:
    activity = 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        activity += rows.value[entry] * values[rows.index[entry]]
    return activity


@kernel_helper
def drop_slack_rows(lp: Tableau) -> None:
    """Take the rows that are not tight out of the tableau."""
    counts = lp.counts[0]
    for line in range(counts.lines - 1, 0, -1):
        variable = lp.basic[line]
        value = lp.values[variable]
        slack = min(value - lp.lower[variable], lp.upper[variable] - value)
        if variable < len(lp.cost) or slack <= FEASIBILITY:
            continue
        counts.lines -= 1
        last = counts.lines
        for place in range(len(lp.nonbasic)):
            lp.cells[line, place] = lp.cells[last, place]
        lp.norms[line] = lp.norms[last]
        lp.basic[line] = lp.basic[last]
        lp.line_of[lp.basic[line]] = line
        lp.line_of[variable] = NONE
        counts.work += len(lp.nonbasic) // _CELLS_PER_WORK

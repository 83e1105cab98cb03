"""Solving equations for one of their variables, and putting the result in its place.

A local search cannot move along an equation one variable at a time. Once a slack, a total or a
copy of another variable is substituted, its equation becomes the inequality of its bounds.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Ints
from matheur.matheuristics.presolve.reduction import CANCELLED, Reduction, without_fixed_columns
from matheur.mip.matrix import Entries, Matrix
from matheur.mip.numerics.sums import is_integer, sum_by

# A substitution may add no entries to the matrix, unless it is of a total of binaries that stands
# in at most this many rows.
_MAX_ROWS_OF_TOTAL = 4
# A pivot is at least this share of the largest coefficient of its row, unless it is a slack.
_MIN_PIVOT = 1e-3


def substituted(matrix: Matrix) -> Reduction | None:
    """One round of substitutions that do not touch each other. None if there is none to make."""
    pivots = _independent(matrix, _candidates(matrix))
    if not len(pivots.row):
        return None
    count = matrix.num_cols
    is_pivot = np.zeros(count, dtype=bool)
    is_pivot[pivots.column] = True
    # x = change·x + shift, where the columns of the pivots are 0 in `change`.
    solve = sparse.csr_array(
        (1 / pivots.value, (pivots.column, pivots.row)), shape=(count, matrix.num_rows)
    )
    others = sparse.diags_array((~is_pivot).astype(float))
    change = sparse.csr_array(others - solve @ matrix.rows @ others)
    shift = solve @ np.where(matrix.row_lower == matrix.row_upper, matrix.row_upper, 0.0)

    is_other_row = np.ones(matrix.num_rows, dtype=bool)
    is_other_row[pivots.row] = False
    bound_rows = sparse.eye_array(count, format="csr")[pivots.column]
    stated = matrix.keeping_rows(is_other_row).with_rows(
        bound_rows, matrix.lower[pivots.column], matrix.upper[pivots.column]
    )
    moved = stated.rows @ shift
    cost = matrix.cost @ change
    changed = replace(
        stated,
        cost=np.where(np.abs(cost) > CANCELLED * np.abs(matrix.cost), cost, 0.0),
        offset=matrix.objective(shift),
        rows=_product(stated.rows, change),
        row_lower=stated.row_lower - moved,
        row_upper=stated.row_upper - moved,
    )
    smaller = without_fixed_columns(changed.fixing(is_pivot, np.zeros(count)))
    return Reduction(smaller.matrix, smaller.kept, change[:, smaller.kept], shift)


def _product(rows: sparse.csr_array, change: sparse.csr_array) -> sparse.csr_array:
    """The product, without the entries that cancel but for rounding."""
    product = rows @ change
    is_real = abs(product) > CANCELLED * (abs(rows) @ abs(change))
    return sparse.csr_array(product.multiply(is_real))


def _candidates(matrix: Matrix) -> Entries:
    """The entries of equations whose variable may be substituted, the best first."""
    is_equation = matrix.row_lower == matrix.row_upper
    row_length = np.bincount(matrix.entries.row, minlength=matrix.num_rows)
    column_length = np.bincount(matrix.entries.column, minlength=matrix.num_cols)
    entries = matrix.entries.where(is_equation[matrix.entries.row])
    row, column, value = entries

    in_row = row_length[row]
    in_column = column_length[column]
    fill = (in_row - 2) * (in_column - 1) - 1
    is_stable = (np.abs(value) >= _MIN_PIVOT * matrix.row_sizes.largest[row]) | (in_column == 1)
    is_binary = (matrix.upper - matrix.lower <= 1)[column] & matrix.integer[column]
    # One binary of a longer equation is a choice like the others, and is better left among them.
    keeps_choices = ~is_binary | (in_row == 2)
    keeps_integrality = ~matrix.integer[column] | _follows_as_integer(matrix, entries)
    binaries = sum_by(row, is_binary.astype(float), matrix.num_rows)[row]
    is_total = (binaries == in_row - 1) & ~is_binary & (in_column <= _MAX_ROWS_OF_TOTAL)
    usable = ((fill <= 0) | is_total) & is_stable & keeps_choices & keeps_integrality
    order = np.lexsort((is_binary[usable], matrix.integer[column[usable]], fill[usable]))
    return Entries(row[usable][order], column[usable][order], value[usable][order])


def _follows_as_integer(matrix: Matrix, entries: Entries) -> Flags:
    """For each entry, whether its equation makes its variable an integer if the others are."""
    row, column, value = entries
    unit = matrix.row_sizes.smallest[row]
    spoils = ~(matrix.integer[column] & is_integer(value / unit))
    is_whole_row = sum_by(row, spoils.astype(float), matrix.num_rows) == 0
    return is_whole_row[row] & (np.abs(value) == unit) & is_integer(matrix.row_upper[row] / unit)


def _independent(matrix: Matrix, candidates: Entries) -> Entries:
    """Pivots, taken greedily, such that none stands in the equation of another."""
    _, first_of_row = np.unique(candidates.row, return_index=True)
    is_pivot = np.zeros(matrix.num_cols, dtype=bool)
    in_pivot_row = np.zeros(matrix.num_cols, dtype=bool)
    chosen = np.zeros(len(candidates.row), dtype=bool)
    for place in np.sort(first_of_row).tolist():
        column = candidates.column[place]
        if in_pivot_row[column]:
            continue
        members = _columns_of(matrix, candidates.row[place])
        if not is_pivot[members].any():
            chosen[place] = is_pivot[column] = True
            in_pivot_row[members] = True
    return candidates.where(chosen)


def _columns_of(matrix: Matrix, row: int) -> Ints:
    return matrix.rows.indices[matrix.rows.indptr[row] : matrix.rows.indptr[row + 1]]

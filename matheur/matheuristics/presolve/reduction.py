"""A smaller matrix that stands for a larger one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats, Ints
from matheur.mip.matrix import Matrix


@dataclass(frozen=True)
class Reduction:
    """`matrix` has the columns `kept` of the original. Each other one is a linear function of them.

    So a solution y of `matrix` is the solution `expansion`·y + `constants` of the original.
    """

    matrix: Matrix
    kept: Ints
    expansion: sparse.csr_array
    constants: Floats

    @staticmethod
    def identity(matrix: Matrix) -> Reduction:
        count = matrix.num_cols
        return Reduction(
            matrix, np.arange(count), sparse.eye_array(count, format="csr"), np.zeros(count)
        )

    def expanded(self, values: Floats) -> Floats:
        return self.expansion @ values + self.constants

    def restricted(self, values: Floats) -> Floats:
        return np.clip(values[self.kept], self.matrix.lower, self.matrix.upper)

    def then(self, later: Reduction) -> Reduction:
        """This reduction, followed by one of its `matrix`."""
        return Reduction(
            later.matrix,
            self.kept[later.kept],
            self.expansion @ later.expansion,
            self.expanded(later.constants),
        )


def without_fixed_columns(matrix: Matrix) -> Reduction:
    is_fixed = matrix.lower == matrix.upper
    kept = np.flatnonzero(~is_fixed)
    constants = np.where(is_fixed, matrix.lower, 0.0)
    activity = matrix.rows @ constants
    smaller = replace(
        matrix,
        cost=matrix.cost[kept],
        lower=matrix.lower[kept],
        upper=matrix.upper[kept],
        integer=matrix.integer[kept],
        rows=matrix.rows[:, kept],
        row_lower=_less(matrix.row_lower, activity),
        row_upper=_less(matrix.row_upper, activity),
        offset=matrix.objective(constants),
    )
    starts = np.concatenate([[0], np.cumsum(~is_fixed)])
    entries = (np.ones(len(kept)), np.arange(len(kept)), starts)
    expansion = sparse.csr_array(entries, shape=(matrix.num_cols, len(kept)))
    return Reduction(smaller, kept, expansion, constants)


# A difference below this share of its terms is what rounding left of a zero.
CANCELLED = 1e-12


def _less(sides: Floats, activity: Floats) -> Floats:
    difference = sides - activity
    return np.where(np.abs(difference) <= CANCELLED * np.abs(activity), 0.0, difference)

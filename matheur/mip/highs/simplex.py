"""HiGHS's simplex method in this process, on an LP that changes between solves.

Cutting planes and column generation solve thousands of LPs, too many to send to a child process.
Unlike the MIP solver, the simplex method keeps to short time limits, so it is run in slices.
"""

import math
from collections.abc import Sequence

import highspy
import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.mip.highs.api import DUAL_SIMPLEX, PRIMAL_SIMPLEX, ensure, new_highs
from matheur.mip.matrix import Matrix

# The longest that a deadline or Ctrl-C goes unnoticed.
_SLICE_SECONDS = 0.7

Numbers = Floats | Sequence[float] | float


class Simplex:
    """An LP to minimise, which is solved again from its last basis after each change.

    New rows leave that basis dual feasible, and new columns leave it primal feasible. The dual or
    the primal method is chosen to match.
    """

    def __init__(self, row_lower: Numbers = (), row_upper: Numbers = math.inf) -> None:
        # Asking for one thread would fail wherever HiGHS has run with another number.
        self._highs = new_highs({"parallel": "off", "presolve": "off", "solver": "simplex"})
        self._strategy = DUAL_SIMPLEX
        self.values = np.empty(0)
        self.duals = np.empty(0)
        self.objective = math.nan
        self.add_rows(sparse.csr_array((np.size(row_lower), 0)), row_lower, row_upper)

    @property
    def num_cols(self) -> int:
        return self._highs.getNumCol()

    @property
    def num_rows(self) -> int:
        return self._highs.getNumRow()

    def add_rows(
        self, rows: sparse.sparray | Floats, lower: Numbers, upper: Numbers = math.inf
    ) -> None:
        added = sparse.csr_array(rows, dtype=float)
        count = added.shape[0]
        sides = (_each(lower, count), _each(upper, count))
        ensure(self._highs.addRows(count, *sides, *_compressed(added)), "add rows")
        self._strategy = DUAL_SIMPLEX

    def add_columns(
        self, columns: sparse.sparray | Floats, cost: Numbers, upper: Numbers = math.inf
    ) -> None:
        """`columns` has a row for each row of the programme. The new variables are at least 0."""
        added = sparse.csc_array(columns, dtype=float)
        count = added.shape[1]
        bounds = (np.zeros(count), _each(upper, count))
        status = self._highs.addCols(count, _each(cost, count), *bounds, *_compressed(added))
        ensure(status, "add columns")
        self._strategy = DUAL_SIMPLEX if math.isnan(self.objective) else PRIMAL_SIMPLEX

    def drop_rows(self, rows: Ints) -> None:
        ensure(self._highs.deleteRows(len(rows), rows.astype(np.int32)), "drop rows")

    def drop_columns(self, columns: Ints) -> None:
        ensure(self._highs.deleteCols(len(columns), columns.astype(np.int32)), "drop columns")

    def change_costs(self, columns: Ints, cost: Floats) -> None:
        status = self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)
        ensure(status, "change costs")

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def matrix(self) -> Matrix:
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        return Matrix(
            cost=np.array(lp.col_cost_),
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            integer=np.zeros(self.num_cols, dtype=bool),
            rows=sparse.csc_array(entries, shape=(self.num_rows, self.num_cols)).tocsr(),
            row_lower=np.array(lp.row_lower_),
            row_upper=np.array(lp.row_upper_),
        )

    def solve(self, run: Run) -> bool:
        """Whether it reached an optimum, which `values`, `duals` and `objective` then hold."""
        self._highs.setOptionValue("simplex_strategy", self._strategy)
        while not run.stopped:
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _SLICE_SECONDS)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                self.values = np.array(solution.col_value)
                self.duals = np.array(solution.row_dual)
                self.objective = self._highs.getObjectiveValue()
                return True
            if status != highspy.HighsModelStatus.kTimeLimit:
                break
        return False


def _each(numbers: Numbers, count: int) -> Floats:
    return np.zeros(count) + numbers


def _compressed(matrix: sparse.sparray) -> tuple[int, Ints, Ints, Floats]:
    """The number of entries, the starts, the indices and the values, as HiGHS takes them."""
    matrix.sum_duplicates()
    starts = matrix.indptr[:-1].astype(np.int32)
    return matrix.nnz, starts, matrix.indices.astype(np.int32), matrix.data

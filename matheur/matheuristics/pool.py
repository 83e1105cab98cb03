"""The solution pool: what the operators and threads of one search share."""

import math
import threading
from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.gap import sign_of
from matheur.core.run import Run
from matheur.matheuristics.compiled.sparse import Sparse, lines_of
from matheur.matheuristics.params import DEFAULT_PARAMS, Params
from matheur.mip.driver import Callbacks, Outcome
from matheur.mip.matrix import Matrix
from matheur.mip.primal import repaired


class Solution(NamedTuple):
    cost: float
    values: Floats


class Pool:
    """The best solutions of a matrix, its best bound and its LP relaxation.

    A *cost* is the objective with the sign that makes less better; `bound` is a cost too. Each new
    best solution and each bound is passed on through `callbacks`.
    """

    def __init__(
        self, matrix: Matrix, callbacks: Callbacks, params: Params = DEFAULT_PARAMS
    ) -> None:
        self.matrix = matrix
        self.callbacks = callbacks
        self.params = params
        # The integer columns that the model leaves free.
        self.integers = np.flatnonzero(matrix.integer & (matrix.lower < matrix.upper))
        # Feasible, best first, and no two with the same integer values. The list is replaced and
        # never changed, so a reader needs no lock.
        self.solutions: list[Solution] = []
        self.bound = -math.inf
        self.relaxation: Outcome | None = None
        # Whether the LP is too slow to be solved over and over.
        self.relaxation_is_slow = False
        self.solver_seconds = 0.0
        # The latest solutions that were built from nothing, and so differ from the best.
        self.outsiders: deque[Floats] = deque(maxlen=params.outsiders)
        # Points that break few rows, for a repair to start from. The latest comes last.
        self.near_misses: deque[Floats] = deque(maxlen=params.near_misses)
        self._lock = threading.Lock()

    @property
    def best(self) -> Floats | None:
        return self.solutions[0].values if self.solutions else None

    @property
    def best_cost(self) -> float:
        return self.solutions[0].cost if self.solutions else math.inf

    @property
    def lp_values(self) -> Floats | None:
        """The solution of the LP relaxation, once it is known."""
        return None if self.relaxation is None else self.relaxation.values

    @cached_property
    def graph(self) -> tuple[Sparse, Sparse]:
        """The matrix by rows and by columns, as kernels take it."""
        return lines_of(self.matrix.rows), lines_of(self.matrix.rows.tocsc())

    @cached_property
    def blocks(self) -> Ints:
        """A number for each column, shared by all that equations link; −1 if it is in none."""
        # It is slow to load, and an easy model never needs it.
        from scipy.sparse import csgraph

        matrix = self.matrix
        equations = matrix.rows[matrix.row_lower == matrix.row_upper]
        graph = sparse.block_array([[None, equations.T], [equations, None]], format="csr")
        _, labels = csgraph.connected_components(graph, directed=False)
        in_equation = np.bincount(equations.indices, minlength=matrix.num_cols) > 0
        return np.where(in_equation, labels[: matrix.num_cols], -1)

    def cost(self, values: Floats) -> float:
        return sign_of(self.matrix.sense) * self.matrix.objective(values)

    def checked(self, values: Floats, run: Run) -> Floats | None:
        """The values as a solution with exact integers, or None if they are infeasible."""
        return repaired(self.matrix, values, run)

    def offer(self, values: Floats, run: Run) -> Floats | None:
        """Check a solution, and keep it if it is among the best. Returns it as `checked` does."""
        solution = self.checked(values, run)
        if solution is not None:
            self._keep(solution)
        return solution

    def refresh(self, run: Run) -> None:
        """Take in what was found elsewhere, as by a problem's own heuristic."""
        from_outside = self.callbacks.fetch()
        if from_outside is not None:
            self.offer(from_outside, run)

    def _keep(self, solution: Floats) -> None:
        cost = self.cost(solution)
        decisions = solution[self.integers]
        with self._lock:
            is_best = cost < self.best_cost
            others = [
                other
                for other in self.solutions
                if not np.array_equal(other.values[self.integers], decisions)
            ]
            is_new = len(others) == len(self.solutions)
            if is_new or is_best:
                ranked = sorted([*others, Solution(cost, solution)], key=lambda one: one.cost)
                self.solutions = ranked[: self.params.pool_size]
        if is_best:
            self.callbacks.on_solution(solution)

    def offer_bound(self, bound: float) -> None:
        """Report a bound on the objective that is valid for the full matrix."""
        self.bound = max(self.bound, sign_of(self.matrix.sense) * bound)
        self.callbacks.on_bound(bound)

    def mask(self, columns: Ints) -> Flags:
        """A flag for each column of the matrix, set for these."""
        chosen = np.zeros(self.matrix.num_cols, dtype=bool)
        chosen[columns] = True
        return chosen

    def freeing(self, columns: Ints, values: Floats) -> Matrix:
        """The sub-MIP with all of `integers` but `columns` fixed at `values`."""
        return self.matrix.fixing(self.mask(self.integers) & ~self.mask(columns), values)

    def fixing_integers(self, values: Floats) -> Matrix:
        """The sub-problem in which only the continuous variables are free."""
        return self.matrix.fixing(self.matrix.integer, values)

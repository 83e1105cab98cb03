"""HiGHS's simplex method in this process, on an LP whose bounds and costs change."""

import highspy
import numpy as np

from matheur.core.arrays import Floats
from matheur.mip.highs.api import DUAL_SIMPLEX, PRIMAL_SIMPLEX, new_highs, pass_model
from matheur.mip.matrix import Matrix
from matheur.mip.solvers.job import arrays_of

_Status = highspy.HighsModelStatus
# Costs are scaled so that the largest is at most this.
_LARGEST_COST = 1e6


class WarmLp:
    """The LP relaxation of a minimised matrix. Each solve starts from the last basis."""

    def __init__(self, matrix: Matrix) -> None:
        # Asking for one thread would fail wherever HiGHS has run with another number.
        self._highs = new_highs({"parallel": "off", "presolve": "off", "solver": "simplex"})
        pass_model(self._highs, arrays_of(matrix.relaxed()))
        self._lower = matrix.lower
        self._upper = matrix.upper
        self.set_cost(matrix.cost)
        self._strategy = DUAL_SIMPLEX
        self.iterations = 0

    @property
    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._lower = lower
        self._upper = upper
        self._strategy = DUAL_SIMPLEX

    def set_cost(self, cost: Floats) -> None:
        largest = np.abs(cost).max(initial=0.0) or 1.0
        scaled = cost * (np.clip(largest, 1.0, _LARGEST_COST) / largest)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), scaled)
        self._strategy = PRIMAL_SIMPLEX

    def solve(self, iterations: int) -> str:
        """Returns "optimal"; "limit" if it needs more iterations; or else "infeasible"."""
        self._highs.setOptionValue("simplex_strategy", self._strategy)
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._highs.run()
        self.iterations = max(0, self._highs.getInfoValue("simplex_iteration_count")[1])
        status = self._highs.getModelStatus()
        if status == _Status.kIterationLimit:
            return "limit"
        return "optimal" if status == _Status.kOptimal else "infeasible"

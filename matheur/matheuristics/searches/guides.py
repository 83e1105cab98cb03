"""The LPs that guide dives and the pump: exact by the simplex method, or rough by PDHG."""

from collections.abc import Generator
from typing import Protocol

from matheur.core.arrays import Floats
from matheur.matheuristics.compiled.first_order import FirstOrderLp
from matheur.mip.highs.warm_lp import WarmLp
from matheur.mip.matrix import Matrix
from matheur.search.kernels import slices

# Yields its work as it goes, and returns the LP's solution, or None if there is none.
Solve = Generator[float, None, Floats | None]

# A simplex iteration costs about as much as reading this many entries for each row and column.
_WORK_PER_LINE = 4
# A solve, even one without an iteration, costs as much as this many.
_SETUP_ITERATIONS = 30
_SLICE_WORK = 40_000_000
_MIN_SLICE_ITERATIONS = 50
# PDHG restarts after this many iterations at first, and then after this many times more.
_FIRST_PERIOD = 32
_PERIOD_GROWTH = 1.4


class Guide(Protocol):
    def set_bounds(self, lower: Floats, upper: Floats) -> None: ...

    def set_cost(self, cost: Floats) -> None: ...

    def solve(self, work: float) -> Solve:
        """A rough guide spends about this much work. An exact one takes what it needs."""


class SimplexGuide:
    def __init__(self, matrix: Matrix) -> None:
        self._lp = WarmLp(matrix)
        self.set_bounds = self._lp.set_bounds
        self.set_cost = self._lp.set_cost
        self._iteration_work = _WORK_PER_LINE * (1 + matrix.num_rows + matrix.num_cols)

    def solve(self, work: float) -> Solve:
        status = "limit"
        iterations = max(_MIN_SLICE_ITERATIONS, _SLICE_WORK // self._iteration_work)
        while status == "limit":
            status = self._lp.solve(iterations)
            yield (_SETUP_ITERATIONS + self._lp.iterations) * self._iteration_work
        return self._lp.values if status == "optimal" else None


class FirstOrderGuide:
    def __init__(self, matrix: Matrix) -> None:
        self.lp = FirstOrderLp(matrix)
        self.set_bounds = self.lp.set_bounds
        self.set_cost = self.lp.set_cost
        self._iteration_work = matrix.rows.nnz // 2 + 2 * (1 + matrix.num_rows + matrix.num_cols)

    def solve(self, work: float) -> Solve:
        period = _FIRST_PERIOD
        while True:
            self.lp.restart()
            for first, last in slices(period, self._iteration_work, _SLICE_WORK / 4):
                self.lp.iterate(first, last)
                yield (last - first) * self._iteration_work
            work -= period * self._iteration_work
            period = round(_PERIOD_GROWTH * period)
            if work < period * self._iteration_work / 2:
                return self.lp.values

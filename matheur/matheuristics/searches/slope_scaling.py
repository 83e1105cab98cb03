"""Slope scaling, for models with fixed charges.

An LP that opens a fraction y of a facility pays only that fraction of its fixed cost. The cost is
therefore weighted by about 1 / y and the LP solved again, until the weights settle. Each LP
solution is rounded up. Later rounds start from weights with noise.

After Kim and Pardalos (1999), A solution approach to the fixed charge network flow problem using a
dynamic slope scaling procedure, Operations Research Letters 24.
"""

import numpy as np

from matheur.core.arrays import Flags, Floats
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.searches.guides import SimplexGuide
from matheur.matheuristics.searches.resumable import ResumableSearch, Steps
from matheur.mip.matrix import Matrix

_MAX_SOLVES = 20
# It gives up if none of the first few roundings is feasible.
_TRIAL_SOLVES = 2
# The share of its old value that a weight keeps, on a logarithmic scale, to damp oscillation.
_MEMORY = 0.3
_MAX_WEIGHT = 1e4
# The weights have settled when none changes by more than this share.
_SETTLED = 0.05
# Far below the solver's tolerance: behind a big M, a value of 1e-7 carries real flow.
_IN_USE = 1e-8
# The deviation of the noise on the logarithms of the weights.
_NOISE = 0.4


class SlopeScaling(ResumableSearch):
    def __init__(self, pool: PresolvedPool, name: str) -> None:
        super().__init__(pool, name)
        matrix = pool.matrix
        self._charged = matrix.integer & (matrix.cost > 0)
        self._applies = bool(self._charged.any() and not matrix.integer.all())
        self._weights = np.ones(matrix.num_cols)
        self._guide: SimplexGuide | None = None

    def ready(self, pool: Pool) -> bool:
        return self._applies and pool.lp_values is not None and not pool.relaxation_is_slow

    def is_opening(self, calls: int) -> bool:
        return not self.pool.outsiders

    def search(self) -> Steps:
        matrix = self.pool.matrix
        charged = self._charged
        is_first = self._guide is None
        self._guide = guide = self._guide or SimplexGuide(matrix)
        weights = self._weights
        best = None
        for turn in range(_MAX_SOLVES):
            if turn or not is_first:
                guide.set_cost(matrix.cost * weights)
            values = yield from guide.solve(0.0)
            if values is None:
                break
            ceilings = np.minimum(np.ceil(values - _IN_USE), matrix.upper)
            rounded_up = np.where(matrix.integer, ceilings, values)
            rounded_up = _with_needed_switches(matrix, rounded_up, charged)
            is_better = best is None or self.pool.cost(rounded_up) < self.pool.cost(best)
            if is_better and matrix.is_feasible(rounded_up):
                best = rounded_up
            elif best is None and turn >= _TRIAL_SOLVES:
                break

            in_use = charged & (values > _IN_USE)
            previous = weights.copy()
            target = rounded_up[in_use] / values[in_use]
            damped = previous[in_use] ** _MEMORY * target ** (1 - _MEMORY)
            weights[in_use] = np.minimum(_MAX_WEIGHT, damped)
            if np.allclose(weights, previous, rtol=_SETTLED):
                break
        if best is not None and (solution := self.offer(best)) is not None:
            self.pool.outsiders.append(solution)
        elif is_first and (values is None or self.offer(rounded_up) is None):
            # Rounding up is always feasible in a fixed-charge model, so this is none.
            self._applies = False
        weights[charged] *= self.run.rng.lognormal(0, _NOISE, charged.sum())


def _with_needed_switches(matrix: Matrix, values: Floats, charged: Flags) -> Floats:
    """The values with each charged variable of a broken row at least 1.

    Behind a big M, a variable that is 0 within tolerance may still be needed.
    """
    in_broken_row = abs(matrix.rows).T @ matrix.broken_rows(values).astype(float) > 0
    switched_on = np.maximum(values, np.minimum(1, matrix.upper))
    return np.where(charged & in_broken_row, switched_on, values)

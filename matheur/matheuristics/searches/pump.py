"""The feasibility pump: round the LP's solution, find the LP's nearest point to that, and repeat.

Fischetti, Glover and Lodi (2005), The feasibility pump, Mathematical Programming 104. The fading
objective is from Achterberg and Berthold (2007), Improving the feasibility pump, Discrete
Optimization 4, and the rounding by propagation from Fischetti and Salvagnin (2009), Feasibility
pump 2.0, Mathematical Programming Computation 1.
"""

import math

import numpy as np

from matheur.core.arrays import Floats
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.searches.guided import GuidedSearch
from matheur.matheuristics.searches.resumable import WORK_PER_SECOND, Steps

# The objective's weight falls by this factor in each round.
_FADING = 0.8
_MAX_ROUNDS = 100
# A rough LP gets this share of a call for each solve.
_SOLVE_SHARE = 0.1
# After a cycle, between these numbers of the most doubtful roundings are turned.
_FLIPS = (10, 30)
_FLIP_NOISE = 0.1
_ROUNDS_PER_REPAIR = 8
# A value counts as whole within this distance.
_WHOLE = 0.01
_NUDGE = 0.1


class Pump(GuidedSearch):
    """It runs only until there is a solution."""

    def ready(self, pool: Pool) -> bool:
        return pool.best is None and super().ready(pool)

    def search(self) -> Steps:
        self.begin()
        matrix = self.pool.matrix
        size = math.sqrt(float((matrix.cost**2).sum())) or 1.0
        objective = matrix.cost * (math.sqrt(len(self.pool.integers)) / size)
        seen: set[bytes] = set()
        distance = np.zeros(matrix.num_cols)
        for turn in range(_MAX_ROUNDS):
            weight = _FADING**turn
            if turn or self.rounds > 1:
                self.guide.set_cost(weight * objective + (1 - weight) * distance)
            values = yield from self.guide.solve(_SOLVE_SHARE * self.seconds * WORK_PER_SECOND)
            if values is None:
                return
            rounding = self.rounding_of(values)
            is_whole = np.allclose(rounding[matrix.integer], values[matrix.integer], atol=_WHOLE)
            is_due = is_whole or turn % _ROUNDS_PER_REPAIR == _ROUNDS_PER_REPAIR - 1
            if is_due and (yield from self.repair(rounding, 1)) is not None:
                return
            key = rounding[matrix.integer].tobytes()
            if key in seen:
                rounding = self._flipped(rounding, values)
            seen.add(key)
            distance = self._distance_from(rounding, values)

    def _flipped(self, rounding: Floats, values: Floats) -> Floats:
        columns = self.pool.integers
        rng = self.run.rng
        doubt = np.abs(values - rounding)[columns] + _FLIP_NOISE * rng.random(len(columns))
        turned = columns[np.argsort(-doubt)[: rng.integers(*_FLIPS)]]
        at_lower = rounding <= self.pool.matrix.lower
        step = np.where((values > rounding) | at_lower, 1.0, -1.0)
        return np.where(self.pool.mask(turned), rounding + step, rounding)

    def _distance_from(self, rounding: Floats, values: Floats) -> Floats:
        """The slope of the distance. Between its bounds, a variable only gets a nudge."""
        matrix = self.pool.matrix
        inside = np.where(
            np.abs(values - rounding) > _WHOLE, _NUDGE * np.sign(values - rounding), 0.0
        )
        # Without a bound to stop at, the push might make the LP unbounded.
        inside[np.isinf(np.where(inside > 0, matrix.lower, matrix.upper))] = 0.0
        slope = np.select([rounding <= matrix.lower, rounding >= matrix.upper], [1.0, -1.0], inside)
        return np.where(matrix.integer, slope, 0.0)

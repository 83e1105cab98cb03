"""LP diving: round some variables, propagate, solve the LP again, and repair what is left.

Berthold (2008), Heuristics of the branch-cut-and-price-framework SCIP, Operations Research
Proceedings 2007, has the rules for choosing. The repair follows Salvagnin, Roberti and Fischetti
(2025), A fix-propagate-repair heuristic for mixed integer programming, Mathematical Programming
Computation 17.
"""

import math
from collections.abc import Generator

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.domains import backtrack, bounds_of, fix_and_propagate
from matheur.matheuristics.searches.guided import GuidedSearch
from matheur.matheuristics.searches.guides import Solve
from matheur.matheuristics.searches.resumable import WORK_PER_SECOND, Steps

# The first dive aims to take this many calls' time. Each later one takes a little longer.
_CALLS_PER_DIVE = 3.0
_GROWTH_PER_DIVE = 0.5
# A rough LP gets this share of that time at the root, and this share at each later solve.
_ROOT_SHARE = 0.4
_STEP_SHARE = 0.01
# A value counts as whole within this distance, by an exact LP and by a rough one.
_WHOLE = 1e-6
_ROUGHLY_WHOLE = 0.02
# However little time is left, the rest of a dive takes this many steps.
_MIN_STEPS_LEFT = 8
_NOISE = 0.1
_REPAIR_SLICES = 3


class Diving(GuidedSearch):
    """Each step rounds so many variables that the dive can end in its time."""

    def search(self) -> Steps:
        self.begin()
        budget = (_CALLS_PER_DIVE + _GROWTH_PER_DIVE * self.rounds) * self.seconds * WORK_PER_SECOND
        values = yield from self.guide.solve(_ROOT_SHARE * budget)
        if values is None:
            return
        if self.pool.relaxation is None:
            self.pool.take_rough_relaxation(values)
        self._work = 0.0
        steps = 0
        while len(fractional := self._fractional(values)):
            steps_left = (budget - self._work) * steps / self._work if steps else math.inf
            count = math.ceil(len(fractional) / max(_MIN_STEPS_LEFT, min(steps_left, 1000)))
            columns, targets = self._choice(values, fractional, count)
            deeper = yield from self._step(columns, targets, _STEP_SHARE * budget)
            if deeper is None:
                break
            values = deeper
            steps += 1
        yield from self.repair(self.rounding_of(values), _REPAIR_SLICES)

    def _fractional(self, values: Floats) -> Ints:
        lower, upper = bounds_of(self.domains)
        distance = np.abs(values - np.round(values))
        is_open = (distance > (_ROUGHLY_WHOLE if self.is_rough else _WHOLE)) & (lower < upper)
        return self.pool.integers[is_open[self.pool.integers]]

    def _choice(self, values: Floats, fractional: Ints, count: int) -> tuple[Ints, Floats]:
        """The variables nearest to their targets.

        Those are in turn the ceilings, the nearest integers, and the current solution's side.
        """
        value = values[fractional]
        turn = self.rounds % 3
        if turn == 0 and self.start is not None:
            targets = np.where(self.start[fractional] > value, np.ceil(value), np.floor(value))
        else:
            targets = np.round(value) if turn == 2 else np.ceil(value)
        noise = (_NOISE if self.rounds > 2 else _WHOLE) * self.run.rng.random(len(value))
        chosen = np.argsort(np.abs(value - targets) + noise)[:count]
        return fractional[chosen], targets[chosen]

    def _step(self, columns: Ints, targets: Floats, work: float) -> Solve:
        """Fix the variables. If that fails, try half as many, and at last the first's other side."""
        level = self.level
        while True:
            values = yield from self._try(columns, targets, work)
            if values is not None:
                return values
            backtrack(self.domains, level)
            if len(columns) == 1:
                break
            columns = columns[: len(columns) // 2]
        lower, upper = bounds_of(self.domains)
        other = targets[:1] + (1 if targets[0] <= lower[columns[0]] else -1)
        values = yield from self._try(columns, other, work)
        if values is None:
            backtrack(self.domains, level)
        return values

    def _try(self, columns: Ints, targets: Floats, work: float) -> Solve:
        if fix_and_propagate(self.domains, columns, targets, self.is_rough) and not self.is_rough:
            return None
        self.pass_on_bounds()
        return (yield from self._counted(self.guide.solve(work)))

    def _counted(self, solve: Solve) -> Generator[float, None, Floats | None]:
        while True:
            try:
                work = next(solve)
            except StopIteration as end:
                return end.value
            self._work += work
            yield work

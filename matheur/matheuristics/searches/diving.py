"""LP diving: round some variables, propagate, solve the LP again, and repair what is left.

Berthold (2008), Heuristics of the branch-cut-and-price-framework SCIP, Operations Research
Proceedings 2007, has the rules for choosing. The repair follows Salvagnin, Roberti and Fischetti
(2025), A fix-propagate-repair heuristic for mixed integer programming, Mathematical Programming
Computation 17.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.domains import backtrack, bounds_of, fix_and_propagate
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.searches.guided import GuidedSearch
from matheur.matheuristics.searches.guides import Solve
from matheur.matheuristics.searches.resumable import WORK_PER_SECOND, Steps
from matheur.matheuristics.sub_mip import solve_compact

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
_MAX_STEPS_LEFT = 1000
_NOISE = 0.1
# Beyond this relative gap, the LP counts as weak.
_WEAK_GAP = 0.35
# About twice this many of a dive's LP solutions are kept for the sub-MIP.
_PATH_LENGTH = 20
# The share of them that it takes at first, and the factor by which that follows its ending.
_FIRST_POLISHED_SHARE = 0.7
_POLISH_STEP = 1.5
_REPAIR_SLICES = 3


class Diving(GuidedSearch):
    """Each step rounds so many variables that the dive can end in its time."""

    _finished = 0
    _polished_share = _FIRST_POLISHED_SHARE

    def ready(self, pool: Pool) -> bool:
        """Where the exact LP is quick, a rough dive is only a way to a first solution."""
        is_outdone = pool.best is not None and pool.lp_values is not None
        if self.is_rough and is_outdone and not pool.relaxation_is_slow:
            return False
        return super().ready(pool)

    def is_opening(self, calls: int) -> bool:
        """The first dive is taken to its end: by the simplex method, unless that is slow.

        Not so where the LP is quick but weak, and so a poor guide.
        """
        pool = self.pool
        if self._finished or self.is_rough != pool.relaxation_is_slow:
            return False
        return self.is_rough or pool.best_cost - pool.bound < _WEAK_GAP * abs(pool.best_cost)

    def search(self) -> Steps:
        self.begin()
        budget = (_CALLS_PER_DIVE + _GROWTH_PER_DIVE * self.rounds) * self.seconds * WORK_PER_SECOND
        values = yield from self.guide.solve(_ROOT_SHARE * budget)
        if values is not None:
            if self.pool.relaxation is None:
                self.pool.take_rough_relaxation(values)
            path = yield from self._dive(values, budget)
            solution = None
            if self.pool.cost(path[-1]) < self.pool.best_cost:
                solution = yield from self.repair(self.rounding_of(path[-1]), _REPAIR_SLICES)
            if solution is not None or self.pool.best is None:
                solution = yield from self._polish(path, solution)
            if solution is not None:
                self.pool.outsiders.append(solution)
        self._finished += 1

    def _dive(self, values: Floats, budget: float) -> Generator[float, None, list[Floats]]:
        """Returns some of the LP's solutions, from the root down to the last."""
        self._work = 0.0
        path = [values]
        steps = 0
        while len(fractional := self._fractional(values)):
            if self.pool.cost(values) >= self.pool.best_cost:
                break
            steps_left = (budget - self._work) * steps / self._work if steps else _MAX_STEPS_LEFT
            count = math.ceil(
                len(fractional) / np.clip(steps_left, _MIN_STEPS_LEFT, _MAX_STEPS_LEFT)
            )
            columns, targets = self._choice(values, fractional, count)
            deeper = yield from self._step(columns, targets, _STEP_SHARE * budget)
            if deeper is None:
                break
            values = deeper
            steps += 1
            if self._work > len(path) * budget / _PATH_LENGTH or steps < _PATH_LENGTH:
                path.append(values)
        return [*path, values]

    def _polish(self, path: list[Floats], solution: Floats | None) -> Solve:
        """Solve the sub-MIP of the values that the end of the dive has seen.

        A dive's last choices are forced, and are its worst.
        """
        pool = self.pool
        matrix = pool.matrix
        seen = path[-max(2, round(self._polished_share * len(path))) :]
        if solution is not None:
            seen.append(solution)
        margin = _ROUGHLY_WHOLE if self.is_rough else _WHOLE
        is_decision = pool.mask(pool.integers)
        sub_mip = replace(
            matrix,
            lower=np.where(is_decision, np.floor(np.min(seen, axis=0) + margin), matrix.lower),
            upper=np.where(is_decision, np.ceil(np.max(seen, axis=0) - margin), matrix.upper),
        )
        seconds = self.seconds
        outcome = solve_compact(pool, sub_mip, self.run, seconds, solution)
        is_solved = outcome.status in ("optimal", "infeasible")
        self._polished_share = min(
            1.0, self._polished_share * (_POLISH_STEP if is_solved else 1 / _POLISH_STEP)
        )
        polished = None if outcome.values is None else self.offer(outcome.values)
        yield seconds * WORK_PER_SECOND
        return solution if polished is None else polished

    def _fractional(self, values: Floats) -> Ints:
        """In every other dive, costly variables such as "this site is open" are settled first."""
        pool = self.pool
        lower, upper = bounds_of(self.domains)
        distance = np.abs(values - np.round(values))
        is_open = (distance > (_ROUGHLY_WHOLE if self.is_rough else _WHOLE)) & (lower < upper)
        is_decision = pool.mask(pool.integers)
        leading = is_open & ~is_decision & pool.matrix.integer & (pool.matrix.cost > 0)
        if self.rounds % 2 and leading.any() and leading.sum() < (is_open & is_decision).sum():
            return np.flatnonzero(leading)
        return np.flatnonzero(is_open & is_decision)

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
        """Fix the variables. If that fails, try half as many, and at last one's other side."""
        level = self.level
        while True:
            values = yield from self._try(columns, targets, work)
            if values is not None:
                return values
            backtrack(self.domains, level)
            if len(columns) == 1:
                break
            columns = columns[: len(columns) // 2]
        lower, _ = bounds_of(self.domains)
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

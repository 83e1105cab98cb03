"""The engine's loop body: choose an operator, apply it, and update the selector."""

import math

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.operators import Trial, measured
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.selection import Selector


def apply_next(selector: Selector, pool: Pool, start: Floats | None, run: Run) -> Trial | None:
    """Make one call of the selector's choice. None if no operator has anything to try."""
    for operator in selector.choose(run.rng):
        size = selector.size(operator)
        began = run.elapsed
        attempt = operator.apply(pool, start, size, run)
        if attempt is not None:
            trial = measured(attempt, pool, start, began, run)
            selector.update(operator, size, trial)
            return trial
    return None


class Worker:
    """One thread's trajectory: a current solution, and the rule for replacing it.

    It accepts any solution that is no worse, and so drifts across plateaus. It jumps to the pool's
    best solution whenever that improves.
    """

    def __init__(self, pool: Pool, selector: Selector, run: Run) -> None:
        self.run = run
        self.current: Floats | None = None
        self._pool = pool
        self._selector = selector
        self._cost_at_last_jump = math.inf

    def step(self) -> bool:
        """One iteration of the run. False if there was nothing to do, or the run has ended."""
        pool = self._pool
        if not len(pool.integers):
            return False
        self._follow_best()
        if self.current is None or not self.run.continues():
            return False
        trial = apply_next(self._selector, pool, self.current, self.run)
        if trial is None:
            return False
        found = trial.attempt.values
        if found is not None and pool.cost(found) <= pool.cost(self.current):
            self.current = found
        return True

    def _follow_best(self) -> None:
        pool = self._pool
        pool.refresh(self.run)
        if pool.best_cost < self._cost_at_last_jump:
            self._cost_at_last_jump, self.current = pool.solutions[0]

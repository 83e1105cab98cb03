"""A second trajectory for a search that is stuck: iterated local search over quick sub-MIPs.

Lourenço, Martin and Stützle (2003), Iterated local search, Handbook of Metaheuristics.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.matheuristics.compiled.branching import branch_and_bound
from matheur.matheuristics.operators import blank_statistics
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.presolve.rounds import compacted
from matheur.matheuristics.quick_sub_mip import MAX_COLUMNS, QuickSubMipOperator
from matheur.matheuristics.searches.resumable import WORK_PER_SECOND, ResumableSearch, Steps
from matheur.matheuristics.selection import AdaptiveSelector
from matheur.matheuristics.worker import apply_next
from matheur.mip.matrix import Matrix

# Its sub-MIPs get this share of the time of the main search's.
_TIME_SHARE = 0.3
# A descent ends after this many sub-MIPs in a row without a gain.
_PATIENCE = 8
# A kick forces up to this many variables off their values, and gets this much work to do so.
_MAX_FORCED = 4
_KICK_WORK = 2_000_000
# The temperature is this share of the mean loss of a round, which is smoothed by this weight.
_TEMPERATURE = 0.5
_SMOOTHING = 0.2
# It goes back to the best solution after this many rounds away from it.
_ROUNDS_AWAY = 30


class Kicks(ResumableSearch):
    """Force a few variables to change, descend from there, and accept as annealing does.

    Its local optima become outsiders of the pool, for crossover to recombine with the best.
    """

    def __init__(
        self,
        pool: PresolvedPool,
        name: str,
        operators: Sequence[QuickSubMipOperator],
        seconds: float,
        is_needed: Callable[[], bool],
    ) -> None:
        super().__init__(pool, name)
        self._operators = operators
        self._statistics = blank_statistics(operators)
        params = replace(pool.params, stagnation_growth=0.0)
        self._selector = AdaptiveSelector(
            pool, operators, self._statistics, _TIME_SHARE * seconds, params=params
        )
        self._is_needed = is_needed

    def ready(self, pool: Pool) -> bool:
        return pool.best is not None and self._is_needed()

    def search(self) -> Steps:
        pool = self.pool
        best_cost, current = pool.solutions[0]
        mean_loss = 0.0
        for _ in range(_ROUNDS_AWAY):
            kicked = self._kicked(current)
            yield _KICK_WORK
            if kicked is None:
                continue
            idle = 0
            while idle < _PATIENCE:
                trial = apply_next(self._selector, pool, kicked, self.run)
                if trial is None:
                    break
                idle = 0 if trial.improved else idle + 1
                if trial.attempt.values is not None:
                    kicked = trial.attempt.values
                    self.report(kicked)
                yield trial.attempt.work * WORK_PER_SECOND
            if pool.best_cost < best_cost:
                return
            loss = pool.cost(kicked) - pool.cost(current)
            if loss > 0:
                mean_loss += (_SMOOTHING if mean_loss else 1.0) * (loss - mean_loss)
            if loss <= _TEMPERATURE * mean_loss * self.run.rng.exponential():
                current = kicked
                pool.outsiders.append(current)

    def _kicked(self, values: Floats) -> Floats | None:
        """The best solution nearby in which some variables have other values."""
        pool = self.pool
        rng = self.run.rng
        operator = self._operators[int(rng.integers(len(self._operators)))]
        step = operator.next_step(pool, values, self._statistics[operator.name].size, self.run)
        sub_mip = operator.neighbourhood.propose(step)
        reduction = None if sub_mip is None else compacted(sub_mip)
        if reduction is None or not 0 < reduction.matrix.num_cols <= MAX_COLUMNS:
            return None
        hint = reduction.restricted(values)
        forced = _forced_off(reduction.matrix, hint, rng)
        found = branch_and_bound(forced, hint, _KICK_WORK, math.inf).values
        return None if found is None else pool.offer(reduction.expanded(found), self.run)


def _forced_off(matrix: Matrix, values: Floats, rng: np.random.Generator) -> Matrix:
    """Lower a few integer variables that are in use, or raise some if none is."""
    in_use = matrix.integer & (values > matrix.lower)
    candidates = np.flatnonzero(in_use if in_use.any() else matrix.integer)
    chosen = rng.permutation(candidates)[: rng.integers(1, _MAX_FORCED + 1)]
    lower = matrix.lower.copy()
    upper = matrix.upper.copy()
    if in_use.any():
        upper[chosen] = values[chosen] - 1
    else:
        lower[chosen] = values[chosen] + 1
    return replace(matrix, lower=lower, upper=upper)

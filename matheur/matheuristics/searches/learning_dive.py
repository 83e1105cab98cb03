"""The dive that learns from its conflicts, as an operator."""

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.clauses import forget
from matheur.matheuristics.compiled.conflict_search import (
    CROWDED,
    EXHAUSTED,
    LEAF,
    OUT_OF_WORK,
    aim_under,
    cheapest_values,
    conflict_search,
    jump_back,
    new_dive,
)
from matheur.matheuristics.compiled.domains import bounds_of, new_domains, reset
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.searches.resumable import ResumableSearch, Steps

# The conflicts between two restarts are a multiple of one of these.
_RESTART_UNITS = (100, 10)
# After this many slices without a solution the targets are drawn anew, and then after more.
_FIRST_PATIENCE = 30.0
_PATIENCE_GROWTH = 1.3


class LearningDive(ResumableSearch):
    """Looks for a first solution, and then for better ones, with the best as its target."""

    def __init__(self, pool: PresolvedPool, name: str) -> None:
        super().__init__(pool, name)
        self._rounds = 0
        self._is_exhausted = False

    def ready(self, pool: Pool) -> bool:
        if pool.best is None:
            return True
        # Propagation sees too little of continuous costs to improve on them.
        model, _ = self.pool.grid
        return not self._is_exhausted and bool(model.whole[model.cost != 0].all())

    def search(self) -> Steps:
        pool = self.pool
        # A first solution is sought without the grid, which might exclude them all.
        is_first = pool.best is None
        model, unit = (pool.inequalities, np.ones(pool.matrix.num_cols)) if is_first else pool.grid
        domains = pool.new_domains() if model is pool.inequalities else new_domains(model)
        followers = np.flatnonzero(model.whole & ~pool.mask(pool.integers))
        dive = new_dive(domains, self._order(), followers, self._targets(model))
        followed = None
        idle = 0
        patience = _FIRST_PATIENCE
        ending = OUT_OF_WORK if reset(domains) else EXHAUSTED
        while ending in (OUT_OF_WORK, CROWDED) or (ending == LEAF and pool.best is not followed):
            best = pool.best
            if best is not None and is_first and model is not pool.grid[0]:
                break
            if best is not None and best is not followed:
                followed = best
                if not aim_under(model, domains, dive, best / unit, pool.integers):
                    ending = EXHAUSTED
                    break
            restart_unit = _RESTART_UNITS[self._rounds % len(_RESTART_UNITS)]
            before = domains.counts[0]["work"]
            ending = conflict_search(domains, dive, self.slice_work, best is None, restart_unit)
            idle += 1
            if ending == LEAF:
                idle = 0
                self.offer(bounds_of(domains)[0] * unit)
            elif ending == CROWDED:
                jump_back(domains, dive, 0, best is None)
                forget(dive.clauses)
            yield float(domains.counts[0]["work"] - before + pool.matrix.rows.nnz)
            if idle > patience:
                idle = 0
                patience *= _PATIENCE_GROWTH
                self._rounds += 1
                jump_back(domains, dive, 0, False)
                if best is None:
                    dive.targets[:] = self._targets(model)
        self._is_exhausted = ending == EXHAUSTED and not is_first
        self._rounds += 1

    def _order(self) -> Ints:
        """Binaries first: as the model has them, and in later rounds at random."""
        model = self.pool.inequalities
        columns = self.pool.integers
        if self._rounds:
            columns = self.run.rng.permutation(columns)
        is_wide = model.upper[columns] - model.lower[columns] > 1
        return columns[np.argsort(is_wide, kind="stable")]

    def _targets(self, model: Inequalities) -> Floats:
        """In turn: the cheaper bounds, 1 for binaries, and a rounding of the LP or a near miss."""
        pool = self.pool
        targets = cheapest_values(model)
        columns = pool.integers
        turn = self._rounds % 4
        if turn == 1:
            is_binary = model.upper[columns] - model.lower[columns] == 1
            targets[columns[is_binary]] = model.upper[columns[is_binary]]
        elif turn == 2 and pool.lp_values is not None:
            targets[columns] = np.floor(pool.lp_values[columns] + self.run.rng.random(len(columns)))
        elif turn and pool.near_misses:
            targets[columns] = np.round(pool.near_misses[-1][columns])
        return targets

"""The compiled local searches as operators, with their restarts."""

import math
from collections.abc import Callable

import numpy as np

from matheur.core.arrays import Floats
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.jump_table import new_jumps
from matheur.matheuristics.compiled.jumps import Style, jump_search
from matheur.matheuristics.compiled.tight_moves import Sampling, tight_move_search
from matheur.matheuristics.compiled.walk import Walk, new_walk, target_under
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.searches.resumable import ResumableSearch, Steps

# Makes a walk go on for some work.
Advance = Callable[[Walk, int], None]
# Draws a style for a model. The first of its kind is the plainest.
Method = Callable[[Inequalities, np.random.Generator, bool], Advance]

# A walk ends after this many slices without a gain. Each one that ends so gives the next more.
_FIRST_PATIENCE = 20.0
_PATIENCE_GROWTH = 1.3
# A walk that is still gaining offers its best solution after this many slices.
_SLICES_PER_OFFER = 4

_PLAIN_JUMPS = Style(sample=25, longest_chain=0, forces_moves=True, growth=1.0, cost_pressure=0.3)
_PLAIN_CHAINS = Style(sample=25, longest_chain=4, forces_moves=False, growth=1.0, cost_pressure=1.0)
# Later walks draw their styles from these.
_CHAIN_LENGTHS = (3, 4, 6, 10)
_SAMPLES = (3, 25)
_GROWTHS = (1.0, 1.0, 1.001, 1.02)
_COST_PRESSURES = (0.05, 1.0)
# The share of them that force moves. A chain is another way out of a local minimum.
_FORCING_JUMPS = 0.7
_FORCING_CHAINS = 0.3
_WIDE = Sampling(violated_rows=10, moves_per_row=100, cost_moves=50, presses_cost=True)
_NARROW = Sampling(violated_rows=3, moves_per_row=30, cost_moves=10, presses_cost=True)


def jumps(model: Inequalities, rng: np.random.Generator, is_first: bool) -> Advance:
    return _jumping(model, _PLAIN_JUMPS if is_first else _drawn_style(rng, 0))


def compound_moves(model: Inequalities, rng: np.random.Generator, is_first: bool) -> Advance:
    chain = int(rng.choice(_CHAIN_LENGTHS))
    return _jumping(model, _PLAIN_CHAINS if is_first else _drawn_style(rng, chain))


def tight_moves(model: Inequalities, rng: np.random.Generator, is_first: bool) -> Advance:
    costly = np.flatnonzero(model.cost)
    presses_cost = is_first or bool(rng.random() < 0.5)
    is_wide = is_first or rng.random() < 0.5
    sampling = (_WIDE if is_wide else _NARROW)._replace(presses_cost=presses_cost)
    return lambda walk, work: tight_move_search(model, walk, costly, sampling, work)


def _drawn_style(rng: np.random.Generator, longest_chain: int) -> Style:
    return Style(
        sample=int(rng.choice(_SAMPLES)),
        longest_chain=longest_chain,
        forces_moves=bool(rng.random() < (_FORCING_CHAINS if longest_chain else _FORCING_JUMPS)),
        growth=float(rng.choice(_GROWTHS)),
        cost_pressure=float(rng.choice(_COST_PRESSURES)),
    )


def _jumping(model: Inequalities, style: Style) -> Advance:
    table = new_jumps(model)
    return lambda walk, work: jump_search(model, walk, table, style, work)


class LocalSearch(ResumableSearch):
    """Walks of one method, each with new weights and a new style.

    A walk starts from the current solution, and moves to any better one that others find. While
    there is none, it starts from a near miss, or with each variable as near to 0 as it may be.
    """

    def __init__(self, pool: PresolvedPool, name: str, method: Method) -> None:
        super().__init__(pool, name)
        self._method = method
        self._patience = _FIRST_PATIENCE
        self._walks = 0

    def search(self) -> Steps:
        model = self.pool.inequalities
        while True:
            advance = self._method(model, self.run.rng, self._walks == 0)
            yield from self._walk(advance)
            self._walks += 1
            self._patience *= _PATIENCE_GROWTH

    def _walk(self, advance: Advance) -> Steps:
        pool = self.pool
        model = pool.inequalities
        # From a poor solution, a walk does worse than from nothing.
        is_free = self._walks == 0 or self.start is None
        walk = new_walk(model, self._origin(is_free), math.inf, self.run.rng)
        totals = walk.totals[0]
        followed = self.start if is_free else None
        offered = idle = slices = 0
        while idle < self._patience:
            if self.start is not None and self.start is not followed:
                followed = self.start
                _move_if_better(model, walk, followed)
            before = (totals["solutions"], totals["fewest_violated"])
            advance(walk, self.slice_work)
            slices += 1
            idle = idle + 1 if (totals["solutions"], totals["fewest_violated"]) == before else 0
            is_due = idle or self.start is None or slices % _SLICES_PER_OFFER == 0
            if totals["solutions"] > offered and is_due:
                offered = totals["solutions"]
                self.offer(walk.best.copy())
            yield self.slice_work
            if idle == 1 and pool.best is None and self.offer(walk.best.copy()) is None:
                pool.near_misses.append(walk.best.copy())

    def _origin(self, is_free: bool) -> Floats:
        pool = self.pool
        if self.start is not None and not is_free:
            return self.start
        if self._walks and pool.lp_values is not None and self.run.rng.random() < 0.5:
            return np.floor(pool.lp_values + self.run.rng.random(pool.matrix.num_cols))
        if self._walks and pool.near_misses:
            return pool.near_misses[-1]
        return np.zeros(pool.matrix.num_cols)


def _move_if_better(model: Inequalities, walk: Walk, solution: Floats) -> None:
    cost = float((model.cost * solution).sum())
    if cost <= walk.totals[0]["target"]:
        rounded = np.where(model.whole, np.round(solution), solution)
        walk.values[:] = np.clip(rounded, model.lower, model.upper)
        walk.totals["target"] = target_under(model, cost)
        walk.totals["fewest_violated"] = 0

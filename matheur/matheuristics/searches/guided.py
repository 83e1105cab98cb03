"""What the searches share that round an LP's solution: propagation, and the repair of a miss."""

import math

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.domains import (
    Domains,
    backtrack,
    bounds_of,
    fix_and_propagate,
    reset,
)
from matheur.matheuristics.compiled.walk import new_walk
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.searches.guides import FirstOrderGuide, Guide, SimplexGuide, Solve
from matheur.matheuristics.searches.local_search import compound_moves, tight_moves
from matheur.matheuristics.searches.resumable import ResumableSearch

# The threshold for rounding up is drawn from a range this wide, which breaks cycles.
_THRESHOLD_SPREAD = 0.2
_ORDER_NOISE = 0.01


class GuidedSearch(ResumableSearch):
    """A search with an LP of its own, which is rough or exact, and with the variables' domains."""

    domains: Domains
    guide: Guide

    def __init__(self, pool: PresolvedPool, name: str, is_rough: bool) -> None:
        super().__init__(pool, name)
        self.is_rough = is_rough
        self.rounds = 0

    def ready(self, pool: Pool) -> bool:
        return self.is_rough or (pool.lp_values is not None and not pool.relaxation_is_slow)

    def begin(self) -> None:
        """Take back all fixings, for a new round."""
        if self.rounds == 0:
            matrix = self.pool.matrix
            self.guide = FirstOrderGuide(matrix) if self.is_rough else SimplexGuide(matrix)
            self.domains = self.pool.new_domains()
        self.rounds += 1
        reset(self.domains)
        self.pass_on_bounds()

    @property
    def level(self) -> int:
        return int(self.domains.counts[0]["level"])

    def pass_on_bounds(self) -> None:
        """Give the LP the domains of the integer variables, but not a box for a missing bound."""
        matrix = self.pool.matrix
        model = self.pool.inequalities
        lower, upper = bounds_of(self.domains)
        self.guide.set_bounds(
            np.where(matrix.integer & (lower > model.lower), lower, matrix.lower),
            np.where(matrix.integer & (upper < model.upper), upper, matrix.upper),
        )

    def rounding_of(self, values: Floats) -> Floats:
        """Round the surest values first, and propagate each. The domains are left as they were."""
        pool = self.pool
        model = pool.inequalities
        level = self.level
        noise = self.run.rng.random(len(values))
        targets = np.floor(values + 0.5 + _THRESHOLD_SPREAD * (noise - 0.5))
        doubt = np.abs(values - targets) + _ORDER_NOISE * noise
        # A choice settles more than the refusal of one.
        order = _sorted(pool.integers, doubt + (targets <= model.lower))
        followers = np.flatnonzero(pool.matrix.integer & ~pool.mask(pool.integers))
        columns = np.concatenate([order, followers])
        fix_and_propagate(self.domains, columns, targets[columns], True)
        lower, upper = bounds_of(self.domains)
        backtrack(self.domains, level)
        return np.clip(np.where(model.whole, targets, values), lower, upper)

    def repair(self, point: Floats, slices: int) -> Solve:
        """Offer a rounded point, or else what short local searches make of it."""
        if (solution := self.offer(point)) is not None:
            return solution
        model = self.pool.inequalities
        for method in (compound_moves, tight_moves):
            advance = method(model, self.run.rng, True)
            walk = new_walk(model, point, math.inf, self.run.rng)
            for _ in range(slices):
                advance(walk, self.slice_work)
                yield self.slice_work
                if walk.totals[0]["solutions"]:
                    return self.offer(walk.best)
            point = walk.best
        self.pool.near_misses.append(point)
        return None


def _sorted(columns: Ints, keys: Floats) -> Ints:
    return columns[np.argsort(keys[columns])]

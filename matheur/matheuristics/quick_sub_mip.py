"""The operator that searches a small neighbourhood with a compiled solver of our own."""

from collections.abc import Callable

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.compiled.branching import Search, branch_and_bound
from matheur.matheuristics.compiled.conflict_search import (
    EXHAUSTED,
    LEAF,
    aim_under,
    cheapest_values,
    conflict_search,
    new_dive,
)
from matheur.matheuristics.compiled.domains import bounds_of, new_domains
from matheur.matheuristics.compiled.inequalities import inequalities_of
from matheur.matheuristics.neighbourhoods.neighbourhood import Neighbourhood
from matheur.matheuristics.operators import Attempt, Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.grid import on_grid
from matheur.matheuristics.presolve.roles import decisions
from matheur.matheuristics.presolve.rounds import compacted
from matheur.matheuristics.searches.resumable import WORK_PER_SECOND
from matheur.matheuristics.sub_mip import SubMipOperator, offer_if_new
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView

# A call gets this share of the time of an ordinary one, and at most these seconds.
_TIME_SHARE = 0.1
_MAX_SECONDS = 0.2
# A dense tableau is too slow beyond this many columns.
MAX_COLUMNS = 2500
# Making the sub-MIP is charged as this many passes over the matrix, and this much besides.
_SETUP_PASSES = 30
_SETUP_SECONDS = 0.002
# A solution as good as the start is welcome, and this share leaves room for rounding.
_ROUNDING = 1e-9
_RESTART_UNIT = 30
# What it costs to return to Python with a solution.
_LEAF_WORK = 20_000


# Searches a small matrix from one of its solutions, for some work.
QuickSolver = Callable[[Matrix, Floats, int, np.random.Generator], Search]


def by_branching(matrix: Matrix, start: Floats, work: int, rng: np.random.Generator) -> Search:
    if matrix.num_cols > MAX_COLUMNS:
        return Search(None, False, 0)
    cost = matrix.objective(start)
    return branch_and_bound(matrix, start, work, cost + _ROUNDING * (1 + abs(cost)))


def by_learning(matrix: Matrix, start: Floats, work: int, rng: np.random.Generator) -> Search:
    """Conflict-driven search, for a matrix whose variables are all whole or on a grid.

    It is far quicker than branching where the LP is weak, as in scheduling.
    """
    gridded, unit = on_grid(matrix)
    model = inequalities_of(gridded)
    if not model.whole.all():
        return Search(None, False, 0)
    is_decision = decisions(matrix)
    domains = new_domains(model)
    order = rng.permutation(np.flatnonzero(is_decision))
    dive = new_dive(domains, order, np.flatnonzero(~is_decision), cheapest_values(model))
    counts = domains.counts[0]
    best = None
    ending = LEAF
    while ending == LEAF:
        if not aim_under(
            model, domains, dive, start / unit if best is None else best / unit, order
        ):
            return Search(best, True, int(counts["work"]))
        ending = conflict_search(domains, dive, int(work - counts["work"]), False, _RESTART_UNIT)
        if ending == LEAF:
            best = bounds_of(domains)[0] * unit
            counts["work"] += _LEAF_WORK
    return Search(best, ending == EXHAUSTED, int(counts["work"]))


class QuickSubMipOperator(SubMipOperator):
    """It makes some tens of calls in the time of one by HiGHS, on smaller sub-MIPs."""

    def __init__(
        self, neighbourhood: Neighbourhood, view: ModelView, kind: str, solver: QuickSolver
    ) -> None:
        super().__init__(neighbourhood, view)
        self.name = f"{neighbourhood.name} ({kind})"
        self._solver = solver

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt | None:
        if start is None:
            return None
        sub_mip = self.neighbourhood.propose(self.next_step(pool, start, size.fraction, run))
        if sub_mip is None:
            return None
        setup = _SETUP_SECONDS + _SETUP_PASSES * pool.matrix.rows.nnz / WORK_PER_SECOND
        reduction = compacted(sub_mip)
        if reduction is None or not reduction.matrix.num_cols:
            return Attempt(start, exhausted=True, work=setup, load=0.0)
        limit = min(_MAX_SECONDS, max(2 * setup, _TIME_SHARE * size.seconds)) * WORK_PER_SECOND
        search = self._solver(reduction.matrix, reduction.restricted(start), int(limit), run.rng)
        found: Floats | None = start
        if search.values is not None:
            found = offer_if_new(pool, reduction.expanded(search.values), start, run)
        work = setup + search.work / WORK_PER_SECOND
        return Attempt(found, search.is_complete, work, load=search.work / limit)

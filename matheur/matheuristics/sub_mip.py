"""The operator that searches a neighbourhood by solving a sub-MIP."""

from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.neighbourhoods.neighbourhood import Neighbourhood, Step
from matheur.matheuristics.operators import Attempt, Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.solves import (
    COMPLETION_CALLS,
    FIRST_SOLUTION,
    solve_briefly,
    solve_sub_mip,
)
from matheur.mip.driver import Outcome
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.mip.view import ModelView


class SubMipOperator:
    """One step of large neighbourhood search: the neighbourhood destroys, and HiGHS repairs."""

    def __init__(
        self, neighbourhood: Neighbourhood, view: ModelView, compact: bool = False
    ) -> None:
        """`compact` is quicker, but a descent cannot rely on it to have missed nothing."""
        self._search = search_compact if compact else search_sub_mip
        self.neighbourhood = neighbourhood
        self.name = neighbourhood.name
        self.initial_size = neighbourhood.size
        self.turn = 0
        self._view = view

    def ready(self, pool: Pool) -> bool:
        return pool.best is not None and len(pool.integers) > 0

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt | None:
        if start is None:
            return None
        sub_mip = self.neighbourhood.propose(self.next_step(pool, start, size.fraction, run))
        if sub_mip is None:
            return None
        return self._search(pool, sub_mip, start, size.seconds, run)

    def next_step(self, pool: Pool, start: Floats, fraction: float, run: Run) -> Step:
        """What the neighbourhood is given at its next turn."""
        step = Step(fraction, self.turn, run.rng, start, pool, self._view)
        self.turn += 1
        return step


def search_sub_mip(pool: Pool, sub_mip: Matrix, start: Floats, seconds: float, run: Run) -> Attempt:
    """Solve a sub-MIP from `start`.

    One with an objective of its own, as in proximity search, is solved only to its first solution.
    The continuous variables are then optimised for the true objective.
    """
    has_own_objective = sub_mip.cost is not pool.matrix.cost
    options = FIRST_SOLUTION if has_own_objective else {}
    outcome = solve_sub_mip(pool, sub_mip, run, seconds, start, options)
    found = None if outcome.values is None else pool.checked(outcome.values, run)
    if has_own_objective and found is not None:
        polished = solve_sub_mip(pool, pool.fixing_integers(found), run, seconds, found)
        if polished.values is not None:
            found = pool.checked(polished.values, run)
    return Attempt(
        found,
        exhausted=outcome.status in ("optimal", "infeasible"),
        work=pool.params.setup_seconds + outcome.nodes / pool.params.nodes_per_second,
        first_improvement=has_own_objective,
    )


def search_compact(pool: Pool, sub_mip: Matrix, start: Floats, seconds: float, run: Run) -> Attempt:
    """As `search_sub_mip`, but only the last solution is checked, and only if it is news."""
    if sub_mip.cost is not pool.matrix.cost:
        return search_sub_mip(pool, sub_mip, start, seconds, run)
    outcome = solve_compact(pool, sub_mip, run, seconds, start)
    found = None if outcome.values is None else offer_if_new(pool, outcome.values, start, run)
    return Attempt(
        found,
        exhausted=outcome.status in ("optimal", "infeasible"),
        work=pool.params.setup_seconds + outcome.nodes / pool.params.nodes_per_second,
    )


def offer_if_new(pool: Pool, values: Floats, start: Floats, run: Run) -> Floats | None:
    """As `pool.offer`, but spares the check where a sub-MIP has only given its start back."""
    return start if np.allclose(values, start, rtol=0, atol=TOLERANCE) else pool.offer(values, run)


def solve_compact(
    pool: Pool, sub_mip: Matrix, run: Run, seconds: float, start: Floats | None = None
) -> Outcome:
    """Solve what propagation leaves of a sub-MIP, which is mostly a small part. Offers nothing."""
    # numba is loaded only now, so that an easy model is solved without it.
    from matheur.matheuristics.presolve.rounds import compacted

    reduction = compacted(sub_mip)
    if reduction is None:
        return Outcome("infeasible")
    hint = None if start is None else reduction.restricted(start)
    outcome = solve_briefly(pool, reduction.matrix, run, seconds, hint)
    if outcome.values is None:
        return outcome
    return replace(outcome, values=reduction.expanded(outcome.values))


def completion(pool: Pool, guess: Floats, run: Run, seconds: float) -> Floats | None:
    """Offer the best solution that has the integer values of `guess`, if an LP finds one."""
    lp = pool.fixing_integers(pool.matrix.rounded(guess))
    values = solve_compact(pool, lp, run, COMPLETION_CALLS * seconds).values
    return None if values is None else pool.offer(values, run)

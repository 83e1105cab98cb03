"""The LP relaxation of the full matrix, for its bound and for the operators that it guides.

The simplex method is tried briefly. Where that is too slow, a first-order method gives a rough
answer at once, and an interior-point method mostly gives the exact one several times sooner.
Every bound is computed from duals (`mip/numerics/duals.py`).
"""

import math
from dataclasses import replace

import numpy as np

from matheur.core.gap import sign_of
from matheur.core.run import Run
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.solves import OnPause, Options, solve
from matheur.mip.driver import Callbacks, Outcome
from matheur.mip.linear import solve_linear
from matheur.mip.numerics.duals import dual_bound
from matheur.mip.numerics.magnitudes import doubt_about_costs
from matheur.mip.numerics.objective import weakened_bound
from matheur.mip.numerics.propagation import Propagator

_ROUGH = "rough"
_INTERIOR_POINT = {"solver": "ipm"}


def solve_relaxation(pool: Pool, run: Run) -> None:
    """Each method in turn, as far as it is needed."""
    solve_by_simplex(pool, run)
    if pool.relaxation_is_slow:
        solve_roughly(pool, run, pool.params.first_order_share)
        solve_by_interior_point(pool, run)


def solve_by_simplex(pool: Pool, run: Run) -> None:
    """Sets `pool.relaxation_is_slow` if it runs out of time."""
    _solve_exactly(pool, run, pool.params.simplex_share, {})


def solve_by_interior_point(pool: Pool, run: Run, on_pause: OnPause | None = None) -> None:
    _solve_exactly(pool, run, pool.params.interior_point_share, _INTERIOR_POINT, on_pause)
    if not has_exact_relaxation(pool):
        solve_roughly(pool, run, pool.params.last_resort_share)


def has_exact_relaxation(pool: Pool) -> bool:
    return pool.relaxation is not None and pool.relaxation.status != _ROUGH


def solve_roughly(pool: Pool, run: Run, share: float) -> None:
    """PDHG, for a share of the time. Its point is only a guide."""
    # numba is loaded only now, so that an easy model is solved without it.
    from matheur.matheuristics.searches.guides import FirstOrderGuide

    if run.stopped or not run.timed:
        return
    matrix = pool.matrix.minimised()
    guide = FirstOrderGuide(matrix)
    part = run.part(seconds=share * run.remaining)
    for _ in guide.solve(math.inf):
        if part.stopped:
            break
    sign = sign_of(pool.matrix.sense)
    duals = guide.lp.duals
    # A reduced cost of the wrong sign is harmless only against a finite bound.
    is_open = np.isinf(matrix.lower).any() or np.isinf(matrix.upper).any()
    box = Propagator(matrix, math.inf).propagate(matrix.lower, matrix.upper) if is_open else None
    boxed = matrix if box is None else replace(matrix, lower=box.lower, upper=box.upper)
    # After few iterations, no duals at all may give the better bound.
    bounds = [dual_bound(boxed, each, strict=True) for each in (duals, np.zeros(len(duals)))]
    _offer_bound(pool, sign * max(bounds))
    reduced_costs = sign * (matrix.cost - duals @ matrix.rows)
    pool.relaxation = Outcome(_ROUGH, guide.lp.values, reduced_costs=reduced_costs)


def _solve_exactly(
    pool: Pool, run: Run, share: float, options: Options, on_pause: OnPause | None = None
) -> None:
    lp = pool.matrix.relaxed()
    part = run.part(seconds=share * run.remaining, threads=1)
    outcome = solve_linear(lp, part, Callbacks(on_pause=on_pause), options)
    pool.solver_seconds += outcome.seconds
    if outcome.bound is not None:
        _offer_bound(pool, outcome.bound)
    if outcome.row_duals is not None:
        pool.relaxation = outcome
    elif outcome.status == "limit" and outcome.doubt is None:
        pool.relaxation_is_slow = True
    elif outcome.status == "limit":
        # The numbers were in the way, and not the time. A point without a proof is still a guide.
        outcome = solve(pool, lp, run.part(seconds=share * run.remaining, threads=1))
        if outcome.status == "optimal" and outcome.values is not None:
            pool.relaxation = outcome


def _offer_bound(pool: Pool, bound: float) -> None:
    if not math.isfinite(bound):
        return
    matrix = pool.matrix
    sign = sign_of(matrix.sense)
    if doubt_about_costs(matrix):
        # Beside a huge penalty, a bound within the optimal gap would end the run before the
        # ordinary costs are minimised.
        bound = sign * weakened_bound(sign * bound)
    pool.offer_bound(bound)

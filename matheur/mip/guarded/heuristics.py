"""The primal steps of the guarded search. They only offer points, so no proof rests on them."""

import math
import time
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.mip.guarded.state import SearchState
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.magnitudes import spread_of
from matheur.mip.primal import solve_without_proof
from matheur.mip.solver import Callbacks
from matheur.mip.solvers.options import LENIENT_MIP

# The share of the remaining time for finding an incumbent, and the share of that for the trial box.
_INCUMBENT_SHARE = 0.8
_TRIAL_BOX_SHARE = 1 / 3
# Holding the continuous variables to this size shrinks a big M to one that the solver can handle.
_TRIAL_BOX = 1e5
# Tightening the root again after better solutions may take up this share of the time.
_TIGHTENING_SHARE = 0.1
_LENIENT_SHARE = 0.5
# Costs belong to different tiers if their sizes are this factor apart, with none in between.
_TIER_RATIO = 1e3


def find_incumbent(state: SearchState) -> None:
    """Run the solver as a heuristic, until it ends or its cutoff makes the root well scaled."""
    part = state.run.part(seconds=_INCUMBENT_SHARE * state.run.remaining)
    callbacks = replace(state.callbacks(), fetch=_RootWatcher(state, part).fetch)
    if state.incumbent is None and (boxed := _in_trial_box(state.matrix)) is not None:
        trial = part.part(seconds=_TRIAL_BOX_SHARE * part.remaining)
        state.record(solve_without_proof(boxed, trial, None, callbacks, state.options))
    if not state.gap_is_closed and (state.incumbent is None or state.root_is_badly_scaled()):
        outcome = solve_without_proof(state.root, part, state.incumbent, callbacks, state.options)
        state.record(outcome)


def try_lenient_tolerance(state: SearchState) -> None:
    """Look for a point that is feasible only within the tolerance, before saying "infeasible".

    Data such as 0.3333333 for a third may leave no exact solution, but one that passes the check.
    """
    part = state.run.part(seconds=_LENIENT_SHARE * state.run.remaining)
    options = {**state.options, **LENIENT_MIP}
    state.record(solve_without_proof(state.matrix, part, None, Callbacks(), options))


def lower_cost_tiers(state: SearchState) -> None:
    """Lexicographic optimisation: hold the top tier of costs at its value, and lower the rest.

    Beside a penalty that must be paid, the ordinary costs vanish in the relative gap. An incumbent
    can then be optimal within the tolerance, and yet a poor answer.
    """
    held = state.matrix
    cost = state.matrix.cost
    while state.incumbent is not None and not state.run.stopped:
        top_tier = _top_tier(cost)
        if top_tier is None:
            return
        paid = math.fsum((top_tier * state.incumbent).tolist())
        held = held.with_rows(top_tier, -math.inf, paid)
        cost = cost - top_tier
        # A tier that costs nothing has not hidden the others.
        if paid != 0:
            rest = held.with_objective(cost)
            state.record(
                solve_without_proof(
                    rest, state.run, state.incumbent, state.callbacks(), state.options
                )
            )


class _RootWatcher:
    """Cancels a part of the run once a new incumbent has made the root well scaled."""

    def __init__(self, state: SearchState, part: Run) -> None:
        self._state = state
        self._part = part
        self._judged_cutoff = state.cutoff
        self._next_look = 0.0

    def fetch(self) -> Floats | None:
        """`SearchState.fetch`, which the solver's session calls many times a second."""
        values = self._state.fetch()
        now = time.perf_counter()
        if self._state.cutoff < self._judged_cutoff and now >= self._next_look:
            self._judged_cutoff = self._state.cutoff
            if not self._state.root_is_badly_scaled():
                self._part.cancel()
            self._next_look = now + (time.perf_counter() - now) / _TIGHTENING_SHARE
        return values


def _in_trial_box(matrix: Matrix) -> Matrix | None:
    """The restriction to small continuous values; None if it is empty, or no narrower."""
    limit = np.where(matrix.integer, np.inf, _TRIAL_BOX)
    lower = np.maximum(matrix.lower, -limit)
    upper = np.minimum(matrix.upper, limit)
    narrower = upper - lower < matrix.upper - matrix.lower
    if narrower.any() and (lower <= upper).all():
        return replace(matrix, lower=lower, upper=upper)
    return None


def _top_tier(cost: Floats) -> Floats | None:
    """The costs above the highest jump in size, with 0 for the others; None if there is no jump."""
    if spread_of(cost) <= _TIER_RATIO:
        return None
    sizes = np.unique(np.abs(cost[cost != 0]))
    jumps = np.flatnonzero(sizes[1:] > _TIER_RATIO * sizes[:-1])
    if not jumps.size:
        return None
    return np.where(np.abs(cost) > sizes[jumps[-1]], cost, 0.0)

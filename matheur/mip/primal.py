"""The primal side: solving for solutions only, and turning a solver's point into a true solution.

This is safe on any numbers, because no bound is claimed and each solution can be checked with
`Matrix.is_feasible`. Tightening and scaling only make it likelier that the solver finds one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.mip.matrix import LP_PRECISION, Matrix
from matheur.mip.numerics.magnitudes import (
    COST_SPREAD,
    doubt_about,
    doubt_about_costs,
    doubt_about_far_limits,
    spread_of,
)
from matheur.mip.numerics.scaling import Scaled, scalings, with_scaled_rows
from matheur.mip.numerics.small_terms import with_well_scaled_rows
from matheur.mip.numerics.tightening import tightened
from matheur.mip.solver import PROOF_GAP, Callbacks, Options, Outcome
from matheur.mip.solvers.options import ACCURATE_MIP, ZERO_GAP
from matheur.mip.solvers.session import run_solver

# An LP's own solution violates rows by up to this share of their tolerance. Solving the LP again
# would not mend that.
_LP_NOISE = 1e-5
# A row whose largest coefficient is within this factor of 1 has no big M, and needs no scaling.
_MODEST = 1e3


def solve_without_proof(
    matrix: Matrix, run: Run, start: Floats | None, callbacks: Callbacks, options: Options
) -> Outcome:
    """Use the solver as a heuristic. The outcome has no bound, and its status is an opinion."""
    if _is_nearly_well_scaled(matrix):
        outcome = run_solver(matrix, run, start, callbacks, options)
        doubt = doubt_about(matrix) or doubt_about_far_limits(matrix)
        if outcome.status != "confused" and (doubt is None or _has_solution(matrix, outcome)):
            return replace(outcome, bound=None, doubt=None)
        if run.stopped:
            return replace(outcome, status="limit", bound=None, doubt=None)
    return _solve_tightened(matrix, run, start, callbacks, options)


def solve_scaled(
    scaled: Scaled, run: Run, start: Floats | None, callbacks: Callbacks, options: Options
) -> Outcome:
    """Solve `scaled.matrix`. All values that go in or out are in the original's variables."""

    def to_solver(values: Floats | None) -> Floats | None:
        if values is None:
            return None
        moved = scaled.from_original(values)
        return moved if scaled.matrix.is_feasible(moved) else None

    translated = replace(
        callbacks,
        on_solution=lambda values: callbacks.on_solution(scaled.to_original(values)),
        fetch=lambda: to_solver(callbacks.fetch()),
    )
    outcome = run_solver(scaled.matrix, run, to_solver(start), translated, options)
    if outcome.values is None:
        return outcome
    return replace(outcome, values=scaled.to_original(outcome.values))


def completed(matrix: Matrix, values: Floats, run: Run) -> Floats | None:
    """The best solution with the integer part of `values`, by an LP over the other variables.

    None if there is none, or if time runs out.
    """
    rounded = matrix.rounded(values)
    if (matrix.broken_columns(rounded) & matrix.integer).any():
        return None
    if matrix.integer.all():
        return rounded if matrix.is_feasible(rounded) else None
    remaining_lp = matrix.fixing(matrix.integer, rounded).relaxed()
    found = solve_without_proof(remaining_lp, run, None, Callbacks(), {}).values
    return None if found is None else matrix.snapped(found)


def repaired(
    matrix: Matrix, values: Floats, run: Run, accuracy: float = PROOF_GAP
) -> Floats | None:
    """A checked solution near `values` whose integers are exact, or None.

    Rounding z = 1e-7 to 0 can break x ≤ M·z, which an LP over the continuous variables may mend.
    That LP is also solved if the point may owe more than the share `accuracy` of its objective to
    the rows' tolerance.
    """
    if not np.isfinite(values).all():
        return None
    snapped = matrix.snapped(values)
    feasible = matrix.is_feasible(snapped)
    if not matrix.integer.any():
        return snapped if feasible else None
    allowed_gain = accuracy * abs(matrix.objective(snapped))
    if not feasible or _gain_from_tolerance(matrix, snapped) > allowed_gain:
        mended = completed(matrix, snapped, run)
        if mended is not None and matrix.is_feasible(mended):
            return mended
    return snapped if feasible else None


def _solve_tightened(
    matrix: Matrix, run: Run, start: Floats | None, callbacks: Callbacks, options: Options
) -> Outcome:
    """Tighten under the start's cost, and try each scaling until one gives a solution."""
    minimised = matrix.minimised()
    incumbent = start if start is not None and matrix.is_feasible(start) else None
    cutoff = math.inf if incumbent is None else minimised.objective(incumbent)
    tight = tightened(minimised, cutoff)
    if tight is None:
        return Outcome("infeasible") if incumbent is None else Outcome("optimal", incumbent)
    if spread_of(tight.cost[tight.lower < tight.upper]) > COST_SPREAD:
        # A penalty that must be paid would put every ordinary cost inside the gap.
        options = {**ZERO_GAP, **options}

    outcome = Outcome("limit")
    seconds = 0.0
    for scaled in _well_scaled_first(tight):
        outcome = solve_scaled(scaled, run, start, callbacks, {**ACCURATE_MIP, **options})
        seconds += outcome.seconds
        if outcome.status == "limit" or _has_solution(matrix, outcome):
            break
    return Outcome(outcome.status, outcome.values, nodes=outcome.nodes, seconds=seconds)


def _has_solution(matrix: Matrix, outcome: Outcome) -> bool:
    if outcome.values is None or "unbounded" in outcome.status:
        return False
    return matrix.is_feasible(matrix.snapped(outcome.values))


def _well_scaled_first(matrix: Matrix) -> Iterator[Scaled]:
    """The scalings of columns and rows; those that leave the rows in doubt come last."""
    doubtful = []
    for scaled in scalings(matrix):
        ready = replace(scaled, matrix=with_scaled_rows(scaled.matrix))
        if with_well_scaled_rows(scaled.matrix) is None:
            doubtful.append(ready)
        else:
            yield ready
    yield from doubtful


def _is_nearly_well_scaled(matrix: Matrix) -> bool:
    """Whether nothing is odd but terms too small to matter, as in cuts that a solver wrote."""
    if doubt_about(matrix) is None:
        return True
    largest = matrix.row_sizes.largest
    modest = (largest == 0) | ((largest > 1 / _MODEST) & (largest < _MODEST))
    if not modest.all() or doubt_about_costs(matrix):
        return False
    return with_well_scaled_rows(matrix, _MODEST) is not None


def _gain_from_tolerance(matrix: Matrix, values: Floats) -> float:
    """Roughly what it could cost to meet the rows exactly. Beside a penalty, that is not small."""
    activity = matrix.rows @ values
    violation = np.maximum(matrix.row_lower - activity, activity - matrix.row_upper)
    violated = violation > LP_PRECISION * np.abs(activity) + _LP_NOISE * matrix.row_tolerances
    weakest_coefficient = np.minimum(1.0, matrix.row_sizes.smallest[violated])
    movement = (violation[violated] / weakest_coefficient).sum()
    largest_cost = np.abs(matrix.cost[~matrix.integer]).max(initial=0.0)
    return float(movement * largest_cost)

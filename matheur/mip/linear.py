"""Linear programmes, with certificates that are checked here and not taken on the solver's word.

    a bound         from the duals, by `numerics/duals.py`; it holds however inexact they are
    infeasibility   from a Farkas ray, checked in the same way
    unboundedness   from an improving ray, checked against every row

Only on a well-scaled LP are the solver's "infeasible" and "unbounded" accepted as they stand.
"""

import math
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.gap import sign_of
from matheur.core.run import Run
from matheur.mip.matrix import LP_PRECISION, Matrix
from matheur.mip.numerics.duals import dual_bound, proves_infeasible
from matheur.mip.numerics.magnitudes import Doubt, doubt_about
from matheur.mip.numerics.propagation import doubt_about_implied_bounds
from matheur.mip.numerics.scaling import row_factors, with_scaled_rows
from matheur.mip.primal import solve_without_proof
from matheur.mip.solver import PROOF_GAP, Callbacks, Options, Outcome
from matheur.mip.solvers.options import ACCURATE_LP
from matheur.mip.solvers.session import run_solver

_INEXACT_DUALS = Doubt("the duals of an LP are too inexact to prove its value")
# A direction improves the objective if it does so by this share of the terms of the change.
_REAL_GAIN = 1e-9


def solve_linear(matrix: Matrix, run: Run, callbacks: Callbacks, options: Options) -> Outcome:
    """Solve an LP. It is optimal if a feasible point meets the safe dual bound.

    An outcome with a `doubt` is not settled, and the guarded search may yet settle it.
    """
    doubt = doubt_about(matrix)
    # Neither points nor bounds reach the caller before they are checked.
    pauses_only = Callbacks(on_pause=callbacks.on_pause)
    if doubt is None:
        outcome = run_solver(matrix, run, None, pauses_only, options)
    else:
        outcome = _solve_with_scaled_rows(matrix, run, pauses_only, options)
    if outcome.status in ("limit", "failed") or not matrix.num_cols:
        return replace(outcome, doubt=None)

    doubt = doubt or outcome.doubt
    if outcome.status == "infeasible":
        doubt = doubt or doubt_about_implied_bounds(matrix)
    if outcome.status not in ("optimal", "confused") and doubt is None:
        return outcome
    return _verified(matrix, outcome, doubt or _INEXACT_DUALS)


def relaxation_bound(matrix: Matrix, run: Run) -> tuple[float, Outcome]:
    """A safe lower bound on a minimised matrix from its LP relaxation, and the LP's outcome.

    The bound is +∞ if the LP is proven infeasible, and −∞ if nothing is proven.
    """
    relaxation = with_scaled_rows(matrix).relaxed()
    outcome = run_solver(relaxation, run, options=ACCURATE_LP)
    if not relaxation.num_cols:
        return relaxation.offset, outcome
    if outcome.ray is not None and proves_infeasible(relaxation, outcome.ray):
        return math.inf, outcome
    # Duals of zero still give the bound that the variables' own bounds imply.
    duals = np.zeros(relaxation.num_rows) if outcome.row_duals is None else outcome.row_duals
    return dual_bound(relaxation, duals), outcome


def has_improving_ray(matrix: Matrix, run: Run) -> bool:
    """Whether some direction lowers the cost of a minimised matrix and never meets a limit.

    If so, and if the matrix has any solution, it is unbounded. The direction is sought by an LP
    over the recession cone, cut to the unit box.
    """
    cone = replace(
        matrix.relaxed(),
        lower=np.where(np.isinf(matrix.lower), -1.0, 0.0),
        upper=np.where(np.isinf(matrix.upper), 1.0, 0.0),
        row_lower=np.where(np.isinf(matrix.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(matrix.row_upper), np.inf, 0.0),
        offset=0.0,
    )
    direction = solve_without_proof(cone, run, None, Callbacks(), {}).values
    return direction is not None and _is_improving_ray(cone, cone.snapped(direction))


def _solve_with_scaled_rows(
    matrix: Matrix, run: Run, callbacks: Callbacks, options: Options
) -> Outcome:
    """The duals come back for the rows as they were given."""
    outcome = run_solver(with_scaled_rows(matrix), run, None, callbacks, {**ACCURATE_LP, **options})
    if outcome.row_duals is None:
        return outcome
    return replace(outcome, row_duals=outcome.row_duals * row_factors(matrix))


def _verified(matrix: Matrix, outcome: Outcome, doubt: Doubt) -> Outcome:
    """The outcome with a safe bound: optimal if that closes the gap, and otherwise with `doubt`."""
    if outcome.values is None or outcome.row_duals is None:
        return Outcome("limit", seconds=outcome.seconds, doubt=doubt)
    values = matrix.snapped(outcome.values)
    objective = matrix.objective(values)
    bound = dual_bound(matrix, outcome.row_duals)
    outcome = replace(outcome, values=values, bound=bound if math.isfinite(bound) else None)
    gap = sign_of(matrix.sense) * (objective - bound)
    if gap <= PROOF_GAP * abs(objective) and matrix.is_feasible(values):
        return replace(outcome, status="optimal", doubt=None)
    return replace(outcome, status="limit", doubt=doubt)


def _is_improving_ray(cone: Matrix, direction: Floats) -> bool:
    # No absolute tolerance applies: any violation, however small, grows without limit on the ray.
    activity = cone.rows @ direction
    rounding = LP_PRECISION * (abs(cone.rows) @ np.abs(direction))
    inside = (activity >= cone.row_lower - rounding) & (activity <= cone.row_upper + rounding)
    least_gain = _REAL_GAIN * np.abs(cone.cost * direction).sum()
    return bool(inside.all() and cone.objective(direction) < -least_gain)

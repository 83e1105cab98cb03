"""Solving a matrix so that what is claimed of it is true, whatever the sizes of its numbers.

A solver works to absolute tolerances. With a big M, a huge penalty or a tiny coefficient, it may
call a point optimal that is not even feasible, or cut off the optimum. So there are three routes:

    a well-scaled MIP   The solver's bound is trusted (`numerics/magnitudes.py` says when). Its
                        optimum is rounded and checked, and must still meet that bound.
    an LP               The bound is recomputed from the duals (`linear.py`).
    anything else       Our own branch and bound, which gives the solver only well-scaled
                        relaxations (`guarded/`). It also takes over if the other two end in doubt.

If no route gives a proof, the outcome's `doubt` names the numbers that stood in the way.
"""

from dataclasses import replace

from matheur.core.arrays import Floats
from matheur.core.gap import OPTIMAL_GAP, sign_of
from matheur.core.run import Run
from matheur.mip.guarded.search import solve_guarded
from matheur.mip.linear import solve_linear
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.magnitudes import Doubt, Names, doubt_about
from matheur.mip.numerics.objective import rounding_noise
from matheur.mip.numerics.propagation import doubt_about_implied_bounds
from matheur.mip.primal import completed, repaired, solve_without_proof
from matheur.mip.solver import Callbacks, Options, Outcome
from matheur.mip.solvers.options import target_gap
from matheur.mip.solvers.session import run_solver

__all__ = ["Callbacks", "Outcome", "completed", "report_doubt", "solve_matrix"]

_FAILS_ONCE_ROUNDED = Doubt(
    "the solver's best point holds only within its tolerances, as behind a big M"
)
# What rounding and repairing an optimum may add to its relative gap.
_REPAIR_GAP = OPTIMAL_GAP / 2


def solve_matrix(
    matrix: Matrix,
    run: Run,
    *,
    start: Floats | None = None,
    callbacks: Callbacks | None = None,
    options: Options | None = None,
    proof: bool = True,
) -> Outcome:
    """Solve until the run stops.

    Bounds, "optimal", "infeasible" and "unbounded" hold for the matrix as given. Without `proof`
    there is no bound, and the status is only the solver's opinion. That is enough, and quicker,
    where solutions are all that is wanted.

    Nothing is offered to the run: only the caller knows what the matrix stands for.
    """
    if run.stopped:
        return Outcome("limit")
    callbacks = callbacks or Callbacks()
    options = options or {}
    if not proof:
        outcome = solve_without_proof(matrix, run, start, callbacks.without_bounds(), options)
    elif matrix.integer.any():
        outcome = _solve_if_well_scaled(matrix, run, start, callbacks, options)
    else:
        outcome = solve_linear(matrix, run, callbacks, options)
    if outcome.doubt is not None:
        outcome = solve_guarded(matrix, run, start, callbacks, options, so_far=outcome)

    if outcome.values is not None:
        callbacks.on_solution(outcome.values)
    if outcome.bound is not None:
        callbacks.on_bound(outcome.bound)
    report_doubt(outcome, run)
    return outcome


def report_doubt(outcome: Outcome, run: Run, names: Names | None = None) -> None:
    """Tell the run why there is no proof, with the model's own names if they are given."""
    if outcome.doubt is not None:
        cause = outcome.doubt.describe(names)
        run.doubt(f"no proof, since the numbers are beyond the solver's tolerances: {cause}")


def _solve_if_well_scaled(
    matrix: Matrix, run: Run, start: Floats | None, callbacks: Callbacks, options: Options
) -> Outcome:
    """Give the solver the MIP as it is, where that is safe. Otherwise the outcome has a `doubt`."""
    if doubt := doubt_about(matrix):
        return Outcome("limit", doubt=doubt)
    outcome = run_solver(matrix, run, start, callbacks, options)
    if outcome.status == "confused" or outcome.doubt is not None:
        return replace(outcome, status="limit", doubt=outcome.doubt or _FAILS_ONCE_ROUNDED)
    if outcome.status == "infeasible" and (doubt := doubt_about_implied_bounds(matrix)):
        return replace(outcome, status="limit", doubt=doubt)
    if outcome.status == "optimal":
        return _verified_optimum(matrix, outcome, run, options)
    return outcome


def _verified_optimum(matrix: Matrix, outcome: Outcome, run: Run, options: Options) -> Outcome:
    """The outcome stays optimal if its point, rounded and checked, still meets its bound."""
    if outcome.values is None or outcome.bound is None:
        return outcome
    solution = repaired(matrix, outcome.values, run)
    if solution is not None:
        objective = matrix.objective(solution)
        gap = sign_of(matrix.sense) * (objective - outcome.bound)
        if abs(gap) <= rounding_noise(matrix):
            return replace(outcome, values=solution, bound=objective)
        if gap <= (target_gap(options) + _REPAIR_GAP) * abs(objective):
            return replace(outcome, values=solution)
    return replace(outcome, status="limit", values=solution, doubt=_FAILS_ONCE_ROUNDED)

"""The solves of a search: the full MIP, and sub-MIPs.

Only the first gives the pool a bound. A sub-MIP is a restriction, so its bound and its
infeasibility say nothing about the full matrix.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.pool import Pool
from matheur.mip.driver import Callbacks, Outcome, report_doubt, solve_matrix
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView

Options = Mapping[str, Any]
# Called while HiGHS is paused, with the seconds for which it has just worked.
OnPause = Callable[[float], None]

FIRST_SOLUTION = {"mip_max_improving_sols": 1}
# Without this, a run's `iterations` would be the node limit. Here they count calls of operators.
NO_NODE_LIMIT = {"mip_max_nodes": 10**9}
# HiGHS's clock would run on while kernels are compiled. It is stopped by a message instead.
_NO_TIME_LIMIT = {"time_limit": math.inf}
# A sub-MIP is short, and has a start: HiGHS's preparations for a long search do not pay in it.
_WARM_SUB_MIP = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_zi_round": True,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    # These solve sub-MIPs of the sub-MIP, which can take most of its time.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# The LP that completes a guess gets the time of this many sub-MIPs.
COMPLETION_CALLS = 4


def solve(pool: Pool, matrix: Matrix, run: Run, proof: bool = False, **how: Any) -> Outcome:
    """`solve_matrix`, with its time counted. Nothing is offered to the pool."""
    outcome = solve_matrix(matrix, run, proof=proof, **how)
    pool.solver_seconds += outcome.seconds
    return outcome


def solve_full_mip(
    pool: Pool,
    view: ModelView,
    run: Run,
    options: Options,
    on_pause: OnPause | None = None,
) -> str:
    """Branch and bound on the full matrix, trading incumbents with the pool as it goes.

    Returns what is proven: "optimal", "infeasible" or "unbounded"; or else "limit".
    """
    known_to_solver = pool.best

    def on_solution(values: Floats) -> None:
        nonlocal known_to_solver
        solution = pool.offer(values, run)
        if solution is pool.best:
            known_to_solver = solution

    def fetch() -> Floats | None:
        nonlocal known_to_solver
        best = pool.best
        if best is known_to_solver:
            return None
        known_to_solver = best
        return best

    outcome = solve(
        pool,
        pool.matrix,
        run,
        proof=True,
        start=known_to_solver,
        callbacks=Callbacks(on_solution, pool.offer_bound, fetch, on_pause),
        options={**NO_NODE_LIMIT, **_NO_TIME_LIMIT, **options},
    )
    report_doubt(outcome, run, view)
    status = outcome.status
    if status == "unbounded or infeasible":
        # Without an objective nothing is unbounded, so that solve tells the two apart.
        feasibility = solve(pool, pool.matrix.with_objective(0.0), run, proof=True)
        status = {"optimal": "unbounded", "infeasible": "infeasible"}.get(
            feasibility.status, "limit"
        )
    if status == "infeasible" and pool.best is not None:
        # A checked solution outranks the solver's word.
        return "limit"
    return status if status in ("optimal", "infeasible", "unbounded") else "limit"


def solve_sub_mip(
    pool: Pool,
    sub_mip: Matrix,
    run: Run,
    seconds: float,
    start: Floats | None = None,
    options: Options | None = None,
) -> Outcome:
    """Solve a restriction of the pool's matrix, and offer each solution to the pool."""
    callbacks = Callbacks(on_solution=lambda values: pool.offer(values, run))
    return solve_briefly(pool, sub_mip, run, seconds, start, options, callbacks)


def solve_briefly(
    pool: Pool,
    sub_mip: Matrix,
    run: Run,
    seconds: float,
    start: Floats | None = None,
    options: Options | None = None,
    callbacks: Callbacks | None = None,
) -> Outcome:
    """A run without a deadline counts nodes in place of `seconds`, so that it can be repeated."""
    if run.timed:
        node_limit = NO_NODE_LIMIT
        part = run.part(seconds=seconds, threads=1)
    else:
        node_limit = {"mip_max_nodes": math.ceil(pool.params.nodes_per_second * seconds)}
        part = run.part(threads=1)
    tuning = {} if start is None else _WARM_SUB_MIP
    return solve(
        pool,
        sub_mip,
        part,
        start=start,
        callbacks=callbacks,
        options={**tuning, **node_limit, **(options or {})},
    )

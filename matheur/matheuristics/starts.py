"""Start heuristics, which build a solution from nothing, and the repair of a user's start.

Each offers what it finds to the pool. Its `seconds` are the time limit of one ordinary sub-MIP;
one that makes many solves takes a multiple of that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.elastic import remove_violations
from matheur.matheuristics.neighbourhoods.generic import distance_from, rounding_box
from matheur.matheuristics.operators import Attempt, Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.solves import solve, solve_sub_mip
from matheur.matheuristics.sub_mip import completion

# The elastic search makes at most this many sub-MIPs.
_ELASTIC_ITERATIONS = 100
# In a repair, each of them gets this share of its time, and at most these seconds.
_REPAIR_CALL_SHARE = 0.2
_MAX_REPAIR_CALL_SECONDS = 1.0

# `meet_integer_rows`: the times of its two phases, as multiples of `seconds`, and its first MIP.
_INTEGER_ROWS_CALLS = 2
_ELASTIC_CALLS = 4
_INTEGER_ROWS_OPTIONS = {"mip_rel_gap": 0.01}
_INTEGER_ROWS_NOISE = 0.05

_NEAR_MISS_CALLS = 4


@dataclass
class StartHeuristic:
    """A constructive heuristic as an operator. It ignores the current solution."""

    name: str
    construct: Callable[[Pool, Run, float], object]
    # It sets every variable.
    initial_size: float = 1.0

    def ready(self, pool: Pool) -> bool:
        return pool.best is None

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt:
        before = pool.best
        self.construct(pool, run.part(threads=1), size.seconds)
        return Attempt(None if pool.best is before else pool.best, work=size.seconds)


def repair(pool: Pool, given: Floats, run: Run, seconds: float) -> None:
    """Make a solution of values that may be partial (NaN) or infeasible, keeping most of them.

    Three ways are tried until one works: fix the given integers and solve for the rest; find the
    solution nearest to them; search their violations away.
    """
    matrix = pool.matrix
    if matrix.is_feasible(given):
        pool.offer(given, run)
        return
    wanted = np.clip(matrix.rounded(given), matrix.lower, matrix.upper)
    known = matrix.integer & ~np.isnan(wanted)
    if not known.any():
        return
    solve_sub_mip(pool, matrix.fixing(known, wanted), run, seconds)
    if pool.best is None:
        solve_sub_mip(pool, matrix.with_objective(*distance_from(pool, wanted)), run, seconds)
    if pool.best is None:
        guess = np.clip(np.nan_to_num(wanted), matrix.lower, matrix.upper)
        every_row = np.ones(matrix.num_rows, dtype=bool)
        part = run.part(seconds=seconds, iterations=_ELASTIC_ITERATIONS)
        call_seconds = min(_MAX_REPAIR_CALL_SECONDS, _REPAIR_CALL_SHARE * seconds)
        remove_violations(pool, guess, every_row, part, call_seconds)


def round_lp(pool: Pool, run: Run, seconds: float) -> None:
    """RENS: the sub-MIP over all roundings of the LP solution. See `neighbourhoods/generic.py`."""
    if pool.lp_values is not None:
        solve_sub_mip(pool, rounding_box(pool, pool.lp_values), run, seconds)


def meet_integer_rows(pool: Pool, run: Run, seconds: float) -> None:
    """Satisfy the constraints that hold only integer variables, close to the LP solution.

    Continuous variables can often make up the rest; if not, the elastic search takes over. The
    method is our own.
    """
    matrix = pool.matrix
    if matrix.integer.all():
        return
    integer_rows = abs(matrix.rows) @ (~matrix.integer).astype(float) == 0
    binary = matrix.integer & (matrix.upper - matrix.lower == 1)
    # A binary at 0 tends to switch continuous variables off, so each is rewarded for being 1.
    lp_values = 0.5 if pool.lp_values is None else pool.lp_values
    reward = lp_values + _INTEGER_ROWS_NOISE * run.rng.random(matrix.num_cols)
    relaxation = matrix.keeping_rows(integer_rows).with_objective(np.where(binary, -reward, 0.0))
    part = run.part(seconds=_INTEGER_ROWS_CALLS * seconds)
    guess = solve(pool, relaxation, part, options=_INTEGER_ROWS_OPTIONS).values
    if guess is None:
        return
    completion(pool, guess, run, seconds)
    if pool.best is None:
        part = run.part(seconds=_ELASTIC_CALLS * seconds, iterations=_ELASTIC_ITERATIONS)
        remove_violations(pool, guess, ~integer_rows, part, seconds)


def mend_near_miss(pool: Pool, run: Run, seconds: float) -> None:
    """The elastic search, from the latest point that broke only a few rows."""
    if pool.near_misses:
        every_row = np.ones(pool.matrix.num_rows, dtype=bool)
        part = run.part(seconds=_NEAR_MISS_CALLS * seconds, iterations=_ELASTIC_ITERATIONS)
        remove_violations(pool, pool.near_misses[-1], every_row, part, seconds / 2)

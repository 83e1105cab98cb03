"""Why a model has no solution: an irreducible infeasible subsystem (IIS) of its constraints.

This is the deletion filter of Chinneck and Dravnieks (1991), Locating minimal infeasible constraint
sets in linear programs, ORSA Journal on Computing 3(2), here on halves before single rows.
"""

import numpy as np

from matheur.core.arrays import Ints
from matheur.core.run import Run
from matheur.mip.driver import solve_matrix
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.mip.view import ModelView

_MAX_NAMES_SHOWN = 12
# The filter's share of the remaining time, and the limits of each of its solves.
_FILTER_SHARE = 0.8
_SOLVE_SHARE = 0.25
_MAX_SOLVE_SECONDS = 10.0
_SOLVE_OPTIONS = {"mip_max_nodes": 10**6}


def explain_infeasibility(matrix: Matrix, view: ModelView, run: Run) -> str:
    """A sentence that names a conflict. All its names go into the run's statistics."""
    empty = _columns_without_a_value(matrix)
    if len(empty):
        name = view.column_names[empty[0]]
        run.statistics["conflict"] = [name]
        return f"the bounds of {name} leave it no value"
    rows = conflicting_rows(matrix, run.part(seconds=_FILTER_SHARE * run.remaining, threads=1))
    names = [view.row_names[row] if row < view.matrix.num_rows else "an added row" for row in rows]
    run.statistics["conflict"] = names
    shown = ", ".join(names[:_MAX_NAMES_SHOWN])
    if len(names) > _MAX_NAMES_SHOWN:
        shown += f" and {len(names) - _MAX_NAMES_SHOWN} more"
    return f"these constraints cannot all hold within the variables' domains: {shown}"


def conflicting_rows(matrix: Matrix, run: Run) -> Ints:
    """Rows of an infeasible matrix that are infeasible by themselves.

    Given enough time, none of them can be left out.
    """
    matrix = matrix.with_objective(0.0)
    rows = np.arange(matrix.num_rows)
    # LPs are quicker, and narrow the search whenever the relaxation is infeasible too.
    if is_infeasible(matrix.relaxed(), run):
        rows = _deletion_filter(matrix.relaxed(), rows, run)
    if matrix.integer.any():
        rows = _deletion_filter(matrix, rows, run)
    return rows


def conflict_among(matrix: Matrix, suspects: Ints, run: Run) -> Ints:
    """Some of these rows that are infeasible beside all the others. None, if those already are."""
    matrix = matrix.with_objective(0.0)
    others = np.setdiff1d(np.arange(matrix.num_rows), suspects)
    return _deletion_filter(matrix, suspects, run, others)


def _columns_without_a_value(matrix: Matrix) -> Ints:
    no_integer = np.ceil(matrix.lower - TOLERANCE) > np.floor(matrix.upper + TOLERANCE)
    return np.flatnonzero((matrix.integer & no_integer) | (matrix.lower > matrix.upper))


def _deletion_filter(matrix: Matrix, kept: Ints, run: Run, always: Ints | None = None) -> Ints:
    """Drop rows only where the rest is proven infeasible, so that it may stop at any time."""
    chunks = [kept]
    while chunks and not run.stopped:
        chunk = chunks.pop()
        rest = np.setdiff1d(kept, chunk)
        rows = rest if always is None else np.concatenate([always, rest])
        if len(rows) and is_infeasible(matrix.keeping_rows(rows), run):
            kept = rest
        elif len(chunk) > 1:
            chunks += np.array_split(chunk, 2)
    return kept


def is_infeasible(matrix: Matrix, run: Run) -> bool:
    """For a matrix without an objective, which cannot be unbounded."""
    part = run.part(seconds=min(_MAX_SOLVE_SECONDS, _SOLVE_SHARE * run.remaining))
    outcome = solve_matrix(matrix, part, options=_SOLVE_OPTIONS)
    return outcome.status in ("infeasible", "unbounded or infeasible")

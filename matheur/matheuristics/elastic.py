"""Repair by an elastic model: from integer values that break some constraints to a solution.

Each constraint that may be broken gets slack variables, and their sum is the objective. The guess
is then feasible, so large neighbourhood search can start from it. At cost 0 it has a solution.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats
from matheur.core.run import Run
from matheur.matheuristics.neighbourhoods.generic import GENERIC
from matheur.matheuristics.operators import blank_statistics
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.selection import AdaptiveSelector
from matheur.matheuristics.sub_mip import SubMipOperator, completion
from matheur.matheuristics.worker import Worker
from matheur.mip.driver import Callbacks, completed
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.mip.view import ModelView

# These need no LP solution, which the elastic model does not have.
_NEIGHBOURHOODS = ("support", "graph", "random")
_INITIAL_SIZE = 0.25


def remove_violations(pool: Pool, guess: Floats, soft: Flags, run: Run, seconds: float) -> None:
    """Search from `guess`, breaking only `soft` rows on the way. `seconds` is for each sub-MIP."""
    elastic = _with_slacks(pool.matrix, soft)
    elastic_pool = Pool(elastic, Callbacks(), pool.params)
    padded = np.pad(np.nan_to_num(guess), (0, elastic.num_cols - len(guess)))
    start = completed(elastic, padded, run)
    if start is None or elastic_pool.offer(start, run) is None:
        return

    view = ModelView(elastic)
    operators = [
        SubMipOperator(replace(GENERIC[name], size=_INITIAL_SIZE), view, compact=True)
        for name in _NEIGHBOURHOODS
    ]
    selector = AdaptiveSelector(elastic_pool, operators, blank_statistics(operators), seconds)
    worker = Worker(elastic_pool, selector, run)
    # Another thread may find a solution first.
    while elastic_pool.best_cost > TOLERANCE and pool.best is None and worker.step():
        pass

    violation, values = elastic_pool.solutions[0]
    if violation <= TOLERANCE:
        completion(pool, values[: pool.matrix.num_cols], run, seconds)


def _with_slacks(matrix: Matrix, soft: Flags) -> Matrix:
    """The matrix with a slack for each finite side of a soft row, and their sum as objective."""
    identity = sparse.eye_array(matrix.num_rows, format="csc")
    shortfalls = identity[:, soft & (matrix.row_lower > -np.inf)]
    excesses = -identity[:, soft & (matrix.row_upper < np.inf)]
    slacks = sparse.hstack([shortfalls, excesses])
    padding = (0, slacks.shape[1])
    return replace(
        matrix.with_objective(0.0),
        cost=np.pad(np.zeros(matrix.num_cols), padding, constant_values=1),
        lower=np.pad(matrix.lower, padding),
        upper=np.pad(matrix.upper, padding, constant_values=np.inf),
        integer=np.pad(matrix.integer, padding),
        rows=sparse.hstack([matrix.rows, slacks], format="csr"),
    )

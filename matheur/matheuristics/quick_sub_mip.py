"""The operator that searches a small neighbourhood with our own compiled branch and bound."""

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.compiled.branching import branch_and_bound
from matheur.matheuristics.neighbourhoods.neighbourhood import Neighbourhood
from matheur.matheuristics.operators import Attempt, Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.rounds import compacted
from matheur.matheuristics.searches.resumable import WORK_PER_SECOND
from matheur.matheuristics.sub_mip import SubMipOperator
from matheur.mip.matrix import TOLERANCE
from matheur.mip.view import ModelView

# A call gets this share of the time of an ordinary one, and at most these seconds.
_TIME_SHARE = 0.1
_MAX_SECONDS = 0.2
# A dense tableau is too slow beyond this many columns.
MAX_COLUMNS = 2500
# Making the sub-MIP is charged as this many passes over the matrix, and this much besides.
_SETUP_PASSES = 30
_SETUP_SECONDS = 0.002
# A solution as good as the start is welcome, and this share leaves room for rounding.
_ROUNDING = 1e-9


class QuickSubMipOperator(SubMipOperator):
    """It makes some tens of calls in the time of one by HiGHS, on smaller sub-MIPs."""

    def __init__(self, neighbourhood: Neighbourhood, view: ModelView) -> None:
        super().__init__(neighbourhood, view)
        self.name = f"quick {neighbourhood.name}"

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt | None:
        if start is None:
            return None
        sub_mip = self.neighbourhood.propose(self.next_step(pool, start, size.fraction, run))
        if sub_mip is None:
            return None
        setup = _SETUP_SECONDS + _SETUP_PASSES * pool.matrix.rows.nnz / WORK_PER_SECOND
        reduction = compacted(sub_mip)
        if reduction is None or not reduction.matrix.num_cols:
            return Attempt(start, exhausted=True, work=setup, load=0.0)
        if reduction.matrix.num_cols > MAX_COLUMNS:
            return Attempt(start, work=setup, load=1.0)
        limit = min(_MAX_SECONDS, max(2 * setup, _TIME_SHARE * size.seconds)) * WORK_PER_SECOND
        cost = pool.cost(start)
        search = branch_and_bound(reduction.matrix, cost + _ROUNDING * (1 + abs(cost)), int(limit))
        found: Floats | None = start
        if search.values is not None:
            values = reduction.expanded(search.values)
            if not np.allclose(values, start, rtol=0, atol=TOLERANCE):
                found = pool.offer(values, run)
        work = setup + search.work / WORK_PER_SECOND
        return Attempt(found, search.is_complete, work, load=search.work / limit)

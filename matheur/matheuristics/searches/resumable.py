"""An operator that is one long search, of which each call runs a slice."""

import threading
from collections.abc import Iterator

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.operators import Attempt, Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.sub_mip import completion

# Kernels count their work in entries of the matrix. About this many are read in a second.
WORK_PER_SECOND = 4e8
# The work between two looks at the clock.
_SLICE_WORK = 8_000_000
_MIN_SLICE_PASSES = 20

# A search yields the work that it has done since it last yielded.
Steps = Iterator[float]


class ResumableSearch:
    """A subclass writes its search as a generator. When that ends, the next call begins anew."""

    initial_size = 1.0
    # Those of the call in hand.
    run: Run
    start: Floats | None
    seconds: float

    def __init__(self, pool: PresolvedPool, name: str) -> None:
        self.name = name
        self.pool = pool
        self._steps: Steps | None = None
        self._found: Floats | None = None
        self._lock = threading.Lock()

    def search(self) -> Steps:
        raise NotImplementedError

    def is_opening(self, calls: int) -> bool:
        """Whether, after this many calls, it has yet to show what it can do."""
        return calls == 0

    def ready(self, pool: Pool) -> bool:
        return True

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt | None:
        if not self._lock.acquire(blocking=False):
            return None
        try:
            self.run = run
            self.start = start
            self.seconds = size.seconds
            self._found = None
            work = self._advance()
            return Attempt(self._found, work=work / WORK_PER_SECOND, is_sized=False)
        finally:
            self._lock.release()

    @property
    def slice_work(self) -> int:
        """Enough to repay a kernel's first pass over the matrix."""
        return max(_SLICE_WORK, _MIN_SLICE_PASSES * self.pool.matrix.rows.nnz)

    def offer(self, values: Floats) -> Floats | None:
        """Offer a point with whole integer values. An LP sets the continuous ones afresh."""
        pool = self.pool
        solution = None
        if not pool.inequalities.whole.all():
            solution = completion(pool, values, self.run, self.seconds)
        if solution is None and pool.matrix.is_feasible(values):
            solution = pool.offer(values, self.run)
        if solution is not None:
            self.report(solution)
        return solution

    def report(self, solution: Floats) -> None:
        """Count a solution that the pool has checked as found by this call."""
        if self._found is None or self.pool.cost(solution) < self.pool.cost(self._found):
            self._found = solution

    def _advance(self) -> float:
        run = self.run
        end = run.elapsed + self.seconds
        steps = self._steps or self.search()
        self._steps = None
        total = 0.0
        for work in steps:
            total += work
            is_over = run.elapsed >= end if run.timed else total >= self.seconds * WORK_PER_SECOND
            if is_over or run.stopped or (self.start is None and self._found is not None):
                self._steps = steps
                break
        return total

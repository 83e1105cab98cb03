"""The primal side of a search: what a thread does next, when it is not in the full MIP."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from matheur.core.run import Run
from matheur.matheuristics.loading import is_compiled
from matheur.matheuristics.neighbourhoods.choice import Choice
from matheur.matheuristics.operators import Operator, Statistics
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.relaxation import (
    solve_by_interior_point,
    solve_by_simplex,
    solve_relaxation,
    solve_roughly,
)
from matheur.matheuristics.worker import Worker, apply_next
from matheur.mip.view import ModelView

if TYPE_CHECKING:
    from matheur.matheuristics.portfolio import Portfolio

# The LP waits for a few calls of operators, which mostly give a solution sooner.
_MIN_CALLS_BEFORE_LP = 2
_MAX_CALLS_BEFORE_LP = 16


class PrimalSide:
    """The portfolio is made only when it is first needed, so an easy model never waits for it."""

    def __init__(
        self,
        pool: Pool,
        view: ModelView,
        choice: Choice,
        extra: Sequence[Operator],
        statistics: dict[str, Statistics],
        call_seconds: float,
    ) -> None:
        self._pool = pool
        self._ingredients = (pool, view, choice, extra, statistics, call_seconds)
        self._portfolio: Portfolio | None = None
        self.has_tried_lp = False
        # True while the full MIP may yet end the search, and once it has.
        self.may_be_needless = False
        self._making = threading.Lock()
        # Held for good by the thread that takes on the LP.
        self._lp_claim = threading.Lock()

    @property
    def solver_seconds(self) -> float:
        in_portfolio = 0.0 if self._portfolio is None else self._portfolio.pool.solver_seconds
        return self._pool.solver_seconds + in_portfolio

    @property
    def first_finder(self) -> str | None:
        """The start heuristic that found the first solution, if one did."""
        return None if self._portfolio is None else self._portfolio.start_selector.finder

    def steps(self, run: Run, may_be_easy: Callable[[], bool] = lambda: False) -> Iterator[bool]:
        """One thread's work, a piece at a time. It yields False if there is nothing to do now.

        While the model `may_be_easy`, nothing that takes long is begun.
        """
        pool = self._pool
        if not len(pool.integers):
            return
        compile_at = pool.params.before_compiling(run)
        while (
            self.may_be_needless and run.elapsed < compile_at and not (run.stopped or is_compiled())
        ):
            yield False
        if run.stopped:
            return
        portfolio = self._made(run)
        worker = Worker(portfolio.pool, portfolio.selector, run)

        def step() -> bool:
            return self._try_a_start(run) if pool.best is None else worker.step()

        def lend(lp_seconds: float) -> None:
            params = pool.params
            ratio = (
                params.primal_ratio_beside_lp if pool.solutions else params.start_ratio_beside_lp
            )
            end = run.elapsed + ratio * lp_seconds
            while run.elapsed < end and step():
                pass

        for calls in range(_MAX_CALLS_BEFORE_LP):
            if calls >= _MIN_CALLS_BEFORE_LP and pool.solutions:
                break
            yield step()
        if self._lp_claim.acquire(blocking=False):
            solve_by_simplex(pool, run)
            yield True
            if pool.relaxation_is_slow:
                while may_be_easy() and not run.stopped:
                    yield step()
                solve_roughly(pool, run, pool.params.first_order_share)
                yield True
                solve_by_interior_point(pool, run, lend)
            self.has_tried_lp = True
        while not (run.stopped or run.out_of_iterations):
            yield step()

    def solve_relaxation(self, run: Run) -> None:
        """Solve the LP now, in place of the thread that would otherwise."""
        self._lp_claim.acquire()
        solve_relaxation(self._pool, run)

    def find_first_solution(self, run: Run) -> None:
        while len(self._pool.integers) and self._try_a_start(run):
            pass

    def _made(self, run: Run) -> "Portfolio":
        from matheur.matheuristics.portfolio import Portfolio

        with self._making:
            if self._portfolio is None:
                self._portfolio = Portfolio(*self._ingredients, run)
            return self._portfolio

    def _try_a_start(self, run: Run) -> bool:
        """Apply the next start heuristic. False if none is needed, or none is left."""
        if self._pool.best is not None or run.stopped:
            return False
        portfolio = self._made(run)
        portfolio.pool.refresh(run)
        return apply_next(portfolio.start_selector, portfolio.pool, None, run) is not None

"""How one thread's time is split between the full MIP and the operators."""

import math
from itertools import pairwise
from typing import NamedTuple

from matheur.core.run import Run
from matheur.matheuristics.pool import Pool


class _Sample(NamedTuple):
    """The bound after the full MIP had worked for this long in all."""

    mip_seconds: float
    bound: float


class TimeSharing:
    """The operators' time budget: each slice of the full MIP earns them a multiple of its length.

    The multiple is small while a proof is in reach, so that an easy model takes little longer than
    with HiGHS alone. Once it is not, better solutions are all that can be had, and it is large:
    most of all while they come quickly, since the full MIP prunes more with a better one.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._is_warm = False
        self._history: list[_Sample] = []
        self._overrun = 0.0
        # The time and the best cost at the beginning of the last pause.
        self._last_pause = (0.0, math.inf)

    def is_warming_up(self, run: Run) -> bool:
        """Whether the full MIP has run so briefly that the model may yet turn out to be easy."""
        mip_seconds = self._history[-1].mip_seconds if self._history else 0.0
        return not self._is_warm and mip_seconds < self._pool.params.warm_up(run)

    def end_warm_up(self) -> None:
        self._is_warm = True

    def begin_pause(self, mip_seconds: float, run: Run) -> float:
        """The operators' seconds after a slice of this length. Negative after a long overrun."""
        earlier = self._history[-1].mip_seconds if self._history else 0.0
        self._history.append(_Sample(earlier + mip_seconds, self._pool.bound))
        ratio = self._primal_ratio(run)
        self._last_pause = (run.elapsed, self._pool.best_cost)
        return ratio * mip_seconds - self._overrun

    def end_pause(self, seconds_left: float) -> None:
        """An overrun is charged to the next pause. Time that was not used is not saved up."""
        self._overrun = max(0.0, -seconds_left)

    def _primal_ratio(self, run: Run) -> float:
        params = self._pool.params
        if self._looks_easy(run):
            return 0.0
        if self._proof_in_reach(run):
            return params.primal_ratio_near_proof
        then, cost_then = self._last_pause
        cost = self._pool.best_cost
        is_gaining = cost_then - cost > params.quick_gain * abs(cost) * (run.elapsed - then)
        return params.primal_ratio_while_gaining if is_gaining else params.primal_ratio

    def _looks_easy(self, run: Run) -> bool:
        """Whether the full MIP may well end in the time that it takes to load the operators."""
        pool = self._pool
        params = pool.params
        is_close = pool.best_cost - pool.bound < params.easy_gap * abs(pool.best_cost)
        patience = params.easy_seconds if is_close else params.first_incumbent_seconds
        is_early = self._history[-1].mip_seconds < patience and self.is_warming_up(run)
        return is_early and bool(pool.solutions)

    def _proof_in_reach(self, run: Run) -> bool:
        pool = self._pool
        params = pool.params
        if self.is_warming_up(run):
            return True
        gap = pool.best_cost - pool.bound
        if gap < params.near_proof_gap * abs(pool.best_cost):
            return True
        return gap < self._bound_rate() * params.closing_share * run.remaining

    def _bound_rate(self) -> float:
        """The bound's rise per second: the lesser of the last two quarters of the full MIP's time.

        So a single jump, as when the LP is solved, is not taken for progress.
        """
        now = self._history[-1]
        marks = [self._latest_by(share * now.mip_seconds) for share in (1 / 2, 3 / 4)] + [now]
        rates = [
            (later.bound - earlier.bound) / (later.mip_seconds - earlier.mip_seconds)
            for earlier, later in pairwise(marks)
            if later is not earlier
        ]
        # Without a rate, it is too early to tell.
        return min(rates, default=math.inf)

    def _latest_by(self, mip_seconds: float) -> _Sample:
        earlier = (one for one in reversed(self._history) if one.mip_seconds <= mip_seconds)
        return next(earlier, self._history[0])

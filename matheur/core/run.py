"""The one object through which a method meets the outside world."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from matheur.core.gap import Sense
from matheur.core.incumbent_store import IncumbentStore


class Run:
    """A method's deadline, random numbers and settings, and the best solution and bound so far.

    A method is a function of an instance and a `Run`. It offers solutions and bounds as it finds
    them, and loops `while run.continues()`. It may give a phase or a worker thread a `part` of its
    run. All parts share one incumbent store.
    """

    def __init__(
        self,
        store: IncumbentStore,
        *,
        time_limit: float = math.inf,
        iterations: int | None = None,
        seed: int = 0,
        threads: int = 1,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.threads = threads
        self.iterations = iterations
        self.settings = dict(settings or {})
        self._store = store
        self._deadline = time_limit
        self._iterations_done = 0
        self._parent: Run | None = None
        self._cancelled = False

    @property
    def sense(self) -> Sense:
        return self._store.sense

    @property
    def solution(self) -> Any:
        """The best checked solution, or None."""
        return self._store.working_copy

    @property
    def objective(self) -> float | None:
        """The objective of `solution`, or None."""
        return self._store.objective

    @property
    def bound(self) -> float | None:
        """The best bound, or None."""
        return self._store.bound

    @property
    def first(self) -> int | None:
        """Where solutions are ranked first by a count, such as vehicles: that of `solution`."""
        first = self._store.first
        return None if first is None else first.value

    @property
    def first_bound(self) -> int:
        """The least that this count is known to be."""
        return self._store.first_bound

    @property
    def statistics(self) -> dict[str, Any]:
        """Figures for the result, as plain JSON values."""
        return self._store.statistics

    @property
    def elapsed(self) -> float:
        """Seconds since the whole run began, without the time for compiling kernels."""
        return self._store.clock.elapsed

    @property
    def remaining(self) -> float:
        """Seconds to the deadline; infinite if there is none."""
        return max(0.0, self._deadline - self.elapsed)

    @property
    def timed(self) -> bool:
        """True if the run has a deadline."""
        return self._deadline < math.inf

    @property
    def repeatable(self) -> bool:
        """True if iterations limit the run. A heuristic then takes no decision by the clock."""
        return self.iterations is not None

    @property
    def stopped(self) -> bool:
        """True once the time is up, the gap is closed or the user has interrupted.

        Unlike `continues`, this counts no iteration.
        """
        if self._cancelled or self._store.stopped_by is not None or self.elapsed >= self._deadline:
            return True
        return self._parent is not None and self._parent.stopped

    def continues(self) -> bool:
        """Count one iteration of the method's main loop, and say whether to do it."""
        if self.stopped:
            return False
        self._iterations_done += 1
        return not self.out_of_iterations

    @property
    def out_of_iterations(self) -> bool:
        return self.iterations is not None and self._iterations_done > self.iterations

    def offer(self, solution: Any) -> bool:
        """Check a solution and keep a copy if it is the best so far."""
        return self._store.offer(solution)

    def offer_bound(self, bound: float) -> None:
        """Report a bound that is valid for the whole problem."""
        self._store.offer_bound(bound)

    def offer_first_bound(self, least: int) -> None:
        """Report that no solution has a lower count `first`."""
        self._store.offer_first_bound(least)

    def prove_infeasible(self, reason: str) -> None:
        """End the run with the status infeasible, and the reason as a note."""
        self._store.prove("infeasible", reason)

    def prove_unbounded(self, reason: str) -> None:
        """End the run with the status unbounded, and the reason as a note."""
        self._store.prove("unbounded", reason)

    def finish(self, reason: str) -> None:
        """End the whole run, with this as its `stopped_by`."""
        self._store.stop(reason)

    def cancel(self) -> None:
        """End this part, and the parts made from it."""
        self._cancelled = True

    def note(self, text: str) -> None:
        """Tell the user something; it appears in `Result.notes`."""
        self._store.note(text)

    def doubt(self, reason: str) -> None:
        """Say what stands in the way of a proof.

        If the run ends without one, the last reason appears in `Result.notes`.
        """
        self._store.doubt = reason

    def part(
        self,
        *,
        seconds: float = math.inf,
        iterations: int | None = None,
        threads: int | None = None,
    ) -> Run:
        """A run for one phase or one worker.

        It has the same solutions and bounds, limits that are no wider, its own count of iterations
        and its own random numbers.
        """
        part = copy.copy(self)
        part.rng = self.rng.spawn(1)[0]
        part.threads = threads or self.threads
        if iterations is not None and (self.iterations is None or iterations < self.iterations):
            part.iterations = iterations
        part._deadline = min(self._deadline, self.elapsed + seconds)
        part._iterations_done = 0
        part._parent = self
        return part

    def in_parallel(self, *tasks: Callable[[Run], None]) -> None:
        """Give each task a thread and a one-thread part of this run, and wait for all.

        An error in one stops the others, and is raised here. The workers' iterations count for this
        run as those of the one that did most.
        """
        group = self.part()
        workers = [group.part(threads=1) for _ in tasks]
        errors: list[BaseException] = []

        def guarded(task: Callable[[Run], None], worker: Run) -> None:
            try:
                task(worker)
            except BaseException as error:
                errors.append(error)
                group.cancel()

        threads = [
            threading.Thread(target=guarded, args=(task, worker), daemon=True)
            for task, worker in zip(tasks, workers, strict=True)
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        if errors:
            raise errors[0]
        self._iterations_done += max(worker._iterations_done for worker in workers)

    def on_every_thread(self, task: Callable[[Run], None]) -> None:
        """As `in_parallel`, with the same task once for each of the run's threads."""
        self.in_parallel(*[task] * self.threads)

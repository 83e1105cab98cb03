"""Handing a search's best solutions to the run, without spending its time on the checker."""

import math
from collections.abc import Callable
from typing import Any, Self

from matheur.core.run import Run

_PATIENCE = 30


class Offers:
    """Holds the cheapest solution in a search's own form. It is offered when due, and at the latest on leaving."""

    def __init__(self, run: Run, solution_of: Callable[[Any], Any]) -> None:
        self.cost = math.inf
        self.best: Any = None
        self._run, self._solution_of = run, solution_of
        self._waiting, self._due = False, 0.0

    def found(self, cost: float, form: Any) -> None:
        """`form` is copied if it is kept."""
        if cost < self.cost - 1e-12 * abs(cost):
            self.cost, self.best, self._waiting = cost, form.copy(), True
        if self._run.elapsed >= self._due:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            started, self._waiting = self._run.elapsed, False
            self._run.offer(self._solution_of(self.best))
            self._due = self._run.elapsed + _PATIENCE * (self._run.elapsed - started)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.flush()

"""One solve, as a solver's process sees it. This imports little, so that it starts fast."""

import math
import pickle
import threading
import time
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matheur.core.arrays import Floats
    from matheur.mip.matrix import Matrix

# The least time between two reports of the bound.
_BOUND_SECONDS = 0.05
# SCIP and Gurobi take this for infinity.
INFINITY = 1e20


class UnavailableError(Exception):
    """The solver will not take the job, for a reason that the user can mend, such as a licence."""


class Arrays(NamedTuple):
    """A `Matrix` without SciPy. `starts`, `indices` and `values` hold its rows."""

    maximises: bool
    offset: float
    cost: "Floats"
    lower: "Floats"
    upper: "Floats"
    row_lower: "Floats"
    row_upper: "Floats"
    starts: np.ndarray
    indices: np.ndarray
    values: "Floats"
    integer: np.ndarray


def arrays_of(matrix: "Matrix") -> Arrays:
    rows = matrix.rows
    return Arrays(
        *(matrix.sense == "max", matrix.offset, matrix.cost, matrix.lower, matrix.upper),
        *(matrix.row_lower, matrix.row_upper),
        *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data),
        matrix.integer.astype(np.int32),
    )


def has_infinite_numbers(arrays: Arrays) -> bool:
    """Whether SCIP or Gurobi would take a cost or an entry for infinite."""
    return max(np.abs(part).max(initial=0) for part in (arrays.cost, arrays.values)) >= INFINITY


def true_bound(reported: float) -> float:
    """A bound from SCIP or Gurobi, with a real infinity for theirs."""
    return math.copysign(math.inf, reported) if abs(reported) >= INFINITY else reported


class Job:
    """The listening thread sets `stopping` and adds to `incumbents` while the solve runs.

    `options` are under HiGHS's names, which the other solvers translate as far as they can.
    """

    def __init__(self, request: dict[str, Any], replies: BinaryIO) -> None:
        self.model: Arrays = request["model"]
        self.start = request["start"]
        self.options = request["options"]
        self.stopping = False
        self.incumbents: list[Any] = []
        self.started = time.perf_counter()
        self._replies = replies
        self._lock = threading.Lock()
        self._last_bound = math.nan
        self._last_bound_time = 0.0

    @property
    def seconds_left(self) -> float:
        """Of its time limit, of which handing the model to the solver may have taken much."""
        return max(0.0, self.options["time_limit"] - (time.perf_counter() - self.started))

    @property
    def solution_limit(self) -> int | None:
        """After how many solutions to stop, for a solver that counts the start as one."""
        wanted = self.options.get("mip_max_improving_sols")
        return wanted if wanted is None or self.start is None else wanted + 1

    def send(self, kind: str, payload: Any) -> None:
        with self._lock:
            pickle.dump((kind, payload), self._replies)
            self._replies.flush()

    def report_bound(self, bound: float) -> None:
        now = time.perf_counter()
        is_new = math.isfinite(bound) and bound != self._last_bound
        if is_new and now - self._last_bound_time > _BOUND_SECONDS:
            self._last_bound = bound
            self._last_bound_time = now
            self.send("bound", bound)

    def take_incumbent(self) -> Any:
        """The latest solution from elsewhere that the solver has not been given yet, or None."""
        waiting, self.incumbents = self.incumbents, []
        return waiting[-1] if waiting else None

"""The incumbent store: the best checked solution and the best bound of one run.

Every method reports to it, through its `Run`. So it is here that a solution meets the checker, and
that a bound is held against the solutions.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from matheur.core.clock import Clock
from matheur.core.errors import InvalidBoundError
from matheur.core.gap import OPTIMAL_GAP, Sense, apart_from_zero, reconcile, relative_gap, sign_of
from matheur.core.snapshot import Snapshots
from matheur.core.verdict import Count, Verdict

# A bound can rise thousands of times a second. The trace keeps one such step in this time.
_BOUND_STEP_SECONDS = 0.05
_REJECTED = "the checker rejected a solution"
WITHDRAWN = "no bound is reported, since"

Proof = Literal["infeasible", "unbounded"]


class TracePoint(NamedTuple):
    """The incumbent's objective and the best bound, at a time in seconds."""

    time: float
    objective: float | None
    bound: float | None


def withdrawal_note(disproof: str) -> str:
    """What the user is told when a false bound is withdrawn."""
    return (
        f"{WITHDRAWN} {disproof}; the usual causes are numbers of very different sizes, "
        "and a solution that profits from the checker's tolerance"
    )


def without_bounds(trace: list[TracePoint]) -> list[TracePoint]:
    return [point._replace(bound=None) for point in trace if point.objective is not None]


class IncumbentStore:
    """The best checked solution and the best bound. Safe to share between threads.

    A claim that a checked solution disproves raises `InvalidBoundError`, for the method's author to
    see. Copies of solutions still point to the objects of `instance`. `convert` turns
    what is offered into what the checker takes.

    Where the checker ranks by a count `first`, `bound` is for the solutions whose count is at most
    the incumbent's. The optimum is one of them. The gap is closed only once `first_bound`, the
    least count possible, is met too.
    """

    def __init__(
        self,
        check: Callable[[Any], Verdict],
        sense: Sense,
        target_gap: float = OPTIMAL_GAP,
        clock: Clock | None = None,
        instance: Any = None,
        convert: Callable[[Any], Any] = lambda solution: solution,
    ) -> None:
        self.sense = sense
        self.target_gap = target_gap
        self.clock = clock or Clock()
        self.solution: Any = None
        # Methods see this copy, so whatever they do to it, the result keeps the checked solution.
        self.working_copy: Any = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.first: Count | None = None
        self.first_bound = 0
        self.proof: Proof | None = None
        self.stopped_by: str | None = None
        self.trace: list[TracePoint] = []
        self.notes: list[str] = []
        # Why there may be no proof. It becomes a note only if there is none in the end.
        self.doubt: str | None = None
        self.statistics: dict[str, Any] = {}
        self.lock = threading.RLock()
        self._check = check
        self._convert = convert
        self._snapshots = Snapshots(instance)

    def offer(self, solution: Any) -> bool:
        """Check a solution, and say whether it is the new incumbent."""
        solution = self._convert(solution)
        verdict = self._check(solution)
        if not verdict.feasible or verdict.objective is None:
            self._note_rejection(verdict)
            return False
        objective = float(verdict.objective)
        with self.lock:
            if self.proof == "infeasible":
                self._disproved(
                    "a checked solution exists for an instance that was declared infeasible"
                )
            if not self._is_better(objective, verdict.first):
                return False
            self.first = verdict.first
            self._test_first_bound()
            self.bound = self._reconciled(objective, self.bound)
            self.solution = self._copy(solution)
            self.working_copy = self._copy(solution)
            self.objective = objective
            self._record()
        return True

    def offer_bound(self, bound: float) -> None:
        """Keep a bound if it is finite, and tighter than the best so far."""
        if not math.isfinite(bound):
            return
        with self.lock:
            if self.bound is None or self._difference(bound, self.bound) > 0:
                self.bound = self._reconciled(self.objective, float(bound))
                self._record()

    def offer_first_bound(self, least: int) -> None:
        with self.lock:
            if least > self.first_bound:
                self.first_bound = least
                self._test_first_bound()
                self._stop_if_closed()

    @property
    def is_first_proven(self) -> bool:
        return self.first is None or self.first.value <= self.first_bound

    def prove(self, proof: Proof, reason: str) -> None:
        """End the run with a proof that there is no optimum."""
        with self.lock:
            if proof == "infeasible" and self.solution is not None:
                self._disproved("an instance with a checked solution was declared infeasible")
                return
            self.proof = proof
            self.bound = None
            self.note(reason)
            self.stop("proof")

    def note(self, text: str) -> None:
        with self.lock:
            if text not in self.notes:
                self.notes.append(text)

    def final_notes(self, proven: bool) -> list[str]:
        if proven or self.doubt is None:
            return list(self.notes)
        return [*self.notes, self.doubt]

    def stop(self, reason: str) -> None:
        """End the run. The first reason stays."""
        with self.lock:
            self.stopped_by = self.stopped_by or reason

    def _is_better(self, objective: float, first: Count | None) -> bool:
        if self.objective is None:
            return True
        if first is not None and self.first is not None and first != self.first:
            return first < self.first
        return self._difference(objective, self.objective) < 0

    def _test_first_bound(self) -> None:
        if self.first is not None and self.first.value < self.first_bound:
            self._disproved(
                f"a checked solution has {self.first.value} {self.first.name}, "
                f"where {self.first_bound} were to be the least"
            )

    def _difference(self, value: float, other: float) -> float:
        """`value` less `other`, as costs: positive for a worse objective, or a tighter bound."""
        return sign_of(self.sense) * (value - other)

    def _note_rejection(self, verdict: Verdict) -> None:
        # Only the first is noted, since a cutting-plane loop can offer hundreds.
        if not any(note.startswith(_REJECTED) for note in self.notes):
            cause = next(iter(verdict.violations), "it has no objective")
            self.note(f"{_REJECTED}: {cause}")

    def _copy(self, solution: Any) -> Any:
        copied = self._snapshots.of(solution)
        if self._snapshots.failed:
            self.note(
                "an offered solution could not be copied, "
                "so the result is wrong if it was changed afterwards"
            )
        return copied

    def _reconciled(self, objective: float | None, bound: float | None) -> float | None:
        """The bound to report beside this objective."""
        try:
            return reconcile(objective, bound, self.sense)
        except InvalidBoundError as error:
            disproof = str(error)
        self._disproved(disproof)
        return None

    def _disproved(self, disproof: str) -> None:
        raise InvalidBoundError(disproof)

    def _record(self) -> None:
        """Add the new state to the trace, and end the run if the gap is small enough."""
        point = TracePoint(self.clock.elapsed, self.objective, self.bound)
        if self._supersedes_last(point):
            self.trace.pop()
        self.trace.append(point)
        self._stop_if_closed()

    def _stop_if_closed(self) -> None:
        gap = relative_gap(self.objective, self.bound)
        if gap is not None and gap <= self.target_gap and self.is_first_proven:
            self.stop("gap")

    def _supersedes_last(self, point: TracePoint) -> bool:
        if len(self.trace) < 2:
            return False
        before = self.trace[-2]
        only_bounds_moved = before.objective == point.objective and before.bound is not None
        return only_bounds_moved and point.time - before.time < _BOUND_STEP_SECONDS


class BuiltInStore(IncumbentStore):
    """The store for matheur's own methods, which never change a solution once it is offered.

    A user cannot mend these methods, so a false claim must not cost the solution. The run goes on,
    with a note, and takes no bound or proof from then on.
    """

    _distrusted = False
    # The tightest bound as it was offered, as a cost. `bound` may have been eased to fit an
    # incumbent, and must be held afresh against the next one.
    _tightest = -math.inf

    def offer_bound(self, bound: float) -> None:
        with self.lock:
            if not self._distrusted:
                super().offer_bound(bound)

    def offer_first_bound(self, least: int) -> None:
        with self.lock:
            if not self._distrusted:
                super().offer_first_bound(least)

    def prove(self, proof: Proof, reason: str) -> None:
        with self.lock:
            if not self._distrusted:
                super().prove(proof, reason)

    def _copy(self, solution: Any) -> Any:
        return solution

    def _reconciled(self, objective: float | None, bound: float | None) -> float | None:
        if bound is None or self._distrusted:
            return None
        sign = sign_of(self.sense)
        self._tightest = max(self._tightest, sign * bound)
        bound = super()._reconciled(objective, sign * self._tightest)
        if objective == 0 and bound is not None:
            return apart_from_zero(bound, self.sense)
        return bound

    def _disproved(self, disproof: str) -> None:
        self._distrusted = True
        self.proof = None
        self.bound = None
        self.first_bound = 0
        self.trace = without_bounds(self.trace)
        if self.stopped_by in ("gap", "proof"):
            self.stopped_by = None
        self.note(withdrawal_note(disproof))

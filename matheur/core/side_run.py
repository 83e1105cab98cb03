"""A run on another instance, in the service of the main one."""

from collections.abc import Callable
from typing import Any

from matheur.core.incumbent_store import BuiltInStore, Proof
from matheur.core.run import Run
from matheur.core.verdict import Verdict


def side_run(run: Run, check: Callable[[Any], Verdict], is_relaxation: bool) -> Run:
    """A part of `run` with its own incumbent, whose solutions are offered to `run` as well.

    Its bounds and its infeasibility count for `run` only if its instance `is_relaxation` of that
    one's. It starts from the best solution of `run`, if `check` accepts that.
    """
    return _with_store(run, _Relay(run, check, run.offer_bound if is_relaxation else None))


def stage_run(
    run: Run, check: Callable[[Any], Verdict], offer_bound: Callable[[float], None]
) -> Run:
    """A `side_run` on an instance that has another objective, and a solution if the main one has.

    Its bounds go to `offer_bound`, and what it tells the user goes to `run`.
    """
    store = _Stage(run, check, offer_bound)
    store.statistics = run.statistics
    return _with_store(run, store)


def _with_store(run: Run, store: "_Relay") -> Run:
    side = run.part()
    side._store = store
    if run.solution is not None:
        side.offer(run.solution)
    return side


class _Relay(BuiltInStore):
    def __init__(
        self,
        main: Run,
        check: Callable[[Any], Verdict],
        offer_bound: Callable[[float], None] | None,
    ) -> None:
        super().__init__(check, main.sense, clock=main._store.clock)
        self._main = main
        self._offer_bound = offer_bound

    def offer(self, solution: Any) -> bool:
        # The side's best may break what the main run asks, while a worse solution does not.
        self._main.offer(solution)
        return super().offer(solution)

    def offer_bound(self, bound: float) -> None:
        super().offer_bound(bound)
        if self._offer_bound is not None and self.bound is not None:
            self._offer_bound(self.bound)

    def prove(self, proof: Proof, reason: str) -> None:
        super().prove(proof, reason)
        if self._offer_bound is not None and self.proof == "infeasible":
            self._main.prove_infeasible(reason)


class _Stage(_Relay):
    def note(self, text: str) -> None:
        self._main.note(text)

    def _note_rejection(self, verdict: Verdict) -> None:
        """The main run has been offered the solution too."""

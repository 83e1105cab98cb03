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
    side = run.part()
    side._store = _Relay(run, check, is_relaxation)
    if run.solution is not None:
        side.offer(run.solution)
    return side


class _Relay(BuiltInStore):
    def __init__(self, main: Run, check: Callable[[Any], Verdict], is_relaxation: bool) -> None:
        super().__init__(check, main.sense, clock=main._store.clock)
        self._main = main
        self._is_relaxation = is_relaxation

    def offer(self, solution: Any) -> bool:
        # The side's best may break what the main run asks, while a worse solution does not.
        self._main.offer(solution)
        return super().offer(solution)

    def offer_bound(self, bound: float) -> None:
        super().offer_bound(bound)
        if self._is_relaxation and self.bound is not None:
            self._main.offer_bound(self.bound)

    def prove(self, proof: Proof, reason: str) -> None:
        super().prove(proof, reason)
        if self._is_relaxation and self.proof == "infeasible":
            self._main.prove_infeasible(reason)

"""Variable neighbourhood descent in a fixed order, as in Algorithm 1 of Dupin and Talbi."""

from collections.abc import Sequence
from functools import partial

from matheur.core.run import Run
from matheur.matheuristics.arms import Arm
from matheur.matheuristics.state import Search


def descend(search: Search, arms: Sequence[Arm], run: Run, seconds: float) -> bool:
    """Pass over each neighbourhood in turn, and go back to the first after a gain. True at a local optimum of all."""
    position = 0
    while position < len(arms):
        before, arm = search.best_cost, arms[position]
        count = arm.neighbourhood.turns(arm.size)
        first = -(-arm.turn // count) * count
        arm.turn, turns = first, list(reversed(range(first, first + count)))
        run.on_every_thread(partial(_take_turns, search, arm, turns, seconds, run))
        if run.stopped or run.out_of_iterations:
            return False
        position = 0 if search.best_cost < before - 1e-9 * abs(before) else position + 1
    return True


def _take_turns(search: Search, arm: Arm, turns: list[int], seconds: float, whole: Run, run: Run) -> None:
    while turns and search.best is not None and whole.continues():
        try:
            turn = turns.pop()
        except IndexError:
            return
        arm.attempt(search, search.best, run, seconds, turn)

"""What an operator is, and how one call of it is measured.

An operator is any step that may give the pool a solution: a sub-MIP, a start heuristic, a local
search. It decides nothing about when it runs or for how long, and it does not judge itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.pool import Pool

# A smaller gain is rounding error.
_MIN_RELATIVE_GAIN = 1e-9
_MIN_ABSOLUTE_GAIN = 1e-12


class Size(NamedTuple):
    """How much one call should take on."""

    # The fraction of the integer variables that it may change.
    fraction: float
    # Its time limit. In a run without a deadline, work that would take about this long.
    seconds: float


class Attempt(NamedTuple):
    """What an operator reports of one call."""

    # Its best solution, as the pool checked it, or None.
    values: Floats | None
    # Whether it searched all that its size allowed.
    exhausted: bool = False
    # Its work in seconds, estimated without a clock. Only a run without a deadline uses it.
    work: float = 0.0
    # Whether it stops at its first gain, so that a gain too means that it had time enough.
    first_improvement: bool = False
    # False if it ignores `Size.fraction`, so that its ending says nothing about sizes.
    is_sized: bool = True
    # The share of its limit that it used, if that limit is not `Size.seconds`.
    load: float | None = None


class Operator(Protocol):
    """One way to find solutions. Several threads may apply it at once."""

    # Unique among the operators of one search.
    name: str
    # The `Size.fraction` of its first call.
    initial_size: float

    def ready(self, pool: Pool) -> bool:
        """Whether the pool holds what it needs: a solution, several, none, or the LP's. Quick."""

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt | None:
        """Search from `start`, and offer each solution to the pool as it is found.

        `start` is the caller's current solution, which is not to be changed, and None while the
        pool is empty. The call takes its random numbers from `run`, and ends when that stops.
        Returns None if it finds at once that it has nothing to try; that counts as no call.
        """


class Trial(NamedTuple):
    """An attempt, as the engine measured it."""

    attempt: Attempt
    # By how much it lowered the cost of its start; 0 if it did not, or had none.
    gain: float
    seconds: float
    # What it is charged: `seconds`, or the attempt's `work` in a run without a deadline.
    effort: float

    @property
    def improved(self) -> bool:
        return self.gain > 0

    @property
    def finished(self) -> bool:
        """Whether it ended by itself, and not at its time limit."""
        return self.attempt.exhausted or (self.attempt.first_improvement and self.improved)


def measured(attempt: Attempt, pool: Pool, start: Floats | None, began: float, run: Run) -> Trial:
    """The trial of an attempt that has just ended. `began` is `run.elapsed` at its beginning."""
    gain = 0.0
    if start is not None and attempt.values is not None:
        start_cost = pool.cost(start)
        saving = start_cost - pool.cost(attempt.values)
        if saving > _MIN_RELATIVE_GAIN * abs(start_cost) + _MIN_ABSOLUTE_GAIN:
            gain = saving
    seconds = run.elapsed - began
    return Trial(attempt, gain, seconds, seconds if run.timed else attempt.work)


@dataclass(kw_only=True)
class Statistics:
    """One operator's totals and its current size, as the result shows them."""

    calls: int = 0
    improvements: int = 0
    gain: float = 0.0
    exhausted: int = 0
    seconds: float = 0.0
    size: float

    def add(self, trial: Trial) -> None:
        self.calls += 1
        self.seconds += trial.seconds
        if trial.improved:
            self.improvements += 1
            self.gain += trial.gain
        if trial.attempt.exhausted:
            self.exhausted += 1


def blank_statistics(operators: Iterable[Operator]) -> dict[str, Statistics]:
    """The statistics of operators that have not been called, by name."""
    return {operator.name: Statistics(size=operator.initial_size) for operator in operators}

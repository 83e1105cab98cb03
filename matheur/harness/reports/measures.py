"""The measures of each run: its gaps, its time to the best solution, and its primal integral.

The primal gap and the primal integral are from Berthold (2013), Measuring the impact of primal
heuristics, Operations Research Letters 41(6). Here the integral is divided by the time, so that it
is a mean gap.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.gap import relative_gap, sign_of
from matheur.core.result import Result
from matheur.harness.cross_check import best_bound, leading, without_disproved_claims

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

# Objectives whose primal gap is this small differ only by rounding.
_ROUNDING = 1e-12


class Entry(NamedTuple):
    """A run as a report knows it: with a result, or with an error.

    `method` also names the settings that tell it from others of its name.
    """

    problem: str
    instance: str
    method: str
    seed: int
    result: Result | None
    error: str | None = None

    @property
    def key(self) -> tuple[str, str, str, int]:
        return self.problem, self.instance, self.method, self.seed


class Measured(NamedTuple):
    """A run, measured against all runs on its instance.

    `best` is the best value known or found, and `horizon` the time over which the primal integral
    is taken.
    """

    entry: Entry
    best: float | None
    horizon: float
    gap_to_bound: float | None = None
    gap_to_known: float | None = None
    time_to_best: float | None = None
    # Only where the instance has neither a bound nor a published value.
    gap_to_found: float | None = None
    bound: float | None = None
    # Whether it has more vehicles than the best, where those rank first. It then counts as a run
    # without a solution.
    is_outranked: bool = False

    @property
    def objective(self) -> float | None:
        return (
            None if self.entry.result is None or self.is_outranked else self.entry.result.objective
        )

    @property
    def seeks_solutions(self) -> bool:
        """False for the method that only bounds, which has no primal measures."""
        return self.objective is not None or self.entry.method.split()[0] != "bound"

    @property
    def final_gap(self) -> float:
        return primal_gap(self.objective, self.best)

    def gap_steps(self) -> tuple[Floats, Floats]:
        """The primal gap as a step function: the times at which it changed, and its values."""
        times = [0.0]
        gaps = [1.0]
        for point in self.entry.result.trace if self.entry.result and not self.is_outranked else ():
            if point.objective is not None:
                times.append(point.time)
                gaps.append(primal_gap(point.objective, self.best))
        return np.array(times), np.array(gaps)

    @property
    def primal_integral(self) -> float:
        """The mean primal gap over the horizon. A run that ends early keeps its last gap."""
        times, gaps = self.gap_steps()
        durations = np.diff(np.minimum(times, self.horizon), append=self.horizon)
        return float((gaps * durations).sum() / self.horizon)


def primal_gap(value: float | None, best: float | None) -> float:
    """|value − best| / max(|value|, |best|); 1 without a solution, or if the signs differ."""
    if value is None or best is None or value * best < 0:
        return 1.0
    if value == best:
        return 0.0
    return abs(value - best) / max(abs(value), abs(best))


def measure(entries: Sequence[Entry]) -> Iterator[Measured]:
    """Each run with its measures, instance by instance."""
    for own in grouped(entries, lambda entry: (entry.problem, entry.instance)).values():
        yield from _measure_instance(_cross_checked(own))


def _cross_checked(entries: Sequence[Entry]) -> list[Entry]:
    """The runs on one instance, less the bounds that another run's solution disproves."""
    checked = iter(without_disproved_claims(results_of(entries)))
    return [
        entry if entry.result is None else entry._replace(result=next(checked)) for entry in entries
    ]


def _measure_instance(entries: Sequence[Entry]) -> Iterator[Measured]:
    results = results_of(entries)
    sign = sign_of(results[0].sense) if results else 1.0
    bound = best_bound(results)
    leaders = leading(results)
    known = next(iter(present(result.best_known for result in leaders)), None)
    values = present([known, *(result.objective for result in leaders)])
    best = min(values, key=lambda value: sign * value, default=None)
    horizon = _horizon(results)
    for entry in entries:
        result = entry.result
        is_outranked = result is not None and result not in leaders
        if result is None or result.objective is None or is_outranked:
            yield Measured(entry, best, horizon, bound=bound, is_outranked=is_outranked)
            continue
        yield Measured(
            entry,
            best,
            horizon,
            gap_to_bound=relative_gap(result.objective, bound),
            gap_to_known=sign * (result.objective - known) / abs(known) if known else None,
            time_to_best=_time_to_best(result),
            gap_to_found=relative_gap(result.objective, best) if bound is known is None else None,
            bound=bound,
        )


def _horizon(results: Sequence[Result]) -> float:
    """The longest time limit, where a run without one counts with its runtime. It is never 0."""
    limits = [result.settings.get("time_limit") or result.runtime for result in results]
    return max(limits, default=0.0) or 1.0


def _time_to_best(result: Result) -> float:
    for point in result.trace:
        if primal_gap(point.objective, result.objective) <= _ROUNDING:
            return point.time
    return result.runtime


def gaps_by_method(runs: Sequence[Measured]) -> dict[str, dict[str, float]]:
    """Each method's final primal gap on each instance, as the mean over seeds."""
    searches = [run for run in runs if run.seeks_solutions]
    gaps: dict[str, dict[str, float]] = {run.entry.method: {} for run in searches}
    by_pair = grouped(searches, lambda run: (run.entry.method, run.entry.instance))
    for (method, instance), own in by_pair.items():
        gaps[method][instance] = statistics.fmean(run.final_gap for run in own)
    return gaps


def results_of(entries: Iterable[Entry]) -> list[Result]:
    return present(entry.result for entry in entries)


def present(values: Iterable[T | None]) -> list[T]:
    return [value for value in values if value is not None]


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups

"""Which operator is next, and at what size.

`RoundRobin` decides until there is a solution, when there are no gains to learn from, and
`AdaptiveSelector` from then on.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from matheur.matheuristics.operators import Operator, Size, Statistics, Trial, blank_statistics
from matheur.matheuristics.params import Params
from matheur.matheuristics.pool import Pool

# Sizes change by a factor on their odds, size / (this − size). Just above 1, it lets a size reach
# 1 and come back.
_ODDS_CEILING = 1.02
# A neighbourhood of one variable is seldom worth a solve.
_MIN_FREE_VARIABLES = 2
# Operators that fail at once can make thousands of rounds, and their time limit must stay a float.
_MAX_DOUBLINGS = 30


class Selector(Protocol):
    """A rule for choosing among operators."""

    def choose(self, rng: np.random.Generator) -> Iterator[Operator]:
        """The ready operators, first choice first. The next is taken if one has nothing to try."""

    def size(self, operator: Operator) -> Size:
        """The size of the operator's next call."""

    def update(self, operator: Operator, size: Size, trial: Trial) -> None:
        """Learn from a call of that size."""


class RoundRobin:
    """Each ready operator in turn, with twice the time in every round. For one thread."""

    def __init__(
        self, pool: Pool, operators: Sequence[Operator], seconds: float, rounds: float = math.inf
    ) -> None:
        self._pool = pool
        self._operators = operators
        self._first_seconds = seconds
        self._rounds = rounds
        self._round = 0
        self._turns = 0
        self.statistics = blank_statistics(operators)
        # The name of the first operator that found a solution.
        self.finder: str | None = None

    def choose(self, rng: np.random.Generator) -> Iterator[Operator]:
        for _ in self._operators:
            self._round, position = divmod(self._turns, len(self._operators))
            if self._round >= self._rounds:
                return
            self._turns += 1
            if self._operators[position].ready(self._pool):
                yield self._operators[position]

    def size(self, operator: Operator) -> Size:
        doublings = min(self._round, _MAX_DOUBLINGS)
        return Size(operator.initial_size, self._first_seconds * 2**doublings)

    def update(self, operator: Operator, size: Size, trial: Trial) -> None:
        """The order is fixed, so there is nothing to learn."""
        self.statistics[operator.name].add(trial._replace(gain=0.0))
        if self.finder is None and trial.attempt.values is not None:
            self.finder = operator.name


@dataclass(frozen=True)
class Traits:
    """What the selector is told of an operator beforehand."""

    # What is learnt of one operator says something of the others of its family.
    family: str = "sub-MIP"
    # The length of a call, as a share of its time limit.
    effort: float = 0.7
    # It gets the time of this many other operators that earn as much.
    boost: float = 1.0
    # Given its calls so far, whether it is to come next whatever the others earn.
    is_urgent: Callable[[int], bool] = lambda calls: False


@dataclass
class _Earnings:
    """Sums of reward and effort, in which older calls count less."""

    reward: float = 0.0
    effort: float = 0.0

    def add(self, reward: float, effort: float, memory: float) -> None:
        kept = math.exp(-effort / memory)
        self.reward = kept * self.reward + reward
        self.effort = kept * self.effort + effort

    def rate(self, prior_rate: float, prior_effort: float) -> float:
        return (self.reward + prior_rate * prior_effort) / (self.effort + prior_effort)


@dataclass
class _Estimates:
    """What has been learnt of one operator."""

    traits: Traits
    # Of one call, as a moving average.
    mean_effort: float
    # The factor of the next change in its size, and whether the last change was upwards.
    size_step: float
    grew: bool = True
    recent: _Earnings = field(default_factory=_Earnings)
    overall: _Earnings = field(default_factory=_Earnings)


class AdaptiveSelector:
    """Roulette-wheel selection by reward per second, with a self-adjusting size for each operator.

    It learns three things:

    - which operator pays. Each gets a share of the time that grows with its recent reward rate,
      and with its family's while it has had few calls;
    - each operator's size, which rises while its calls finish early and falls while they do not;
    - the time limit of a call, which is common to all and rises while the search stagnates.

    The scheme is that of Hendel (2022), Adaptive large neighborhood search for mixed integer
    programming, Mathematical Programming Computation 14(2). The formulas are our own.

    All threads share one selector, without a lock: a lost update only blurs an estimate.
    """

    def __init__(
        self,
        pool: Pool,
        operators: Sequence[Operator],
        statistics: Mapping[str, Statistics],
        seconds: float,
        traits: Mapping[str, Traits] | None = None,
        params: Params | None = None,
    ) -> None:
        self._pool = pool
        self._params = params = params or pool.params
        self._operators = operators
        self._statistics = statistics
        self._estimates = {}
        for operator in operators:
            own = (traits or {}).get(operator.name, Traits())
            estimates = _Estimates(own, own.effort * seconds, params.initial_size_step)
            self._estimates[operator.name] = estimates
        self._families: dict[str, _Earnings] = defaultdict(_Earnings)
        # The gains of all operators together.
        self._pace = _Earnings()
        self._first_seconds = seconds
        self._floor_seconds = 0.0
        # The effort spent without a new best solution. Each new one halves it.
        self._stagnation = 0.0
        self._best_cost = math.inf

    @property
    def seconds(self) -> float:
        """The time limit of the next call."""
        grown = self._first_seconds + self._params.stagnation_growth * self._stagnation
        return max(grown, self._floor_seconds)

    def is_stuck(self) -> bool:
        return self._stagnation > self._params.stuck_calls * self._first_seconds

    def choose(self, rng: np.random.Generator) -> Iterator[Operator]:
        ready = [operator for operator in self._operators if operator.ready(self._pool)]
        weights = np.array([self._weight(operator) for operator in ready])
        # Sorting exponential variates of these rates is a weighted draw without replacement.
        draws = rng.exponential(size=len(ready)) / weights
        for index, operator in enumerate(ready):
            if self._estimates[operator.name].traits.is_urgent(
                self._statistics[operator.name].calls
            ):
                draws[index] = index - len(ready)
        for index in np.argsort(draws):
            yield ready[index]

    def size(self, operator: Operator) -> Size:
        return Size(self._statistics[operator.name].size, self.seconds)

    def update(self, operator: Operator, size: Size, trial: Trial) -> None:
        self._statistics[operator.name].add(trial)
        self._credit(operator, trial)
        self._track_stagnation(trial)
        if not trial.attempt.is_sized:
            return
        load = trial.attempt.load
        used = trial.effort / size.seconds if load is None else load
        if trial.improved and trial.finished and used > self._params.keep_above_effort:
            return
        self._resize(operator, grow=trial.finished and used < self._params.grow_below_effort)
        if load is None:
            self._adjust_floor(operator, size, trial)

    def _weight(self, operator: Operator) -> float:
        params = self._params
        estimates = self._estimates[operator.name]
        seconds = self.seconds
        family = self._families[estimates.traits.family].rate(1.0, params.family_prior * seconds)
        record = min(params.max_record, estimates.overall.rate(1.0, seconds))
        rate = estimates.recent.rate(math.sqrt(family * record), params.prior_effort * seconds)
        # Dividing by the length of a call shares out time, and not calls.
        call_length = max(estimates.mean_effort, params.min_effort * seconds)
        return estimates.traits.boost * rate**params.greediness / call_length

    def _credit(self, operator: Operator, trial: Trial) -> None:
        params = self._params
        estimates = self._estimates[operator.name]
        reward = self._reward_for(trial)
        estimates.recent.add(reward, trial.effort, params.memory * self.seconds)
        estimates.overall.add(reward, trial.effort, math.inf)
        family = self._families[estimates.traits.family]
        family.add(reward, trial.effort, params.family_memory * self.seconds)
        is_first = self._statistics[operator.name].calls == 1
        smoothing = 1.0 if is_first else params.effort_smoothing
        estimates.mean_effort += smoothing * (trial.effort - estimates.mean_effort)

    def _reward_for(self, trial: Trial) -> float:
        """The seconds that the whole search has lately needed for such a gain.

        Gains shrink as a search goes on, and this makes early and late ones comparable.
        """
        params = self._params
        self._pace.add(trial.gain, trial.effort, params.pace_memory * self.seconds)
        if not trial.improved:
            return 0.0
        cost = self._pool.best_cost
        gap = min(abs(cost), cost - self._pool.bound) if math.isfinite(cost) else 0.0
        recent_gain = self._pace.reward + params.negligible_gain * max(0.0, gap)
        return self._pace.effort * trial.gain / recent_gain

    def _track_stagnation(self, trial: Trial) -> None:
        best_cost = self._pool.best_cost
        if best_cost < self._best_cost - self._params.min_progress * abs(best_cost):
            self._best_cost = best_cost
            self._stagnation /= 2
        elif trial.attempt.is_sized:
            self._stagnation += trial.effort

    def _resize(self, operator: Operator, grow: bool) -> None:
        """Change the operator's size, by less after each reversal, so that it settles."""
        params = self._params
        estimates = self._estimates[operator.name]
        if grow != estimates.grew:
            decayed = estimates.size_step**params.size_step_decay
            estimates.size_step = max(params.min_size_step, decayed)
            estimates.grew = grow
        factor = estimates.size_step if grow else 1 / estimates.size_step
        for name, other in self._estimates.items():
            if other.traits.family != estimates.traits.family:
                continue
            statistics = self._statistics[name]
            # A short run has few calls for each operator, so one with few follows the others.
            spillover = params.size_spillover / (1 + statistics.calls) ** 2
            exponent = 1 if name == operator.name else spillover
            odds = statistics.size / (_ODDS_CEILING - statistics.size) * factor**exponent
            size = _ODDS_CEILING * odds / (1 + odds)
            statistics.size = min(max(size, self._min_size), 1.0)

    def _adjust_floor(self, operator: Operator, size: Size, trial: Trial) -> None:
        """If even a tiny sub-MIP does not finish, its LP is what takes the time: allow more."""
        params = self._params
        fraction = self._statistics[operator.name].size
        is_tiny = (
            fraction < max(params.tiny_size, 2 * self._min_size)
            and fraction * len(self._pool.integers) < params.tiny_count
        )
        if trial.finished:
            self._floor_seconds *= params.floor_decay
        elif is_tiny and not trial.improved:
            self._floor_seconds = params.floor_growth * size.seconds

    @property
    def _min_size(self) -> float:
        return _MIN_FREE_VARIABLES / max(len(self._pool.integers), _MIN_FREE_VARIABLES)

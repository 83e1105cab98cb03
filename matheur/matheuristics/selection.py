"""Which operator is next, and at what size.

`RoundRobin` decides until there is a solution, when there are no gains to learn from, and
`AdaptiveSelector` from then on.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from matheur.matheuristics.operators import Operator, Size, Statistics, Trial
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


@dataclass
class _Estimates:
    """What has been learnt of one operator."""

    # Of one call, as a moving average.
    mean_effort: float
    # The factor of the next change in its size, and whether the last change was upwards.
    size_step: float
    grew: bool = True
    # Sums over its calls, in which older ones count less.
    reward: float = 0.0
    effort: float = 0.0


class AdaptiveSelector:
    """Roulette-wheel selection by reward per second, with a self-adjusting size for each operator.

    It learns three things:

    - which operator pays. Each gets a share of the time that grows with its recent reward rate;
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
    ) -> None:
        self._pool = pool
        self._params = params = pool.params
        self._operators = operators
        self._statistics = statistics
        self._estimates = {
            operator.name: _Estimates(params.initial_effort * seconds, params.initial_size_step)
            for operator in operators
        }
        self._typical_gain = 0.0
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

    def choose(self, rng: np.random.Generator) -> Iterator[Operator]:
        ready = [operator for operator in self._operators if operator.ready(self._pool)]
        weights = np.array([self._weight(operator) for operator in ready])
        # Sorting exponential variates of these rates is a weighted draw without replacement.
        draws = rng.exponential(size=len(ready)) / weights
        for index, operator in enumerate(ready):
            # A search that has not run yet may be far better than any step from a poor solution.
            if operator.initial_size == 1 and not self._statistics[operator.name].calls:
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
        used = trial.effort / size.seconds
        if trial.improved and trial.finished and used > self._params.keep_above_effort:
            return
        self._resize(operator, grow=trial.finished and used < self._params.grow_below_effort)
        self._adjust_floor(operator, size, trial)

    def _weight(self, operator: Operator) -> float:
        params = self._params
        estimates = self._estimates[operator.name]
        reward_rate = (estimates.reward + params.prior_reward) / (estimates.effort + self.seconds)
        # Dividing by the length of a call shares out time, and not calls.
        call_length = max(estimates.mean_effort, params.min_effort * self.seconds)
        return reward_rate**params.greediness / call_length

    def _credit(self, operator: Operator, trial: Trial) -> None:
        params = self._params
        estimates = self._estimates[operator.name]
        reward = self._reward_for(trial.gain) if trial.improved else 0.0
        estimates.reward = params.memory * estimates.reward + reward
        estimates.effort = params.memory * estimates.effort + trial.effort
        estimates.mean_effort += params.effort_smoothing * (trial.effort - estimates.mean_effort)

    def _reward_for(self, gain: float) -> float:
        """Gains shrink as a search goes on, so each is measured against the recent ones."""
        params = self._params
        typical = self._typical_gain or gain
        typical = (1 - params.gain_smoothing) * typical + params.gain_smoothing * gain
        self._typical_gain = typical
        return params.base_reward + min(params.max_gain_reward, math.sqrt(gain / typical))

    def _track_stagnation(self, trial: Trial) -> None:
        best_cost = self._pool.best_cost
        if best_cost < self._best_cost - self._params.min_progress * abs(best_cost):
            self._best_cost = best_cost
            self._stagnation /= 2
        else:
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
        for name, statistics in self._statistics.items():
            if statistics.size == 1 and name != operator.name:
                continue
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

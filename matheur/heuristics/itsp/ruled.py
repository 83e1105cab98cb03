"""The intermittent TSP under the user's rules: annealing over the order of stays, with penalties.

The search without rules goes first, and this one mends its path. Each order is timed in full, as
`stays.path_of` would time it. The method is our own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.itsp.stays import path_of, stays_of
from matheur.instances.itsp.data import IntermittentTSP
from matheur.instances.rules.data import Ruled
from matheur.search.annealing import Temperatures, anneal
from matheur.search.incumbent import IncumbentBuffer
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.rng import Rng, metropolis_threshold, new_rng, random_index, uniform
from matheur.search.rules import (
    Pairs,
    Penalties,
    adapt,
    clear,
    new_penalties,
    pairs_of,
    shift_pair,
    total_penalty,
)

# In the median legs of the first path.
_TEMPERATURES = Temperatures(hottest=0.3, coldest=0.02)
_FIRST_WEIGHT = 3.0
# In moves × stays.
_WORK_PER_ADVANCE = 200_000
_FEWEST_MOVES = 20
# The chances of adding a stay, of dropping one and of reversing a stretch, as running sums. The
# other moves shift up to so many stays.
_ADD, _DROP, _REVERSE = 0.1, 0.2, 0.6
_LONGEST_SHIFT = 3
_SPARE_STAYS = 20


class _Tool(NamedTuple):
    legs: Floats
    processing: Floats
    limit: float
    closed: bool
    moves: Pairs


class _State(NamedTuple):
    """An order holds its length first, and then its nodes. The others are scratch, by node."""

    current: Ints
    candidate: Ints
    best: Ints
    last_stay: Ints
    work_left: Floats
    cold_at: Floats


def anneal_from(instance: Ruled, order: Ints, run: Run) -> None:
    """From the run's solution if it has one, and else from this order of stays."""
    run.on_every_thread(partial(_anneal, instance, order))


def _anneal(instance: Ruled, order: Ints, run: Run) -> None:
    annealer = _Annealer(instance, instance.base, order, run)
    with annealer.incumbent:
        anneal(annealer, run)


class _Annealer:
    def __init__(self, instance: Ruled, base: IntermittentTSP, order: Ints, run: Run) -> None:
        self.incumbent = IncumbentBuffer(run, partial(path_of, base))
        self._run = run
        self._rng = new_rng(run.rng)
        moves = pairs_of(instance.rows, "moves", base.n)
        self._tool = _Tool(base.legs, base.processing, base.max_temperature, base.closed, moves)
        legs = base.legs[order[:-1], order[1:]]
        self._unit = float(np.median(legs)) if len(legs) and np.median(legs) else 1.0
        self._penalties = new_penalties(instance.rows, _FIRST_WEIGHT * self._unit)
        current, candidate, best = np.zeros((3, 2 * len(order) + _SPARE_STAYS), dtype=np.int64)
        last_stay = np.zeros(base.n, dtype=np.int64)
        self._state = _State(current, candidate, best, last_stay, *np.zeros((2, base.n)))
        self._take(order)

    def _take(self, order: Ints) -> None:
        if len(order) + 1 < len(self._state.current):
            self._state.current[: len(order) + 1] = [len(order), *order]

    def reheat(self) -> None:
        self.incumbent.flush()
        if self._run.solution is not None:
            self._take(stays_of(self._run.solution))

    def advance(self, progress: float) -> None:
        state = self._state
        temperature = self._unit * _TEMPERATURES.at(progress)
        moves = max(_FEWEST_MOVES, _WORK_PER_ADVANCE // max(100, int(state.current[0])))
        arguments = (self._tool, state, self._penalties, self._rng)
        best = _metropolis_steps(*arguments, temperature, moves)
        if best < HUGE:
            self.incumbent.found(best, state.best[1 : 1 + state.best[0]])
        adapt(self._penalties)


@kernel_no_alloc
def _metropolis_steps(
    tool: _Tool, state: _State, penalties: Penalties, rng: Rng, temperature: float, moves: int
) -> float:
    """Returns the time of `state.best`, the best order that kept the rules, or HUGE."""
    best = HUGE
    current_cost = HUGE
    for move in range(1 + moves):
        _copy_order(state.current, state.candidate)
        if move:
            _random_move(tool, state.candidate, rng)
        time = _time_of(tool, state, state.candidate)
        if time >= HUGE:
            continue
        penalty = _penalty_of(tool, penalties, state.candidate)
        if penalty == 0 and time < best:
            best = time
            _copy_order(state.candidate, state.best)
        if time + penalty <= current_cost + metropolis_threshold(rng, temperature):
            current_cost = time + penalty
            _copy_order(state.candidate, state.current)
    _penalty_of(tool, penalties, state.current)
    return best


@kernel_helper
def _random_move(tool: _Tool, order: Ints, rng: Rng) -> None:
    count = order[0]
    first = 1 + random_index(rng, count)
    last = 1 + random_index(rng, count)
    if first > last:
        first, last = last, first
    draw = uniform(rng)
    if draw < _ADD:
        node = order[1 + random_index(rng, count)]
        if tool.processing[node] > 0 and count + 2 < len(order):
            order[0] += 1
            order[count + 1] = node
            _rotate(order, 1 + random_index(rng, count + 1), count + 1, 1)
    elif draw < _DROP:
        if count > 1:
            _rotate(order, first, count, count - first)
            order[0] -= 1
    elif draw < _REVERSE:
        _reverse(order, first, last)
    else:
        length = min(last - first, 1 + random_index(rng, _LONGEST_SHIFT))
        _rotate(order, first, last, length if uniform(rng) < 0.5 else last - first + 1 - length)


@kernel_helper
def _rotate(order: Ints, first: int, last: int, by: int) -> None:
    """The last `by` stays of a stretch become its first."""
    _reverse(order, first, last)
    _reverse(order, first, first + by - 1)
    _reverse(order, first + by, last)


@kernel_helper
def _reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first += 1
        last -= 1


@kernel_helper
def _time_of(tool: _Tool, state: _State, order: Ints) -> float:
    """HUGE if a node has no stay, or two in a row."""
    for node in range(len(tool.processing)):
        state.last_stay[node] = 0
        state.work_left[node] = tool.processing[node]
        state.cold_at[node] = 0.0
    for stay in range(1, order[0] + 1):
        if stay > 1 and order[stay] == order[stay - 1]:
            return HUGE
        state.last_stay[order[stay]] = stay
    for stay in state.last_stay:
        if stay == 0:
            return HUGE
    clock = 0.0
    for stay in range(1, order[0] + 1):
        node = order[stay]
        if stay > 1:
            clock += tool.legs[order[stay - 1], node]
        room = tool.limit - max(0.0, state.cold_at[node] - clock)
        work = state.work_left[node]
        if stay != state.last_stay[node]:
            work = max(0.0, min(work, room))
        state.work_left[node] -= work
        state.cold_at[node] = max(state.cold_at[node], clock) + 2 * work
        # Work beyond the room takes as much waiting.
        clock += work + max(0.0, work - room)
    return clock + tool.legs[order[order[0]], order[1]] if tool.closed else clock


@kernel_helper
def _penalty_of(tool: _Tool, penalties: Penalties, order: Ints) -> float:
    clear(penalties)
    for stay in range(1, order[0]):
        shift_pair(penalties, tool.moves, order[stay], order[stay + 1], 1.0)
    if tool.closed and order[order[0]] != order[1]:
        shift_pair(penalties, tool.moves, order[order[0]], order[1], 1.0)
    return total_penalty(penalties)


@kernel_helper
def _copy_order(source: Ints, target: Ints) -> None:
    for place in range(source[0] + 1):
        target[place] = source[place]

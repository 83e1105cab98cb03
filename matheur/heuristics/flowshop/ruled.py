"""The flow shop under the user's rules: annealing over the orders, with repair and penalties.

An order is timed as early as can be. Where a rule is broken and a later start would mend it, that
start is delayed and the order is timed again. What stays broken is penalised. Times are real ones,
as the rules' are. The method is our own.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.flowshop.annealing import copy_orders, random_move
from matheur.heuristics.flowshop.beam import BeamParams, beam_order
from matheur.heuristics.flowshop.timing import johnson_order, orders_of, scaled_times
from matheur.instances.flowshop.data import FlowShop, Schedule
from matheur.instances.rules.data import Ruled, single_limits
from matheur.search.annealing import Temperatures, anneal
from matheur.search.incumbent import IncumbentBuffer
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.rng import Rng, metropolis_threshold, new_rng
from matheur.search.rules import (
    Penalties,
    adapt,
    clear,
    new_penalties,
    shift,
    total_penalty,
    violation,
)

# As shares of the mean processing time.
_TEMPERATURES = Temperatures(hottest=0.3, coldest=0.02)
# A unit of time by which a rule is missed first costs as much as this many of the makespan.
_FIRST_WEIGHT = 1.0
_MAX_DELAY_ROUNDS = 8
# In moves × jobs.
_WORK_PER_ADVANCE = 200_000
_FEWEST_MOVES = 20
# In width × jobs².
_FIRST_BEAM_WORK = 200_000
# Of the period. An operation may pass the end of a window by the rounding of decimal data.
_ROUNDING = 1e-13


class _Shop(NamedTuple):
    times: Floats
    period: float
    cycle: float
    permutation: bool
    # The job and the machine of each of the rules' columns.
    jobs: Ints
    machines: Ints
    # By job and machine: the earliest start that the rules with one term allow.
    release: Floats
    delay_rounds: int


class _State(NamedTuple):
    """Orders are by machine and position, and times by job and machine."""

    current: Ints
    candidate: Ints
    delayed: Floats
    starts: Floats
    best_starts: Floats
    # By rule: the entry whose start would be delayed for it, and that start.
    chosen: Ints
    latest: Floats
    # One number: the makespan of `best_starts`.
    best: Floats


def anneal_schedule(instance: Ruled, run: Run) -> None:
    run.on_every_thread(partial(_anneal, instance))


def _anneal(instance: Ruled, run: Run) -> None:
    annealer = _Annealer(instance, instance.base, run)
    with annealer.incumbent:
        anneal(annealer, run)


def release_times(instance: Ruled, shop: FlowShop) -> Floats:
    release = np.zeros((shop.n, 2))
    for key, least in zip(instance.rows.keys, single_limits(instance.rows)[0], strict=True):
        release[key[1:]] = least
    return release


class _Annealer:
    def __init__(self, instance: Ruled, shop: FlowShop, run: Run) -> None:
        self.incumbent = IncumbentBuffer(run, Schedule)
        self._base = shop
        self._run = run
        self._rng = new_rng(run.rng)
        rows = instance.rows
        jobs, machines = np.array([key[1:] for key in rows.keys], dtype=int).reshape(-1, 2).T.copy()
        rounds = min(_MAX_DELAY_ROUNDS, int((np.diff(rows.entries.indptr) > 1).sum()) * 2)
        self._shop = _Shop(
            *(shop.times.copy(), shop.period, shop.period + shop.maintenance, shop.permutation),
            *(jobs, machines, release_times(instance, shop), rounds),
        )
        self._penalties = new_penalties(rows, _FIRST_WEIGHT)
        times = scaled_times(shop)
        order = beam_order(times, max(1, _FIRST_BEAM_WORK // shop.n**2), BeamParams(), run)
        orders = np.array([johnson_order(times) if order is None else order] * 2, dtype=np.int64)
        count = len(rows.lower)
        scratch = (np.zeros(count, dtype=np.int64), np.zeros(count), np.full(1, HUGE))
        delayed, starts, best_starts = np.zeros((3, shop.n, 2))
        self._state = _State(orders, orders.copy(), delayed, starts, best_starts, *scratch)

    def reheat(self) -> None:
        self.incumbent.flush()
        if self._run.solution is not None:
            self._state.current[:] = orders_of(self._base, self._run.solution)
            self._state.candidate[:] = self._state.current

    def advance(self, progress: float) -> None:
        state = self._state
        temperature = self._base.times.mean() * _TEMPERATURES.at(progress)
        moves = max(_FEWEST_MOVES, _WORK_PER_ADVANCE // max(100, self._base.n))
        _metropolis_steps(self._shop, state, self._penalties, self._rng, temperature, moves)
        if state.best[0] < HUGE:
            self.incumbent.found(state.best[0], state.best_starts)
        adapt(self._penalties)


@kernel_no_alloc
def _metropolis_steps(
    shop: _Shop, state: _State, penalties: Penalties, rng: Rng, temperature: float, moves: int
) -> None:
    """It leaves the rules' activities as those of the current orders."""
    current_cost = _cost(shop, state, penalties, state.current, HUGE)
    for _ in range(moves):
        random_move(state.candidate, shop.permutation, rng)
        threshold = current_cost + metropolis_threshold(rng, temperature)
        cost = _cost(shop, state, penalties, state.candidate, threshold)
        if cost > threshold:
            copy_orders(state.current, state.candidate)
        else:
            copy_orders(state.candidate, state.current)
            current_cost = cost
    _cost(shop, state, penalties, state.current, HUGE)


@kernel_helper
def _cost(
    shop: _Shop, state: _State, penalties: Penalties, orders: Ints, threshold: float
) -> float:
    """The least makespan and penalty of any round of delays. A new best schedule is kept."""
    _copy_times(shop.release, state.delayed)
    least = HUGE
    for _ in range(1 + shop.delay_rounds):
        makespan = _timed(shop, orders, state.delayed, state.starts)
        # Delays only lengthen the schedule.
        if makespan > min(least, threshold) and makespan >= state.best[0]:
            break
        clear(penalties)
        for column in range(len(shop.jobs)):
            shift(penalties, column, state.starts[shop.jobs[column], shop.machines[column]])
        penalty = total_penalty(penalties)
        least = min(least, makespan + penalty)
        if penalty == 0 and makespan < state.best[0]:
            state.best[0] = makespan
            _copy_times(state.starts, state.best_starts)
        if penalty == 0 or not _delay(shop, state, penalties):
            break
    return least


@kernel_helper
def _timed(shop: _Shop, orders: Ints, earliest: Floats, starts: Floats) -> float:
    """Fill `starts`, and return the makespan."""
    clock = 0.0
    for machine in range(2):
        clock = 0.0
        opening = 0.0
        for job in orders[machine]:
            clock = max(clock, earliest[job, machine])
            if machine == 1:
                clock = max(clock, starts[job, 0] + shop.times[job, 0])
            if clock >= opening + shop.cycle:
                opening = math.floor(clock / shop.cycle) * shop.cycle
            if clock + shop.times[job, machine] > opening + (1 + _ROUNDING) * shop.period:
                opening += shop.cycle
                clock = opening
            starts[job, machine] = clock
            clock += shop.times[job, machine]
    return clock


@kernel_helper
def _delay(shop: _Shop, state: _State, penalties: Penalties) -> bool:
    """For each broken rule, delay the latest of the starts that would mend it. False if none."""
    for row in range(len(state.chosen)):
        state.latest[row] = -1.0
    for column in range(len(shop.jobs)):
        start = state.starts[shop.jobs[column], shop.machines[column]]
        for entry in range(penalties.starts[column], penalties.starts[column + 1]):
            row = penalties.rows[entry]
            is_short = penalties.activity[row] < penalties.lower[row]
            mends = violation(penalties, row) > 0 and is_short == (penalties.values[entry] > 0)
            if mends and start > state.latest[row]:
                state.latest[row] = start
                state.chosen[row] = entry
    has_delayed = False
    for column in range(len(shop.jobs)):
        job, machine = shop.jobs[column], shop.machines[column]
        for entry in range(penalties.starts[column], penalties.starts[column + 1]):
            row = penalties.rows[entry]
            if state.latest[row] >= 0 and state.chosen[row] == entry:
                needed = violation(penalties, row) + penalties.slack[row]
                later = state.latest[row] + needed / abs(penalties.values[entry])
                state.delayed[job, machine] = max(state.delayed[job, machine], later)
                has_delayed = True
    return has_delayed


@kernel_helper
def _copy_times(source: Floats, target: Floats) -> None:
    for job in range(len(source)):
        target[job, 0] = source[job, 0]
        target[job, 1] = source[job, 1]

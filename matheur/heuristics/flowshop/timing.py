"""From orders of jobs to schedules.

A *window* is the time between two maintenances. Searches and bounds count in *working time*: in
periods, with the maintenance left out. A window then ends at each integer, and a schedule that is
shorter in working time is shorter in real time.

Schedules are semi-active: with the orders given, each operation starts as early as it can.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.instances.flowshop.data import FlowShop, Schedule
from matheur.search.kernels import kernel_no_alloc

# In periods. Working time lets a job overrun a window by this much, which only relaxes the problem.
TOLERANCE = 1e-10
# Searches count a shorter job as this long, or they would put it into a window that is full.
SHORTEST = 5 * TOLERANCE
# In real time, a window may overrun only by the rounding of decimal data, such as 0.1 + 0.2 in a
# period of 0.3: by this share of the period, and by no more than the next of the shortest time.
_DATA_ERROR = 1e-14
_SHARE_OF_SHORTEST = 1e-4
_LARGEST_EXACT_INTEGER = 2**53
# In periods.
_SOLVER_NOISE = 1e-9


class Timing(NamedTuple):
    """Both by job and machine."""

    starts: list[list[float]]
    windows: list[list[int]]


def unit_of(shop: FlowShop) -> float:
    """The period, unless it is so long that it never ends and would only cost precision."""
    return min(shop.period, 2 * shop.times.sum()) or shop.period


def scaled_times(shop: FlowShop, shortest: float = SHORTEST) -> Floats:
    """The processing times in working time, with those above 0 raised to `shortest`.

    Raising a time is no relaxation, so bounds take `tiny_times.bounding_times` instead.
    """
    raised = np.maximum(shortest, shop.times / unit_of(shop))
    return np.ascontiguousarray(np.where(shop.times > 0, raised, 0.0))


@kernel_no_alloc
def earliest_end(ready: float, length: float) -> float:
    """In working time. An operation that does not fit into the open window waits for the next."""
    closing = math.floor(ready + TOLERANCE) + 1.0
    return ready + length if ready + length <= closing + TOLERANCE else closing + length


@kernel_no_alloc
def makespan(times: Floats, first: Ints, second: Ints, ends: Floats) -> float:
    """In working time, with these orders on the two machines. Fills `ends`, by job and machine."""
    clock = 0.0
    for job in first:
        clock = earliest_end(clock, times[job, 0])
        ends[job, 0] = clock
    clock = 0.0
    for job in second:
        clock = earliest_end(max(clock, ends[job, 0]), times[job, 1])
        ends[job, 1] = clock
    return clock


def to_real_time(shop: FlowShop, end: float) -> float:
    return float(end * unit_of(shop) + _maintenances_before(end) * shop.maintenance)


def to_working_time(shop: FlowShop, end: float) -> float:
    maintenances = _maintenances_before(end / (shop.period + shop.maintenance))
    return float((end - maintenances * shop.maintenance) / unit_of(shop))


def _maintenances_before(cycles: float) -> float:
    """An operation that ends just as its window closes does not wait for that maintenance."""
    return max(0.0, float(np.ceil(cycles - 2 * TOLERANCE)) - 1)


def schedule_of(shop: FlowShop, first: Ints, second: Ints) -> Schedule:
    """The schedule with these orders on machine 1 and on machine 2."""
    return Schedule(exact_timing(shop, first, second).starts)


def delayed_schedule(shop: FlowShop, orders: tuple[Ints, Ints], earliest: Floats) -> Schedule:
    """The schedule with these orders in which nothing starts before `earliest`, by job and machine.

    Those times come from a solver, so one that is a little too late for its window is put back.
    """
    cycle = shop.period + shop.maintenance
    noise = _SOLVER_NOISE * unit_of(shop)
    overrun = _allowed_overrun(shop)
    starts = np.zeros((shop.n, 2))
    for machine, order in enumerate(orders):
        clock = 0.0
        for job in order.tolist():
            length = shop.times[job, machine]
            ready = max(clock, starts[job, 0] + shop.times[job, 0] if machine else 0.0)
            start = ready if earliest[job, machine] < ready + noise else earliest[job, machine]
            opening = math.floor(start / cycle) * cycle
            last_start = opening + shop.period - length
            if start > last_start + overrun + _DATA_ERROR * start:
                is_noise = ready <= last_start and start < last_start + noise
                start = last_start if is_noise else opening + cycle
            starts[job, machine] = start
            clock = start + length
    return Schedule(starts.tolist())


def exact_timing(shop: FlowShop, first: Ints, second: Ints) -> Timing:
    """Real time, worked out in integers, so that no short time is lost beside a long one."""
    values = (shop.period, shop.maintenance, *shop.times.ravel().tolist())
    ratios = [value.as_integer_ratio() for value in values]
    # The denominators are powers of two, so the largest is a multiple of all.
    scale = max(denominator for _, denominator in ratios)
    period, maintenance, *times = (above * (scale // below) for above, below in ratios)
    cycle = period + maintenance
    room = period + int(Fraction(_allowed_overrun(shop)) * scale)

    starts = [[0.0, 0.0] for _ in range(shop.n)]
    windows = [[0, 0] for _ in range(shop.n)]
    # A moment is a window and a time within it.
    ready = [(0, 0)] * shop.n
    for machine, order in enumerate((first, second)):
        window, clock = 0, 0
        for job in order.tolist():
            window, clock = max((window, clock), ready[job])
            length = times[2 * job + machine]
            if clock + length > room:
                window += 1
                clock = 0
            starts[job][machine] = (window * cycle + clock) / scale
            windows[job][machine] = window
            clock += length
            ready[job] = window, clock
    return Timing(starts, windows)


def _allowed_overrun(shop: FlowShop) -> float:
    integer = shop.period % 1 == 0 and not (shop.times % 1).any()
    if integer and shop.period < _LARGEST_EXACT_INTEGER:
        return 0.0
    shortest = shop.times.min(where=shop.times > 0, initial=shop.period)
    return float(min(_DATA_ERROR * shop.period, _SHARE_OF_SHORTEST * shortest))


def orders_of(shop: FlowShop, schedule: Schedule) -> tuple[Ints, Ints]:
    """The order of the jobs on each machine."""
    return orders_by_middles(shop, np.array(schedule.starts) + shop.times / 2)


def orders_by_middles(shop: FlowShop, middles: Floats) -> tuple[Ints, Ints]:
    """Starts would not do: an operation of no length starts together with the next."""
    keys = [middles.sum(axis=1)] * 2 if shop.permutation else middles.T
    return np.argsort(keys[0], kind="stable"), np.argsort(keys[1], kind="stable")


def johnson_order(times: Floats) -> Ints:
    """Johnson's rule, which gives the best order if nothing interrupts the machines.

    Johnson (1954), Optimal two- and three-stage production schedules with setup times included,
    Naval Research Logistics Quarterly 1(1).
    """
    late = times[:, 0] > times[:, 1]
    return np.lexsort((np.where(late, -times[:, 1], times[:, 0]), late))

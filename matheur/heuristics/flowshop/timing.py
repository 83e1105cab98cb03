"""Schedules from orders of jobs.

Searches and bounds count in working time: periods, with the maintenance left out. A window then ends at each whole
number, and a schedule that is shorter in working time is shorter in real time.
"""

import math

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.jit import lean
from matheur.instances.flowshop.shop import FlowShop, Schedule

NOISE = 1e-10


def unit_of(shop: FlowShop) -> float:
    """The period, unless it is so long that it never ends and would only cost precision."""
    return min(shop.period, 2 * shop.times.sum()) or shop.period


def shares(shop: FlowShop) -> Floats:
    return np.ascontiguousarray(shop.times / unit_of(shop))


@lean
def finish(ready: float, length: float) -> float:
    closing = math.floor(ready + NOISE) + 1.0
    return ready + length if ready + length <= closing + NOISE else closing + length


@lean
def fill_ends(times: Floats, first: Ints, second: Ints, ends: Floats) -> float:
    """The earliest ends with these orders on the two machines, and the last of them."""
    clock = 0.0
    for job in first:
        clock = ends[job, 0] = finish(clock, times[job, 0])
    clock = 0.0
    for job in second:
        clock = ends[job, 1] = finish(max(clock, ends[job, 0]), times[job, 1])
    return clock


def window_of(end: Floats | float) -> Ints:
    return np.maximum(0, np.ceil(np.asarray(end) - 2 * NOISE) - 1).astype(np.int64)


def real_time(shop: FlowShop, end: float) -> float:
    return float(end * unit_of(shop) + window_of(end) * shop.maintenance)


def working_time(shop: FlowShop, end: Floats | float) -> Floats:
    window = np.maximum(0, np.ceil(np.asarray(end) / (shop.period + shop.maintenance) - 2 * NOISE) - 1)
    return (end - window * shop.maintenance) / unit_of(shop)


def schedule_of(shop: FlowShop, first: Ints, second: Ints) -> Schedule:
    times, ends = shares(shop), np.empty((shop.n, 2))
    fill_ends(times, first, second, ends)
    starts = np.maximum(0, (ends - times) * unit_of(shop) + window_of(ends) * shop.maintenance)
    if not (shop.times % 1).any() and shop.period % 1 == shop.maintenance % 1 == 0 and starts.max() < 1e9:
        starts = starts.round()
    return Schedule(starts.tolist())


def orders_of(shop: FlowShop, schedule: Schedule) -> tuple[Ints, Ints]:
    middles = np.array(schedule.starts) + shop.times / 2
    keys = [middles.sum(axis=1)] * 2 if shop.permutation else middles.T
    return np.argsort(keys[0], kind="stable"), np.argsort(keys[1], kind="stable")


def johnson_order(times: Floats) -> Ints:
    """The best order if nothing interrupts the machines."""
    late = times[:, 0] > times[:, 1]
    return np.lexsort((np.where(late, -times[:, 1], times[:, 0]), late))

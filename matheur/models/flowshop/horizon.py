"""What the two flow-shop models share: their sets, their unit of time and their horizon.

Time is counted in `model.time_unit`, with the maintenance left out. That is a hundredth of the
period, or of twice the total work if that is less.

A *reduced* model takes its horizon from a quick schedule, so it keeps every optimum. The other has
room for any order of the jobs and for some delay, as its size allows, and says how much in `doc`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.flowshop.beam import BeamParams, beam_order
from matheur.heuristics.flowshop.timing import exact_timing, orders_of, scaled_times, unit_of
from matheur.heuristics.flowshop.tiny_times import bounding_times
from matheur.instances.flowshop.data import FlowShop, Schedule
from matheur.models.formulation import Model

# A model's size for a shop and a number of windows.
Nonzeros = Callable[[FlowShop, float], float]

_UNITS_PER_PERIOD = 100.0
# In periods. A solver cannot tell a time below the first from 0, and surely sees the second.
_NEGLIGIBLE = 1e-8
_VISIBLE = 1e-4
# A quick schedule takes about this many times the work of the busier machine.
_TYPICAL_STRETCH = 1.2
# Any order needs at most two windows for each job. A model for users' constraints has this many
# more, if it stays within this size.
_SPARE_WINDOWS = 12
_MOST_UNREDUCED_NONZEROS = 2_000_000


class Times(NamedTuple):
    """In the model's unit."""

    processing: Floats  # By job and machine.
    period: float
    # The same with the shortest times raised, so that a solver sees that they do not fit into a
    # full window. None if there are no such times, or if raising could cut off a schedule.
    visible: Floats | None


def base_model(shop: FlowShop, windows: int | None) -> tuple[Model, Times]:
    """A model with its sets only. `windows` is the horizon in hundreds of units, if not reduced."""
    model = pyo.ConcreteModel("flowshop")
    model.jobs = pyo.Set(initialize=range(shop.n), doc="the jobs, in the instance's order")
    model.machines = pyo.Set(initialize=(0, 1), doc="machine 1 and machine 2")
    model.time_unit = unit_of(shop) / _UNITS_PER_PERIOD
    count = _windows_of_a_quick_schedule(shop)
    period = _UNITS_PER_PERIOD
    if windows is not None:
        period, count, horizon = _extent(shop, windows, count)
        model.doc = f"The model holds only schedules that end by time {horizon:g}."
        model.matheur_caps = (model.doc,)
    model.windows = pyo.Set(initialize=range(count), doc="the spans between maintenances")

    times = scaled_times(shop, 0.0)
    # Shorter times only relax the model.
    times = np.where(times < _NEGLIGIBLE, 0.0, times)
    raised = bounding_times(shop, _VISIBLE)
    needed = raised.added > 0 and unit_of(shop) == shop.period
    visible = _UNITS_PER_PERIOD * raised.times if needed else None
    return model, Times(_UNITS_PER_PERIOD * times, period, visible)


def _extent(shop: FlowShop, windows: int, least_count: int) -> tuple[float, int, float]:
    """An unreduced model's period in its own unit, its windows, and their end in real time."""
    period = _UNITS_PER_PERIOD * min(shop.period / unit_of(shop), windows)
    count = max(least_count, math.ceil(_UNITS_PER_PERIOD * windows / period))
    last_window = period * unit_of(shop) / _UNITS_PER_PERIOD
    return period, count, (count - 1) * (shop.period + shop.maintenance) + last_window


def bound_beyond(shop: FlowShop, windows: int) -> float:
    """A bound on the schedules that an unreduced model lacks: they end after its horizon.

    If it raises the shortest times, it keeps an optimum only without further constraints.
    """
    if bounding_times(shop, _VISIBLE).added > 0:
        return -math.inf
    return _extent(shop, windows, 1)[2]


def _windows_of_a_quick_schedule(shop: FlowShop) -> int:
    """The paper's n windows are not always enough for machine 2. Those of any schedule are."""
    order = beam_order(scaled_times(shop), 1, BeamParams(), None)
    assert order is not None
    return max(map(max, exact_timing(shop, order, order).windows)) + 1


def windows_of(shop: FlowShop, schedule: Schedule) -> Ints:
    """By job and machine: the operation's window, once the schedule is made semi-active."""
    return np.array(exact_timing(shop, *orders_of(shop, schedule)).windows)


def own_windows(shop: FlowShop, schedule: Schedule) -> Ints:
    """By job and machine: the window in which the schedule has the operation."""
    middles = np.array(schedule.starts) + shop.times / 2
    # An operation of no length may lie at either end of its window.
    cycles = (middles + shop.maintenance / 2) / (shop.period + shop.maintenance)
    return np.floor(cycles).astype(int)


def reduced_horizon(shop: FlowShop) -> int:
    """An estimate of a reduced model's number of windows."""
    return math.ceil(_TYPICAL_STRETCH * shop.times.sum(axis=0).max() / shop.period) + 1


def unreduced_horizon(shop: FlowShop, nonzeros: Nonzeros, at_least: int = 0) -> int:
    """The number of windows in a model for users' constraints."""
    wanted = max(2 * shop.n + _SPARE_WINDOWS, at_least)
    needed = reduced_horizon(shop)
    for count in range(wanted, needed, -1):
        if nonzeros(shop, count) <= _MOST_UNREDUCED_NONZEROS:
            return count
    return needed

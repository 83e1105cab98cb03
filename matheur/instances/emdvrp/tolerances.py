"""All of routing's tolerances: how far a load, a stretch or a time may pass its limit.

Each limit has five values, and their order is what makes the results true:

    stated  ≤  search  ≤  accepted  ≤  proof  ≤  solver

stated     The instance's own. The model that `formulate` gives has these.
search     For the heuristics. They sum in any order, so an exact fit must still fit; and they stay
           under `accepted`, so that the checker takes whatever they find.
accepted   For the checker, which sums exactly. This defines a feasible plan, so a cut that removes
           a plan or a route as infeasible also tests exact sums against these.
proof      For bounds and claims of infeasibility. They must hold for every accepted plan, so these
           add all that rounding can do to a sum. With tighter limits an accepted plan could beat a
           bound.
solver     For rows given to HiGHS. These are wider by more than its own tolerance, so that nothing
           which that tolerance decides bears on an accepted plan. What they let through is cut off
           afterwards.

The checker forgives one part in ten million, since a limit in a file is often cut to a few
decimals. Beside a large limit that could hide a customer or a leg, so the excess must also be far
below the smallest amount that goes into the sum, and below one half, which keeps integers exact.
The rounding of the data themselves is always forgiven. So is that of a clock, which is no plain sum
once there is waiting, and cannot be kept exactly.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.data import ElectricVRP, VehicleType

EPSILON = float(np.finfo(float).eps)

# Shares of a limit, in the order above.
_SEARCH_TOLERANCE = 1e-10
CHECKER_TOLERANCE = 1e-7
# Ten times the solver's tolerance. A row counts a smaller share as 0, which relaxes it.
SOLVER_MARGIN = 1e-5

# The checker's excess is at least the first, as a share of the limit, and else under the other two.
_ROUNDING_OF_DATA = 4 * EPSILON
_SHARE_OF_SMALLEST = 1e-3
_MOST_EXCESS = 0.5

# What the proof limits add for each node, as a share. It covers the rounding of a sum, and leaves
# room for a dominance test to take lengths for equal that are within a factor DOMINANCE_TIE.
_ROUNDING_PER_NODE = 4 * EPSILON
DOMINANCE_TIE = 1 - 2 * EPSILON
# A proof allows for the rounding that the checker forgives a clock, that of the checker's clock
# itself, and its own.
_CLOCKS = 3

_SHORTEST_LEGS: WeakKeyDictionary[ElectricVRP, tuple[float, float]] = WeakKeyDictionary()


class Limits(NamedTuple):
    """The limits on a vehicle's route, or the widest on any; infinite where there is none."""

    capacity: float
    depot_capacity: dict[int, float]  # By node.
    reach: float  # The range of a full battery, as a distance.
    duration: float
    due: Floats  # By node.


def stated_limits(instance: ElectricVRP, vehicle: VehicleType | None = None) -> Limits:
    fleet = instance.fleet if vehicle is None else [vehicle]
    depot_capacity = {
        depot.node: math.inf if depot.capacity is None else depot.capacity
        for depot in instance.depots
    }
    return Limits(
        capacity=max(one.capacity or math.inf for one in fleet),
        depot_capacity=depot_capacity,
        reach=max(one.range for one in fleet),
        duration=max(one.max_duration or math.inf for one in fleet),
        due=instance.windows[1],
    )


def search_limits(instance: ElectricVRP, vehicle: VehicleType | None = None) -> Limits:
    """Just above the stated limits, and at most halfway to the accepted ones."""

    def widen(limit: Any, slack: Any) -> Any:
        return limit + np.minimum(_SEARCH_TOLERANCE * limit, slack / 2)

    return _widened(instance, vehicle, widen)


def accepted_limits(instance: ElectricVRP, vehicle: VehicleType | None = None) -> Limits:
    """The most that the checker lets pass."""
    return _widened(instance, vehicle, lambda limit, slack: limit + slack)


def proof_limits(instance: ElectricVRP, vehicle: VehicleType | None = None) -> Limits:
    """Every plan that the checker accepts keeps these, however its sums are rounded."""
    return _beyond_rounding(instance, vehicle, 0.0)


def solver_limits(instance: ElectricVRP, vehicle: VehicleType | None = None) -> Limits:
    """The proof limits with a margin for the solver's tolerance."""
    return _beyond_rounding(instance, vehicle, SOLVER_MARGIN)


def clock_rounding(instance: ElectricVRP, time: Any) -> Any:
    """The most that rounding does to a route's clock, up to this time."""
    return _ROUNDING_PER_NODE * (instance.n + 2) * time


def clock_slack(instance: ElectricVRP, time: float) -> float:
    """All that the checker forgives a clock at this time."""
    return float(_slack(time, _smallest_time(instance)) + clock_rounding(instance, time))


def _beyond_rounding(instance: ElectricVRP, vehicle: VehicleType | None, margin: float) -> Limits:
    factor = 1 + margin + _ROUNDING_PER_NODE * (instance.n + 2)
    limits = _widened(instance, vehicle, lambda limit, slack: (limit + slack) * factor)
    if not instance.has_windows:
        return limits
    # A route that keeps its duration ends by then.
    latest_end = instance.windows[0].max() + limits.duration
    return limits._replace(
        duration=limits.duration + _CLOCKS * clock_rounding(instance, latest_end),
        due=limits.due + _CLOCKS * clock_rounding(instance, limits.due),
    )


def _widened(
    instance: ElectricVRP, vehicle: VehicleType | None, widen: Callable[[Any, Any], Any]
) -> Limits:
    """Each limit as `widen(limit, slack)`, where `slack` is what the checker forgives."""

    def widened(limit: float, smallest: float) -> float:
        return float(widen(limit, _slack(limit, smallest)))

    stated = stated_limits(instance, vehicle)
    demand = _smallest(instance.demand)
    leg = _shortest_leg(instance)[0] if stated.reach < math.inf else math.inf
    time = math.inf
    if min(stated.duration, stated.due.min()) < math.inf:
        time = _smallest_time(instance)
    return Limits(
        capacity=widened(stated.capacity, demand),
        depot_capacity={
            node: widened(limit, demand) for node, limit in stated.depot_capacity.items()
        },
        reach=widened(stated.reach, leg),
        duration=widened(stated.duration, time),
        due=widen(stated.due, _slack(stated.due, time)),
    )


def _slack(limit: Any, smallest: float) -> Any:
    most = min(_SHARE_OF_SMALLEST * smallest, _MOST_EXCESS)
    return np.maximum(_ROUNDING_OF_DATA * limit, np.minimum(CHECKER_TOLERANCE * limit, most))


def _smallest_time(instance: ElectricVRP) -> float:
    return min(_shortest_leg(instance)[1], _smallest(instance.service))


def _smallest(amounts: Floats) -> float:
    """The least positive amount."""
    return float(amounts.min(where=amounts > 0, initial=math.inf))


def _shortest_leg(instance: ElectricVRP) -> tuple[float, float]:
    """The least positive distance and travel time. They take all pairs, so they are cached."""
    if instance not in _SHORTEST_LEGS:
        leg = min(map(_smallest, instance.legs))
        time = leg / instance.speed
        if instance.travel_time is not None:
            time = min(map(_smallest, instance.travel_time))
        _SHORTEST_LEGS[instance] = leg, time
    return _SHORTEST_LEGS[instance]

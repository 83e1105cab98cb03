"""Route segments: the one evaluator of time windows, durations and charging.

A *segment* sums up a path from a depot, however it is scheduled and charged, in a few numbers:

    time   the earliest time at which it can leave its last node
    used   the least of the range that can be used up by then, as a distance
    full   the earliest time at which it could be full again, if it had a charger there

A schedule may trade one for another, by charging longer at an earlier stop. But it can reach just
those states that respect all three, so less of each is better whatever follows. With full
recharges there is no trade, and `full` follows from the other two.

Where a duration is limited, the vehicle may leave late. Each number is then the larger of the above
and the departure plus an amount `…_after`, for any departure up to `latest`.

The rest of a route is a segment too, driven backwards from the depot with the clock negated.
Windows are mirrored, and all else is the same but for a full recharge. `visit` extends a segment by
a node, and `fits` joins two, each in constant time.

Without a battery these are the segments of Vidal, Crainic, Gendreau and Prins (2013), A hybrid
genetic algorithm with adaptive diversity management for a large class of vehicle routing problems
with time-windows, Computers & Operations Research 40(1). With one they are the labels of
Desaulniers, Errico, Irnich and Schneider (2016), Exact algorithms for electric vehicle-routing
problems with time windows, Operations Research 64(6), in other coordinates. Having both at once is
our own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP, VehicleType
from matheur.instances.emdvrp.tolerances import Limits
from matheur.search.kernels import HUGE, kernel_inline, kernel_no_alloc

FORWARD, BACKWARD = range(2)
# A limit that the instance lacks. A segment that breaks a limit has the time HUGE, far beyond it.
NEVER = 1e100
# The columns of `Hours.windows`.
OPENS, CLOSES, SERVICE_TIME, CHARGER = range(4)
# What a charger does: any amount, or a full recharge, seen forwards or backwards.
_NO_CHARGER, _PARTIAL, _FULL_FORWARD, _FULL_BACKWARD = range(4)

LimitsOf = Callable[[ElectricVRP, VehicleType | None], Limits]


class Segment(NamedTuple):
    time: float
    used: float
    full: float
    time_after: float
    used_after: float  # As the time to charge it.
    full_after: float
    latest: float


SEGMENT_SIZE = len(Segment._fields)


class Vehicle(NamedTuple):
    capacity: float
    reach: float
    charge_rate: float  # The time to charge for a unit of distance.
    duration: float
    fixed_cost: float
    distance_cost: float


class Hours(NamedTuple):
    """When the nodes are open. Both arrays are indexed by direction, node and column."""

    windows: Floats  # On the way, where a depot can only be a station.
    depots: Floats  # At the ends of a route.


def hours_of(instance: ElectricVRP, limits: Limits) -> Hours:
    ready = instance.windows[0]
    due = np.minimum(limits.due, NEVER)
    service = instance.service
    chargers = np.full(instance.n, _NO_CHARGER)
    forward = np.column_stack([ready, due, service, chargers])
    backward = np.column_stack([-(due + service), -(ready + service), service, chargers])
    depots = np.array([forward, backward])
    windows = depots.copy()
    is_full = instance.recharge == "full"
    for direction, charger in ((FORWARD, _FULL_FORWARD), (BACKWARD, _FULL_BACKWARD)):
        always_open = (-NEVER, NEVER, 0.0, charger if is_full else _PARTIAL)
        windows[direction, list(instance.stations)] = always_open
    return Hours(windows, depots)


def vehicle_table(instance: ElectricVRP, limits_of: LimitsOf) -> Floats:
    """A row for each type, with the fields of `Vehicle`."""
    rows = []
    for one in instance.fleet:
        limits = limits_of(instance, one)
        costs = (one.fixed_cost, one.distance_cost)
        rows.append(
            Vehicle(limits.capacity, limits.reach, one.charge_rate, limits.duration, *costs)
        )
    return np.minimum(rows, NEVER)


@kernel_inline
def vehicle_in(table: Floats, kind: int) -> Vehicle:
    row = table[kind]
    return Vehicle(row[0], row[1], row[2], row[3], row[4], row[5])


@kernel_inline
def segment_in(row: Floats) -> Segment:
    return Segment(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@kernel_inline
def store(row: Floats, segment: Segment) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5], row[6] = segment


@kernel_inline
def at_depot(hours: Hours, direction: int, depot: int) -> Segment:
    """The segment that has not left yet."""
    opens = hours.depots[direction, depot, OPENS]
    return Segment(opens, 0.0, opens, 0.0, -NEVER, 0.0, hours.depots[direction, depot, CLOSES])


@kernel_inline
def visit(
    segment: Segment, travel: float, distance: float, window: Floats, vehicle: Vehicle
) -> Segment:
    """Drive on to the node with this row of `Hours.windows`, wait for it, and serve or charge."""
    time, used, full, time_after, used_after, full_after, latest = segment
    opens, closes, service = window[OPENS], window[CLOSES], window[SERVICE_TIME]
    time += travel
    time_after += travel
    if vehicle.reach < NEVER:
        rate = vehicle.charge_rate
        filling = rate * vehicle.reach
        used += distance
        used_after += rate * distance
        full += travel + rate * distance
        full_after += travel + rate * distance
        # What the battery lacks to get here had to be charged before.
        time = max(time, full - filling)
        time_after = max(time_after, full_after - filling)
        if used > vehicle.reach:
            time = HUGE
        latest = min(latest, filling - used_after)
        # Waiting charges nothing here, and the window cuts short the charging before.
        waited_full = max(full, opens + rate * used)
        waited_full_after = max(full_after, opens + used_after)
        if full - closes > rate * used and rate > 0:
            used = (full - closes) / rate
        used_after = max(used_after, full_after - closes)
        full = waited_full + service
        full_after = waited_full_after + service

        charger = window[CHARGER]
        if charger != _NO_CHARGER:
            used = 0.0
            used_after = -NEVER
        if charger == _FULL_FORWARD:
            time = max(time, full)
            time_after = full_after
        elif charger == _FULL_BACKWARD:
            full = time + filling
            full_after = time_after + filling

    latest = min(latest, closes - time_after)
    time = HUGE if time > closes else max(time, opens) + service
    return Segment(time, used, full, time_after + service, used_after, full_after, latest)


@kernel_inline
def fits(one: Segment, travel: float, distance: float, other: Segment, vehicle: Vehicle) -> bool:
    """Whether two segments of opposite directions and the leg between make a feasible route."""
    if one.time + travel + other.time > 0:
        return False
    has_battery = vehicle.reach < NEVER
    rate = vehicle.charge_rate
    spare = rate * (vehicle.reach - distance)
    if has_battery and (
        one.used + distance + other.used > vehicle.reach or one.full + travel + other.full > spare
    ):
        return False
    if vehicle.duration >= NEVER:
        return True

    # The latest departure, the earliest return negated, and the least time without waiting.
    leaving = min(one.latest, -(one.time_after + travel + other.time))
    returning = min(other.latest, -(one.time + travel + other.time_after))
    busy = one.time_after + travel + other.time_after
    if has_battery:
        leaving = min(leaving, spare - (one.full_after + travel + other.full))
        leaving = min(leaving, spare - (one.used_after + rate * other.used))
        returning = min(returning, spare - (one.full + travel + other.full_after))
        returning = min(returning, spare - (rate * one.used + other.used_after))
        busy = max(busy, one.full_after + travel + other.full_after - spare)
        busy = max(busy, one.used_after + other.used_after - spare)
    return max(busy, -(leaving + returning)) <= vehicle.duration


@kernel_inline
def is_hopeless(segment: Segment, vehicle: Vehicle) -> bool:
    """Whether a segment has already broken a limit."""
    least_duration = max(segment.time_after, segment.time - segment.latest)
    return segment.time >= HUGE or least_duration > vehicle.duration


@kernel_inline
def dominates(one: Segment, other: Segment, vehicle: Vehicle) -> bool:
    """Whether all that can follow `other` can follow `one`. Both end at the same node."""
    has_battery = vehicle.reach < NEVER
    if one.time > other.time or (has_battery and (one.used > other.used or one.full > other.full)):
        return False
    if vehicle.duration >= NEVER:
        return True
    if has_battery and (one.used_after > other.used_after or one.full_after > other.full_after):
        return False
    return one.time_after <= other.time_after and one.latest >= other.latest


@kernel_no_alloc
def can_drive(
    hours: Hours, times: Floats, legs: Floats, nodes: Ints, size: int, vehicle: Vehicle
) -> bool:
    """Whether the depot nodes[0] and the `size` nodes after it keep all limits but the load."""
    segment = at_depot(hours, FORWARD, nodes[0])
    for place in range(size):
        tail, head = nodes[place], nodes[place + 1]
        window = hours.windows[FORWARD, head]
        segment = visit(segment, times[tail, head], legs[tail, head], window, vehicle)
    last, depot = nodes[size], nodes[0]
    home = at_depot(hours, BACKWARD, depot)
    return fits(segment, times[last, depot], legs[last, depot], home, vehicle)

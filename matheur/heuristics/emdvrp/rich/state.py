"""What the search knows beyond `Sites` and `Routes`: vehicles, costs and schedules.

Here a route lists its stations among its customers, since where it charges decides when it arrives.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Flags, Floats, Ints
from matheur.heuristics.emdvrp.routes import LENGTH, LOAD, Routes, replace_route
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    FORWARD,
    NEVER,
    SEGMENT_SIZE,
    Hours,
    Vehicle,
    at_depot,
    fits,
    hours_of,
    segment_in,
    store,
    vehicle_in,
    vehicle_table,
    visit,
)
from matheur.heuristics.emdvrp.sites import Sites, count_limit
from matheur.heuristics.emdvrp.undo import UndoLog, roll_back
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import search_limits
from matheur.search.kernels import kernel_helper, kernel_inline, kernel_no_alloc

# An insertion may bring along one of so many stations nearest to its customer.
_NEAR_STATIONS = 4
_MOST_SHORT_POSITIONS = 64
_ROUNDING = 1e-12


class Network(NamedTuple):
    """What all threads share."""

    times: Floats
    least_pace: float  # No leg takes less time for a unit of distance.
    hours: Hours
    vehicles: Floats  # By type: the fields of `Vehicle`.
    available: Ints  # By type.
    home: Ints  # By type: its only depot, or −1.
    alike: Ints  # By type: the first with the same battery and duration.
    opening_cost: Floats  # By node.
    stations: Ints
    near_stations: Ints  # By node.
    has_windows: bool


class Fleet(NamedTuple):
    """One thread's vehicles. An empty route has the type −1."""

    type_of: Ints
    committed_type: Ints  # Before the present iteration.
    in_use: Ints  # By type.
    stops: Ints  # By route.
    # segments[r, d, k] has the depot and k nodes of route r, in the direction d.
    segments: Floats
    known: Ints  # known[r, d] of them are up to date.
    may_open: Flags  # By node: whether a depot may send routes.
    max_vehicles: Ints  # One number.
    # Room for an insertion: its number, last; by route, that of the last one that saw the route;
    # and rows of cost, route, place and type for the positions that lack energy.
    last_seen: Ints
    short: Floats


class Penalties(NamedTuple):
    """The cost of a unit too much on a vehicle and at a depot, and of a charging stop.

    HUGE makes a limit hard.
    """

    load: float
    depot_load: float
    stop: float


def network_of(instance: ElectricVRP) -> Network:
    vehicles = vehicle_table(instance, search_limits)
    abilities = [(one.reach, one.charge_rate, one.duration) for one in map(Vehicle._make, vehicles)]
    opening_cost = np.zeros(instance.n)
    opening_cost[instance.depot_nodes] = [depot.opening_cost for depot in instance.depots]
    can_stop = instance.range < np.inf and instance.max_stops != 0
    stations = np.array(instance.stations if can_stop else (), dtype=np.int64)
    round_trips = instance.legs[:, stations] + instance.legs[stations].T
    return Network(
        times=instance.times,
        least_pace=_least_pace(instance) * (1 - _ROUNDING),
        hours=hours_of(instance, search_limits(instance)),
        vehicles=vehicles,
        available=np.array([count_limit(one.count) for one in instance.fleet]),
        home=np.array([-1 if one.depot is None else one.depot for one in instance.fleet]),
        alike=np.array([abilities.index(own) for own in abilities]),
        opening_cost=opening_cost,
        stations=stations,
        near_stations=np.array(stations[round_trips.argsort()[:, :_NEAR_STATIONS]], order="C"),
        has_windows=instance.has_windows,
    )


def _least_pace(instance: ElectricVRP) -> float:
    if instance.travel_time is None:
        return 1 / instance.speed
    rows = zip(instance.travel_time, instance.legs, strict=True)
    return min(float((times[legs > 0] / legs[legs > 0]).min(initial=NEVER)) for times, legs in rows)


def new_fleet(sites: Sites, network: Network, routes: Routes) -> Fleet:
    count, width = routes.nodes.shape
    return Fleet(
        type_of=np.full(count, -1),
        committed_type=np.full(count, -1),
        in_use=np.zeros(len(network.available), np.int64),
        stops=np.zeros(count, np.int64),
        segments=np.zeros((count, 2, width, SEGMENT_SIZE)),
        known=np.zeros((count, 2), np.int64),
        may_open=sites.vehicles > 0,
        max_vehicles=np.array([sites.max_vehicles]),
        last_seen=np.append(np.full(count, -1), 0),
        short=np.zeros((_MOST_SHORT_POSITIONS, 4)),
    )


@kernel_inline
def set_type(fleet: Fleet, route: int, kind: int) -> None:
    """The route must be touched. Unless the new type is alike, call `forget` too."""
    if fleet.type_of[route] >= 0:
        fleet.in_use[fleet.type_of[route]] -= 1
    if kind >= 0:
        fleet.in_use[kind] += 1
    fleet.type_of[route] = kind


@kernel_inline
def forget(fleet: Fleet, route: int) -> None:
    fleet.known[route, FORWARD] = fleet.known[route, BACKWARD] = 0


@kernel_inline
def is_available(network: Network, fleet: Fleet, kind: int, depot: int) -> bool:
    """Whether one more route from this depot can have this type."""
    return fleet.in_use[kind] < network.available[kind] and is_at_home(network, kind, depot)


@kernel_inline
def is_at_home(network: Network, kind: int, depot: int) -> bool:
    return network.home[kind] < 0 or network.home[kind] == depot


@kernel_inline
def route_cost(vehicle: Vehicle, length: float, load: float, penalties: Penalties) -> float:
    overload = max(0.0, load - vehicle.capacity)
    return vehicle.fixed_cost + vehicle.distance_cost * length + penalties.load * overload


@kernel_inline
def added_excess(amount: float, added: float, limit: float) -> float:
    """By how much more a limit is passed if this is added."""
    return max(0.0, min(added, amount + added - limit))


@kernel_no_alloc
def measure(
    sites: Sites, network: Network, routes: Routes, fleet: Fleet
) -> tuple[float, float, float, int]:
    """The plan's true cost, the excess loads of its vehicles and of its depots, and its stops."""
    cost = overload = depot_overload = 0.0
    stops = 0
    for route in range(routes.num_routes[0]):
        if routes.size[route] > 0:
            vehicle = vehicle_in(network.vehicles, fleet.type_of[route])
            cost += vehicle.fixed_cost + vehicle.distance_cost * routes.totals[route, LENGTH]
            overload += max(0.0, routes.totals[route, LOAD] - vehicle.capacity)
            stops += fleet.stops[route]
    for depot in sites.depots:
        if routes.depot_routes[depot] > 0:
            cost += network.opening_cost[depot]
            depot_overload += max(0.0, routes.depot_load[depot] - sites.depot_capacity[depot])
    return cost, overload, depot_overload, stops


@kernel_inline
def penalised(measures: tuple[float, float, float, int], penalties: Penalties) -> float:
    cost, overload, depot_overload, stops = measures
    cost += penalties.load * overload + penalties.depot_load * depot_overload
    return cost + penalties.stop * stops


@kernel_no_alloc
def set_route(
    sites: Sites, routes: Routes, fleet: Fleet, route: int, nodes: Ints, size: int, kind: int
) -> None:
    """As `replace_route`, with a type. A route without a customer becomes empty."""
    stops = count_stops(sites.is_customer, nodes, size)
    if stops == size:
        size = stops = 0
        kind = -1
    replace_route(sites, routes, route, nodes, size)
    set_type(fleet, route, kind)
    fleet.stops[route] = stops
    forget(fleet, route)


@kernel_inline
def count_stops(is_customer: Flags, nodes: Ints, size: int) -> int:
    stops = 0
    for place in range(1, size + 1):
        if not is_customer[nodes[place]]:
            stops += 1
    return stops


@kernel_helper
def update_segments(
    hours: Hours,
    times: Floats,
    nodes: Ints,
    legs: Floats,
    size: int,
    segments: Floats,
    known: Ints,
    vehicle: Vehicle,
) -> None:
    """Compute a route's segments, as far as they are not known. It takes the route's own rows."""
    for direction in (FORWARD, BACKWARD):
        first = known[direction]
        if first == 0:
            store(segments[direction, 0], at_depot(hours, direction, nodes[0]))
            first = 1
        segment = segment_in(segments[direction, first - 1])
        for count in range(first, size + 1):
            leg = count - 1 if direction == FORWARD else size + 1 - count
            node = nodes[leg + 1] if direction == FORWARD else nodes[leg]
            travel = times[nodes[leg], nodes[leg + 1]]
            segment = visit(segment, travel, legs[leg], hours.windows[direction, node], vehicle)
            store(segments[direction, count], segment)
        known[direction] = size + 1


@kernel_inline
def know_segments(network: Network, routes: Routes, fleet: Fleet, route: int) -> None:
    size = routes.size[route]
    if min(fleet.known[route, FORWARD], fleet.known[route, BACKWARD]) <= size:
        update_segments(
            network.hours,
            network.times,
            routes.nodes[route],
            routes.legs[route],
            size,
            fleet.segments[route],
            fleet.known[route],
            vehicle_in(network.vehicles, fleet.type_of[route]),
        )


@kernel_helper
def is_feasible(network: Network, routes: Routes, fleet: Fleet, route: int) -> bool:
    """Whether a route keeps its windows, its duration and its battery."""
    size = routes.size[route]
    if size == 0:
        return True
    know_segments(network, routes, fleet, route)
    return fits(
        segment_in(fleet.segments[route, FORWARD, size]),
        network.times[routes.nodes[route, size], routes.nodes[route, 0]],
        routes.legs[route, size],
        segment_in(fleet.segments[route, BACKWARD, 0]),
        vehicle_in(network.vehicles, fleet.type_of[route]),
    )


@kernel_helper
def undo(sites: Sites, routes: Routes, fleet: Fleet, log: UndoLog) -> None:
    """As `roll_back`, for the vehicles too."""
    for entry in range(log.num_touched[0]):
        route = log.touched[entry]
        set_type(fleet, route, fleet.committed_type[route])
        fleet.stops[route] = count_stops(sites.is_customer, log.nodes[entry], log.size[entry])
        forget(fleet, route)
    roll_back(sites, routes, log)

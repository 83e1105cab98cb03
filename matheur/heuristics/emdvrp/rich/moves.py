"""The granular searches' moves (`emdvrp/moves.py`) where there are windows, types or opening costs.

A route keeps its type, and its stations move with the customers around them. Windows, durations and
batteries are hard limits here.
"""

from typing import NamedTuple

from matheur.core.arrays import Ints
from matheur.heuristics.emdvrp.rich.state import Fleet, Network, count_stops, is_available
from matheur.heuristics.emdvrp.routes import LENGTH, LOAD, Routes
from matheur.heuristics.emdvrp.segments import can_drive, vehicle_in
from matheur.heuristics.emdvrp.sites import Sites
from matheur.search.kernels import HUGE, kernel_helper


class Rich(NamedTuple):
    network: Network
    fleet: Fleet


@kernel_helper
def type_after_move(rich: Rich, route: int, depot: int) -> int:
    """A route's own type; for a new one the first that is free, or −1."""
    if rich.fleet.type_of[route] >= 0:
        return rich.fleet.type_of[route]
    for kind in range(len(rich.network.available)):
        if is_available(rich.network, rich.fleet, kind, depot):
            return kind
    return -1


@kernel_helper
def change_of_route(
    sites: Sites,
    routes: Routes,
    rich: Rich,
    route: int,
    nodes: Ints,
    size: int,
    length: float,
    load: float,
    load_penalty: float,
) -> float:
    """What it adds to the penalised cost if a route gets these nodes; HUGE if no type is free."""
    depot = nodes[0]
    kind = type_after_move(rich, route, depot)
    if kind < 0:
        return HUGE
    vehicle = vehicle_in(rich.network.vehicles, kind)
    old = routes.totals[route]
    was_used = routes.size[route] > 0
    is_used = count_stops(sites.is_customer, nodes, size) < size
    change = vehicle.distance_cost * ((length if is_used else 0.0) - old[LENGTH])
    overload = max(0.0, load - vehicle.capacity) - max(0.0, old[LOAD] - vehicle.capacity)
    change += load_penalty * overload
    if is_used != was_used:
        is_only_route = routes.depot_routes[depot] == (1 if was_used else 0)
        fixed = vehicle.fixed_cost + (rich.network.opening_cost[depot] if is_only_route else 0.0)
        change += fixed if is_used else -fixed
    return change


@kernel_helper
def is_drivable(sites: Sites, rich: Rich, route: int, nodes: Ints, size: int) -> bool:
    network = rich.network
    vehicle = vehicle_in(network.vehicles, type_after_move(rich, route, nodes[0]))
    return size == 0 or can_drive(network.hours, network.times, sites.out, nodes, size, vehicle)

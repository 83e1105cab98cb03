"""Changes to a whole route: its depot, its type of vehicle and its stops; and its repair."""

import numpy as np

from matheur.heuristics.emdvrp.rich.state import (
    Fleet,
    Network,
    Penalties,
    added_excess,
    forget,
    is_at_home,
    is_available,
    is_feasible,
    know_segments,
    route_cost,
    set_route,
    set_type,
)
from matheur.heuristics.emdvrp.rich.stops import Labels, best_stops
from matheur.heuristics.emdvrp.routes import (
    LENGTH,
    LOAD,
    Routes,
    append_nodes,
    empty_route,
    vehicles_in_use,
)
from matheur.heuristics.emdvrp.ruin import remove_span
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    FORWARD,
    NEVER,
    can_drive,
    fits,
    segment_in,
    vehicle_in,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, touch
from matheur.search.kernels import HUGE, kernel_helper
from matheur.search.rng import random_index, uniform

# A change must save this share of a route's cost. Less may be a rounding error.
_MIN_GAIN = 1e-10
# A repair removes so many places at a time.
_REPAIR_STRING_LENGTH = 2
# How often a random change of vehicle is one of depot, where both are possible.
_DEPOT_CHANGE_RATE = 0.5


@kernel_helper
def choose_vehicle(
    sites: Sites,
    network: Network,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    penalties: Penalties,
    route: int,
    may_move: bool,
) -> None:
    """Give a touched route its cheapest free type and, if it `may_move`, its cheapest depot.

    Without windows and stops, the depot may join the cycle of customers anywhere.
    """
    size = routes.size[route]
    nodes, legs = routes.nodes[route], routes.legs[route]
    own, home = fleet.type_of[route], np.int64(nodes[0])
    length, load = routes.totals[route, LENGTH], routes.totals[route, LOAD]
    least = route_cost(vehicle_in(network.vehicles, own), length, load, penalties)
    least *= 1 - _MIN_GAIN
    saved = added_excess(routes.depot_load[home] - load, load, sites.depot_capacity[home])
    saved *= penalties.depot_load
    if routes.depot_routes[home] == 1:
        saved += network.opening_cost[home]
    closing_leg = sites.out[nodes[size], nodes[1]]
    cycle = length - legs[0] - legs[size] + closing_leg
    may_turn = may_move and not network.has_windows and fleet.stops[route] == 0
    best_kind, best_depot, best_cut = -1, home, size
    for depot in sites.depots:
        base = 0.0
        if depot != home:
            is_full = routes.depot_routes[depot] >= sites.vehicles[depot]
            if is_full or not (may_move and fleet.may_open[depot]):
                continue
            excess = added_excess(routes.depot_load[depot], load, sites.depot_capacity[depot])
            base = penalties.depot_load * excess - saved
            if routes.depot_routes[depot] == 0:
                base += network.opening_cost[depot]
        cut = size
        added = sites.into[depot, nodes[size]] + sites.out[depot, nodes[1]] - closing_leg
        for place in range(1, size if may_turn else 0):
            other = sites.into[depot, nodes[place]] + sites.out[depot, nodes[place + 1]]
            if other - legs[place] < added:
                added = other - legs[place]
                cut = place
        for kind in range(len(network.available)):
            vehicle = vehicle_in(network.vehicles, kind)
            cost = base + route_cost(vehicle, cycle + added, load, penalties)
            is_free = kind == own or fleet.in_use[kind] < network.available[kind]
            if cost >= least or not is_free or not is_at_home(network, kind, depot):
                continue
            is_same = depot == home and cut == size and network.alike[kind] == network.alike[own]
            if not is_same:
                _turn(routes, log, route, depot, cut)
            if is_same or can_drive(
                network.hours, network.times, sites.out, log.scratch[0], size, vehicle
            ):
                least = cost
                best_kind, best_depot, best_cut = kind, depot, cut
    if best_kind >= 0:
        _turn(routes, log, route, best_depot, best_cut)
        set_route(sites, routes, fleet, route, log.scratch[0], size, best_kind)


@kernel_helper
def _turn(routes: Routes, log: UndoLog, route: int, depot: int, cut: int) -> None:
    """Write to `log.scratch[0]` the route's cycle with this depot after the place `cut`."""
    size = routes.size[route]
    log.scratch[0, 0] = depot
    old = cut
    for place in range(1, size + 1):
        old = old + 1 if old < size else 1
        log.scratch[0, place] = routes.nodes[route, old]


@kernel_helper
def swap_vehicles(
    network: Network, routes: Routes, fleet: Fleet, log: UndoLog, penalties: Penalties, route: int
) -> None:
    """Let a touched route change types with the route with which that saves the most."""
    own = fleet.type_of[route]
    mine = vehicle_in(network.vehicles, own)
    length, load = routes.totals[route, LENGTH], routes.totals[route, LOAD]
    present = route_cost(mine, length, load, penalties)
    most = _MIN_GAIN * present
    best = -1
    for other in range(routes.num_routes[0]):
        kind = fleet.type_of[other]
        if kind < 0 or kind == own or network.alike[kind] != network.alike[own]:
            continue
        theirs = vehicle_in(network.vehicles, kind)
        their_length, their_load = routes.totals[other, LENGTH], routes.totals[other, LOAD]
        gain = present + route_cost(theirs, their_length, their_load, penalties)
        gain -= route_cost(theirs, length, load, penalties)
        gain -= route_cost(mine, their_length, their_load, penalties)
        if (
            gain > most
            and is_at_home(network, kind, routes.nodes[route, 0])
            and is_at_home(network, own, routes.nodes[other, 0])
        ):
            most = gain
            best = other
    if best >= 0:
        touch(routes, log, best)
        set_type(fleet, route, fleet.type_of[best])
        set_type(fleet, best, own)


@kernel_helper
def change_vehicle(
    sites: Sites, network: Network, routes: Routes, fleet: Fleet, log: UndoLog, route: int
) -> None:
    """Give a touched route a random type or depot; if none is free, that of another route.

    The touched routes then need `repair`.
    """
    rng = routes.rng
    own, home = fleet.type_of[route], np.int64(routes.nodes[route, 0])
    kind, depot = random_index(rng, len(network.available)), home
    if len(network.available) == 1 or (len(sites.depots) > 1 and uniform(rng) < _DEPOT_CHANGE_RATE):
        kind, depot = own, sites.depots[random_index(rng, len(sites.depots))]
    if network.home[kind] >= 0:
        depot = network.home[kind]
    has_type = kind == own or is_available(network, fleet, kind, depot)
    has_room = depot == home or routes.depot_routes[depot] < sites.vehicles[depot]
    if not fleet.may_open[depot]:
        return
    if not (has_type and has_room):
        other = _random_route(routes, fleet, kind, depot)
        if other < 0:
            return
        touch(routes, log, other)
        _turn(routes, log, other, home, routes.size[other])
        set_route(sites, routes, fleet, other, log.scratch[0], routes.size[other], own)
    _turn(routes, log, route, depot, routes.size[route])
    set_route(sites, routes, fleet, route, log.scratch[0], routes.size[route], kind)


@kernel_helper
def split_route(
    sites: Sites, network: Network, routes: Routes, fleet: Fleet, log: UndoLog, route: int
) -> None:
    """Give the end of a touched route to a free vehicle. Both then need `repair`."""
    nodes, size = routes.nodes[route], routes.size[route]
    depot = nodes[0]
    kind = random_index(routes.rng, len(network.available))
    if (
        size < 2
        or vehicles_in_use(sites, routes) >= fleet.max_vehicles[0]
        or routes.depot_routes[depot] >= sites.vehicles[depot]
        or not is_available(network, fleet, kind, depot)
    ):
        return
    kept = 1 + random_index(routes.rng, size - 1)
    tail = log.scratch[0]
    tail[0] = depot
    append_nodes(tail, 0, nodes, kept + 1, size + 1)
    other = empty_route(sites, routes)
    touch(routes, log, other)
    set_route(sites, routes, fleet, other, tail, size - kept, kind)
    set_route(sites, routes, fleet, route, nodes, kept, fleet.type_of[route])


@kernel_helper
def _random_route(routes: Routes, fleet: Fleet, kind: int, depot: int) -> int:
    """One with this type and depot, or −1."""
    count = routes.num_routes[0]
    offset = random_index(routes.rng, count)
    for turn in range(count):
        route = (turn + offset) % count
        if fleet.type_of[route] == kind and routes.nodes[route, 0] == depot:
            return route
    return -1


@kernel_helper
def drop_idle_stops(
    sites: Sites, network: Network, routes: Routes, fleet: Fleet, route: int
) -> None:
    """Remove the stops that a touched route can do without."""
    nodes = routes.nodes[route]
    vehicle = vehicle_in(network.vehicles, fleet.type_of[route])
    for place in range(routes.size[route], 0, -1):
        if sites.is_customer[nodes[place]]:
            continue
        know_segments(network, routes, fleet, route)
        size = routes.size[route]
        tail, head = nodes[place - 1], nodes[place + 1]
        one = segment_in(fleet.segments[route, FORWARD, place - 1])
        other = segment_in(fleet.segments[route, BACKWARD, size - place])
        if fits(one, network.times[tail, head], sites.out[tail, head], other, vehicle):
            for later in range(place, size):
                nodes[later] = nodes[later + 1]
            set_route(sites, routes, fleet, route, nodes, size - 1, fleet.type_of[route])


@kernel_helper
def renew_stops(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    route: int,
    stop_penalty: float,
    is_broken: bool,
) -> bool:
    """Give a touched route better stops, or any that work if it `is_broken`. Says if it did."""
    kind = fleet.type_of[route]
    vehicle = vehicle_in(network.vehicles, kind)
    budget = vehicle.distance_cost * routes.totals[route, LENGTH]
    budget = NEVER if is_broken else (budget + stop_penalty * fleet.stops[route]) * (1 - _MIN_GAIN)
    nodes, size = routes.nodes[route], routes.size[route]
    cost, size = best_stops(sites, network, labels, nodes, size, vehicle, stop_penalty, budget)
    if cost < HUGE:
        set_route(sites, routes, fleet, route, labels.route, size, kind)
    return cost < HUGE


@kernel_helper
def repair(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    route: int,
    stop_penalty: float,
) -> None:
    """Remove customers from a touched route until it is feasible and not overloaded.

    They go from where it first fails, or else from a random place.
    """
    kind = fleet.type_of[route]
    vehicle = vehicle_in(network.vehicles, kind)
    forget(fleet, route)
    while routes.size[route] > 0:
        size = routes.size[route]
        place = 1 + random_index(routes.rng, size)
        if not is_feasible(network, routes, fleet, route):
            for count in range(size, 0, -1):
                if fleet.segments[route, FORWARD, count, 0] >= HUGE:
                    place = count - random_index(routes.rng, _REPAIR_STRING_LENGTH)
            if len(network.stations) > 0 and renew_stops(
                sites, network, labels, routes, fleet, route, stop_penalty, True
            ):
                if not is_feasible(network, routes, fleet, route):
                    return
                continue
        elif routes.totals[route, LOAD] <= vehicle.capacity:
            return
        before = log.num_removed[0]
        span = _REPAIR_STRING_LENGTH
        while log.num_removed[0] == before:
            remove_span(sites, routes, log, route, place, span, 0, 0)
            place -= 1
            span += 2
        set_route(sites, routes, fleet, route, routes.nodes[route], routes.size[route], kind)

"""The recreate step: putting a customer at its cheapest position, or on a route of its own.

A position always keeps the windows, the duration and the battery. For that it may bring a station
along, or have all stops of its route chosen anew. It may overload a vehicle or a depot at a
penalty, or give its route a larger vehicle.
"""

from matheur.heuristics.emdvrp.recreate import OTHER_DEPOT_RATE, put
from matheur.heuristics.emdvrp.rich.positions import NO_STATION, Effort, Position, best_position
from matheur.heuristics.emdvrp.rich.state import (
    Fleet,
    Network,
    Penalties,
    added_excess,
    is_available,
    route_cost,
    set_route,
    set_type,
)
from matheur.heuristics.emdvrp.rich.stops import Labels, best_stops
from matheur.heuristics.emdvrp.routes import LENGTH, Routes, empty_route, vehicles_in_use
from matheur.heuristics.emdvrp.rules import RouteRules, insertion_rise
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    FORWARD,
    NEVER,
    vehicle_in,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, touch
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline
from matheur.search.rng import random_index, uniform


@kernel_helper
def insert(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    penalties: Penalties,
    customer: int,
    effort: Effort,
    limit: float,
    rules: RouteRules | None,
) -> float:
    """Insert a customer for less than `limit`. Returns what that adds to the cost, or HUGE."""
    if effort.alone:
        added = _open_route(
            sites, network, labels, routes, fleet, log, penalties, customer, True, NEVER, rules
        )
        if added < HUGE:
            return added
    best, short = best_position(
        sites, network, routes, fleet, log, penalties, customer, effort, limit, rules
    )

    # The cheapest positions that lack only energy may do with other stops.
    size = 0
    for entry in range(min(short, effort.labellings)):
        hoped, route, place, kind = _take_cheapest(fleet, short - entry)
        if hoped >= best.cost:
            break
        vehicle = vehicle_in(network.vehicles, kind)
        nodes = log.scratch[0]
        for old in range(routes.size[route] + 1):
            nodes[old if old <= place else old + 1] = routes.nodes[route, old]
        nodes[place + 1] = customer
        length = routes.totals[route, LENGTH] + _detour(sites, routes, route, place, customer)
        others = hoped - vehicle.distance_cost * length - penalties.stop * fleet.stops[route]
        cost, count = best_stops(
            sites,
            network,
            labels,
            nodes,
            routes.size[route] + 1,
            vehicle,
            penalties.stop,
            best.cost - others,
        )
        if cost < HUGE:
            best = Position(others + cost, route, place, kind, NO_STATION, NO_STATION)
            size = count
            for new in range(size + 1):
                log.scratch[1, new] = labels.route[new]

    if vehicles_in_use(sites, routes) < fleet.max_vehicles[0]:
        added = _open_route(
            sites, network, labels, routes, fleet, log, penalties, customer, False, best.cost, rules
        )
        if added < HUGE:
            return added
    route = best.route
    if route < 0:
        return HUGE
    if size > 0:
        touch(routes, log, route)
        set_route(sites, routes, fleet, route, log.scratch[1], size, best.kind)
        return best.cost

    fleet.known[route, FORWARD] = best.place + 1
    fleet.known[route, BACKWARD] = routes.size[route] - best.place + 1
    for node in (best.after, customer, best.before):
        if node >= 0:
            put(sites, routes, log, node, route, best.place, -1)
            if node != customer:
                fleet.stops[route] += 1
    set_type(fleet, route, best.kind)
    return best.cost


@kernel_helper
def _open_route(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    penalties: Penalties,
    customer: int,
    at_random: bool,
    limit: float,
    rules: RouteRules | None,
) -> float:
    """Give a customer the cheapest route of its own below `limit`. Returns its cost, or HUGE.

    `at_random` takes any type, and now and then another depot.
    """
    if vehicles_in_use(sites, routes) >= fleet.max_vehicles[0]:
        return HUGE
    demand = sites.demand[customer]
    nodes = log.scratch[0]
    num_types = len(network.available)
    offset = random_index(routes.rng, num_types) if at_random else 0
    best_kind, size = -1, 0
    least = limit
    for depot in sites.depots:
        if not fleet.may_open[depot] or routes.depot_routes[depot] >= sites.vehicles[depot]:
            continue
        if at_random and best_kind >= 0 and uniform(routes.rng) < OTHER_DEPOT_RATE:
            limit = NEVER
        length = sites.into[customer, depot] + sites.out[customer, depot]
        excess = added_excess(routes.depot_load[depot], demand, sites.depot_capacity[depot])
        base = penalties.depot_load * excess
        if routes.depot_routes[depot] == 0:
            base += network.opening_cost[depot]
        if rules is not None:
            base += insertion_rise(rules, sites, routes, -1, depot, customer)
        for turn in range(num_types):
            kind = (turn + offset) % num_types if at_random else turn
            if not is_available(network, fleet, kind, depot):
                continue
            vehicle = vehicle_in(network.vehicles, kind)
            others = base + route_cost(vehicle, 0.0, demand, penalties)
            if others + vehicle.distance_cost * length < limit and demand <= vehicle.capacity:
                nodes[0] = depot
                nodes[1] = customer
                cost, count = best_stops(
                    sites, network, labels, nodes, 1, vehicle, penalties.stop, limit - others
                )
                if cost < HUGE:
                    least = limit = others + cost
                    best_kind, size = kind, count
                    for place in range(size + 1):
                        log.scratch[2, place] = labels.route[place]
                    if at_random:
                        break
        limit = least
    if best_kind < 0:
        return HUGE
    route = empty_route(sites, routes)
    touch(routes, log, route)
    set_route(sites, routes, fleet, route, log.scratch[2], size, best_kind)
    return least


@kernel_inline
def _detour(sites: Sites, routes: Routes, route: int, place: int, customer: int) -> float:
    tail, head = routes.nodes[route, place], routes.nodes[route, place + 1]
    return sites.into[customer, tail] + sites.out[customer, head] - routes.legs[route, place]


@kernel_inline
def _take_cheapest(fleet: Fleet, count: int) -> tuple[float, int, int, int]:
    """Remove the cheapest of the first `count` rows of `fleet.short`, and return it."""
    short = fleet.short
    best = 0
    for row in range(1, count):
        if short[row, 0] < short[best, 0]:
            best = row
    taken = (short[best, 0], int(short[best, 1]), int(short[best, 2]), int(short[best, 3]))
    for column in range(4):
        short[best, column] = short[count - 1, column]
    return taken

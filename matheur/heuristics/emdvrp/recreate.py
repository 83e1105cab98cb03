"""The recreate step: SISR's greedy insertion with blinks, and our own choice of depots and stops.

An insertion keeps the limits on load, duration and vehicles. Only `insert_with_stops` also keeps
the battery's.
"""

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.charging import Chargers, Labels, charging_cost
from matheur.heuristics.emdvrp.routes import (
    CHARGING,
    LENGTH,
    LOAD,
    SERVICE,
    Routes,
    empty_route,
    evaluate_stops,
    replace_route,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, touch
from matheur.search.kernels import HUGE, kernel_helper
from matheur.search.rng import Rng, uniform

# For `reassign_depot`, in place of a depot.
BEST_DEPOT = -1

# How often an insertion overlooks a position.
BLINK_RATE = 0.01
# How often a route that is opened on purpose passes over the best depot.
OTHER_DEPOT_RATE = 0.3
# Subtracting a leg this many times the rest of its route leaves mostly rounding error.
_CANCELLATION = 1e3
# Another depot must shorten the legs at the depot by this share. Less may be a rounding error.
_MIN_GAIN = 1e-12


@kernel_helper
def sort_removed(sites: Sites, rng: Rng, log: UndoLog) -> None:
    """Put the removed customers into one of `sites.orders`, by insertion sort."""
    drawn = sites.order_weights[-1] * uniform(rng)
    order = 0
    while drawn >= sites.order_weights[order]:
        order += 1
    removed, keys = log.removed, log.sort_keys
    for num_sorted in range(log.num_removed[0]):
        customer = removed[num_sorted]
        key = uniform(rng) if order == 0 else sites.orders[order, customer]
        place = num_sorted
        while place and keys[place - 1] > key:
            removed[place] = removed[place - 1]
            keys[place] = keys[place - 1]
            place -= 1
        removed[place] = customer
        keys[place] = key


@kernel_helper
def insert(sites: Sites, routes: Routes, log: UndoLog, customer: int, alone: bool) -> float:
    """Insert a customer where it adds the least plain distance; if `alone`, in a new route.

    Returns the added distance, or HUGE if there is no position.
    """
    added = HUGE
    new_depot = -1
    for depot in sites.depots:
        length = round_trip(sites, routes, customer, depot)
        if length >= added:
            continue
        if alone and new_depot >= 0 and uniform(routes.rng) < OTHER_DEPOT_RATE:
            continue
        added = length
        new_depot = depot
    is_fleet_limited = sites.max_vehicles < len(routes.size)
    if new_depot >= 0 and is_fleet_limited and empty_route(sites, routes) < 0:
        added = HUGE
        new_depot = -1

    route, place = -1, 0
    if not alone or new_depot < 0:
        added, route, place = _best_position(sites, routes, customer, added)
    if added < HUGE:
        put(sites, routes, log, customer, route, place, new_depot)
    return added


@kernel_helper
def insert_with_stops(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    log: UndoLog,
    customer: int,
    stop_penalty: float,
    alone: bool,
) -> float:
    """As `insert`, but by the cost with charging stops. Those of all routes must be evaluated.

    The best position by plain distance may lie far from every station. So each position is tried
    that would be the cheapest if its route then needed no stop.
    """
    rng = routes.rng
    nodes, legs = log.scratch[0], log.scratch_legs
    least = HUGE
    new_depot = -1
    if empty_route(sites, routes) >= 0:
        for depot in sites.depots:
            length = round_trip(sites, routes, customer, depot)
            limit = least
            if alone and new_depot >= 0 and length < HUGE and uniform(rng) < OTHER_DEPOT_RATE:
                limit = HUGE
            if length >= limit:
                continue
            nodes[0] = nodes[2] = depot
            nodes[1] = customer
            legs[0] = sites.out[depot, customer]
            legs[1] = sites.out[customer, depot]
            service = sites.service[customer]
            cost = length + charging_cost(
                chargers, labels, nodes, legs, 2, service, stop_penalty, limit - length
            )
            if cost < min(limit, HUGE / 2):
                least = cost
                new_depot = depot

    plain_route, plain_place = -1, 0
    if not alone or new_depot < 0:
        _, plain_route, plain_place = _best_position(sites, routes, customer, HUGE)
    best_route, best_place = -1, 0
    # Turn −1 tries only the best position by plain distance, whose cost rules out most others.
    for turn in range(-1, routes.num_routes[0]):
        if plain_route < 0:
            break
        route = plain_route if turn < 0 else turn
        if not has_room(sites, routes, route, sites.demand[customer]):
            continue
        size = routes.size[route]
        old_charging = routes.totals[route, CHARGING]
        service = routes.totals[route, SERVICE] + sites.service[customer]
        for place in range(size + 1):
            is_plain_best = route == plain_route and place == plain_place
            if is_plain_best != (turn < 0):
                continue
            added = (
                sites.into[customer, routes.nodes[route, place]]
                + sites.out[customer, routes.nodes[route, place + 1]]
                - routes.legs[route, place]
            )
            if added - old_charging >= least:
                continue
            if routes.totals[route, LENGTH] + added + service > sites.max_duration:
                continue
            if not is_plain_best and uniform(rng) < BLINK_RATE:
                continue
            _copy_with_customer(sites, routes, route, place, customer, nodes, legs)
            added -= old_charging
            budget = min(HUGE, least - added)
            added += charging_cost(
                chargers, labels, nodes, legs, size + 2, service, stop_penalty, budget
            )
            if added < min(least, HUGE / 2):
                least = added
                best_route, best_place = route, place

    if least < HUGE:
        route = put(sites, routes, log, customer, best_route, best_place, new_depot)
        evaluate_stops(chargers, labels, routes, route, stop_penalty, HUGE)
    return least


@kernel_helper
def reassign_depot(sites: Sites, routes: Routes, log: UndoLog, route: int, wanted: int) -> None:
    """Keep a touched route's cycle of customers, but choose its depot anew, and where that joins.

    The depot `wanted` takes the route if it can, even where the plain distance grows. With
    BEST_DEPOT the route changes only to become shorter.
    """
    size = routes.size[route]
    if size == 0:
        return
    nodes, legs = routes.nodes[route], routes.legs[route]
    closing_leg = sites.out[nodes[size], nodes[1]]
    least = HUGE
    if wanted == BEST_DEPOT:
        least = (legs[0] + legs[size]) * (1 - _MIN_GAIN) - closing_leg
    best_depot, best_place = -1, 0
    for depot in sites.depots:
        if wanted != BEST_DEPOT and depot != wanted:
            continue
        if depot != nodes[0] and not _can_send(sites, routes, depot, routes.totals[route, LOAD]):
            continue
        for place in range(1, size + 1):
            following = nodes[place + 1] if place < size else nodes[1]
            leg = legs[place] if place < size else closing_leg
            added = sites.into[depot, nodes[place]] + sites.out[depot, following] - leg
            if added < least:
                least = added
                best_depot, best_place = depot, place

    if best_depot >= 0:
        rotated = log.scratch[0]
        rotated[0] = best_depot
        for place in range(size):
            rotated[place + 1] = nodes[1 + (best_place + place) % size]
        replace_route(sites, routes, route, rotated, size)


@kernel_helper
def _best_position(
    sites: Sites, routes: Routes, customer: int, limit: float
) -> tuple[float, int, int]:
    """The least added distance below `limit`, its route or −1, and the place before it.

    Most of the search's time is spent here.
    """
    out, into = sites.out[customer], sites.into[customer]
    demand = sites.demand[customer]
    best_route, best_place = -1, 0
    for route in range(routes.num_routes[0]):
        if not has_room(sites, routes, route, demand):
            continue
        nodes, legs = routes.nodes[route], routes.legs[route]
        totals = routes.totals[route]
        spare_time = sites.max_duration - totals[LENGTH] - totals[SERVICE] - sites.service[customer]
        allowed = min(limit, spare_time)
        for place in range(routes.size[route] + 1):
            # An unsigned index spares numba the test for one that counts from the end.
            tail, head = np.uint32(nodes[place]), np.uint32(nodes[place + 1])
            added = into[tail] + out[head] - legs[place]
            if added < allowed and uniform(routes.rng) > BLINK_RATE:
                limit = allowed = added
                best_route, best_place = route, place
    return limit, best_route, best_place


@kernel_helper
def has_room(sites: Sites, routes: Routes, route: int, demand: float) -> bool:
    """Whether a route is in use, and both it and its depot can take this demand."""
    if routes.totals[route, LOAD] + demand > sites.capacity or routes.size[route] == 0:
        return False
    depot = routes.nodes[route, 0]
    return routes.depot_load[depot] + demand <= sites.depot_capacity[depot]


@kernel_helper
def _can_send(sites: Sites, routes: Routes, depot: int, load: float) -> bool:
    """Whether a depot has one more vehicle, and this load for it."""
    has_vehicle = routes.depot_routes[depot] < sites.vehicles[depot]
    return has_vehicle and routes.depot_load[depot] + load <= sites.depot_capacity[depot]


@kernel_helper
def round_trip(sites: Sites, routes: Routes, customer: int, depot: int) -> float:
    """The length of a new route for this customer only, or HUGE if it is not allowed."""
    if not _can_send(sites, routes, depot, sites.demand[customer]):
        return HUGE
    length = sites.into[customer, depot] + sites.out[customer, depot]
    return length if length + sites.service[customer] <= sites.max_duration else HUGE


@kernel_helper
def _copy_with_customer(
    sites: Sites, routes: Routes, route: int, place: int, customer: int, nodes: Ints, legs: Floats
) -> None:
    """Write a route with `customer` after `place` into `nodes` and `legs`."""
    for old in range(routes.size[route] + 1, place, -1):
        nodes[old + 1] = routes.nodes[route, old]
        legs[old] = routes.legs[route, old - 1]
    for old in range(place + 1):
        nodes[old] = routes.nodes[route, old]
        legs[old] = routes.legs[route, old]
    nodes[place + 1] = customer
    legs[place] = sites.into[customer, nodes[place]]
    legs[place + 1] = sites.out[customer, nodes[place + 2]]


@kernel_helper
def put(
    sites: Sites, routes: Routes, log: UndoLog, customer: int, route: int, place: int, depot: int
) -> int:
    """Insert after `place` of `route`; for route −1, alone from `depot`. Returns the route."""
    if route < 0:
        route = empty_route(sites, routes)
        touch(routes, log, route)
        log.scratch[0, 0] = depot
        log.scratch[0, 1] = customer
        replace_route(sites, routes, route, log.scratch[0], 1)
        return route

    touch(routes, log, route)
    nodes, legs = routes.nodes[route], routes.legs[route]
    old_leg = legs[place]
    for old in range(routes.size[route] + 1, place, -1):
        nodes[old + 1] = nodes[old]
        legs[old] = legs[old - 1]
    nodes[place + 1] = customer
    legs[place] = sites.into[customer, nodes[place]]
    legs[place + 1] = sites.out[customer, nodes[place + 2]]

    routes.route_of[customer] = route
    routes.size[route] += 1
    routes.totals[route, LENGTH] += legs[place] + legs[place + 1] - old_leg
    routes.totals[route, LOAD] += sites.demand[customer]
    routes.totals[route, SERVICE] += sites.service[customer]
    routes.depot_load[nodes[0]] += sites.demand[customer]
    if old_leg > _CANCELLATION * routes.totals[route, LENGTH]:
        replace_route(sites, routes, route, nodes, routes.size[route])
    return route

"""The recreate step: a customer's cheapest position, with blinks.

A position always keeps the windows, the duration and the battery. For that it may bring a station
along, or have all stops of its route chosen anew. It may overload a vehicle or a depot at a
penalty, or give its route a larger vehicle.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.recreate import BLINK_RATE, OTHER_DEPOT_RATE, put
from matheur.heuristics.emdvrp.rich.state import (
    Fleet,
    Network,
    Penalties,
    added_excess,
    is_available,
    know_segments,
    route_cost,
    set_route,
    set_type,
)
from matheur.heuristics.emdvrp.rich.stops import Labels, best_stops
from matheur.heuristics.emdvrp.routes import LENGTH, LOAD, Routes, empty_route, vehicles_in_use
from matheur.heuristics.emdvrp.rules import RouteRules, insertion_rise
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    CLOSES,
    FORWARD,
    NEVER,
    OPENS,
    SERVICE_TIME,
    Segment,
    Vehicle,
    fits,
    segment_in,
    vehicle_in,
    visit,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, touch
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline
from matheur.search.rng import random_index, uniform

_NO_STATION = -1


class Effort(NamedTuple):
    """How hard an insertion looks.

    `alone` opens a route if it can. `neighbours`, unless 0, looks only at the routes of so many
    nearest customers. `labellings` is how many positions may have their stops chosen anew.
    """

    alone: bool
    neighbours: int
    labellings: int


class _Position(NamedTuple):
    """After `place` of `route`, which gets the type `kind`; with a station before or after."""

    cost: float
    route: int
    place: int
    kind: int
    before: int
    after: int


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
    best, short = _best_position(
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
            best = _Position(others + cost, route, place, kind, _NO_STATION, _NO_STATION)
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


@kernel_inline
def _best_position(
    sites: Sites,
    network: Network,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    penalties: Penalties,
    customer: int,
    effort: Effort,
    limit: float,
    rules: RouteRules | None,
) -> tuple[_Position, int]:
    """The best position in the routes in use, and how many that lack energy are in `fleet.short`.

    Most of the search's time is spent here.
    """
    out, into = sites.out[customer], sites.into[customer]
    demand = sites.demand[customer]
    window = network.hours.windows[FORWARD, customer]
    timing = (window[OPENS], window[CLOSES], window[SERVICE_TIME], network.least_pace)
    if effort.labellings > 1:
        # Other stops may make up for lateness too.
        timing = (-NEVER, HUGE, -NEVER, 0.0)
    best = _Position(limit, -1, 0, -1, _NO_STATION, _NO_STATION)
    short = 0
    for turn in range(effort.neighbours or routes.num_routes[0]):
        route = turn
        if effort.neighbours:
            route = routes.route_of[sites.neighbours[customer, turn]]
            if route < 0 or fleet.last_seen[route] == fleet.last_seen[-1]:
                continue
            fleet.last_seen[route] = fleet.last_seen[-1]
        size = routes.size[route]
        if size == 0 or size + 5 > routes.nodes.shape[1]:
            continue
        nodes, legs = routes.nodes[route], routes.legs[route]
        depot = nodes[0]
        base, kind = _room_for(network, routes, fleet, penalties, route, demand)
        excess = added_excess(routes.depot_load[depot], demand, sites.depot_capacity[depot])
        base += penalties.depot_load * excess
        if base >= best.cost and rules is None:
            continue

        vehicle = vehicle_in(network.vehicles, kind)
        know_segments(network, routes, fleet, route)
        ahead, behind = fleet.segments[route, FORWARD], fleet.segments[route, BACKWARD]
        place = -1
        while True:
            longest = NEVER
            if rules is None and vehicle.distance_cost > 0:
                longest = (best.cost - base) / vehicle.distance_cost
            place = _next_place(
                nodes, legs, size, ahead, behind, into, out, timing, place + 1, longest
            )
            if place > size:
                break
            tail, head = np.int64(nodes[place]), np.int64(nodes[place + 1])
            cost = base + vehicle.distance_cost * (into[tail] + out[head] - legs[place])
            if rules is not None:
                cost += insertion_rise(rules, sites, routes, route, place, customer)
            if cost >= best.cost:
                continue
            one, other = segment_in(ahead[place]), segment_in(behind[size - place])
            there, back = network.times[tail, customer], network.times[customer, head]
            served = visit(one, there, into[tail], window, vehicle)
            if fits(served, back, out[head], other, vehicle):
                if uniform(routes.rng) > BLINK_RATE:
                    best = _Position(cost, route, place, kind, _NO_STATION, _NO_STATION)
                continue

            start = max(one.time + there, window[OPENS])
            is_late = start > window[CLOSES] or start + window[SERVICE_TIME] + back + other.time > 0
            if vehicle.reach >= NEVER or (is_late and fleet.stops[route] == 0):
                continue
            if short < len(fleet.short) and effort.labellings > 0:
                fleet.short[short, 0] = cost
                fleet.short[short, 1] = route
                fleet.short[short, 2] = place
                fleet.short[short, 3] = kind
                short += 1
            if not is_late:
                cost += penalties.stop
                ends = (tail, customer, head)
                added, before, after = _best_station(
                    sites, network, ends, one, served, other, vehicle, best.cost - cost
                )
                if added < HUGE and uniform(routes.rng) > BLINK_RATE:
                    best = _Position(cost + added, route, place, kind, before, after)
    fleet.last_seen[-1] += 1
    return best, short


@kernel_inline
def _next_place(
    nodes: Ints,
    legs: Floats,
    size: int,
    ahead: Floats,
    behind: Floats,
    into: Floats,
    out: Floats,
    timing: tuple[float, float, float, float],
    first: int,
    longest: float,
) -> int:
    """The next place after which a customer adds less than `longest`, and is not plainly late.

    The tests make one branch, which is seldom taken: wrongly guessed branches are the main cost.
    """
    opens, closes, service, pace = timing
    # An unsigned index spares numba the test for one that counts from the end.
    for place in range(np.uint64(first), np.uint64(size + 1)):
        there = into[np.uint32(nodes[place])]
        back = out[np.uint32(nodes[place + np.uint64(1)])]
        start = max(ahead[place, 0] + pace * there, opens)
        late = start + service + pace * back + behind[np.uint64(size) - place, 0]
        if max(there + back - legs[place] - longest, max(start - closes, late)) <= 0:
            return np.int64(place)  # type: ignore[return-value]
    return size + 1


@kernel_inline
def _room_for(
    network: Network, routes: Routes, fleet: Fleet, penalties: Penalties, route: int, demand: float
) -> tuple[float, int]:
    """What it costs a route to take on this demand, and with which type."""
    own = best = fleet.type_of[route]
    vehicle = vehicle_in(network.vehicles, own)
    length, load = routes.totals[route, LENGTH], routes.totals[route, LOAD]
    least = penalties.load * added_excess(load, demand, vehicle.capacity)
    if least > 0 and len(network.available) > 1:
        present = route_cost(vehicle, length, load, penalties)
        for kind in range(len(network.available)):
            other = vehicle_in(network.vehicles, kind)
            if other.capacity <= vehicle.capacity or network.alike[kind] != network.alike[own]:
                continue
            cost = route_cost(other, length, load + demand, penalties) - present
            if cost < least and is_available(network, fleet, kind, routes.nodes[route, 0]):
                least = cost
                best = kind
    return least, best


@kernel_inline
def _best_station(
    sites: Sites,
    network: Network,
    ends: tuple[int, int, int],
    one: Segment,
    served: Segment,
    other: Segment,
    vehicle: Vehicle,
    limit: float,
) -> tuple[float, int, int]:
    """The cheapest station next to a customer that mends its position: the cost, before, after.

    `one` ends at the node before, `served` at the customer, and `other` at the node after.
    """
    tail, customer, head = ends
    legs, times = sites.out, network.times
    windows = network.hours.windows[FORWARD]
    best = (HUGE, _NO_STATION, _NO_STATION)
    for rank in range(network.near_stations.shape[1]):
        station = network.near_stations[customer, rank]
        detour = legs[tail, station] + legs[station, customer] - legs[tail, customer]
        if vehicle.distance_cost * detour < limit:
            new = visit(one, times[tail, station], legs[tail, station], windows[station], vehicle)
            travel, distance = times[station, customer], legs[station, customer]
            new = visit(new, travel, distance, windows[customer], vehicle)
            if fits(new, times[customer, head], legs[customer, head], other, vehicle):
                limit = vehicle.distance_cost * detour
                best = (limit, station, _NO_STATION)
        detour = legs[customer, station] + legs[station, head] - legs[customer, head]
        if vehicle.distance_cost * detour < limit:
            travel, distance = times[customer, station], legs[customer, station]
            new = visit(served, travel, distance, windows[station], vehicle)
            if fits(new, times[station, head], legs[station, head], other, vehicle):
                limit = vehicle.distance_cost * detour
                best = (limit, _NO_STATION, station)
    return best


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

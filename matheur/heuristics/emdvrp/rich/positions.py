"""The scan for a customer's cheapest position in the routes in use, with blinks."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.recreate import BLINK_RATE
from matheur.heuristics.emdvrp.rich.state import (
    Fleet,
    Network,
    Penalties,
    added_excess,
    is_available,
    know_segments,
    route_cost,
)
from matheur.heuristics.emdvrp.routes import LENGTH, LOAD, Routes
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
from matheur.heuristics.emdvrp.undo import UndoLog
from matheur.search.kernels import HUGE, kernel_inline
from matheur.search.rng import uniform

NO_STATION = -1


class Effort(NamedTuple):
    """How hard an insertion looks.

    `alone` opens a route if it can. `neighbours`, unless 0, looks only at the routes of so many
    nearest customers. `labellings` is how many positions may have their stops chosen anew.
    """

    alone: bool
    neighbours: int
    labellings: int


class Position(NamedTuple):
    """After `place` of `route`, which gets the type `kind`; with a station before or after."""

    cost: float
    route: int
    place: int
    kind: int
    before: int
    after: int


@kernel_inline
def best_position(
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
) -> tuple[Position, int]:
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
    best = Position(limit, -1, 0, -1, NO_STATION, NO_STATION)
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
                    best = Position(cost, route, place, kind, NO_STATION, NO_STATION)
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
                    best = Position(cost + added, route, place, kind, before, after)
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
    best = (HUGE, NO_STATION, NO_STATION)
    for rank in range(network.near_stations.shape[1]):
        station = network.near_stations[customer, rank]
        detour = legs[tail, station] + legs[station, customer] - legs[tail, customer]
        if vehicle.distance_cost * detour < limit:
            new = visit(one, times[tail, station], legs[tail, station], windows[station], vehicle)
            travel, distance = times[station, customer], legs[station, customer]
            new = visit(new, travel, distance, windows[customer], vehicle)
            if fits(new, times[customer, head], legs[customer, head], other, vehicle):
                limit = vehicle.distance_cost * detour
                best = (limit, station, NO_STATION)
        detour = legs[customer, station] + legs[station, head] - legs[customer, head]
        if vehicle.distance_cost * detour < limit:
            travel, distance = times[customer, station], legs[customer, station]
            new = visit(served, travel, distance, windows[station], vehicle)
            if fits(new, times[station, head], legs[station, head], other, vehicle):
                limit = vehicle.distance_cost * detour
                best = (limit, NO_STATION, station)
    return best

"""The five moves of the granular searches. Each makes one customer follow a given place.

    insertion          the customer moves there
    swap               it changes places with the customer that followed
    2-opt              within a route, the part in between is reversed; between two routes, their
                       tails are exchanged (2-opt*)
    double insertion   the customer and the next one move there
    double swap        those two change places with the two that followed

A move is evaluated by writing out its routes, since their stops must be placed anew anyway. Loads
and durations may pass their limits at a penalty. The battery's may not.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.charging import Chargers, Labels, charging_cost
from matheur.heuristics.emdvrp.rich.moves import Rich, change_of_route, is_drivable, type_after_move
from matheur.heuristics.emdvrp.rich.state import set_route
from matheur.heuristics.emdvrp.routes import (
    CHARGING,
    LENGTH,
    LOAD,
    SERVICE,
    Routes,
    append_nodes,
    append_reversed,
    evaluate_stops,
    place_of,
    replace_route,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc

NUM_KINDS = 5
INSERTION, SWAP, TWO_OPT, DOUBLE_INSERTION, DOUBLE_SWAP = range(NUM_KINDS)


class Move(NamedTuple):
    """`customer` is to follow `place` of `route`. `depot` is that of a new route, or else −1."""

    kind: int
    customer: int
    route: int
    place: int
    depot: int


class Penalties(NamedTuple):
    """The cost of a unit of each of the three `excesses`, and of a charging stop."""

    load: float
    depot_load: float
    duration: float
    stop: float


class Candidate(NamedTuple):
    """The routes that a move would make: side 0 for the customer's route, 1 for the other."""

    nodes: Ints
    legs: Floats
    size: Ints
    service: Floats


def new_candidate(routes: Routes) -> Candidate:
    shape = (2, 2 * routes.nodes.shape[1])
    return Candidate(np.zeros(shape, np.int32), np.zeros(shape), np.zeros(2, np.int64), np.zeros(2))


@kernel_no_alloc
def excesses(sites: Sites, routes: Routes) -> tuple[float, float, float]:
    """By how much the vehicles' loads, the depots' loads and the durations pass their limits."""
    load = depot_load = duration = 0.0
    for route in range(routes.num_routes[0]):
        load += _excess(routes.totals[route, LOAD], sites.capacity)
        duration += _excess(
            routes.totals[route, LENGTH] + routes.totals[route, SERVICE], sites.max_duration
        )
    for depot in sites.depots:
        depot_load += _excess(routes.depot_load[depot], sites.depot_capacity[depot])
    return load, depot_load, duration


@kernel_helper
def evaluate_move(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    candidate: Candidate,
    move: Move,
    penalties: Penalties,
    limit: float,
    rich: Rich | None,
) -> float:
    """The change in the penalised cost; HUGE if it is not below `limit`, or there is no move."""
    sides = _build(routes, candidate, move)
    if sides == 0:
        return HUGE
    changes_depot = sides == 2 and candidate.nodes[0, 0] != candidate.nodes[1, 0]
    delta = 0.0
    for side in range(sides):
        nodes = candidate.nodes[side]
        size = candidate.size[side]
        depot = nodes[0]
        nodes[size + 1] = depot
        length = load = service = 0.0
        for place in range(size + 1):
            # An unsigned index spares numba the test for one that counts from the end.
            tail, head = np.uint32(nodes[place]), np.uint32(nodes[place + 1])
            leg = sites.out[tail, head]
            candidate.legs[side, place] = leg
            length += leg
            load += sites.demand[tail]
            service += sites.service[tail]
        candidate.service[side] = service

        route = move.route if side else routes.route_of[move.customer]
        old = routes.totals[route]
        if rich is not None:
            delta += change_of_route(
                sites, routes, rich, route, nodes, size, length, load, penalties.load
            )
        else:
            delta += length - old[LENGTH] - old[CHARGING]
            overload = _excess(load, sites.capacity) - _excess(old[LOAD], sites.capacity)
            delta += penalties.load * overload
            delta += penalties.duration * _excess(length + service, sites.max_duration)
            delta -= penalties.duration * _excess(old[LENGTH] + old[SERVICE], sites.max_duration)
        if changes_depot:
            over = routes.depot_load[depot] - sites.depot_capacity[depot]
            shifted = load - old[LOAD]
            delta += penalties.depot_load * (max(0.0, over + shifted) - max(0.0, over))

    # So far this is a lower bound, so most moves end here, before the dear part.
    for side in range(sides):
        if delta >= min(limit, HUGE / 2):
            return HUGE
        if rich is not None:
            route = move.route if side else routes.route_of[move.customer]
            if not is_drivable(sites, rich, route, candidate.nodes[side], candidate.size[side]):
                return HUGE
            continue
        delta += charging_cost(
            chargers,
            labels,
            candidate.nodes[side],
            candidate.legs[side],
            candidate.size[side] + 1,
            candidate.service[side],
            penalties.stop,
            limit - delta,
        )
    return delta if delta < min(limit, HUGE / 2) else HUGE


@kernel_helper
def apply_move(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    candidate: Candidate,
    move: Move,
    stop_penalty: float,
    rich: Rich | None,
) -> None:
    """Make a move that `evaluate_move` has found possible."""
    source = routes.route_of[move.customer]
    for side in range(_build(routes, candidate, move)):
        route = move.route if side else source
        nodes, size = candidate.nodes[side], candidate.size[side]
        if rich is not None:
            kind = type_after_move(rich, route, nodes[0])
            set_route(sites, routes, rich.fleet, route, nodes, size, kind)
        else:
            replace_route(sites, routes, route, nodes, size)
            evaluate_stops(chargers, labels, routes, route, stop_penalty, HUGE)


@kernel_helper
def _excess(amount: float, limit: float) -> float:
    return max(0.0, amount - limit)


@kernel_helper
def _build(routes: Routes, candidate: Candidate, move: Move) -> int:
    """Write the routes that a move makes. Returns their number, or 0 if there is no such move.

    Every move but a reversal exchanges two segments: a[i:i_stop], which begins with the customer,
    and b[j:j_stop], which begins after the place and may be empty.
    """
    source = routes.route_of[move.customer]
    a, end_a = routes.nodes[source], routes.size[source] + 1
    b, end_b = routes.nodes[move.route], routes.size[move.route] + 1
    i = place_of(routes, move.customer)
    j = move.place + 1
    if move.kind == TWO_OPT:
        i_stop, j_stop = end_a, end_b
    else:
        moved = 2 if move.kind >= DOUBLE_INSERTION else 1
        i_stop = i + moved
        j_stop = j + moved if move.kind in (SWAP, DOUBLE_SWAP) else j
    if i_stop > end_a or j_stop > end_b:
        return 0

    new_a, new_b = candidate.nodes[0], candidate.nodes[1]
    new_a[0] = a[0]
    if source != move.route:
        size = append_nodes(new_a, 0, a, 1, i)
        size = append_nodes(new_a, size, b, j, j_stop)
        candidate.size[0] = append_nodes(new_a, size, a, i_stop, end_a)
        new_b[0] = b[0] if move.depot < 0 else move.depot
        size = append_nodes(new_b, 0, b, 1, j)
        size = append_nodes(new_b, size, a, i, i_stop)
        candidate.size[1] = append_nodes(new_b, size, b, j_stop, end_b)
        fits = max(candidate.size[0], candidate.size[1]) + 2 <= routes.nodes.shape[1]
        return 2 if fits else 0

    if move.kind == TWO_OPT:
        if j >= i:
            return 0
        size = append_nodes(new_a, 0, a, 1, j)
        size = append_reversed(new_a, size, a, j, i + 1)
        candidate.size[0] = append_nodes(new_a, size, a, i + 1, end_a)
        return 1

    if j < i:
        i, j = j, i
        i_stop, j_stop = j_stop, i_stop
    if i == j or i_stop > j:
        return 0
    size = 0
    for first, stop in ((1, i), (j, j_stop), (i_stop, j), (i, i_stop), (j_stop, end_a)):
        size = append_nodes(new_a, size, a, first, stop)
    candidate.size[0] = size
    return 1

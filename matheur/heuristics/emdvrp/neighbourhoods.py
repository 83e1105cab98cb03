"""The granular neighbourhoods: the moves of one kind that create an arc of the sparse graph.

Into each customer, that graph has the arcs from the depots, from its predecessor in the best plan,
from its few nearest customers, and from other near ones up to a *granularity threshold*.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.heuristics.emdvrp.charging import Chargers, Labels
from matheur.heuristics.emdvrp.moves import (
    NUM_KINDS,
    Candidate,
    Move,
    Penalties,
    apply_move,
    evaluate_move,
)
from matheur.heuristics.emdvrp.rich.moves import Rich
from matheur.heuristics.emdvrp.routes import Routes, empty_route, place_of
from matheur.heuristics.emdvrp.sites import Sites
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.rng import random_index

# The sparse graph has arcs from at most so many nearest customers, and always from the first few.
# A customer may also go to the start of the routes of those few.
_MOST_NEIGHBOURS = 30
_ALWAYS_NEIGHBOURS = 3
# One in so many random moves goes to the start of a route.
_ROUTE_START_ODDS = 8
# An edge that a move removes stays tabu for a random number of steps in this range.
_SHORTEST_TENURE = 3
_LONGEST_TENURE = 10
_TABU_SLOTS = 2**16
_HASH_FACTOR = 40503
# A change below this share of the granularity threshold may be a rounding error.
_MIN_CHANGE = 1e-9


class Memory(NamedTuple):
    """What the search remembers between steps, and room for the arcs into one customer."""

    tabu_until: Ints  # A hash table of edges.
    best_predecessor: Ints  # By node.
    arcs: Ints  # Rows of a node, and 1 if the arc comes from the depot of that node's route.


class Step(NamedTuple):
    """The rules of one step. Without `tabu`, only an improving move is made."""

    kind: int
    granularity: float
    tabu: bool
    number: int
    aspiration: float  # A tabu move is allowed if it changes the cost by less than this.


def new_memory(sites: Sites) -> Memory:
    most_arcs = len(sites.depots) + 1 + _MOST_NEIGHBOURS + _ALWAYS_NEIGHBOURS
    return Memory(
        tabu_until=np.zeros(_TABU_SLOTS, np.int64),
        best_predecessor=np.zeros(len(sites.demand), np.int64),
        arcs=np.zeros((most_arcs, 2), np.int64),
    )


@kernel_no_alloc
def apply_best_move(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    candidate: Candidate,
    memory: Memory,
    penalties: Penalties,
    step: Step,
    rich: Rich | None,
) -> float:
    """Make the best move allowed. Returns the change in the penalised cost, or HUGE for no move."""
    min_change = _MIN_CHANGE * step.granularity
    least = HUGE if step.tabu else -min_change
    best = Move(step.kind, -1, -1, -1, -1)
    for customer in sites.customers:
        if routes.route_of[customer] < 0:
            continue
        for arc in range(_list_arcs(sites, memory, customer, step.granularity)):
            other = memory.arcs[arc, 0]
            at_start = memory.arcs[arc, 1] == 1
            move = _move_behind(sites, routes, step.kind, customer, other, at_start)
            if move.route < 0:
                continue
            delta = evaluate_move(
                sites, chargers, labels, routes, candidate, move, penalties, least, rich
            )
            if delta >= least or abs(delta) <= min_change:
                continue
            sides = 1 if move.route == routes.route_of[customer] else 2
            aspires = delta < step.aspiration - min_change
            if not step.tabu or aspires or not _is_tabu(memory, candidate, sides, step.number):
                least = delta
                best = move
    if best.customer < 0:
        return HUGE

    # Marking all old edges, and then clearing all new ones, leaves those that the move removes.
    tenure = _SHORTEST_TENURE + random_index(routes.rng, _LONGEST_TENURE - _SHORTEST_TENURE + 1)
    changed = (routes.route_of[best.customer], best.route)
    for route in changed:
        _mark_edges(memory, routes, route, step.number + tenure + 1)
    apply_move(sites, chargers, labels, routes, candidate, best, penalties.stop, rich)
    for route in changed:
        _mark_edges(memory, routes, route, 0)
    return least


@kernel_no_alloc
def apply_random_move(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    candidate: Candidate,
    penalties: Penalties,
    rich: Rich | None,
) -> None:
    """Draw a move between near customers, and make it if its routes can be charged."""
    rng = routes.rng
    customer = sites.customers[random_index(rng, len(sites.customers))]
    num_neighbours = min(_MOST_NEIGHBOURS, sites.neighbours.shape[1])
    if num_neighbours == 0 or routes.route_of[customer] < 0:
        return
    other = np.int64(sites.neighbours[customer, random_index(rng, num_neighbours)])
    kind = random_index(rng, NUM_KINDS)
    at_start = random_index(rng, _ROUTE_START_ODDS) == 0
    move = _move_behind(sites, routes, kind, customer, other, at_start)
    if move.route < 0:
        return
    if (
        evaluate_move(sites, chargers, labels, routes, candidate, move, penalties, HUGE, rich)
        < HUGE
    ):
        apply_move(sites, chargers, labels, routes, candidate, move, penalties.stop, rich)


@kernel_helper
def _list_arcs(sites: Sites, memory: Memory, customer: int, granularity: float) -> int:
    """Write the sparse graph's arcs into a customer to `memory.arcs`. Returns their number."""
    count = 0
    for depot in sites.depots:
        count = _add_arc(memory.arcs, count, depot, 0)
    count = _add_arc(memory.arcs, count, memory.best_predecessor[customer], 0)
    for rank in range(min(_MOST_NEIGHBOURS, sites.neighbours.shape[1])):
        other = np.int64(sites.neighbours[customer, rank])
        if rank < _ALWAYS_NEIGHBOURS or sites.into[customer, other] <= granularity:
            count = _add_arc(memory.arcs, count, other, 0)
        if rank < _ALWAYS_NEIGHBOURS:
            count = _add_arc(memory.arcs, count, other, 1)
    return count


@kernel_helper
def _add_arc(arcs: Ints, count: int, node: int, from_its_depot: int) -> int:
    arcs[count, 0] = node
    arcs[count, 1] = from_its_depot
    return count + 1


@kernel_helper
def _move_behind(
    sites: Sites, routes: Routes, kind: int, customer: int, other: int, at_start: bool
) -> Move:
    """The move behind another customer, or to the start of its route; behind a depot, a new route.

    Its `route` is −1 if there is no such move.
    """
    if sites.vehicles[other] > 0:
        has_vehicle = routes.depot_routes[other] < sites.vehicles[other]
        return Move(kind, customer, empty_route(sites, routes) if has_vehicle else -1, 0, other)
    route = routes.route_of[other]
    place = 0 if at_start or route < 0 else place_of(routes, other)
    return Move(kind, customer, route, place, -1)


@kernel_helper
def _slot(one: int, other: int) -> int:
    return (min(one, other) * _HASH_FACTOR + max(one, other)) % _TABU_SLOTS


@kernel_helper
def _mark_edges(memory: Memory, routes: Routes, route: int, until: int) -> None:
    for place in range(routes.size[route] + 1):
        slot = _slot(routes.nodes[route, place], routes.nodes[route, place + 1])
        memory.tabu_until[slot] = until


@kernel_helper
def _is_tabu(memory: Memory, candidate: Candidate, sides: int, now: int) -> bool:
    """Whether the routes that were last evaluated hold a tabu edge."""
    for side in range(sides):
        for place in range(candidate.size[side] + 1):
            slot = _slot(candidate.nodes[side, place], candidate.nodes[side, place + 1])
            if memory.tabu_until[slot] > now:
                return True
    return False

"""The ruin step: SISR's adjacent string removal, and our own tail exchange.

Both save the routes that they change in the undo log, and list there the customers they remove.
"""

import numpy as np

from matheur.heuristics.emdvrp.routes import (
    LENGTH,
    LOAD,
    SERVICE,
    Routes,
    append_nodes,
    append_reversed,
    place_of,
    replace_route,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, touch
from matheur.search.kernels import kernel_helper
from matheur.search.rng import random_index, uniform

# How often a string is split by a run of customers that stay, and how likely that run is to end
# after each of them.
_SPLIT_RATE = 0.5
_SPLIT_END_RATE = 0.1

# A tail exchange joins the seed to one of so many nearest customers.
_TAIL_NEIGHBOURS = 20
# It then removes fewer than this many customers at each joint. While a route is infeasible, further
# short strings go, this often from a random place.
_JOINT_STRING_LIMIT = 4
_REPAIR_STRING_LENGTH = 2
_REPAIR_JUMP_RATE = 0.3


@kernel_helper
def remove_strings(
    sites: Sites, routes: Routes, log: UndoLog, seed: int, mean_removed: float, max_length: float
) -> None:
    """Remove one string from each of a few routes: those of the customers nearest to `seed`."""
    rng = routes.rng
    mean_removed = min(mean_removed, 1 + len(sites.customers) / 2)
    # Strings hold (1 + max_length) / 2 customers on average, and number (1 + max_strings) / 2.
    max_strings = 4 * mean_removed / (1 + max_length) - 1
    num_strings = int(1 + uniform(rng) * max_strings)

    for rank in range(-1, sites.neighbours.shape[1]):
        if log.num_touched[0] >= num_strings:
            break
        customer = seed if rank < 0 else sites.neighbours[seed, rank]
        route = routes.route_of[customer]
        if route < 0 or log.is_touched[route]:
            continue
        size = routes.size[route]
        length = min(size, int(1 + uniform(rng) * min(size, max_length)))
        kept = 0
        if 1 < length < size and uniform(rng) < _SPLIT_RATE:
            kept = 1
            while length + kept < size and uniform(rng) > _SPLIT_END_RATE:
                kept += 1

        # Any span of the route that holds the customer.
        span = length + kept
        place = place_of(routes, customer)
        earliest = max(1, place - span + 1)
        latest = min(place, size - span + 1)
        first = earliest + random_index(rng, latest - earliest + 1)
        first_kept = first + 1 + random_index(rng, length - 1)
        touch(routes, log, route)
        remove_span(sites, routes, log, route, first, span, first_kept, kept)


@kernel_helper
def exchange_tails(
    sites: Sites, routes: Routes, log: UndoLog, seed: int, reversal_rate: float, repairs: bool
) -> None:
    """2-opt*: make a near customer of another route follow `seed`, then remove what does not fit.

    String removals alone cannot do this to long routes. If no route is touched, it did nothing.
    Unless it `repairs`, it removes only a few customers at the joints.
    """
    rng = routes.rng
    num_neighbours = min(_TAIL_NEIGHBOURS, sites.neighbours.shape[1])
    if routes.route_of[seed] < 0 or num_neighbours == 0:
        return
    # The square favours the nearest.
    neighbour = np.int64(sites.neighbours[seed, int(uniform(rng) ** 2 * num_neighbours)])
    route_a = routes.route_of[seed]
    route_b = routes.route_of[neighbour]
    if route_b < 0 or route_a == route_b:
        return

    a, end_a = routes.nodes[route_a], routes.size[route_a] + 1
    b, end_b = routes.nodes[route_b], routes.size[route_b] + 1
    i = place_of(routes, seed)
    j = place_of(routes, neighbour)
    new_a, new_b = log.scratch[0], log.scratch[1]
    new_a[0] = a[0]
    new_b[0] = b[0]
    size_a = append_nodes(new_a, 0, a, 1, i + 1)
    if uniform(rng) < reversal_rate:
        # The two heads make one route, and the two tails the other.
        size_a = append_reversed(new_a, size_a, b, 1, j + 1)
        joint_b = append_reversed(new_b, 0, a, i + 1, end_a)
        size_b = append_nodes(new_b, joint_b, b, j + 1, end_b)
    else:
        size_a = append_nodes(new_a, size_a, b, j, end_b)
        size_b = append_nodes(new_b, 0, b, 1, j)
        size_b = append_nodes(new_b, size_b, a, i + 1, end_a)
        joint_b = j
    if max(size_a, size_b) + 2 > routes.nodes.shape[1]:
        return

    touch(routes, log, route_a)
    touch(routes, log, route_b)
    replace_route(sites, routes, route_a, new_a, size_a)
    replace_route(sites, routes, route_b, new_b, size_b)
    _remove_until_feasible(sites, routes, log, route_a, i, repairs)
    _remove_until_feasible(sites, routes, log, route_b, joint_b, repairs)


@kernel_helper
def _remove_until_feasible(
    sites: Sites, routes: Routes, log: UndoLog, route: int, around: int, repairs: bool
) -> None:
    """Remove short strings, starting `around` a place, until load and duration fit."""
    rng = routes.rng
    depot = routes.nodes[route, 0]
    length = random_index(rng, _JOINT_STRING_LIMIT)
    while routes.size[route] > 0:
        first = around + 1 - random_index(rng, length + 1)
        first = max(1, min(routes.size[route] - length + 1, first))
        remove_span(sites, routes, log, route, first, length, 0, 0)
        if not repairs or (
            routes.totals[route, LOAD] <= sites.capacity
            and routes.totals[route, LENGTH] + routes.totals[route, SERVICE] <= sites.max_duration
            and routes.depot_load[depot] <= sites.depot_capacity[depot]
        ):
            return
        around = first
        if uniform(rng) < _REPAIR_JUMP_RATE:
            around = 1 + random_index(rng, routes.size[route])
        length = _REPAIR_STRING_LENGTH


@kernel_helper
def remove_span(
    sites: Sites,
    routes: Routes,
    log: UndoLog,
    route: int,
    first: int,
    span: int,
    first_kept: int,
    kept: int,
) -> None:
    """Remove the customers in `span` places from `first` on, but for `kept` from `first_kept`."""
    nodes = routes.nodes[route]
    size = 0
    for place in range(1, routes.size[route] + 1):
        customer = nodes[place]
        is_in_string = first <= place < first + span and not first_kept <= place < first_kept + kept
        if is_in_string and sites.is_customer[customer]:
            routes.route_of[customer] = -1
            log.removed[log.num_removed[0]] = customer
            log.num_removed[0] += 1
        else:
            size += 1
            nodes[size] = customer
    replace_route(sites, routes, route, nodes, size)

"""A plan as the searches hold it. Routes list only customers, and their stops are derived."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.charging import (
    COMPLETE,
    DETOUR,
    STOPS,
    Chargers,
    Labels,
    charging_cost,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.search.kernels import kernel_helper, kernel_no_alloc
from matheur.search.rng import Rng

# The columns of `Routes.totals`. LENGTH is the plain distance, without stations. DETOURS is what
# the stops add to it, and CHARGING is that plus their penalties.
NUM_TOTALS = 6
LENGTH, LOAD, SERVICE, CHARGING, DETOURS, STOP_COUNT = range(NUM_TOTALS)
# Room in a route beyond the most customers that a vehicle can carry, for a move that overloads it.
_SPARE_PLACES = 4


class Routes(NamedTuple):
    """One thread's routes, some of them empty, and its random numbers."""

    nodes: Ints  # nodes[r] is a depot, size[r] customers, and the depot again.
    legs: Floats  # legs[r, p] leads from place p to place p + 1.
    size: Ints
    totals: Floats
    route_of: Ints  # By node; −1 for a customer in no route.
    depot_routes: Ints  # By node: the routes in use.
    depot_load: Floats  # By node.
    num_routes: Ints  # One number. All routes from there on are empty.
    rng: Rng


def new_routes(sites: Sites, rng: Rng, spare: int = 0) -> Routes:
    """Empty routes, each with `spare` places beyond what its customers may need."""
    num_nodes = len(sites.demand)
    count = len(sites.customers) + len(sites.depots)
    lightest_loads = np.sort(sites.demand[sites.customers]).cumsum()
    most_customers = int(np.searchsorted(lightest_loads, sites.capacity, side="right"))
    shape = (count, most_customers + 2 + _SPARE_PLACES + spare)
    nodes = np.zeros(shape, np.int32)
    nodes[:, 0] = sites.depots[0]
    return Routes(
        nodes=nodes,
        legs=np.zeros(shape),
        size=np.zeros(count, np.int64),
        totals=np.zeros((count, NUM_TOTALS)),
        route_of=np.full(num_nodes, -1),
        depot_routes=np.zeros(num_nodes, np.int64),
        depot_load=np.zeros(num_nodes),
        num_routes=np.zeros(1, np.int64),
        rng=rng,
    )


@kernel_no_alloc
def replace_route(sites: Sites, routes: Routes, route: int, nodes: Ints, size: int) -> None:
    """Make a route the depot nodes[0] and the `size` customers after it, as yet without stops.

    `nodes` may be the route's own row, as long as its depot is unchanged.
    """
    own = routes.nodes[route]
    totals = routes.totals[route]
    if routes.size[route] > 0:
        routes.depot_routes[own[0]] -= 1
    routes.depot_load[own[0]] -= totals[LOAD]

    depot = nodes[0]
    own[0] = depot
    length = load = service = 0.0
    for place in range(1, size + 2):
        node = nodes[place] if place <= size else depot
        leg = sites.out[own[place - 1], node]
        own[place] = node
        routes.legs[route, place - 1] = leg
        routes.route_of[node] = route if place <= size else -1
        length += leg
        load += sites.demand[node]
        service += sites.service[node]

    totals[LENGTH] = length
    totals[LOAD] = load
    totals[SERVICE] = service
    totals[CHARGING] = totals[DETOURS] = totals[STOP_COUNT] = 0.0
    routes.size[route] = size
    routes.num_routes[0] = max(routes.num_routes[0], route + 1)
    if size > 0:
        routes.depot_routes[depot] += 1
    routes.depot_load[depot] += load


@kernel_no_alloc
def evaluate_stops(
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    route: int,
    stop_penalty: float,
    budget: float,
) -> float:
    """Store and return the cost of a route's best stops; HUGE if that is not below `budget`."""
    totals = routes.totals[route]
    if totals[LENGTH] <= chargers.reach:
        totals[CHARGING] = totals[DETOURS] = totals[STOP_COUNT] = 0.0
        return 0.0
    nodes, legs = routes.nodes[route], routes.legs[route]
    num_legs = routes.size[route] + 1
    cost = charging_cost(
        chargers, labels, nodes, legs, num_legs, totals[SERVICE], stop_penalty, budget
    )
    totals[CHARGING] = cost
    totals[DETOURS] = labels.values[COMPLETE, DETOUR]
    totals[STOP_COUNT] = labels.links[COMPLETE, STOPS]
    return cost


@kernel_no_alloc
def total(routes: Routes, column: int) -> float:
    """The sum of a column of `totals` over all routes."""
    value = 0.0
    for route in range(routes.num_routes[0]):
        value += routes.totals[route, column]
    return value


@kernel_no_alloc
def write_tour(routes: Routes, tour: Ints) -> int:
    """Write the plan as a giant tour, and return its length."""
    length = 0
    for route in range(routes.num_routes[0]):
        if routes.size[route] == 0:
            continue
        for place in range(routes.size[route] + 1):
            tour[length] = routes.nodes[route, place]
            length += 1
    return length


@kernel_helper
def vehicles_in_use(sites: Sites, routes: Routes) -> int:
    count = 0
    for depot in sites.depots:
        count += routes.depot_routes[depot]
    return count


@kernel_helper
def empty_route(sites: Sites, routes: Routes) -> int:
    """An empty route, or −1 if the plan has all the vehicles that it may have."""
    if vehicles_in_use(sites, routes) < sites.max_vehicles:
        for route in range(len(routes.size)):
            if routes.size[route] == 0:
                return route
    return -1


@kernel_helper
def place_of(routes: Routes, customer: int) -> int:
    """Where a customer stands in its route, from 1."""
    route = routes.route_of[customer]
    place = 1
    while routes.nodes[route, place] != customer:
        place += 1
    return place


@kernel_helper
def append_nodes(target: Ints, size: int, source: Ints, first: int, stop: int) -> int:
    """Add source[first:stop] to a route of `size` customers. Returns its new size."""
    for place in range(first, stop):
        size += 1
        target[size] = source[place]
    return size


@kernel_helper
def append_reversed(target: Ints, size: int, source: Ints, first: int, stop: int) -> int:
    """As `append_nodes`, but from the last of them to the first."""
    for place in range(stop - 1, first - 1, -1):
        size += 1
        target[size] = source[place]
    return size

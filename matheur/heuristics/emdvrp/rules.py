"""The user's rules inside SISR: a plan's penalty, and an insertion that weighs it."""

from typing import NamedTuple

import numpy as np

from matheur.heuristics.emdvrp.recreate import BLINK_RATE, has_room, put, round_trip
from matheur.heuristics.emdvrp.routes import LENGTH, SERVICE, Routes, empty_route
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog
from matheur.instances.rules.data import Rows
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline, kernel_no_alloc
from matheur.search.rng import uniform
from matheur.search.rules import (
    Pairs,
    Penalties,
    clear,
    new_penalties,
    pairs_of,
    shift_pair,
    total_penalty,
)


class RouteRules(NamedTuple):
    penalties: Penalties
    follows: Pairs
    served: Pairs


def route_rules(rows: Rows, nodes: int, weight: float) -> RouteRules:
    pairs = (pairs_of(rows, name, nodes) for name in ("follows", "served"))
    return RouteRules(new_penalties(rows, weight), *pairs)


@kernel_no_alloc
def count_rules(rules: RouteRules, sites: Sites, routes: Routes) -> float:
    """Set the rules' activities from the routes, and return the penalty."""
    clear(rules.penalties)
    for route in range(routes.num_routes[0]):
        nodes = routes.nodes[route]
        last = nodes[0]
        for place in range(1, routes.size[route] + 1):
            if sites.is_customer[nodes[place]]:
                shift_pair(rules.penalties, rules.served, nodes[place], nodes[0], 1.0)
                shift_pair(rules.penalties, rules.follows, last, nodes[place], 1.0)
                last = nodes[place]
    return total_penalty(rules.penalties)


@kernel_helper
def is_under_rules(rules: RouteRules, routes: Routes, route: int) -> bool:
    for place in range(1, routes.size[route] + 1):
        customer = routes.nodes[route, place]
        if rules.follows.slots[customer] or rules.served.slots[customer]:
            return True
    return False


@kernel_helper
def _shift_insertion(
    rules: RouteRules, depot: int, tail: int, customer: int, head: int, sign: float
) -> float:
    """Count a customer between two nodes, or take that back. A depot follows nothing."""
    penalties = rules.penalties
    rise = shift_pair(penalties, rules.served, customer, depot, sign)
    rise += shift_pair(penalties, rules.follows, tail, head, -sign)
    rise += shift_pair(penalties, rules.follows, tail, customer, sign)
    return rise + shift_pair(penalties, rules.follows, customer, head, sign)


@kernel_helper
def _rise(rules: RouteRules, depot: int, tail: int, customer: int, head: int) -> float:
    rise = _shift_insertion(rules, depot, tail, customer, head, 1.0)
    _shift_insertion(rules, depot, tail, customer, head, -1.0)
    return rise


@kernel_inline
def insertion_rise(
    rules: RouteRules, sites: Sites, routes: Routes, route: int, place: int, customer: int
) -> float:
    """What a customer after `place` of a route with stations adds to the penalty.

    For a route of its own, `route` is −1 and `place` is the depot.
    """
    if route < 0:
        return _rise(rules, place, place, customer, place)
    nodes = routes.nodes[route]
    before, after = place, place + 1
    while before > 0 and not sites.is_customer[nodes[before]]:
        before -= 1
    while after <= routes.size[route] and not sites.is_customer[nodes[after]]:
        after += 1
    tail, head = np.int64(nodes[before]), np.int64(nodes[after])
    is_ruled = rules.follows.slots[customer] > 0 or rules.served.slots[customer] > 0
    if is_ruled or (rules.follows.slots[tail] > 0 and rules.follows.slots[head] > 0):
        return _rise(rules, np.int64(nodes[0]), tail, customer, head)
    return 0.0


@kernel_helper
def insert_by_rules(
    sites: Sites, routes: Routes, log: UndoLog, rules: RouteRules, customer: int, alone: bool
) -> float:
    """As `recreate.insert`, by distance and penalty together. It returns the distance alone."""
    least = HUGE
    distance = HUGE
    best_route, best_place, best_depot = -1, 0, -1
    if empty_route(sites, routes) >= 0:
        for depot in sites.depots:
            length = round_trip(sites, routes, customer, depot)
            cost = length + _rise(rules, depot, depot, customer, depot)
            if length < HUGE and cost < least:
                least = cost
                distance = length
                best_depot = depot
    is_ruled = rules.follows.slots[customer] > 0 or rules.served.slots[customer] > 0
    for route in range(0 if alone and best_depot >= 0 else routes.num_routes[0]):
        if not has_room(sites, routes, route, sites.demand[customer]):
            continue
        nodes = routes.nodes[route]
        busy = routes.totals[route, LENGTH] + routes.totals[route, SERVICE]
        spare_time = sites.max_duration - busy - sites.service[customer]
        for place in range(routes.size[route] + 1):
            tail, head = nodes[place], nodes[place + 1]
            added = (
                sites.into[customer, tail] + sites.out[customer, head] - routes.legs[route, place]
            )
            cost = added
            if is_ruled or (rules.follows.slots[tail] > 0 and rules.follows.slots[head] > 0):
                cost += _rise(rules, nodes[0], tail, customer, head)
            if cost < least and added < spare_time and uniform(routes.rng) > BLINK_RATE:
                least = cost
                distance = added
                best_route, best_place, best_depot = route, place, nodes[0]
    if best_depot < 0:
        return HUGE
    nodes = routes.nodes[put(sites, routes, log, customer, best_route, best_place, best_depot)]
    place = best_place if best_route >= 0 else 0
    _shift_insertion(rules, best_depot, nodes[place], customer, nodes[place + 2], 1.0)
    return distance

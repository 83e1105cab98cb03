"""Putting loose customers back where they cost the least."""

from matheur.heuristics.emdvrp.charging import Chargers, Labels, charging_cost
from matheur.heuristics.emdvrp.routes import (
    CHARGING,
    DETOURS,
    LENGTH,
    LOAD,
    SERVICE,
    Routes,
    Sites,
    price_stops,
    replace_route,
    spare_route,
)
from matheur.heuristics.emdvrp.ruin import LOOSE_COUNT, Journal, touch
from matheur.heuristics.jit import HUGE, inner, uniform

_BLINK = 0.01


@inner
def sort_loose(sites: Sites, routes: Routes, journal: Journal) -> None:
    """At random, or the largest, farthest or nearest first."""
    rule, loose, keys = 11 * uniform(routes.state), journal.loose, journal.keys
    for count in range(journal.counts[LOOSE_COUNT]):
        customer, place = loose[count], count
        key = uniform(routes.state) if rule < 4 else -sites.demand[customer]
        if rule >= 8:
            key = sites.remoteness[customer] * (-1 if rule < 10 else 1)
        while place and keys[place - 1] > key:
            loose[place], keys[place], place = loose[place - 1], keys[place - 1], place - 1
        loose[place], keys[place] = customer, key


@inner
def best_place(
    sites: Sites, routes: Routes, customer: int, low: int, high: int, limit: float
) -> tuple[float, int, int]:
    """The least added distance below `limit` in the routes low … high − 1, with its route and the place before it."""
    out, into, demand, best, where = sites.out[customer], sites.into[customer], sites.demand[customer], -1, 0
    for route in range(low, high):
        if routes.totals[route, LOAD] + demand > sites.capacity or routes.size[route] == 0:
            continue
        nodes, legs, totals = routes.nodes[route], routes.legs[route], routes.totals[route]
        if routes.supplied[nodes[0]] + demand > sites.stock[nodes[0]]:
            continue
        spare = sites.max_duration - totals[LENGTH] - totals[SERVICE] - sites.service[customer]
        allowed = min(limit, spare)
        for place in range(routes.size[route] + 1):
            added = into[nodes[place]] + out[nodes[place + 1]] - legs[place]
            if added < allowed and uniform(routes.state) > _BLINK:
                limit = allowed = added
                best, where = route, place
    return limit, best, where


@inner
def _alone(sites: Sites, routes: Routes, customer: int, depot: int) -> float:
    """The length of a new route, or HUGE."""
    length = sites.into[customer, depot] + sites.out[customer, depot]
    fits = (
        routes.sent[depot] < sites.vehicles[depot]
        and routes.supplied[depot] + sites.demand[customer] <= sites.stock[depot]
    )
    return length if fits and length + sites.service[customer] <= sites.max_duration else HUGE


@inner
def insert(sites: Sites, routes: Routes, journal: Journal, customer: int, alone: bool) -> float:
    """By plain distance. `alone` prefers a new route. Gives the added distance, or HUGE if there is no place."""
    added, home = HUGE, -1
    for depot in sites.depots:
        length = _alone(sites, routes, customer, depot)
        if length < added and not (alone and home >= 0 and uniform(routes.state) < 0.3):
            added, home = length, depot
    if home >= 0 and sites.max_vehicles < len(routes.size) and spare_route(sites, routes) < 0:
        added, home = HUGE, -1
    route, place = -1, 0
    if not alone or home < 0:
        added, route, place = best_place(sites, routes, customer, 0, routes.used[0], added)
    if added < HUGE:
        _put(sites, routes, journal, customer, route, place, home)
    return added


@inner
def insert_with_stops(
    sites: Sites, chargers: Chargers, labels: Labels, routes: Routes, journal: Journal, customer: int, price: float
) -> float:
    """As `insert`, but by the cost with charging stops, which all routes must have priced."""
    least, best, where, home = HUGE, -1, 0, -1
    nodes, legs = journal.scratch[0], journal.scratch_legs
    for depot in sites.depots[: len(sites.depots) * (spare_route(sites, routes) >= 0)]:
        length = _alone(sites, routes, customer, depot)
        if length < least:
            nodes[0], nodes[1], nodes[2] = depot, customer, depot
            legs[0], legs[1] = sites.out[depot, customer], sites.out[customer, depot]
            cost = length + charging_cost(
                chargers, labels, nodes, legs, 2, sites.service[customer], price, least - length
            )
            if cost < min(least, HUGE / 2):
                least, home = cost, depot
    nearest = best_place(sites, routes, customer, 0, routes.used[0], HUGE)[1]
    for turn in range(-1, routes.used[0]):
        if nearest < 0:
            break
        route = nearest if turn < 0 else turn
        totals = routes.totals[route]
        added, found, place = best_place(
            sites, routes, customer, route, route + (turn != nearest), least + totals[DETOURS] / 4
        )
        if found < 0:
            continue
        for at in range(routes.size[route] + 3):
            nodes[at] = customer if at == place + 1 else routes.nodes[route, at - (at > place)]
            legs[max(0, at - 1)] = sites.out[nodes[max(0, at - 1)], nodes[at]]
        added -= totals[CHARGING]
        service = totals[SERVICE] + sites.service[customer]
        added += charging_cost(
            chargers, labels, nodes, legs, routes.size[route] + 2, service, price, min(HUGE, least - added)
        )
        if added < min(least, HUGE / 2):
            least, best, where = added, route, place
    if least < HUGE:
        price_stops(chargers, labels, routes, _put(sites, routes, journal, customer, best, where, home), price, HUGE)
    return least


@inner
def _put(sites: Sites, routes: Routes, journal: Journal, customer: int, route: int, place: int, home: int) -> int:
    """After `place` of `route`, or, for route −1, alone from the depot `home`. Gives the route."""
    if route < 0:
        route = spare_route(sites, routes)
        touch(routes, journal, route)
        journal.scratch[0, 0], journal.scratch[0, 1] = home, customer
        replace_route(sites, routes, route, journal.scratch[0], 1)
        return route
    touch(routes, journal, route)
    nodes, legs, totals = routes.nodes[route], routes.legs[route], routes.totals[route]
    for moved in range(routes.size[route] + 1, place, -1):
        nodes[moved + 1], legs[moved] = nodes[moved], legs[moved - 1]
    before = legs[place]
    nodes[place + 1], routes.route_of[customer] = customer, route
    legs[place], legs[place + 1] = sites.into[customer, nodes[place]], sites.out[customer, nodes[place + 2]]
    totals[LENGTH] += legs[place] + legs[place + 1] - before
    totals[LOAD] += sites.demand[customer]
    totals[SERVICE] += sites.service[customer]
    routes.supplied[nodes[0]] += sites.demand[customer]
    routes.size[route] += 1
    return route


@inner
def rehome(sites: Sites, routes: Routes, journal: Journal, route: int) -> None:
    """Keep the ring of customers, but choose anew which depot serves it, and between which two."""
    nodes, legs, size = routes.nodes[route], routes.legs[route], routes.size[route]
    ring_leg = sites.out[nodes[size], nodes[1]]
    least, home, last = (legs[0] + legs[size]) * (1 - 1e-12) - ring_leg, -1, 0
    for depot in sites.depots:
        full = (
            routes.sent[depot] >= sites.vehicles[depot]
            or routes.supplied[depot] + routes.totals[route, LOAD] > sites.stock[depot]
        )
        for place in range(1, 1 if full and depot != nodes[0] else size + 1):
            following, leg = (nodes[place + 1], legs[place]) if place < size else (nodes[1], ring_leg)
            cost = sites.into[depot, nodes[place]] + sites.out[depot, following] - leg
            if cost < least:
                least, home, last = cost, depot, place
    if home >= 0:
        turned = journal.scratch[0]
        turned[0] = home
        for place in range(size):
            turned[place + 1] = nodes[1 + (last + place) % size]
        replace_route(sites, routes, route, turned, size)

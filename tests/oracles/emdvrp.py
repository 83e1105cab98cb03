"""Exhaustive search for electric routing, apart from the package."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

import matheur as mh
from tests.support import ROUNDS


@functools.cache
def solved_routings(metric=None):
    """Tiny instances under every kind of limit, each with its ranked plans. Some have none."""
    instances = (random_routing(seed, metric) for seed in range(2 * ROUNDS))
    return [(instance, ranked_plans(instance)) for instance in instances]


def feasible_routings(metric=None):
    """Those of `solved_routings` that have a plan, which must be most."""
    feasible = [(instance, ranked) for instance, ranked in solved_routings(metric) if ranked]
    assert len(feasible) >= ROUNDS
    return feasible


def on_a_line(*places, **limits):
    """A depot, a station and customers of demand 2."""
    customers = [{"node": node, "demand": 2} for node in range(2, len(places))]
    fields = {"depots": [{"node": 0}], "stations": [1], "customers": customers}
    return mh.ElectricVRP(coords=[[place, 0] for place in places], **fields | limits)


def random_routing(seed, metric=None):
    rng = np.random.default_rng(seed)

    def sometimes(value, share=0.3):
        return value if rng.random() < share else None

    depots = int(rng.integers(1, 3))
    stations = int(rng.choice([0, 1, 2, 2]))
    customers = int(rng.choice([1, 3, 3, 3] if stations else [2, 4, 5]))
    n = depots + stations + customers
    metric = rng.random() < 0.6 if metric is None else metric
    if metric:
        places = {"coords": rng.integers(0, 12, (n, 2))}
    else:
        places = {"distance": rng.integers(1, 12, (n, n))}
    station_nodes = list(range(depots, depots + stations))
    if stations == 1 and rng.random() < 0.4:
        station_nodes.append(0)
    return mh.ElectricVRP(
        **places,
        depots=[
            {"node": k, "vehicles": sometimes(1), "capacity": sometimes(7, 0.2)}
            for k in range(depots)
        ],
        stations=station_nodes,
        customers=[
            {"node": k, "demand": rng.integers(4), "service": rng.integers(3)}
            for k in range(n - customers, n)
        ],
        capacity=sometimes(5, 0.7),
        battery=sometimes(2 * int(rng.integers(11, 19)), 0.9 if stations else 0.1),
        consumption=2,
        charge_time=sometimes(0.25, 0.6) or 0,
        recharge=rng.choice(["full", "partial"]).item(),
        max_duration=sometimes(int(rng.integers(24, 42)), 0.6),
        max_stops=sometimes(1, 0.2),
        max_vehicles=sometimes(2, 0.2),
    )


def _length(instance, route):
    """None if the route breaks a rule."""
    reach = (instance.battery or math.inf) / instance.consumption
    length = since = charged = 0
    for place in range(1, len(route)):
        leg = instance.legs[route[place - 1], route[place]]
        length += leg
        since += leg
        if since > reach + 1e-9:
            return None
        if route[place] in instance.stations and place < len(route) - 1 and instance.battery:
            charged += since
            since = 0
    if instance.recharge == "partial":
        charged = max(0, length - reach)
    service = sum(customer.service for customer in instance.customers if customer.node in route)
    duration = length + service + charged * instance.consumption * instance.charge_time
    return length if duration <= (instance.max_duration or math.inf) + 1e-9 else None


def ways_to_drive(instance, depot, order):
    """For each number of stops, the length of the shortest route, and the route."""
    stations = instance.stations
    chains = [chain for count in range(3) for chain in itertools.permutations(stations, count)]
    best = {}
    for stops in itertools.product(chains, repeat=len(order) + 1):
        route = [depot]
        for chain, end in zip(stops, (*order, depot), strict=True):
            route += [*chain, end]
        if (length := _length(instance, route)) is not None:
            count = sum(map(len, stops))
            best[count] = min(best.get(count, (math.inf,)), (length, route))
    return best


class _Route(NamedTuple):
    length: float
    nodes: list
    depot: int
    stops: int
    load: float


def _best_routes(instance):
    """For each set of customers, its shortest route for each depot and number of stops."""
    demand = {customer.node: customer.demand for customer in instance.customers}
    best = {}
    for size in range(1, len(demand) + 1):
        for order, depot in itertools.product(
            itertools.permutations(demand, size), instance.depots
        ):
            load = sum(map(demand.get, order))
            if not within(load, instance.capacity):
                continue
            own = best.setdefault(frozenset(order), {})
            for stops, way in ways_to_drive(instance, depot.node, order).items():
                route = _Route(*way, depot.node, stops, load)
                own[depot.node, stops] = min(own.get((depot.node, stops), route), route)
    return best


def partitions(routes, unserved):
    if not unserved:
        yield []
        return
    for group, options in routes.items():
        if min(unserved) in group and group <= unserved:
            rests = partitions(routes, unserved - group)
            for route, rest in itertools.product(options.values(), rests):
                yield [route, *rest]


def within(value, limit):
    return limit is None or value <= limit


def _fleet_suffices(instance, plan):
    for depot in instance.depots:
        loads = [route.load for route in plan if route.depot == depot.node]
        if not within(len(loads), depot.vehicles) or not within(sum(loads), depot.capacity):
            return False
    stops = sum(route.stops for route in plan)
    return within(len(plan), instance.max_vehicles) and within(stops, instance.max_stops)


def ranked_plans(instance):
    """Lengths and routes of feasible plans, the optimum first."""
    customers = frozenset(customer.node for customer in instance.customers)
    return sorted(
        (sum(route.length for route in plan), [route.nodes for route in plan])
        for plan in partitions(_best_routes(instance), customers)
        if _fleet_suffices(instance, plan)
    )

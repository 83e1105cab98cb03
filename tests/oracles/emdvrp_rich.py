"""Exhaustive search for routing with windows, types and opening costs, apart from the package.

A route's schedule is an LP in the starts and the charges, so nothing here shares the reasoning of
the checker or of the segments.
"""

import functools
import itertools
import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

import matheur as mh
from tests.oracles.emdvrp import partitions, within
from tests.support import ROUNDS

_SLACK = 1e-9


@functools.cache
def solved_rich():
    """Tiny instances with every mix of features, each with its ranked plans. Some have none."""
    instances = map(random_rich, range(4 * ROUNDS))
    return [(instance, ranked_plans(instance)) for instance in instances]


def feasible_rich():
    feasible = [(instance, ranked) for instance, ranked in solved_rich() if ranked]
    assert len(feasible) >= 2 * ROUNDS
    return feasible


def random_rich(seed):
    rng = np.random.default_rng([16, seed])

    def sometimes(value, share=0.3):
        return value if rng.random() < share else None

    def between(low, high):
        return int(rng.integers(low, high + 1))

    def window(share):
        ready = between(0, 25) if rng.random() < share else 0
        return {"ready": ready, "due": sometimes(ready + between(8, 30), share)}

    def limits(share):
        return {
            "capacity": sometimes(between(3, 7), share),
            "max_duration": sometimes(between(25, 50), share / 2),
            "battery": sometimes(2 * between(9, 18), share * (1.3 if stations else 0.1)),
            "charge_time": sometimes(rng.choice([0.125, 0.25, 0.5]).item(), share),
        }

    depots = between(1, 2)
    stations = int(rng.choice([0, 0, 1, 1, 2]))
    customers = int(rng.choice([[2, 4, 4, 5], [2, 3, 3], [1, 2, 2]][stations]))
    n = depots + stations + customers
    fields = {"coords": rng.integers(0, 11, (n, 2))}
    if rng.random() < 0.25:
        fields = {"distance": rng.integers(1, 11, (n, n))}
    fields |= rng.choice([{}, {}, {"speed": 2}, {"travel_time": rng.integers(1, 9, (n, n))}])
    types = [
        {
            "count": sometimes(between(1, 2), 0.5),
            "fixed_cost": sometimes(between(1, 12), 0.6),
            "distance_cost": sometimes(between(1, 6) / 2, 0.6),
            "depot": sometimes(between(0, depots - 1), 0.2),
            **limits(0.4),
        }
        for _ in range(rng.choice([0, 1, 2, 2]))
    ]
    share = rng.choice([0, 0.7, 0.7, 1])
    return mh.ElectricVRP(
        **fields,
        **{key: value for key, value in limits(0.7).items() if value},
        depots=[
            {
                "node": k,
                "vehicles": sometimes(between(1, 2)),
                "capacity": sometimes(7, 0.2),
                "opening_cost": sometimes(between(1, 15), 0.4),
                "ready": sometimes(between(1, 4), share / 3),
                "due": sometimes(between(45, 70), share / 2),
            }
            for k in range(depots)
        ],
        stations=[*range(depots, depots + stations)] if seed % 7 or stations != 1 else [0],
        customers=[
            {"node": k, "demand": between(0, 3), "service": between(0, 3), **window(share)}
            for k in range(n - customers, n)
        ],
        vehicle_types=types,
        consumption=2,
        recharge=rng.choice(["full", "partial"]).item(),
        objective="vehicles" if seed % 3 == 0 or not (types or share) else "cost",
        max_stops=sometimes(1, 0.1),
        max_vehicles=sometimes(2, 0.1),
    )


def own(instance, vehicle, key):
    value = getattr(vehicle, key, None)
    return getattr(instance, key) if value is None else value


def can_drive(instance, vehicle, route):
    """Whether some starts and charges keep the windows, the duration and the battery."""
    battery = own(instance, vehicle, "battery")
    rate = own(instance, vehicle, "charge_time")
    inner = range(1, len(route) - 1)
    stops = [place for place in inner if route[place] in instance.stations and battery]
    legs = instance.legs[route[:-1], route[1:]]
    used = np.append(0, legs.cumsum()) * own(instance, vehicle, "consumption")
    if battery and np.diff(used[[0, *stops, -1]]).max() > battery + _SLACK:
        return False
    travel = legs / instance.speed
    if instance.travel_time is not None:
        travel = instance.travel_time[route[:-1], route[1:]]
    sites = {site.node: site for site in (*instance.depots, *instance.customers)}

    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    starts = []
    charged = 0
    arrival = None
    for place, node in enumerate(route):
        site = None if place in inner and node in instance.stations else sites[node]
        due = math.inf if site is None or site.due is None else site.due
        starts.append(lp.addVariable(site.ready if site else 0, due))
        if arrival is not None:
            lp.addConstr(starts[-1] >= arrival)
        arrival = starts[-1] + getattr(site, "service", 0) + travel[min(place, len(travel) - 1)]
        if stops and place > stops[0]:
            lp.addConstr(charged >= used[place] - battery)
        if place in stops:
            energy = lp.addVariable(0, math.inf)
            charged = charged + energy
            arrival = arrival + rate * energy
            lp.addConstr(charged <= used[place])
            if instance.recharge == "full":
                lp.addConstr(charged >= used[place])
    if longest := own(instance, vehicle, "max_duration"):
        lp.addConstr(starts[-1] - starts[0] <= longest)
    lp.run()
    return lp.getModelStatus() == highspy.HighsModelStatus.kOptimal


def all_routes(instance, depot, order):
    """With up to two different stations on each leg, the shortest first."""
    stations = instance.stations
    chains = [chain for count in range(3) for chain in itertools.permutations(stations, count)]
    routes = []
    for stops in itertools.product(chains, repeat=len(order) + 1):
        ways = zip(stops, (*order, depot), strict=True)
        routes.append([depot, *(node for chain, end in ways for node in (*chain, end))])
    return sorted(routes, key=lambda route: instance.legs[route[:-1], route[1:]].sum())


class _Route(NamedTuple):
    cost: float
    nodes: list
    kind: int
    stops: int
    load: float


def _best_routes(instance, every_order):
    """For each set of customers, its cheapest route by depot, type and number of stops."""
    demand = {customer.node: customer.demand for customer in instance.customers}
    orders = [
        order for size in range(len(demand)) for order in itertools.permutations(demand, size + 1)
    ]
    types = list(enumerate(instance.vehicle_types or [None]))
    best = {}
    for order, depot, (kind, vehicle) in itertools.product(orders, instance.depots, types):
        load = sum(map(demand.get, order))
        if not within(load, own(instance, vehicle, "capacity")):
            continue
        if getattr(vehicle, "depot", None) not in (None, depot.node):
            continue
        known = best.setdefault(frozenset(order), {})
        for route in all_routes(instance, depot.node, order):
            length = instance.legs[route[:-1], route[1:]].sum()
            cost = (
                length if vehicle is None else vehicle.fixed_cost + vehicle.distance_cost * length
            )
            stops = 0 if instance.max_stops is None else len(route) - len(order) - 2
            key = (depot.node, kind, stops, order if every_order else None)
            is_better = key not in known or cost < known[key].cost
            if (
                is_better
                and within(stops, instance.max_stops)
                and can_drive(instance, vehicle, route)
            ):
                known[key] = _Route(cost, route, kind, stops, load)
    return best


def _fleet_suffices(instance, plan):
    for depot in instance.depots:
        loads = [route.load for route in plan if route.nodes[0] == depot.node]
        if not within(len(loads), depot.vehicles) or not within(sum(loads), depot.capacity):
            return False
    counts = Counter(route.kind for route in plan)
    if not all(within(counts[kind], one.count) for kind, one in enumerate(instance.vehicle_types)):
        return False
    stops = sum(route.stops for route in plan)
    return within(len(plan), instance.max_vehicles) and within(stops, instance.max_stops)


class Ranked(NamedTuple):
    vehicles: int  # 0 unless the fewest come first.
    cost: float
    routes: list
    types: list

    @property
    def plan(self):
        return mh.RoutePlan(self.routes, types=self.types)


def ranked_plans(instance, every_order=False):
    """Feasible plans, the optimum first."""
    customers = frozenset(customer.node for customer in instance.customers)
    ranked = []
    for plan in partitions(_best_routes(instance, every_order), customers):
        if _fleet_suffices(instance, plan):
            opened = {route.nodes[0] for route in plan}
            cost = sum(route.cost for route in plan)
            cost += sum(depot.opening_cost for depot in instance.depots if depot.node in opened)
            vehicles = len(plan) if instance.objective == "vehicles" else 0
            ranked.append(Ranked(vehicles, cost, [r.nodes for r in plan], [r.kind for r in plan]))
    return sorted(ranked)


def _sites(instance, change):
    return {
        key: [change(site) for site in getattr(instance, key)] for key in ("depots", "customers")
    }


def _scaled(record, factor, *keys):
    values = {key: getattr(record, key, None) for key in keys}
    return {key: value * factor for key, value in values.items() if isinstance(value, float)}


def _in_other_units(instance, time, load):
    """The same plans are feasible, at the same costs."""

    def change(record):
        times = _scaled(record, time, "ready", "due", "service", "max_duration", "charge_time")
        return times | _scaled(record, load, "demand", "capacity")

    fields = change(instance) | _sites(instance, lambda site: replace(site, **change(site)))
    fields["vehicle_types"] = [replace(one, **change(one)) for one in instance.vehicle_types]
    if instance.travel_time is None:
        fields["speed"] = instance.speed / time
    else:
        fields["travel_time"] = instance.travel_time * time
    return replace(instance, **fields), ranked_plans(instance)[0]


def _late_origin(instance):
    """Times count from long ago, as time stamps do."""

    def shifted(site):
        return replace(site, ready=site.ready + 1e9, due=site.due and site.due + 1e9)

    return replace(instance, **_sites(instance, shifted)), ranked_plans(instance)[0]


def _huge_for_none(instance):
    """Huge limits stand for none."""
    limits = {key: getattr(instance, key) or 1e12 for key in ("capacity", "max_duration")}
    sites = _sites(instance, lambda site: replace(site, due=site.due or 1e15))
    return replace(instance, **limits, **sites), ranked_plans(instance)[0]


def _with_costs(instance, fixed, rate):
    types = [
        replace(
            one, fixed_cost=(one.fixed_cost + 1) * fixed, distance_cost=one.distance_cost * rate
        )
        for one in instance.fleet
    ]
    changed = replace(instance, vehicle_types=types)
    return changed, ranked_plans(changed)[0]


# Each gives an instance with numbers of very different sizes, and its optimum.
DISTORTIONS = {
    "long times, tiny loads": lambda instance: _in_other_units(instance, 2.0**30, 2.0**-30),
    "short times, huge loads": lambda instance: _in_other_units(instance, 2.0**-30, 2.0**40),
    "a late origin": _late_origin,
    "huge limits": _huge_for_none,
    "huge fixed costs": lambda instance: _with_costs(instance, 1e9, 1.0),
    "tiny costs": lambda instance: _with_costs(instance, 1e-7, 1e-9),
}

"""Infeasibility pre-checks: plain reasons why an instance has no plan.

Each tests a necessary condition against the proof limits, so a reason is a proof.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.clock import time_text
from matheur.instances.emdvrp.data import Depot, ElectricVRP, VehicleType
from matheur.instances.emdvrp.fewest import apart_customers, graph_of, shortest_ways
from matheur.instances.emdvrp.tolerances import Limits, proof_limits, stated_limits
from matheur.instances.names import listing

# What a route for one customer can fail on, from the plainest.
_CHECKS = _NO_VEHICLE, _LOAD, _BATTERY, _DURATION, _ARRIVAL, _RETURN = range(6)
_FITS = len(_CHECKS)


def obstacle(instance: ElectricVRP) -> str | None:
    """Why the instance is infeasible, or None if no plain reason is found."""
    if reason := _too_little_capacity(instance):
        return reason
    reason = _unservable_customer(instance, instance.legs, instance.times)
    if reason is not None:
        # In a given matrix, a way through other nodes may be shorter than the direct one.
        ways = shortest_ways(instance)
        return None if ways is None else _unservable_customer(instance, *ways)
    vehicles = _most_vehicles(instance)
    if vehicles < len(instance.customers) and len(apart := apart_customers(instance)) > vehicles:
        return (
            f"no two of {listing(map(instance.node_name, apart))} can be on one route within their "
            f"windows, so {len(apart)} vehicles are needed, but there are {vehicles:g}"
        )
    return None


def _most_vehicles(instance: ElectricVRP) -> float:
    at_depots = sum(_count_limit(depot.vehicles) for depot in instance.depots)
    of_types = sum(_count_limit(vehicle.count) for vehicle in instance.fleet)
    return min(at_depots, of_types, _count_limit(instance.max_vehicles))


def _too_little_capacity(instance: ElectricVRP) -> str | None:
    """A demand, or the total demand or service time, that the fleet cannot take."""
    limits, stated = proof_limits(instance), stated_limits(instance)
    heaviest = max(instance.customers, key=lambda customer: customer.demand)
    if heaviest.demand > limits.capacity:
        return (
            f'customer "{instance.node_name(heaviest.node)}" needs {heaviest.demand:g}, '
            f"{heaviest.demand - stated.capacity:g} more than a vehicle carries"
        )
    fleets = {
        depot.node: _count_limit(depot.vehicles) for depot in instance.depots if depot.vehicles != 0
    }
    vehicles = _most_vehicles(instance)
    if vehicles == 0:
        return "there are no vehicles"

    def supplies(limits_of: Callable[..., Limits]) -> dict[str, float]:
        widest = limits_of(instance)
        sent_out = sum(
            min(count * widest.capacity, widest.depot_capacity[node])
            for node, count in fleets.items()
        )
        carried, left = 0.0, vehicles
        for vehicle in sorted(instance.fleet, key=lambda one: -(one.capacity or math.inf)):
            if count := min(left, _count_limit(vehicle.count)):
                carried += count * limits_of(instance, vehicle).capacity
                left = left - count if count < math.inf else 0
        return {"vehicles can carry": carried, "depots can send out": sent_out}

    demand = instance.demand.sum()
    most = supplies(proof_limits)
    for what, supply in supplies(stated_limits).items():
        if demand > most[what]:
            short = demand - supply
            return f"customers need {demand:g}, but the {what} only {supply:g}: {short:g} short"
    service = instance.service.sum()
    if service > vehicles * limits.duration:
        time = vehicles * stated.duration
        return (
            f"service alone takes {service:g}, but the vehicles have only {time:g}: "
            f"{service - time:g} short"
        )
    return None


class _Failures(NamedTuple):
    """By customer: the first check that a route for it alone fails, its amount and the limit."""

    check: Floats
    amount: Floats
    limit: Floats


def _unservable_customer(instance: ElectricVRP, legs: Floats, times: Floats) -> str | None:
    """A customer whom even a route of its own cannot serve, from any depot with any vehicle."""
    is_limited = any(one.max_duration or one.battery for one in instance.fleet)
    if not is_limited and not instance.is_rich:
        return None
    count = len(instance.customers)
    nearest = _Failures(np.full(count, _NO_VEHICLE), np.zeros(count), np.zeros(count))
    for vehicle in instance.fleet:
        limits = proof_limits(instance, vehicle), stated_limits(instance, vehicle)
        for depot in filter(vehicle.can_start_at, instance.depots):
            own = _failures(instance, depot, vehicle, limits, legs, times)
            is_nearer = own.amount - own.limit < nearest.amount - nearest.limit
            is_better = (own.check > nearest.check) | (own.check == nearest.check) & is_nearer
            nearest = _Failures(*np.where(is_better, own, nearest))
    worst = np.lexsort((nearest.limit - nearest.amount, nearest.check))[0]
    check, amount, limit = (column[worst] for column in nearest)
    if check == _FITS:
        return None
    customer = f'customer "{instance.node_name(instance.customers[worst].node)}"'
    excess, time = amount - limit, time_text(instance, amount)
    return {
        _NO_VEHICLE: "no type of vehicle is at a depot that may send any",
        _LOAD: f"{customer} needs {amount:g}, {excess:g} more than a vehicle and its depot supply",
        _BATTERY: f"{customer} cannot be reached: there and back from the nearest charging points "
        f"needs {amount:g}, {excess:g} more than the battery holds",
        _DURATION: f"{customer} cannot be reached: a route takes at least {amount:g}, "
        f"{excess:g} over max_duration",
        _ARRIVAL: f"{customer} cannot be reached in time: no vehicle is there before {time}, "
        f"{excess:g} after its due",
        _RETURN: f"{customer} cannot be served in time: no vehicle is back before {time}, "
        f"{excess:g} after its depot's due",
    }[int(check)]


def _failures(
    instance: ElectricVRP,
    depot: Depot,
    vehicle: VehicleType,
    limits: tuple[Limits, Limits],
    legs: Floats,
    times: Floats,
) -> _Failures:
    """`limits` are those of the proof, and the stated ones for the message."""
    proof, stated = limits
    customers = instance.customer_nodes
    stretch, out, back = _round_trips(instance, depot.node, proof.reach, legs)
    there, home = out / instance.speed, back / instance.speed
    if instance.travel_time is not None:
        there, home = times[depot.node, customers], times[customers, depot.node]

    def charging(distance: Floats) -> Floats:
        return vehicle.charge_rate * np.maximum(0, distance - proof.reach)

    service = instance.service[customers]
    duration = there + service + home + charging(out + back)
    arrival = depot.ready + there + charging(out)
    start = np.maximum(arrival, instance.windows[0][customers])
    end = np.maximum(start + service + home, depot.ready + duration)
    supply = [min(one.capacity, one.depot_capacity[depot.node]) for one in limits]
    consumption = vehicle.consumption or 0.0
    tests = {
        _LOAD: (instance.demand[customers], *supply),
        _BATTERY: (stretch * consumption, proof.reach * (consumption or 1), vehicle.battery or 0),
        _DURATION: (duration, proof.duration, stated.duration),
        _ARRIVAL: (arrival, proof.due[customers], stated.due[customers]),
        _RETURN: (end, proof.due[depot.node], stated.due[depot.node]),
    }
    failures = np.zeros((3, len(customers)))
    failures[0] = _FITS
    for check, (amount, most, limit) in reversed(tests.items()):
        failures = np.where(amount > most, np.broadcast_arrays(check, amount, limit), failures)
    return _Failures(*failures)


def _round_trips(
    instance: ElectricVRP, depot: int, reach: float, legs: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each customer, lower bounds on the stretch between two charges, the way out and back."""
    customers = instance.customer_nodes
    stations = instance.stations if instance.max_stops != 0 else ()
    points = np.array([depot, *stations])
    among = legs[np.ix_(points, points)]
    graph = graph_of(np.where(among <= reach, among, np.inf))
    outward = (dijkstra(graph, indices=0), legs[np.ix_(points, customers)])
    homeward = (dijkstra(graph.T, indices=0), legs[np.ix_(customers, points)].T)
    stretch = np.zeros(len(customers))
    ways = []
    for depot_to_point, point_to_customer in (outward, homeward):
        stretch += point_to_customer[np.isfinite(depot_to_point)].min(axis=0)
        ways.append((depot_to_point[:, None] + point_to_customer).min(axis=0))
    return stretch, ways[0], ways[1]


def _count_limit(limit: int | None) -> float:
    return math.inf if limit is None else limit

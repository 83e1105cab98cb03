"""The independent checker, written from the problem statement. No solver imports this file."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from matheur.core.verdict import Count, Verdict
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan, VehicleType, vehicle_count
from matheur.instances.emdvrp.route_rules import RouteRules, compared
from matheur.instances.emdvrp.tolerances import accepted_limits


def check_plan(instance: ElectricVRP, plan: RoutePlan) -> Verdict:
    """The plan's cost, and every rule that it breaks."""
    if unknown := list(_unknown_numbers(instance, plan)):
        return Verdict(None, unknown)

    violations = []
    routes = _Routes(instance, plan)
    types = routes.types()
    cost = 0.0
    for number in range(len(plan.routes)):
        if number not in routes.closed:
            violations.append(f"route {number} does not start and end at one depot")
            continue
        cost += routes.cost(number, types[number])
        violations += [f"route {number} {fault}" for fault in routes.faults(number, types[number])]

    visits = Counter(node for route in plan.routes for node in route[1:-1])
    for node in instance.customer_nodes.tolist():
        if visits[node] != 1:
            violations.append(f"customer {instance.node_name(node)} is served {visits[node]} times")
    driven = [plan.routes[number] for number in routes.driven]
    violations += _fleet_faults(instance, driven, [types[number] for number in routes.driven])
    stops = sum(visits[node] for node in instance.stations)
    if _too_many(stops, instance.max_stops):
        violations.append(f"there are {stops} charging stops, more than {instance.max_stops}")

    opened = {route[0] for route in driven}
    cost += sum(depot.opening_cost for depot in instance.depots if depot.node in opened)
    if instance.objective == "vehicles":
        return Verdict(cost, violations, first=Count("vehicles", vehicle_count(instance, plan)))
    return Verdict(cost, violations)


def with_types(instance: ElectricVRP, plan: RoutePlan) -> RoutePlan:
    """The plan with the types that the checker takes for it, where there is a choice."""
    if plan.types is not None or len(instance.fleet) == 1 or any(_unknown_numbers(instance, plan)):
        return plan
    return replace(plan, types=_Routes(instance, plan).types())


def _unknown_numbers(instance: ElectricVRP, plan: RoutePlan) -> Iterator[str]:
    for node in sorted({node for route in plan.routes for node in route}):
        if not 0 <= node < instance.n:
            yield f"{node} is not a node (0 to {instance.n - 1})"
    for number in sorted(set(plan.types or ())):
        if not 0 <= number < len(instance.fleet):
            yield f"{number} is not a vehicle type (0 to {len(instance.fleet) - 1})"


class _Routes:
    """A plan's routes, by their numbers, as each type of vehicle would drive them."""

    def __init__(self, instance: ElectricVRP, plan: RoutePlan) -> None:
        self.instance = instance
        self.plan = plan
        depots = set(instance.depot_nodes.tolist())
        self.closed = {
            number
            for number, route in enumerate(plan.routes)
            if len(route) > 1 and route[0] in depots and route[-1] == route[0]
        }
        self.driven = [number for number in sorted(self.closed) if len(plan.routes[number]) > 2]
        self._rules: dict[int, RouteRules] = {}

    def faults(self, number: int, kind: int) -> list[str]:
        plan = self.plan
        if kind not in self._rules:
            self._rules[kind] = RouteRules(self.instance, self.instance.fleet[kind])
        charges = None if plan.charges is None else plan.charges[number]
        starts = None if plan.starts is None else plan.starts[number]
        return list(self._rules[kind].faults(plan.routes[number], charges, starts))

    def cost(self, number: int, kind: int) -> float:
        route = self.plan.routes[number]
        vehicle = self.instance.fleet[kind]
        if len(route) == 2:
            return 0.0
        distance = sum(self.instance.legs[route[:-1], route[1:]].tolist())
        return vehicle.fixed_cost + vehicle.distance_cost * distance

    def types(self) -> list[int]:
        """The stated types; or the cheapest that work; or else each route's with fewest faults."""
        if self.plan.types is not None:
            return list(self.plan.types)
        types = [0] * len(self.plan.routes)
        kinds = range(len(self.instance.fleet))
        if len(kinds) == 1 or not self.driven:
            return types
        faults = np.array([[len(self.faults(r, kind)) for kind in kinds] for r in self.driven])
        costs = np.array([[self.cost(r, kind) for kind in kinds] for r in self.driven])
        least_faults = faults == faults.min(axis=1, keepdims=True)
        chosen = _cheapest_types(np.where(least_faults, costs, np.inf), self.instance.fleet)
        for number, kind in zip(self.driven, chosen, strict=True):
            types[number] = kind
        return types


def _cheapest_types(costs: np.ndarray, fleet: Sequence[VehicleType]) -> list[int]:
    """A type for each row of `costs`, within the counts if that is possible."""
    from scipy.optimize import linear_sum_assignment

    routes = len(costs)
    counts = [routes if one.count is None else min(routes, one.count) for one in fleet]
    type_of_vehicle = np.repeat(np.arange(len(fleet)), counts)
    try:
        _, vehicles = linear_sum_assignment(costs[:, type_of_vehicle])
    except ValueError:
        vehicles = []
    chosen = type_of_vehicle[vehicles] if len(vehicles) == routes else costs.argmin(axis=1)
    return chosen.tolist()


def _fleet_faults(
    instance: ElectricVRP, routes: list[Sequence[int]], types: list[int]
) -> Iterator[str]:
    capacities = accepted_limits(instance).depot_capacity
    demand = instance.demand.tolist()
    for depot in instance.depots:
        name = instance.node_name(depot.node)
        own = [route for route in routes if route[0] == depot.node]
        if _too_many(len(own), depot.vehicles):
            yield f"depot {name} sends {len(own)} vehicles, but has {depot.vehicles}"
        load = math.fsum(demand[node] for route in own for node in route)
        if load > capacities[depot.node]:
            yield f"depot {name} supplies {compared(load, 'more', depot.capacity)}"
    for kind, count in sorted(Counter(types).items()):
        vehicle = instance.fleet[kind]
        if _too_many(count, vehicle.count):
            yield f'{count} routes need a "{vehicle.name}", but there are {vehicle.count}'
    if _too_many(len(routes), instance.max_vehicles):
        yield f"there are {len(routes)} routes, more than {instance.max_vehicles}"


def _too_many(count: int, limit: int | None) -> bool:
    return limit is not None and count > limit

"""The independent checker: plain NumPy, written from the problem statement. No solver imports this file."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from matheur.core.verdict import Verdict
from matheur.instances.emdvrp.routing import ElectricVRP, RoutePlan

_TOLERANCE = 1e-7


def _over(value: float, limit: float | None) -> bool:
    return limit is not None and value > limit * (1 + _TOLERANCE)


def check_plan(problem: ElectricVRP, plan: RoutePlan) -> Verdict:
    if strange := sorted({node for route in plan.routes for node in route if not 0 <= node < problem.n}):
        return Verdict(None, [f"{node} is not a node (0 to {problem.n - 1})" for node in strange])
    customers, stations = {customer.node: customer for customer in problem.customers}, set(problem.stations)
    depots, name = {depot.node: depot for depot in problem.depots}, problem.node_name
    violations, total = [], 0.0
    loads: dict[int, list[float]] = {node: [] for node in depots}
    for number, route in enumerate(plan.routes):
        if len(route) < 2 or route[0] not in depots or route[-1] != route[0]:
            violations.append(f"route {number} does not start and end at one depot")
            continue
        legs = problem.legs[route[:-1], route[1:]].tolist()
        served = [customers[node] for node in route if node in customers]
        load, total = sum(customer.demand for customer in served), total + sum(legs)
        loads[route[0]] += [load] * (len(route) > 2)
        energy, faults = _battery(
            problem, stations, route, legs, None if plan.charges is None else plan.charges[number]
        )
        duration = sum(legs) + sum(customer.service for customer in served) + problem.charge_time * energy
        faults += [
            f"passes {name(k)}, which is no customer or station"
            for k in route[1:-1]
            if k not in customers and k not in stations
        ]
        if _over(load, problem.capacity):
            faults.append(f"carries {load:g}, more than {problem.capacity:g}")
        if _over(duration, problem.max_duration):
            faults.append(f"takes {duration:g}, longer than {problem.max_duration:g}")
        violations += [f"route {number} {fault}" for fault in faults]
    visits = Counter(node for route in plan.routes for node in route[1:-1])
    violations += [f"customer {name(node)} is served {visits[node]} times" for node in customers if visits[node] != 1]
    violations += _fleet(problem, loads, sum(visits[node] for node in stations))
    return Verdict(total, violations)


def _battery(
    problem: ElectricVRP, stations: set[int], route: Sequence[int], legs: list[float], charges: Sequence[float] | None
) -> tuple[float, list[str]]:
    """The energy charged on a route, and what is wrong with it."""
    full = problem.battery or math.inf
    if problem.battery is None:
        return 0.0, ["charges, but there is no battery"] if charges and any(charges) else []
    level, energy, faults, slack = full, 0.0, list[str](), _TOLERANCE * full
    for place, node in enumerate(route):
        level -= problem.consumption * legs[place - 1] if place else 0.0
        if level < -slack:
            return energy, [*faults, f"runs out of energy before {problem.node_name(node)}, by {-level:g}"]
        room = full - level if node in stations and 0 < place < len(route) - 1 else 0.0
        taken = room if charges is None else charges[place]
        if not (room if problem.recharge == "full" else 0) - slack <= taken <= room + slack:
            allowed = f"{room:g}" if problem.recharge == "full" else f"0 to {room:g}"
            faults.append(f"charges {taken:g} at {problem.node_name(node)}, not {allowed}")
        level, energy = level + taken, energy + taken
    # Whatever is left at the end need not have been charged.
    return max(0.0, energy - level) if charges is None and problem.recharge == "partial" else energy, faults


def _fleet(problem: ElectricVRP, loads: dict[int, list[float]], stops: int) -> Iterator[str]:
    for depot in problem.depots:
        name, own = problem.node_name(depot.node), loads[depot.node]
        if _over(len(own), depot.vehicles):
            yield f"depot {name} sends {len(own)} vehicles, but has {depot.vehicles}"
        if _over(sum(own), depot.capacity):
            yield f"depot {name} supplies {sum(own):g}, more than {depot.capacity:g}"
    if _over(vehicles := sum(map(len, loads.values())), problem.max_vehicles):
        yield f"there are {vehicles} routes, more than {problem.max_vehicles}"
    if _over(stops, problem.max_stops):
        yield f"there are {stops} charging stops, more than {problem.max_stops}"

"""Plans in the published solution formats, and as tables."""

import re

import numpy as np

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.result import Result
from matheur.core.table import Column, Table, format_number
from matheur.instances.emdvrp.routing import ElectricVRP, RoutePlan, charged
from matheur.instances.numbers import NumberFile


def read_plan(problem: ElectricVRP, path: PathLike, text: str) -> RoutePlan:
    """CVRPLIB's "Route #1: …"; or a cost, then either Cordeau's lines or lists of nodes with commas."""
    if re.search(r"^\s*route", text, re.IGNORECASE | re.MULTILINE):
        lines = re.sub(r"(?im)^[ \t]*(route[^:\n]*:|cost.*|time.*)", "", text)
        depot = _only_depot(problem)
        return RoutePlan([[depot, *row, depot] for _, row in NumberFile(path, lines, titled=False).rows()])
    numbers = NumberFile(path, text.replace(",", " "))
    rows = numbers.rows()[int(numbers.widths[0] == 1) :]
    if "," in text:
        return RoutePlan([row.tolist() for _, row in rows])
    routes = []
    for position, row in rows:
        depot = problem.depots[numbers.whole(position, "the depot", 1, len(problem.depots)) - 1].node
        if len(row) < 5:
            raise numbers.error(position, "expected depot, vehicle, duration, load, and the customers")
        # Some files put a 0, or the depot's own number, at both ends.
        routes.append([depot, *(node - 1 for node in row[4:] if node not in (0, depot + 1)), depot])
    return RoutePlan(routes)


def _only_depot(problem: ElectricVRP) -> int:
    if len(problem.depots) > 1:
        raise InputError("a .sol file names no depots, but this instance has several")
    return problem.depots[0].node


def sol_text(problem: ElectricVRP, result: Result) -> str:
    _only_depot(problem)
    routes = [" ".join(map(str, route[1:-1])) for route in result.solution.routes if len(route) > 2]
    lines = [f"Route #{number}: {route}" for number, route in enumerate(routes, start=1)]
    return "\n".join([*lines, f"Cost {result.objective:.12g}", ""])


def battery_levels(problem: ElectricVRP, plan: RoutePlan) -> list[np.ndarray]:
    """For each route, rows of distance so far, energy on arrival, and energy charged."""
    levels = []
    for route, charges in zip(plan.routes, plan.charges or charged(problem, plan.routes).charges or (), strict=True):
        along = np.append(0, problem.legs[route[:-1], route[1:]].cumsum())
        level = (problem.battery or 0) - problem.consumption * along + np.cumsum(charges) - charges
        levels.append(np.column_stack([along, level, charges]))
    return levels


def route_table(problem: ElectricVRP, plan: RoutePlan) -> Table:
    numbers = ["demand", "distance", "battery", "charge"][: 4 if problem.battery else 2]
    demand = problem.at_nodes("demand")
    rows = [
        [number, problem.node_name(node), demand[node], *level][: 2 + len(numbers)]
        for number, (route, levels) in enumerate(zip(plan.routes, battery_levels(problem, plan), strict=True))
        for node, level in zip(route, levels.tolist(), strict=True)
    ]
    return Table([Column("route"), Column("site"), *(Column(title, format_number) for title in numbers)], rows)

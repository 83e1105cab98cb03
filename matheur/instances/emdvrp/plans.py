"""Plans in the published solution formats, and as tables."""

import re

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.result import Result
from matheur.core.table import Column, Table, format_number
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.schedules import plan_with_charges
from matheur.instances.formats.numbers import NumberFile
from matheur.instances.formats.solution_tables import (
    name_cells,
    name_columns,
    positions,
    solution_in,
)
from matheur.instances.formats.tables import UserTable
from matheur.instances.names import Names

# Distances in a table that a spreadsheet shows with two decimals still count as unchanged.
_SHOWN_DISTANCE = 0.01
_AMOUNTS = ("demand", "distance", "battery", "charge")


def read_plan(instance: ElectricVRP, path: PathLike, text: str) -> RoutePlan:
    """A table of stops; a CVRPLIB .sol; or, after a cost, Cordeau's lines or lists of nodes."""
    with solution_in(path, text, ("site",), ("route",), _AMOUNTS) as table:
        if table is not None:
            return _from_table(instance, table)
    if re.search(r"^\s*route", text, re.IGNORECASE | re.MULTILINE):
        return _from_sol(instance, path, text)
    numbers = NumberFile(path, text.replace(",", " "))
    rows = numbers.rows()
    starts_with_cost = numbers.widths[0] == 1
    if starts_with_cost:
        rows = rows[1:]
    if "," in text:
        return RoutePlan([row.tolist() for _, row in rows])
    return RoutePlan([_cordeau_route(instance, numbers, position, row) for position, row in rows])


def _from_sol(instance: ElectricVRP, path: PathLike, text: str) -> RoutePlan:
    """Lines of "Route #1: …", without the depot."""
    depot = _only_depot(instance)
    only_nodes = re.sub(r"(?im)^[ \t]*(route[^:\n]*:|cost.*|time.*)", "", text)
    rows = NumberFile(path, only_nodes, titled=False).rows()
    return RoutePlan([[depot, *row, depot] for _, row in rows])


def _cordeau_route(
    instance: ElectricVRP, numbers: NumberFile, position: int, row: Floats
) -> list[int]:
    depot_number = numbers.integer(position, "the depot", 1, len(instance.depots))
    depot = instance.depots[depot_number - 1].node
    if len(row) < 5:
        raise numbers.error(position, "expected depot, vehicle, duration, load, and the customers")
    # Some files put a 0, or the depot's own number, at both ends.
    return [depot, *(node - 1 for node in row[4:] if node not in (0, depot + 1)), depot]


def _only_depot(instance: ElectricVRP) -> int:
    if len(instance.depots) > 1:
        raise InputError("a .sol file names no depots, but this instance has several")
    return instance.depots[0].node


def sol_text(instance: ElectricVRP, result: Result) -> str:
    """A result in CVRPLIB's .sol format."""
    _only_depot(instance)
    routes = [" ".join(map(str, route[1:-1])) for route in result.solution.routes if len(route) > 2]
    lines = [f"Route #{number}: {route}" for number, route in enumerate(routes, start=1)]
    return "\n".join([*lines, f"Cost {result.objective:.12g}", ""])


def battery_levels(instance: ElectricVRP, plan: RoutePlan) -> list[Floats]:
    """For each route, rows of distance so far, energy on arrival, and energy charged."""
    all_charges = plan.charges or plan_with_charges(instance, plan.routes).charges or ()
    levels = []
    for route, charges in zip(plan.routes, all_charges, strict=True):
        along = np.append(0, instance.legs[route[:-1], route[1:]].cumsum())
        on_leaving = (instance.battery or 0) - instance.consumption * along + np.cumsum(charges)
        levels.append(np.column_stack([along, on_leaving - charges, charges]))
    return levels


def route_table(instance: ElectricVRP, plan: RoutePlan) -> Table:
    """A row for each node of each route."""
    titles = _AMOUNTS if instance.battery else _AMOUNTS[:2]
    names = Names.of(instance.names, instance.n)
    demand = instance.at_nodes("demand")
    rows = []
    for number, levels in enumerate(battery_levels(instance, plan)):
        for node, level in zip(plan.routes[number], levels.tolist(), strict=True):
            amounts = [demand[node], *level][: len(titles)]
            rows.append([number, *name_cells(names, node, names.ambiguous), *amounts])
    amount_columns = [Column(title, format_number) for title in titles]
    return Table([Column("route"), *name_columns("site", names.ambiguous), *amount_columns], rows)


def _from_table(instance: ElectricVRP, table: UserTable) -> RoutePlan:
    """Each route's rows are its nodes, in order. Only partial charging uses the charges."""
    nodes = np.array(positions(table, "site", Names.of(instance.names, instance.n)))
    rows_of: dict[str, list[int]] = {}
    for row, route in enumerate(table.texts("route")):
        rows_of.setdefault(route, []).append(row)
    plan = RoutePlan([nodes[rows].tolist() for rows in rows_of.values()])
    if instance.recharge == "full" or not instance.battery or not table.filled("charge"):
        return plan

    given = table.numbers("charge", blank=np.nan)
    distances = table.numbers("distance", blank=np.nan)
    charges = []
    for (route, rows), levels in zip(rows_of.items(), battery_levels(instance, plan), strict=True):
        along, _, least = levels.T
        same_distances = np.allclose(distances[rows], along, atol=_SHOWN_DISTANCE)
        was_edited = "distance" in table and not same_distances
        if was_edited or np.isnan(given[rows]).any():
            table.note(
                f'route {route} was changed, so "charge" is not used there; '
                "each stop takes the least it needs"
            )
            charges.append(least.tolist())
        else:
            charges.append(given[rows].tolist())
    return RoutePlan(plan.routes, charges)

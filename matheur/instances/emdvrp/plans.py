"""Plans in the published solution formats, and from tables."""

import re

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.result import Result
from matheur.instances.emdvrp.clock import clock_text
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.itinerary import TIMES, WINDOW, itineraries
from matheur.instances.formats.cells import seconds_in
from matheur.instances.formats.numbers import NumberFile
from matheur.instances.formats.solution_tables import (
    position_in,
    positions,
    solution_in,
)
from matheur.instances.formats.tables import UserTable
from matheur.instances.names import Names

# Amounts in a table that a spreadsheet shows with two decimals still count as unchanged.
_SHOWN_AMOUNT = 0.01
# With windows, Cordeau's files have a rounded time after each node.
_START_IN_BRACKETS = re.compile(r"\([ \d.]*\)")
_AMOUNTS = ("demand", "distance", "battery", "charge")


def read_plan(instance: ElectricVRP, path: PathLike, text: str) -> RoutePlan:
    """A table of stops; a CVRPLIB .sol; or, after a cost, Cordeau's lines or lists of nodes."""
    derived = (*_AMOUNTS, *WINDOW, *TIMES, "load", "vehicle") if instance.is_rich else _AMOUNTS
    with solution_in(path, text, ("site",), ("route",), derived) as table:
        if table is not None:
            return _from_table(instance, table)
    if re.search(r"^\s*route", text, re.IGNORECASE | re.MULTILINE):
        return _from_sol(instance, path, text)
    numbers = NumberFile(path, _START_IN_BRACKETS.sub("", text).replace(",", " "))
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
    # SINTEF's files have some lines of prose before the word "Solution".
    preamble = re.match(r"(?is).*?^solution[ \t\r]*$(?=\s*route)", text, re.MULTILINE)
    if preamble is not None:
        text = "\n" * preamble[0].count("\n") + text[preamble.end() :]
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


def _from_table(instance: ElectricVRP, table: UserTable) -> RoutePlan:
    """Each route's rows are its nodes, in order. Only partial charging uses the charges."""
    nodes = np.array(positions(table, "site", Names.of(instance.names, instance.n)))
    rows_of: dict[str, list[int]] = {}
    for row, route in enumerate(table.texts("route")):
        rows_of.setdefault(route, []).append(row)
    routes = [nodes[rows].tolist() for rows in rows_of.values()]
    types = (
        [_type_in(instance, table, rows) for rows in rows_of.values()]
        if instance.vehicle_types and table.filled("vehicle")
        else None
    )
    plan = RoutePlan(routes, types=types)
    if instance.is_rich and _has_other_times(instance, table, plan, list(rows_of.values())):
        table.note("its times are not checked; a route is feasible if any schedule works")
    # With windows the charges must fit to the last digit, so the checker finds its own.
    if (
        instance.recharge == "full"
        or instance.is_rich
        or not instance.battery
        or not table.filled("charge")
    ):
        return plan

    given = table.numbers("charge", blank=np.nan)
    distances = table.numbers("distance", blank=np.nan)
    charges = []
    for (route, rows), stops in zip(rows_of.items(), itineraries(instance, plan), strict=True):
        along, least = stops.distance, stops.charge
        same_distances = np.allclose(distances[rows], along, atol=_SHOWN_AMOUNT)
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


def _has_other_times(
    instance: ElectricVRP, table: UserTable, plan: RoutePlan, rows_of_routes: list[list[int]]
) -> bool:
    """Whether some start in the table is not the one that we would write for this plan."""
    if not table.filled("start"):
        return False
    rows = np.concatenate(rows_of_routes)
    starts = np.concatenate([route.start for route in itineraries(instance, plan)])
    if clock := clock_text(instance):
        given = [seconds_in(table.cells("start")[row]) for row in rows]
        return given != [seconds_in(clock(start)) for start in starts]
    written = table.numbers("start", blank=np.nan)[rows]
    return not np.allclose(written, starts, atol=_SHOWN_AMOUNT)


def _type_in(instance: ElectricVRP, table: UserTable, rows: list[int]) -> int:
    """The type that a route's rows name. Cells after the first may be empty."""
    names = Names([vehicle.name or "" for vehicle in instance.fleet])
    cells = table.cells("vehicle")
    named = [row for row in rows if cells[row]] or rows[:1]
    first, *others = (position_in(table, row, "vehicle", names) for row in named)
    for row, other in zip(named[1:], others, strict=True):
        if other != first:
            raise table.error(row, f'this route already has the vehicle "{names.names[first]}"')
    return first

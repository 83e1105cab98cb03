"""A plan as people read it: what happens at each stop, and each route in a line."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.table import Column, Table, format_count, format_number
from matheur.instances.emdvrp.clock import clock_text
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan, VehicleType
from matheur.instances.emdvrp.schedules import Trip, plan_with_charges
from matheur.instances.emdvrp.tolerances import accepted_limits, stated_limits
from matheur.instances.formats.solution_tables import name_cells, name_columns
from matheur.instances.names import Names

TIMES = ("arrival", "waiting", "start", "departure")
WINDOW = ("ready", "due")
# Less than this share of the clock, or of the battery, is a rounding error.
_ROUNDING = 1e-9


class Itinerary(NamedTuple):
    """One route, by place. `battery` is on arriving, and `load` on leaving."""

    nodes: list[int]
    vehicle: VehicleType
    demand: Floats
    load: Floats
    distance: Floats
    battery: Floats
    charge: Floats
    arrival: Floats
    waiting: Floats
    start: Floats
    departure: Floats
    ready: Floats
    due: Floats


def itineraries(instance: ElectricVRP, plan: RoutePlan) -> list[Itinerary]:
    """With the plan's own charges and starts, as far as it has them."""
    all_charges = plan.charges or plan_with_charges(instance, plan.routes, plan.types).charges or ()
    limits = [accepted_limits(instance, vehicle) for vehicle in instance.fleet]
    stated = [stated_limits(instance, vehicle) for vehicle in instance.fleet]
    found = []
    for number, (route, kind) in enumerate(plan.typed_routes()):
        vehicle = instance.fleet[kind]
        trip = Trip(instance, vehicle, route)
        charge = np.array(all_charges[number])
        starts = plan.starts[number] if plan.starts else None
        ready, due, _ = trip.windows(stated[kind])
        start = np.array(starts or trip.starts(charge.tolist(), trip.windows(limits[kind])))
        arrival = np.append(start[0], start[:-1] + trip.busy(charge.tolist()))
        demand = instance.demand[trip.route]
        battery = (vehicle.battery or 0) - trip.consumed + np.cumsum(charge) - charge
        is_empty = battery < _ROUNDING * (vehicle.battery or 0)
        found.append(
            Itinerary(
                nodes=trip.route,
                vehicle=vehicle,
                demand=demand,
                load=np.append(demand[::-1].cumsum()[::-1][1:], 0.0),
                distance=np.append(0, instance.legs[route[:-1], route[1:]].cumsum()),
                battery=np.where(is_empty, 0.0, battery) if instance.is_rich else battery,
                charge=charge,
                arrival=arrival,
                waiting=np.where(start - arrival > _ROUNDING * start, start - arrival, 0.0),
                start=start,
                departure=start + trip.service + trip.charge_time * charge,
                ready=np.array(ready),
                due=np.array(due),
            )
        )
    return found


def route_table(instance: ElectricVRP, plan: RoutePlan) -> Table:
    """A row for each node of each route."""
    titles = ["demand", "distance"]
    if instance.is_rich:
        titles = [*(WINDOW if instance.has_windows else ()), *TIMES, "demand", "load", "distance"]
    if any(vehicle.battery for vehicle in instance.fleet):
        titles += ["battery", "charge"]
    names = Names.of(instance.names, instance.n)
    clock = clock_text(instance)
    rows = []
    for number, route in enumerate(itineraries(instance, plan)):
        columns = [getattr(route, title).tolist() for title in titles]
        for node, *values in zip(route.nodes, *columns, strict=True):
            cells = [
                _cell(title, value, route.vehicle, clock)
                for title, value in zip(titles, values, strict=True)
            ]
            site = name_cells(names, node, names.ambiguous)
            rows.append([number, route.vehicle.name, *site, *cells])
    amounts = [_column(title, clock) for title in titles]
    heads = [Column("route"), Column("vehicle"), *name_columns("site", names.ambiguous), *amounts]
    shown = [head.title != "vehicle" or bool(instance.vehicle_types) for head in heads]
    return Table(heads, rows).keeping(shown)


def summary_table(instance: ElectricVRP, plan: RoutePlan) -> Table:
    """A row for each route that is driven. Opening costs are in a note."""
    clock = clock_text(instance)
    rows = []
    for number, route in enumerate(itineraries(instance, plan)):
        vehicle = route.vehicle
        stops = sum(node in instance.station_set for node in route.nodes[1:-1])
        length = float(route.distance[-1])
        times = [float(route.start[0]), float(route.start[-1])]
        row: list[Any] = [number, vehicle.name, instance.node_name(route.nodes[0])]
        row += [len(route.nodes) - 2 - stops, stops, float(route.load[0]), vehicle.capacity, length]
        row += [*map(clock or float, times), times[1] - times[0], float(route.waiting.sum())]
        if len(route.nodes) > 2:
            rows.append([*row, vehicle.fixed_cost + vehicle.distance_cost * length])
    heads = [Column(title) for title in ("route", "vehicle", "depot")]
    heads += [Column("customers", format_count), Column("charging stops", format_count)]
    heads += [Column(title, format_number) for title in ("load", "capacity", "distance")]
    heads += [Column(title, str if clock else format_number) for title in ("leaves", "returns")]
    heads += [Column(title, format_number) for title in ("duration", "waiting", "cost")]
    opened = {route[0] for route in plan.routes if len(route) > 2}
    notes = [
        f"opening {instance.node_name(depot.node)} costs {format_number(depot.opening_cost)}"
        for depot in instance.depots
        if depot.opening_cost and depot.node in opened
    ]
    is_shown = {
        "vehicle": bool(instance.vehicle_types),
        "charging stops": bool(instance.stations),
        "waiting": instance.has_windows,
    }
    return Table(heads, rows, notes).keeping([is_shown.get(head.title, True) for head in heads])


def _is_clock_time(title: str) -> bool:
    return title in (*WINDOW, *TIMES) and title != "waiting"


def _column(title: str, clock: Callable[[float], str] | None) -> Column:
    return Column(title) if clock and _is_clock_time(title) else Column(title, format_number)


def _cell(
    title: str, value: float, vehicle: VehicleType, clock: Callable[[float], str] | None
) -> Any:
    if title in ("battery", "charge") and vehicle.battery is None:
        return None
    if (title, value) in (("ready", 0), ("due", np.inf)):
        return None
    return clock(value) if clock and _is_clock_time(title) else value

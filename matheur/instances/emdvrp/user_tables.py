"""An instance from users' tables: sites, and optionally vehicles, distances and travel times."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, located
from matheur.core.settings import Setting, unchanged
from matheur.instances.emdvrp.data import Customer, Depot, VehicleType
from matheur.instances.emdvrp.table_units import Travel, restate_rates, timing
from matheur.instances.formats.inputs import Inputs
from matheur.instances.formats.pairs import TRAVEL_TIMES
from matheur.instances.formats.places import (
    PLACE_HEADINGS,
    coordinate_columns,
    join_keys,
    legs_between,
    site_places,
    sites_and_distances,
)
from matheur.instances.formats.reading import Fields, Settings
from matheur.instances.formats.tables import Layout, UserTable
from matheur.instances.formats.titles import Heading
from matheur.instances.formats.units import COUNT, ENERGY, LOAD, MONEY, TIME
from matheur.instances.names import Names, letters
from matheur.instances.values import positive_amount

SIDE_TABLES = ("fleet", "times")
ROUTING_TABLE_SETTINGS = (
    Setting("fleet", unchanged, "a table of vehicle types, to go with a table of sites"),
    Setting("times", unchanged, "a matrix or a list of travel times, to go with a table of sites"),
    Setting("hourly_speed", positive_amount, "distance in an hour, for times such as 08:30"),
)

_READY = ("ready", "readytime", "earliest", "opens", "open", "windowstart", "twstart", "notbefore")
_DUE = ("due", "duedate", "duetime", "latest", "closes", "close", "windowend", "twend", "deadline")
_SITES = Layout(
    "sites",
    {
        "name": Heading(("name", "site", "id")),
        "kind": Heading(("kind", "type", "role")),
        **PLACE_HEADINGS,
        "demand": Heading(("demand", "load", "quantity"), LOAD),
        "service": Heading(("service", "servicetime"), TIME),
        "vehicles": Heading(("vehicles", "fleet"), COUNT),
        "capacity": Heading(("capacity", "depotcapacity"), LOAD),
        "ready": Heading(_READY, TIME),
        "due": Heading(_DUE, TIME),
        "opening_cost": Heading(("openingcost",), MONEY),
    },
    [("kind", "x", "y"), ("kind", "latitude", "longitude"), ("kind", "demand")],
    may_hold_matrix=True,
)
_FLEET = Layout(
    "vehicles",
    {
        "name": Heading(("name", "vehicle", "type", "vehicletype")),
        "count": Heading(("count", "number", "vehicles", "available"), COUNT),
        "capacity": Heading(("capacity", "payload"), LOAD),
        "max_duration": Heading(("maxduration", "duration", "shift"), TIME),
        "battery": Heading(("battery",), ENERGY),
        "consumption": Heading(("consumption",), ENERGY),
        "charge_time": Heading(("chargetime",), TIME),
        "fixed_cost": Heading(("fixedcost",), MONEY),
        "distance_cost": Heading(("distancecost", "costperkm", "costpermile"), MONEY),
        "depot": Heading(("depot", "home")),
    },
    [("name", meaning) for meaning in ("count", "capacity", "fixed_cost", "battery")],
)
# The roles of each kind of site in a table.
_KINDS = {
    "depot": {"depot"},
    "customer": {"customer"},
    "client": {"customer"},
    "station": {"station"},
    "charger": {"station"},
    "depot+station": {"depot", "station"},
}
_ROLES_BY_LETTERS = {letters(kind): roles for kind, roles in _KINDS.items()}
# What an empty cell of the fleet means.
_INHERITED = "the setting of that name, or no limit"
_IF_EMPTY = {
    "count": "no limit",
    "capacity": _INHERITED,
    "max_duration": _INHERITED,
    "battery": _INHERITED,
    "consumption": "the setting of that name, or 1",
    "charge_time": "the setting of that name, or 0",
    "fixed_cost": "0",
    "distance_cost": "1",
}


def from_tables(inputs: Inputs) -> Fields | None:
    """None if the source is no table."""
    fleet = inputs.table("fleet", _FLEET)
    listed_times = inputs.side("times", TRAVEL_TIMES, matrix=True)
    table, matrix = sites_and_distances(inputs, _SITES)
    if table is None and matrix is None:
        return None
    if table is None:
        raise InputError(
            "this is a matrix of distances, which does not say who is a depot or a customer; "
            "set nodes= to a table of name, kind and demand"
        )
    table.require("kind")
    times = None if listed_times is None else inputs.as_distances(listed_times)
    has_no_places = matrix is None and not (table.further or coordinate_columns(table))
    if times is not None and has_no_places:
        times.note("there are no distances, so these times stand for them too")
        matrix, times = times, None
    distance, coords, distance_unit = site_places(table, matrix)
    fields: Fields = {"distance": distance, "coords": coords, "names": table.names()}
    travel = Travel(distance_unit, has_no_places, None, None)
    if times is not None:
        road_times = legs_between(times, join_keys(table, times))
        travel = Travel(distance_unit, False, road_times, times.unit)
    if fleet is not None:
        restate_rates(fleet, distance_unit)
    fields |= timing(table, fleet, travel, inputs.settings)
    fields |= _sites(table, inputs.settings)
    if fleet is not None:
        fields["vehicle_types"] = _vehicle_types(fleet, table, fields["depots"])
    return fields


def _sites(table: UserTable, settings: Settings) -> Fields:
    roles = _roles(table)
    if "capacity" in settings:
        table.require("demand")
    is_customer = ["customer" in own for own in roles]
    is_depot = ["depot" in own for own in roles]
    demand = table.amounts_of("demand", "customer", is_customer, 0.0, "0")
    service = table.amounts_of("service", "customer", is_customer, 0.0, "0")
    has_window = np.logical_or(is_customer, is_depot).tolist()
    windows = {
        meaning: table.amounts_of(meaning, "customer or a depot", has_window, math.nan, "no limit")
        for meaning in ("ready", "due")
    }
    table.align("capacity", "demand")
    limits = {"capacity": table.amounts_of("capacity", "depot", is_depot, math.nan, "no limit")}
    limits["opening_cost"] = table.amounts_of("opening_cost", "depot", is_depot, 0.0, "0")
    if "vehicles" in settings:
        table.pass_over(["vehicles"], "vehicles= is set")
    else:
        limits["vehicles"] = table.amounts_of("vehicles", "depot", is_depot, math.nan, "no limit")
    amounts = {"demand": demand, "service": service}
    return {
        "depots": _records(table, Depot, is_depot, limits | windows),
        "customers": _records(table, Customer, is_customer, amounts | windows),
        "stations": [node for node, own in enumerate(roles) if "station" in own],
    }


def _roles(table: UserTable) -> list[set[str]]:
    roles = []
    for row, kind in enumerate(table.texts("kind")):
        if letters(kind) not in _ROLES_BY_LETTERS:
            shown = table.cells("kind")[row][:40]
            raise table.error(row, f'kind must be one of {", ".join(_KINDS)}, not "{shown}"')
        roles.append(_ROLES_BY_LETTERS[letters(kind)])
    return roles


def _records(
    table: UserTable, kind: type, rows: Sequence[bool], columns: dict[str, Floats]
) -> list[Any]:
    nodes = np.flatnonzero(rows).tolist()
    return [_record(table, row, kind, columns, node=row) for row in nodes]


def _record(table: UserTable, row: int, kind: type, columns: dict[str, Floats], **more: Any) -> Any:
    given = {
        key: float(values[row]) for key, values in columns.items() if not math.isnan(values[row])
    }
    for key in given.keys() & {"vehicles", "count"}:
        if given[key] % 1:
            raise table.error(row, f"{key} must be a whole number, not {given[key]:g}")
    if given.get("due", math.inf) < given.get("ready", 0) and table.has_clock_times("due"):
        ready, due = table.cells("ready")[row], table.cells("due")[row]
        cure = "write 02:00 of the next day as 26:00"
        raise table.error(row, f"due ({due}) is before ready ({ready}); {cure}")
    with located(f"{table.place}, row {table.row_numbers[row]}"):
        return kind(**given, **more)


def _vehicle_types(fleet: UserTable, sites: UserTable, depots: list[Depot]) -> list[VehicleType]:
    if "demand" in sites:
        fleet.convert("capacity", sites.unit("demand"), f'"{sites.title("demand")}"')
    columns = {
        meaning: fleet.amounts_of(meaning, "type", [True] * len(fleet), math.nan, if_empty)
        for meaning, if_empty in _IF_EMPTY.items()
    }
    names = Names.of(sites.names(), len(sites))
    depot_nodes = [depot.node for depot in depots]
    types: list[VehicleType] = []
    for row, name in enumerate(fleet.names() or [None] * len(fleet)):
        home = None
        if cell := fleet.cells("depot")[row]:
            found = [node for node in names.find(cell) if node in depot_nodes]
            if len(found) != 1:
                raise fleet.error(row, f'"{cell[:40]}" is not the name of one depot')
            (home,) = found
        if name is not None and name in (one.name for one in types):
            raise fleet.error(row, f'there is already a type "{name[:40]}"')
        types.append(_record(fleet, row, VehicleType, columns, name=name, depot=home))
    return types

"""An instance from users' tables: sites, and optionally vehicles, distances and travel times.

All times are brought into one unit. That is the unit of the travel times if they have one, and else
that of the windows. Cells such as 08:30 count in minutes, unless their title names a unit.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, located
from matheur.core.settings import Setting, unchanged
from matheur.instances.emdvrp.data import Customer, Depot, VehicleType
from matheur.instances.formats.cells import seconds_in
from matheur.instances.formats.inputs import Inputs
from matheur.instances.formats.matrices import Matrix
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
from matheur.instances.formats.units import COUNT, LOAD, MONEY, TIME, Unit
from matheur.instances.names import Names, letters
from matheur.instances.values import positive_amount

SIDE_TABLES = ("fleet", "times")
ROUTING_TABLE_SETTINGS = (
    Setting("fleet", unchanged, "a table of vehicle types, to go with a table of sites"),
    Setting("times", unchanged, "a matrix or a list of travel times, to go with a table of sites"),
    Setting("hourly_speed", positive_amount, "distance in an hour, for times such as 08:30"),
)
# Among an instance's settings: the seconds in its unit of time, if its table had clock times.
CLOCK = "seconds_per_unit"

_READY = ("ready", "readytime", "earliest", "opens", "windowstart", "twstart", "notbefore")
_DUE = ("due", "duedate", "duetime", "latest", "closes", "windowend", "twend", "deadline")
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
        "battery": Heading(("battery",), COUNT),
        "consumption": Heading(("consumption",), COUNT),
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
_SECONDS_IN_AN_HOUR = 3600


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
    if times is not None and matrix is None and not (table.further or coordinate_columns(table)):
        times.note("there are no distances, so these times stand for them too")
        matrix, times = times, None
    distance, coords, travel_unit = site_places(table, matrix)
    fields: Fields = {"distance": distance, "coords": coords, "names": table.names()}
    if times is not None:
        fields["travel_time"] = legs_between(times, join_keys(table, times))
    fields |= _timing(table, fleet, times, travel_unit, inputs.settings)
    fields |= _sites(table, inputs.settings)
    if fleet is not None:
        fields["vehicle_types"] = _vehicle_types(fleet, table, fields["depots"])
    return fields


def _timing(
    table: UserTable,
    fleet: UserTable | None,
    times: Matrix | None,
    distance_unit: Unit | None,
    settings: Settings,
) -> Fields:
    """Have all times read in one unit. Returns the speed in it, and what results are to show."""
    columns = [(table, "due"), (table, "ready")]
    columns += [(fleet, "max_duration"), (fleet, "charge_time")] if fleet else []
    columns = [(source, meaning) for source, meaning in columns if source.filled(meaning)]
    has_speed = bool(settings.keys() & {"speed", "hourly_speed"})
    if settings.keys() >= {"speed", "hourly_speed"} or (has_speed and times is not None):
        raise InputError("give only one of speed=, hourly_speed= and times=")
    unit, leader = (distance_unit if times is None else times.unit), "travel"
    is_timed_travel = unit is not None and unit.dimension in TIME
    if not (columns or has_speed or times):
        if "max_duration" in settings or is_timed_travel:
            table.convert("service", unit, leader)
        return {}

    columns.append((table, "service"))
    if not is_timed_travel:
        units = ((source.unit(meaning), meaning) for source, meaning in columns)
        unit, leader = next(((one, name) for one, name in units if one and one.size), (None, ""))
    for source, meaning in columns:
        source.convert(meaning, unit, leader)
    fields: Fields = {}
    seconds = unit.size if unit is not None else None
    cells = [*table.cells("ready"), *table.cells("due")]
    if seconds and any(seconds_in(cell) is not None for cell in cells):
        fields["shown"] = {CLOCK: seconds}
    if "hourly_speed" in settings:
        if seconds is None or is_timed_travel:
            cause = (
                "the distances are times already" if is_timed_travel else "the times have no unit"
            )
            raise InputError(f"hourly_speed= cannot be used, since {cause}; set speed= instead")
        fields["speed"] = settings["hourly_speed"] * seconds / _SECONDS_IN_AN_HOUR
    elif unit is not None and seconds and not is_timed_travel:
        hourly = settings.get("speed", 1) * _SECONDS_IN_AN_HOUR / seconds
        length = distance_unit.name if distance_unit else "units of distance"
        speed = f"vehicles drive {hourly:g} {length} in an hour; set hourly_speed= to change that"
        table.note(
            f"times are in {unit.name}, so " + (speed if times is None else "are those of times=")
        )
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
    with located(f"{table.place}, row {table.row_numbers[row]}"):
        return kind(**given, **more)


def _vehicle_types(fleet: UserTable, sites: UserTable, depots: list[Depot]) -> list[VehicleType]:
    """An empty cell is no limit and no cost of its own."""
    if "demand" in sites:
        fleet.convert("capacity", sites.unit("demand"), f'"{sites.title("demand")}"')
    numeric = [meaning for meaning, heading in _FLEET.headings.items() if heading.dimensions]
    columns = {meaning: fleet.numbers(meaning, low=0, blank=math.nan) for meaning in numeric}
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

"""CVRPLIB and .evrp files, and VRPLIB's sections for time windows and for mixed fleets."""

from collections import Counter
from pathlib import Path

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.settings import integer
from matheur.instances.emdvrp.data import MAX_STATIONS, VehicleType
from matheur.instances.emdvrp.layouts import MOST_VEHICLES
from matheur.instances.formats.foreign import FLEET_SECTIONS, RICH_ROUTING_TYPES
from matheur.instances.formats.places import MAX_NODES
from matheur.instances.formats.reading import Fields, Settings
from matheur.instances.formats.tsplib import KeywordFile
from matheur.instances.names import listing
from matheur.instances.values import amount, positive_amount

_TYPES = ("CVRP", "ACVRP", "VRP", "DCVRP", "ADCVRP", "EVRP", "MDVRP")
_KEYWORDS = (
    "CAPACITY",
    "DISTANCE",
    "SERVICE_TIME",
    "STATIONS",
    "ENERGY_CAPACITY",
    "ENERGY_CONSUMPTION",
    "VEHICLES",
    "VEHICLES_MAX_DURATION",
)
_SECTIONS = (
    "DEMAND_SECTION",
    "DEPOT_SECTION",
    "STATIONS_COORD_SECTION",
    "SERVICE_TIME_SECTION",
    "TIME_WINDOW_SECTION",
)
# Files of TYPE HFVRP hold their costs in hundredths.
_HFVRP_COST_UNIT = 100


def from_keywords(file: KeywordFile, settings: Settings) -> Fields:
    """Stations are the file's last nodes."""
    kind = file.require_type(*_TYPES, *RICH_ROUTING_TYPES)
    file.refuse_others([*_KEYWORDS, *_SECTIONS, *FLEET_SECTIONS])
    n = file.required("DIMENSION", integer(2, MAX_NODES))
    num_stations = file.value("STATIONS", integer(0, MAX_STATIONS)) or 0
    # Some .evrp files count their stations in DIMENSION, and some do not.
    if num_stations and len(file.section("NODE_COORD_SECTION").widths) != n:
        n += num_stations
    num_others = n - num_stations
    electric = "ENERGY_CAPACITY" in file
    # The published values of these kinds are for unrounded legs, whatever EUC_2D says.
    rounding = "none" if electric or kind in RICH_ROUTING_TYPES else "file"
    coords, distance = file.geometry(n, settings.get("rounding", rounding))
    stations = file.nodes("STATIONS_COORD_SECTION", n).tolist() if num_stations else []
    if len(stations) != num_stations:
        raise InputError(
            f"STATIONS is {num_stations}, but STATIONS_COORD_SECTION has {len(stations)}"
        )
    demand = file.by_node("DEMAND_SECTION", num_others, 1)[:, 0]
    depots = file.nodes("DEPOT_SECTION", n).tolist()
    _note_depots(file, "DEMAND_SECTION", demand, depots)
    if "SERVICE_TIME_SECTION" in file:
        service = file.by_node("SERVICE_TIME_SECTION", num_others, 1)[:, 0]
        _note_depots(file, "SERVICE_TIME_SECTION", service, depots)
    else:
        service = np.full(n, file.value("SERVICE_TIME", amount) or 0.0)
    windows = _windows(file, num_others, required=kind.endswith("TW"))
    types = _vehicle_types(file, depots, _HFVRP_COST_UNIT if kind == "HFVRP" else 1)
    read_capacity = file.value if "CAPACITY_SECTION" in file else file.required
    fields = {
        "coords": coords,
        "distance": distance,
        "depots": [{"node": node, **windows.get(node, {})} for node in depots],
        "customers": [
            {"node": k, "demand": demand[k], "service": service[k], **windows.get(k, {})}
            for k in range(num_others)
            if k not in depots
        ],
        "stations": stations,
        "capacity": read_capacity("CAPACITY", positive_amount),
        "max_duration": _max_duration(file),
        "battery": file.value("ENERGY_CAPACITY", positive_amount),
        "consumption": file.required("ENERGY_CONSUMPTION", amount) if electric else None,
        "max_vehicles": None if types else _vehicle_limit(file, settings),
        "vehicle_types": types,
    }
    return fields | {"notes": file.notes()}


def _note_depots(file: KeywordFile, section: str, values: Floats, depots: list[int]) -> None:
    if filled := [depot + 1 for depot in depots if depot < len(values) and values[depot]]:
        file.note(f"{section} is not used for node {listing(filled, quote='')}, which is a depot")


def _windows(file: KeywordFile, count: int, required: bool) -> dict[int, dict[str, float]]:
    if not required and "TIME_WINDOW_SECTION" not in file:
        return {}
    rows = file.by_node("TIME_WINDOW_SECTION", count, 2).tolist()
    for node, (ready, due) in enumerate(rows, start=1):
        if not 0 <= ready <= due:
            raise InputError(f"TIME_WINDOW_SECTION: node {node} is open {ready:g} to {due:g}")
    return {node: {"ready": ready, "due": due} for node, (ready, due) in enumerate(rows)}


def _max_duration(file: KeywordFile) -> float | None:
    limits = [file.value(key, amount) for key in ("DISTANCE", "VEHICLES_MAX_DURATION")]
    return min(filter(None, limits), default=None)


def _vehicle_types(file: KeywordFile, depots: list[int], cost_unit: int) -> list[VehicleType]:
    """Equal vehicles make a type, in the order of their first rows."""
    sections = [section for section in FLEET_SECTIONS if section in file]
    if not sections:
        return []
    count = file.value("VEHICLES", _fleet_size) or len(file.section(sections[0]).widths)
    columns = {FLEET_SECTIONS[key]: file.by_node(key, count, 1)[:, 0] for key in sections}
    for key in columns.keys() & {"fixed_cost", "distance_cost"}:
        columns[key] = columns[key] / cost_unit
    if "depot" in columns:
        columns["depot"] = columns["depot"] - 1
        if (wrong := np.setdiff1d(columns["depot"], depots)).size:
            raise InputError(f"VEHICLES_DEPOT_SECTION: node {wrong[0] + 1:g} is no depot")
    vehicles = Counter(zip(*(column.tolist() for column in columns.values()), strict=True))
    return [
        VehicleType(count=equal, **dict(zip(columns, row, strict=True)))
        for row, equal in vehicles.items()
    ]


def _fleet_size(text: str) -> int | None:
    if text.casefold() in ("0", "inf", "infinite", "unlimited"):
        return None
    return integer(1, MOST_VEHICLES)(text)


def _vehicle_limit(file: KeywordFile, settings: Settings) -> int | None:
    """VEHICLES, except in the .evrp layout, where it is the least number of routes."""
    vehicles = file.value("VEHICLES", _fleet_size)
    is_evrp = "ENERGY_CAPACITY" in file and ".vrp" not in Path(file.path).name.lower()
    if not is_evrp:
        return vehicles
    if vehicles is not None and not settings.keys() & {"max_vehicles", "vehicles"}:
        file.note(
            f"VEHICLES is no limit in the .evrp layout; to make it one, set max_vehicles={vehicles}"
        )
    return None

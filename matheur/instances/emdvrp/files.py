"""Reading instances: Cordeau, CVRPLIB and .evrp files, and tables of sites."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.instances.emdvrp import layouts
from matheur.instances.emdvrp.data import Customer, Depot, ElectricVRP
from matheur.instances.emdvrp.vrplib import from_keywords
from matheur.instances.formats.matrices import Matrix
from matheur.instances.formats.numbers import NumberFile
from matheur.instances.formats.places import PLACE_HEADINGS, PLACE_SETTINGS, site_places
from matheur.instances.formats.reading import Fields, Reader, Settings
from matheur.instances.formats.tables import TABLE_SETTINGS, Layout, UserTable
from matheur.instances.formats.titles import Heading
from matheur.instances.formats.tsplib import ROUNDING, KeywordFile, has_sections
from matheur.instances.formats.units import COUNT, LOAD, TIME
from matheur.instances.names import letters

FILE_SETTINGS = (ROUNDING, layouts.CONVENTION, *PLACE_SETTINGS, *TABLE_SETTINGS)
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
    },
    [("kind", "x", "y"), ("kind", "latitude", "longitude"), ("kind", "demand")],
    may_hold_matrix=True,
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


def _from_sites(table: UserTable | None, matrix: Matrix | None, settings: Settings) -> Fields:
    if table is None:
        raise InputError(
            "this is a matrix of distances, which does not say who is a depot or a customer; "
            "set nodes= to a table of name, kind and demand"
        )
    table.require("kind")
    distance, coords, unit = site_places(table, matrix)
    roles = _roles(table)
    if "capacity" in settings:
        table.require("demand")
    if "max_duration" in settings or (unit is not None and unit.dimension in TIME):
        table.convert("service", unit, "travel")
    is_customer = ["customer" in own for own in roles]
    demand = table.amounts_of("demand", "customer", is_customer, 0.0, "0")
    service = table.amounts_of("service", "customer", is_customer, 0.0, "0")
    customers = np.flatnonzero(is_customer).tolist()
    return {
        "distance": distance,
        "coords": coords,
        "names": table.names(),
        "depots": _depots(table, ["depot" in own for own in roles], settings),
        "customers": [Customer(node, demand[node], service[node]) for node in customers],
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


def _depots(table: UserTable, is_depot: list[bool], settings: Settings) -> list[Depot]:
    table.align("capacity", "demand")
    capacities = table.amounts_of("capacity", "depot", is_depot, math.nan, "no limit")
    if "vehicles" in settings:
        table.pass_over(["vehicles"], "vehicles= is set")
        vehicles = np.full(len(table), math.nan)
    else:
        vehicles = table.amounts_of("vehicles", "depot", is_depot, math.nan, "no limit")
    depots = []
    for node in np.flatnonzero(is_depot).tolist():
        if vehicles[node] % 1 > 0:
            raise table.error(node, f"vehicles must be a whole number, not {vehicles[node]:g}")
        limits = [
            None if math.isnan(limit) else limit for limit in (vehicles[node], capacities[node])
        ]
        depots.append(Depot(node, *limits))
    return depots


def _from_text(path: PathLike, text: str, settings: Settings) -> Fields:
    if layouts.is_solomon(text):
        return layouts.from_solomon(path, text, settings)
    if layouts.is_schneider(text):
        return layouts.from_schneider(path, text)
    if has_sections(text):
        return from_keywords(KeywordFile(path, text), settings)
    return layouts.from_numbers(NumberFile(path, text))


_reader = Reader(
    "emdvrp",
    ElectricVRP,
    _SITES,
    from_text=_from_text,
    from_sites=_from_sites,
    is_published=lambda text: layouts.is_schneider(text) or layouts.is_solomon(text),
)


def read_routing(source: Any, settings: Settings) -> ElectricVRP:
    return with_fleet(_reader(source, settings), settings)


def with_fleet(instance: ElectricVRP, settings: Settings) -> ElectricVRP:
    """The instance with the setting `vehicles`, if there is one, at every depot."""
    if "vehicles" not in settings:
        return instance
    depots = [replace(depot, vehicles=settings["vehicles"]) for depot in instance.depots]
    return replace(instance, depots=depots)

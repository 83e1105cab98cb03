"""The data of `emdvrp`, and its solutions."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.errors import InputError
from matheur.core.instance import assign
from matheur.core.jsonable import ONLY_IF_SET
from matheur.core.parameters import convert_parameters, parameter
from matheur.core.settings import Converter, convert, integer, one_of
from matheur.instances.formats.places import PlacedInstance
from matheur.instances.formats.reading import records
from matheur.instances.names import label
from matheur.instances.values import (
    amount,
    distinct_names,
    float_array,
    integer_list,
    listed,
    positive_amount,
    sealed,
)

MAX_STATIONS = 1000
MAX_VEHICLE_TYPES = 100
COUNT = integer(0, 10**9)
# What a vehicle type takes from the instance, unless it has its own.
_INHERITED = ("capacity", "max_duration", "battery", "consumption", "charge_time")


def _only_if_set(default: Any = None) -> Any:
    return field(default=default, metadata=ONLY_IF_SET)


def _convert_fields(record: Any, **converters: Converter) -> None:
    """Validate the fields of a frozen record. One that is None takes its default, if it has one."""
    for key, converter in converters.items():
        if getattr(record, key) is not None:
            assign(record, **{key: convert(key, converter, getattr(record, key))})
        else:
            assign(record, **{key: getattr(type(record), key, None)})


def _check_window(site: "Depot | Customer") -> None:
    _convert_fields(site, ready=amount, due=amount)
    if site.due is not None and site.due < site.ready:
        raise InputError(f"due ({site.due:g}) is before ready ({site.ready:g})")


@dataclass(frozen=True)
class Depot:
    """A depot, with optional limits on its routes and on the demand that they serve in all.

    Its routes leave from `ready` on and are back by `due`. It costs `opening_cost` if it has any.
    """

    node: int
    vehicles: int | None = None
    capacity: float | None = None
    ready: float = _only_if_set(0.0)
    due: float | None = _only_if_set()
    opening_cost: float = _only_if_set(0.0)

    def __post_init__(self) -> None:
        _convert_fields(self, node=COUNT, vehicles=COUNT, capacity=amount, opening_cost=amount)
        _check_window(self)


@dataclass(frozen=True)
class Customer:
    """A customer, with its demand and its service time. Service starts from `ready` to `due`."""

    node: int
    demand: float = 0.0
    service: float = 0.0
    ready: float = _only_if_set(0.0)
    due: float | None = _only_if_set()

    def __post_init__(self) -> None:
        _convert_fields(self, node=COUNT, demand=amount, service=amount)
        _check_window(self)


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """A kind of vehicle. A route costs its `fixed_cost`, and `distance_cost` for each unit.

    At most `count` routes have the type, and all start at the node `depot`, if that is given. A
    limit or a rate that it leaves out is the instance's.
    """

    name: str | None = _only_if_set()
    count: int | None = _only_if_set()
    capacity: float | None = _only_if_set()
    max_duration: float | None = _only_if_set()
    battery: float | None = _only_if_set()
    consumption: float | None = _only_if_set()
    charge_time: float | None = _only_if_set()
    fixed_cost: float = _only_if_set(0.0)
    distance_cost: float = _only_if_set(1.0)
    depot: int | None = _only_if_set()

    def __post_init__(self) -> None:
        _convert_fields(self, name=label, count=COUNT, depot=COUNT)
        _convert_fields(self, **dict.fromkeys(_INHERITED[:3], positive_amount))
        _convert_fields(self, consumption=amount, charge_time=amount)
        _convert_fields(self, fixed_cost=amount, distance_cost=amount)

    @property
    def range(self) -> float:
        """How far a full battery goes."""
        return self.battery / self.consumption if self.battery and self.consumption else math.inf

    @property
    def charge_rate(self) -> float:
        """The time to charge for a unit of distance."""
        if self.range == math.inf:
            return 0.0
        return (self.charge_time or 0.0) * (self.consumption or 0.0)

    def can_start_at(self, depot: Depot) -> bool:
        return self.count != 0 and depot.vehicles != 0 and self.depot in (None, depot.node)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ElectricVRP(PlacedInstance):
    """Vehicles from several depots serve customers, and may charge at stations.

    Give `coords`, or a `distance` matrix; and a `speed`, or a `travel_time` matrix. Depots,
    customers and vehicle types are dicts with the fields of `Depot`, `Customer` and `VehicleType`.
    `max_vehicles` and `max_stops` limit the routes and the charging stops of the whole plan. An
    absent limit is no limit. With `seconds_per_unit`, the length of a unit of time, plans show
    their times as a clock does.
    """

    coords: Floats | None = None
    distance: Floats | None = None
    depots: Sequence[Depot]
    customers: Sequence[Customer]
    stations: Sequence[int] = ()
    capacity: float | None = parameter(positive_amount, "what a vehicle carries", None)
    max_duration: float | None = parameter(
        positive_amount, "the longest route, from leaving to returning", None
    )
    battery: float | None = parameter(positive_amount, "the energy of a full battery", None)
    consumption: float = parameter(amount, "energy for a unit of distance", 1.0)
    charge_time: float = parameter(amount, "time for a unit of energy", 0.0)
    recharge: str = parameter(
        one_of("full", "partial"), "whether a stop always fills the battery", "full"
    )
    max_vehicles: int | None = parameter(COUNT, "routes in the whole plan", None)
    max_stops: int | None = parameter(COUNT, "charging stops in the whole plan", None)
    names: Sequence[str] | None = None
    speed: float = parameter(positive_amount, "distance in a unit of time", 1.0, **ONLY_IF_SET)
    travel_time: Floats | None = _only_if_set()
    vehicle_types: Sequence[VehicleType] = _only_if_set(())
    objective: str = parameter(
        one_of("cost", "vehicles"),
        "the least cost; or the fewest vehicles, and then the least cost",
        "cost",
        **ONLY_IF_SET,
    )
    seconds_per_unit: float | None = _only_if_set()

    def __post_init__(self) -> None:
        self._place("distance", self.distance, self.coords)
        self._assign(
            depots=records(Depot, "depots", self.depots),
            customers=records(Customer, "customers", self.customers),
            stations=tuple(integer_list("stations", self.stations)),
            vehicle_types=records(
                VehicleType,
                "vehicle_types",
                () if self.vehicle_types is None else self.vehicle_types,
            ),
        )
        convert_parameters(self)
        _convert_fields(self, seconds_per_unit=positive_amount)
        self._check_roles()
        self._check_types()
        if self.travel_time is not None:
            if self.speed != 1:
                raise InputError("give speed or travel_time, not both")
            self._assign(travel_time=self._second_matrix("travel_time", self.travel_time))

    def _check_roles(self) -> None:
        if not self.depots or not self.customers:
            raise InputError("at least one depot and one customer are needed")
        if len(self.stations) > MAX_STATIONS:
            raise InputError(
                f"there are {len(self.stations):,} stations, and the limit is {MAX_STATIONS:,}"
            )
        customers = [customer.node for customer in self.customers]
        for others in ([depot.node for depot in self.depots], self.stations):
            for node, times in Counter([*customers, *others]).items():
                if not 0 <= node < self.n:
                    raise InputError(f"{node} is not a node (0 to {self.n - 1})")
                if times > 1:
                    raise InputError(
                        f"node {node} is listed twice; only a depot can be a station as well"
                    )

    def _check_types(self) -> None:
        types = self.vehicle_types
        if len(types) > MAX_VEHICLE_TYPES:
            raise InputError(
                f"there are {len(types):,} vehicle types, and the limit is {MAX_VEHICLE_TYPES}"
            )
        names = [vehicle.name for vehicle in self.fleet]
        distinct_names("vehicle_types", names, len(names))
        for number, vehicle in enumerate(types):
            if vehicle.depot is not None and vehicle.depot not in self.depot_nodes:
                raise InputError(f"vehicle_types[{number}]: node {vehicle.depot} is no depot")

    @functools.cached_property
    def fleet(self) -> tuple[VehicleType, ...]:
        """The vehicle types, each with a name and with what it inherits. There is at least one."""
        fleet = []
        for number, vehicle in enumerate(self.vehicle_types or [VehicleType()]):
            lacking = [key for key in _INHERITED if getattr(vehicle, key) is None]
            inherited = {key: getattr(self, key) for key in lacking}
            fleet.append(replace(vehicle, name=vehicle.name or f"type {number}", **inherited))
        return tuple(fleet)

    @functools.cached_property
    def times(self) -> Floats:
        """The travel time between any two nodes."""
        if self.travel_time is not None:
            return self.travel_time
        return self.legs if self.speed == 1 else sealed(self.legs / self.speed)

    @functools.cached_property
    def windows(self) -> tuple[Floats, Floats]:
        """Each node's `ready` and `due`. A station has no window, even where it is a depot."""
        ready = np.zeros(self.n)
        due = np.full(self.n, math.inf)
        sites: list[Depot | Customer] = [*self.depots, *self.customers]
        for site in sites:
            ready[site.node] = site.ready
            due[site.node] = math.inf if site.due is None else site.due
        return sealed(ready), sealed(due)

    @functools.cached_property
    def has_windows(self) -> bool:
        ready, due = self.windows
        return bool(ready.any() or (due < math.inf).any())

    @property
    def is_rich(self) -> bool:
        """Whether it has windows, travel times, types, opening costs, or fewest vehicles first."""
        has_times = self.has_windows or self.speed != 1 or self.travel_time is not None
        has_costs = any(depot.opening_cost for depot in self.depots) or self.objective != "cost"
        return has_times or has_costs or bool(self.vehicle_types)

    @property
    def range(self) -> float:
        """How far the best full battery goes."""
        return max(vehicle.range for vehicle in self.fleet)

    @functools.cached_property
    def station_set(self) -> frozenset[int]:
        return frozenset(self.stations)

    @functools.cached_property
    def demand(self) -> Floats:
        """By node."""
        return sealed(self.at_nodes("demand"))

    @functools.cached_property
    def service(self) -> Floats:
        """By node."""
        return sealed(self.at_nodes("service"))

    @property
    def customer_nodes(self) -> Ints:
        return np.array([customer.node for customer in self.customers])

    @property
    def depot_nodes(self) -> Ints:
        return np.array([depot.node for depot in self.depots])

    def at_nodes(self, key: str) -> Floats:
        """Each node's "demand" or "service"."""
        amounts = [getattr(customer, key) for customer in self.customers]
        return np.bincount(self.customer_nodes, amounts, self.n)

    def idle_parameters(self) -> dict[str, str]:
        idle = {}
        for key in _INHERITED if self.vehicle_types else ():
            if all(getattr(vehicle, key) is not None for vehicle in self.vehicle_types):
                idle[key] = "every vehicle type has its own"
        if not any(vehicle.battery for vehicle in self.fleet):
            idle |= dict.fromkeys(("consumption", "charge_time", "recharge"), "there is no battery")
        return idle

    def _summary(self) -> str:
        windows = ", time windows" if self.has_windows else ""
        return (
            f"{len(self.customers)} customers, {len(self.depots)} depots, "
            f"{len(self.stations)} stations{windows}"
        )


@dataclass(frozen=True)
class RoutePlan:
    """A solution of `emdvrp`: routes from a depot back to it, with their stations in place.

    `charges` has the energy taken at each node of each route, `starts` the time at which service or
    charging starts there, and `types` each route's place in `vehicle_types`. What is left out is
    taken to be the best that works.
    """

    routes: Sequence[Sequence[int]]
    charges: Sequence[Sequence[float]] | None = None
    types: Sequence[int] | None = _only_if_set()
    starts: Sequence[Sequence[float]] | None = _only_if_set()

    def __post_init__(self) -> None:
        routes = [
            integer_list(f"routes[{r}]", route)
            for r, route in enumerate(listed("routes", self.routes, "routes"))
        ]
        assign(self, routes=routes)
        for key in ("charges", "starts"):
            if getattr(self, key) is None:
                continue
            given = listed(key, getattr(self, key), "lists of numbers")
            rows = [float_array(key, row) for row in given]
            if [row.shape for row in rows] != [(len(route),) for route in routes]:
                raise InputError(f"{key} must hold a number for each node of each route")
            assign(self, **{key: [row.tolist() for row in rows]})
        if self.types is not None:
            assign(self, types=integer_list("types", self.types))
            if len(self.types) != len(routes):
                raise InputError("types must hold a number for each route")

    def typed_routes(self) -> list[tuple[Sequence[int], int]]:
        """Each route with its type. Without `types`, that is the first."""
        return list(zip(self.routes, self.types or [0] * len(self.routes), strict=True))


def vehicle_count(instance: ElectricVRP, plan: RoutePlan) -> int:
    return sum(len(route) > 2 for route in plan.routes)


def stop_count(instance: ElectricVRP, plan: RoutePlan) -> int:
    stations = set(instance.stations)
    return sum(node in stations for route in plan.routes for node in route[1:-1])

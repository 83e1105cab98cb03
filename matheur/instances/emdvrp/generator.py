"""Random instances; and stations, windows or types for instances that have none."""

import math
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.instances.emdvrp.data import Customer, Depot, ElectricVRP, VehicleType
from matheur.instances.emdvrp.files import read_routing, with_fleet
from matheur.instances.formats.reading import Fields, Settings, build
from matheur.instances.geometry import euclidean

# Customers lie in a square of this side, and depots away from its edges.
_SIDE = 100
_DEPOT_MARGIN = 20
_LARGEST_DEMAND = 10
# A new station lies this share of the way from a charging point to a customer.
_STATION_POSITION = (0.6, 0.9)
# The range is this many times what is needed, and at least this many mean round trips are.
_SPARE_RANGE = 1.05
_ROUND_TRIPS_IN_RANGE = 1.2
# The smallest type's share of the capacity, and what a route of the largest costs.
_SMALLEST_VEHICLE = 0.4
_LARGEST_FIXED_COST = 50
# The way to a customer is taken to be this many times the direct one. Windows end within so many of
# the longest ways, and are this share of that time wide.
_DETOUR = 2
_DAY_IN_WAYS = 3
_WINDOW_SHARE = 0.2
_OWN_SETTINGS = ("depots", "stations", "base", "windows", "types", "opening_cost")


def random_routing(settings: Settings, seed: int) -> ElectricVRP:
    """A random instance, or the file `base`, with stations and a battery."""
    rng = np.random.default_rng(seed)
    limits = {key: value for key, value in settings.items() if key not in _OWN_SETTINGS}
    if "base" in settings:
        instance = read_routing(settings["base"], limits)
    else:
        fields = _random_fields(settings["n"], settings["depots"], rng)
        instance = with_fleet(build(ElectricVRP, fields, limits), limits)
    stations = settings.get("stations", round(math.sqrt(len(instance.customers))) + 1)
    if stations:
        instance = _electrified(instance, stations, rng)
    if "opening_cost" in settings:
        depots = [replace(one, opening_cost=settings["opening_cost"]) for one in instance.depots]
        instance = replace(instance, depots=depots)
    if "types" in settings:
        instance = replace(instance, vehicle_types=_vehicle_types(instance, settings["types"]))
    return _with_windows(instance, settings["windows"], rng) if "windows" in settings else instance


def _vehicle_types(instance: ElectricVRP, count: int) -> list[VehicleType]:
    """From the instance's capacity down. A smaller vehicle is cheaper, but not in proportion."""
    capacity = instance.capacity or instance.demand.sum() or 1.0
    return [
        VehicleType(
            capacity=math.ceil(size * capacity),
            fixed_cost=round(_LARGEST_FIXED_COST * size),
            distance_cost=round(math.sqrt(size), 2),
        )
        for size in np.geomspace(1, _SMALLEST_VEHICLE, count)
    ]


def _with_windows(instance: ElectricVRP, share: float, rng: np.random.Generator) -> ElectricVRP:
    """Windows that a route of a customer's own can keep, even by way of stations."""
    way = instance.times[instance.depot_nodes].min(axis=0)
    way *= _DETOUR * (1 + max(vehicle.charge_rate for vehicle in instance.fleet) * instance.speed)
    day = _DAY_IN_WAYS * way[instance.customer_nodes].max()
    customers = []
    for customer in instance.customers:
        due = math.ceil(rng.uniform(way[customer.node], day))
        window = {"ready": max(0, due - math.ceil(_WINDOW_SHARE * day)), "due": due}
        customers.append(replace(customer, **window) if rng.random() < share else customer)
    return replace(instance, customers=customers)


def _random_fields(num_customers: int, num_depots: int, rng: np.random.Generator) -> Fields:
    depot_coords = rng.uniform(_DEPOT_MARGIN, _SIDE - _DEPOT_MARGIN, (num_depots, 2))
    customer_coords = rng.uniform(0, _SIDE, (num_customers, 2))
    demands = rng.integers(1, _LARGEST_DEMAND + 1, num_customers).tolist()
    return {
        "coords": np.vstack([depot_coords, customer_coords]).round(2),
        "depots": [Depot(node) for node in range(num_depots)],
        "customers": [Customer(node, demand) for node, demand in enumerate(demands, num_depots)],
        # About √n routes of √n customers.
        "capacity": _LARGEST_DEMAND + round(_LARGEST_DEMAND / 2 * math.sqrt(num_customers)),
    }


def _electrified(instance: ElectricVRP, count: int, rng: np.random.Generator) -> ElectricVRP:
    """The instance with `count` more stations, and a battery that just reaches every customer.

    Each new station goes towards the customer that is farthest from a charging point.
    """
    coords = instance.coords
    if coords is None or not _is_euclidean(instance.distance, coords):
        raise InputError(
            "stations can be added only where distances are straight lines between x, y coordinates"
        )
    customers = coords[instance.customer_nodes]
    points = list(coords[instance.depot_nodes])
    to_nearest_point = np.min([np.hypot(*(customers - point).T) for point in points], axis=0)
    needed_range = _ROUND_TRIPS_IN_RANGE * (2 * to_nearest_point.mean())
    for _ in range(count):
        target = customers[to_nearest_point.argmax()]
        origin = min(points, key=lambda point: np.hypot(*(point - target)))
        station = origin + rng.uniform(*_STATION_POSITION) * (target - origin)
        points.append(station)
        needed_range = max(needed_range, np.hypot(*(station - origin)))
        to_nearest_point = np.minimum(to_nearest_point, np.hypot(*(customers - station).T))
    reach = _SPARE_RANGE * max(needed_range, 2 * to_nearest_point.max()) or 1.0

    names = instance.names
    if names:
        names = [*names, *(f"new station {number}" for number in range(count))]
    return replace(
        instance,
        coords=np.vstack([coords, points[-count:]]),
        distance=None,
        names=names,
        stations=[*instance.stations, *range(instance.n, instance.n + count)],
        battery=instance.battery or reach * (instance.consumption or 1),
    )


def _is_euclidean(distance: Floats | None, coords: Floats) -> bool:
    """Whether distances are straight lines, as they are or rounded to integers."""
    if distance is None:
        return True
    return not (distance % 1).any() and np.abs(distance - euclidean(coords)).max() <= 1

"""The depots and customers of an instance, as arrays for the kernels."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Flags, Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import search_limits
from matheur.instances.geometry import is_symmetric, nearest
from matheur.instances.values import sealed
from matheur.search.kernels import HUGE

_NEIGHBOURS = 100
_NO_LIMIT = 2**40
# In ranges of the battery: a leg longer than the first is shortened to the second.
_FAR_BEYOND_RANGE = 100.0
_JUST_BEYOND_RANGE = 1.001


class Sites(NamedTuple):
    """Arrays are indexed by node. A limit that the instance lacks is one that nothing reaches."""

    out: Floats  # out[i, j] is the leg from i to j.
    into: Floats  # Its transpose, so that the legs into a node lie together in memory too.
    neighbours: Ints  # The nearest customers, nearest first.
    demand: Floats
    service: Floats
    depot_distance: Floats  # From the nearest depot.
    is_customer: Flags
    # Rows of keys by which the removed customers may be sorted, and the running sums of the orders'
    # weights. The first order is random, and has no use for its row.
    orders: Floats
    order_weights: Floats
    customers: Ints  # A list of nodes, as is `depots`.
    depots: Ints
    vehicles: Ints  # 0 at a node that is no depot.
    depot_capacity: Floats
    capacity: float
    max_duration: float
    max_vehicles: int
    max_stops: int


def sites_of(instance: ElectricVRP) -> Sites:
    legs = _search_legs(instance)
    if instance.distance is None or is_symmetric(legs):
        transposed = legs
    else:
        transposed = np.ascontiguousarray(legs.T)
    # A read-only array is another type to numba, which would compile everything twice.
    transposed.flags.writeable = False

    limits = search_limits(instance)
    vehicles = np.zeros(instance.n, np.int64)
    depot_capacity = np.zeros(instance.n)
    for depot in instance.depots:
        vehicles[depot.node] = count_limit(depot.vehicles)
        depot_capacity[depot.node] = min(HUGE, limits.depot_capacity[depot.node])

    customers = instance.customer_nodes
    others = np.setdiff1d(np.arange(instance.n), customers)
    depot_distance = legs[instance.depot_nodes].min(axis=0)
    orders, weights = zip(*_orders(instance, depot_distance), strict=True)
    return Sites(
        out=legs,
        into=transposed,
        neighbours=nearest(legs, min(_NEIGHBOURS, len(customers) - 1), without=others),
        demand=instance.at_nodes("demand"),
        service=instance.at_nodes("service"),
        depot_distance=depot_distance,
        is_customer=np.isin(np.arange(instance.n), customers),
        orders=np.array(orders),
        order_weights=np.cumsum(weights),
        customers=customers,
        depots=instance.depot_nodes,
        vehicles=vehicles,
        depot_capacity=depot_capacity,
        capacity=min(HUGE, limits.capacity),
        max_duration=min(HUGE, limits.duration),
        max_vehicles=count_limit(instance.max_vehicles),
        max_stops=count_limit(instance.max_stops),
    )


def _orders(instance: ElectricVRP, depot_distance: Floats) -> list[tuple[Floats, float]]:
    """SISR's orders of insertion, with their weights.

    They are random, largest first, farthest first and nearest first; and with windows also the
    narrowest, the earliest and the latest first.
    """
    orders = [
        (np.zeros(instance.n), 4.0),
        (-instance.demand, 4.0),
        (-depot_distance, 2.0),
        (depot_distance, 1.0),
    ]
    if instance.has_windows:
        ready, due = np.minimum(instance.windows, HUGE)
        orders += [(due - ready, 2.0), (ready, 2.0), (-due, 2.0)]
    return orders


def count_limit(limit: int | None) -> int:
    return _NO_LIMIT if limit is None else limit


def _search_legs(instance: ElectricVRP) -> Floats:
    """The legs, with those far beyond the battery's range cut down to just beyond it.

    A matrix may forbid a leg by a huge length, which then only says "go by stations". Left as it
    is, it would drown the other legs of its route, and the detour would cancel it.
    """
    far = _FAR_BEYOND_RANGE * instance.range
    if instance.distance is None or instance.is_rich or instance.legs.max() <= far:
        return instance.legs
    return sealed(np.where(instance.legs > far, _JUST_BEYOND_RANGE * instance.range, instance.legs))

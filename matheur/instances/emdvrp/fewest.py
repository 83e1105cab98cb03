"""Quick lower bounds on the numbers of routes and of open depots, from the total demand."""

import math

import numpy as np

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import proof_limits


def vehicle_capacities(instance: ElectricVRP) -> Floats:
    """The proof limit of each vehicle that a plan could use, the largest first."""
    most = len(instance.customers)
    capacities = [proof_limits(instance, one).capacity for one in instance.fleet]
    counts = [most if one.count is None else min(most, one.count) for one in instance.fleet]
    return np.sort(np.repeat(capacities, counts))[::-1]


def fewest_vehicles(instance: ElectricVRP) -> int:
    return _fewest(instance, vehicle_capacities(instance))


def fewest_depots(instance: ElectricVRP) -> int:
    capacities = proof_limits(instance).depot_capacity.values()
    return _fewest(instance, np.sort(list(capacities))[::-1])


def least_opening_cost(instance: ElectricVRP) -> float:
    cheapest_first = sorted(depot.opening_cost for depot in instance.depots)
    return math.fsum(cheapest_first[: fewest_depots(instance)])


def _fewest(instance: ElectricVRP, largest_first: Floats) -> int:
    return 1 + int(np.searchsorted(largest_first.cumsum(), math.fsum(instance.demand)))

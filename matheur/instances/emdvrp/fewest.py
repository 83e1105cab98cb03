"""A quick lower bound on the number of routes."""

import math

import numpy as np

from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import proof_limits


def fewest_vehicles(instance: ElectricVRP) -> int:
    """As many as it takes of the largest vehicles to carry the total demand."""
    count = len(instance.customers)
    capacities = [
        np.full(count if one.count is None else min(count, one.count), proof_limits(instance, one).capacity)
        for one in instance.fleet
    ]
    largest_first = np.sort(np.concatenate(capacities))[::-1]
    return 1 + int(np.searchsorted(largest_first.cumsum(), math.fsum(instance.demand)))

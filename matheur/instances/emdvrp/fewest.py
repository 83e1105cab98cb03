"""Quick lower bounds on the numbers of routes and of open depots."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import proof_limits

# Shortest paths between all pairs take cubic time.
_MOST_NODES_FOR_ALL_PAIRS = 700
_MOST_CUSTOMERS_FOR_A_CLIQUE = 2000
_CLIQUE_SEEDS = 30


def _vehicle_capacities(instance: ElectricVRP) -> Floats:
    """The proof limit of each vehicle that a plan could use, the largest first."""
    most = len(instance.customers)
    capacities = [proof_limits(instance, one).capacity for one in instance.fleet]
    counts = [most if one.count is None else min(most, one.count) for one in instance.fleet]
    return np.sort(np.repeat(capacities, counts))[::-1]


def fewest_vehicles(instance: ElectricVRP) -> int:
    """As many as it takes to carry the total demand."""
    return _fewest(instance, _vehicle_capacities(instance))


def fewest_depots(instance: ElectricVRP) -> int:
    capacities = proof_limits(instance).depot_capacity.values()
    return _fewest(instance, np.sort(list(capacities))[::-1])


def least_opening_cost(instance: ElectricVRP) -> float:
    cheapest_first = sorted(depot.opening_cost for depot in instance.depots)
    return math.fsum(cheapest_first[: fewest_depots(instance)])


def apart_customers(instance: ElectricVRP) -> list[int]:
    """Customers of whom no two can share a route within their windows: a greedy clique."""
    nodes = instance.customer_nodes
    if not instance.has_windows or len(nodes) > _MOST_CUSTOMERS_FOR_A_CLIQUE:
        return []
    ways = shortest_ways(instance)
    if ways is None:
        return []
    earliest_end = (instance.windows[0] + instance.service)[nodes]
    is_late = (
        earliest_end[:, None] + ways[1][np.ix_(nodes, nodes)] > proof_limits(instance).due[nodes]
    )
    clashes = is_late & is_late.T
    np.fill_diagonal(clashes, False)
    degree = clashes.sum(axis=1)
    best: list[int] = []
    for seed in np.argsort(-degree)[:_CLIQUE_SEEDS].tolist():
        clique, candidates = [seed], clashes[seed]
        while candidates.any():
            clique.append(int(np.where(candidates, degree, -1).argmax()))
            candidates = candidates & clashes[clique[-1]]
        best = max(best, clique, key=len)
    return sorted(nodes[best].tolist())


def shortest_ways(instance: ElectricVRP) -> tuple[Floats, Floats] | None:
    """The least distances and times through any other nodes; None if that would take too long."""
    has_matrix = instance.distance is not None or instance.travel_time is not None
    if not has_matrix:
        return instance.legs, instance.times
    if instance.n > _MOST_NODES_FOR_ALL_PAIRS:
        return None
    legs = floyd_warshall(graph_of(instance.legs))
    if instance.travel_time is None:
        return legs, legs / instance.speed
    return legs, floyd_warshall(graph_of(instance.travel_time))


def graph_of(legs: Floats) -> csr_array:
    """An arc for each finite leg, also for one of length 0."""
    return csgraph_from_dense(legs, null_value=np.inf)


def _fewest(instance: ElectricVRP, largest_first: Floats) -> int:
    return 1 + int(np.searchsorted(largest_first.cumsum(), math.fsum(instance.demand)))

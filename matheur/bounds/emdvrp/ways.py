"""Lower bounds on the way from one customer or depot to the next, whatever stations it takes."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import proof_limits

# On a plane, ways through stations only strengthen the bound. They are skipped beyond this many
# pairs of nodes times stations.
_MOST_STATION_WORK = 1e8
# Sums of whole numbers are exact well beyond this.
_LARGEST_WHOLE_COST = 1e9


def cost_step(instance: ElectricVRP) -> float:
    """1 if every plan's cost is a whole number, and else 0."""
    costs = [depot.opening_cost for depot in instance.depots]
    costs += [cost for one in instance.fleet for cost in (one.fixed_cost, one.distance_cost)]
    rate = max(one.distance_cost for one in instance.fleet)
    parts = [np.array(costs), *(instance.legs if rate else ())]
    is_whole = not any(
        (part % 1).any() or part.max() * max(1, rate) > _LARGEST_WHOLE_COST for part in parts
    )
    return 1.0 if is_whole else 0.0


def least_times(instance: ElectricVRP, distances: Floats, run: Run) -> Floats:
    """For all pairs of nodes, whose `least_distances` are given."""
    if instance.travel_time is None:
        return distances / instance.speed
    if not instance.stations:
        return instance.travel_time.copy()
    everyone = np.arange(instance.n)
    by_stations = _ways_by_stations(instance, instance.travel_time, everyone, np.inf, run)
    return np.minimum(instance.travel_time, 0.0 if by_stations is None else by_stations)


def least_distances(instance: ElectricVRP, nodes: Ints, run: Run) -> Floats:
    """For each pair of nodes, the least that a route can drive from one to the other."""
    direct = instance.legs[np.ix_(nodes, nodes)]
    on_a_plane = instance.distance is None
    if not instance.stations:
        return direct
    if on_a_plane and direct.size * len(instance.stations) > _MOST_STATION_WORK:
        return direct
    reach = proof_limits(instance).reach
    by_stations = _ways_by_stations(instance, instance.legs, nodes, reach, run)
    if by_stations is None:
        return np.zeros(direct.shape)
    if not on_a_plane:
        return np.minimum(direct, by_stations)

    charging_points = np.array([*instance.depot_nodes, *instance.stations])
    reserve = instance.legs[np.ix_(nodes, charging_points)].min(axis=1)
    must_stop = reserve[:, None] + direct + reserve > reach
    # Rounding must not make the costs asymmetric.
    by_stations = np.minimum(by_stations, by_stations.T)
    return np.where(must_stop, np.maximum(direct, by_stations), direct)


def _ways_by_stations(
    instance: ElectricVRP, legs: Floats, nodes: Ints, reach: float, run: Run
) -> Floats | None:
    """The shortest way through a chain of stations for each pair; None if the run stops first."""
    stations = np.array(instance.stations)
    among = legs[np.ix_(stations, stations)]
    in_range = np.where(among <= reach, among, np.inf)
    chains = shortest_path(csgraph_from_dense(in_range, null_value=np.inf))
    to = legs[np.ix_(nodes, stations)]
    back = legs[np.ix_(stations, nodes)]
    ways = np.full((len(nodes), len(nodes)), np.inf)
    for last in range(len(stations)):
        if run.stopped:
            return None
        to_last = (to + chains[:, last]).min(axis=1)
        np.minimum(ways, to_last[:, None] + back[last], out=ways)
    return ways

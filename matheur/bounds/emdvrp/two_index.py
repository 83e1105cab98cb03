"""Bounds from the arcs of a plan: a quick one, and the two-index LP of the CVRP relaxation.

The relaxation keeps the vehicles' capacity and each depot's number of vehicles. It drops the
durations, the depots' capacities, the limits on the whole plan, and all of the battery but the
detours that two adjacent customers force. It drops the windows, and has one type of vehicle with
the largest capacity and the least costs of any. Leaving the stations out of a feasible plan gives
one of its solutions, at no higher cost, so its bounds are valid.
"""

import numpy as np

from matheur.bounds.edges import EdgeProgram
from matheur.bounds.emdvrp.ways import least_distances
from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.fewest import fewest_vehicles, least_opening_cost
from matheur.instances.emdvrp.tolerances import proof_limits, stated_limits
from matheur.instances.geometry import nearest


def quick_bound(instance: ElectricVRP) -> float:
    """The better of two bounds that take one pass over the distances.

    Each customer is left once, by at least its shortest leg. And on a plane, the radial bound: a
    route is at least twice as long as any of its customers is far from a depot, and so at least
    twice the mean of those distances, weighted by shares of the capacity.
    """
    legs = instance.legs
    customers = instance.customer_nodes
    bound = legs[customers, nearest(legs, 1)[customers, 0]].sum()
    if instance.distance is None:
        depot_distance = legs[instance.depot_nodes].min(axis=0)
        carried = (instance.at_nodes("demand") * depot_distance).sum()
        bound = max(bound, 2 * carried / proof_limits(instance).capacity)
    rate, fixed_cost = least_costs(instance)
    fixed = fixed_cost * fewest_vehicles(instance) + least_opening_cost(instance)
    return float(rate * bound + fixed)


def least_costs(instance: ElectricVRP) -> tuple[float, float]:
    """The least that any type pays for a unit of distance, and for a route."""
    fleet = instance.fleet
    return min(one.distance_cost for one in fleet), min(one.fixed_cost for one in fleet)


class CvrpRelaxation:
    """The relaxation's data. Its nodes are the depots, numbered first, and the customers.

    The run must have a solution, whose `routes` keep the LPs feasible.
    """

    def __init__(self, instance: ElectricVRP, run: Run) -> None:
        num_customers = len(instance.customers)
        self.num_depots = len(instance.depots)
        nodes = np.append(instance.depot_nodes, instance.customer_nodes)
        rate, fixed_cost = least_costs(instance)
        self.cost = least_distances(instance, nodes, run)
        np.multiply(self.cost, rate, out=self.cost, where=np.isfinite(self.cost))
        self.cost[: self.num_depots] += fixed_cost / 2
        self.cost[:, : self.num_depots] += fixed_cost / 2
        # What every plan pays beside its arcs.
        self.offset = least_opening_cost(instance)
        self.cost[: self.num_depots, : self.num_depots] = np.inf

        demands = instance.at_nodes("demand")[instance.customer_nodes]
        total = float(demands.sum()) or 1.0
        # A negative demand keeps a node out of the cuts' sets.
        self.demand = np.append(np.full(self.num_depots, -1.0), demands)
        self.capacity = min(stated_limits(instance).capacity, total)
        # The capacity with the checker's tolerance. Proofs rest on this one.
        self.most_load = total
        if stated_limits(instance).capacity < np.inf:
            self.most_load = min(proof_limits(instance).capacity, 2 * total)

        fleets = [num_customers if d.vehicles is None else d.vehicles for d in instance.depots]
        self.vehicles = np.minimum(fleets, num_customers)
        self.routes = self._renumbered(run.solution, nodes)
        # Costs go to the solver in this unit, so that they are near 1.
        self.unit = max(0.0, (run.objective or 0.0) - self.offset) / num_customers or 1.0

    def degree_limits(self) -> tuple[Floats, Floats]:
        """The least and the most edges at each node."""
        twos = np.full(len(self.cost) - self.num_depots, 2.0)
        lower = np.append(np.full(self.num_depots, -np.inf), twos)
        upper = np.append(2 * self.vehicles, twos)
        return lower, upper

    def _renumbered(self, plan: RoutePlan, nodes: Ints) -> list[Ints]:
        """A plan's routes in the relaxation's numbers, without stations."""
        number = {node: place for place, node in enumerate(nodes.tolist())}
        routes = []
        for route in plan.routes:
            depot = number[route[0]]
            customers = [number[k] for k in route[1:-1] if number.get(k, -1) >= self.num_depots]
            if customers:
                routes.append(np.array([depot, *customers, depot]))
        return routes


def capacity_cut_bound(
    relaxation: CvrpRelaxation, run: Run, time_share: float = 1.0
) -> EdgeProgram | None:
    """Offer the bounds of the two-index LP, adding rounded capacity inequalities for a time.

    Returns the solved LP, or None if the run stops first.
    """
    end = run.elapsed + time_share * run.remaining
    edges = EdgeProgram(relaxation.cost, *relaxation.degree_limits(), relaxation.unit)
    tails = np.concatenate([route[:-1] for route in relaxation.routes])
    heads = np.concatenate([route[1:] for route in relaxation.routes])
    edges.start(tails, heads)
    for bound in edges.rounds(relaxation.demand, relaxation.most_load, run):
        run.offer_bound(bound + relaxation.offset)
        if run.elapsed > end:
            break
    return edges if edges.solve(run) else None

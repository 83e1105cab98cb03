"""The Lagrangian dual over q-routes with capacity cuts: its smoothed form, and its exact value.

For any duals π of the customers and μ ≥ 0 of some capacity cuts, a plan costs at least

    Σ π[i] + Σ right_hand_side[S] μ[S] + the reduced costs of its routes.

`shortest.py` bounds the last term, which makes that a bound. As Christofides, Mingozzi and Toth do,
each customer is charged its weight's share of the cheapest route through it, so duals that are poor
in one place lose little elsewhere.

Good duals are those that maximise the first two terms less T Σ exp(−reduced cost[r] / T) over all
q-routes, for a small temperature T. That function is smooth and concave. It is taken on a sparse
graph, which gains the arcs that an exact pass finds to matter.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import issymmetric

from matheur.bounds.edges import separate_capacity_cuts, subtract_cuts
from matheur.bounds.emdvrp.smoothed.levels import Levels, load_levels, time_levels
from matheur.bounds.emdvrp.smoothed.shortest import CheapestRoutes, Costs
from matheur.bounds.emdvrp.smoothed.sum_product import (
    arc_flows,
    logarithm,
    sparse_graph,
    total_weight,
    weights_of,
)
from matheur.bounds.emdvrp.two_index import CvrpRelaxation
from matheur.bounds.emdvrp.ways import least_distances, least_times
from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.geometry import nearest
from matheur.mip.numerics.sums import EPSILON
from matheur.search.kernels import HUGE

_NEIGHBOURS = 6
_RADIAL_NEIGHBOURS = 3
_RADIAL_DISCOUNT = 0.8
# In choosing neighbours, a wait counts as this share of as long a drive.
_WEIGHT_OF_WAITING = 0.2
# Without windows, the time is the resource if the incumbent's vehicles are less full than this.
_FULL_ENOUGH = 0.8
# The first duals: these shares of a customer's part in a round trip, and of its shortest legs.
_RADIAL_SHARE = 0.8
_LOCAL_SHARE = 0.7
# An exact pass adds the arcs of so many routes, if they cost less than so many temperatures.
_MOST_TRACED = 1000
_NEARLY_FREE = 3
# It adds an arc for each customer, if routes below 0 have cost the bound more than this share.
_TOLERABLE_LOSS = 2e-3
# An arc with less flow is left out of the separation.
_LEAST_USAGE = 1e-3
_MIN_VIOLATION = 0.1
_LARGEST_SET = 150
_CUTS_PER_CUSTOMER = 0.3


class Point(NamedTuple):
    """Duals, π and then μ, with what the smoothed function says of them."""

    duals: Floats
    value: float
    gradient: Floats
    into: Floats  # The flow into each slot of the graph,
    home: Floats  # and from each customer to the depot.
    log_routes: float  # The logarithm of the sum over the routes.


class SmoothedDual:
    """Customers are numbered along the incumbent's routes, so that neighbours lie together."""

    def __init__(self, instance: ElectricVRP, relaxation: CvrpRelaxation, run: Run) -> None:
        depots = relaxation.num_depots
        order = np.concatenate([route[1:-1] for route in relaxation.routes])
        self.nodes = instance.customer_nodes[order - depots]
        self.n = len(order)
        self.num_routes = len(relaxation.routes)
        self.sets = np.zeros((0, self.n), bool)
        self.right_hand_sides = np.zeros(0)
        self._relaxation = relaxation
        self._demand = relaxation.demand[order]
        # A dearer arc, such as a forbidden one, counts as this much. That only relaxes.
        cost, dearest = relaxation.cost, run.objective or 0.0
        entering = cost.T[np.ix_(order, order)]
        np.fill_diagonal(np.minimum(entering, dearest, out=entering), HUGE)
        first = np.minimum(cost[:depots, order].min(axis=0), dearest)
        self._costs = Costs(entering, first, np.minimum(cost[order, :depots].min(axis=1), dearest))
        self._is_symmetric = np.array_equal(first, self._costs.last) and issymmetric(entering)
        inner = [cost[route[1:-2], route[2:-1]] for route in relaxation.routes]
        # The scale of the temperatures.
        self.leg = float(np.median(np.concatenate([[relaxation.unit], *inner]))) or relaxation.unit
        self._levels = self._chosen_levels(instance, run)

        closeness = self._closeness()
        self._near = nearest(closeness, _NEIGHBOURS)
        self._is_edge = sparse.csr_array((self.n, self.n))
        customers = np.arange(self.n)
        others = np.hstack([self._near, self._radial_neighbours(closeness)])
        self._add_edges(
            np.append(np.repeat(customers, others.shape[1]), customers[1:]),
            np.append(others.ravel(), customers[:-1]),
        )

    def first_duals(self) -> Floats:
        entering, first, last = self._costs
        share = self._demand / self._relaxation.capacity
        if self._levels.travel.size:
            share = np.full(self.n, self.num_routes / self.n / 2)
        local = np.take_along_axis(entering, self._near[:, :2], axis=1).mean(axis=1)
        return _RADIAL_SHARE * (first + last) * share + _LOCAL_SHARE * np.minimum(local, first)

    def at(self, duals: Floats, temperature: float) -> Point:
        graph, n = self._graph, self.n
        reduced = self._slot_cost - duals[graph.owner] - self._crossings.T @ duals[n:]
        arcs, back = weights_of(reduced / temperature), weights_of(self._costs.last / temperature)
        total = total_weight(graph, arcs, back)
        into, home = np.zeros(len(reduced)), np.zeros(n)
        arc_flows(graph, arcs, back, total, into, home)

        # Far above the number of routes, the exponential goes on as a parabola.
        log_routes = logarithm(total)
        excess = max(0.0, log_routes - math.log(2 * self.num_routes))
        slope = math.exp(log_routes - excess) * (1 + excess)
        routes = slope + math.exp(log_routes - excess) * excess**2 / 2
        into *= slope
        visits = np.bincount(graph.owner, into, n)
        gradient = np.append(1 - visits, self.right_hand_sides - self._crossings @ into)
        value = self._value_of(duals) - temperature * routes
        return Point(duals, value, gradient, into, slope * home, log_routes)

    def usage(self, point: Point) -> sparse.csr_array:
        """The flow on each arc. The depots are one last node."""
        graph, n = self._graph, self.n
        tails = np.append(graph.neighbour % (n + 1), np.arange(n))
        heads = np.append(graph.owner, np.full(n, n))
        flows = np.append(point.into, point.home)
        used = flows > _LEAST_USAGE
        return sparse.csr_array((flows[used], (tails[used], heads[used])), shape=(n + 1, n + 1))

    def with_new_cuts(self, point: Point, rng: np.random.Generator) -> Floats:
        """Replace idle cuts by violated ones. Returns the point's duals for the new list."""
        n = self.n
        sets, sides = separate_capacity_cuts(
            self.usage(point),
            np.append(self._demand, -1.0),
            self._relaxation.most_load,
            rng,
            _MIN_VIOLATION,
            _LARGEST_SET,
            _CUTS_PER_CUSTOMER,
        )
        kept = (point.duals[n:] > 0) | (point.gradient[n:] > 0)
        known = {members.tobytes() for members in self.sets[kept]}
        is_new = np.array([members[:n].tobytes() not in known for members in sets], bool)
        self.sets = np.vstack([self.sets[kept], sets[is_new, :n]])
        self.right_hand_sides = np.append(self.right_hand_sides[kept], sides[is_new])
        self._index_cuts()
        return np.concatenate([point.duals[:n], point.duals[n:][kept], np.zeros(is_new.sum())])

    def bound(self, duals: Floats, temperature: float, run: Run) -> float:
        """The bound of these duals, over all arcs; −∞ if the run stops."""
        visits, cuts = np.split(duals, [self.n])
        routes = self._cheapest_routes(self._costs, duals, run)
        if not routes.is_complete:
            return -math.inf

        # No two routes of a plan end at the same customer.
        by_last = routes.costs.min(axis=0)
        least = np.minimum(0, np.sort(by_last)[: self._relaxation.vehicles.sum()]).sum()
        shared, size = -math.inf, 0.0
        if not self._levels.travel.size:
            # Each route's cost is shared among its customers, by their weights.
            backwards = routes
            if not self._is_symmetric:
                entering, first, last = self._costs
                backwards = self._cheapest_routes(Costs(entering.T, last, first), duals, run)
            rates = routes.least_rates(backwards, visits, run)
            if rates is not None:
                shared = float(rates @ self._levels.weight)
                size = float(np.abs(rates) @ self._levels.weight)
        least = max(least, shared)
        if least < -_TOLERABLE_LOSS * self._value_of(duals):
            self._add_missing_arcs(routes)
        cheapest = np.argsort(by_last)[:_MOST_TRACED].tolist()
        paths = [routes.route_to(k) for k in cheapest if by_last[k] < _NEARLY_FREE * temperature]
        arcs = np.array([arc for path in paths for arc in itertools.pairwise(path)])
        if len(arcs) and not self._is_edge[arcs[:, 0], arcs[:, 1]].all():
            self._add_edges(arcs[:, 0], arcs[:, 1])

        # Rounding is taken off. A plan has under 2n arcs, whose reduced costs are sums over the
        # cuts, and are summed again along a route.
        size += np.abs(visits).sum() + (4 * self.sets.sum(axis=1) + self.right_hand_sides) @ cuts
        size += abs(least) + (run.objective or 0.0)
        return self._value_of(duals) + least - 4 * EPSILON * (len(duals) + 8) * size

    def _cheapest_routes(self, costs: Costs, duals: Floats, run: Run) -> CheapestRoutes:
        visits, cuts = np.split(duals, [self.n])
        entering = np.subtract(costs.entering, visits[:, None], order="C")
        subtract_cuts(entering, self.sets, cuts)
        charges = np.einsum("c,cn->n", cuts, self.sets)
        reduced = Costs(entering, costs.first - visits - charges, costs.last - charges)
        return CheapestRoutes(self._levels, reduced, run)

    def _value_of(self, duals: Floats) -> float:
        return float(duals[: self.n].sum() + self.right_hand_sides @ duals[self.n :])

    def _chosen_levels(self, instance: ElectricVRP, run: Run) -> Levels:
        relaxation = self._relaxation
        is_full = self._demand.sum() > _FULL_ENOUGH * relaxation.capacity * self.num_routes
        has_durations = all(vehicle.max_duration for vehicle in instance.fleet)
        if instance.has_windows or (has_durations and not is_full):
            times = least_times(
                instance, least_distances(instance, np.arange(instance.n), run), run
            )
            if levels := time_levels(instance, self.nodes, times):
                return levels
        return load_levels(self._demand, relaxation.capacity, relaxation.most_load)

    def _closeness(self) -> Floats:
        levels, entering = self._levels, self._costs.entering
        if not levels.travel.size:
            return entering
        is_late = levels.lowest + levels.travel > levels.highest[:, None]
        wait = np.maximum(0, levels.lowest[:, None] - levels.highest - levels.travel)
        cost_of_a_level = self.leg / np.median(np.diagonal(levels.travel, -1))
        closeness = np.where(is_late, HUGE, entering + _WEIGHT_OF_WAITING * cost_of_a_level * wait)
        return np.minimum(closeness, closeness.T)

    def _radial_neighbours(self, closeness: Floats) -> Ints:
        """The next nearest, where a step from or to the depots counts less: it is due anyway."""
        first = self._costs.first
        discounted = np.subtract.outer(first, first)
        np.abs(discounted, out=discounted)
        discounted *= -_RADIAL_DISCOUNT
        discounted += closeness
        np.put_along_axis(discounted, self._near, HUGE, axis=1)
        return nearest(discounted, _RADIAL_NEIGHBOURS)

    def _add_missing_arcs(self, routes: CheapestRoutes) -> None:
        """For each customer, the arc from outside the graph that is best at the most levels."""
        counts = routes.best_arcs()
        missing = counts - counts * self._is_edge
        heads = np.flatnonzero(missing.sum(axis=1) > 0)
        self._add_edges(missing.argmax(axis=1)[heads], heads)

    def _add_edges(self, tails: Ints, heads: Ints) -> None:
        new = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(self.n, self.n))
        self._is_edge = (self._is_edge + new + new.T).sign()
        graph = self._graph = sparse_graph(self._levels, self._is_edge)
        between = self._costs.entering[graph.owner, graph.neighbour]
        self._slot_cost = np.where(graph.neighbour < 0, self._costs.first[graph.owner], between)
        self._index_cuts()

    def _index_cuts(self) -> None:
        """By cut and slot. A route crosses a set twice as often as it enters."""
        no_depot = np.zeros((len(self.sets), 1), bool)
        members = sparse.csc_array(np.hstack([self.sets, no_depot])).astype(float)
        inside = members[:, self._graph.owner]
        self._crossings = 2 * (inside - inside * members[:, self._graph.neighbour])

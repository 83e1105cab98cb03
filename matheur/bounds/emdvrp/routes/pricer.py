"""Pricing over all networks, in a relaxation that can be tightened step by step.

Labels that follow two resources are many times as many as those that follow one. So pricing first
follows only the load or only the time, and leaves the battery out.
"""

import math
from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.partitioning import Route
from matheur.bounds.emdvrp.routes.labels import new_labels
from matheur.bounds.emdvrp.routes.master import Column, Prices
from matheur.bounds.emdvrp.routes.memories import Neighbourhoods
from matheur.bounds.emdvrp.routes.networks import Network, exact_networks, relaxed_networks
from matheur.bounds.emdvrp.routes.pricing import EXACT, Pricing, Question, Relaxation
from matheur.core.run import Run
from matheur.heuristics.emdvrp.segments import CLOSES, FORWARD, NEVER, can_drive
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan

# A round returns about twice so many routes from many networks, and an exact one more still.
_ROUTES_PER_ROUND = 60
_FEWEST_ROUTES_PER_NETWORK = 5
_EXACT_FACTOR = 3
# The load is left out at first if the incumbent's vehicles are less full than this.
_FULL_ENOUGH = 0.8
# A customer weighs at least this share of the capacity, over the number of customers.
_LEAST_WEIGHT = 0.1


class Priced(NamedTuple):
    """The least reduced cost in each network, if below 0; and routes, with their reduced costs."""

    least: list[float]
    columns: list[Column]
    reduced_costs: list[float]


class Pricer:
    """The run must have a solution. Costs are in `unit`."""

    def __init__(self, instance: ElectricVRP, unit: float, run: Run) -> None:
        self.instance = instance
        self.neighbourhoods = Neighbourhoods(instance)
        self.is_exact = not instance.stations and not any(one.battery for one in instance.fleet)
        self._unit = unit
        self._labels = new_labels(instance.n)
        self._set_networks(relaxed_networks(instance, run))
        self._relaxation = self._first_relaxation(self.columns_of(run.solution))

    @property
    def networks(self) -> list[Network]:
        return [pricing.network for pricing in self._pricings]

    def columns_of(self, plan: RoutePlan) -> list[Column]:
        instance = self.instance
        numbers = {(one.depot, one.kind): number for number, one in enumerate(self.networks)}
        columns = []
        for route, kind in plan.typed_routes():
            customers = [node for node in route[1:-1] if node not in instance.station_set]
            if customers:
                vehicle = instance.fleet[kind]
                length = instance.legs[route[:-1], route[1:]].sum()
                cost = (vehicle.fixed_cost + vehicle.distance_cost * length) / self._unit
                nodes = np.array([route[0], *customers, route[0]])
                columns.append(Column(numbers[route[0], kind], nodes, cost, tuple(route)))
        return columns

    def price(self, prices: Prices, effort: int, run: Run) -> Priced | None:
        """None if the time or the memory runs out."""
        question = self._question(prices, self._relaxation)
        count = 2 * _ROUTES_PER_ROUND // (1 + len(self._pricings))
        count = max(_FEWEST_ROUTES_PER_NETWORK, count) * (_EXACT_FACTOR if effort == EXACT else 1)
        priced = Priced([], [], [])
        for pricing in self._pricings:
            found = pricing.cheapest(question, effort, count, run)
            if found is None:
                return None
            columns, reduced_costs = found
            priced.least.append(min(reduced_costs, default=0.0))
            priced.columns.extend(columns)
            priced.reduced_costs.extend(reduced_costs)
        return priced

    def least_sum(self, least: list[float]) -> float:
        """The least that a plan's reduced costs can sum to, from the least in each network."""
        instance, networks = self.instance, self.networks
        fleets = {depot.node: depot.vehicles for depot in instance.depots}
        left = min(len(instance.customers), instance.max_vehicles or math.inf)
        total = 0.0
        for number in np.argsort(least):
            network = networks[number]
            limits = (left, fleets[network.depot], instance.fleet[network.kind].count)
            routes = min(limit for limit in limits if limit is not None)
            total += routes * least[number]
            left -= routes
        return total

    def fix_arcs(self, prices: Prices, gap: float, run: Run) -> bool:
        question = self._question(prices, self._relaxation)
        return all(pricing.fix_arcs(question, gap, run) for pricing in self._pricings)

    def routes_within(self, prices: Prices, gap: float, room: int, run: Run) -> list[Route] | None:
        """The routes with a reduced cost below `gap`. Call `make_exact` first."""
        question = self._question(prices, self._tightest())
        routes = []
        for pricing in self._pricings:
            columns = pricing.routes_within(question, gap, room, run)
            if columns is None:
                return None
            kind = pricing.network.kind
            routes += [Route(one.route, kind) for one in columns if self._is_within_capacity(one)]
        return routes

    @property
    def follows_all(self) -> bool:
        """Whether labels follow both the load and the time."""
        relaxation = self._relaxation
        is_timed = any(network.is_timed for network in self.networks)
        return relaxation.follows_load and (relaxation.follows_time or not is_timed)

    def follow_all(self) -> None:
        self._relaxation = self._tightest()

    def make_exact(self, run: Run) -> bool:
        """Price exact networks from now on. False if the time runs out."""
        if not self.is_exact and (networks := exact_networks(self.instance, self.networks, run)):
            self._set_networks(networks)
            self.follow_all()
            self.is_exact = True
        return self.is_exact

    def is_feasible(self, column: Column) -> bool:
        """Whether a route keeps the load and the time of its network."""
        network = self._pricings[column.network].network
        nodes = np.array(column.route, np.int32)
        return self._is_within_capacity(column) and can_drive(
            network.hours, network.times, network.legs, nodes, len(nodes) - 2, network.vehicle
        )

    def _is_within_capacity(self, column: Column) -> bool:
        capacity = self._pricings[column.network].network.vehicle.capacity
        return self.instance.demand[column.nodes].sum() <= capacity

    def _question(self, prices: Prices, relaxation: Relaxation) -> Question:
        memories = self.neighbourhoods.memories(prices.subsets, prices.penalties)
        return Question(prices, memories, relaxation)

    def _set_networks(self, networks: list[Network]) -> None:
        self._pricings = [
            Pricing(self.instance, number, network, self._labels, self._unit)
            for number, network in enumerate(networks)
        ]

    def _first_relaxation(self, incumbent: list[Column]) -> Relaxation:
        instance, networks = self.instance, self.networks
        if self.neighbourhoods.is_elementary:
            return self._tightest()
        loads = sum(instance.demand[column.nodes].sum() for column in incumbent)
        room = sum(networks[column.network].vehicle.capacity for column in incumbent)
        has_end = all(one.hours.depots[FORWARD, one.depot, CLOSES] < NEVER for one in networks)
        takes_time = all(pricing.least_time > 0 for pricing in self._pricings)
        if has_end and takes_time and loads < _FULL_ENOUGH * room:
            return Relaxation(np.zeros(instance.n), 0.0, follows_load=False, follows_time=True)
        return self._tightest()._replace(follows_time=instance.has_windows)

    def _tightest(self) -> Relaxation:
        """A weightless customer could be visited for ever, so then all weigh a little more."""
        customers = self.instance.customer_nodes
        weight = self.instance.demand.copy()
        capacity = max(network.vehicle.capacity for network in self.networks)
        extra = _LEAST_WEIGHT * (capacity or 1.0) / len(customers)
        if weight[customers].min() >= extra or self.neighbourhoods.is_elementary:
            extra = 0.0
        weight[customers] += extra
        return Relaxation(
            weight, extra * (len(customers) + 1), follows_load=True, follows_time=True
        )

"""One thread's arrays, and the translation between them and a `RoutePlan`.

A *giant tour* is the compact form of a plan: each route's depot and customers, one route after
another, without stations.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.heuristics.emdvrp.charging import (
    Chargers,
    chargers_of,
    charging_cost,
    new_labels,
    traced_stops,
)
from matheur.heuristics.emdvrp.routes import evaluate_stops, new_routes, replace_route
from matheur.heuristics.emdvrp.sites import Sites, sites_of
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.schedules import plan_with_charges
from matheur.search.kernels import HUGE
from matheur.search.rng import new_rng


class SearchData(NamedTuple):
    """What all threads share, and none changes."""

    instance: ElectricVRP
    sites: Sites
    chargers: Chargers


def search_data(instance: ElectricVRP) -> SearchData:
    return SearchData(instance, sites_of(instance), chargers_of(instance))


class Workspace:
    """One thread's plan. `arrays` are the first four arguments of the searches' kernels."""

    def __init__(self, data: SearchData, seeds: np.random.Generator) -> None:
        self.instance, self.sites, self.chargers = data
        self.labels = new_labels(self.instance)
        self.routes = new_routes(self.sites, new_rng(seeds))
        self.arrays = (self.sites, self.chargers, self.labels, self.routes)
        nodes = np.arange(self.instance.n)
        self._is_depot = np.isin(nodes, self.sites.depots)
        self._is_customer = np.isin(nodes, self.sites.customers)

    def clear(self) -> None:
        """Empty all routes."""
        routes = self.routes
        routes.size[:] = 0
        routes.totals[:] = 0
        routes.route_of[:] = -1
        routes.depot_routes[:] = 0
        routes.depot_load[:] = 0
        routes.num_routes[0] = 0

    def load(self, tour: Ints, stop_penalty: float) -> None:
        """Take the routes of a giant tour, but for those that cannot be charged."""
        self.clear()
        routes = self.routes
        for route, nodes in enumerate(self._split(tour)):
            replace_route(self.sites, routes, route, nodes, len(nodes) - 2)
            cost = evaluate_stops(self.chargers, self.labels, routes, route, stop_penalty, HUGE)
            if cost >= HUGE:
                routes.route_of[nodes] = -1
                replace_route(self.sites, routes, route, nodes, 0)

    def tour_of(self, plan: RoutePlan) -> Ints:
        tour = []
        for route in plan.routes:
            customers = [node for node in route if self._is_customer[node]]
            if customers:
                tour += [route[0], *customers]
        return np.array(tour, dtype=np.int32)

    def plan_of(self, tour: Ints, stop_penalty: float) -> RoutePlan:
        routes = [self.with_stops(nodes, stop_penalty) for nodes in self._split(tour)]
        return plan_with_charges(self.instance, routes)

    def with_stops(self, nodes: Ints, stop_penalty: float) -> list[int]:
        """A route, from depot to depot, with its best stops; with none if it cannot be charged."""
        route = nodes.tolist()
        legs = self.sites.out[nodes[:-1], nodes[1:]]
        if legs.sum() <= self.chargers.reach:
            return route
        service = self.sites.service[nodes].sum()
        cost = charging_cost(
            self.chargers, self.labels, nodes, legs, len(legs), service, stop_penalty, HUGE
        )
        if cost < HUGE:
            for leg, station in traced_stops(self.chargers, self.labels):
                route.insert(leg + 1, self.instance.stations[station])
        return route

    def _split(self, tour: Ints) -> list[Ints]:
        """The routes of a giant tour, each from depot to depot."""
        parts = np.split(tour, np.flatnonzero(self._is_depot[tour]))[1:]
        return [np.append(part, part[0]) for part in parts]

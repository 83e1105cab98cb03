"""The master's rows on vehicles, stops and depots. y[d] is 1 if depot d is open.

    routes of a type ≤ count                  all routes ≤ max_vehicles
    routes of d ≤ vehicles[d] y[d]            all stops ≤ max_stops
    load of d ≤ capacity[d] y[d]              all routes ≥ the fewest that carry the demand
    visits to i from d ≤ y[d]                 Σ y[d] ≥ the fewest depots that hold the demand

The rows on visits are many, so they are added when violated.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from matheur.bounds.emdvrp.routes.networks import Network
from matheur.core.arrays import Flags, Floats
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.fewest import fewest_depots, fewest_vehicles
from matheur.instances.emdvrp.tolerances import proof_limits

_MIN_VIOLATION = 0.01
_MOST_NEW_ROWS = 60


class FleetRows(NamedTuple):
    """Rows `… ≤ upper`. Visits and routes count only in the networks to which a row `applies`."""

    applies: Floats
    per_visit: Floats
    per_route: Floats
    per_stop: Floats
    per_opening: Floats
    upper: Floats

    def where(self, kept: Flags) -> "FleetRows":
        return FleetRows(*(part[kept] for part in self))

    def joined(self, other: "FleetRows") -> "FleetRows":
        return _stacked([self, other])


class Fleet:
    """Makes the rows. y is by the depots' places in the instance."""

    def __init__(self, instance: ElectricVRP, networks: Sequence[Network]) -> None:
        self._instance = instance
        self._depot_of = np.array([network.depot for network in networks])
        self._kind_of = np.array([network.kind for network in networks])
        self._unit_vectors = np.eye(len(instance.depots))

    def first_rows(self) -> FleetRows:
        instance = self._instance
        count = len(instance.customers)
        rows = [
            self.row(-fewest_vehicles(instance), per_route=-1.0),
            self.row(-fewest_depots(instance), per_opening=-1.0),
        ]
        if instance.max_vehicles is not None:
            rows.append(self.row(instance.max_vehicles, per_route=1.0))
        if instance.max_stops is not None:
            rows.append(self.row(instance.max_stops, per_stop=1.0))
        for kind, vehicle in enumerate(instance.fleet):
            if vehicle.count is not None and vehicle.count < count:
                rows.append(self.row(vehicle.count, self._kind_of == kind, per_route=1.0))
        capacities = proof_limits(instance).depot_capacity
        for depot, opened in zip(instance.depots, self._unit_vectors, strict=True):
            own = self._depot_of == depot.node
            if depot.vehicles is not None and depot.vehicles < count:
                rows.append(self.row(0, own, per_route=1.0, per_opening=-depot.vehicles * opened))
            if 0 < capacities[depot.node] < math.fsum(instance.demand):
                shares = np.minimum(instance.demand / capacities[depot.node], 2.0)
                rows.append(self.row(0, own, per_visit=shares, per_opening=-opened))
        return _stacked(rows)

    def violated_rows(
        self, columns: Sequence[Any], values: Floats, openings: Floats
    ) -> FleetRows | None:
        """The rows on visits that a solution violates most."""
        instance = self._instance
        visits = np.zeros((len(self._depot_of), instance.n))
        for column, value in zip(columns, values, strict=True):
            np.add.at(visits[column.network], column.nodes[1:-1], value)
        rows = []
        for depot, opened in zip(instance.depots, self._unit_vectors, strict=True):
            own = self._depot_of == depot.node
            excess = visits[own].sum(axis=0) - openings @ opened
            violated = np.flatnonzero(excess > _MIN_VIOLATION) if depot.opening_cost else ()
            for node in violated:
                only = np.arange(instance.n) == node
                rows.append((-excess[node], self.row(0, own, per_visit=only, per_opening=-opened)))
        rows.sort(key=lambda pair: pair[0])
        return _stacked([row for _, row in rows[:_MOST_NEW_ROWS]]) if rows else None

    def row(
        self,
        upper: float,
        applies: Flags | bool = True,
        per_visit: Floats | Flags | float = 0.0,
        per_route: float = 0.0,
        per_stop: float = 0.0,
        per_opening: Floats | float = 0.0,
    ) -> FleetRows:
        return FleetRows(
            applies=np.zeros((1, len(self._depot_of))) + applies,
            per_visit=np.zeros((1, self._instance.n)) + per_visit,
            per_route=np.array([per_route]),
            per_stop=np.array([per_stop]),
            per_opening=np.zeros((1, len(self._unit_vectors))) + per_opening,
            upper=np.array([float(upper)]),
        )


def _stacked(rows: Sequence[FleetRows]) -> FleetRows:
    return FleetRows._make(map(np.concatenate, zip(*rows, strict=True)))

"""The arcs on which routes are priced: a network for each depot and type of vehicle.

A *relaxed* network has one arc for each pair of nodes, as short and as quick as any way between
them, and no battery. An *exact* one has an arc for each non-dominated link. Both lack the arcs that
no feasible route can take, and those that alone cost more than the incumbent.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from matheur.bounds.emdvrp.routes.labels import DIRECT
from matheur.bounds.emdvrp.ways import least_distances, least_times
from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.segments import (
    CLOSES,
    FORWARD,
    NEVER,
    OPENS,
    Hours,
    Vehicle,
    hours_of,
    vehicle_table,
)
from matheur.instances.emdvrp.data import Depot, ElectricVRP
from matheur.instances.emdvrp.tolerances import clock_rounding, proof_limits
from matheur.models.emdvrp.links import Links, longest_stretch

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Arcs:
    tails: Ints
    heads: Ints
    length: Floats
    chain: Ints  # The row of `Network.chains`, or DIRECT.

    def where(self, kept: Flags) -> "Arcs":
        return Arcs(self.tails[kept], self.heads[kept], self.length[kept], self.chain[kept])


@dataclass
class Network:
    """Arcs are sorted by their tails."""

    depot: int
    kind: int
    vehicle: Vehicle
    hours: Hours
    times: Floats
    legs: Floats
    least_times: Floats
    arcs: Arcs
    chains: Ints  # Rows of a number of stations, and the stations.
    is_timed: bool

    @property
    def stops(self) -> Ints:
        return np.where(self.arcs.chain == DIRECT, 0, self.chains[self.arcs.chain, 0])

    @property
    def costs(self) -> Floats:
        """Each arc's cost. Those out of the depot bear the fixed cost."""
        fixed = np.where(self.arcs.tails == self.depot, self.vehicle.fixed_cost, 0.0)
        return fixed + self.vehicle.distance_cost * self.arcs.length


def homes(instance: ElectricVRP) -> list[tuple[Depot, int]]:
    """The pairs of a depot and a type that can start there."""
    pairs = itertools.product(instance.depots, range(len(instance.fleet)))
    return [(depot, kind) for depot, kind in pairs if instance.fleet[kind].can_start_at(depot)]


def relaxed_networks(instance: ElectricVRP, run: Run) -> list[Network]:
    everyone = np.arange(instance.n)
    legs = least_distances(instance, everyone, run)
    times = least_times(instance, legs, run)
    vehicles = vehicle_table(instance, proof_limits)
    networks = []
    for depot, kind in homes(instance):
        nodes = np.sort(np.append(instance.customer_nodes, depot.node))
        tails, heads = (ends.ravel() for ends in np.meshgrid(nodes, nodes, indexing="ij"))
        arcs = Arcs(tails, heads, legs[tails, heads], np.full(len(tails), DIRECT))
        vehicle = Vehicle(*vehicles[kind])._replace(reach=NEVER, charge_rate=0.0)
        no_chains = np.zeros((1, 1), np.int64)
        network = _network(instance, depot, kind, vehicle, (times, legs, times), arcs, no_chains)
        networks.append(_without_hopeless_arcs(instance, network, run))
    return networks


def exact_networks(instance: ElectricVRP, relaxed: list[Network], run: Run) -> list[Network] | None:
    """The links along the arcs that the relaxed networks still have. None if the run stops."""
    vehicles = vehicle_table(instance, proof_limits)
    finders = {kind: Links(instance, kind=kind) for kind in {one.kind for one in relaxed}}
    depots = {depot.node: depot for depot in instance.depots}
    matrices = (np.array(instance.times), np.array(instance.legs))
    known: dict[tuple[int, int, int], list[tuple[tuple[int, ...], float]]] = {}
    networks = []
    for old in relaxed:
        rows = []
        numbers: dict[tuple[int, ...], int] = {(): DIRECT}
        for pair in zip(old.arcs.tails.tolist(), old.arcs.heads.tolist(), strict=True):
            if run.stopped:
                return None
            if (old.kind, *pair) not in known:
                links = finders[old.kind].between(*pair)
                known[old.kind, *pair] = [(link.stops, link.length) for link in links]
            for stops, length in known[old.kind, *pair]:
                rows.append((*pair, length, numbers.setdefault(stops, len(numbers) - 1)))
        chains = np.zeros((len(numbers), 1 + max(map(len, numbers))), np.int64)
        for stops, number in numbers.items():
            chains[number, : 1 + len(stops)] = len(stops), *stops
        tails, heads, length, chain = np.array(rows).reshape(-1, 4).T
        arcs = Arcs(tails.astype(np.int64), heads.astype(np.int64), length, chain.astype(np.int64))
        vehicle = Vehicle(*vehicles[old.kind])
        network = _network(
            instance,
            depots[old.depot],
            old.kind,
            vehicle,
            (*matrices, old.least_times),
            arcs,
            chains,
        )
        networks.append(_without_hopeless_arcs(instance, network, run))
    return networks


def _network(
    instance: ElectricVRP,
    depot: Depot,
    kind: int,
    vehicle: Vehicle,
    matrices: tuple[Floats, Floats, Floats],
    arcs: Arcs,
    chains: Ints,
) -> Network:
    limits = proof_limits(instance, instance.fleet[kind])
    if instance.recharge == "full" and vehicle.reach < NEVER:
        # A backward segment adds the time to fill the battery to its clock, and takes it off again.
        # So a battery that no route can empty is cut down, and the limits allow for that rounding.
        reach = min(vehicle.reach, 2 * longest_stretch(instance))
        lost = clock_rounding(instance, vehicle.charge_rate * reach)
        limits = limits._replace(due=limits.due + lost, duration=limits.duration + lost)
        vehicle = vehicle._replace(reach=reach, duration=min(NEVER, limits.duration))
    # No route carries more than all, and a path that goes round in cycles must end somewhere.
    everything = instance.demand.sum() * (1 + _ROUNDING)
    capacity = min(vehicle.capacity, limits.depot_capacity[depot.node], everything)
    is_timed = instance.has_windows or min(vehicle.duration, vehicle.reach) < NEVER
    if instance.windows[0][instance.customer_nodes].max() <= depot.ready:
        # No one waits, so leaving late gains nothing, and the duration is a time to be back by.
        due = limits.due.copy()
        due[depot.node] = min(due[depot.node], np.nextafter(depot.ready + limits.duration, np.inf))
        limits = limits._replace(due=due)
        vehicle = vehicle._replace(duration=NEVER)
    vehicle = Vehicle._make(map(float, vehicle._replace(capacity=capacity)))
    hours = hours_of(instance, limits)
    return Network(depot.node, kind, vehicle, hours, *matrices, arcs, chains, is_timed)


def _without_hopeless_arcs(instance: ElectricVRP, network: Network, run: Run) -> Network:
    tails, heads = network.arcs.tails, network.arcs.heads
    windows = network.hours.depots[FORWARD]
    arrival = windows[tails, OPENS] + instance.service[tails] + network.least_times[tails, heads]
    load = instance.demand[tails] + instance.demand[heads]
    kept = (tails != heads) & (load <= network.vehicle.capacity)
    kept &= (arrival <= windows[heads, CLOSES]) & (network.costs <= run.objective)
    return replace(network, arcs=network.arcs.where(kept))

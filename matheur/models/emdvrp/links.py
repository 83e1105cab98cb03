"""Links: the ways from one depot or customer to the next, directly or by a chain of stations.

A link with stops dominates another between the same nodes if it is no worse in anything that the
rest of a plan can feel: its length; its first and last leg, which share a battery with the links
before and after; the distance up to its last stop, where full recharges take time; its travel time,
where that is given apart; and its number of stops, where those are limited. Some optimum uses
non-dominated links only.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP, VehicleType
from matheur.instances.emdvrp.tolerances import DOMINANCE_TIE, proof_limits
from matheur.models.formulation import Model, Variable


class Chain(NamedTuple):
    """Stations that are visited one after another, and the way from the first to the last."""

    stops: tuple[int, ...]
    length: float
    time: float = 0.0  # Only where it is given apart from the distance.


class Link(NamedTuple):
    """A way from `tail` to `head` by the stations `stops`, for the vehicle type `kind`.

    `first` is the distance up to the first stop, and `last` that from the last. Without stops,
    both are `length`.
    """

    tail: int
    head: int
    stops: tuple[int, ...]
    length: float
    first: float
    last: float
    kind: int = 0

    @property
    def ends(self) -> tuple[int, int]:
        return self.tail, self.head

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.tail, *self.stops, self.head

    def travel(self, instance: ElectricVRP) -> float:
        return float(instance.times[self.nodes[:-1], self.nodes[1:]].sum())


class Links:
    """A type's links over the given chains; by default, over all that an optimum may need."""

    def __init__(
        self, instance: ElectricVRP, chains: list[Chain] | None = None, kind: int = 0
    ) -> None:
        self.instance = instance
        self.kind = kind
        vehicle = instance.fleet[kind]
        self.limits = proof_limits(instance, vehicle)
        self.reach = self.limits.reach
        self.reserve = reserves(instance)
        # Only then does a route's duration depend on where its last stop is.
        is_timed = vehicle.max_duration or instance.has_windows
        self.last_stop_matters = bool(
            is_timed and vehicle.charge_time and instance.recharge == "full"
        )
        if chains is None:
            stations = instance.stations if _stops_can_pay(instance, vehicle) else ()
            chains = list(shortest_chains(instance, stations, self.reach))
        self.chains = chains
        self._legs = instance.legs
        self._first_stops = np.array([chain.stops[0] for chain in chains], dtype=np.int64)
        self._last_stops = np.array([chain.stops[-1] for chain in chains], dtype=np.int64)
        self._stop_counts = np.array([len(chain.stops) for chain in chains], dtype=np.int64)
        self._lengths = np.array([chain.length for chain in chains])
        self._times = np.array([chain.time for chain in chains])

    def between(self, tail: int, head: int) -> Iterator[Link]:
        """The direct link, and those by stations that no other dominates."""
        yield from self._direct(tail, head)
        for link in self.by_stations(tail, head):
            # Without a battery, a station is of use only as a short cut.
            is_shorter = link.length < self._legs[tail, head]
            if self.reach < np.inf or is_shorter or self.instance.travel_time is not None:
                yield link

    def by_stations(self, tail: int, head: int) -> Iterator[Link]:
        """The links with stops that no other with stops dominates."""
        usable, length = self._usable(tail, head)
        first = self._legs[tail, self._first_stops]
        criteria = [length]
        if self.reach < np.inf:
            criteria += [first, self._legs[self._last_stops, head]]
        if self.last_stop_matters:
            criteria.append(first + self._lengths)
        if self.instance.travel_time is not None:
            criteria.append(self._travel(tail, head, length))
        if self.instance.max_stops is not None:
            criteria.append(self._stop_counts)
        for chain in usable[_non_dominated(np.column_stack(criteria)[usable])].tolist():
            yield self._link(tail, head, chain, length[chain])

    def all_between(self, tail: int, head: int) -> Iterator[Link]:
        """All links that a vehicle can take, also the dominated ones."""
        yield from self._direct(tail, head)
        usable, length = self._usable(tail, head)
        for chain in usable.tolist():
            yield self._link(tail, head, chain, length[chain])

    def _direct(self, tail: int, head: int) -> Iterator[Link]:
        length = self._legs[tail, head]
        if self.reserve[tail] + length + self.reserve[head] <= self.reach:
            yield Link(tail, head, (), length, length, length, self.kind)

    def _usable(self, tail: int, head: int) -> tuple[Ints, Floats]:
        """The chains that a vehicle can take between two nodes, and each chain's link's length."""
        first = self._legs[tail, self._first_stops]
        last = self._legs[self._last_stops, head]
        length = first + self._lengths + last
        can_enter = self.reserve[tail] + first <= self.reach
        can_leave = last + self.reserve[head] <= self.reach
        is_in_time = self._travel(tail, head, length) <= self.limits.duration
        return np.flatnonzero(can_enter & can_leave & is_in_time), length

    def _travel(self, tail: int, head: int, length: Floats) -> Floats:
        """The travel time by each chain."""
        times = self.instance.travel_time
        if times is None:
            return length / self.instance.speed
        return times[tail, self._first_stops] + self._times + times[self._last_stops, head]

    def _link(self, tail: int, head: int, chain: int, length: float) -> Link:
        stops = self.chains[chain].stops
        first = self._legs[tail, stops[0]]
        last = self._legs[stops[-1], head]
        return Link(tail, head, stops, length, first, last, self.kind)


def links_of_route(instance: ElectricVRP, route: Sequence[int], kind: int = 0) -> Iterator[Link]:
    """The links that a route takes; none if it serves no customer."""
    stations = set(instance.stations)
    customer_places = [place for place in range(1, len(route) - 1) if route[place] not in stations]
    if not customer_places:
        return
    for start, stop in itertools.pairwise([0, *customer_places, len(route) - 1]):
        legs = instance.legs[route[start:stop], route[start + 1 : stop + 1]]
        stops = tuple(route[start + 1 : stop])
        yield Link(route[start], route[stop], stops, legs.sum(), legs[0], legs[-1], kind)


def link_variables(model: Model) -> list[tuple[Link, Variable]]:
    """Each link of a model, with its variable `use`."""
    return list(zip(model.links, model.use.values(), strict=True))


def distinct(links: Iterable[Link]) -> list[Link]:
    """One link for each type and sequence of nodes, whose sums may differ by rounding."""
    return list({(link.nodes, link.kind): link for link in links}.values())


def reserves(instance: ElectricVRP) -> Floats:
    """For each node, a lower bound on the distance to or from a depot or station."""
    # In a given matrix that way may be shorter through other customers.
    if instance.distance is not None:
        return np.zeros(instance.n)
    return instance.legs[[*instance.depot_nodes, *instance.stations]].min(axis=0)


def longest_stretch(instance: ElectricVRP) -> float:
    """An upper bound on the distance between two charges, which passes no customer twice."""
    return (len(instance.customers) + 1) * float(instance.legs.max())


def shortest_chains(
    instance: ElectricVRP,
    stations: Sequence[int],
    reach: float,
    closed: tuple[int | None, ...] = (),
) -> Iterator[Chain]:
    """The shortest chain from each station to each, by Bellman–Ford. None takes the leg `closed`.

    Also the longer ones that are quicker, or that have fewer stops if those are limited.
    """
    for start in stations:
        frontier = [Chain((start,), 0.0)]
        best = {start: frontier.copy()}
        found = frontier.copy()
        while frontier:
            reached = []
            for chain, station in itertools.product(frontier, stations):
                leg = (chain.stops[-1], station)
                if instance.legs[leg] > reach or leg == closed:
                    continue
                new = longer_chain(instance, chain, station)
                rivals = best.setdefault(station, [])
                if not any(_is_as_good(rival, new, DOMINANCE_TIE) for rival in rivals):
                    rivals[:] = [*(one for one in rivals if not _is_as_good(new, one, 1.0)), new]
                    reached.append(new)
            frontier = [chain for chain in reached if chain in best[chain.stops[-1]]]
            found += frontier
        yield from itertools.chain(*best.values()) if instance.max_stops is None else found


def longer_chain(instance: ElectricVRP, chain: Chain, station: int) -> Chain:
    leg = (chain.stops[-1], station)
    time = 0.0 if instance.travel_time is None else instance.travel_time[leg]
    return Chain((*chain.stops, station), chain.length + instance.legs[leg], chain.time + time)


def _is_as_good(chain: Chain, other: Chain, tie: float) -> bool:
    return chain.length * tie <= other.length and chain.time * tie <= other.time


def _stops_can_pay(instance: ElectricVRP, vehicle: VehicleType) -> bool:
    """On a plane a stop is no short cut, so it is of use only if a route can empty the battery."""
    if instance.max_stops == 0 or not instance.stations:
        return False
    has_matrix = instance.distance is not None or instance.travel_time is not None
    return has_matrix or vehicle.range < longest_stretch(instance)


def _non_dominated(criteria: Floats) -> list[int]:
    """The numbers of the Pareto-minimal rows, with one of any that tie."""
    kept = []
    left = np.lexsort(criteria.T[::-1])
    while len(left):
        best = left[0]
        kept.append(best)
        better_somewhere = (criteria[left] < criteria[best] * DOMINANCE_TIE).any(axis=1)
        left = left[better_somewhere]
    return kept

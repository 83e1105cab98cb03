"""The links of a model to which a user may add constraints.

A dominated path of stations is the best one as soon as a constraint forbids those that dominate it,
so all paths are wanted. They are factorially many. Where they do not fit, the most useful kinds are
taken, and the cap is stated.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from matheur.instances.emdvrp.data import ElectricVRP
from matheur.models.emdvrp.links import Chain, Link, Links, distinct, longer_chain, shortest_chains

# Paths are listed in full, by their number of stops, while they make at most this many links.
MOST_LISTED_LINKS = 3000
# The ways around each station and leg are added to a model of at most this many links and stations.
_MOST_LINKS_TO_AVOID = 10_000
_MOST_STATIONS_TO_AVOID = 20

# A leg from one station to another. None stands for the customer or depot at an end of the link.
Leg = tuple[int | None, int | None]


def unreduced_links(
    instance: ElectricVRP, pairs: list[tuple[int, int]], kind: int
) -> tuple[list[Link], tuple[str, ...]]:
    """A type's links between these pairs of nodes, and a sentence on each kind of path left out."""
    finder = Links(instance, kind=kind)
    links = [link for pair in pairs for link in finder.between(*pair)]
    if not instance.stations or instance.max_stops == 0:
        return links, ()
    chains, most_stops, complete = _listed_chains(instance, finder)
    avoids = (
        len(links) <= _MOST_LINKS_TO_AVOID and len(instance.stations) <= _MOST_STATIONS_TO_AVOID
    )
    listed = Links(instance, chains, kind)
    links += [link for pair in pairs for link in listed.all_between(*pair)]
    if avoids and not complete:
        links += _ways_around(instance, pairs, finder)

    caps: tuple[str, ...] = ()
    if not complete:
        caps = (_size_cap(most_stops, avoids),)
    elif any(len(chain.stops) > 1 for chain in chains) and instance.max_stops != 2:
        caps = (
            "the model has no path that visits a station twice between one customer or depot "
            "and the next",
        )
    return distinct(links), caps


def _listed_chains(instance: ElectricVRP, finder: Links) -> tuple[list[Chain], int, bool]:
    """All chains of different stations, up to as many stops as fit.

    Returns the chains, that number of stops, and whether there are no other chains.
    """
    nodes = np.append(instance.depot_nodes, instance.customer_nodes)
    reserve = finder.reserve[nodes]
    # How many nodes can come before each station, and how many after it.
    tails = {
        k: np.sum(reserve + instance.legs[nodes, k] <= finder.reach) for k in instance.stations
    }
    heads = {
        k: np.sum(instance.legs[k, nodes] + reserve <= finder.reach) for k in instance.stations
    }
    chains: list[Chain] = []
    room = MOST_LISTED_LINKS
    most_stops = 0
    longer: Iterator[Chain] = (Chain((station,), 0.0) for station in instance.stations)
    while most_stops != instance.max_stops:
        level = []
        for chain in longer:
            level.append(chain)
            room -= max(1, tails[chain.stops[0]] * heads[chain.stops[-1]])
            if room < 0:
                return chains, most_stops, False
        if not level:
            break
        chains += level
        most_stops += 1
        longer = _extended(level, instance, finder)
    return chains, most_stops, True


def _extended(chains: list[Chain], instance: ElectricVRP, finder: Links) -> Iterator[Chain]:
    """The chains with one more station."""
    for chain, station in itertools.product(chains, instance.stations):
        if station not in chain.stops and instance.legs[chain.stops[-1], station] <= finder.reach:
            longer = longer_chain(instance, chain, station)
            travel = longer.length / instance.speed if instance.travel_time is None else longer.time
            if travel <= finder.limits.duration:
                yield longer


def _ways_around(
    instance: ElectricVRP, pairs: list[tuple[int, int]], finder: Links
) -> Iterator[Link]:
    """The links that no other dominates once any one station or leg is closed.

    That covers a closed link too, since every other path between its ends lacks one of its legs.
    """
    kind, reach = finder.kind, finder.reach
    all_chains = list(shortest_chains(instance, instance.stations, reach))
    everywhere = Links(instance, all_chains, kind)

    @functools.cache
    def without_station(closed: int) -> Links:
        others = [station for station in instance.stations if station != closed]
        return Links(instance, list(shortest_chains(instance, others, reach)), kind)

    @functools.cache
    def without_leg(closed: Leg) -> Links:
        if None in closed:
            chains = [chain for chain in all_chains if closed not in _legs(chain.stops)]
        else:
            chains = list(shortest_chains(instance, instance.stations, reach, closed))
        return Links(instance, chains, kind)

    for pair in pairs:
        best = list(everywhere.by_stations(*pair))
        yield from best
        for station in dict.fromkeys(station for link in best for station in link.stops):
            yield from without_station(station).by_stations(*pair)
        for leg in dict.fromkeys(leg for link in best for leg in _legs(link.stops)):
            yield from without_leg(leg).by_stations(*pair)


def _legs(stops: tuple[int, ...]) -> list[Leg]:
    return list(itertools.pairwise((None, *stops, None)))


def _size_cap(most_stops: int, avoids: bool) -> str:
    kinds = ["those that no other dominates"]
    if avoids:
        kinds.append("those that none dominates once any one station, leg or link is closed")
    if most_stops == 1:
        kinds.append("all with one stop")
    elif most_stops:
        kinds.append(f"all through up to {most_stops} different stations")
    return (
        "of the paths of stations from one customer or depot to the next, "
        f"the model has only {'; '.join(kinds)}"
    )

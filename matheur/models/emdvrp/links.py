"""The ways from one depot or customer to the next: direct, or by a path of stations that no other path beats."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.routing import ElectricVRP

# A proof must cover every route that the checker lets pass.
GENEROUS = 1 + 0.999e-7


class Link(NamedTuple):
    """`first` is the distance up to the first stop and `last` that from the last; both are `length` without stops."""

    tail: int
    head: int
    stops: tuple[int, ...]
    length: float
    first: float
    last: float


class Links:
    def __init__(self, problem: ElectricVRP) -> None:
        self.problem, self.legs, self.reach = problem, problem.legs, problem.range * GENEROUS
        self.timed = bool(problem.max_duration and problem.charge_time and problem.recharge == "full")
        useless = problem.max_stops == 0 or (problem.range == np.inf and problem.distance is None)
        self.chains = [] if useless else list(_chains(problem, self.reach))
        ends = np.array([(stops[0], stops[-1], len(stops)) for stops, _ in self.chains], dtype=np.int64).reshape(-1, 3)
        self.firsts, self.lasts, self.counts = ends.T
        self.lengths = np.array([length for _, length in self.chains])
        points = [*problem.depot_nodes, *problem.stations]
        # In a given matrix the way to a charging point may be shorter through other customers.
        self.reserve = self.legs[points].min(axis=0) * (problem.distance is None)

    def between(self, tail: int, head: int) -> Iterator[Link]:
        direct, spare = self.legs[tail, head], self.reach - self.reserve[[tail, head]]
        if direct + self.reserve[[tail, head]].sum() <= self.reach:
            yield Link(tail, head, (), direct, direct, direct)
        first, last = self.legs[tail, self.firsts], self.legs[self.lasts, head]
        length = first + self.lengths + last
        usable = np.flatnonzero((first <= spare[0]) & (last <= spare[1]) & ((self.reach < np.inf) | (length < direct)))
        criteria = [length, *[first, last] * (self.reach < np.inf), *[length - last] * self.timed]
        criteria += [self.counts] * (self.problem.max_stops is not None)
        for chain in usable[_unbeaten(np.column_stack(criteria)[usable])]:
            yield Link(tail, head, self.chains[chain][0], length[chain], first[chain], last[chain])

    def of_route(self, route: Sequence[int]) -> Iterator[Link]:
        """The links that a route takes, as it takes them."""
        stations = set(self.problem.stations)
        ends = [0, *(place for place in range(1, len(route) - 1) if route[place] not in stations), len(route) - 1]
        for start, stop in itertools.pairwise(ends if len(ends) > 2 else ()):
            legs = self.legs[route[start:stop], route[start + 1 : stop + 1]]
            yield Link(route[start], route[stop], tuple(route[start + 1 : stop]), legs.sum(), legs[0], legs[-1])


def _chains(problem: ElectricVRP, reach: float) -> Iterator[tuple[tuple[int, ...], float]]:
    """From each station to each, the shortest path; and, if stops are limited, the longer ones with fewer stops."""
    for start in problem.stations:
        best: dict[int, tuple[tuple[int, ...], float]] = {start: ((start,), 0.0)}
        found: list[tuple[tuple[int, ...], float]] = list(best.values())
        frontier = found.copy()
        while frontier:
            reached = {}
            for (stops, length), station in itertools.product(frontier, problem.stations):
                leg = problem.legs[stops[-1], station]
                if leg <= reach and length + leg < best.get(station, ((), np.inf))[1] * (1 - 1e-12):
                    best[station] = reached[station] = ((*stops, station), length + leg)
            frontier = list(reached.values())
            found += frontier
        yield from best.values() if problem.max_stops is None else found


def _unbeaten(criteria: Floats) -> list[int]:
    left, kept = np.lexsort(criteria.T[::-1]), []
    while len(left):
        kept.append(left[0])
        left = left[(criteria[left] < criteria[left[0]] * (1 - 1e-12)).any(axis=1)]
    return kept

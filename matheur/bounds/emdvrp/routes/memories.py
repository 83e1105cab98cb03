"""The neighbour sets of the ng-routes, which grow to forbid the cycles that the LP uses.

Roberti and Mingozzi (2014), Dynamic ng-path relaxation for the delivery man problem, Transportation
Science 48(3).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from matheur.bounds.emdvrp.routes.labels import BITS, WORDS, Memories
from matheur.bounds.emdvrp.routes.subset_rows import FORGETS, MEMBER
from matheur.core.arrays import Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP

MOST_CUTS = WORDS * BITS
_FIRST_NEIGHBOURS = 6
_MOST_NEIGHBOURS = 20
_MOST_FOR_ELEMENTARY = 12


class Neighbourhoods:
    """Each customer's neighbours, itself first. Among few customers, they are all of them."""

    def __init__(self, instance: ElectricVRP) -> None:
        self._neighbours = np.zeros((instance.n, _MOST_NEIGHBOURS), np.int64)
        self._bit_of = np.full((instance.n, instance.n), -1, np.int8)
        self._sizes = np.zeros(instance.n, np.int64)
        customers = instance.customer_nodes
        self.is_elementary = len(customers) <= _MOST_FOR_ELEMENTARY
        count = len(customers) if self.is_elementary else _FIRST_NEIGHBOURS
        for node in customers.tolist():
            there_and_back = instance.legs[node, customers] + instance.legs[customers, node]
            for other in [node, *customers[np.argsort(there_and_back)[:count]]]:
                self._add(node, other)

    def memories(self, cuts: Ints, penalties: Floats) -> Memories:
        """With those of the cuts that have a penalty."""
        active = np.argsort(-penalties)[: min(MOST_CUTS, np.count_nonzero(penalties > 0))]
        roles = np.full((MOST_CUTS, len(self._sizes)), FORGETS)
        roles[: len(active)] = cuts[active]
        by_word = roles.T.reshape(-1, WORDS, BITS)
        bits = 1 << np.arange(BITS)
        in_cuts, keeps_cuts = (by_word == MEMBER) @ bits, (by_word != FORGETS) @ bits
        in_cuts, keeps_cuts = map(np.ascontiguousarray, (in_cuts, keeps_cuts))
        return Memories(self._neighbours, self._bit_of, in_cuts, keeps_cuts, penalties[active])

    def forbid_cycles(self, routes: Sequence[Ints], longest: int) -> bool:
        """Grow against the cycles of at most `longest` arcs, as far as there is room."""
        has_grown = False
        for cycle in sorted((cycle for route in routes for cycle in _cycles(route)), key=len):
            customer, between = cycle[0], cycle[1:]
            lacking = between[self._bit_of[between, customer] < 0]
            has_room = self._sizes[lacking].max(initial=0) < _MOST_NEIGHBOURS
            if len(cycle) <= longest and len(lacking) and has_room:
                has_grown = True
                for node in lacking.tolist():
                    self._add(node, customer)
        return has_grown

    def allows(self, route: Ints) -> bool:
        return all(self._bit_of[cycle[1:], cycle[0]].min() < 0 for cycle in _cycles(route))

    def _add(self, node: int, other: int) -> None:
        if self._bit_of[node, other] < 0:
            self._neighbours[node, self._sizes[node]] = other
            self._bit_of[node, other] = self._sizes[node]
            self._sizes[node] += 1


def _cycles(route: Ints) -> Iterator[Ints]:
    """Each part of a route from a visit to a customer up to just before the next one to it."""
    last_place: dict[int, int] = {}
    for place, node in enumerate(route[:-1].tolist()):
        if node in last_place:
            yield route[last_place[node] : place]
        last_place[node] = place

"""Subset-row cuts on triples of customers, with limited memory.

In a plan at most one route visits two or more of any three customers. A column's coefficient is
half its visits to them, rounded down. With limited memory the count starts anew whenever the route
leaves a set of nodes. That only lowers coefficients, so the cut stays valid, and it lets labels
forget the cut.

Jepsen, Petersen, Spoorendonk and Pisinger (2008), Subset-row inequalities applied to the
vehicle-routing problem with time windows, Operations Research 56(2). Pecin, Pessoa, Poggi and Uchoa
(2017), Improved branch-cut-and-price for capacitated vehicle routing, Mathematical Programming
Computation 9(1).
"""

from collections.abc import Sequence

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.search.kernels import kernel_no_alloc

# A cut is a row of roles, by node.
FORGETS, REMEMBERS, MEMBER = range(3)

_MIN_VIOLATION = 0.05
# In one round, a customer is in at most so many new cuts.
_MOST_FOR_A_CUSTOMER = 3


@kernel_no_alloc
def fill_coefficients(cuts: Ints, nodes: Ints, starts: Ints, coefficients: Floats) -> None:
    """Each cut's entry for each route. Route r has the `nodes` from starts[r] to starts[r + 1]."""
    for cut in range(len(cuts)):
        for route in range(len(starts) - 1):
            pairs = 0
            is_odd = False
            for place in range(starts[route], starts[route + 1]):
                role = cuts[cut, nodes[place]]
                if role == MEMBER and is_odd:
                    pairs += 1
                if role != REMEMBERS:
                    is_odd = role == MEMBER and not is_odd
            coefficients[cut, route] = pairs


def separate_subset_rows(routes: Sequence[Ints], values: Floats, n: int, count: int) -> Ints:
    """Up to `count` violated cuts. Each remembers just enough to be as violated as it can be."""
    visits = np.zeros((len(routes), n))
    for number, route in enumerate(routes):
        visits[number, route[1:-1]] = 1
    together = visits.T @ (values[:, None] * visits)
    candidates = []
    for first in range(n):
        others = first + 1 + np.flatnonzero(together[first, first + 1 :] > _MIN_VIOLATION / 2)
        own = np.flatnonzero(visits[:, first])
        shared = visits[np.ix_(own, others)]
        all_three = shared.T @ (values[own, None] * shared)
        pairs = together[first, others]
        sides = np.triu(
            pairs[:, None] + pairs + together[np.ix_(others, others)] - 2 * all_three, 1
        )
        for second, third in np.argwhere(sides > 1 + _MIN_VIOLATION).tolist():
            candidates.append(
                (-round(sides[second, third], 3), first, others[second], others[third])
            )

    cuts: list[Ints] = []
    uses = np.zeros(n)
    for _, *triple in sorted(candidates):
        if len(cuts) == count:
            break
        if uses[triple].max() < _MOST_FOR_A_CUSTOMER:
            uses[triple] += 1
            twice = np.flatnonzero(visits[:, triple].sum(axis=1) > 1).tolist()
            cuts.append(_with_memory(triple, [routes[number] for number in twice], n))
    return np.array(cuts, np.int8).reshape(-1, n)


def _with_memory(triple: list[int], routes: list[Ints], n: int) -> Ints:
    roles = np.full(n, FORGETS)
    for route in routes:
        places = np.flatnonzero((route[:, None] == triple).any(axis=1))
        if len(places) == 3 and places[2] - places[1] < places[1] - places[0]:
            places = places[1:]
        for first, last in zip(places[::2], places[1::2], strict=False):
            roles[route[first:last]] = REMEMBERS
    roles[triple] = MEMBER
    return roles

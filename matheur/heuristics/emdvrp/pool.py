"""The routes that a search has seen in good plans, for set partitioning."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.routes import Routes
from matheur.search.kernels import HUGE, kernel_helper

_SLOTS = 2**15
_MOST_CUSTOMERS = 100


class RoutePool(NamedTuple):
    """A hash table with the shortest route seen for each depot, type and set of customers.

    A route's key is the XOR of its type and its nodes' random `codes` (Zobrist hashing).
    `plan_cost` is that of the best plan that held the route, and decides between two keys that want
    one slot.
    """

    codes: Ints
    keys: Ints
    plan_cost: Floats
    length: Floats
    size: Ints
    kind: Ints
    nodes: Ints


def new_pool(num_nodes: int, slots: int = _SLOTS) -> RoutePool:
    """An empty pool. All have the same codes, so the keys of different pools can be compared."""
    return RoutePool(
        codes=np.random.default_rng(0).integers(1, 2**62, num_nodes),
        keys=np.zeros(slots, np.int64),
        plan_cost=np.full(slots, HUGE),
        length=np.zeros(slots),
        size=np.zeros(slots, np.int64),
        kind=np.zeros(slots, np.int64),
        nodes=np.zeros((slots, _MOST_CUSTOMERS + 2), np.int32),
    )


@kernel_helper
def add_route(
    pool: RoutePool, routes: Routes, route: int, kind: int, length: float, plan_cost: float
) -> None:
    """Offer a route to a pool that has slots."""
    size = routes.size[route]
    if not 0 < size <= _MOST_CUSTOMERS:
        return
    key = kind
    for place in range(size + 1):
        key ^= pool.codes[routes.nodes[route, place]]
    slot = key % len(pool.keys)
    if pool.keys[slot] == key:
        pool.plan_cost[slot] = min(pool.plan_cost[slot], plan_cost)
        if length >= pool.length[slot]:
            return
    elif plan_cost < pool.plan_cost[slot]:
        pool.keys[slot] = key
        pool.plan_cost[slot] = plan_cost
    else:
        return
    pool.length[slot] = length
    pool.size[slot] = size
    pool.kind[slot] = kind
    for place in range(size + 2):
        pool.nodes[slot, place] = routes.nodes[route, place]

"""q-routes: paths from a depot to a depot that keep one resource, which is counted in whole levels.

A q-route may visit a customer several times, but never goes i → j → i. It may end at another depot
than it left. The resource is the load, or the time where windows or durations end routes first.
Amounts are rounded down to levels, which only admits more routes, so every true route is one.

Christofides, Mingozzi and Toth (1981), Exact algorithms for the vehicle routing problem, based on
spanning tree and shortest path relaxations, Mathematical Programming 20.
"""

import math
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import proof_limits

# There are about so many pairs of a customer and a level, within these limits on a customer's.
_STATES = 150_000
_FEWEST_LEVELS = 150
_MOST_LEVELS = 500
# Whole demands are taken as they are up to this many times as many levels.
_EXACT_ALLOWANCE = 3
# Keeps a quotient that should be an integer from being rounded down. The limit makes up for it.
_NUDGE = 1e-9
_LARGEST_EXACT_INTEGER = 2**53
# The time takes a matrix of levels, which is made for at most so many customers.
_MOST_TIMED_CUSTOMERS = 2000
_MOST_TIME_LEVELS = 20_000


class Levels(NamedTuple):
    """By customer. The way from i to j adds weight[j] + travel[j, i] levels, and at least 1.

    A route comes from the depot at the level `first`, waits up to `lowest`, and may not pass
    `highest`. It can go back to the depot up to the level `last`.
    """

    weight: Ints
    travel: Ints  # Empty if the resource is the load.
    first: Ints
    lowest: Ints
    highest: Ints
    last: Ints


def load_levels(demand: Floats, capacity: float, most_load: float) -> Levels:
    """`most_load` is the capacity with the checker's tolerance."""
    steps = int(np.clip(_STATES / len(demand), _FEWEST_LEVELS, _MOST_LEVELS))
    step = capacity / steps
    if not (demand % 1).any() and demand.max() < _LARGEST_EXACT_INTEGER:
        divisor = np.gcd.reduce(demand.astype(np.int64))
        if divisor and capacity / divisor <= _EXACT_ALLOWANCE * steps:
            step = divisor

    weights = np.floor(demand / step + _NUDGE).astype(np.int64)
    limit = int(min(most_load, demand.sum()) / step + 2 * _NUDGE * len(demand))
    if not weights.all():
        # A path must rise at each node. So each customer weighs one more, and the limit grows by
        # the most customers on a route.
        lightest_loads = np.sort(demand).cumsum()
        weights += 1
        limit += int(np.searchsorted(lightest_loads, most_load * (1 + _NUDGE), side="right"))
    highest = np.full(len(demand), min(limit, int(weights.sum())))
    return Levels(weights, np.zeros((0, 0), np.int32), weights, weights, highest, highest)


def time_levels(instance: ElectricVRP, nodes: Ints, times: Floats) -> Levels | None:
    """Levels of the start of service. None if there is no end to the time, or no step fits.

    `times` are least travel times between all nodes, and `nodes` the customers.
    """
    limits = proof_limits(instance)
    depots = instance.depot_nodes
    ready = instance.windows[0]
    opening = ready[depots].min()
    due = limits.due - opening
    if ready.max() == opening or limits.due.min() == math.inf:
        # With no waiting to save, only the time since leaving counts.
        due[depots] = np.minimum(
            due[depots], limits.duration if ready.max() == opening else math.inf
        )
    horizon = due[depots].max()
    service = instance.service[nodes]
    ways = times[np.ix_(nodes, nodes)].T + service
    np.fill_diagonal(ways, math.inf)
    if horizon == math.inf or len(nodes) > _MOST_TIMED_CUSTOMERS or not ways.min() > 0:
        return None
    opens = np.maximum(0, ready[nodes] - opening)
    closes = np.minimum(due[nodes], horizon - service)
    wanted = max(_STATES, _FEWEST_LEVELS * len(nodes))
    step = max((closes - opens).sum() / wanted, horizon / _MOST_TIME_LEVELS)
    step = min(max(step, ways.min() / 8), ways.min() * (1 - 2 * _NUDGE))
    if (
        closes - opens
    ).sum() / step > _EXACT_ALLOWANCE * wanted or horizon / step > _MOST_TIME_LEVELS * 1.01:
        return None

    def below(time: Floats) -> Ints:
        return np.minimum(time / step * (1 - _NUDGE), _MOST_TIME_LEVELS * 2).astype(np.int64)

    def above(time: Floats) -> Ints:
        return np.floor(np.maximum(-1, time / step + _NUDGE * (1 + horizon / step))).astype(
            np.int64
        )

    first = below((times[np.ix_(depots, nodes)] + (ready[depots] - opening)[:, None]).min(axis=0))
    last = above((due[depots] - times[np.ix_(nodes, depots)]).max(axis=1) - service)
    no_weight = np.zeros(len(nodes), np.int64)
    travel = np.ascontiguousarray(below(ways), np.int32)
    return Levels(no_weight, travel, first, below(opens), above(closes), last)

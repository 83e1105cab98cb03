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
# There are up to so many times as many, and so many in all, to keep this share of the demands.
_FINEST = 4
_MOST_STATES = 2_500_000
_KEPT_SHARE = 0.985
# Keeps a quotient that should be an integer from being rounded down. The limit makes up for it.
_NUDGE = 1e-9
_LARGEST_EXACT_INTEGER = 2**53
# The time takes a matrix of levels, which is made for at most so many customers.
_MOST_TIMED_CUSTOMERS = 2000
_MOST_TIME_LEVELS = 20_000
_LEVELS_OF_THE_SHORTEST_WAY = 8
# Beside a later origin than this allows, the nudge would not cover the rounding of the times.
_ORIGIN_ROUNDING = 1e-6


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
    """The fewest levels that lose little of the demands. `most_load` is the proof's capacity."""
    usual = int(np.clip(_STATES / len(demand), _FEWEST_LEVELS, _MOST_LEVELS))
    steps = [capacity / (usual * factor) for factor in range(1, 1 + _FINEST)]
    if not (demand % 1).any() and demand.max() < _LARGEST_EXACT_INTEGER:
        divisor = float(np.gcd.reduce(demand.astype(np.int64)))
        if divisor >= steps[-1]:
            steps = [*(step for step in steps if step > divisor), divisor]
    affordable = [step for step in steps if capacity / step * len(demand) <= _MOST_STATES]
    options = [_weights(demand, most_load, step) for step in affordable or steps[:1]]
    # The routes that the weights need, as a share of those that the demands do.
    needed = max(1.0, demand.sum() / capacity)
    kept = [min(_KEPT_SHARE, weights.sum() / limit / needed) for weights, limit in options]
    weights, limit = options[int(np.argmax(kept))]
    highest = np.full(len(demand), limit)
    return Levels(weights, np.zeros((0, 0), np.int32), weights, weights, highest, highest)


def _weights(demand: Floats, most_load: float, step: float) -> tuple[Ints, int]:
    """Positive weights for the customers, and a limit that every true route keeps."""
    weights = np.floor(demand / step + _NUDGE).astype(np.int64)
    limit = int(min(most_load, demand.sum()) / step + 2 * _NUDGE * len(demand))
    if not weights.all():
        # A path must rise at each node. So each customer weighs one more, and the limit grows by
        # the most customers on a route.
        lightest_loads = np.sort(demand).cumsum()
        weights += 1
        limit += int(np.searchsorted(lightest_loads, most_load * (1 + _NUDGE), side="right"))
    return weights, min(limit, int(weights.sum()))


def time_levels(instance: ElectricVRP, nodes: Ints, times: Floats) -> Levels | None:
    """Levels of the start of service. None if there is no end to the time, or no step fits.

    `times` are least travel times between all nodes, and `nodes` the customers.
    """
    limits = proof_limits(instance)
    depots = instance.depot_nodes
    origin = instance.windows[0][depots].min()
    ready = np.maximum(0, instance.windows[0] - origin)
    due = limits.due - origin
    # A route that is as short as it can be has left by the last `ready`.
    due[depots] = np.minimum(due[depots], ready.max() + limits.duration)
    horizon = due[depots].max()
    if not origin * _ORIGIN_ROUNDING < horizon < math.inf or len(nodes) > _MOST_TIMED_CUSTOMERS:
        return None
    service = instance.service[nodes]
    ways = times[np.ix_(nodes, nodes)].T + service
    np.fill_diagonal(ways, math.inf)
    closes = np.minimum(due[nodes], horizon - service)
    wanted = max(_STATES, _FEWEST_LEVELS * len(nodes))
    usual = max((closes - ready[nodes]).sum() / wanted, horizon / _MOST_TIME_LEVELS * _FINEST)
    # Every way must rise by a level.
    step = min(max(usual, ways.min() / _LEVELS_OF_THE_SHORTEST_WAY), ways.min() * (1 - 2 * _NUDGE))
    if not usual / _FINEST < step < math.inf:
        return None

    def below(time: Floats) -> Ints:
        return np.minimum(time / step * (1 - _NUDGE), 2 * _MOST_TIME_LEVELS).astype(np.int64)

    def above(time: Floats) -> Ints:
        return np.floor(np.maximum(-1, (time + _NUDGE * horizon) / step)).astype(np.int64)

    first = below((ready[depots, None] + times[np.ix_(depots, nodes)]).min(axis=0))
    last = above((due[depots] - times[np.ix_(nodes, depots)]).max(axis=1) - service)
    travel = np.ascontiguousarray(below(ways), np.int32)
    no_weight = np.zeros(len(nodes), np.int64)
    return Levels(no_weight, travel, first, below(ready[nodes]), above(closes), last)

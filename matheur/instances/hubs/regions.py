"""Spreading landmarks over a network and grouping the nodes around them."""

import numpy as np

from matheur.core.arrays import Floats, Ints


def spread_out(cost: Floats, count: int) -> Ints:
    """Up to `count` nodes, each the farthest from those before it."""
    chosen = [int(cost[0].argmax())]
    nearest = np.full(len(cost), np.inf)
    while len(chosen) < min(count, len(cost)):
        nearest = np.minimum(nearest, cost[chosen[-1]] + cost[:, chosen[-1]])
        nearest[chosen] = -1
        chosen.append(int(nearest.argmax()))
    return np.array(chosen)


def regions(cost: Floats, count: int) -> Ints:
    """The region, 0 to count − 1, of each node. None is empty."""
    centres = spread_out(cost, count)
    region = (cost[centres] + cost[:, centres].T).argmin(axis=0)
    region[centres] = np.arange(len(centres))
    return region

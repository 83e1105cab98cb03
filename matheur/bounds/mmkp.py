"""The exact method for knapsacks with few groups in doubt: depth-first search under many Lagrangian bounds at once.

At any prices, a better pick's regrets sum to less than the gap between that bound and the incumbent. The LP's prices
prune near the root, and others further down, once some resource is ahead of its share.
"""

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.jit import lean
from matheur.heuristics.mmkp.prices import Market
from matheur.instances.mmkp.knapsack import Knapsack, Pick

_PRICE_LISTS = 192
_NODES_IN_A_SLICE = 500_000


def search_picks(knapsack: Knapsack, market: Market, prices: Floats, run: Run) -> None:
    """Needs an incumbent. Offers a bound only if it finishes."""
    (starts, profits, weights), capacities = (
        knapsack.items,
        knapsack.capacities * np.where(market.grains > 0, 1, 1 + 1e-12),
    )
    noise = run.rng.normal(size=(_PRICE_LISTS, len(prices))) * np.linspace(0, 1, _PRICE_LISTS)[:, None] * 0.6
    lists = np.maximum(0, prices + prices.mean() * noise)
    regrets, bounds = (
        np.column_stack([market.values(one)[0] for one in lists]),
        np.array([market.bound(one) for one in lists]),
    )
    step = 1e-9 * abs(run.objective or 0.0) + 1e-300 if (profits % 1).any() else 1 - 1e-6
    useful = regrets[:, 0] <= bounds[0] - (run.objective or 0.0)
    groups = np.argsort(
        np.add.reduceat(useful * np.exp(-regrets[:, 0] * 4 / (bounds[0] - (run.objective or 0.0) + step)), starts[:-1])
    )
    owned = [starts[group] + np.argsort(regrets[starts[group] : starts[group + 1], 0]) for group in groups]
    numbers, edges = np.concatenate(owned), np.cumsum([0, *map(len, owned)])
    spent, left = np.zeros((len(groups) + 1, _PRICE_LISTS)), np.tile(capacities, (len(groups) + 1, 1))
    at, depth, regrets, weights = edges.copy(), 0, regrets[numbers], weights[numbers]
    while depth >= 0:
        if run.stopped:
            return
        depth = _descend(edges, regrets, weights, bounds - (run.objective or 0.0) - step, spent, left, at, depth)
        if depth == len(groups):
            run.offer(Pick((numbers[at[:-1]][np.argsort(groups)] - starts[:-1]).tolist()))
            depth -= 1
            at[depth] += 1
    run.offer_bound(run.objective or 0.0)


@lean
def _descend(
    edges: Ints, regrets: Floats, weights: Floats, gaps: Floats, spent: Floats, left: Floats, at: Ints, depth: int
) -> int:
    """Gives the depth at which it stopped: −1 when it is done, and the number of groups at a pick."""
    for _ in range(_NODES_IN_A_SLICE):
        item = at[depth]
        if item == edges[depth + 1] or spent[depth, 0] + regrets[item, 0] > gaps[0]:
            depth -= 1
            if depth < 0:
                break
            at[depth] += 1
            continue
        broken = 0
        for k in range(len(gaps)):
            spent[depth + 1, k] = spent[depth, k] + regrets[item, k]
            broken += spent[depth + 1, k] > gaps[k]
        for k in range(weights.shape[1] * (broken == 0)):
            left[depth + 1, k] = left[depth, k] - weights[item, k]
            broken += left[depth + 1, k] < 0
        if broken:
            at[depth] += 1
            continue
        depth += 1
        at[depth] = edges[depth]
        if depth == len(edges) - 1:
            break
    return depth

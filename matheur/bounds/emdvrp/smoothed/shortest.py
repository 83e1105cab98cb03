"""The cheapest q-routes over all arcs, by dynamic programming. This is what proves the bound.

Each state keeps its two cheapest paths with different predecessors, so that one of them does not
come from the next customer. A state stands for all paths *up to* its level, so costs fall with the
level. Predecessors are taken in blocks of neighbours, and most blocks are ruled out as a whole by
their cheapest state and their cheapest arc.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.bounds.emdvrp.smoothed.levels import Levels
from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.search.kernels import HUGE, kernel_no_alloc, slices

_BLOCK = 24
_DEPOT = -1
# Joining so many pairs of paths takes as long as one plain step of a kernel.
_PAIRS_AT_ONCE = 4


class Costs(NamedTuple):
    """Reduced costs: by head and tail between customers, from the depot, and to it."""

    entering: Floats
    first: Floats
    last: Floats


class _Paths(NamedTuple):
    cost: Floats  # By level, rank and customer.
    predecessor: Ints
    block_cost: Floats  # By level and block: the cheapest state.
    block_arc: Floats  # By head and block: the cheapest arc.
    block_travel: Ints  # Likewise, the fewest levels.


class CheapestRoutes:
    """`costs[l, j]` is the least that a route costs which ends at j, at a level up to l."""

    def __init__(self, levels: Levels, costs: Costs, run: Run) -> None:
        count = len(levels.weight)
        height = int(levels.highest.max()) + 1
        starts = np.arange(0, count, _BLOCK)
        block_travel = np.zeros((count, len(starts)), np.int32)
        if levels.travel.size:
            block_travel = np.minimum.reduceat(levels.travel, starts, axis=1)
        self._levels = levels
        self._paths = _Paths(
            cost=np.empty((height, 2, count)),
            predecessor=np.empty((height, 2, count), np.int32),
            block_cost=np.empty((height, len(starts))),
            block_arc=np.minimum.reduceat(costs.entering, starts, axis=1),
            block_travel=block_travel,
        )
        self.is_complete = False
        states = (levels.highest - levels.lowest).sum() / height
        for first, stop in slices(height, count * (1 + states / 4)):
            if run.stopped:
                return
            _fill(levels, costs, self._paths, first, stop)
        self.is_complete = True
        self.costs = self._paths.cost[:, 0] + costs.last
        self.costs[np.arange(height)[:, None] > levels.last] = HUGE

    def least_rates(self, backwards: "CheapestRoutes", visits: Floats, run: Run) -> Floats | None:
        """By customer, the least cost for a unit of weight of any route through it.

        The resource must be the load. `backwards` has the same costs with all arcs reversed. Both
        halves of a route have earned the customer's dual, which is in `visits`.
        """
        weight = self._levels.weight
        height = len(self.costs)
        rates = np.empty(len(weight))
        for first, stop in slices(len(weight), height**2 / _PAIRS_AT_ONCE):
            if run.stopped or not backwards.is_complete:
                return None
            costs = np.full((stop - first, height), HUGE)
            halves = (*self._by_customer(first, stop), *backwards._by_customer(first, stop))
            _join(*halves, weight[first:stop], costs)
            costs += visits[first:stop, None]
            rates[first:stop] = (costs[:, 1:] / np.arange(1, height)).min(axis=1)
        return rates

    def _by_customer(self, first: int, stop: int) -> tuple[Floats, Ints]:
        costs, predecessors = self._paths.cost, self._paths.predecessor[:, 0]
        return costs[..., first:stop].T.copy(), predecessors[:, first:stop].T.copy()

    def best_arcs(self) -> sparse.csr_array:
        """By head and tail: at how many of the head's levels the cheapest path has the arc."""
        levels = self._levels
        tails = self._paths.predecessor[:, 0]
        level, head = np.nonzero((tails != _DEPOT) & (self._paths.cost[:, 0] < HUGE / 2))
        is_open = level <= levels.highest[head]
        arcs = (head[is_open], tails[level, head][is_open])
        return sparse.csr_array((np.ones(is_open.sum()), arcs), shape=(tails.shape[1],) * 2)

    def route_to(self, customer: int) -> list[int]:
        """The customers of the cheapest route that ends at this one."""
        levels = self._levels
        level = int(self.costs[:, customer].argmin())
        backwards: list[int] = []
        while customer != _DEPOT:
            best, second = self._paths.predecessor[level, :, customer].tolist()
            before = second if backwards and best == backwards[-1] else best
            backwards.append(customer)
            level = min(level, levels.highest[customer]) - levels.weight[customer]
            if levels.travel.size:
                level -= levels.travel[customer, before]
            customer = before
        return backwards[::-1]


@kernel_no_alloc
def _fill(levels: Levels, costs: Costs, paths: _Paths, first: int, stop: int) -> None:
    count = len(levels.weight)
    num_blocks = paths.block_cost.shape[1]
    is_timed = levels.travel.size > 0
    for level in range(first, stop):
        for node in range(count):
            best = second = HUGE
            best_from = second_from = _DEPOT
            if level > 0:
                best, second = paths.cost[level - 1, 0, node], paths.cost[level - 1, 1, node]
                best_from = paths.predecessor[level - 1, 0, node]
                second_from = paths.predecessor[level - 1, 1, node]
            is_open = levels.lowest[node] <= level <= levels.highest[node]
            if is_open and level == max(levels.first[node], levels.lowest[node]):
                best, second, second_from = costs.first[node], HUGE, _DEPOT
                best_from = _DEPOT
            arcs = costs.entering[node]
            below = level - levels.weight[node]
            for block in range(num_blocks if is_open else 0):
                highest = below - paths.block_travel[node, block]
                if highest < 0:
                    continue
                if paths.block_cost[highest, block] + paths.block_arc[node, block] >= second:
                    continue
                for other in range(_BLOCK * block, min(count, _BLOCK * (block + 1))):
                    before = below - levels.travel[node, other] if is_timed else below
                    if before < 0 or paths.cost[before, 0, other] + arcs[other] >= second:
                        continue
                    # If the best path to `other` comes from `node`, the second best must do.
                    rank = 1 if paths.predecessor[before, 0, other] == node else 0
                    cost = paths.cost[before, rank, other] + arcs[other]
                    if cost < best:
                        if other != best_from:
                            second, second_from = best, best_from
                        best, best_from = cost, other
                    elif cost < second and other != best_from:
                        second, second_from = cost, other
            paths.cost[level, 0, node], paths.cost[level, 1, node] = best, second
            paths.predecessor[level, 0, node] = best_from
            paths.predecessor[level, 1, node] = second_from
            if node % _BLOCK == 0 or best < paths.block_cost[level, node // _BLOCK]:
                paths.block_cost[level, node // _BLOCK] = best


@kernel_no_alloc
def _join(
    there: Floats, before: Ints, back: Floats, after: Ints, weight: Ints, costs: Floats
) -> None:
    """Lower `costs[j, l]` to that of each route of weight l through j, made of two paths."""
    height = costs.shape[1]
    for node in range(len(weight)):
        own = weight[node]
        best, second, successors = back[node, 0, own:], back[node, 1, own:], after[node, own:]
        for level in range(own, height):
            cheapest, dearer = there[node, 0, level], there[node, 1, level]
            # Only a route of one customer may return the way it came.
            barred = before[node, level] if before[node, level] != _DEPOT else _DEPOT - 1
            joined = costs[node, level:]
            for rest in range(len(joined)):
                straight = cheapest + best[rest]
                avoiding = min(cheapest + second[rest], dearer + best[rest])
                cost = avoiding if successors[rest] == barred else straight
                joined[rest] = min(joined[rest], cost)

"""Choosing the depots to open, by a race of short searches. This method is our own.

A single insertion seldom repays an opening cost, so SISR hardly changes the set of depots. Sets are
first ranked by an estimate: their opening costs, and a transportation problem in which a customer
pays its share of a round trip. The best get a short cooling each. The better part of them goes on
to a longer one, and so on (successive halving).
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.rich.search import Search, unpacked
from matheur.search.annealing import cooling

DepotSet = frozenset[int]

# How many sets run in each round.
_FIELDS = (36, 12, 4, 2)
_MOST_ESTIMATES = 2500
# Estimating takes at most this share of the race's time.
_ESTIMATING_SHARE = 0.15
# Steps of the subgradient method on the depots' capacities, and the first step's share of a
# customer's mean cost.
_PRICE_STEPS = 12
_FIRST_STEP = 0.5
# No cooling is longer than customers² / this many calls of `advance`.
_COOLING_DIVISOR = 30


class _Runner(NamedTuple):
    cost: float
    depots: DepotSet
    plan: Ints | None


def race_depots(search: Search, run: Run) -> None:
    """Offer the plans of promising sets of depots, until `run` ends."""
    sets = _Estimates(search).best_sets(_FIELDS[0], run)
    field = [_Runner(0.0, depots, None) for depots in sets]
    longest = 1 + len(search.sites.customers) ** 2 // _COOLING_DIVISOR
    started = run.elapsed
    search.advance(0.0)
    advances = 1
    for number, size in enumerate(_FIELDS):
        field = sorted(field, key=lambda runner: runner.cost)[:size]
        rounds_left = len(_FIELDS) - number
        if run.iterations is None:
            budget = run.remaining * advances / (run.elapsed - started) / rounds_left
        else:
            budget = run.iterations / len(_FIELDS)
        length = int(np.clip(budget / max(1, len(field)), 1, longest))
        for place, runner in enumerate(field):
            if not run.continues():
                break
            field[place] = _cool(search, runner, length, run)
            advances += length
    search.open_only(search.sites.depots)


def _cool(search: Search, runner: _Runner, length: int, run: Run) -> _Runner:
    search.open_only(list(runner.depots))
    if runner.plan is None:
        search.start_at_random(opens_freely=True)
    else:
        search.load(list(unpacked(runner.plan)))
        search.complete()
    search.reset_penalties()
    for progress in cooling(length):
        if run.stopped:
            break
        search.advance(progress)
    if runner.plan is not None and runner.cost < search.cost:
        return runner
    return _Runner(search.cost, runner.depots, search.snapshot())


class _Estimates:
    """What each set of depots would cost, but for the legs between customers."""

    def __init__(self, search: Search) -> None:
        sites = search.sites
        self._depots = [depot for depot in sites.depots.tolist() if sites.vehicles[depot]]
        self._opening_cost = search.network.opening_cost
        self._demand = sites.demand[sites.customers]
        capacity = min(sites.capacity, self._demand.sum()) or 1.0
        self._supply = np.minimum(sites.depot_capacity, sites.vehicles * capacity)
        shares = np.maximum(self._demand / capacity, 1 / len(sites.customers))
        rate = min(vehicle.distance_cost for vehicle in search.instance.fleet)
        self._costs = {
            depot: rate * shares * (sites.out[depot] + sites.into[depot])[sites.customers]
            for depot in self._depots
        }

    def best_sets(self, count: int, run: Run) -> list[DepotSet]:
        """Best-first search from the set of all, by closing, opening or swapping one depot."""
        end = run.elapsed + _ESTIMATING_SHARE * run.remaining
        everything = frozenset(self._depots)
        known = {everything: self._estimate(everything)}
        queue = [(known[everything], sorted(everything))]
        while queue and len(known) < _MOST_ESTIMATES:
            cost, members = heapq.heappop(queue)
            for depots in self._neighbours(frozenset(members)):
                if depots in known or not depots:
                    continue
                if run.stopped or (run.elapsed > end and not run.repeatable):
                    queue.clear()
                    break
                known[depots] = self._estimate(depots)
                if known[depots] < np.inf:
                    heapq.heappush(queue, (known[depots], sorted(depots)))
                if known[depots] < min(cost, queue[0][0] if queue else cost) * (1 + 1e-12):
                    # Go on from there at once, or many depots would use up the estimates.
                    heapq.heappush(queue, (cost, members))
                    break
        feasible = [depots for depots, cost in known.items() if cost < np.inf]
        return sorted(feasible, key=known.__getitem__)[:count]

    def _neighbours(self, depots: DepotSet) -> Iterator[DepotSet]:
        closed = [depot for depot in self._depots if depot not in depots]
        yield from (depots - {depot} for depot in sorted(depots))
        yield from (depots | {depot} for depot in closed)
        for old, new in itertools.product(sorted(depots), closed):
            yield depots - {old} | {new}

    def _estimate(self, depots: DepotSet) -> float:
        members = sorted(depots)
        supply = self._supply[members]
        total = self._demand.sum()
        if not members or supply.sum() < total:
            return np.inf
        supply = np.minimum(supply, total)
        costs = np.array([self._costs[depot] for depot in members])
        prices = np.zeros(len(members))
        best = 0.0
        for step in range(1, _PRICE_STEPS + 1):
            priced = costs + np.outer(prices, self._demand)
            best = max(best, priced.min(axis=0).sum() - prices @ supply)
            excess = np.bincount(priced.argmin(axis=0), self._demand, len(members)) - supply
            if excess.max() <= 0:
                break
            direction = np.maximum(excess / excess.max(), -1)
            prices = np.maximum(0, prices + _FIRST_STEP / step * best / total * direction)
        return best + self._opening_cost[members].sum()

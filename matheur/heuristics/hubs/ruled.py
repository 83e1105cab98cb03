"""Both hub problems under the user's rules: annealing over hubs, with the rules as penalties.

For `phub`, each move replaces a hub or disturbs the allocation. A descent then reallocates and
swaps nodes by their cost and their penalties together. The method is our own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.hubs import allocation_moves as moves
from matheur.heuristics.hubs.allocation_moves import Clusters
from matheur.heuristics.hubs.allocation_search import AllocationSearch
from matheur.heuristics.hubs.descent import MIN_RELATIVE_GAIN
from matheur.heuristics.hubs.hub_set_search import HubSetBuffer, HubSetSearch
from matheur.heuristics.hubs.rates import Rates, Traffic
from matheur.heuristics.hubs.starts import scattered_hubs
from matheur.instances.hubs.data import Network
from matheur.instances.rules.data import Ruled
from matheur.search.annealing import Temperatures, anneal
from matheur.search.incumbent import IncumbentBuffer
from matheur.search.kernels import kernel, kernel_helper
from matheur.search.rules import (
    Pairs,
    Penalties,
    adapt,
    clear,
    new_penalties,
    pairs_of,
    shift_pair,
    total_penalty,
)

# Temperatures and the first weight of a rule, as shares of the cost for each hub.
_TEMPERATURES = Temperatures(hottest=0.05, coldest=0.002)
_FIRST_WEIGHT = 0.1
_MOVES_PER_ADVANCE = 20
_LONGEST_COOLING = 500
_MAX_SWEEPS = 10
# A new hub is one of this many nearest to the old, unless it is drawn from all or from the rules.
_NEAR_SITES = 12
_NEAR_CHANCE = 0.6
_RULED_CHANCE = 0.15
_SECOND_HUB_CHANCE = 0.2
# Of the moves for `phub`, this share sends up to so many spokes to random hubs instead.
_DISTURBING_CHANCE = 0.25
_MAX_DISTURBED = 4


class _Rules(NamedTuple):
    penalties: Penalties
    # open[k] is held as the pair (k, k).
    open: Pairs
    assign: Pairs


def _rules_of(instance: Ruled, weight: float) -> _Rules:
    rows, n = instance.rows, instance.base.n
    return _Rules(
        new_penalties(rows, weight), pairs_of(rows, "open", n), pairs_of(rows, "assign", n)
    )


def _exchange(
    network: Network, hubs: Ints, in_rules: Ints, rng: np.random.Generator
) -> tuple[int, int]:
    """A hub's position, and a node that may be a hub already."""
    position = int(rng.integers(len(hubs)))
    draw = rng.random()
    if draw < _NEAR_CHANCE:
        count = min(_NEAR_SITES, network.n)
        nearest = np.argpartition(network.cost[hubs[position]], count - 1)[:count]
        return position, int(nearest[rng.integers(count)])
    if draw < _NEAR_CHANCE + _RULED_CHANCE and len(in_rules):
        site = int(in_rules[rng.integers(len(in_rules))])
        return (int(network.cost[site, hubs].argmin()) if rng.random() < 0.5 else position), site
    return position, int(rng.integers(network.n))


def _sites_in_rules(instance: Ruled) -> Ints:
    return np.unique(np.array([key[-1] for key in instance.rows.keys], dtype=int))


# --- Single allocation ---


def anneal_allocation(instance: Ruled, run: Run) -> None:
    run.on_every_thread(partial(_anneal_allocation, instance, AllocationSearch(instance.base)))


def _anneal_allocation(instance: Ruled, search: AllocationSearch, run: Run) -> None:
    annealer = _AllocationAnnealer(instance, search, run)
    with annealer.incumbent:
        anneal(annealer, run, _LONGEST_COOLING)


class _AllocationAnnealer:
    def __init__(self, instance: Ruled, search: AllocationSearch, run: Run) -> None:
        self.incumbent = IncumbentBuffer(run, Clusters.solution, MIN_RELATIVE_GAIN)
        self._network: Network = instance.base
        self._search = search
        self._run = run
        self._in_rules = _sites_in_rules(instance)
        start = search.new_state(scattered_hubs(self._network, run.rng))
        self._current = search.local_search(start, run)
        self._unit = self._current.cost / search.p or 1.0
        self._rules = _rules_of(instance, _FIRST_WEIGHT * self._unit)

    def reheat(self) -> None:
        self.incumbent.flush()
        if self._run.solution is not None:
            self._current = self._search.evaluate(self._search.state_of(self._run.solution))
            self._unit = self._current.cost / self._search.p or 1.0

    def advance(self, progress: float) -> None:
        search, rules, run = self._search, self._rules, self._run
        temperature = self._unit * _TEMPERATURES.at(progress)
        penalty = _count_allocation(rules, self._current.state)
        for _ in range(_MOVES_PER_ADVANCE):
            state = self._moved(self._current.state.copy())
            for _ in range(_MAX_SWEEPS):
                costs = search.node_costs(state, run)
                if run.stopped or not _reallocate(
                    search.rates, search.traffic, state, rules, costs
                ):
                    break
            if run.stopped:
                return
            candidate = search.evaluate(state)
            own_penalty = _count_allocation(rules, state)
            if own_penalty == 0:
                self.incumbent.found(candidate.cost, state)
            rise = candidate.cost + own_penalty - self._current.cost - penalty
            if rise < temperature * run.rng.exponential():
                self._current = candidate
                penalty = own_penalty
        _count_allocation(rules, self._current.state)
        adapt(rules.penalties)

    def _moved(self, state: Clusters) -> Clusters:
        search, rng = self._search, self._run.rng
        if rng.random() < _DISTURBING_CHANCE:
            for node in rng.integers(search.n, size=rng.integers(1, _MAX_DISTURBED + 1)).tolist():
                if node not in state.hubs:
                    moves.move_node(search.traffic, state, node, int(rng.integers(search.p)))
            return state
        for _ in range(2 if rng.random() < _SECOND_HUB_CHANCE else 1):
            cluster, site = _exchange(self._network, state.hubs, self._in_rules, rng)
            if site in state.hubs:
                continue
            if rng.random() < 0.5:
                moves.replace_hub(search.rates, search.traffic, state, cluster, site)
            else:
                # Its nodes stay, which keeps rules on the size of a cluster.
                state.hubs[cluster] = site
                moves.move_node(search.traffic, state, site, cluster)
        return state


@kernel
def _count_allocation(rules: _Rules, state: Clusters) -> float:
    """Set the rules' activities, and return the penalty."""
    clear(rules.penalties)
    for hub in state.hubs:
        shift_pair(rules.penalties, rules.open, hub, hub, 1.0)
    for node in range(len(state.cluster)):
        shift_pair(rules.penalties, rules.assign, node, state.hubs[state.cluster[node]], 1.0)
    return total_penalty(rules.penalties)


@kernel_helper
def _reassign(rules: _Rules, node: int, old_hub: int, new_hub: int) -> float:
    rise = shift_pair(rules.penalties, rules.assign, node, old_hub, -1.0)
    return rise + shift_pair(rules.penalties, rules.assign, node, new_hub, 1.0)


@kernel
def _reallocate(
    rates: Rates, traffic: Traffic, state: Clusters, rules: _Rules, costs: Floats
) -> bool:
    """Move each spoke to its best hub; or, where a rule bars that, swap it with one from there.

    `costs` are by cluster and node, and earlier moves outdate them a little. True if any moved.
    """
    _count_allocation(rules, state)
    hubs = state.hubs
    has_moved = False
    for node in range(len(state.cluster)):
        own = state.cluster[node]
        if hubs[own] == node:
            continue
        least_gain = MIN_RELATIVE_GAIN * abs(costs[own, node])
        best = own
        best_rise = -least_gain
        for cluster in range(len(hubs)):
            rise = _reassign(rules, node, hubs[own], hubs[cluster])
            _reassign(rules, node, hubs[cluster], hubs[own])
            rise += costs[cluster, node] - costs[own, node]
            if cluster != own and rise < best_rise:
                best = cluster
                best_rise = rise
        partner = node
        cheapest = np.argmin(costs[:, node])
        if best == own and cheapest != own:
            first_rise = _reassign(rules, node, hubs[own], hubs[cheapest])
            first_rise += costs[cheapest, node] - costs[own, node]
            for other in range(len(state.cluster)):
                if state.cluster[other] == cheapest and other != hubs[cheapest]:
                    rise = first_rise + _reassign(rules, other, hubs[cheapest], hubs[own])
                    _reassign(rules, other, hubs[own], hubs[cheapest])
                    rise += costs[own, other] - costs[cheapest, other]
                    if rise < best_rise:
                        best = cheapest
                        best_rise = rise
                        partner = other
            _reassign(rules, node, hubs[cheapest], hubs[own])
        if best != own:
            has_moved = True
            _reassign(rules, node, hubs[own], hubs[best])
            moves.move_node(traffic, state, node, best)
        if partner != node:
            _reassign(rules, partner, hubs[best], hubs[own])
            moves.move_node(traffic, state, partner, own)
    return has_moved


# --- Multiple allocation ---


def anneal_hub_set(instance: Ruled, run: Run) -> None:
    run.on_every_thread(partial(_anneal_hub_set, instance, HubSetSearch(instance.base)))


def _anneal_hub_set(instance: Ruled, search: HubSetSearch, run: Run) -> None:
    annealer = _HubSetAnnealer(instance, search, run)
    with annealer.incumbent:
        anneal(annealer, run, _LONGEST_COOLING)


class _HubSetAnnealer:
    def __init__(self, instance: Ruled, search: HubSetSearch, run: Run) -> None:
        self.incumbent = HubSetBuffer(run)
        self._network: Network = instance.base
        self._search = search
        self._run = run
        self._in_rules = _sites_in_rules(instance)
        self._current = search.evaluate(scattered_hubs(self._network, run.rng))
        self._unit = self._current.cost / search.p or 1.0
        self._rules = _rules_of(instance, _FIRST_WEIGHT * self._unit)

    def reheat(self) -> None:
        self.incumbent.flush()
        if self._run.solution is not None:
            self._current = self._search.evaluate(np.array(self._run.solution.hubs))
            self._unit = self._current.cost / self._search.p or 1.0

    def advance(self, progress: float) -> None:
        rules, rng = self._rules, self._run.rng
        temperature = self._unit * _TEMPERATURES.at(progress)
        penalty = _count_hubs(rules, self._current.hubs)
        for _ in range(_MOVES_PER_ADVANCE):
            if self._run.stopped:
                return
            hubs = self._current.hubs.copy()
            for _ in range(2 if rng.random() < _SECOND_HUB_CHANCE else 1):
                position, site = _exchange(self._network, hubs, self._in_rules, rng)
                if site not in hubs:
                    hubs[position] = site
            candidate = self._search.evaluate(hubs)
            own_penalty = _count_hubs(rules, hubs)
            if own_penalty == 0:
                self.incumbent.report(candidate)
            rise = candidate.cost + own_penalty - self._current.cost - penalty
            if rise < temperature * rng.exponential():
                self._current = candidate
                penalty = own_penalty
        _count_hubs(rules, self._current.hubs)
        adapt(rules.penalties)


@kernel
def _count_hubs(rules: _Rules, hubs: Ints) -> float:
    clear(rules.penalties)
    for hub in hubs:
        shift_pair(rules.penalties, rules.open, hub, hub, 1.0)
    return total_penalty(rules.penalties)

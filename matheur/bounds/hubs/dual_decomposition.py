"""The bound for `phub`: dual decomposition into a p-median problem, inside branch and bound.

With flows w, costs c, transfer factor α, and h(i) for the hub of node i, a solution costs

    Σ_i a[i, h(i)]  +  Σ_{i<j} t_ij(h(i), h(j)),     t_ij(k, l) = α (w[i,j] c[k,l] + w[j,i] c[l,k]).

a[i,k] is what node i pays at hub k wherever the others are: collection, distribution, and the
transfer of its flow to itself. The pair terms t make the problem quadratic.

What is relaxed, and why the value is valid:

1. Cost splitting. Each pair term is replaced by a share for each of its two nodes, such that

       s_ij(k) + s_ji(l) ≤ t_ij(k, l)     for all hubs k and l that i and j may still use.

   No solution becomes dearer, and what is left is a p-median problem in which hub k serves node i
   at a[i,k] + Σ_j s_ij(k). So its optimum is a lower bound, whichever such shares are chosen.
2. Lagrangian relaxation. In that p-median problem, the constraints "each node has one hub" move
   into the objective. Any multipliers give a lower bound on it; see `median_lagrangian`.

The shares are the dual variables that tie paths to allocations in the four-index path formulation.
The best shares and multipliers thus give that formulation's LP bound, which is nearly tight, with
at most n³ numbers and not n⁴. They are improved in turns:

    first shares    `transport_duals`, guided by which nodes share a hub in the incumbent
    multipliers     the subgradient method, `median_lagrangian`
    better shares   dual block-coordinate ascent (MPLP++), `cost_splitting`
    fewer hubs      reduced-cost fixing, `allocation_fixing`; with fewer pairs (k, l) to respect,
                    the shares can rise further

Every step keeps the inequality in 1, so the bound is valid whenever the run stops. Fixing drops
only solutions that cannot beat the incumbent, and `bounds/tree.py` reports no bound above the
incumbent. Shares and sums are rounded down; see `rounding`. When the bound stalls, the search
branches on opening a hub or, once all hubs are decided, on a node's allocation.

The combination is our own. The formulation is that of Skorin-Kapov, Skorin-Kapov and O'Kelly
(1996), Tight linear programming relaxations of uncapacitated p-hub median problems, European
Journal of Operational Research 94(3).
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from matheur.bounds.hubs import allocation_fixing, cost_splitting
from matheur.bounds.hubs.cost_splitting import CostSplit
from matheur.bounds.hubs.median_lagrangian import (
    MedianProblem,
    Multipliers,
    StepRule,
    open_sites,
    subgradient_ascent,
)
from matheur.bounds.hubs.transport_duals import transport_duals
from matheur.bounds.tree import branch_and_bound, cutoff, restart_level, with_restarts
from matheur.core.arrays import Flags
from matheur.core.run import Run
from matheur.heuristics.hubs.allocation_search import AllocationSearch
from matheur.instances.hubs.data import HubNetwork
from matheur.instances.hubs.objective import TINY, linear_costs
from matheur.search.kernels import HUGE, slices

# 400 MB. If fixing leaves more shares than this, the bound of the first shares is the last.
_MAX_SHARES = 50_000_000
_FIRST_STEPS = StepRule(factor=1.0, patience=30)
# Later ascents start from good multipliers.
_LATER_STEPS = StepRule(factor=0.5, patience=10)
# A subproblem is split once this many rounds together have closed no more than this fraction of
# its gap. The root gets more rounds, since the whole tree inherits its shares.
_ROOT_STALL = (5, 0.02)
_BRANCH_STALL = (2, 0.05)


# Takes from the allowed allocations those that no solution under the user's rules can use.
Restriction = Callable[[Flags], Flags]


def allocation_bound(network: HubNetwork, run: Run, restrict: Restriction | None = None) -> None:
    """Offer lower bounds, and better solutions met on the way. The run must have an incumbent.

    Under rules the tree is still complete, since the run's checker judges each leaf.
    """
    with_restarts(partial(_bound_from_incumbent, network, restrict), run)


def _bound_from_incumbent(network: HubNetwork, restrict: Restriction | None, run: Run) -> None:
    restart_below = restart_level(run)
    incumbent = run.solution
    hubs = np.array(incumbent.hubs)
    allocation = np.array(incumbent.allocation)

    # The first shares follow from a few vectors, so this stage needs only n² numbers.
    duals = transport_duals(network, np.searchsorted(hubs, allocation), hubs, run)
    costs = cost_splitting.first_median_costs(network, duals)
    forced = np.zeros(network.n, dtype=bool)
    if restrict is not None:
        possible, forced = _propagated(np.ones(costs.shape, dtype=bool), network.p, restrict)
        costs = np.where(possible, costs, HUGE)
    median = MedianProblem(costs, network.p, forced, self_served=True)
    multipliers = Multipliers(costs[allocation, np.arange(network.n)])
    for _ in subgradient_ascent(median, multipliers, cutoff(run), run, _FIRST_STEPS):
        run.offer_bound(max(0.0, multipliers.bound))
    if run.stopped:
        return

    # Shares are stored one by one only for the allocations that survive fixing.
    allowed = allocation_fixing.promising_allocations(median, multipliers, cutoff(run))
    if allowed.sum() * network.n <= _MAX_SHARES:
        split = cost_splitting.first_split(network, duals, allowed)
        root = _Subproblem(network, median, multipliers, split, restrict)
        branch_and_bound(root, run, give_up_below=restart_below)


def _propagated(allowed: Flags, p: int, restrict: Restriction | None) -> tuple[Flags, Flags]:
    while True:
        allowed, forced = allocation_fixing.propagate(allowed, p)
        if restrict is None or ((left := restrict(allowed)) == allowed).all():
            return allowed, forced
        allowed = left


class _Subproblem:
    """A node of the branch-and-bound tree. Elsewhere in this file, a node is one of the network.

    It holds the solutions that use only allocations with `allowed[hub, node]`. Branching and fixing
    change `allowed`; `_apply_fixings` then brings `split` and `median` into line.
    """

    def __init__(
        self,
        network: HubNetwork,
        median: MedianProblem,
        multipliers: Multipliers,
        split: CostSplit,
        restrict: Restriction | None,
    ) -> None:
        # The whole tree shares these.
        self.network = network
        self.restrict = restrict
        self.search = AllocationSearch(network)
        self.linear_costs = linear_costs(network)
        self.tried_hub_sets: set[bytes] = set()

        self.median = median
        self.multipliers = multipliers
        self.split = split
        self.allowed = split.allowed
        self.bound = multipliers.bound
        self.depth = 0

    @property
    def nbytes(self) -> int:
        return self.split.shares.nbytes + self.median.costs.nbytes

    def tighten(self, run: Run) -> Iterator[None]:
        """Improve the shares, then the multipliers, then fix allocations, until that stalls."""
        gains: list[float] = []
        while self._apply_fixings() and not self._has_stalled(gains, run):
            before = self.bound
            # A new child still has its parent's multipliers, which would misguide the shares.
            is_new_child = self.depth > 0 and not gains
            if not is_new_child:
                self._improve_shares(run)
            for _ in subgradient_ascent(
                self.median, self.multipliers, cutoff(run), run, _LATER_STEPS
            ):
                self.bound = max(self.bound, self.multipliers.bound)
                yield
            self._lagrangian_heuristic(run)
            self.allowed = allocation_fixing.promising_allocations(
                self.median, self.multipliers, cutoff(run)
            )
            gains.append(self.bound - before)

    def children(self, run: Run) -> list[_Subproblem]:
        """One child forbids an allocation and the other imposes it. A leaf offers its solution."""
        allowed = self.split.allowed
        if (allowed.sum(axis=0) == 1).all():
            hubs, cluster = np.unique(allowed.argmax(axis=0), return_inverse=True)
            self.search.evaluate(self.search.new_state(hubs, cluster)).offer_to(run)
            return []
        hub, node = self._branching_allocation()
        forbidden = allowed.copy()
        forbidden[hub, node] = False
        imposed = allowed.copy()
        imposed[:, node] = False
        imposed[hub, node] = True
        return [self._child(forbidden), self._child(imposed)]

    def _child(self, allowed: Flags) -> _Subproblem:
        child = copy.copy(self)
        child.allowed = allowed
        child.depth = self.depth + 1
        child.multipliers = Multipliers(self.multipliers.values.copy())
        return child

    def _has_stalled(self, gains: list[float], run: Run) -> bool:
        rounds, fraction = _BRANCH_STALL if self.depth > 0 else _ROOT_STALL
        gap = cutoff(run) - self.bound
        return len(gains) > rounds and sum(gains[-rounds:]) <= fraction * gap

    def _apply_fixings(self) -> bool:
        """Drop the allocations that are not allowed. False if no solution is left.

        It makes new arrays, so that later changes in place do not reach a sibling.
        """
        p = self.network.p
        allowed, forced = _propagated(self.allowed & self.split.allowed, p, self.restrict)
        if forced.sum() > p or allowed.diagonal().sum() < p or not allowed.any(axis=0).all():
            self.bound = np.inf
            return False
        self.split = self.split.restricted_to(allowed)
        costs = np.where(allowed, self.median.costs, HUGE)
        self.median = self.median._replace(costs=costs, forced=forced)
        return True

    def _improve_shares(self, run: Run) -> None:
        """One sweep of block-coordinate ascent over all pairs of nodes, in random order."""
        n = self.network.n
        # A mask by node and hub picks allocations in the order in which the split stores them.
        stored = self.split.allowed.T
        gap = cutoff(run) - min(self.multipliers.bound, self.bound)
        reduced = allocation_fixing.spread_reduced_costs(self.median, self.multipliers, gap)
        reduced = reduced.T[stored]

        flow = self.network.transfer * self.network.flow
        order = run.rng.permutation(n)
        for first, last in slices(n, 2 * len(reduced) ** 2 / n):
            if not run.stopped:
                nodes = order[first:last]
                cost_splitting.update_pairs(flow, self.search.rates, self.split, reduced, nodes)
        self.median.costs.T[stored] = self.linear_costs[stored] + self.split.shares.sum(axis=0)

    def _lagrangian_heuristic(self, run: Run) -> None:
        """Start a local search from the hubs that the relaxation opens, if they are new."""
        hubs = open_sites(self.median, self.multipliers.values)
        if hubs.tobytes() in self.tried_hub_sets:
            return
        self.tried_hub_sets.add(hubs.tobytes())
        cluster = self.median.costs[hubs].argmin(axis=0)
        cluster[hubs] = np.arange(len(hubs))
        self.search.local_search(self.search.new_state(hubs, cluster), run).offer_to(run)

    def _branching_allocation(self) -> tuple[int, int]:
        """The hub and the node to branch on.

        That is the opening of the undecided hub that serves the most flow in the relaxation. Once
        all hubs are decided, it is the busiest undecided node at its cheapest hub.
        """
        traffic = self.search.traffic
        volume = traffic.sent + traffic.received + TINY
        hubs = open_sites(self.median, self.multipliers.values)
        undecided_hubs = hubs[~self.median.forced[hubs]]
        if len(undecided_hubs) > 0:
            serves = self.median.costs[undecided_hubs] < self.multipliers.values
            hub = undecided_hubs[np.where(serves, volume, 0.0).sum(axis=1).argmax()]
            return hub, hub
        has_a_choice = self.split.allowed.sum(axis=0) > 1
        node = int(np.where(has_a_choice, volume, 0.0).argmax())
        return int(self.median.costs[:, node].argmin()), node

"""The island genetic algorithm of Benaini, Berrajaa, Boukachour and Oudani, with a reallocation search added."""

from functools import partial

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.core.settings import Setting, integer, real
from matheur.heuristics.hubs.cluster_kernels import nearest_allocation_cost
from matheur.heuristics.hubs.clusters import ClusterSearch, Priced
from matheur.heuristics.hubs.starts import middle_nodes
from matheur.heuristics.jit import kernel
from matheur.instances.hubs.network import HubNetwork

GA_SETTINGS = (
    Setting("islands", integer(1, 4096), "populations that evolve apart, shared among the threads", 8),
    Setting("population", integer(2, 4096), "individuals on each island", 32),
    Setting("generations", integer(1), "generations before the islands share their best", 10),
    Setting("mutation", real(0, 1), "chance that a child swaps a hub for a spoke", 0.3),
)


def island_ga(network: HubNetwork, run: Run) -> None:
    """Every island evolves from one ancestor; the best that any of them finds is the next ancestor."""
    search, islands = ClusterSearch(network), run.settings["islands"]
    start = search.around(middle_nodes(network)) if run.solution is None else search.state_of(run.solution)
    run.offer(search.priced(start).solution())
    threads = min(run.threads, islands)
    shares = [len(range(thread, islands, threads)) for thread in range(threads)]
    while network.p < network.n and run.continues():
        ancestor = np.array(run.solution.hubs)
        run.part().in_parallel(*(partial(_evolve_islands, search, ancestor, share) for share in shares))


def _evolve_islands(search: ClusterSearch, ancestor: Ints, islands: int, run: Run) -> None:
    for _ in range(islands):
        hubs = ancestor
        for _ in range(run.settings["generations"]):
            if run.stopped:
                break
            hubs = _fittest(search, breed(hubs, search.n, run.settings["mutation"], _draws(search, run)), run)
        _reallocated(search, hubs, run).offer_to(run)
        if run.stopped:
            return


def _draws(search: ClusterSearch, run: Run) -> Floats:
    """All the random numbers that one generation can use, a row for each individual."""
    return run.rng.random((run.settings["population"], 6 + search.p))


def _fittest(search: ClusterSearch, children: Ints, run: Run) -> Ints:
    costs = [
        np.inf if run.stopped else nearest_allocation_cost(search.rates, search.traffic, hubs) for hubs in children
    ]
    return children[np.argmin(costs)]


def _reallocated(search: ClusterSearch, hubs: Ints, run: Run) -> Priced:
    state = search.around(hubs)
    search.reallocate(state, run)
    return search.priced(state)


@kernel
def breed(ancestor: Ints, n: int, mutation: float, draws: Floats) -> Ints:
    """One generation: parents one swap from the ancestor, then one-point crossover, correction and mutation."""
    size, p = len(draws), len(ancestor)
    parents = np.zeros((size, n), np.bool_)
    for row in range(size):
        for hub in ancestor:
            parents[row, hub] = True
        if row > 0:
            _swap(parents[row], draws[row, 0], draws[row, 1])
    children = np.empty((size, p), np.int64)
    for row in range(size):
        cut, child = int(draws[row - row % 2, 2] * n), parents[row].copy()
        for node in range(cut, n):
            child[node] = parents[min(row ^ 1, size - 1), node]
        _correct(child, p, draws[row, 6:])
        if draws[row, 3] < mutation:
            _swap(child, draws[row, 4], draws[row, 5])
        for position, hub in enumerate(np.flatnonzero(child)):
            children[row, position] = hub
    return children


@kernel
def _pick(is_hub: np.ndarray, wanted: bool, draw: float) -> int:
    nodes = np.flatnonzero(is_hub == wanted)
    return nodes[int(draw * len(nodes))]


@kernel
def _swap(is_hub: np.ndarray, hub_draw: float, spoke_draw: float) -> None:
    hub, spoke = _pick(is_hub, True, hub_draw), _pick(is_hub, False, spoke_draw)
    is_hub[hub], is_hub[spoke] = False, True


@kernel
def _correct(is_hub: np.ndarray, p: int, draws: Floats) -> None:
    excess = is_hub.sum() - p
    for step in range(abs(excess)):
        is_hub[_pick(is_hub, excess > 0, draws[step])] = excess < 0

"""Routing's search in `auto`: annealing, then set partitioning over the routes that it has seen."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.annealing import ruin_and_recreate
from matheur.heuristics.emdvrp.pool import Pool
from matheur.heuristics.emdvrp.routes import Workspace
from matheur.instances.emdvrp.routing import ElectricVRP, charged
from matheur.mip.driver import Exchange, solve_matrix
from matheur.mip.matrix import Matrix

_MOST_ROUTES = 6000
_MOST_INTEGER_ROUTES = 2000


def anneal_and_partition(problem: ElectricVRP, run: Run) -> None:
    pools: list[Pool] = []
    if run.remaining == math.inf or run.iterations is not None:
        ruin_and_recreate(problem, run)
        return
    while not run.stopped:
        ruin_and_recreate(problem, run.part(seconds=max(0.5, 0.88 * run.remaining)), pools)
        if run.solution is not None and run.remaining > 0.3:
            partition(problem, pools, run.part(seconds=0.8 * run.remaining))


def partition(problem: ElectricVRP, pools: list[Pool], run: Run) -> None:
    space = Workspace(problem, Workspace.shared(problem), run.rng)
    own = [list(route) for route in run.solution.routes if len(route) > 2]
    seen = sorted((pool.merit[slot], number, slot) for number, pool in enumerate(pools) for slot in np.flatnonzero(pool.size))
    found = {}
    for _, number, slot in seen[:_MOST_ROUTES]:
        found[pools[number].keys[slot]] = pools[number].nodes[slot, : pools[number].size[slot] + 2]
    routes = own + [space.with_stops(nodes, 0.0) for nodes in found.values() if not run.stopped]
    matrix = _partitioning(problem, routes)
    relaxed = solve_matrix(matrix.relaxed(), run)
    if relaxed.reduced_costs is None or relaxed.bound is None:
        return
    promising = np.argsort(relaxed.reduced_costs)[:_MOST_INTEGER_ROUTES]
    promising = promising[relaxed.reduced_costs[promising] < (run.objective or 0.0) - relaxed.bound]
    kept = np.union1d(promising, np.arange(len(own)))

    def offer(values: Floats) -> None:
        run.offer(charged(problem, [routes[number] for number in np.flatnonzero(values > 0.5)]))

    allowed, start = np.isin(np.arange(len(routes)), kept), np.arange(len(routes)) < len(own)
    solve_matrix(replace(matrix, upper=allowed * 1.0), run, start=start * 1.0, exchange=Exchange(offer))


def _partitioning(problem: ElectricVRP, routes: list[list[int]]) -> Matrix:
    count, inner = len(routes), [route[1:-1] for route in routes]
    nodes: Ints = np.concatenate(inner)
    owners = np.repeat(np.arange(count), list(map(len, inner)))
    visits = sparse.csr_array((np.ones(len(nodes)), (nodes, owners)), shape=(problem.n, count))
    cost = np.array([problem.legs[route[:-1], route[1:]].sum() for route in routes])
    once, ones = np.ones(len(problem.customers)), np.ones(count)
    matrix = Matrix(cost, 0 * ones, ones, ones > 0, visits[problem.customer_nodes], once, once)
    homes, loads = np.array([route[0] for route in routes]), problem.at_nodes("demand") @ visits
    limits = [(ones, problem.max_vehicles), (np.isin(np.arange(problem.n), problem.stations) @ visits, problem.max_stops)]
    for depot in problem.depots:
        limits += [(ones * (homes == depot.node), depot.vehicles), (loads * (homes == depot.node), depot.capacity)]
    for row, limit in limits:
        if limit is not None:
            matrix = matrix.with_rows(row / (limit or 1), -math.inf, float(limit > 0))
    return matrix

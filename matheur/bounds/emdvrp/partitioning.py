"""Set partitioning over routes. In `auto` it follows the annealing, on the routes that this has seen."""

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
            partition(problem, _pooled(problem, pools, run), run.part(seconds=0.8 * run.remaining))


def _pooled(problem: ElectricVRP, pools: list[Pool], run: Run) -> list[list[int]]:
    space = Workspace(problem, Workspace.shared(problem), run.rng)
    seen = sorted(
        (pool.merit[slot], number, slot) for number, pool in enumerate(pools) for slot in np.flatnonzero(pool.size)
    )
    found = {}
    for _, number, slot in seen[:_MOST_ROUTES]:
        found[pools[number].keys[slot]] = pools[number].nodes[slot, : pools[number].size[slot] + 2]
    return [space.with_stops(nodes, 0.0) for nodes in found.values() if not run.stopped]


def partition(problem: ElectricVRP, others: list[list[int]], run: Run, complete: bool = False) -> None:
    """The best plan of the incumbent's routes and others. If those are `complete`, its bound is the problem's."""
    incumbent, own = run.objective or 0.0, [list(route) for route in run.solution.routes if len(route) > 2]
    routes = own + others
    matrix = _partitioning(problem, routes)
    relaxed = solve_matrix(matrix.relaxed(), run, options={"presolve": "off"})
    if relaxed.reduced_costs is None or relaxed.bound is None:
        return
    ranked = np.argsort(relaxed.reduced_costs)[: None if complete else _MOST_INTEGER_ROUTES]
    start = (np.arange(len(routes)) < len(own)) * 1.0
    allowed = start.copy()
    allowed[ranked[relaxed.reduced_costs[ranked] <= incumbent * (1 + 1e-6) - relaxed.bound]] = 1

    def offer(values: Floats) -> None:
        run.offer(charged(problem, [routes[number] for number in np.flatnonzero(values > 0.5)]))

    exchange = Exchange(offer, run.offer_bound) if complete else Exchange(offer)
    solve_matrix(replace(matrix, upper=allowed), run, start=start, exchange=exchange)


def _partitioning(problem: ElectricVRP, routes: list[list[int]]) -> Matrix:
    count, inner = len(routes), [route[1:-1] for route in routes]
    nodes: Ints = np.concatenate(inner)
    owners = np.repeat(np.arange(count), list(map(len, inner)))
    visits = sparse.csr_array((np.ones(len(nodes)), (nodes, owners)), shape=(problem.n, count))
    cost = np.array([problem.legs[route[:-1], route[1:]].sum() for route in routes])
    once, ones = np.ones(len(problem.customers)), np.ones(count)
    matrix = Matrix(cost, 0 * ones, math.inf * ones, ones > 0, visits[problem.customer_nodes], once, once)
    homes, loads = np.array([route[0] for route in routes]), problem.at_nodes("demand") @ visits
    limits: list[tuple[Floats, float | None]] = [
        (ones, problem.max_vehicles),
        (np.isin(np.arange(problem.n), problem.stations) @ visits, problem.max_stops),
    ]
    for depot in problem.depots:
        limits += [(ones * (homes == depot.node), depot.vehicles), (loads * (homes == depot.node), depot.capacity)]
    for row, limit in limits:
        if limit is not None:
            matrix = matrix.with_rows(row / (limit or 1), -math.inf, float(limit > 0))
    return matrix

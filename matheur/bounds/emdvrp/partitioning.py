"""Set partitioning over given routes. In `auto` it recombines those that the annealing has seen.

    min  Σ cost[r] y[r] + Σ opening_cost[d] z[d],  y and z ∈ {0,1}
    Σ_{r serves k} y[r] = 1           for each customer k
    Σ y[r] ≤ max_vehicles             and likewise the stops, the types, and each depot's limits
    Σ_{r from d serves k} y[r] ≤ z[d]     where opening d has a cost

Every route is feasible by itself, so every solution is a plan. The model's bound is valid for the
instance only if the routes are *complete*: if some optimal plan consists of them.

Balinski and Quandt (1964), On an integer program for a delivery problem, Operations Research 12(2).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats
from matheur.core.run import Run
from matheur.heuristics.emdvrp.pool import RoutePool
from matheur.heuristics.emdvrp.search import search_routes
from matheur.heuristics.emdvrp.workspace import Workspace, search_data
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.schedules import plan_with_charges
from matheur.instances.emdvrp.tolerances import SOLVER_MARGIN, accepted_limits
from matheur.mip.driver import Callbacks, solve_matrix
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.duals import dual_bound
from matheur.mip.numerics.sums import EPSILON


class Route(NamedTuple):
    """From depot to depot, with its stations; and its type of vehicle."""

    nodes: Sequence[int]
    kind: int = 0


# The most routes from the pools that go into the LP, and from there into the integer programme.
_MOST_ROUTES = 6000
_MOST_INTEGER_ROUTES = 2000
# Annealing and partitioning take turns. Each gets this share of the time that is left.
_ANNEALING_SHARE = 0.88
_PARTITIONING_SHARE = 0.8
_LEAST_ANNEALING_SECONDS = 0.5
_LEAST_PARTITIONING_SECONDS = 0.3
# If the incumbent falls below this share, the costs were scaled for the wrong plan, and the solve
# is repeated.
_RESCALING = 1e-3


def anneal_and_partition(instance: ElectricVRP, run: Run) -> None:
    """The primal side of `auto`. It shares out time, so without a clock it only anneals."""
    if not run.timed or run.repeatable:
        search_routes(instance, run)
        return
    pools: list[RoutePool] = []
    while not run.stopped:
        seconds = max(_LEAST_ANNEALING_SECONDS, _ANNEALING_SHARE * run.remaining)
        search_routes(instance, run.part(seconds=seconds), pools)
        if run.solution is not None and run.remaining > _LEAST_PARTITIONING_SECONDS:
            routes = _pooled_routes(instance, pools, run)
            partition(instance, routes, run.part(seconds=_PARTITIONING_SHARE * run.remaining))


def partition(instance: ElectricVRP, routes: list[Route], run: Run, complete: bool = False) -> None:
    """Offer the best plan of these routes and the incumbent's; and, if `complete`, its bound."""
    while not run.stopped:
        incumbent = run.objective or 0.0
        _partition_once(instance, routes, run, complete)
        if (run.objective or 0.0) >= _RESCALING * incumbent:
            return


def _pooled_routes(instance: ElectricVRP, pools: list[RoutePool], run: Run) -> list[Route]:
    """The routes of the best plans seen, one for each depot and set of customers."""
    ranked = sorted(
        (pool.plan_cost[slot], number, slot)
        for number, pool in enumerate(pools)
        for slot in np.flatnonzero(pool.size)
    )
    by_key = {}
    for _, number, slot in ranked[:_MOST_ROUTES]:
        pool = pools[number]
        by_key[pool.keys[slot]] = pool.nodes[slot, : pool.size[slot] + 2], pool.kind[slot]
    if instance.is_rich:
        return [Route(nodes.tolist(), int(kind)) for nodes, kind in by_key.values()]
    space = Workspace(search_data(instance), run.rng)
    return [Route(space.with_stops(nodes, 0.0)) for nodes, _ in by_key.values() if not run.stopped]


def _partition_once(instance: ElectricVRP, others: list[Route], run: Run, complete: bool) -> None:
    incumbent = run.objective or 0.0
    routes = [Route(nodes, kind) for nodes, kind in run.solution.typed_routes() if len(nodes) > 2]
    num_own = len(routes)
    if run.first is not None:
        instance = replace(instance, max_vehicles=run.first)
    opening_cost = {depot.node: depot.opening_cost for depot in instance.depots}
    routes += [
        route
        for route in others
        if _cost(instance, route) + opening_cost[route.nodes[0]] <= incumbent * (1 + SOLVER_MARGIN)
    ]
    depots = sorted({route.nodes[0] for route in routes if opening_cost[route.nodes[0]]})
    start = np.zeros(len(routes) + len(depots))
    start[:num_own] = 1
    start[len(routes) :] = np.isin(depots, [route.nodes[0] for route in routes[:num_own]])
    matrix = _with_openings(instance, _partitioning_model(instance, routes), routes, depots)
    unfixed = _unfixed_routes(matrix, incumbent, None if complete else _MOST_INTEGER_ROUTES, run)
    unfixed[len(routes) :] = True
    matrix = replace(matrix, upper=np.maximum(start, unfixed))

    def offer(values: Floats) -> None:
        if not _overloading_routes(instance, routes, values):
            nodes, kinds = zip(*(routes[r] for r in _chosen(routes, values)), strict=True)
            run.offer(plan_with_charges(instance, nodes, kinds))

    def offer_bound(bound: float) -> None:
        # The routes that were left out are only in plans that cost more than the incumbent did.
        if complete:
            run.offer_bound(min(bound, incumbent))

    callbacks = Callbacks(offer, offer_bound)
    while True:
        outcome = solve_matrix(matrix, run, start=start, callbacks=callbacks, proof=complete)
        if outcome.status != "optimal" or outcome.values is None:
            return
        cover = _overloading_routes(instance, routes, outcome.values)
        if not cover:
            return
        # The depots' rows have a margin. A cover inequality cuts off what that let through.
        row = np.zeros(matrix.num_cols)
        row[cover] = 1
        matrix = matrix.with_rows(row, -math.inf, len(cover) - 1)


def _chosen(routes: list[Route], values: Floats) -> list[int]:
    return np.flatnonzero(values[: len(routes)] > 0.5).tolist()


def _cost(instance: ElectricVRP, route: Route) -> float:
    vehicle = instance.fleet[route.kind]
    length = instance.legs[route.nodes[:-1], route.nodes[1:]].sum()
    return vehicle.fixed_cost + vehicle.distance_cost * length


def _overloading_routes(instance: ElectricVRP, routes: list[Route], values: Floats) -> list[int]:
    """The chosen routes of a depot that cannot supply them, if there is one."""
    demand = instance.at_nodes("demand")
    for depot, capacity in accepted_limits(instance).depot_capacity.items():
        sent = [r for r in _chosen(routes, values) if routes[r].nodes[0] == depot]
        if math.fsum(demand[node] for r in sent for node in routes[r].nodes) > capacity:
            return sent
    return []


def _unfixed_routes(matrix: Matrix, incumbent: float, most: int | None, run: Run) -> Flags:
    """Reduced-cost fixing: the routes that can be in a plan as good as the incumbent.

    With `most`, only so many of them, by least reduced cost.
    """
    duals = solve_matrix(matrix.relaxed(), run, options={"presolve": "off"}, proof=False).row_duals
    if duals is None:
        duals = np.zeros(matrix.num_rows)
    duals = np.where(np.isfinite(matrix.row_lower), duals, np.minimum(duals, 0))
    reduced = matrix.cost - matrix.rows.T @ duals
    rounding = EPSILON * (matrix.num_rows + 4) * (incumbent + abs(matrix.rows).T @ np.abs(duals))
    # No route is taken twice. The LP was not told so, and its duals thus lie on the rows alone.
    bound = dual_bound(replace(matrix, upper=np.ones(matrix.num_cols)), duals)
    unfixed = bound + reduced - rounding <= incumbent
    if most is not None:
        unfixed[np.argsort(reduced)[most:]] = False
    return unfixed


def _partitioning_model(instance: ElectricVRP, routes: list[Route]) -> Matrix:
    count = len(routes)
    visits = _visits(instance, routes)
    once = np.ones(len(instance.customers))
    matrix = Matrix(
        cost=np.array([_cost(instance, route) for route in routes]),
        lower=np.zeros(count),
        upper=np.full(count, math.inf),
        integer=np.ones(count, dtype=bool),
        rows=visits[instance.customer_nodes],
        row_lower=once,
        row_upper=once,
    )

    depot_of = np.array([route.nodes[0] for route in routes])
    stops = np.isin(np.arange(instance.n), instance.stations) @ visits
    counted = [(np.ones(count), instance.max_vehicles), (stops, instance.max_stops)]
    for depot in instance.depots:
        counted.append((np.where(depot_of == depot.node, 1.0, 0.0), depot.vehicles))
    for kind, vehicle in enumerate(instance.fleet):
        counted.append((np.array([float(route.kind == kind) for route in routes]), vehicle.count))
    for row, most in counted:
        if most is not None and most < row.sum():
            matrix = matrix.with_rows(row, -math.inf, most)

    loads = instance.at_nodes("demand") @ visits
    for depot in instance.depots:
        if depot.capacity:
            shares = loads / depot.capacity
            row = np.where((depot_of == depot.node) & (shares >= SOLVER_MARGIN), shares, 0.0)
            matrix = matrix.with_rows(row, -math.inf, 1 + SOLVER_MARGIN)
    return matrix


def _with_openings(
    instance: ElectricVRP, matrix: Matrix, routes: list[Route], depots: list[int]
) -> Matrix:
    """The model with a last column z for each of these depots."""
    if not depots:
        return matrix
    opening_cost = {depot.node: depot.opening_cost for depot in instance.depots}
    visits = _visits(instance, routes)[instance.customer_nodes]
    depot_of = np.array([route.nodes[0] for route in routes])
    served = sparse.vstack([visits * (depot_of == depot) for depot in depots])
    opened = sparse.kron(sparse.eye_array(len(depots)), -np.ones((visits.shape[0], 1)))
    ones = np.ones(len(depots))
    return Matrix(
        cost=np.append(matrix.cost, [opening_cost[depot] for depot in depots]),
        lower=np.append(matrix.lower, 0 * ones),
        upper=np.append(matrix.upper, ones),
        integer=np.append(matrix.integer, ones > 0),
        rows=sparse.block_array([[matrix.rows, None], [served, opened]], format="csr"),
        row_lower=np.append(matrix.row_lower, np.full(served.shape[0], -math.inf)),
        row_upper=np.append(matrix.row_upper, np.zeros(served.shape[0])),
    )


def _visits(instance: ElectricVRP, routes: list[Route]) -> sparse.csr_array:
    """By node and route."""
    nodes = np.concatenate([route.nodes[1:-1] for route in routes])
    owners = np.repeat(np.arange(len(routes)), [len(route.nodes) - 2 for route in routes])
    shape = (instance.n, len(routes))
    return sparse.csr_array((np.ones(len(nodes)), (nodes, owners)), shape=shape)

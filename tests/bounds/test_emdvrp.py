"""Routing's bounds, against exhaustive search."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import matheur as mh
from matheur.bounds.emdvrp.partitioning import anneal_and_partition
from matheur.bounds.emdvrp.routes import generation, memories
from matheur.bounds.emdvrp.routes.generation import ColumnGeneration
from matheur.bounds.emdvrp.smoothed import sum_product
from matheur.bounds.emdvrp.smoothed.ascent import smoothed_bound
from matheur.bounds.emdvrp.smoothed.levels import load_levels
from matheur.bounds.emdvrp.smoothed.shortest import CheapestRoutes, Costs
from matheur.bounds.emdvrp.subsets import solve_by_subsets
from matheur.bounds.emdvrp.two_index import CvrpRelaxation, capacity_cut_bound, quick_bound
from matheur.search.kernels import HUGE
from tests.oracles.emdvrp import feasible_routings, on_a_line
from tests.oracles.emdvrp_rich import feasible_rich
from tests.support import ROUNDS, close, run_for


def behind_the_worst_plan():
    """Instances, each with its optimum and a run from its worst plan.

    With an optimal incumbent, a bound that is too high or pruning too much would go unseen.
    """
    for instance, ranked in feasible_routings():
        yield instance, ranked[0][0], run_for(instance, mh.RoutePlan(ranked[-1][1]))
    for instance, ranked in feasible_rich():
        by_cost = replace(instance, objective="cost")
        costs = [one.cost for one in ranked]
        yield by_cost, min(costs), run_for(by_cost, ranked[np.argmax(costs)].plan)


def test_the_relaxations_never_pass_the_optimum():
    tight = 0
    for instance, optimum, run in behind_the_worst_plan():
        relaxation = CvrpRelaxation(instance, run)
        capacity_cut_bound(relaxation, run)
        assert max(run.bound or 0, quick_bound(instance)) <= optimum + 1e-6
        tight += (run.bound or 0) > 0.9 * optimum
    assert tight >= ROUNDS


def test_the_smoothed_dual_never_passes_the_optimum():
    tight = 0
    for instance, optimum, run in itertools.islice(behind_the_worst_plan(), 0, None, 3):
        if len(instance.customers) > 1:
            smoothed_bound(instance, CvrpRelaxation(instance, run), run)
            assert run.bound <= optimum + 1e-6
            tight += run.bound > 0.85 * optimum
    assert tight >= ROUNDS / 5


@pytest.mark.parametrize("is_elementary", [True, False])
def test_column_generation_proves_the_optimum(monkeypatch, is_elementary):
    """Also with the short memories and the relaxations that large instances start from."""
    if not is_elementary:
        monkeypatch.setattr(memories, "_MOST_FOR_ELEMENTARY", 0)
        monkeypatch.setattr(memories, "_FIRST_NEIGHBOURS", 2)
    for instance, optimum, run in behind_the_worst_plan():
        ColumnGeneration(instance, run).raise_bound()
        assert (run.objective, run.bound) == (close(optimum), close(optimum))


@pytest.mark.parametrize("seed", range(4))
def test_cuts_and_completion_bounds_stay_below_the_optimum_of_the_subsets(monkeypatch, seed):
    """These instances are large enough for cuts, and here nothing is enumerated."""
    limits = {"max_duration": 150 + 20 * seed} if seed % 2 else {}
    instance = mh.generate("emdvrp", seed=seed, n=14, stations=seed % 3, capacity=22, **limits)
    first = mh.solve(instance, "heuristic", iterations=0, threads=1).solution
    exact = run_for(instance, first)
    solve_by_subsets(instance, exact)
    monkeypatch.setattr(generation.ColumnGeneration, "_list_routes", lambda *_: False)
    run = run_for(instance, first)
    start = smoothed_bound(instance, CvrpRelaxation(instance, run), run)
    ColumnGeneration(instance, run, start).raise_bound()
    assert 0.96 * exact.objective < run.bound <= exact.objective * (1 + 1e-9)


def test_subsets_find_the_optimum_behind_the_worst_incumbent():
    for instance, ranked in feasible_routings():
        run = run_for(instance, mh.RoutePlan(ranked[-1][1]))
        solve_by_subsets(instance, run)
        assert (run.objective, run.bound) == (close(ranked[0][0]), close(ranked[0][0]))


def q_routes(seed):
    """Costs that are mostly negative, so that routes would like cycles; and every q-route's."""
    demand = np.array([1.0, 1, 2, 1])
    rng = np.random.default_rng(seed)
    costs = Costs(rng.uniform(-2, 1, (4, 4)), *rng.uniform(-2, 1, (2, 4)))
    np.fill_diagonal(costs.entering, HUGE)
    routes = {}
    for order in itertools.chain(*(itertools.product(range(4), repeat=k) for k in range(1, 6))):
        has_short_cycle = any(k in order[p + 1 : p + 3] for p, k in enumerate(order))
        if demand[list(order)].sum() <= 5 and not has_short_cycle:
            between = costs.entering[order[1:], order[:-1]].sum()
            routes[order] = costs.first[order[0]] + between + costs.last[order[-1]]
    return load_levels(demand, 5, 5), costs, routes


@pytest.mark.parametrize("seed", range(5))
def test_the_exact_pass_finds_the_cheapest_q_route_without_2_cycles(seed):
    levels, costs, routes = q_routes(seed)
    cheapest = CheapestRoutes(levels, costs, run_for(on_a_line(0, 1, 2)))
    for last in range(4):
        least = min(cost for order, cost in routes.items() if order[-1] == last)
        assert cheapest.costs[:, last].min() == close(least)
        assert routes[tuple(cheapest.route_to(last))] == close(least)


@pytest.mark.parametrize("seed", range(10))
def test_each_customer_has_the_least_rate_of_the_q_routes_through_it(seed):
    levels, costs, routes = q_routes(seed)
    run = run_for(on_a_line(0, 1, 2))
    reverse = Costs(costs.entering.T.copy(), costs.last, costs.first)
    backwards = CheapestRoutes(levels, reverse, run)
    rates = CheapestRoutes(levels, costs, run).least_rates(backwards, np.zeros(4), run)
    by_route = {order: cost / levels.weight[list(order)].sum() for order, cost in routes.items()}
    least = [min(rate for order, rate in by_route.items() if k in order) for k in range(4)]
    assert rates == pytest.approx(least)


@pytest.mark.parametrize("scale", [1, 1000])
def test_the_sum_over_q_routes_and_its_flows(scale):
    """At the larger scale the weights are far beyond a float's range."""
    levels, costs, routes = q_routes(0)
    graph = sum_product.sparse_graph(levels, sparse.csr_array(1 - np.eye(4)))
    between = costs.entering[graph.owner, graph.neighbour]
    by_slot = np.where(graph.neighbour < 0, costs.first[graph.owner], between)
    arcs, home = (sum_product.weights_of(scale * cost) for cost in (by_slot, costs.last))
    total = sum_product.total_weight(graph, arcs, home)
    log_total = np.logaddexp.reduce([-scale * cost for cost in routes.values()])
    assert sum_product.logarithm(total) == close(log_total)

    into, back = np.zeros(len(by_slot)), np.zeros(4)
    sum_product.arc_flows(graph, arcs, home, total, into, back)
    visits = sum(
        math.exp(-scale * cost - log_total) * np.bincount(order, minlength=4)
        for order, cost in routes.items()
    )
    assert np.bincount(graph.owner, into) == pytest.approx(visits, abs=1e-5)


@pytest.mark.parametrize("settings", [{}, {"windows": 0.5, "types": 2, "opening_cost": 50}])
def test_partitioning_offers_valid_plans(settings):
    """It must keep to the fleet."""
    instance = mh.generate("emdvrp", n=30, vehicles=4, **settings)
    run = run_for(instance, time_limit=3)
    anneal_and_partition(instance, run)
    assert mh.check(instance, run.solution).feasible
    assert not run._store.notes

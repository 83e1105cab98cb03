"""Routing's searches: their moves one by one, and their results against exhaustive search."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import matheur as mh
from matheur.bounds.emdvrp.subsets import solve_by_subsets
from matheur.heuristics.emdvrp import moves, recreate, ruin, undo
from matheur.heuristics.emdvrp.annealing import ruin_and_recreate
from matheur.heuristics.emdvrp.routes import (
    CHARGING,
    LENGTH,
    LOAD,
    SERVICE,
    evaluate_stops,
    total,
    write_tour,
)
from matheur.heuristics.emdvrp.workspace import Workspace, search_data
from matheur.search.kernels import HUGE
from tests.oracles.emdvrp import feasible_routings, solved_routings, ways_to_drive
from tests.support import ROUNDS, assert_reaches, close, run_for

PENALTIES = moves.Penalties(load=3.0, depot_load=5.0, duration=0.7, stop=2.0)


def workspace(instance):
    return Workspace(search_data(instance), np.random.default_rng(0))


@pytest.fixture
def space():
    """A good plan for an instance with asymmetric distances and every limit on a route or depot."""
    plain = mh.generate("emdvrp", n=20, max_duration=330, charge_time=0.1)
    instance = replace(
        plain,
        distance=plain.legs * np.random.default_rng(0).uniform(0.9, 1, plain.legs.shape),
        depots=[replace(depot, capacity=80) for depot in plain.depots],
        customers=[replace(customer, service=3) for customer in plain.customers],
    )
    space = workspace(instance)
    plan = mh.solve(instance, "heuristic", iterations=3, threads=1).solution
    space.load(space.tour_of(plan), PENALTIES.stop)
    return space


def tour_in(space):
    tour = np.zeros(2 * len(space.sites.customers), np.int32)
    return tour[: write_tour(space.routes, tour)]


def assert_consistent(space, removed=()):
    """All that the routes cache agrees with their nodes, and no customer is lost or doubled."""
    sites, routes = space.sites, space.routes
    seen = list(removed)
    depot_load = np.zeros(space.instance.n)
    depot_routes = np.zeros(space.instance.n)
    for route in np.flatnonzero(routes.size):
        nodes = routes.nodes[route, : routes.size[route] + 2]
        legs = sites.out[nodes[:-1], nodes[1:]]
        load = sites.demand[nodes].sum()
        sums = [legs.sum(), load, sites.service[nodes].sum()]
        assert nodes[0] == nodes[-1]
        assert np.array_equal(routes.legs[route, : len(legs)], legs)
        assert np.allclose(routes.totals[route, [LENGTH, LOAD, SERVICE]], sums)
        assert (routes.route_of[nodes[1:-1]] == route).all()
        seen += nodes[1:-1].tolist()
        depot_load[nodes[0]] += load
        depot_routes[nodes[0]] += 1
    assert sorted(seen) == sites.customers.tolist()
    assert (routes.route_of[list(removed)] == -1).all()
    assert np.allclose(routes.depot_load, depot_load)
    assert np.array_equal(routes.depot_routes, depot_routes)


def cost_with_stops(space):
    return total(space.routes, LENGTH) + total(space.routes, CHARGING)


def penalised_cost(space):
    excesses = moves.excesses(space.sites, space.routes)
    return cost_with_stops(space) + np.dot(PENALTIES[:3], excesses)


@pytest.mark.parametrize("kind", range(moves.NUM_KINDS))
def test_a_move_changes_the_cost_by_its_delta(space, kind):
    rng = np.random.default_rng(kind)
    routes = space.routes
    candidate = moves.new_candidate(routes)
    start = tour_in(space)
    made = Counter()
    for trial in range(100):
        space.load(start, PENALTIES.stop)
        customer = rng.choice(space.sites.customers)
        route = rng.integers(routes.num_routes[0]) if trial % 2 else routes.route_of[customer]
        move = moves.Move(kind, customer, route, rng.integers(routes.size[route] + 1), -1)
        delta = moves.evaluate_move(*space.arrays, candidate, move, PENALTIES, HUGE, None)
        if delta >= HUGE:
            continue
        made["within" if route == routes.route_of[customer] else "between"] += 1
        before = penalised_cost(space)
        moves.apply_move(*space.arrays, candidate, move, PENALTIES.stop, None)
        assert_consistent(space)
        assert penalised_cost(space) == close(before + delta)
    assert made["within"] >= 5
    assert made["between"] >= 5


@pytest.mark.parametrize("operator", ["strings", "tails"])
def test_ruin_and_insertion_keep_the_routes_consistent_and_can_be_undone(space, operator):
    sites, routes = space.sites, space.routes
    log = undo.new_undo_log(routes)
    start = tour_in(space)
    start_cost = cost_with_stops(space)
    inserted = 0
    for seed in np.tile(sites.customers, 2):
        log.num_removed[0] = 0
        if operator == "strings":
            ruin.remove_strings(sites, routes, log, seed, 10.0, 5.0)
        else:
            ruin.exchange_tails(sites, routes, log, seed, 0.5, True)
        removed = log.removed[: log.num_removed[0]].tolist()
        assert_consistent(space, removed)
        for customer in removed.copy():
            before = total(routes, LENGTH)
            added = recreate.insert(sites, routes, log, customer, False)
            if added < HUGE:
                assert total(routes, LENGTH) == close(before + added)
                removed.remove(customer)
                inserted += 1
        for route in log.touched[: log.num_touched[0]]:
            before = total(routes, LENGTH)
            recreate.reassign_depot(sites, routes, log, route, recreate.BEST_DEPOT)
            assert total(routes, LENGTH) <= before
        assert_consistent(space, removed)
        assert moves.excesses(sites, routes) == (0, 0, 0)

        undo.roll_back(sites, routes, log)
        assert_consistent(space)
        assert np.array_equal(tour_in(space), start)
        assert cost_with_stops(space) == close(start_cost)
    assert inserted >= 40


def test_an_insertion_with_stops_returns_what_it_adds(space):
    routes = space.routes
    log = undo.new_undo_log(routes)
    start = tour_in(space)
    inserted = 0
    for customer in space.sites.customers:
        space.load(start[start != customer], PENALTIES.stop)
        before = cost_with_stops(space)
        added = recreate.insert_with_stops(*space.arrays, log, customer, PENALTIES.stop, False)
        undo.commit(log)
        if added < HUGE:
            route = routes.route_of[customer]
            evaluate_stops(space.chargers, space.labels, routes, route, PENALTIES.stop, HUGE)
            assert cost_with_stops(space) == close(before + added)
            inserted += 1
    assert inserted >= 15
    assert total(routes, CHARGING) > 0


def test_the_first_plan_is_loaded_once(monkeypatch):
    loads = []
    load = Workspace.load
    monkeypatch.setattr(Workspace, "load", lambda *arguments: loads.append(load(*arguments)))
    instance = mh.generate("emdvrp", n=20)
    ruin_and_recreate(instance, run_for(instance, iterations=1))
    assert len(loads) == 1


def test_stops_are_placed_optimally():
    """For a fixed order, within the duration."""
    drivable = with_stops = 0
    for instance, _ in solved_routings(metric=True):
        order = instance.customer_nodes[:3].tolist()
        if ways := ways_to_drive(instance, 0, order):
            route = workspace(instance).with_stops(np.array([0, *order, 0], np.int32), 0.0)
            assert instance.legs[route[:-1], route[1:]].sum() == close(min(ways.values())[0])
            drivable += 1
            with_stops += len(route) > len(order) + 2
    assert drivable >= ROUNDS * 0.8
    assert with_stops >= ROUNDS * 0.2


def test_the_heuristic_finds_tiny_optima():
    """Under every kind of limit."""
    for instance, ranked in feasible_routings(metric=True):
        assert_reaches(instance, "heuristic", ranked[0][0], iterations=60)


@pytest.mark.parametrize("seed", range(3))
def test_a_customer_may_belong_where_the_plain_distance_is_not_least(seed):
    """The optimum needs a customer between two others that lie near a station."""
    stations = [[29, 75], [49, 18], [15, 65], [32, 31], [8, 22], [27, 71]]
    customers = [[32, 9], [21, 16], [40, 3], [56, 37], [38, 22], [46, 78], [68, 22]]
    demands = [3, 6, 6, 6, 6, 8, 4]
    instance = mh.ElectricVRP(
        coords=[[53, 82], *stations, *customers],
        depots=[{"node": 0, "vehicles": 2}],
        stations=range(1, 7),
        customers=[{"node": node, "demand": demand} for node, demand in enumerate(demands, 7)],
        capacity=31,
        battery=62,
    )
    assert_reaches(instance, "heuristic", 266.9612, iterations=30, seed=seed)


def test_the_heuristic_finds_optima_with_short_batteries():
    """Eight customers, and routes with several stops. The optima are the exact method's."""
    compared = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        instance = mh.ElectricVRP(
            coords=rng.integers(0, 90, (16, 2)),
            depots=[{"node": node, "vehicles": 2} for node in range(2)],
            stations=range(2, 8),
            customers=[{"node": node, "demand": rng.integers(1, 10)} for node in range(8, 16)],
            capacity=25,
            battery=58,
            charge_time=0.3,
            max_duration=300 if seed % 2 else None,
        )
        if (
            found := mh.solve(instance, "heuristic", iterations=40, threads=1)
        ).solution is not None:
            run = run_for(instance, found.solution)
            solve_by_subsets(instance, run)
            assert found.objective == close(run.bound)
            compared += 1
    assert compared >= 30


@pytest.mark.parametrize("method", ["heuristic", "tabu", "vns"])
def test_searches_offer_only_valid_plans(method):
    """Also where distances break the triangle inequality."""
    solved = 0
    for instance, ranked in solved_routings()[:ROUNDS]:
        result = mh.solve(instance, method, iterations=40, threads=1)
        assert result.status == "infeasible" or not result.notes
        if result.objective is not None:
            assert result.objective >= ranked[0][0] - 1e-9
            solved += 1
    assert solved >= ROUNDS / 2

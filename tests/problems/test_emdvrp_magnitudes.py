"""Routing with numbers of very different sizes, against exhaustive search in exact arithmetic."""

import functools
from dataclasses import replace

import pytest

import matheur as mh
from matheur.bounds.emdvrp.routes.generation import ColumnGeneration
from matheur.bounds.emdvrp.smoothed.ascent import smoothed_bound
from matheur.bounds.emdvrp.subsets import solve_by_subsets
from matheur.bounds.emdvrp.two_index import CvrpRelaxation, capacity_cut_bound, quick_bound
from matheur.instances.emdvrp.obstacles import obstacle
from tests.oracles.emdvrp_exact import DISTORTIONS, Rules, distorted, exact_plans
from tests.support import run_for

SEEDS = range(8)
# What the rounding of the data themselves may add to a limit, and that of a sum to a bound.
LEEWAY = 2e-15
ROUNDING = 1 + 1e-9
every_kind = pytest.mark.parametrize("kind", DISTORTIONS)


@functools.cache
def cases(kind):
    return [
        (instance, exact_plans(instance)) for instance in (distorted(kind, seed) for seed in SEEDS)
    ]


def feasible_cases(kind):
    """With the optimum and the worst plan, behind which a bound that is too high can show."""
    found = [
        (instance, float(plans[0][0]), mh.RoutePlan(plans[-1][1]))
        for instance, plans in cases(kind)
        if plans
    ]
    assert len(found) >= 3
    return found


def assert_true(instance, plans, result):
    if plans:
        assert result.status != "infeasible"
        assert (result.bound or 0) <= plans[0][0] * ROUNDING
    if result.solution is not None:
        assert Rules(instance, LEEWAY).admits(result.solution.routes)


@every_kind
def test_feasible_plans_pass_the_checker_and_meet_no_obstacle(kind):
    for instance, _, _ in feasible_cases(kind):
        assert obstacle(instance) is None
    for instance, plans in cases(kind):
        assert all(mh.check(instance, {"routes": routes}) for _, routes in plans)


@every_kind
def test_the_lp_bounds_are_valid_and_often_tight(kind):
    tight = 0
    for instance, optimum, worst in feasible_cases(kind):
        run = run_for(instance, worst)
        relaxation = CvrpRelaxation(instance, run)
        capacity_cut_bound(relaxation, run)
        start = smoothed_bound(instance, relaxation, run) if len(instance.customers) > 1 else None
        ColumnGeneration(instance, run, start).raise_bound()
        assert max(run.bound or 0, quick_bound(instance)) <= optimum * ROUNDING
        tight += (run.bound or 0) > 0.8 * optimum
    assert tight >= 2


@every_kind
def test_subsets_prove_the_optimum(kind):
    for instance, optimum, worst in feasible_cases(kind):
        run = run_for(instance, worst)
        solve_by_subsets(instance, run)
        assert run.objective * (1 - 1e-6) <= run.bound <= optimum * ROUNDING
        assert Rules(instance, LEEWAY).admits(run.solution.routes)


@every_kind
@pytest.mark.parametrize("method", ["auto", "mip", "warm-mip", "vnd"])
def test_exact_methods_give_true_proofs(kind, method):
    for instance, plans in cases(kind)[: None if method == "mip" else 2]:
        result = mh.solve(
            instance,
            method,
            time_limit=60,
            iterations=30 if method == "warm-mip" else None,
            threads=1,
        )
        assert_true(instance, plans, result)
        assert result.status in ("optimal", "infeasible")


@every_kind
@pytest.mark.parametrize("method", ["heuristic", "tabu", "vns"])
def test_searches_give_only_true_plans(kind, method):
    results = [mh.solve(instance, method, iterations=10, threads=1) for instance, _ in cases(kind)]
    for (instance, plans), result in zip(cases(kind), results, strict=True):
        assert_true(instance, plans, result)
    assert sum(result.solution is not None for result in results) >= 3


def on_a_line(demands=(1, 1), **fields):
    """A depot at 0, a station at 5, and customers at 7 and 8."""
    customers = [{"node": node, "demand": demand} for node, demand in enumerate(demands, 2)]
    usual = {"depots": [{"node": 0}], "stations": [1], "customers": customers}
    return mh.ElectricVRP(coords=[[0, 0], [5, 0], [7, 0], [8, 0]], **usual | fields)


@pytest.mark.parametrize(
    ("instance", "charge", "words"),
    [
        (on_a_line((1e9, 5), capacity=1e9), 0, "carries 1000000005, more than 1000000000"),
        (on_a_line((1e15, 1), capacity=1e15), 0, "carries"),
        (on_a_line((1, 1e-10), capacity=1), 0, "carries"),
        (on_a_line((6e8 + 1, 4e8), depots=[{"node": 0, "capacity": 1e9}]), 0, "supplies"),
        (
            on_a_line(customers=[{"node": 2, "service": 1e9}, {"node": 3}], max_duration=1e9 + 15),
            0,
            "takes",
        ),
        (on_a_line(battery=1e20, charge_time=1, max_duration=20), None, "takes 21"),
        (on_a_line(battery=1e15), 0, "charges 0 at 1, not 5"),
        (on_a_line(battery=1e15, recharge="partial"), -3, "charges -3 at 1"),
        (
            on_a_line(battery=15, recharge="partial", charge_time=1e9, max_duration=1e9),
            1 - 1e-6,
            "takes",
        ),
    ],
)
def test_a_large_limit_hides_no_violation(instance, charge, words):
    charges = None if charge is None else [[0, charge, 0, 0, 0]]
    (violation,) = mh.check(instance, mh.RoutePlan([[0, 1, 2, 3, 0]], charges)).violations
    assert words in violation


@pytest.mark.parametrize("method", ["mip", "auto"])
@pytest.mark.parametrize(
    ("demands", "capacity", "optimum"),
    [((1e9, 5), 1e9, 30), ((1, 1e-10), 1, 30), ((0.1, 0.2), 0.3, 16)],
)
def test_a_small_demand_counts_beside_a_large_one(demands, capacity, optimum, method):
    result = mh.solve(on_a_line(demands, capacity=capacity), method, time_limit=60, threads=1)
    assert (result.status, result.objective) == ("optimal", optimum)


def test_the_arc_bound_chains_the_stations_that_the_checker_does():
    """The leg from 1 to 2 passes the range by less than the tolerance. The way round is long."""
    instance = mh.ElectricVRP(
        coords=[[0, 0], [10, 0], [20 + 5e-7, 0], [24, 0], [15, 8]],
        depots=[{"node": 0}],
        stations=[1, 2, 4],
        customers=[{"node": 3}],
        battery=10,
    )
    run = run_for(instance, mh.RoutePlan([[0, 1, 4, 2, 3, 2, 4, 1, 0]]))
    capacity_cut_bound(CvrpRelaxation(instance, run), run)
    assert mh.check(instance, {"routes": [[0, 1, 2, 3, 2, 1, 0]]}) == mh.Verdict(pytest.approx(48))
    assert run.bound == pytest.approx(48)


def test_a_forbidden_leg_between_stations_lengthens_no_chain():
    """The only way to the customer, and back, is by the stations 1 and 2."""
    distance = [[1e20] * 5 for _ in range(5)]
    for near, far in ((0, 1), (1, 2), (2, 4)):
        distance[near][far] = distance[far][near] = 4
    instance = replace(
        on_a_line(),
        coords=None,
        distance=distance,
        stations=[1, 2, 3],
        customers=[{"node": 4}],
        battery=8,
    )
    result = mh.solve(instance, "heuristic", iterations=3, threads=1)
    run = run_for(instance, result.solution)
    capacity_cut_bound(CvrpRelaxation(instance, run), run)
    assert (result.objective, run.bound) == (24, pytest.approx(24))

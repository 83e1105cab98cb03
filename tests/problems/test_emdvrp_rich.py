"""Every routing method with windows, types and opening costs, against exhaustive search."""

import json
from dataclasses import replace

import pytest

import matheur as mh
from matheur.instances.emdvrp.obstacles import obstacle
from tests.oracles.emdvrp_rich import DISTORTIONS, feasible_rich, ranked_plans, solved_rich
from tests.support import ROUNDS, close

QUICK = {"iterations": 60, "threads": 1}


def assert_best(result, best):
    assert (result.first.value if result.first else 0) == best.vehicles
    assert result.objective == pytest.approx(best.cost, rel=2e-6)


def test_the_instances_have_every_feature():
    features = {
        "windows and partial charging": lambda x: x.has_windows and x.recharge == "partial",
        "windows and a duration": lambda x: x.has_windows and x.max_duration,
        "types and a battery": lambda x: len(x.fleet) > 1 and x.stations,
        "opening costs": lambda x: any(depot.opening_cost for depot in x.depots[1:]),
        "travel times": lambda x: x.travel_time is not None,
        "fewest vehicles": lambda x: x.objective == "vehicles",
    }
    for name, has in features.items():
        assert any(has(instance) for instance, _ in feasible_rich()), name


@pytest.mark.parametrize("method", ["auto", "mip", "vnd"])
def test_exact_methods_prove_the_optimum_or_that_there_is_none(method):
    for instance, ranked in solved_rich()[: None if method != "vnd" else ROUNDS // 2]:
        result = mh.solve(instance, method, threads=1, time_limit=60)
        assert result.status == ("optimal" if ranked else "infeasible")
        if ranked:
            assert_best(result, ranked[0])
            assert obstacle(instance) is None
            assert not result.notes


def test_the_heuristic_finds_the_optimum_on_a_plane():
    for instance, ranked in feasible_rich():
        if instance.distance is None and instance.travel_time is None:
            assert_best(mh.solve(instance, "heuristic", **QUICK), ranked[0])


@pytest.mark.parametrize("method", ["tabu", "vns"])
def test_the_granular_searches_improve_on_their_first_plan(method):
    instance = mh.generate("emdvrp", n=40, windows=0.7, types=2, opening_cost=40)
    result = mh.solve(instance, method, iterations=20 if method == "vns" else 300, threads=1)
    first = mh.solve(instance, method, iterations=0, threads=1)
    assert result.objective < 0.95 * first.objective
    assert not result.notes


@pytest.mark.parametrize("kind", DISTORTIONS)
@pytest.mark.parametrize("method", ["auto", "mip"])
def test_claims_are_true_with_mixed_magnitudes(kind, method):
    proofs = 0
    for plain, _ in feasible_rich()[:6]:
        instance, best = DISTORTIONS[kind](plain)
        assert mh.check(instance, best.plan).objective == pytest.approx(best.cost)
        result = mh.solve(instance, method, threads=1, time_limit=20)
        assert result.status != "infeasible"
        assert (result.bound or 0) <= best.cost * (1 + 1e-9)
        assert result.statistics.get("vehicles_bound", 0) <= best.vehicles
        if result.status == "optimal":
            assert_best(result, best)
            proofs += 1
    assert proofs >= 4


@pytest.mark.parametrize("battery", [1e3, 1e12, 1e18])
def test_a_huge_battery_does_not_blur_the_clock(battery):
    """The station is a short cut, and the best route is back just in time."""
    instance = mh.ElectricVRP(
        distance=[[0, 20, 2.5, 10], [3.5, 0, 20, 20], [10, 20, 0, 3.4], [20, 2.6, 20, 0]],
        depots=[{"node": 0, "due": 76.25}],
        stations=[1],
        customers=[{"node": 2, "service": 30}, {"node": 3, "service": 30}],
        battery=battery,
        charge_time=0.5,
    )
    result = mh.solve(instance, threads=1)
    assert (result.status, result.objective) == ("optimal", close(12))


def test_rules_hold_with_every_feature():
    """The rule forbids the first leg between customers that the optimum has."""
    ruled_count = 0
    for instance, ranked in feasible_rich()[: ROUNDS // 2]:
        customers = set(instance.customer_nodes.tolist())
        orders = [[node for node in route if node in customers] for route in ranked[0].routes]
        pair = next((tuple(order[:2]) for order in orders if len(order) > 1), None)
        if pair is None:
            continue
        ruled = mh.constrain(instance, lambda d, pair=pair: d.follows[pair] == 0)
        allowed = [one for one in ranked_plans(instance, True) if mh.check(ruled, one.plan)]
        result = mh.solve(ruled, threads=1, time_limit=60)
        assert result.status == ("optimal" if allowed else "infeasible")
        if allowed:
            assert_best(result, allowed[0])
            assert mh.solve(ruled, "heuristic", **QUICK).solution is not None
            ruled_count += 1
    assert ruled_count >= 2


def two_ways():
    """One vehicle drives 32, and two drive 22."""
    windows = {1: (0, 5), 2: (15, 16), 3: (25, 27)}
    return mh.ElectricVRP(
        coords=[[0, 0], [5, 0], [-6, 0], [5, 0]],
        depots=[{"node": 0}],
        customers=[{"node": k, "ready": ready, "due": due} for k, (ready, due) in windows.items()],
        objective="vehicles",
    )


def test_fewer_vehicles_beat_a_lower_cost():
    result = mh.solve(two_ways(), initial={"routes": [[0, 1, 3, 0], [0, 2, 0]]}, threads=1)
    assert (result.status, result.first, result.objective) == ("optimal", ("vehicles", 1), 32)
    assert mh.solve(replace(two_ways(), objective="cost")).objective == 22
    assert "vehicles" in str(result)


def test_a_closed_gap_is_no_proof_while_fewer_vehicles_may_do():
    def two_routes(instance, run):
        run.offer({"routes": [[0, 1, 3, 0], [0, 2, 0]]})
        run.offer_bound(22)

    comparison = mh.compare(two_ways(), [two_routes, "auto"], threads=1)
    loser, winner = comparison
    assert (loser.status, loser.gap) == ("feasible", 0)
    assert "not proven to be the fewest" in loser.notes[0]
    # The cheaper plan with more vehicles neither disproves the bound nor has a gap to it.
    assert (winner.status, comparison.gaps) == ("optimal", [None, 0])


def test_a_report_compares_costs_only_at_equal_fleets(tmp_path):
    worse = mh.solve(two_ways(), lambda _, run: run.offer({"routes": [[0, 1, 3, 0], [0, 2, 0]]}))
    worse.save(tmp_path / "worse.json")
    stored = mh.read_result(tmp_path / "worse.json")
    text = str(mh.report([stored, mh.solve(two_ways(), threads=1)]))
    assert stored.first == ("vehicles", 2)
    assert "no bound is reported" not in text


def test_pareto_trades_vehicles_against_cost():
    front = mh.pareto(two_ways(), against="vehicles", time_limit=20, threads=1)
    assert sorted((point.second, point.objective) for point in front) == [(1, 32), (2, 22)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"speed": 0.5}, 'customer "1" cannot be reached in time: no vehicle is there before 10'),
        ({"depots": [{"node": 0, "due": 29}]}, "no vehicle is back before 30, 1 after"),
        (
            {"speed": 1, "max_vehicles": 1, "coords": [[0, 0], [5, 0], [-9, 0], [5, 0]]},
            "2 vehicles",
        ),
        ({"vehicle_types": [{"count": 0}]}, "there are no vehicles"),
    ],
)
def test_a_plain_obstacle_is_named(change, words):
    result = mh.solve(replace(two_ways(), **change))
    assert result.status == "infeasible"
    assert words in result.notes[0]


def test_a_depot_that_is_a_station_is_no_stop_on_leaving_or_returning():
    instance = replace(two_ways(), objective="cost", stations=[0], battery=13)
    routes = mh.solve(instance, "mip", threads=1).solution.routes
    assert all(route[1] != 0 != route[-2] for route in routes)


def test_the_same_seed_repeats_every_phase():
    instance = mh.generate(
        "emdvrp", n=25, windows=1, types=2, opening_cost=30, objective="vehicles"
    )
    one, other = (mh.solve(instance, "heuristic", iterations=120, threads=1) for _ in range(2))
    assert one.solution == other.solution


def test_schneiders_small_optima(data):
    """Every published plan passes, and those with five customers are found and proven."""
    cases = [json.loads(line) for line in (data / "evrptw_small_optima.jsonl").open()]
    assert len(cases) == 144
    for case in cases:
        objective = "vehicles" if case["objective"] == "vehicles" else "cost"
        settings = {"recharge": case["recharge"], "objective": objective}
        instance = mh.read("emdvrp", data / f"evrptw/{case['name']}.txt", **settings)
        verdict = mh.check(instance, {"routes": case["routes"]})
        assert verdict.feasible
        assert verdict.objective == close(case["distance"])
        if case["name"].endswith("C5") and objective == "vehicles":
            result = mh.solve(instance, threads=1, time_limit=60)
            assert (result.status, result.first.value) == ("optimal", case["vehicles"])
            assert result.objective == close(case["distance"])

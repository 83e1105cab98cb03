"""Writing rules, and what the harness does with an instance that has some."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import matheur as mh
from matheur.harness.model_origin import Origin
from matheur.instances.formats.text import parse_json
from matheur.mip.adapters.pyomo_model import PyomoView
from matheur.mip.driver import completed
from tests.oracles.rules import case
from tests.problems.test_contract import CONTRACTS, PROBLEMS
from tests.support import blank_run

NAMES = ["Leeds", "York", "Hull", "Bath"]
PROOF = {"time_limit": 60, "threads": 1}


@pytest.fixture
def network():
    rng = np.random.default_rng(0)
    return mh.HubNetwork(rng.integers(1, 9, (4, 4)), rng.integers(1, 9, (4, 4)), p=2, names=NAMES)


def test_a_broken_rule_is_told_in_the_users_words(network):
    def rules(d):
        yield d.open["Leeds"] + d.open[1] <= 1
        yield "near", d.assign["Hull", "York"] == 1
        yield np.float64(2) * sum(d.assign[:, "Leeds"]) - 1 >= 0

    ruled = mh.constrain(network, rules)
    assert mh.check(ruled, mh.HubAllocation([0, 1], [0, 1, 0, 0])).violations == [
        'rule 1 (open["Leeds"] + open["York"] <= 1) is broken: its left side is 2',
        'rule "near" (assign["Hull", "York"] == 1) is broken: its left side is 0',
    ]
    assert (ruled.n, ruled.best_known) == (4, None)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (lambda d: d.open[0] * d.open[1] <= 0, "test_constrain.py, line .*must be linear"),
        (lambda d: d.open[0] ** 2 <= 0, "must be linear"),
        (lambda d: abs(d.open[0]) <= 0, "must be linear"),
        (lambda d: d.open[0] < 1, "not <, > or !="),
        (lambda d: d.open[0] != 1, "not <, > or !="),
        (lambda d: 0 <= d.open[0] <= 1, "neither true nor false"),
        (lambda d: d.open[0] <= 1 if d.open[1] else [], "in `if`"),
        (lambda d: d.opens[0] <= 1, 'unknown decision "opens" .did you mean "open"'),
        (lambda d: d.open["Leds"] <= 1, 'unknown node "Leds" .did you mean "Leeds"'),
        (lambda d: d.open[4] <= 1, "4 is no node; those are 0 to 3"),
        (lambda d: d.open[-1] <= 1, "-1 is no node"),
        (lambda d: d.assign[0] <= 1, r"assign\[i, k\]"),
        (lambda d: d.open[0] <= float("nan"), "must be finite"),
        (lambda d: d.open[0] <= "1", "not str"),
        (lambda d: d.assign[:, 3] == 0, "several decisions"),
        (lambda d: d.assign[:, 3] <= 1, "several decisions"),
        (lambda d: d.assign[0, :] == d.assign[1, :], "several decisions"),
        (lambda d: d.open == 0, r"open\[k\]"),
        (lambda d: d.open[0], "rule 1: this is an expression"),
        (lambda d: None, "gave nothing"),
    ],
)
def test_what_is_no_linear_rule_is_refused(network, rules, words):
    with pytest.raises(mh.InputError, match=words):
        mh.constrain(network, rules)


def test_a_rule_that_python_has_already_found_false_is_pointed_out(network):
    with pytest.warns(UserWarning, match="rule 2 holds no decision"):
        mh.constrain(network, lambda d: [d.open[0] == 1, [d.open[1], d.open[2]] == 0])


@pytest.mark.parametrize(
    ("rules", "optimum"),
    [
        (lambda d: sum(d.pick[:, 0]) >= 0.07 * 100, 17),
        (lambda d: sum(d.pick[:, 1]) <= 0.3 / 0.1, 35),
    ],
)
def test_a_side_that_is_whole_but_for_rounding_loses_no_pick(rules, optimum):
    items = [{"profit": 1, "weights": [1]}, {"profit": 10, "weights": [1]}]
    ruled = mh.constrain(mh.Knapsack(capacities=[100], groups=[items] * 8), rules)
    result = mh.solve(ruled, **PROOF)
    assert (result.status, result.objective) == ("optimal", optimum)


def test_only_the_rules_in_conflict_are_named_however_large_the_model():
    def rules(d):
        return [d.open[9] == 0, d.assign[5, 3] == 1, d.assign[4, 2] == 0, d.open[3] == 0]

    result = mh.solve(mh.constrain(mh.generate("phub", n=300), rules), "heuristic", **PROOF)
    assert result.status == "infeasible"
    assert result.statistics["conflict"] == ["rule 2 (assign[5, 3] == 1)", "rule 4 (open[3] == 0)"]


def test_a_release_beyond_the_horizon_is_not_called_infeasible():
    shop = mh.FlowShop([[3, 4], [5, 2]], period=10)
    late = mh.constrain(shop, lambda d: d.start[1, 0] >= 1e6)
    result = mh.solve(late, "mip", **PROOF)
    assert (result.status, "That is no proof" in result.notes[0]) == ("unknown", True)
    result = mh.solve(late, **PROOF)
    assert (result.status, result.objective) == ("optimal", 1e6 + 7)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_instance_with_rules_is_one_like_any_other(problem, tmp_path):
    drawn = next(one for seed in range(20) if (one := case(problem, seed)).optimum is not None)
    path = tmp_path / "ruled.json"
    mh.save(drawn.ruled(), path)
    ruled = mh.read(problem, path)
    assert ruled.own_rules == drawn.ruled().own_rules
    with pytest.raises(mh.InputError, match="format 2 is unknown"):
        parse_json(path, path.read_text(), newest_format=1)

    result = mh.solve(ruled, "mip", **PROOF)
    mh.plot(result, tmp_path / "picture.png")
    mh.save(result, tmp_path / "result.json")
    assert mh.check(ruled, tmp_path / "result.json") == mh.Verdict(result.objective)
    assert len(mh.solution_table(result).rows) > 0
    assert mh.solve(ruled, "heuristic", initial=result, iterations=0).objective == result.objective
    of_model = mh.improve(mh.formulate(ruled), initial=result, **PROOF)
    assert mh.check(ruled, of_model) == mh.Verdict(pytest.approx(drawn.optimum, rel=1e-5))


def test_a_stored_rule_is_held_against_its_instance(network, tmp_path):
    mh.save(mh.constrain(network, lambda d: d.open[3] == 1), tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text())
    for terms, words in [
        ([[1, "open", 9]], "no node"),
        ([[1, "shut", 0]], "shut"),
        ([3], "a term"),
    ]:
        document["own_rules"][0]["terms"] = terms
        with pytest.raises(mh.InputError, match=rf"own_rules\[0\]: .*{words}"):
            mh.read("phub", document)


def test_rules_hold_in_a_front_a_sensitivity_table_and_a_campaign(network, tmp_path):
    fleet = mh.constrain(CONTRACTS["emdvrp"].instance, lambda d: d.follows[4, 3] == 1)
    front = mh.pareto(fleet, "vehicles", **PROOF)
    assert len(front) > 0
    assert all(mh.check(fleet, point.result).feasible for point in front)

    ruled = mh.constrain(network, lambda d: d.open["Bath"] == 1)
    assert all(3 in one.solution.hubs for one in mh.sensitivity(ruled, "p", [1, 3]).results)
    mh.save(ruled, tmp_path / "r.json")
    mh.bench(
        {"instances": [{"problem": "phub", "paths": [str(tmp_path / "r.json")]}]}, tmp_path / "s.db"
    )
    (stored,) = mh.report(tmp_path / "s.db").results()
    assert (stored.status, 3 in stored.solution.hubs) == ("optimal", True)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_raw_model_starts_from_a_result_and_gives_a_solution(problem, tmp_path):
    instance = CONTRACTS[problem].instance
    known = mh.solve(instance, **PROOF)
    model = mh.formulate(instance).clone()
    view = PyomoView(model)
    start = completed(
        view.matrix, np.nan_to_num(Origin.of(model).start_of(known, model, view)), blank_run()
    )
    assert view.matrix.objective(start) == pytest.approx(known.objective, rel=1e-5)
    result = mh.improve(model, initial=known, iterations=3, threads=1)
    result.save(tmp_path / "r.json")
    for answer in (result, tmp_path / "r.json"):
        assert mh.check(instance, answer) == mh.Verdict(pytest.approx(known.objective, rel=1e-5))
    assert mh.plot(result, instance=instance).axes


def test_a_wait_that_the_raw_model_asks_for_stays_in_the_schedule():
    shop = mh.FlowShop([[3, 4], [5, 2]], period=100)
    model = mh.formulate(shop, "paper")
    model.late = pyo.Constraint(expr=model.end[1, 0] >= 45 / model.time_unit)
    result = mh.improve(model, initial=mh.solve(shop), **PROOF)
    assert mh.check(shop, result) == mh.Verdict(pytest.approx(47))

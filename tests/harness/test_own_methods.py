"""The user's functions and models in `solve`, `compare` and on the command line."""

import json

import pulp
import pyomo.environ as pyo
import pytest

import matheur as mh
from matheur.problems.registry import problem_names
from tests.problems.test_contract import CONTRACTS, PROBLEMS

QUICK = {"iterations": 3, "threads": 1}
BAG = "max\n 5 a + 4 b + 3 c\nst\n room: 4 a + 3 b + 2 c <= 5\nbinary\n a b c\nend\n"


@pytest.fixture
def network():
    return mh.generate("phub", n=6, p=1)


def star(network, run, hub=0):
    run.offer(mh.HubAllocation([hub], [hub] * network.n))


def bag():
    m = pyo.ConcreteModel("bag")
    m.x = pyo.Var(range(3), within=pyo.Binary)
    m.worth = pyo.Objective(expr=5 * m.x[0] + 4 * m.x[1] + 3 * m.x[2], sense=pyo.maximize)
    m.room = pyo.Constraint(expr=4 * m.x[0] + 3 * m.x[1] + 2 * m.x[2] <= 5)
    return m


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_function_is_a_method_of_every_problem(name):
    instance = CONTRACTS[name].instance
    known = mh.solve(instance, time_limit=60, threads=1)

    def mine(instance, run):
        assert (instance.name, instance.best_known) == ("", None)
        run.offer(known.solution)

    comparison = mh.compare(instance, [mine, "auto"], time_limit=60, threads=1)
    assert (comparison["mine"].objective, comparison["mine"].bound) == (known.objective, None)
    assert comparison.gaps[0] == pytest.approx(0, abs=1e-6)


def test_a_function_may_return_or_yield_its_solutions(network):
    def one(network):
        return {"hubs": [2], "allocation": [2] * 6}

    def every(network):
        for hub in range(6):
            yield mh.HubAllocation([hub], [hub] * 6)

    assert list(mh.solve(network, one).solution.hubs) == [2]
    assert mh.solve(network, every).objective == pytest.approx(mh.solve(network).objective)


def test_a_function_is_held_to_the_checker_and_cannot_change_its_answer(network):
    def careless(network, run):
        allocation = [0] * 6
        run.offer({"hubs": [0], "allocation": allocation})
        allocation[3] = 4
        run.offer(mh.HubAllocation([0], allocation))

    result = mh.solve(network, careless)
    assert mh.check(network, result).feasible
    assert "the checker rejected" in result.notes[0]
    with pytest.raises(mh.InvalidBoundError):
        mh.solve(network, lambda one, run: run.offer_bound(1e12) or star(one, run))


def test_a_function_has_the_settings_of_its_signature(network):
    assert list(mh.solve(network, star, hub="3").solution.hubs) == [3]
    with pytest.raises(mh.InputError, match='unknown setting "hob"'):
        mh.solve(network, mh.configured(star, hob=3))
    with pytest.raises(mh.InputError, match="hub must be a number"):
        mh.solve(network, star, hub="Leeds")


def test_one_method_runs_under_several_settings_and_seeds(network):
    methods = [
        mh.configured(star, hub=1),
        star,
        "vnd driver=ordered",
        lambda n: None,
        lambda n: None,
    ]
    comparison = mh.compare(network, methods, seeds=[4, 5], **QUICK)
    titles = ["star hub=1", "star", "vnd driver=ordered", "<lambda>", "<lambda> #2"]
    assert [(one.method, one.seed) for one in comparison] == [
        (title, seed) for title in titles for seed in (4, 5)
    ]
    assert comparison["vnd driver=ordered"].settings["driver"] == "ordered"
    assert comparison.to_frame().seed.tolist() == [4, 5] * 5


def test_without_a_bound_the_gap_is_to_the_best_found(network):
    comparison = mh.compare(network, [star, mh.configured(star, hub=1)])
    values = [one.objective for one in comparison]
    gaps = [1 - min(values) / value for value in values]
    assert comparison.to_frame().gap_to_best_found.tolist() == pytest.approx(gaps)
    assert mh.report(comparison).to_frame().gap_to_best_found.tolist() == pytest.approx(gaps)


@pytest.mark.parametrize("method", ["mip", "auto"])
def test_solve_takes_every_kind_of_model(method, write):
    model = bag()
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    take = problem.add_variable("take", 0, 7.5, cat="Integer")
    problem += take
    for one in (model, problem, write(BAG, "bag.lp"), mh.read("model", write(BAG, "bag.lp"))):
        result = mh.solve(one, method)
        assert (result.method, result.status, result.objective) == (method, "optimal", 7)
        assert mh.check(one, result) == mh.Verdict(7)
    assert (pyo.value(model.worth), take.value()) == (7, 7)


def test_no_method_in_a_comparison_starts_from_the_answer_of_another():
    model = bag()
    seen = []

    def first_item(model, run):
        seen.append([x.value for x in model.x.values()])
        model.x.set_values({0: 1, 1: 0, 2: 0})
        return model

    comparison = mh.compare(model, ["mip", first_item, "auto"], seeds=[1, 2])
    assert seen == [[None] * 3] * 2
    assert [one.objective for one in comparison] == [7, 7, 5, 5, 7, 7]
    assert comparison.gaps[2] == pytest.approx(2 / 5)
    assert model.x[0].value is None


def test_models_of_one_name_are_told_apart_in_a_report():
    smaller = bag()
    smaller.x[1].fix(0)
    table = mh.report(mh.compare([bag(), smaller], "mip")).to_frame()
    assert table[["instance", "bound"]].values.tolist() == [["bag", 7], ["bag #2", 5]]


def test_the_checker_of_a_model_names_what_is_broken(write):
    path = write(BAG, "bag.lp")
    assert mh.check(path, {"a": 1, "b": 1, "c": 0.5}).violations == [
        "c cannot be 0.5",
        "room is 8, but must be at most 5",
    ]
    assert mh.check(path, {"a": 1, "b": 0}).violations == ["c has no value"]


def test_a_saved_model_reads_back(tmp_path):
    model = bag()
    model.x[0].fix(0)
    mh.save(mh.read("model", model), tmp_path / "m.json")
    result = mh.solve(mh.read("model", tmp_path / "m.json"))
    assert result.solution == {"values": {"x[0]": 0, "x[1]": 1, "x[2]": 1}}
    document = json.loads((tmp_path / "m.json").read_text())
    for key in document.keys() - {"format", "problem", "caps", "offset"}:
        with pytest.raises(mh.InputError):
            mh.read("model", document | {key: [7] * 9 if key != "offset" else "x"})


def test_one_line_compares_improve_with_the_solver_alone(cli, write):
    status, out, _ = cli("compare", "model", write(BAG, "bag.lp"), "--methods=mip,auto", "--json")
    rows = [(row["instance"], row["method"], row["objective"]) for row in json.loads(out)]
    assert (status, rows) == (0, [("bag.lp", "mip", 7), ("bag.lp", "auto", 7)])


def test_a_function_in_a_file_is_a_method_of_a_command(cli, write):
    code = write(
        "def only(model, run, item='a'):\n    return {n: int(n == item) for n in model.names}\n",
        "m.py",
    )
    arguments = ("solve", "model", write(BAG, "bag.lp"), "--json", "--method")
    assert json.loads(cli(*arguments, f"{code}:only", "--set", "item=b")[1])["objective"] == 4
    assert 'unknown function "onli" (did you mean "only"?)' in cli(*arguments, f"{code}:onli")[2]
    broken = write("import math\nmath.sqrt(-1)\n", "broken.py")
    status, _, error = cli(*arguments, f"{broken}:only")
    assert (status, f"{broken}, line 2: ValueError" in error) == (2, True)
    assert "model" not in problem_names()

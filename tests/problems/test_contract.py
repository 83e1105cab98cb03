"""What every registered problem promises, for each of its methods and formulations.

To cover a new problem, add its entry to `CONTRACTS`.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pytest

import matheur as mh
from matheur.core.gap import sign_of
from matheur.core.settings import resolve
from matheur.mip.adapters.pyomo_model import PyomoView
from matheur.mip.primal import completed
from matheur.problems.methods import method_named, methods_of
from matheur.problems.registry import is_built_in, problem_named, problem_names
from tests.oracles import emdvrp, extremes, itsp, mmkp, outage
from tests.support import blank_run, close, run_for

TOLERANCE = 1e-6
TIME_LIMIT = 0.1
# Far more than the promised 2 s, so that a busy machine passes and only an ignored deadline fails.
GRACE_SECONDS = 20


class Contract(NamedTuple):
    """A tiny instance, its optimum by exhaustive search, and a way to spoil a solution."""

    instance: Any
    optimum: Callable[[Any], float]
    spoil: Callable[[Any], Any]


def least_hub_cost(network):
    return extremes.hub_costs(network)[0][0]


CONTRACTS = {
    "phub": Contract(
        mh.generate("phub", n=5, p=2),
        least_hub_cost,
        lambda solution: replace(solution, allocation=list(range(5))),
    ),
    "robust-phub": Contract(
        mh.generate("robust-phub", n=5, p=2, deviation=0.5, gamma=3),
        least_hub_cost,
        lambda solution: replace(solution, hubs=solution.hubs[1:]),
    ),
    "flowshop": Contract(
        mh.FlowShop([[3, 9], [6, 5], [7, 2], [4, 4]], period=10, maintenance=2),
        extremes.least_makespan,
        lambda schedule: replace(schedule, starts=np.array(schedule.starts) / 2),
    ),
    "itsp": Contract(
        mh.IntermittentTSP(
            travel=[[0, 1, 3], [1, 0, 2], [3, 2, 0]], processing=[5, 2, 3], max_temperature=3
        ),
        itsp.least_time,
        lambda path: replace(path, visits=path.visits[:-1]),
    ),
    "emdvrp": Contract(
        mh.ElectricVRP(
            coords=[[0, 0], [4, 0], [7, 0], [0, 3], [1, 2]],
            depots=[{"node": 0}],
            stations=[1],
            customers=[{"node": node, "demand": 2} for node in (2, 3, 4)],
            capacity=4,
            battery=8,
        ),
        lambda instance: emdvrp.ranked_plans(instance)[0][0],
        lambda plan: mh.RoutePlan(plan.routes[1:]),
    ),
    "outage": Contract(
        outage.system([outage.plant("a"), outage.plant("b")], [25] * 8, rules="relaxed"),
        outage.relaxed_optimum,
        lambda plan: replace(plan, reloads=plan.reloads + 100),
    ),
    "mmkp": Contract(
        mh.generate("mmkp", n=5, items=3, resources=2, tightness=0.8),
        lambda instance: mmkp.exact_ranking(instance)[0][0],
        lambda pick: replace(pick, choice=pick.choice[1:]),
    ),
}

PROBLEMS = [name for name in problem_names() if is_built_in(name)]
METHODS = [(name, method) for name in PROBLEMS for method in methods_of(problem_named(name))]
FORMULATIONS = [(name, key) for name in PROBLEMS for key in problem_named(name).load_formulations()]
# These use no MIP solver, and so take no decision by the clock.
SEARCHES = [
    (name, key)
    for name, key in METHODS
    if key not in ("auto", "bound") and not method_named(problem_named(name), key).uses_model
]


@cache
def optimum_of(name):
    contract = CONTRACTS[name]
    return float(contract.optimum(contract.instance))


@cache
def result_of(name, method):
    return mh.solve(CONTRACTS[name].instance, method, time_limit=60, iterations=20, threads=1)


@cache
def demo_instance(name):
    return mh.generate(name, **problem_named(name).demo)


def excess(name, value):
    """By how much a value is worse than the optimum, as a share of it."""
    optimum = optimum_of(name)
    return sign_of(problem_named(name).sense) * (value - optimum) / abs(optimum)


def test_every_problem_has_a_contract():
    assert sorted(CONTRACTS) == sorted(PROBLEMS)


@pytest.mark.parametrize(("name", "method"), METHODS)
def test_the_checker_accepts_a_result_and_rejects_it_when_spoiled(name, method):
    contract = CONTRACTS[name]
    result = result_of(name, method)
    assert result.notes == []
    if method_named(problem_named(name), method).bound_only:
        assert result.solution is None
        return
    assert mh.check(contract.instance, result.solution) == mh.Verdict(result.objective)
    assert mh.check(contract.instance, contract.spoil(result.solution)).violations


@pytest.mark.parametrize(("name", "method"), METHODS)
def test_the_optimum_lies_between_bound_and_objective(name, method):
    result = result_of(name, method)
    if method != "bound":
        assert excess(name, result.objective) >= -TOLERANCE
    if method in ("auto", "mip", "warm-mip", "bound"):
        assert result.bound is not None
    if result.bound is not None:
        assert excess(name, result.bound) <= TOLERANCE


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_proves_the_optimum(name):
    result = mh.solve(CONTRACTS[name].instance, time_limit=60, threads=1)
    assert (result.status, result.objective) == ("optimal", close(optimum_of(name)))


@pytest.mark.parametrize("method", ["mip", "vnd"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_solver_reaches_the_optimum(name, method, solver):
    result = mh.solve(CONTRACTS[name].instance, method, time_limit=60, threads=1, solver=solver)
    assert (result.status, result.objective) == ("optimal", close(optimum_of(name)))


@pytest.mark.parametrize(("name", "key"), FORMULATIONS)
def test_an_optimum_survives_encoding_and_decoding(name, key):
    """`encode` gives the integer variables, and an LP the others."""
    instance = CONTRACTS[name].instance
    result = result_of(name, "auto")
    assert result.objective == close(optimum_of(name))
    formulation = problem_named(name).load_formulations()[key]
    model = formulation.build(instance)
    view = PyomoView(model)
    integers = view.vector(formulation.encode(instance, model, result.solution))
    values = completed(view.matrix, integers, blank_run(time_limit=60))
    assert values is not None
    decoded = formulation.decode(instance, model, partial(view.value, values=values))
    assert mh.check(instance, decoded) == mh.Verdict(close(result.objective))


@pytest.mark.parametrize(("name", "method"), SEARCHES)
def test_a_search_repeats_with_the_same_seed(name, method):
    """With `iterations` and one thread, time plays no part."""
    first, second = (
        mh.solve(demo_instance(name), method, iterations=2, threads=1, seed=5) for _ in range(2)
    )
    assert first.solution is not None
    assert first.to_dict()["solution"] == second.to_dict()["solution"]
    assert first.stopped_by in ("iterations", "finished")


@pytest.mark.parametrize(("name", "key"), METHODS)
def test_a_method_returns_at_its_deadline(name, key):
    """It is called directly, since `solve` would return in time even if the method ran on."""
    instance = demo_instance(name)
    method = method_named(problem_named(name), key)
    run = run_for(instance, time_limit=TIME_LIMIT, settings=resolve(method.settings, {}))
    outcome = Future()

    def call():
        try:
            outcome.set_result(method.function(instance, run))
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    # The run's clock leaves out the time for compiling.
    while thread.is_alive() and run.elapsed < TIME_LIMIT + GRACE_SECONDS:
        thread.join(TIME_LIMIT)
    assert outcome.done()
    outcome.result()

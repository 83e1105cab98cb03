import json
from dataclasses import dataclass

import pytest

import matheur as mh
from matheur.mip.processes import SolverProcess
from matheur.problems import registry
from matheur.problems.methods import methods_of


@dataclass(frozen=True, eq=False)
class Target(mh.Instance):
    value: int


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    return lambda **methods: mh.register(
        mh.Problem(
            name="guess", instance_type=Target, check=lambda t, guess: mh.Verdict(abs(t.value - guess)), methods=methods
        )
    )


def test_a_method_never_sees_the_name(register):
    """It could look the answer up."""
    register(spy=lambda target, run: run.offer(len(target.name)))
    result = mh.solve(Target(3, name="secret"), "spy")
    assert (result.solution, result.instance, result.stopped_by, result.bound) == (0, "secret", "finished", None)


def test_a_comparison_catches_a_bound_above_another_methods_solution(register):
    """Neither run could see it alone."""
    register(search=lambda target, run: run.offer(3), boast=lambda target, run: run.offer_bound(1))
    with pytest.raises(mh.InvalidBoundError):
        mh.compare(Target(3))


def test_gaps_are_to_the_best_bound_of_the_same_instance(register):
    """A heuristic has no bound of its own."""
    register(search=lambda target, run: run.offer(0), prove=lambda target, run: run.offer_bound(target.value - 1))
    frame = mh.compare([Target(4), Target(10)]).to_frame()
    assert frame.gap_to_best_bound.dropna().tolist() == [0.25, 0.1]


@pytest.mark.parametrize("name", registry.problem_names())
def test_searches_repeat_with_the_same_seed(name):
    """With `iterations` and one thread, time plays no part."""
    problem = registry.problem_named(name)
    instance = mh.generate(name, **problem.demo)
    searches = [
        "heuristic",
        *(key for key in problem.methods if key != "auto" and not methods_of(problem)[key].uses_model),
    ]
    for method in searches:
        first, second = (mh.solve(instance, method, iterations=2, threads=1, seed=5) for _ in range(2))
        assert first.to_dict()["solution"] == second.to_dict()["solution"]
        assert first.solution is not None
        assert first.stopped_by in ("iterations", "finished")


def test_a_result_opens_whole(tmp_path):
    """And serves as a start."""
    network = mh.generate("phub", n=8)
    result = mh.solve(network)
    result.save(tmp_path / "r.json")
    assert (
        mh.read_result(tmp_path / "r.json").to_dict()
        == result.to_dict()
        == json.loads((tmp_path / "r.json").read_text())
    )
    assert mh.solve(network, "ga", initial=tmp_path / "r.json", iterations=0).objective == result.objective


def test_a_wide_gap_stops_early():
    """Its status is then not optimal."""
    result = mh.solve(mh.generate("phub", n=150, p=4), gap=0.5, threads=1)
    assert (result.stopped_by, result.status) == ("gap", "feasible")
    assert result.gap <= 0.5


def test_a_model_too_large_is_not_built():
    """`mip` says so; `formulate` refuses."""
    network = mh.generate("phub", n=400)
    result = mh.solve(network, "mip", time_limit=600)
    assert (result.status, result.stopped_by) == ("unknown", "finished")
    assert "too large" in result.notes[0]
    with pytest.raises(mh.InputError, match="too large"):
        mh.formulate(network)


def test_progress_reaches_a_function():
    """The last point is the result's."""
    points = []
    result = mh.solve(mh.generate("phub", n=8), progress=points.append)
    assert points[-1][1:] == (result.objective, result.bound)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "heuristc"}, 'did you mean "heuristic"'),
        ({"method": "mip", "formulation": "weak"}, "strong, paper"),
        ({"method": "ga", "island": 2}, "islands"),
        ({"time_limit": -1}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"initial": {"hubs": [0, 99], "allocation": [0] * 5}}, "infeasible"),
        ({"initial": [1, 2]}, "named parts"),
    ],
)
def test_mistakes_are_input_errors(options, words):
    """Before anything runs."""
    with pytest.raises(mh.InputError, match=words):
        mh.solve(mh.generate("phub", n=5), **options)


def test_a_solver_that_dies_costs_the_bound_and_not_the_solution(monkeypatch):
    """Here every solver process is killed as it is handed its model."""
    monkeypatch.setattr(SolverProcess, "send", lambda process, *message: process.kill())
    result = mh.solve(mh.generate("flowshop", n=8), "warm-mip", time_limit=60)
    assert (result.status, result.bound, "ended unexpectedly" in result.notes[0]) == ("feasible", None, True)

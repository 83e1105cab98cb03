import json
from dataclasses import dataclass, replace

import pytest

import matheur as mh
from matheur.harness import compare
from matheur.mip.solvers.processes import SolverProcess
from matheur.problems import registry


@dataclass(frozen=True, eq=False)
class Target(mh.Instance):
    value: int


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    return lambda **methods: mh.register(
        mh.Problem(
            name="guess",
            instance_type=Target,
            check=lambda t, guess: mh.Verdict(abs(t.value - guess)),
            methods=methods,
        )
    )


def test_a_method_never_sees_the_name(register):
    """It could look the answer up."""
    register(spy=lambda target, run: run.offer(len(target.name)))
    result = mh.solve(Target(3, name="secret"), "spy")
    assert (result.solution, result.instance) == (0, "secret")
    assert (result.stopped_by, result.bound) == ("finished", None)


def test_a_comparison_catches_a_bound_above_another_methods_solution(register):
    """Neither run could see it alone."""
    register(search=lambda target, run: run.offer(3), boast=lambda target, run: run.offer_bound(1))
    with pytest.raises(mh.InvalidBoundError):
        mh.compare(Target(3))


@pytest.mark.parametrize(("problem", "side"), [("phub", 1), ("mmkp", -1)])
@pytest.mark.forgiving
def test_a_false_built_in_bound_does_not_cost_the_results(problem, side, monkeypatch, tmp_path):
    """It is dropped with a note, as is a false proof of infeasibility. A valid bound stays."""
    instance = mh.generate(problem, **registry.problem_named(problem).demo)
    found = mh.solve(instance, "heuristic", iterations=1, threads=1)
    worse = found.objective + side * 50
    valid = found.objective - side * 50
    results = {
        "heuristic": replace(found, bound=valid, status="feasible"),
        "mip": replace(
            found, method="mip", objective=worse, bound=worse, status="optimal", stopped_by="gap"
        ),
        "vnd": replace(
            found, method="vnd", objective=None, solution=None, bound=None, status="infeasible"
        ),
    }
    monkeypatch.setattr(compare, "solve", lambda instance, method, **_: results[method.name])
    comparison = mh.compare(instance, list(results))
    report = mh.report(results.values(), tmp_path / "r.html")
    for kept in (comparison, report.results()):
        claims = [(result.status, result.objective, result.bound) for result in kept]
        assert claims == [
            ("feasible", found.objective, valid),
            ("feasible", worse, None),
            ("unknown", None, None),
        ]
    assert comparison.best_bounds == [valid] * 3
    for text in (str(comparison), str(report), (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert "crosses a checked solution" in text


def test_a_built_in_class_cannot_be_registered(register):
    """Its instances would no longer reach the built-in problem.

    A base class takes only the instances that no other problem has.
    """
    network = mh.generate("phub", n=5)
    for name in registry.problem_names():
        with pytest.raises(mh.InputError, match=f'"{name}"; give instance_type a subclass'):
            mh.register(replace(registry.problem_named(name), name="mine"))
    for base in mh.HubNetwork.__mro__[1:]:
        mh.register(mh.Problem(name=base.__name__, instance_type=base, check=mh.check))
    assert mh.solve(network, "heuristic", iterations=1, threads=1).problem == "phub"


class MyNetwork(mh.HubNetwork):
    pass


class StricterNetwork(MyNetwork):
    pass


def test_a_subclass_of_a_built_in_class_may_delegate_its_check(register):
    """In every thread, and through two levels."""
    data = {
        "flow": [[0, 5, 1], [4, 0, 2], [1, 3, 0]],
        "cost": [[0, 2, 7], [2, 0, 4], [7, 4, 0]],
        "p": 1,
    }
    stars = [mh.HubAllocation([hub], [hub] * 3) for hub in range(3)]
    costs = [mh.check(mh.HubNetwork(**data), star).objective for star in stars]

    def every_star(network, run):
        run.on_every_thread(lambda part: [part.offer(star) for star in stars])

    def not_at_one(network, solution):
        verdict = mh.check(network, solution)
        closed = ["1 is a hub"] if 1 in solution.hubs else []
        return mh.Verdict(verdict.objective, [*verdict.violations, *closed])

    mh.register(
        mh.Problem(
            name="mine", instance_type=MyNetwork, check=mh.check, methods={"stars": every_star}
        )
    )
    mh.register(
        mh.Problem(
            name="stricter", instance_type=StricterNetwork, check=not_at_one, heuristic=every_star
        )
    )
    mine = mh.solve(MyNetwork(**data), "stars", threads=2)
    assert (mine.problem, mine.objective) == ("mine", costs[1])
    assert mh.check(mine.data, mine).objective == min(costs)
    stricter = mh.solve(StricterNetwork(**data), "heuristic", threads=2)
    assert stricter.objective == min(costs[0], costs[2])
    built_in = mh.solve(mh.HubNetwork(**data), "heuristic", iterations=1, threads=1)
    assert built_in.objective == costs[1]


def test_gaps_are_to_the_best_bound_of_the_same_instance(register):
    """A heuristic has no bound of its own."""
    register(
        search=lambda target, run: run.offer(0),
        prove=lambda target, run: run.offer_bound(target.value - 1),
    )
    frame = mh.compare([Target(4), Target(10)]).to_frame()
    assert frame.gap_to_best_bound.dropna().tolist() == [0.25, 0.1]


def test_a_result_opens_without_loss(tmp_path):
    """And serves as a start."""
    network = mh.generate("phub", n=8)
    result = mh.solve(network)
    path = tmp_path / "r.json"
    result.save(path)
    assert mh.read_result(path).to_dict() == result.to_dict() == json.loads(path.read_text())
    assert mh.solve(network, "ga", initial=path, iterations=0).objective == result.objective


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
    assert (result.status, result.bound) == ("feasible", None)
    assert "ended unexpectedly" in result.notes[0]

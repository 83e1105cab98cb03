import gzip
import json
import warnings
from dataclasses import replace

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given

import matheur as mh
from matheur.harness.epsilon_constraint import ModelObjectives
from matheur.matheuristics.neighbourhoods.generic import GENERIC
from tests.oracles.milp import dot, programs
from tests.support import assert_proves, close

LP = """\
maximize
 obj: 5 a + 4 b + 3 c
subject to
 room: 4 a + 3 b + 2 c <= 5
binary
 a b c
end
"""
MPS = "NAME t\nROWS\n N obj\n L room\nCOLUMNS\n a obj -1 room 1\nRHS\n rhs room 4\nENDATA\n"


def schedule(jobs=8, machines=4):
    """Each job prefers the machine of its own number, modulo the count; the optimum is 0."""
    model = pyo.ConcreteModel()
    model.jobs = pyo.RangeSet(0, jobs - 1)
    model.machines = pyo.RangeSet(0, machines - 1)
    model.x = pyo.Var(model.jobs, model.machines, within=pyo.Binary)
    model.once = pyo.Constraint(model.jobs, rule=lambda m, j: sum(m.x[j, :]) == 1)
    model.full = pyo.Constraint(
        model.machines, rule=lambda m, k: sum(m.x[:, k]) <= jobs // machines
    )
    model.total = pyo.Objective(
        expr=sum((1 + j) * x for (j, k), x in model.x.items() if j % machines != k)
    )
    return model


def shifted(model):
    """A start with each job one machine beyond its favourite."""
    return {x.name: float((j + 1) % 4 == k) for (j, k), x in model.x.items()}


@given(programs())
def test_pyomo_models_agree_with_enumeration(program):
    """Both senses, constants, ranged rows, fixed variables, inactive blocks, general integers."""
    model = program.pyomo()
    optimum = program.optimum()
    shape = [(x.fixed, x.bounds) for x in model.x.values()]
    result = mh.improve(model, time_limit=60)
    assert shape == [(x.fixed, x.bounds) for x in model.x.values()]
    if optimum is None:
        assert (result.status, result.bound, result.solution) == ("infeasible", None, None)
    else:
        assert_proves(result, optimum)
        assert pyo.value(model.total) == optimum
        assert result.solution["values"] == {x.name: x.value for x in model.x.values()}


@given(programs(feasible=True))
def test_pulp_problems_agree_with_enumeration(program):
    """CI runs this under PuLP 3 and 4."""
    problem = program.pulp()
    assert_proves(mh.improve(problem, time_limit=60, threads=1), program.optimum())
    assert pulp.value(problem.objective) == program.optimum()


@given(programs(feasible=False))
def test_a_conflict_is_infeasible_and_minimal(program):
    """Leaving out any one of the named constraints makes the rest feasible."""
    assume(program.optimum() is None)
    names = mh.improve(program.pyomo(), time_limit=60).statistics["conflict"]
    rows = [int(name[name.index("[") + 1 : -1]) for name in names]
    assert len(program.points(rows)) == 0
    assert all(len(program.points([other for other in rows if other != row])) for row in rows)


@pytest.mark.parametrize("name", GENERIC)
@given(program=programs(feasible=True))
def test_no_sub_mip_passes_its_bound_off_as_global(program, name):
    """The start is the worst solution, so each neighbourhood has something to do."""
    points = program.points()
    sign = -1 if program.maximise else 1
    worst = points[(sign * points @ program.cost).argmax()]
    initial = {f"x[{j}]": value for j, value in enumerate(worst.tolist())}
    result = mh.improve(
        program.pyomo(),
        driver="ordered",
        neighbourhoods=name,
        initial=initial,
        threads=1,
        time_limit=60,
    )
    assert sign * result.bound - 1e-6 <= sign * program.optimum() <= sign * result.objective
    assert sign * result.objective <= sign * (worst @ program.cost + program.constant)


@pytest.mark.parametrize(
    "name", sorted(set(GENERIC) - {"crossover", "critical", "reinsertion", "blocks"})
)
def test_each_neighbourhood_can_improve(name):
    """The others need two solutions, or continuous variables, and have their own tests."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(40), within=pyo.Binary, initialize={j: int(j < 6) for j in range(40)})
    model.room = pyo.Constraint(expr=sum(model.x.values()) <= 9.5)
    model.total = pyo.Objective(
        expr=sum((1 + j) * x for j, x in model.x.items()), sense=pyo.maximize
    )
    result = mh.improve(model, driver="ordered", neighbourhoods=[name], threads=1, time_limit=60)
    record = result.statistics["neighbourhoods"][name]
    assert result.objective - 21 == close(record["gain"])
    assert record["improvements"] > 0


def test_ordered_descent_stops_at_a_local_optimum():
    """One job alone cannot move, since every machine is full; two machines together can trade."""
    model = schedule()
    stuck = mh.improve(
        model, driver="ordered", neighbourhoods=[mh.free(model.x, count=1)], initial=shifted(model)
    )
    assert (stuck.objective, stuck.bound) == (36, 0)
    assert (stuck.status, stuck.stopped_by) == ("feasible", "local-optimum")
    assert [record["calls"] for record in stuck.statistics["neighbourhoods"].values()] == [8]
    two_machines = mh.window(model.x, index=1, width=2)
    assert mh.improve(model, driver="ordered", neighbourhoods=[two_machines]).objective < 36


def test_a_function_is_a_neighbourhood():
    """It sees the current solution, and frees only what it returns."""
    model = schedule()
    seen = []

    def first_four_jobs(step):
        seen.append(step.value(model.x[0, 1]))
        return [model.x[j, k] for j in range(4) for k in model.machines]

    result = mh.improve(
        model, driver="ordered", neighbourhoods=[first_four_jobs], initial=shifted(model), threads=1
    )
    assert (result.objective, seen[0], seen[-1]) == (26, 1, 0)
    assert json.dumps(result.to_dict()["settings"]["neighbourhoods"]) == '["first_four_jobs"]'


def test_index_sets_are_found():
    """By default, and by the sets' own names."""
    names = set(mh.improve(schedule()).statistics["neighbourhoods"])
    assert {"free jobs", "window machines"} <= names


@pytest.mark.parametrize(
    "initial", [{"x[0,1]": 1}, {"x[0,1]": 1, "x[1,1]": 1, "x[2,1]": 1, "x[3,2]": 1}]
)
def test_a_partial_or_infeasible_start_is_repaired(initial):
    """As many of its decisions as possible are kept."""
    result = mh.improve(
        schedule(), driver="ordered", initial=initial, iterations=0, neighbourhoods="rins"
    )
    assert sum(result.solution["values"][name] for name in initial) == min(len(initial), 3)


def test_the_same_seed_and_iterations_repeat(data):
    """Without a time limit, sub-MIPs are limited by nodes."""
    first, second = (
        mh.improve(data / "mip/markshare2.mps.gz", iterations=6, threads=1, sub_time_limit=0.1)
        for _ in "ab"
    )
    assert (first.solution, first.stopped_by) == (second.solution, "iterations")


def test_unbounded_and_continuous_models():
    """Neither raises."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2.5))
    model.y = pyo.Var(bounds=(0, None))
    model.total = pyo.Objective(expr=model.x - model.y, sense=pyo.maximize)
    assert_proves(mh.improve(model), 2.5)
    model.y.domain = pyo.Integers
    model.total.sense = pyo.minimize
    assert mh.improve(model).status == "unbounded"


@pytest.mark.parametrize(
    "part",
    [
        lambda m: pyo.Constraint(expr=m.x[0, 0] * m.x[1, 1] <= 0),
        lambda m: pyo.SOSConstraint(var=m.x, sos=1),
        lambda m: pyo.Objective(expr=m.x[0, 0]),
    ],
)
def test_an_unsupported_part_is_named(part):
    """Ignoring it would solve another problem."""
    model = schedule()
    model.culprit = part(model)
    with pytest.raises(mh.InputError, match="culprit"):
        mh.improve(model)


def test_pulp_sos_is_refused():
    """The two versions store it differently."""
    problem = pulp.LpProblem("p")
    x = problem.add_variable("x", 0, 1)
    problem += 1 * x
    with warnings.catch_warnings(action="ignore"):
        if hasattr(problem, "add_sos_group"):
            problem.add_sos_group(pulp._rustcore.SosKind.Sos1, "group", {x: 1})
        else:
            problem.sos1["group"] = {x: 1}
    with pytest.raises(mh.InputError, match="SOS"):
        mh.improve(problem)


def test_the_command_reads_and_resumes(cli, write, tmp_path):
    """A saved result and a list of values both serve as starts."""
    model = write(gzip.compress(LP.encode()), "m.lp.gz")
    status, out, _ = cli("improve", model, "--json", "--output", tmp_path / "r.json")
    assert (status, json.loads(out)["solution"]) == (0, {"values": {"a": 0, "b": 1, "c": 1}})
    for start in (tmp_path / "r.json", write("=obj= 7\nb 1\nc 1\n", "s.sol")):
        _, out, _ = cli("improve", model, "--json", "--initial", start)
        _, first_objective, _ = json.loads(out)["trace"][0]
        assert first_objective == 7
    assert cli("improve", write(LP.replace("<= 5", ">= 50"), "m.lp"))[0] == 1


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.mps", MPS[:-7], "cut short"),
        ("m.mps", MPS.replace("room 4", "room four"), "line 8"),
        ("m.mps", MPS.replace("room 1", "rom 1"), "rom"),
        ("m.mps", MPS.replace("ENDATA", "QUADOBJ\n a a 1\nENDATA"), "QUADOBJ"),
        ("m.lp", LP.replace("3 c\n", "[ 2 c^2 ] / 2\n"), "line 2"),
        ("m.lp", LP.replace("end", "sos\n s: S1:: a:1 b:2\nend"), "SOS"),
        ("m.lp", LP[:-5], "cut short"),
        ("m.lp", "hello\nend\n", "m.lp"),
        ("m.txt", LP, ".mps or .lp"),
    ],
)
def test_bad_model_files_get_one_line(cli, write, name, text, cause):
    """HiGHS would read several of these as some other model."""
    status, out, err = cli("improve", write(text, name))
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True), err


@given(programs(feasible=True))
def test_the_sweep_finds_the_full_front(program):
    """With enough points every integer cap is tried. The model's values stay as they were."""
    model = program.pyomo()
    sign = -1 if program.maximise else 1
    pairs = {
        (point @ program.second, sign * (point @ program.cost + program.constant))
        for point in program.points()
    }
    front = sorted(
        a for a in pairs if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in pairs)
    )
    found = mh.pareto(
        model, dot(program.second, model.x) + 0 * model.x[0], points=100, time_limit=600, threads=1
    )
    assert [(point.second, sign * point.objective) for point in found] == front
    assert all(x.fixed or x.value is None for x in model.x.values())


def test_a_false_bound_does_not_cost_the_front(monkeypatch):
    """The first search claims a worse point than a later one finds."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4))
    model.y = pyo.Var(bounds=(0, 5))
    model.cost = pyo.Objective(expr=model.x)
    best = ModelObjectives.best

    def boasting(objectives, *given):
        return replace(
            best(objectives, *given), objective=2.0, bound=2.0, solution=np.array([2.0, 5.0])
        )

    monkeypatch.setattr(ModelObjectives, "best", boasting)
    (point,) = mh.pareto(model, model.x + model.y, points=2, threads=1)
    assert (point.objective, point.result.bound, point.result.status) == (0, None, "feasible")
    assert "crosses a checked solution" in point.result.notes[-1]


def test_a_continuous_second_objective_is_swept_in_its_own_sense(tmp_path):
    """An inactive objective says which way is better."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4))
    model.y = pyo.Var(bounds=(0, 5))
    model.link = pyo.Constraint(expr=model.y <= model.x + 1)
    model.cost = pyo.Objective(expr=model.x)
    model.service = pyo.Objective(expr=model.y, sense=pyo.maximize)
    model.service.deactivate()
    front = mh.pareto(model, "service", points=3)
    assert np.allclose([point.second - point.objective for point in front], 1)
    assert [front[0].second, front[-1].second] == close([5, 1])
    assert mh.plot(front, tmp_path / "f.png").axes[0].get_xlabel() == "service"


def test_infeasibility_does_not_rest_on_a_cap():
    model = pyo.ConcreteModel()
    model.end = pyo.Var(bounds=(0, 100), within=pyo.Integers)
    model.late = pyo.Constraint(expr=model.end >= 101)
    assert mh.improve(model, threads=1).status == "infeasible"
    model.matheur_caps = ("all ends by 100",)
    result = mh.improve(model, threads=1)
    assert result.status == "unknown"
    assert "all ends by 100" in result.notes[0]

"""What users see of each solver. `test_driver.py` and `test_magnitudes.py` use all three too."""

import importlib.util

import pyomo.environ as pyo
import pytest

import matheur as mh
from matheur.mip.driver import Callbacks, solve_matrix
from matheur.mip.solvers import processes
from matheur.mip.solvers.choice import SOLVERS
from tests.mip.models import market_split
from tests.support import blank_run

needs_gurobi = pytest.mark.skipif(not importlib.util.find_spec("gurobipy"), reason="needs gurobipy")


def bag(items=3, room=9, most=1):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), within=pyo.NonNegativeIntegers, bounds=(0, most))
    m.worth = pyo.Objective(expr=2 + sum((3 + j) * m.x[j] for j in m.x), sense=pyo.maximize)
    m.room = pyo.Constraint(expr=(1, 4 * m.x[0] + 5 * m.x[1], room))
    return m


@pytest.mark.parametrize("method", ["mip", "auto"])
def test_each_status_is_proven(solver, method):
    def status_of(model):
        result = mh.solve(model, method, solver=solver, time_limit=60, threads=1)
        assert SOLVERS[solver].package in result.versions
        return result.status, result.objective

    assert status_of(bag(room=8)) == ("optimal", 11)
    assert status_of(bag(room=3)) == ("infeasible", None)
    assert status_of(bag(most=None))[0] == "unbounded"


def test_large_and_nearly_equal_entries_lose_no_solution(solver):
    def row(shortfalls):
        return sum((10**6 - less) * m.x[j] for j, less in enumerate(shortfalls))

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), within=pyo.Binary)
    worth = sum(one * m.x[j] for j, one in enumerate([-1, -2, -1, 17, 10, 10, -1, 17]))
    m.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    m.a = pyo.Constraint(expr=row([5, 11, 10, 9, 10, 9, 5, 10]) == 4_999_959)
    m.b = pyo.Constraint(expr=row([4, 6, 8, 11, 9, 8, 5, 6]) >= 4_999_971)
    assert mh.solve(m, "mip", solver=solver, time_limit=60, threads=1).objective == 12


def test_the_chosen_solver_does_the_mip(solver, monkeypatch):
    asked = []
    acquire = processes.acquire
    monkeypatch.setattr(processes, "start_ahead", lambda *arguments: None)
    monkeypatch.setattr(processes, "acquire", lambda name: asked.append(name) or acquire(name))
    mh.solve(bag(), "mip", solver=solver)
    assert asked == [solver]


def test_a_solve_ends_by_itself_at_each_kind_of_limit(solver):
    """A process that has to be ended would report no nodes, and no solve would follow in it."""
    matrix, _ = market_split()
    settings = {"solver": solver}
    run = blank_run(settings=settings, time_limit=60)
    for options in ({"mip_max_nodes": 5}, {"mip_max_improving_sols": 1}, {"time_limit": 0.2}):
        assert solve_matrix(matrix, run, options=options).status == "limit"
    heard = Callbacks(on_solution=lambda values: run.cancel())
    assert matrix.is_feasible(matrix.snapped(solve_matrix(matrix, run, callbacks=heard).values))


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(SOLVERS, "scip", SOLVERS["scip"]._replace(package="no_such_package"))
    with pytest.raises(mh.InputError, match=r"pip install 'matheur\[scip\]'"):
        mh.improve(bag(), solver="scip")
    with pytest.raises(mh.InputError, match="one of highs, scip, gurobi"):
        mh.improve(bag(), solver="cplex")


@needs_gurobi
def test_a_broken_licence_is_named(write, monkeypatch):
    monkeypatch.setenv("GRB_LICENSE_FILE", str(write("KEY=none\n", "gurobi.lic")))
    monkeypatch.setitem(processes._idle, "gurobi", [])
    with pytest.raises(mh.InputError, match="Gurobi cannot be used: it has no valid licence"):
        mh.solve(bag(), "mip", solver="gurobi")

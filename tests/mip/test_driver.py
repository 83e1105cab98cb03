"""`solve_matrix`, and what a session does about each solver's own habits."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest

from matheur.mip.driver import Callbacks, completed, solve_matrix
from matheur.mip.highs.api import new_highs
from matheur.mip.solvers import processes
from tests import support
from tests.mip.models import knapsack, market_split


@pytest.fixture
def blank_run(solver):
    return lambda **limits: support.blank_run(settings={"solver": solver}, **limits)


def test_threads_may_change_between_solves(blank_run):
    """Within one process, HiGHS answers that with an error status."""
    for threads in (1, 2, 1):
        assert solve_matrix(knapsack(), blank_run(threads=threads)).bound == 7


def test_a_proof_is_tighter_than_the_default_gap(blank_run):
    """HiGHS's default would stop within 1e-4 of the large constant."""
    rng = np.random.default_rng(1)
    weights = rng.integers(1000, 2000, 30)
    matrix = replace(knapsack(weights + rng.random(30) * 100, weights, 20000), offset=1e7)
    outcome = solve_matrix(matrix, blank_run())
    assert new_highs().getOptions().mip_rel_gap == 1e-4
    assert outcome.bound == pytest.approx(matrix.objective(outcome.values), rel=1e-6)


def test_a_start_is_used(blank_run):
    """Only the planted point closes this model."""
    matrix, planted = market_split()
    assert solve_matrix(matrix, blank_run(time_limit=30), start=planted).status == "optimal"


def test_an_infeasible_start_is_harmless(blank_run):
    """HiGHS itself takes it without complaint."""
    outcome = solve_matrix(knapsack(), blank_run(), start=np.ones(3))
    assert outcome.values.round().tolist() == [0, 1, 1]


def test_incumbents_pass_both_ways(blank_run):
    """The planted point is handed in only after HiGHS has reported one of its own."""
    matrix, planted = market_split()
    heard = []
    callbacks = Callbacks(heard.append, fetch=lambda: planted if heard else None)
    assert solve_matrix(matrix, blank_run(time_limit=60), callbacks=callbacks).status == "optimal"
    assert matrix.objective(heard[0]) > 0.5 > matrix.objective(heard[-1])


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
@pytest.mark.parametrize(("blow", "status"), [("SIGSTOP", "limit"), ("SIGKILL", "failed")])
def test_a_stuck_or_dead_solver_does_not_cost_the_solution(blow, status, solver, blank_run):
    """HiGHS can overrun its limit, and can run out of memory."""
    process = processes.acquire(solver)
    processes.release(process)

    def strike(values):
        if process.alive:
            os.kill(process._process.pid, getattr(signal, blow))

    matrix, _ = market_split()
    outcome = solve_matrix(matrix, blank_run(time_limit=2), callbacks=Callbacks(on_solution=strike))
    assert (outcome.status, matrix.is_feasible(outcome.values)) == (status, True)
    assert solve_matrix(knapsack(), blank_run()).status == "optimal"


def test_infeasible_and_unbounded_have_no_bound(blank_run):
    """No bound is None, never 0."""
    infeasible = solve_matrix(knapsack(capacity=-1), blank_run())
    assert (infeasible.status, infeasible.bound) == ("infeasible", None)
    weightless = replace(knapsack(weights=(0, 1, 1)), upper=np.full(3, np.inf))
    unbounded = solve_matrix(weightless.relaxed(), blank_run())
    assert (unbounded.status, unbounded.bound) == ("unbounded", None)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e13])
def test_duals_come_back_in_the_users_units(unit, blank_run):
    """The objective is scaled on the way in."""
    outcome = solve_matrix(knapsack(np.array([5, 4, 3]) * unit, capacity=4).relaxed(), blank_run())
    assert [outcome.bound / unit, outcome.row_duals[0] / unit] == pytest.approx([3 + 8 / 3, 4 / 3])


def test_a_start_is_completed_by_an_lp(blank_run):
    """Models encode only their integer variables."""
    matrix, planted = market_split()
    assert matrix.is_feasible(completed(matrix, 1 - planted, blank_run()))
    assert completed(knapsack(), np.ones(3), blank_run()) is None

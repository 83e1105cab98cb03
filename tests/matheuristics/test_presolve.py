"""Presolve keeps the optimum, and finds the way back."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from matheur.matheuristics.presolve.roles import decisions, implied_integers
from matheur.matheuristics.presolve.rounds import compacted, presolved
from matheur.mip.adapters.pyomo_model import PyomoView
from tests.matheuristics.tiny import optimum, tiny_matrix
from tests.mip.models import knapsack
from tests.support import ROUNDS, blank_run


@pytest.mark.parametrize(("continuous", "spread", "integers"), [(0, 0, 6), (0, 3, 6), (3, 0, 3)])
def test_the_optimum_is_kept_and_a_solution_goes_both_ways(continuous, spread, integers):
    removed = 0
    for seed in range(ROUNDS):
        matrix, point = tiny_matrix(seed, continuous, spread, integers)
        reduction = presolved(matrix, blank_run())
        small = reduction.matrix
        assert optimum(small) == pytest.approx(optimum(matrix)), seed
        restricted = reduction.restricted(point)
        expanded = reduction.expanded(restricted)
        assert matrix.is_feasible(matrix.snapped(expanded)), seed
        assert small.objective(restricted) == pytest.approx(matrix.objective(expanded)), seed
        assert matrix.objective(expanded) <= matrix.objective(point) + 1e-6, seed
        removed += matrix.num_cols - small.num_cols
    assert removed >= ROUNDS


def test_a_maximum_becomes_a_minimum():
    assert optimum(presolved(knapsack(), blank_run()).matrix) == -7


def test_a_sub_mip_shrinks_to_what_propagation_leaves():
    """With the first item taken, no other fits."""
    sub_mip = replace(knapsack(), lower=np.array([1.0, 0, 0]))
    reduction = compacted(sub_mip)
    assert reduction.matrix.rows.shape == (0, 0)
    assert reduction.expanded(np.empty(0)).tolist() == [1, 0, 0]
    assert compacted(replace(sub_mip, lower=np.ones(3))) is None


def test_a_total_that_an_equation_defines_is_substituted():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.Binary)
    m.total = pyo.Var()
    m.define = pyo.Constraint(expr=m.total == 2 * m.x[0] + 3 * m.x[1] + 4 * m.x[2])
    m.cover = pyo.Constraint(expr=sum(m.x.values()) >= 2)
    m.cost = pyo.Objective(expr=m.total)
    small = presolved(PyomoView(m).matrix, blank_run()).matrix
    assert (small.cost.tolist(), small.num_rows) == ([2, 3, 4], 1)


@pytest.mark.parametrize(("duration", "is_whole"), [(3, True), (2.5, False)])
def test_start_times_are_whole_if_the_data_is(duration, is_whole):
    m = pyo.ConcreteModel()
    m.start = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.before = pyo.Var(within=pyo.Binary)
    m.first = pyo.Constraint(expr=m.start[0] + duration <= m.start[1] + 50 * (1 - m.before))
    m.second = pyo.Constraint(expr=m.start[1] + 4 <= m.start[0] + 50 * m.before)
    matrix = PyomoView(m).matrix
    assert implied_integers(matrix).tolist() == (~matrix.integer & is_whole).tolist()


def test_that_a_bin_is_used_is_no_decision():
    m = pyo.ConcreteModel()
    m.put = pyo.Var(range(3), range(2), within=pyo.Binary)
    m.used = pyo.Var(range(2), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.used.values()))
    m.once = pyo.Constraint(range(3), rule=lambda m, i: sum(m.put[i, :]) == 1)
    m.fits = pyo.Constraint(range(2), rule=lambda m, b: sum(m.put[:, b]) <= 2 * m.used[b])
    view = PyomoView(m)
    assert set(np.flatnonzero(decisions(view.matrix))) == set(view.columns(m.put))

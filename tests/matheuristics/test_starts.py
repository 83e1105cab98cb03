"""The start heuristics."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import matheur as mh
from matheur.matheuristics import relax_and_fix as staged
from matheur.matheuristics import starts
from matheur.matheuristics.elastic import remove_violations
from matheur.matheuristics.neighbourhoods.indices import found_groupings
from matheur.matheuristics.operators import Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.relaxation import solve_relaxation
from matheur.mip.adapters.pyomo_model import PyomoView
from matheur.mip.driver import Callbacks
from matheur.mip.matrix import Matrix
from tests.mip.models import knapsack
from tests.support import blank_run


def fixed_charges():
    """One unit flows through either of two arcs. The columns are two switches, and two flows.

    The LP prefers the first arc, whose capacity of 100 hides its fixed cost of 10.
    """
    rows = [[0.0, 0, 1, 1], [-100, 0, 1, 0], [0, -1, 0, 1]]
    return Matrix(
        cost=np.array([10.0, 2, 0, 0]),
        lower=np.zeros(4),
        upper=np.ones(4),
        integer=np.array([True, True, False, False]),
        rows=sparse.csr_array(rows),
        row_lower=np.array([1, -np.inf, -np.inf]),
        row_upper=np.array([1.0, 0, 0]),
    )


@pytest.mark.parametrize("construct", [starts.round_lp, starts.meet_integer_rows])
def test_a_start_is_an_operator_for_an_empty_pool(construct):
    operator = starts.StartHeuristic("start", construct)
    pool = Pool(fixed_charges(), Callbacks())
    run = blank_run()
    solve_relaxation(pool, run)
    assert operator.ready(pool)
    attempt = operator.apply(pool, None, Size(1.0, 10.0), run)
    assert pool.matrix.is_feasible(attempt.values)
    assert attempt.values is pool.best
    assert not operator.ready(pool)


def test_relax_and_fix_takes_a_decision_back():
    """The relaxation likes a = 1, which leaves 2b + 2c = 1 for the later stages."""
    two = np.array([2.0])
    rows = sparse.csr_array([[1.0, 2, 2]])
    matrix = replace(knapsack((9, 1, 2)), rows=rows, row_lower=two, row_upper=two)
    groups = [np.array([column]) for column in range(3)]
    found = staged.relax_and_fix(Pool(matrix, Callbacks()), blank_run(), 10, groups)
    assert found.tolist() == [0, 0, 1]


def weeks_model():
    """Each of six weeks needs one of two machines, and the cheap one must rest after a week."""
    m = pyo.ConcreteModel()
    m.runs = pyo.Var(range(2), range(6), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum((1 + 4 * i) * m.runs[i, w] for i, w in m.runs))
    m.cover = pyo.Constraint(range(6), rule=lambda m, w: sum(m.runs[:, w]) >= 1)
    m.rest = pyo.Constraint(range(5), rule=lambda m, w: m.runs[0, w] + m.runs[0, w + 1] <= 1)
    return m


@pytest.mark.parametrize(("width", "stages"), [(1, 6), (4, 2), (None, 6)])
def test_relax_and_fix_on_request_decides_a_few_values_of_the_index_at_a_time(
    width, stages, monkeypatch
):
    sizes = []
    solve = staged.solve_briefly

    def counting(pool, stage, *arguments, **keywords):
        sizes.append(stage.integer.sum())
        return solve(pool, stage, *arguments, **keywords)

    monkeypatch.setattr(staged, "solve_briefly", counting)
    m = weeks_model()
    result = mh.improve(m, start=mh.relax_and_fix(m.runs, index=1, width=width), time_limit=60)
    assert (len(sizes), sum(sizes), sizes[0]) == (stages, 12, 2 * (width or 1))
    assert result.statistics["relax_and_fix"] == result.objective == 18


def test_relax_and_fix_by_name_takes_an_index_of_the_model():
    result = mh.improve(weeks_model(), start="relax-and-fix", time_limit=60)
    assert result.statistics["relax_and_fix"] == 18


def test_relax_and_fix_needs_variables():
    with pytest.raises(mh.InputError, match="at least one"):
        mh.relax_and_fix(index=1)


def test_ranges_of_different_lengths_are_different_indices():
    m = weeks_model()
    m.overtime = pyo.Var(range(6), within=pyo.Binary)
    m.limit = pyo.Constraint(expr=sum(m.overtime.values()) <= 1)
    groupings = found_groupings(PyomoView(m))
    assert [(one.name, len(one.groups), len(one.others)) for one in groupings] == [("0..5", 6, 0)]


def test_a_listed_search_that_is_never_applied_is_named():
    m = weeks_model()
    for (machine, _), runs in m.runs.items():
        runs.value = machine
    listed = ["jumps", "blocks", mh.free(m.runs, index=1, count=1)]
    result = mh.improve(m, driver="ordered", neighbourhoods=listed, time_limit=60, gap=0)
    assert "never applied, for lack of a turn or of a move: jumps, blocks" in result.notes


def test_a_solution_given_as_start_is_pointed_to_initial():
    with pytest.raises(mh.InputError, match="`initial`"):
        mh.improve(weeks_model(), start={"runs[0,0]": 1})


def test_violations_are_searched_away():
    """All three items break the capacity."""
    pool = Pool(knapsack(), Callbacks())
    remove_violations(pool, np.ones(3), np.ones(1, dtype=bool), blank_run(iterations=50), 10)
    assert pool.matrix.is_feasible(pool.best)

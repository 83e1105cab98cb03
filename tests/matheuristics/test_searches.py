"""Each operator of the portfolio alone, and all of them together."""

import subprocess
import sys
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest

from matheur.matheuristics.engine import Plan, search_matrix
from matheur.matheuristics.neighbourhoods.choice import Choice
from matheur.matheuristics.neighbourhoods.generic import GENERIC
from matheur.matheuristics.operators import Size
from matheur.matheuristics.params import Params
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.portfolio import Portfolio
from matheur.matheuristics.relaxation import solve_relaxation
from matheur.matheuristics.searches import local_search
from matheur.matheuristics.searches.diving import Diving
from matheur.matheuristics.searches.learning_dive import LearningDive
from matheur.matheuristics.searches.pump import Pump
from matheur.matheuristics.sub_mip import SubMipOperator
from matheur.mip.adapters.pyomo_model import PyomoView
from matheur.mip.driver import Callbacks
from matheur.mip.view import ModelView
from tests.matheuristics.tiny import optimum, presolved_pool, tiny_matrix
from tests.mip.models import knapsack, market_split
from tests.oracles.magnitudes import KINDS, drawn
from tests.support import blank_run

SEEDS = range(8)
LOCAL_SEARCHES = [
    partial(local_search.LocalSearch, method=method)
    for method in (local_search.jumps, local_search.compound_moves, local_search.tight_moves)
]
GUIDED = [partial(kind, is_rough=rough) for kind in (Diving, Pump) for rough in (False, True)]


def best_after(make, matrix, calls):
    pool = presolved_pool(matrix)
    if not len(pool.integers):
        return None
    run = blank_run()
    operator = make(pool, "search")
    for _ in range(calls):
        operator.apply(pool, pool.best, Size(1.0, 0.01), run)
    return pool.original.best_cost


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("make", [*LOCAL_SEARCHES, LearningDive])
def test_a_search_reaches_the_optimum_of_a_tiny_model(make, spread):
    for seed in SEEDS:
        matrix, _ = tiny_matrix(seed, spread=spread)
        assert best_after(make, matrix, 12) in (None, pytest.approx(optimum(matrix))), seed


@pytest.mark.parametrize("make", GUIDED)
def test_a_guided_search_reaches_a_solution(make):
    for seed in SEEDS:
        matrix, _ = tiny_matrix(seed, continuous=2)
        assert best_after(make, matrix, 12) != np.inf, seed


@pytest.mark.parametrize("kind", KINDS)
def test_no_operator_fails_or_passes_the_optimum_on_mixed_magnitudes(kind):
    for seed in range(3):
        model = drawn(kind, seed)
        view = PyomoView(model.pyomo())
        original = Pool(view.matrix, Callbacks())
        run = blank_run()
        solve_relaxation(original, run)
        portfolio = Portfolio(original, view, Choice(None, view), [], {}, 0.01, run)
        pool = portfolio.pool
        for selector in (portfolio.start_selector, portfolio.selector) * bool(len(pool.integers)):
            for operator in list(selector.choose(run.rng)):
                operator.apply(pool, pool.best, Size(0.5, 0.01), run)
        least = float(model.optimum())
        assert original.best_cost >= least or original.best_cost == pytest.approx(least), seed


def test_every_start_copes_with_a_model_that_presolve_settles():
    matrix = knapsack(capacity=99)
    run = blank_run()
    original = Pool(matrix, Callbacks())
    solve_relaxation(original, run)
    view = ModelView(matrix)
    portfolio = Portfolio(original, view, Choice(None, view), [], {}, 0.01, run)
    for operator in list(portfolio.start_selector.choose(run.rng)):
        operator.apply(portfolio.pool, None, Size(1.0, 0.01), run)
    assert (portfolio.pool.matrix.num_cols, original.best_cost) == (0, -12)


def test_the_same_seed_gives_the_same_search():
    matrix, _ = market_split()

    def solutions():
        found = []
        run = blank_run(iterations=25)
        search_matrix(
            matrix, ModelView(matrix), run, Callbacks(found.append), Plan({"sub_time_limit": 0.05})
        )
        return [values.tolist() for values in found], run.statistics["neighbourhoods"]["jumps"][
            "calls"
        ]

    first = solutions()
    assert first[1] > 0
    assert solutions() == first


@pytest.mark.parametrize("threads", [1, 2])
def test_a_model_that_counts_as_huge_is_still_proven(threads):
    matrix = knapsack()
    run = blank_run(time_limit=60, threads=threads)
    plan = Plan({}, params=Params(huge_nonzeros=0, max_call_seconds=0.02))
    outcome = search_matrix(matrix, ModelView(matrix), run, Callbacks(), plan)
    assert (outcome.status, matrix.objective(outcome.values)) == ("optimal", 7)


def test_an_easy_model_is_proven_without_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (tmp_path / "m.lp").write_text("max\n 5 a + 4 b\nst\n 4 a + 3 b <= 5\nbinary\n a b\nend\n")
    script = (
        "import matheur as mh\n"
        "for threads in (1, 2):\n"
        "    result = mh.improve('m.lp', time_limit=90, threads=threads)\n"
        "    assert (result.status, result.compile_time) == ('optimal', 0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def products():
    """Lot sizing of five products over four weeks, and the plan that makes each in every week."""
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(5), range(4), within=pyo.NonNegativeReals)
    m.stock = pyo.Var(range(5), range(4), within=pyo.NonNegativeReals)
    m.runs = pyo.Var(range(5), range(4), within=pyo.Binary)
    m.cost = pyo.Objective(expr=9 * sum(m.runs.values()) + sum(m.stock.values()))
    m.rows = pyo.ConstraintList()
    for i, w in m.runs:
        m.rows.add((m.stock[i, w - 1] if w else 0) + m.make[i, w] == 1 + m.stock[i, w])
        m.rows.add(m.make[i, w] <= 4 * m.runs[i, w])
    view = PyomoView(m)
    return m, view, view.vector((one, 1) for one in [*m.make.values(), *m.runs.values()])


@pytest.mark.parametrize(("name", "size"), [("blocks", 0.2), ("critical", 0.2)])
def test_a_structural_neighbourhood_frees_one_product(name, size):
    m, view, plan = products()
    pool = Pool(view.matrix, Callbacks())
    step = SubMipOperator(GENERIC[name], view).next_step(pool, plan, size, blank_run())
    sub_mip = GENERIC[name].propose(step)
    freed = {index for index in m.runs if sub_mip.lower[view.column(m.runs[index])] == 0}
    assert sub_mip.is_feasible(plan)
    assert (len(freed), len({product for product, _ in freed})) == (4, 1)


def test_reinsertion_frees_every_order_of_one_task():
    m = pyo.ConcreteModel()
    m.start = pyo.Var(range(6), within=pyo.NonNegativeReals)
    m.before = pyo.Var([(i, j) for j in range(6) for i in range(j)], within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.start.values()))
    m.rows = pyo.ConstraintList()
    for i, j in m.before:
        m.rows.add(m.start[i] + 1 <= m.start[j] + 9 * (1 - m.before[i, j]))
        m.rows.add(m.start[j] + 1 <= m.start[i] + 9 * m.before[i, j])
    view = PyomoView(m)
    in_order = [(one, 1) for one in m.before.values()] + [(m.start[j], j) for j in m.start]
    plan = view.vector(in_order)
    operator = SubMipOperator(GENERIC["reinsertion"], view)
    step = operator.next_step(Pool(view.matrix, Callbacks()), plan, 0.3, blank_run())
    sub_mip = GENERIC["reinsertion"].propose(step)
    freed = [set(pair) for pair in m.before if sub_mip.lower[view.column(m.before[pair])] == 0]
    assert sub_mip.is_feasible(plan)
    assert (len(freed), len(set.intersection(*freed))) == (5, 1)

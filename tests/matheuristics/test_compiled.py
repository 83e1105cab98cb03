"""The compiled solvers, against exhaustive search."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from matheur.matheuristics.compiled import conflict_search as cdcl
from matheur.matheuristics.compiled.branching import branch_and_bound
from matheur.matheuristics.compiled.clauses import forget
from matheur.matheuristics.compiled.domains import bounds_of, fix_and_propagate, new_domains, reset
from matheur.matheuristics.compiled.inequalities import inequalities_of
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.quick_sub_mip import by_learning
from matheur.matheuristics.relaxation import solve_roughly
from matheur.matheuristics.searches.guides import FirstOrderGuide
from matheur.mip.driver import Callbacks
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.duals import dual_bound
from tests.matheuristics.tiny import lp_optimum, optimum, tiny_matrix
from tests.mip.models import knapsack
from tests.support import ROUNDS, blank_run

WORK = 10**8


@pytest.mark.parametrize(("continuous", "spread", "integers"), [(0, 0, 6), (0, 3, 6), (3, 0, 3)])
def test_branch_and_bound_finds_the_optimum(continuous, spread, integers):
    for seed in range(ROUNDS):
        matrix, point = tiny_matrix(seed, continuous, spread, integers)
        search = branch_and_bound(matrix, point, WORK, math.inf)
        assert search.is_complete, seed
        assert matrix.is_feasible(search.values), seed
        assert matrix.objective(search.values) == pytest.approx(optimum(matrix)), seed


def test_branch_and_bound_heeds_its_cutoff_and_its_work():
    matrix = knapsack().minimised()
    assert branch_and_bound(matrix, np.zeros(3), WORK, -7.5)[:2] == (None, True)
    assert branch_and_bound(matrix, np.zeros(3), 1, math.inf)[:2] == (None, False)


@pytest.mark.parametrize("spread", [0, 3])
def test_conflict_search_finds_the_optimum(spread):
    for seed in range(ROUNDS):
        matrix, point = tiny_matrix(seed, spread=spread)
        search = by_learning(matrix, point, WORK, np.random.default_rng(seed))
        best = point if search.values is None else search.values
        assert search.is_complete, seed
        assert matrix.is_feasible(best), seed
        assert matrix.objective(best) == pytest.approx(optimum(matrix)), seed


def planted_clauses(seed, variables=90, clauses=400):
    """3-SAT near its threshold, with a hidden solution. It takes many conflicts."""
    rng = np.random.default_rng(seed)
    hidden = rng.integers(0, 2, variables)
    rows = []
    while len(rows) < clauses:
        row = np.zeros(variables)
        row[rng.choice(variables, 3, replace=False)] = rng.choice([-1, 1], 3)
        # Its complement is a solution too, so that the signs do not give it away.
        if all(row @ point >= 1 - (row < 0).sum() for point in (hidden, 1 - hidden)):
            rows.append(row)
    rows = np.array(rows)
    binary = (np.zeros(variables), np.ones(variables), np.ones(variables, dtype=bool))
    sides = (1.0 - (rows < 0).sum(axis=1), np.full(clauses, np.inf))
    return Matrix(np.zeros(variables), *binary, sparse.csr_array(rows), *sides)


def test_no_learnt_clause_cuts_off_a_solution_and_forgetting_loses_none():
    conflicts = 0
    for seed in range(5):
        matrix = planted_clauses(seed)
        domains = new_domains(inequalities_of(matrix))
        dive = cdcl.new_dive(domains, np.arange(90), np.empty(0, int), np.zeros(90))
        assert reset(domains)
        for turn in itertools.count(1):
            ending = cdcl.conflict_search(domains, dive, 50_000 * turn, True, 10)
            if ending != cdcl.OUT_OF_WORK:
                break
            cdcl.jump_back(domains, dive, 0, True)
            forget(dive.clauses)
        assert ending == cdcl.LEAF
        assert matrix.is_feasible(bounds_of(domains)[0])
        conflicts += dive.counts[0]["conflicts"]
    assert conflicts > 200


def test_a_fixing_is_propagated():
    """With the first item taken, no other fits, whatever its target."""
    domains = new_domains(inequalities_of(knapsack().minimised()))
    reset(domains)
    assert fix_and_propagate(domains, np.arange(3), np.ones(3), False) == 0
    assert [bounds.tolist() for bounds in bounds_of(domains)] == [[1, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("spread", [0, 3])
def test_the_first_order_bound_is_valid_at_once_and_tight_in_the_end(spread):
    for seed in range(ROUNDS):
        matrix, _ = tiny_matrix(seed, 2, spread)
        value = lp_optimum(matrix)
        scale = np.abs(matrix.cost).max()
        guide = FirstOrderGuide(matrix)
        for _ in guide.solve(2e6):
            assert dual_bound(matrix, guide.lp.duals) <= value + 1e-7 * scale, seed
        assert dual_bound(matrix, guide.lp.duals) >= value - 0.01 * scale, seed


def test_the_rough_bound_of_a_maximum_lies_above_it():
    """The LP takes the third item and the second."""
    bounds = []
    pool = Pool(replace(knapsack(), offset=10.0), Callbacks(on_bound=bounds.append))
    solve_roughly(pool, blank_run(time_limit=60), 0.001)
    assert len(bounds) == 1
    assert bounds[0] >= 17 - 1e-9


def test_conflict_search_orders_tasks_of_fractional_length():
    """The short task goes first, and the two end at 0.37 and 1.62."""
    matrix = Matrix(
        cost=np.array([0.0, 1, 1]),
        lower=np.array([0, 1.25, 0.37]),
        upper=np.array([1, np.inf, np.inf]),
        integer=np.array([True, False, False]),
        rows=sparse.csr_array([[-10.0, -1, 1], [10, 1, -1]]),
        row_lower=np.array([0.37 - 10, 1.25]),
        row_upper=np.full(2, np.inf),
    )
    search = by_learning(matrix, np.array([1, 1.25, 1.62]), WORK, np.random.default_rng(0))
    assert search.values.tolist() == pytest.approx([0, 1.62, 0.37], abs=1e-4)


@pytest.mark.parametrize("big", [1e6, 1e11, 1e13])
def test_a_rough_bound_does_not_lose_a_small_cost_beside_large_ones(big):
    """With x ≥ y and y ≤ 1000, the cost big·x − (big + 1)·y falls to −1000."""
    matrix = Matrix(
        cost=np.array([big, -big - 1]),
        lower=np.zeros(2),
        upper=np.full(2, np.inf),
        integer=np.ones(2, dtype=bool),
        rows=sparse.csr_array([[1.0, -1], [0, 1]]),
        row_lower=np.array([0, -np.inf]),
        row_upper=np.array([np.inf, 1000]),
    )
    pool = Pool(matrix, Callbacks())
    solve_roughly(pool, blank_run(time_limit=60), 0.001)
    assert pool.bound <= -1000

"""The sub-MIPs that neighbourhoods propose."""

from dataclasses import replace

import numpy as np
import pytest

from matheur.matheuristics.neighbourhoods.choice import Choice
from matheur.matheuristics.neighbourhoods.generic import GENERIC, distance_from
from matheur.matheuristics.operators import Size
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.relaxation import solve_relaxation
from matheur.matheuristics.sub_mip import SubMipOperator
from matheur.mip.driver import Callbacks
from matheur.mip.view import ModelView
from tests.mip.models import knapsack
from tests.support import blank_run


@pytest.fixture(scope="module")
def pool():
    """Forty items, an LP solution and two poor solutions."""
    pool = Pool(knapsack(range(1, 41), [2] * 40, 19), Callbacks())
    solve_relaxation(pool, blank_run())
    for items in (4, 6):
        pool.offer((np.arange(40) < items).astype(float), blank_run())
    return pool


def proposal(name, pool, size):
    operator = SubMipOperator(GENERIC[name], ModelView(pool.matrix))
    return GENERIC[name].propose(operator.next_step(pool, pool.best, size, blank_run()))


@pytest.mark.parametrize("name", sorted(set(GENERIC) - {"critical", "reinsertion", "blocks"}))
def test_a_sub_mip_holds_the_current_solution(name, pool):
    """Proximity search cuts it off, to ask for a better one."""
    assert proposal(name, pool, 0.25).is_feasible(pool.best) == (name != "proximity")


@pytest.mark.parametrize("name", ["rins", "graph", "kernel", "crossover", "random", "rens"])
@pytest.mark.parametrize(("size", "count"), [(0.1, 4), (0.5, 20)])
def test_the_size_is_the_share_of_free_variables(name, size, count, pool):
    sub_mip = proposal(name, pool, size)
    assert (sub_mip.lower < sub_mip.upper).sum() == count


def test_the_distance_counts_changed_binaries(pool):
    coefficients, constant = distance_from(pool, pool.best)
    for other in np.random.default_rng(0).integers(0, 2, (5, 40)):
        assert coefficients @ other + constant == (other != pool.best).sum()


def test_crossover_joins_the_best_of_two_solutions():
    """Each holds one good item."""
    matrix = knapsack([1] * 18 + [50, 60], [1] * 20, 2)
    pool = Pool(matrix, Callbacks())
    run = blank_run()
    for item in (18, 19):
        pool.offer(np.eye(20)[item], run)
    operator = SubMipOperator(GENERIC["crossover"], ModelView(matrix))
    operator.apply(pool, pool.best, Size(0.1, 10), run)
    assert pool.best_cost == -110


def test_no_two_neighbourhoods_share_a_name():
    wanted = ["rins", "rins", replace(GENERIC["graph"], name="rins #2"), "rins"]
    chosen = Choice(wanted, ModelView(knapsack())).neighbourhoods()
    assert [one.name for one in chosen] == ["rins", "rins #2", "rins #2 #2", "rins #3"]

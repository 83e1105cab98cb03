"""Every problem under random rules, against exhaustive search."""

from functools import cache

import pytest

import matheur as mh
from matheur.core.gap import sign_of
from tests.oracles.rules import case
from tests.problems.test_contract import PROBLEMS
from tests.support import ROUNDS

CASES = ROUNDS // 2
# Their models have a horizon, so they prove only that no solution lies within it.
CAPPED = ("flowshop", "itsp")
cached_case = cache(case)


def solved_cases(problem, method, **limits):
    """Each case with its result, of which no claim is false."""
    for seed in range(CASES):
        drawn = cached_case(problem, seed)
        ruled = drawn.ruled()
        result = mh.solve(ruled, method, threads=1, time_limit=60, **limits)
        if drawn.optimum is None:
            # The search for walks stops at seven stays.
            assert result.solution is None or problem == "itsp", seed
            assert result.status != "infeasible" or "no solution keeps" in result.notes[0], seed
            yield drawn, result
            continue
        sign = sign_of(result.sense)
        slack = 1e-6 * abs(drawn.optimum)
        assert result.status != "infeasible", seed
        assert result.bound is None or sign * (result.bound - drawn.optimum) <= slack, seed
        if result.solution is not None:
            assert mh.check(ruled, result) == mh.Verdict(result.objective), seed
            assert sign * (result.objective - drawn.optimum) >= -slack, seed
        yield drawn, result


def reaches(drawn, result, within=2e-6):
    return drawn.optimum is None or result.objective == pytest.approx(drawn.optimum, rel=within)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_model_reaches_the_optimum_or_names_the_rules(problem):
    results = list(solved_cases(problem, "mip", iterations=2000))
    assert sum(reaches(*pair) for pair in results) >= 0.9 * CASES
    if problem not in CAPPED:
        assert sum(one.status in ("optimal", "infeasible") for _, one in results) >= 0.9 * CASES


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_heuristic_mostly_finds_the_optimum(problem):
    """The outage heuristic plans production only nearly at its best."""
    results = solved_cases(problem, "heuristic", iterations=10)
    within = 0.01 if problem == "outage" else 2e-6
    assert sum(reaches(*pair, within) for pair in results) >= 0.75 * CASES


@pytest.mark.parametrize("problem", PROBLEMS)
def test_auto_has_a_valid_bound(problem):
    results = list(solved_cases(problem, "auto", iterations=10))
    assert all(one.bound is not None for _, one in results if one.solution is not None)
    assert sum(reaches(*pair) for pair in results) >= 0.9 * CASES

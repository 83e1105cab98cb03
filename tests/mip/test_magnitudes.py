"""`improve` on numbers of very different sizes, against enumeration in exact arithmetic."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import matheur as mh
from matheur.mip.adapters.pyomo_model import PyomoView
from matheur.mip.numerics.probing import probed
from matheur.mip.numerics.tightening import tightened
from tests.oracles.magnitudes import (
    KINDS,
    Mixed,
    drawn,
    fixed_charges,
    sequencing,
)
from tests.support import ROUNDS, blank_run


def improved(model, maximise=False, **limits):
    return mh.improve(model.pyomo(maximise), **{"time_limit": 60, "threads": 1, **limits})


def proves(result, value):
    expected = ("optimal", pytest.approx(value, rel=1e-9), [])
    return (result.status, result.objective, result.notes) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_no_claim_is_false_and_nearly_all_are_proofs(kind, solver):
    proofs = 0
    for seed in range(ROUNDS):
        model = drawn(kind, seed)
        sign = -1 if seed % 2 else 1
        result = improved(model, sign < 0, threads=2 if seed % 3 == 2 else 1, solver=solver)
        optimum = float(model.optimum())
        if optimum == math.inf:
            assert result.solution is None, seed
        else:
            assert result.status in ("optimal", "feasible"), seed
            highest_bound = optimum + 1e-7 * abs(optimum)
            assert result.bound is None or sign * result.bound <= highest_bound, seed
        if result.status == "optimal":
            assert sign * result.objective == pytest.approx(optimum, rel=2e-6, abs=0), seed
        proofs += result.status in ("optimal", "infeasible")
    assert proofs >= 0.95 * ROUNDS


def cover(unit, penalty, most_items=10):
    """A covering knapsack of optimum 131 units, with a penalty on any shortfall."""
    costs = [83, 17, 26, 31, 26, 82, 88, 62, 13, 18]
    sizes = [39, 48, 65, 53, 33, 24, 72, 76, 12, 20]
    model = Mixed()
    items = {model.binary(unit * cost): size for cost, size in zip(costs, sizes, strict=True)}
    model.at_least({**items, model.variable(penalty): 1}, sum(sizes) // 2)
    model.at_most(dict.fromkeys(items, 1), most_items)
    return model


@pytest.mark.parametrize(("unit", "penalty"), [(1e-4, 1e9), (1, 1e15), (1, 1e20), (1e-10, 1e15)])
def test_a_penalty_does_not_drown_the_costs(unit, penalty):
    assert proves(improved(cover(unit, penalty)), 131 * unit)


@pytest.mark.parametrize("threads", [1, 2])
def test_ordinary_costs_are_lowered_beside_a_penalty_that_must_be_paid(threads):
    """Every solution is within a millionth of the optimum."""
    model = cover(1, 1e15)
    model.variable(1e12, lower=1)
    assert improved(model, threads=threads).objective == 1e12 + 131


@pytest.mark.parametrize("big", [1e7, 1e9])
@pytest.mark.parametrize("kind", [fixed_charges, sequencing])
def test_a_big_m_is_tightened(kind, big):
    model = kind(np.random.default_rng(3), big)
    assert proves(improved(model), float(model.optimum()))


@pytest.mark.parametrize(("gigabyte", "bought"), [(1e9, 1), (2**30, 2), (1e15, 2)])
def test_a_tiny_coefficient_counts(gigabyte, bought):
    model = Mixed()
    model.variable(1, 1, 1)
    model.at_least({model.variable(0, 0, 8 * gigabyte): 1 / gigabyte, model.binary(5): bought}, 2)
    assert proves(improved(model), 1)


def test_a_bound_of_1e20_is_a_number():
    model = Mixed()
    model.at_least({model.variable(-1, 0, 1e20): 1, model.binary(1): 1}, 1)
    assert proves(improved(model), -1e20)


def test_tiny_costs_are_not_taken_for_zero():
    model = Mixed()
    model.at_most({model.binary(-3e-10): 2, model.binary(-4e-10): 2}, 3)
    pyomo = model.pyomo()
    result = mh.improve(pyomo, initial=dict.fromkeys(["x[0]", "x[1]"], 0), threads=1)
    assert (result.status, result.objective) == ("optimal", -4e-10)


def test_huge_costs_that_cancel():
    model = Mixed()
    paid = [model.binary(1e15 + cost) for cost in (21, 4, 11)]
    gained = [model.binary(-1e15 + cost) for cost in (2, -12, -11)]
    for group in (paid, gained):
        model.at_least(dict.fromkeys(group, 1), 1)
        model.at_most(dict.fromkeys(group, 1), 1)
    model.at_most({paid[1]: 1, gained[1]: 1}, 1)
    assert proves(improved(model), -7)


def test_a_ray_behind_a_big_m_is_verified():
    model = Mixed()
    made = model.variable(1)
    sold = model.variable(-2)
    model.at_most({sold: 1, made: -1, model.binary(3): -1e9}, 0)
    assert improved(model).status == "unbounded"
    model.at_most({made: 1e-10}, 1)
    assert proves(improved(model), -1.2e10 + 3)


def test_thirds_to_seven_digits_are_not_infeasible_beside_a_big_m():
    model = Mixed()
    shares = {model.variable(1, 0, 1): 0.3333333 for _ in range(3)}
    model.at_least(shares, 1)
    model.at_most({**shares, model.binary(4): -1e9}, 0)
    assert improved(model).status != "infeasible"


def test_without_a_proof_the_numbers_are_named():
    """The duals are near 1e15, where a double has no digits left for a cost of 3."""
    model = pyo.ConcreteModel()
    model.served = pyo.Var(bounds=(0, 1))
    model.staff = pyo.Var(within=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=1e15 * (1 - model.served) + 3 * model.staff)
    model.needs = pyo.Constraint(expr=model.served <= model.staff)
    result = mh.improve(model, threads=1)
    assert (result.status, result.objective) == ("feasible", 3)
    assert result.bound < 3
    assert "-1e+15 for served beside 3 for staff" in result.notes[0]


@pytest.mark.parametrize("shares", [[1e-5, 10], [1e-4, 1e-4, 1e4], [1e-9, 1]])
def test_no_tiny_amount_passes_a_big_m_row_that_is_switched_off(shares):
    model = Mixed()
    amount = model.variable(0, 0.05 if len(shares) == 2 else 1)
    for share in shares[:-1]:
        before = amount
        amount = model.variable(0)
        model.at_least({amount: 1, before: -share}, 0)
    model.at_most({amount: 1, model.binary(100): -shares[-1]}, 0)
    assert proves(improved(model), 100)


def test_an_integer_reaches_a_far_limit():
    model = Mixed()
    model.at_most({model.variable(-1, integer=True): 3}, 1e10)
    assert improved(model).objective == -3333333333


def test_ordinary_rows_may_multiply_up_to_1e24():
    model = Mixed()
    amount = model.variable(0)
    model.at_least({amount: 1, model.binary(1): 0.5}, 1.5)
    for step in range(8):
        before = amount
        amount = model.variable(1 if step == 7 else 0)
        model.at_least({amount: 1, before: -1000}, 0)
    assert proves(improved(model), 1e24)


@pytest.mark.parametrize(("now", "wait"), [(1.7e12, 60), (1.7e9, 0.5)])
def test_timestamps_lose_no_digit(now, wait):
    model = Mixed()
    model.at_least({model.variable(1): 1}, now + wait)
    model.at_most({model.variable(-1): 1, model.binary(1): -0.5}, now)
    assert proves(improved(model), wait)


def test_a_ray_is_found_before_any_solution():
    model = Mixed()
    model.variable(-1)
    model.at_most({model.variable(-1): 1, model.binary(5): -1e7}, 0)
    assert improved(model).status == "unbounded"


def test_probing_shrinks_the_m_of_an_either_or():
    model = Mixed()
    bought = model.variable(1)
    sold = model.variable(-2)
    buying = model.binary(0)
    model.at_most({bought: 1, buying: -1e8}, 0)
    model.at_most({sold: 1, buying: 1e8}, 1e8)
    model.at_most({bought: 1, sold: -1}, 30)
    model.at_least({bought: 1, sold: -1}, -20)
    matrix = PyomoView(model.pyomo()).matrix
    assert tightened(matrix).upper.min(where=~matrix.integer, initial=math.inf) > 1e7
    assert probed(matrix, math.inf, blank_run()).upper.tolist() == [30, 20, 1]
    assert proves(improved(model), -40)


def test_a_front_keeps_points_whose_second_objective_is_tiny():
    model = Mixed()
    model.at_least({model.binary(1): 1, model.binary(2): 1}, 1)
    pyomo = model.pyomo()
    front = mh.pareto(pyomo, 5e-8 * pyomo.x[0] + 2e-8 * pyomo.x[1], points=3, threads=1)
    assert [(point.objective, point.second) for point in front] == [(2, 2e-8), (1, 5e-8)]


def test_capacities_that_meet_a_demand_but_for_rounding_pay_no_penalty():
    model = Mixed()
    offers = [(1, 0.7), (2, 0.1), (3, 0.1), (1e20, None)]
    plants = [model.variable(cost, 0, most) for cost, most in offers]
    model.at_least({**dict.fromkeys(plants, 1), model.binary(9): 1}, 0.9)
    result = improved(model)
    assert result.bound is None or result.bound <= 1.2 + 1e-9
    assert result.objective == pytest.approx(1.2)


def test_a_huge_bound_does_not_round_an_implied_bound_past_the_optimum():
    """Doubles near 1e15 are 1/8 apart, so x ≥ 1.84 could come out as x ≥ 1.875."""
    model = Mixed()
    amount = model.variable(1, 0, 1e15)
    model.at_least({amount: 1}, 1.84)
    model.at_most({amount: 1, model.binary(1): -1e15}, 3)
    assert proves(improved(model), 1.84)


@pytest.mark.parametrize("factor", [1, 3, 7, 0.3])
@pytest.mark.parametrize("most", [1e9, 1e12, 1e15])
def test_propagation_from_a_huge_bound_cuts_off_no_solution(factor, most):
    for need in np.linspace(1, 2, 30):
        model = Mixed()
        model.at_least({model.variable(1, 0, most): factor}, need)
        tight = tightened(PyomoView(model.pyomo()).matrix)
        assert tight.lower[0] <= need / factor


@pytest.mark.parametrize("neighbourhoods", ["graph", "local-branching"])
def test_a_descent_on_an_unproven_lp_claims_no_local_optimum(neighbourhoods):
    """The LP is unbounded, along a ray that is too flat for the solver."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.y = pyo.Var(bounds=(None, 4))
    model.ahead = pyo.Constraint(expr=model.y - model.x <= 1.5)
    model.band = pyo.Constraint(expr=(-1588889.56, -1e6 * model.x - model.y, -1588887.56))
    model.low = pyo.Constraint(expr=model.y <= 1)
    model.cost = pyo.Objective(expr=1 - 0.1 * model.x + 1e-10 * model.y)
    result = mh.improve(model, driver="ordered", neighbourhoods=neighbourhoods, threads=1)
    assert result.status in ("feasible", "unbounded")
    assert result.stopped_by != "local-optimum"

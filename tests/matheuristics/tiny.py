"""Tiny random matrices with the rows that presolve and the compiled searches treat specially."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.presolve.rounds import presolved
from matheur.mip.driver import Callbacks
from matheur.mip.matrix import Matrix
from tests.support import blank_run


def tiny_matrix(seed, continuous=0, spread=0, integers=6):
    """Feasible by a planted point, which is returned too. `spread` scales rows by powers of ten."""
    rng = np.random.default_rng(seed)
    count = integers + continuous
    is_integer = np.arange(count) < integers
    lower = rng.choice([0.0, 0.0, -1.0], count)
    upper = lower + np.where(is_integer, rng.choice([1, 1, 2], count), 6)
    point = rng.integers(lower, upper + 1).astype(float)
    rows = rng.choice([-3.0, -1, 1, 1, 2, 5], (5, count))
    rows *= rng.random(rows.shape) < rng.choice([0.3, 0.7], (5, 1))
    activity = rows @ point
    factor = 10.0 ** rng.integers(-spread, spread + 1, 5)
    matrix = Matrix(
        cost=rng.integers(-9, 10, count) * 10.0 ** rng.integers(-spread, spread + 1),
        lower=lower,
        upper=upper,
        integer=is_integer,
        rows=sparse.csr_array(rows * factor[:, None]),
        row_lower=factor * (activity - rng.choice([0, 1, np.inf, np.inf], 5)),
        row_upper=factor * (activity + rng.choice([0, 0, 2, np.inf], 5)),
        offset=3.0,
    )
    return matrix, point


def optimum(matrix):
    """The least cost, by enumeration of the integer variables and an LP for the others."""
    ranges = zip(matrix.lower[matrix.integer], matrix.upper[matrix.integer], strict=True)
    best = math.inf
    for choice in itertools.product(*(np.arange(low, high + 1) for low, high in ranges)):
        values = np.zeros(matrix.num_cols)
        values[matrix.integer] = choice
        if not matrix.integer.all():
            best = min(best, lp_optimum(matrix.fixing(matrix.integer, values)))
        elif matrix.is_feasible(values):
            best = min(best, matrix.objective(values))
    return best


def lp_optimum(matrix):
    rows = np.vstack([matrix.rows.toarray(), -matrix.rows.toarray()])
    sides = np.concatenate([matrix.row_upper, -matrix.row_lower])
    finite = np.isfinite(sides)
    bounds = np.column_stack([matrix.lower, matrix.upper])
    lp = linprog(matrix.cost, rows[finite], sides[finite], bounds=bounds)
    return lp.fun + matrix.offset if lp.status == 0 else math.inf


def presolved_pool(matrix):
    return PresolvedPool(Pool(matrix, Callbacks()), presolved(matrix, blank_run()))

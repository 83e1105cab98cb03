"""Safe dual bounds: bounds from an LP's duals that hold however inexact the duals are.

This is the Lagrangian relaxation of all rows. For any multipliers y, and with the reduced costs
r = c − Aᵀy, every solution of min c·x, L ≤ Ax ≤ U, l ≤ x ≤ u satisfies

    c·x = y·Ax + r·x ≥ Σ_i min(y_i L_i, y_i U_i) + Σ_j min(r_j l_j, r_j u_j).

Nothing requires y to be feasible or optimal, so a solver's tolerances can only weaken the bound.
What our own rounding may add to it is taken off: the paper rounds outwards, and we use error bounds
instead, since NumPy cannot set the rounding mode.

Neumaier and Shcherbina (2004), Safe bounds in linear and mixed-integer linear programming,
Mathematical Programming 99(2).
"""

import math

import numpy as np

from matheur.core.arrays import Flags, Floats
from matheur.core.gap import sign_of
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.sums import EPSILON

# A reduced cost this small beside its own terms is zero, as far as a factorisation can tell.
_CANCELLED = 1e-11


def dual_bound(matrix: Matrix, row_duals: Floats, strict: bool = False) -> float:
    """A bound on the objective, which is infinite if these duals prove nothing.

    One step is not rigorous. A basic variable's reduced cost is zero only up to rounding, and times
    an infinite bound it would always give −∞. Against an infinite bound, and only there, a reduced
    cost that has cancelled to eleven digits counts as zero. Duals that come from no factorisation
    must be `strict`, which leaves that step out.
    """
    sign = sign_of(matrix.sense)
    cost = sign * matrix.cost
    return sign * _lagrangian_bound(matrix, cost, sign * matrix.offset, sign * row_duals, strict)


def proves_infeasible(matrix: Matrix, ray: Floats) -> bool:
    """Whether the ray is a Farkas certificate: it bounds an objective of zero above zero.

    Both signs are tried, so a solver's sign convention does not matter.
    """
    no_cost = np.zeros(matrix.num_cols)
    return any(_lagrangian_bound(matrix, no_cost, 0.0, sign * ray) > 0 for sign in (1, -1))


def _lagrangian_bound(
    matrix: Matrix, cost: Floats, offset: float, duals: Floats, strict: bool = False
) -> float:
    """The right-hand side of the inequality above, for minimising `cost`."""
    sides = np.where(duals > 0, matrix.row_lower, matrix.row_upper)
    # Any multipliers will do, so one whose sign asks for a missing side is replaced by zero.
    usable = np.isfinite(sides) & np.isfinite(duals)
    duals = np.where(usable, duals, 0.0)
    row_terms = duals[usable] * sides[usable]
    terms = np.concatenate([row_terms, _column_terms(matrix, cost, duals, strict)])
    if not np.isfinite(terms).all():
        return -math.inf
    rounding = 2 * EPSILON * float(np.abs(terms).sum())
    return math.fsum([offset, *terms.tolist()]) - rounding


def _column_terms(matrix: Matrix, cost: Floats, duals: Floats, strict: bool) -> Floats:
    """The least of r_j x_j over the bounds of x_j, and over the interval in which r_j may lie."""
    rows = matrix.rows
    reduced = cost - rows.T @ duals
    dual_size = abs(rows).T @ np.abs(duals)
    # Where no dual is subtracted, the reduced cost is the cost itself, without any error.
    size = np.where(dual_size > 0, np.abs(cost) + dual_size, 0.0)
    has_dual = np.repeat(duals != 0, np.diff(rows.indptr))
    num_terms = np.bincount(rows.indices, has_dual, matrix.num_cols) + 1
    error = EPSILON * num_terms * size
    cancelled = np.abs(reduced) <= (0.0 if strict else _CANCELLED) * size
    corners = [
        _product(end, limit, cancelled)
        for end in (reduced + error, reduced - error)
        for limit in (matrix.lower, matrix.upper)
    ]
    return np.minimum.reduce(corners)


def _product(reduced: Floats, limit: Floats, cancelled: Flags) -> Floats:
    """Reduced cost times bound, where 0 · ∞ is 0."""
    vanishes = (reduced == 0) | (cancelled & np.isinf(limit))
    return reduced * np.where(vanishes, 0.0, limit)

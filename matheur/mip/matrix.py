"""A mixed-integer linear model as arrays: the form in which models are searched and solved.

`Matrix.is_feasible` defines what counts as a solution. On well-scaled rows it applies a solver's
absolute tolerance. It is stricter on a row whose numbers are so small that they could hide in that
tolerance, and it allows for rounding in a row whose terms are large.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.gap import Sense
from matheur.mip.numerics.sums import EPSILON, is_integer, largest_by, row_sums, smallest_by, sum_by

# The absolute tolerance of MIP solvers for bounds, rows and integrality.
TOLERANCE = 1e-6
# A number this small, beside 1 and beside the rest of its row, is what arithmetic left of a zero,
# such as cos(π/2).
NOISE = 1e-13
# The relative accuracy with which an LP solver computes the values of continuous variables.
LP_PRECISION = 1e-13
# A row with small numbers may be missed by only this share of the smallest.
_SHARE_OF_SMALLEST = 1e-3
_LARGEST_NEGLIGIBLE = 1e-9
# A plain sum is good enough while its terms are at most this many times its size.
_MILD_CANCELLATION = 1e4


class Entries(NamedTuple):
    """The coefficients that are not zero, in coordinate form."""

    row: Ints
    column: Ints
    value: Floats

    def where(self, kept: Flags) -> Entries:
        return Entries(self.row[kept], self.column[kept], self.value[kept])


class RowSizes(NamedTuple):
    """The least and the greatest absolute coefficient in each row; ∞ and 0 for an empty row."""

    smallest: Floats
    largest: Floats


@dataclass(frozen=True, eq=False)
class Matrix:
    """A MIP in matrix form. It is never changed in place.

        min or max   cost·x + offset
        subject to   row_lower ≤ rows·x ≤ row_upper
                     lower ≤ x ≤ upper,   x[j] integer where integer[j]

    `row_lower` and `row_upper` are called a row's *sides*; a missing side or bound is infinite.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    sense: Sense = "min"

    @property
    def num_cols(self) -> int:
        return len(self.cost)

    @property
    def num_rows(self) -> int:
        return len(self.row_lower)

    @cached_property
    def entries(self) -> Entries:
        row = np.repeat(np.arange(self.num_rows), np.diff(self.rows.indptr))
        return Entries(row, self.rows.indices, self.rows.data).where(self.rows.data != 0)

    @cached_property
    def row_sizes(self) -> RowSizes:
        row = self.entries.row
        size = np.abs(self.entries.value)
        return RowSizes(smallest_by(row, size, self.num_rows), largest_by(row, size, self.num_rows))

    @cached_property
    def row_noise(self) -> Floats:
        """The size up to which a number in each row is taken for a rounded zero."""
        return NOISE * np.minimum(1.0, self.row_sizes.largest)

    @cached_property
    def row_tolerances(self) -> Floats:
        """By how much a solution may miss each row, apart from the rounding of large terms."""
        smallest = self.row_sizes.smallest
        if (smallest < self.row_noise).any():
            row = self.entries.row
            size = np.abs(self.entries.value)
            size[size < self.row_noise[row]] = np.inf
            smallest = smallest_by(row, size, self.num_rows)
        for side in (np.abs(self.row_lower), np.abs(self.row_upper)):
            smallest = np.where(side > self.row_noise, np.minimum(smallest, side), smallest)
        return np.minimum(TOLERANCE, _SHARE_OF_SMALLEST * smallest)

    @cached_property
    def negligible(self) -> float:
        """An activity that counts as zero, being far below any that the model's data can form."""
        limits = np.abs(np.concatenate([self.row_lower, self.row_upper, self.lower, self.upper]))
        sizes = np.abs(self.entries.value)
        least_limit = limits[limits > NOISE].min(initial=math.inf)
        least_coefficient = sizes[sizes > NOISE].min(initial=1.0)
        least_term = least_limit * least_coefficient
        return float(np.clip(_SHARE_OF_SMALLEST * least_term, NOISE, _LARGEST_NEGLIGIBLE))

    @cached_property
    def _absolute_rows(self) -> sparse.csr_array:
        return abs(self.rows)

    def objective(self, values: Floats) -> float:
        # A dot product would wake BLAS threads, which then spin on cores that the run does not own.
        terms = self.cost * values
        total = float(terms.sum()) + self.offset
        if np.abs(terms).sum() > _MILD_CANCELLATION * abs(total):
            return math.fsum([self.offset, *terms[terms != 0].tolist()])
        return total

    def rounded(self, values: Floats) -> Floats:
        """The values with those of integer variables rounded."""
        # Adding zero turns −0.0 into 0.0.
        return np.where(self.integer, np.round(values), values) + 0.0

    def snapped(self, values: Floats) -> Floats:
        """The values rounded and clipped to their bounds. Beside a big M, nearly is not enough."""
        return np.clip(self.rounded(values), self.lower, self.upper)

    def is_feasible(self, values: Floats) -> bool:
        return not (self.broken_columns(values).any() or self.broken_rows(values).any())

    def tight_rows(self, values: Floats) -> Flags:
        """The rows that are at one of their sides, or beyond it. For heuristics."""
        activity = self.rows @ values
        slack = np.minimum(self.row_upper - activity, activity - self.row_lower)
        return slack <= TOLERANCE * (1 + np.abs(activity))

    def broken_columns(self, values: Floats) -> Flags:
        """The variables that violate a bound or integrality."""
        slack = TOLERANCE + LP_PRECISION * np.abs(values)
        inside = (values >= self.lower - slack) & (values <= self.upper + slack)
        fractional = np.abs(values - self.rounded(values)) > TOLERANCE
        return ~(np.isfinite(values) & inside) | fractional

    def broken_rows(self, values: Floats) -> Flags:
        """The violated rows. A plain product settles all but those near their tolerance."""
        activity = self.rows @ values
        violation = np.maximum(self.row_lower - activity, activity - self.row_upper)
        relative_error = LP_PRECISION + EPSILON * np.diff(self.rows.indptr)
        sizes = self._absolute_rows @ np.abs(values)
        rounding = relative_error * sizes
        broken = ~(np.isfinite(activity) & (violation <= TOLERANCE + rounding))
        surely_allowed = tolerances_at(self.row_tolerances, sizes, self.negligible) / 2
        tight = np.flatnonzero(~broken & (violation + rounding > surely_allowed))
        if tight.size:
            broken[tight] = self.keeping_rows(tight)._broken_rows_exactly(values, self.negligible)
        return broken

    def _broken_rows_exactly(self, values: Floats, negligible: float) -> Flags:
        """The violated rows, by accurate summation.

        Integers are taken as exact. Other data may be off in their last digit, as 0.1 + 0.2 ≤ 0.3
        needs, and the values that an LP computed by `LP_PRECISION`.
        """
        row, column, value = self.entries
        terms = value * values[column]
        from_an_lp = ~(self.integer | (self.lower == self.upper))[column]
        exact = is_integer(value) & is_integer(values[column])
        precision = np.where(from_an_lp, LP_PRECISION, np.where(exact, 0.0, EPSILON))
        sizes = sum_by(row, np.abs(terms), self.num_rows)
        allowed = tolerances_at(self.row_tolerances, sizes, negligible)
        allowed += sum_by(row, precision * np.abs(terms), self.num_rows)

        broken = np.zeros(self.num_rows, dtype=bool)
        for sign, side in ((1, self.row_upper), (-1, self.row_lower)):
            limit = np.where(np.isfinite(side), side, 0.0)
            limit_error = np.where(is_integer(limit), 0.0, EPSILON * np.abs(limit))
            difference, _ = row_sums(row, terms, -limit)
            broken |= np.isfinite(side) & (sign * difference > allowed + limit_error)
        return broken

    def minimised(self) -> Matrix:
        """The same model, with the objective negated if it is maximised."""
        return self if self.sense == "min" else self.with_objective(-self.cost, -self.offset)

    def relaxed(self) -> Matrix:
        """The LP relaxation."""
        return replace(self, integer=np.zeros(self.num_cols, dtype=bool))

    def fixing(self, columns: Flags, values: Floats) -> Matrix:
        """The same model, with these columns fixed at their entries of `values`."""
        return replace(
            self,
            lower=np.where(columns, values, self.lower),
            upper=np.where(columns, values, self.upper),
        )

    def with_objective(self, cost: Floats | float, offset: float = 0.0) -> Matrix:
        """The same constraints with another objective, to be minimised."""
        return replace(self, cost=np.zeros(self.num_cols) + cost, offset=offset, sense="min")

    def keeping_rows(self, kept: Flags | Ints) -> Matrix:
        """The relaxation that has only these rows."""
        return replace(
            self,
            rows=self.rows[kept],
            row_lower=self.row_lower[kept],
            row_upper=self.row_upper[kept],
        )

    def with_rows(
        self, rows: Floats | sparse.csr_array, lower: Floats | float, upper: Floats | float
    ) -> Matrix:
        """The same model, with lower ≤ rows·x ≤ upper added at the end."""
        added = sparse.csr_array(rows if sparse.issparse(rows) else np.atleast_2d(rows))
        return replace(
            self,
            rows=sparse.vstack([self.rows, added], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, added.shape[0])),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, added.shape[0])),
        )


def tolerances_at(row_tolerances: Floats, sizes: Floats, negligible: float) -> Floats:
    """The rows' tolerances at a point where their absolute terms add up to `sizes`.

    They shrink with the terms. Otherwise x ≤ M·z with z = 0 would let through an x that is tiny,
    but that another row multiplies up to a real amount.
    """
    return np.minimum(row_tolerances, np.maximum(negligible, _SHARE_OF_SMALLEST * sizes))

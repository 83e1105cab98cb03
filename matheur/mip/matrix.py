"""A mixed-integer linear model as arrays: the form in which models are searched and solved."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.gap import Sense

# HiGHS's own tolerance for bounds, rows and integrality.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Matrix:
    """Optimise cost·x + offset, with lower ≤ x ≤ upper, row_lower ≤ rows·x ≤ row_upper, and x[integer] whole."""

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
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    def objective(self, values: Floats) -> float:
        # A plain product would wake the BLAS threads, which then spin on cores that the run was not given.
        return float((self.cost * values).sum()) + self.offset

    def rounded(self, values: Floats) -> Floats:
        return np.where(self.integer, np.round(values), values) + 0.0

    def broken_rows(self, values: Floats) -> Flags:
        activity = self.rows @ values
        return _outside(activity, self.row_lower, self.row_upper)

    def broken_columns(self, values: Floats) -> Flags:
        return _outside(values, self.lower, self.upper) | (np.abs(values - self.rounded(values)) > TOLERANCE)

    def admits(self, values: Floats) -> bool:
        return not (self.broken_columns(values).any() or self.broken_rows(values).any())

    def relaxed(self) -> Matrix:
        return replace(self, integer=np.zeros(self.width, dtype=bool))

    def fixing(self, columns: Flags, values: Floats) -> Matrix:
        return replace(self, lower=np.where(columns, values, self.lower), upper=np.where(columns, values, self.upper))

    def aiming_at(self, cost: Floats | float, offset: float = 0.0) -> Matrix:
        """The same constraints with another objective, to be minimised."""
        return replace(self, cost=np.zeros(self.width) + cost, offset=offset, sense="min")

    def keeping_rows(self, kept: Flags | Ints) -> Matrix:
        return replace(self, rows=self.rows[kept], row_lower=self.row_lower[kept], row_upper=self.row_upper[kept])

    def with_rows(self, rows: Floats | sparse.csr_array, lower: Floats | float, upper: Floats | float) -> Matrix:
        added = sparse.csr_array(rows if sparse.issparse(rows) else np.atleast_2d(rows))
        return replace(
            self,
            rows=sparse.vstack([self.rows, added], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, added.shape[0])),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, added.shape[0])),
        )


def _outside(values: Floats, lower: Floats, upper: Floats) -> Flags:
    # The second term is the rounding error of sums of large numbers.
    slack = TOLERANCE + 1e-12 * np.abs(values)
    return ~(np.isfinite(values) & (values >= lower - slack) & (values <= upper + slack))

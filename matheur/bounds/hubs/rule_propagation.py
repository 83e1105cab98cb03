"""The allocations of `phub` that the user's rules leave, by propagating bounds through them."""

import numpy as np

from matheur.core.arrays import Flags
from matheur.instances.rules.data import Rows

# Of a rule's terms. It is far more than the checker allows, so no solution is lost.
_SLACK = 1e-9


class RulePropagation:
    """Matrices are by hub and node, as in `allocation_fixing`."""

    def __init__(self, rows: Rows) -> None:
        entries = rows.entries.tocoo()
        # open[k] is assign[k, k].
        self._node = np.array([key[1] for key in rows.keys], dtype=int)[entries.col]
        self._hub = np.array([key[-1] for key in rows.keys], dtype=int)[entries.col]
        self._row = entries.row
        self._value = entries.data
        slack = _SLACK * abs(rows.entries).sum(axis=1)
        self._sides = ((1.0, rows.upper + slack), (-1.0, slack - rows.lower))

    def __call__(self, allowed: Flags) -> Flags:
        """One pass. Nothing is left if a rule cannot hold."""
        hub, node = self._hub, self._node
        may = allowed[hub, node]
        must = may & (allowed.sum(axis=0) == 1)[node]
        left = allowed.copy()
        for sign, side in self._sides:
            value = sign * self._value
            least = np.bincount(self._row, value * np.where(value > 0, must, may), len(side))
            if (least > side).any():
                return np.zeros_like(allowed)
            is_decided = may & ~must & (np.abs(value) > (side - least)[self._row])
            left[hub[is_decided & (value > 0)], node[is_decided & (value > 0)]] = False
            for entry in np.flatnonzero(is_decided & (value < 0)):
                left[:, node[entry]] &= np.arange(len(left)) == hub[entry]
        return left

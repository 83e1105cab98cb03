"""The user's rules inside a compiled search, as penalties that adapt.

A search numbers the decisions as the rules' columns, and reports each change with `shift`. A broken
rule costs its weight times its violation, and a little more for being broken at all. The weight
rises while it stays broken and falls otherwise, so the search oscillates around the limit.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.instances.rules.data import Rows
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc

# The column of a decision that is in no rule.
FREE = -1
# What adding and taking away terms may leave, as a share of them all.
_ROUNDING = 1e-11
# The cost of being broken at all, as a violation.
_STEP = 0.5
_RISE = 1.3
_FALL = 0.95
# A weight stays within these multiples of its first value.
_LEAST = 0.05
_MOST = 1e6


class Penalties(NamedTuple):
    """Column c has the entries from starts[c] up to starts[c + 1].

    Each row is divided by its mean coefficient, so a violation of 1 is about one decision.
    """

    starts: Ints
    rows: Ints
    values: Floats
    lower: Floats
    upper: Floats
    # By how much the sides are wider than the rule's.
    slack: Floats
    weights: Floats
    activity: Floats
    first_weight: float


def new_penalties(rows: Rows, weight: float) -> Penalties:
    """One for each thread."""
    counts = np.diff(rows.entries.indptr)
    sizes = abs(rows.entries).sum(axis=1)
    scale = np.where(counts > 0, sizes / np.maximum(1, counts), 1.0)
    columns = rows.entries.tocsc()
    sides = np.abs(np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)).max(axis=0)
    slack = _ROUNDING * (sizes + sides) / scale
    return Penalties(
        starts=columns.indptr.astype(np.int64),
        rows=columns.indices.astype(np.int64),
        values=columns.data / scale[columns.indices],
        lower=np.maximum(-HUGE, rows.lower / scale - slack),
        upper=np.minimum(HUGE, rows.upper / scale + slack),
        slack=slack,
        weights=np.full(len(scale), weight),
        activity=np.zeros(len(scale)),
        first_weight=float(weight),
    )


def adapt(penalties: Penalties) -> None:
    """Call it now and then, while `activity` is that of the current solution."""
    is_broken = (penalties.activity < penalties.lower) | (penalties.activity > penalties.upper)
    weights = penalties.weights * np.where(is_broken, _RISE, _FALL)
    first = penalties.first_weight
    penalties.weights[:] = np.clip(weights, _LEAST * first, _MOST * first)


@kernel_helper
def violation(penalties: Penalties, row: int) -> float:
    activity = penalties.activity[row]
    return max(0.0, penalties.lower[row] - activity, activity - penalties.upper[row])


@kernel_helper
def _penalty_of(penalties: Penalties, row: int) -> float:
    amount = violation(penalties, row)
    return penalties.weights[row] * (amount + _STEP) if amount > 0 else 0.0


@kernel_no_alloc
def total_penalty(penalties: Penalties) -> float:
    """It is 0 just if every rule holds."""
    total = 0.0
    for row in range(len(penalties.activity)):
        total += _penalty_of(penalties, row)
    return total


@kernel_helper
def clear(penalties: Penalties) -> None:
    """Take every decision to be 0."""
    for row in range(len(penalties.activity)):
        penalties.activity[row] = 0.0


@kernel_helper
def shift(penalties: Penalties, column: int, amount: float) -> float:
    """Add to a decision, and return by how much the total penalty rises."""
    if column == FREE:
        return 0.0
    rise = 0.0
    for entry in range(penalties.starts[column], penalties.starts[column + 1]):
        row = penalties.rows[entry]
        rise -= _penalty_of(penalties, row)
        penalties.activity[row] += amount * penalties.values[entry]
        rise += _penalty_of(penalties, row)
    return rise


class Pairs(NamedTuple):
    """The columns of a decision with two indices: `table[slots[i], slots[j]]`.

    Slot 0 is for every index that is in no rule, which keeps the table small.
    """

    slots: Ints
    table: Ints


def pairs_of(rows: Rows, name: str, count: int) -> Pairs:
    """Those of one decision, whose indices are below `count`."""
    own = [(column, key) for column, key in enumerate(rows.keys) if key[0] == name]
    used = sorted({index for _, key in own for index in key[1:]})
    slots = np.zeros(count, np.int64)
    slots[used] = np.arange(1, len(used) + 1)
    table = np.full((len(used) + 1, len(used) + 1), FREE)
    for column, key in own:
        table[slots[key[1]], slots[key[-1]]] = column
    return Pairs(slots, table)


@kernel_helper
def shift_pair(penalties: Penalties, pairs: Pairs, i: int, j: int, amount: float) -> float:
    return shift(penalties, pairs.table[pairs.slots[i], pairs.slots[j]], amount)

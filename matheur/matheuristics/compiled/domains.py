"""The bounds of the variables during a dive, with propagation through rows and a trail to undo it.

Variable j has two *literals*: 2j stands for x, and 2j + 1 for −x. So every bound is a lower bound
of a literal, and every row is Σ a × literal ≤ b with a > 0. The row's *slack* is b less its least
activity, and no term may rise by more than that. The last row is the cost, under a cutoff.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.sparse import Sparse, lines_of, signed
from matheur.search.kernels import kernel_helper, kernel_inline, kernel_no_alloc

NONE = -1
# What `propagate` returns if the trail is full, as when bounds creep round a cycle of rows.
OVERFLOW = -2
# A continuous variable's bound is tightened only by at least this share of its range.
_MIN_TIGHTENING = 0.05
# Two values of a continuous variable are told apart from this distance on.
FINE_GRAIN = 1e-5
_MIN_TRAIL = 200_000
_TRAIL_PER_VARIABLE = 7

_LITERAL = np.dtype(
    [
        ("bound", float),
        # The bound before any decision.
        ("root", float),
        # Its latest change on the trail, or NONE.
        ("change", np.int32),
        ("is_whole", bool),
    ],
    align=True,
)
_ROW = np.dtype(
    [
        ("slack", float),
        ("root_slack", float),
        # The most that one term can rise. With more slack, the row implies nothing.
        ("reach", float),
        # The only change that has taken from its slack, or NONE if there are several.
        ("trigger", np.int32),
        ("is_queued", bool),
    ],
    align=True,
)
_CHANGE = np.dtype(
    [
        ("before", float),
        ("after", float),
        ("literal", np.int32),
        # The literal's change before this one, or NONE.
        ("previous", np.int32),
        # A row; beyond the rows, a learnt clause; or NONE for a decision.
        ("reason", np.int32),
        # A change that implies this one all alone, or NONE.
        ("cause", np.int32),
        ("level", np.int32),
    ],
    align=True,
)
_COUNTS = np.dtype([(name, int) for name in ("changes", "level", "queue_head", "queued", "work")])


class Domains(NamedTuple):
    # Over literals. A row's terms are in falling order of how far they can rise.
    by_row: Sparse
    by_literal: Sparse
    # With the tolerance.
    side: Floats
    literals: Any
    rows: Any
    trail: Any
    # The rows that wait for propagation, in a ring.
    queue: Ints
    # One record.
    counts: Any
    # Each variable's range in the model.
    width: Floats


def new_domains(model: Inequalities) -> Domains:
    """Call `reset` before anything else."""
    count = len(model.cost)
    costly = np.flatnonzero(model.cost)
    start = np.append(model.by_row.start, model.by_row.start[-1] + len(costly)).astype(int)
    column = np.concatenate([model.by_row.index, costly])
    value = np.concatenate([model.by_row.value, model.cost[costly]])
    width = model.upper - model.lower
    reach = np.abs(value) * width[column]
    row = np.repeat(np.arange(len(start) - 1), np.diff(start))
    order = np.lexsort((-reach, row))
    entries = (np.abs(value)[order], (2 * column + (value < 0))[order], start)
    by_row = sparse.csr_array(entries, shape=(len(start) - 1, 2 * count))

    literals = np.zeros(2 * count, _LITERAL)
    literals["bound"] = np.column_stack([model.lower, -model.upper]).ravel()
    literals["is_whole"] = np.repeat(model.whole, 2)
    rows = np.zeros(by_row.shape[0], _ROW)
    np.maximum.at(rows["reach"], row, reach)
    no_cutoff = 2 * float(
        np.abs(model.cost * model.lower).sum() + reach[row == len(rows) - 1].sum()
    )
    return Domains(
        by_row=lines_of(by_row),
        by_literal=lines_of(by_row.tocsc()),
        side=np.append(model.side + model.tolerance, no_cutoff + 1),
        literals=literals,
        rows=rows,
        trail=np.empty(_MIN_TRAIL + _TRAIL_PER_VARIABLE * count, _CHANGE),
        queue=np.zeros(len(rows), np.uint32),
        counts=np.zeros(1, _COUNTS),
        width=width,
    )


def copy_of(unused: Domains) -> Domains:
    """Domains for another search. They share the matrix, which takes long to sort."""
    return unused._replace(
        side=unused.side.copy(),
        literals=unused.literals.copy(),
        rows=unused.rows.copy(),
        trail=np.empty_like(unused.trail),
        queue=unused.queue.copy(),
        counts=unused.counts.copy(),
    )


def bounds_of(domains: Domains) -> tuple[Floats, Floats]:
    bounds = domains.literals["bound"]
    return bounds[0::2].copy(), -bounds[1::2]


@kernel_no_alloc
def reset(domains: Domains) -> bool:
    """Take back all decisions, and propagate every row afresh. False if one cannot hold."""
    backtrack(domains, 0)
    rows = domains.by_row
    for row in range(len(domains.side)):
        slack = domains.side[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            slack -= rows.value[entry] * domains.literals[rows.index[entry]].bound
        domains.rows[row].slack = slack
        domains.rows[row].trigger = NONE
        _enqueue(domains, row)
    domains.counts[0].work += len(rows.value)
    conflict = propagate(domains, False)
    make_root(domains)
    return conflict < 0


@kernel_helper
def make_root(domains: Domains) -> None:
    """Keep the present bounds for good."""
    for literal in domains.literals:
        literal.root = literal.bound
        literal.change = NONE
    for row in domains.rows:
        row.root_slack = row.slack
    domains.counts[0].changes = 0
    domains.counts[0].work += len(domains.literals) + len(domains.rows)


@kernel_inline
def upper_bound(domains: Domains, literal: int) -> float:
    return -domains.literals[literal ^ 1].bound


@kernel_inline
def is_fixed(domains: Domains, column: int) -> bool:
    return domains.literals[2 * column].bound >= upper_bound(domains, 2 * column)


@kernel_inline
def _enqueue(domains: Domains, row: int) -> None:
    state = domains.rows[row]
    if state.slack < state.reach and not state.is_queued:
        counts = domains.counts[0]
        state.is_queued = True
        place = counts.queue_head + counts.queued
        domains.queue[place - len(domains.queue) if place >= len(domains.queue) else place] = row
        counts.queued += 1


@kernel_inline
def _dequeue(domains: Domains) -> int:
    counts = domains.counts[0]
    row = domains.queue[counts.queue_head]
    counts.queue_head = counts.queue_head + 1 if counts.queue_head + 1 < len(domains.queue) else 0
    counts.queued -= 1
    domains.rows[row].is_queued = False
    return signed(row)


@kernel_inline
def raise_bound(domains: Domains, literal: int, bound: float, reason: int, cause: int) -> None:
    """Put a change on the trail, and queue the rows that it takes slack from."""
    counts = domains.counts[0]
    state = domains.literals[literal]
    change = domains.trail[counts.changes]
    change.before = state.bound
    change.after = bound
    change.literal = literal
    change.previous = state.change
    change.reason = reason
    change.cause = cause
    change.level = counts.level
    state.bound = bound
    state.change = counts.changes
    counts.changes += 1
    rise = bound - change.before
    columns = domains.by_literal
    counts.work += 8 + 2 * (columns.start[literal + 1] - columns.start[literal])
    for entry in range(columns.start[literal], columns.start[literal + 1]):
        row = domains.rows[columns.index[entry]]
        row.trigger = state.change if row.slack >= row.root_slack - 1e-12 else NONE
        row.slack -= columns.value[entry] * rise
        _enqueue(domains, columns.index[entry])


@kernel_inline
def is_full(domains: Domains) -> bool:
    """Whether the trail may lack room for a change to every variable."""
    return domains.counts[0].changes + 2 * len(domains.literals) >= len(domains.trail)


@kernel_helper
def propagate(domains: Domains, past_conflicts: bool) -> int:
    """Tighten bounds until no row implies more. Returns a row that cannot hold, or NONE."""
    counts = domains.counts[0]
    rows = domains.by_row
    while counts.queued:
        if is_full(domains):
            return OVERFLOW
        row = _dequeue(domains)
        slack = domains.rows[row].slack
        if slack < 0:
            if past_conflicts:
                continue
            return row
        trigger = domains.rows[row].trigger
        for entry in range(rows.start[row], rows.start[row + 1]):
            literal = signed(rows.index[entry])
            coefficient = rows.value[entry]
            counts.work += 2
            if coefficient * domains.width[literal >> 1] <= slack:
                break
            lower = domains.literals[literal].bound
            room = upper_bound(domains, literal) - lower
            if coefficient * room <= slack:
                continue
            rise = slack / coefficient
            if domains.literals[literal].is_whole:
                rise = np.floor(rise + 1e-9)
                if rise >= room:
                    continue
            elif room - rise < max(_MIN_TIGHTENING * room, FINE_GRAIN):
                continue
            raise_bound(domains, literal ^ 1, -(lower + rise), row, trigger)
    return NONE


@kernel_no_alloc
def backtrack(domains: Domains, level: int) -> None:
    """Undo all changes above this level."""
    counts = domains.counts[0]
    columns = domains.by_literal
    while counts.queued:
        _dequeue(domains)
    while counts.changes and domains.trail[counts.changes - 1].level > level:
        counts.changes -= 1
        change = domains.trail[counts.changes]
        literal = np.uint32(change.literal)
        domains.literals[literal].bound = change.before
        domains.literals[literal].change = change.previous
        rise = change.after - change.before
        for entry in range(columns.start[literal], columns.start[literal + 1]):
            domains.rows[columns.index[entry]].slack += columns.value[entry] * rise
    counts.level = level


@kernel_helper
def _restrict(domains: Domains, column: int, lower: float, upper: float, forced: bool) -> bool:
    """Narrow a variable at a new level. Unless `forced`, that is undone if it ends in conflict."""
    domains.counts[0].level += 1
    for literal, bound in ((2 * column, lower), (2 * column + 1, -upper)):
        if bound > domains.literals[literal].bound:
            raise_bound(domains, literal, bound, NONE, NONE)
    if propagate(domains, forced) == NONE:
        return True
    backtrack(domains, domains.counts[0].level - 1)
    return False


@kernel_no_alloc
def fix_and_propagate(domains: Domains, columns: Ints, targets: Floats, go_on: bool) -> int:
    """Fix these whole variables in turn, each as near its target as the earlier ones allow.

    Returns how many had no value without a conflict. The first such ends the dive, unless `go_on`.
    """
    failures = 0
    for place in range(len(columns)):
        column = columns[place]
        domains.counts[0].work += 2
        if is_fixed(domains, column):
            continue
        lower = domains.literals[2 * column].bound
        upper = upper_bound(domains, 2 * column)
        value = min(max(targets[place], lower), upper)
        if is_full(domains):
            return failures + 1
        if _restrict(domains, column, value, value, False):
            continue
        if value < upper and _restrict(domains, column, value + 1, upper, False):
            value = domains.literals[2 * column].bound
        elif value > lower and _restrict(domains, column, lower, value - 1, False):
            value = upper_bound(domains, 2 * column)
        if is_fixed(domains, column) or _restrict(domains, column, value, value, False):
            continue
        failures += 1
        if not go_on:
            break
        _restrict(domains, column, value, value, True)
    return failures

"""Each variable's jump and its gain, kept up to date as a walk moves and its weights rise.

A *jump* is the change of one variable that lowers Σ weight × violation + cost weight × cost the
most while the others stay. `jumps.py` has the search that chooses among them.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.walk import (
    MIN_STEP,
    IndexSet,
    Walk,
    exclude,
    include,
    new_set,
    recompute,
    set_excess,
    within_bounds,
)
from matheur.mip.matrix import TOLERANCE
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline

_MAX_CHAIN = 32
_MIN_WEIGHT = 1e-3

_JUMP = np.dtype(
    [
        ("step", float),
        # The fall in weighted violation. The cost is not in it, since its weight changes often.
        ("relief", float),
        ("cost", float),
        ("is_binary", bool),
        # Only for other variables, whose jumps are computed when they are needed.
        ("is_stale", bool),
    ],
    align=True,
)


class Jumps(NamedTuple):
    of: Any
    # Holds each variable whose jump gains or is stale, and some whose jump no longer gains.
    promising: IndexSet
    # The variables that are not at their cheaper bound.
    costly: IndexSet
    # The most that one variable can change each row.
    reach: Floats
    # The moves of the compound move in hand.
    chain_columns: Ints
    chain_steps: Floats
    # Scratch space for the breakpoints of one variable.
    distances: Floats
    slopes: Floats


def new_jumps(model: Inequalities) -> Jumps:
    count = len(model.cost)
    width = model.upper - model.lower
    jumps = np.zeros(count, _JUMP)
    jumps["is_binary"] = model.whole & (width == 1)
    jumps["cost"] = model.cost
    rows = model.by_row
    reach = np.zeros(len(model.side))
    row_of = np.repeat(np.arange(len(reach)), np.diff(rows.start))
    np.maximum.at(reach, row_of, np.abs(rows.value) * width[rows.index])
    longest = int(np.diff(model.by_column.start).max(initial=0))
    chain = (np.zeros(_MAX_CHAIN, int), np.zeros(_MAX_CHAIN))
    scratch = (np.zeros(longest), np.zeros(longest))
    return Jumps(jumps, new_set(count), new_set(count), reach, *chain, *scratch)


@kernel_helper
def fill_table(model: Inequalities, walk: Walk, jumps: Jumps) -> None:
    """Compute everything from the values, and scale the weights down."""
    totals = walk.totals[0]
    for row in range(len(model.side)):
        walk.rows[row].weight = max(_MIN_WEIGHT, walk.rows[row].weight / totals.increment)
    totals.cost_weight /= totals.increment
    totals.cost_weight_due /= totals.increment
    totals.increment = 1.0
    recompute(model, walk)
    for column in range(len(walk.values)):
        jump = jumps.of[column]
        jump.is_stale = not jump.is_binary
        if jump.is_binary:
            jump.step = 1.0 if walk.values[column] == model.lower[column] else -1.0
            jump.relief = relief_of(model, walk, column, jump.step)
        _file_by_cost(model, walk, jumps, column)
        review(walk, jumps, column)


@kernel_inline
def gain_of(walk: Walk, jump: Any) -> float:
    return jump.relief - walk.totals[0].cost_weight * jump.cost * jump.step


@kernel_inline
def review(walk: Walk, jumps: Jumps, column: int) -> None:
    """Take note that the variable's rows or weights have changed."""
    jump = jumps.of[column]
    if not jump.is_binary:
        jump.is_stale = True
        include(jumps.promising, column)
    elif gain_of(walk, jump) > 0:
        include(jumps.promising, column)


@kernel_inline
def _file_by_cost(model: Inequalities, walk: Walk, jumps: Jumps, column: int) -> None:
    cost = model.cost[column]
    cheaper_bound = model.lower[column] if cost > 0 else model.upper[column]
    if cost != 0 and walk.values[column] != cheaper_bound:
        include(jumps.costly, column)
    else:
        exclude(jumps.costly, column)


@kernel_inline
def _violation(excess: float) -> float:
    return max(excess, 0.0)


@kernel_inline
def relief_of(model: Inequalities, walk: Walk, column: int, step: float) -> float:
    columns = model.by_column
    relief = 0.0
    for entry in range(columns.start[column], columns.start[column + 1]):
        row = walk.rows[columns.index[entry]]
        after = row.excess + columns.value[entry] * step
        relief += row.weight * (_violation(row.excess) - _violation(after))
    walk.totals[0].work += 2 + columns.start[column + 1] - columns.start[column]
    return relief


@kernel_inline
def find_jump(model: Inequalities, walk: Walk, jumps: Jumps, column: int) -> None:
    """Minimise along one variable. The function is convex, and bends where a row becomes tight."""
    columns = model.by_column
    jump = jumps.of[column]
    jump.is_stale = False
    jump.step = jump.relief = 0.0
    slope = walk.totals[0].cost_weight * jump.cost
    for entry in range(columns.start[column], columns.start[column + 1]):
        row = walk.rows[columns.index[entry]]
        if row.excess > 0:
            slope += row.weight * columns.value[entry]
    walk.totals[0].work += 4 + columns.start[column + 1] - columns.start[column]
    direction = -1.0 if slope > 0 else 1.0
    room = abs(within_bounds(model, walk, column, direction * HUGE))
    if slope == 0 or room < MIN_STEP:
        return
    count = 0
    for entry in range(columns.start[column], columns.start[column + 1]):
        index = columns.index[entry]
        row = walk.rows[index]
        rate = direction * columns.value[entry]
        if (row.excess > 0) != (rate > 0):
            jumps.distances[count] = -(row.excess + model.tolerance[index]) / rate
            jumps.slopes[count] = row.weight * abs(rate)
            count += 1
    slope = -abs(slope)
    distance = room
    while count and slope < 0:
        nearest = 0
        for place in range(1, count):
            if jumps.distances[place] < jumps.distances[nearest]:
                nearest = place
        walk.totals[0].work += count
        slope += jumps.slopes[nearest]
        if slope >= 0:
            distance = min(room, jumps.distances[nearest])
        count -= 1
        jumps.distances[nearest] = jumps.distances[count]
        jumps.slopes[nearest] = jumps.slopes[count]
    if distance < MIN_STEP:
        return
    jump.step = direction * (np.floor(distance + TOLERANCE) if model.whole[column] else distance)
    jump.relief = relief_of(model, walk, column, jump.step)
    if model.whole[column] and abs(jump.step) < distance - TOLERANCE:
        further = relief_of(model, walk, column, jump.step + direction)
        if further - walk.totals[0].cost_weight * jump.cost * direction > jump.relief:
            jump.step += direction
            jump.relief = further


@kernel_helper
def move(model: Inequalities, walk: Walk, jumps: Jumps, column: int, step: float) -> None:
    """Change one variable, and the jumps of all that share a row with it."""
    columns = model.by_column
    rows = model.by_row
    totals = walk.totals[0]
    own = jumps.of[column]
    relief = own.relief
    walk.values[column] += step
    totals.cost += own.cost * step
    for entry in range(columns.start[column], columns.start[column + 1]):
        row = columns.index[entry]
        before = walk.rows[row].excess
        after = before + columns.value[entry] * step
        set_excess(walk, row, after)
        totals.work += 3
        if max(before, after) + jumps.reach[row] <= 0:
            continue
        weight = walk.rows[row].weight
        common = _violation(after) - _violation(before)
        totals.work += 2 * (rows.start[row + 1] - rows.start[row])
        for other in range(rows.start[row], rows.start[row + 1]):
            jump = jumps.of[rows.index[other]]
            if jump.is_binary:
                change = rows.value[other] * jump.step
                difference = common - _violation(after + change) + _violation(before + change)
                jump.relief += weight * difference
                if difference <= 0:
                    continue
            review(walk, jumps, rows.index[other])
    own.step = -step
    own.relief = -relief
    _file_by_cost(model, walk, jumps, column)
    review(walk, jumps, column)


@kernel_inline
def raise_weight(model: Inequalities, walk: Walk, jumps: Jumps, row: int) -> None:
    rows = model.by_row
    increment = walk.totals[0].increment
    excess = walk.rows[row].excess
    walk.rows[row].weight += increment
    walk.totals[0].work += 2 * (rows.start[row + 1] - rows.start[row])
    for entry in range(rows.start[row], rows.start[row + 1]):
        jump = jumps.of[rows.index[entry]]
        if jump.is_binary:
            jump.relief += increment * (excess - _violation(excess + rows.value[entry] * jump.step))
        review(walk, jumps, rows.index[entry])

"""Weighted-violation search with jumps and compound moves.

It minimises Σ weight × violation + cost weight × cost. Each variable has a *jump*, the change that
does so best while the others stay, and the jump's gain is kept up to date. At a local minimum it
tries a *compound move*: a jump that mends a violated row, then one that mends a row which that has
broken, and so on. So it finds swaps and ejection chains without knowing the model.

After Luteberget and Sartor (2023), Feasibility Jump: an LP-free Lagrangian MIP heuristic,
Mathematical Programming Computation 15, and Davies, Didier and Perron (2024), ViolationLS:
constraint-based local search in CP-SAT, CPAIOR 2024. Our chains are greedy, and never branch.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.sparse import signed
from matheur.matheuristics.compiled.walk import (
    MIN_STEP,
    STEP_WORK,
    IndexSet,
    Walk,
    draw,
    exclude,
    forbid_return,
    include,
    is_tabu,
    keep_if_best,
    new_set,
    recompute,
    set_excess,
    tight_step,
    within_bounds,
)
from matheur.mip.matrix import TOLERANCE
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline, kernel_no_alloc
from matheur.search.rng import random_index, uniform

_NONE = -1
_MIN_GAIN = 1e-7
_MAX_CHAIN = 32
_MIN_WEIGHT = 1e-3
_MAX_INCREMENT = 1e100
# Each change of the cost's weight means a look at every costly variable, so it waits until it
# amounts to this share.
_COST_WEIGHT_BATCH = 0.01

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


class Style(NamedTuple):
    """How a walk behaves. No style suits all models."""

    # The number of gaining jumps of which the best is taken.
    sample: int
    # The most jumps in a compound move; 0 for none.
    longest_chain: int
    # Whether a local minimum is left at once, by the least harmful move in a violated row.
    forces_moves: bool
    # The factor by which each rise of the weights exceeds the last, so that old ones fade.
    growth: float
    # How fast the cost's weight rises while rows are violated, beside theirs.
    cost_pressure: float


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


@kernel_no_alloc
def jump_search(model: Inequalities, walk: Walk, jumps: Jumps, style: Style, work: int) -> None:
    """Walk on for this much work."""
    totals = walk.totals[0]
    _start(model, walk, jumps)
    end = totals.work + work
    while totals.work < end and totals.increment < _MAX_INCREMENT:
        totals.steps += 1
        totals.work += STEP_WORK
        column = _promising_jump(model, walk, jumps, style.sample)
        step = 0.0 if column == _NONE else jumps.of[column].step
        if column == _NONE or walk.violated.size[0] == 0:
            keep_if_best(model, walk)
        if column == _NONE:
            if walk.violated.size[0] and _compound_move(model, walk, jumps, style.longest_chain):
                continue
            _raise_weights(model, walk, jumps, style)
            if style.forces_moves and walk.violated.size[0]:
                row = signed(draw(walk.violated, walk.rng))
                column, step, _ = _repair(model, walk, jumps, row, 0, False)
        if column != _NONE:
            _move(model, walk, jumps, column, step)
            forbid_return(walk, column, step)


@kernel_inline
def _raise_weights(model: Inequalities, walk: Walk, jumps: Jumps, style: Style) -> None:
    totals = walk.totals[0]
    totals.increment *= style.growth
    violated = walk.violated.size[0]
    for place in range(violated):
        _raise_weight(model, walk, jumps, walk.violated.members[place])
    if totals.cost <= totals.target:
        return
    totals.cost_weight_due += totals.increment * (style.cost_pressure if violated else 1.0)
    if totals.cost_weight_due > _COST_WEIGHT_BATCH * totals.cost_weight:
        totals.cost_weight += totals.cost_weight_due
        totals.cost_weight_due = 0.0
        for place in range(jumps.costly.size[0]):
            _review(walk, jumps, jumps.costly.members[place])
        totals.work += 2 * jumps.costly.size[0]


@kernel_helper
def _start(model: Inequalities, walk: Walk, jumps: Jumps) -> None:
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
            jump.relief = _relief(model, walk, column, jump.step)
        _file_by_cost(model, walk, jumps, column)
        _review(walk, jumps, column)


@kernel_inline
def _gain(walk: Walk, jump: Any) -> float:
    return jump.relief - walk.totals[0].cost_weight * jump.cost * jump.step


@kernel_inline
def _review(walk: Walk, jumps: Jumps, column: int) -> None:
    """Take note that the variable's rows or weights have changed."""
    jump = jumps.of[column]
    if not jump.is_binary:
        jump.is_stale = True
        include(jumps.promising, column)
    elif _gain(walk, jump) > 0:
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
def _relief(model: Inequalities, walk: Walk, column: int, step: float) -> float:
    columns = model.by_column
    relief = 0.0
    for entry in range(columns.start[column], columns.start[column + 1]):
        row = walk.rows[columns.index[entry]]
        after = row.excess + columns.value[entry] * step
        relief += row.weight * (_violation(row.excess) - _violation(after))
    walk.totals[0].work += 2 + columns.start[column + 1] - columns.start[column]
    return relief


@kernel_inline
def _promising_jump(model: Inequalities, walk: Walk, jumps: Jumps, sample: int) -> int:
    """The best of a few jumps that gain, or _NONE at a local minimum."""
    best = _NONE
    best_gain = _MIN_GAIN * walk.totals[0].increment
    least_gain = best_gain
    while jumps.promising.size[0] and sample > 0:
        column = draw(jumps.promising, walk.rng)
        jump = jumps.of[column]
        walk.totals[0].work += 6
        if jump.is_stale:
            _find_jump(model, walk, jumps, column)
        gain = _gain(walk, jump)
        if gain <= least_gain:
            exclude(jumps.promising, column)
            continue
        sample = min(sample, 2 * jumps.promising.size[0]) - 1
        if gain > best_gain and not is_tabu(walk, column, jump.step):
            best = signed(column)
            best_gain = gain
    return best


@kernel_inline
def _find_jump(model: Inequalities, walk: Walk, jumps: Jumps, column: int) -> None:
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
    jump.relief = _relief(model, walk, column, jump.step)
    if model.whole[column] and abs(jump.step) < distance - TOLERANCE:
        further = _relief(model, walk, column, jump.step + direction)
        if further - walk.totals[0].cost_weight * jump.cost * direction > jump.relief:
            jump.step += direction
            jump.relief = further


@kernel_helper
def _move(model: Inequalities, walk: Walk, jumps: Jumps, column: int, step: float) -> None:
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
            _review(walk, jumps, rows.index[other])
    own.step = -step
    own.relief = -relief
    _file_by_cost(model, walk, jumps, column)
    _review(walk, jumps, column)


@kernel_inline
def _raise_weight(model: Inequalities, walk: Walk, jumps: Jumps, row: int) -> None:
    rows = model.by_row
    increment = walk.totals[0].increment
    excess = walk.rows[row].excess
    walk.rows[row].weight += increment
    walk.totals[0].work += 2 * (rows.start[row + 1] - rows.start[row])
    for entry in range(rows.start[row], rows.start[row + 1]):
        jump = jumps.of[rows.index[entry]]
        if jump.is_binary:
            jump.relief += increment * (excess - _violation(excess + rows.value[entry] * jump.step))
        _review(walk, jumps, rows.index[entry])


@kernel_helper
def _repair(
    model: Inequalities, walk: Walk, jumps: Jumps, row: int, chained: int, at_random: bool
) -> tuple[int, float, float]:
    """The variable, step and gain of the best move that eases a row, and is not in the chain."""
    rows = model.by_row
    best = _NONE
    best_step = 0.0
    best_gain = -HUGE
    best_key = -HUGE
    first = signed(rows.start[row])
    length = rows.start[row + 1] - first
    place = random_index(walk.rng, length)
    walk.totals[0].work += 2 * length
    for _ in range(length):
        place = place + 1 if place + 1 < length else 0
        column = rows.index[first + place]
        jump = jumps.of[column]
        if jump.is_binary:
            step = jump.step
            if step * rows.value[first + place] > 0:
                continue
            gain = _gain(walk, jump)
        else:
            step = tight_step(model, walk, row, column, rows.value[first + place])
            if abs(step) < MIN_STEP:
                continue
            gain = _relief(model, walk, column, step)
            gain -= walk.totals[0].cost_weight * jump.cost * step
        key = uniform(walk.rng) if at_random else gain
        if key <= best_key or (chained == 0 and is_tabu(walk, column, step)):
            continue
        is_new = True
        for link in range(chained):
            is_new &= jumps.chain_columns[link] != column
        if is_new:
            best = signed(column)
            best_step = step
            best_gain = gain
            best_key = key
    return best, best_step, best_gain


@kernel_inline
def _compound_move(model: Inequalities, walk: Walk, jumps: Jumps, longest: int) -> bool:
    """Follow a chain of repairs from a violated row until it gains. If it never does, undo it."""
    row = signed(draw(walk.violated, walk.rng))
    total = 0.0
    length = 0
    while length < longest and row != _NONE:
        column, step, gain = _repair(model, walk, jumps, row, length, length == 0)
        if column == _NONE:
            break
        total += gain
        gains = total > _MIN_GAIN * walk.totals[0].increment
        if not gains and length + 1 == longest:
            break
        _move(model, walk, jumps, column, step)
        jumps.chain_columns[length] = column
        jumps.chain_steps[length] = step
        length += 1
        if gains:
            return True
        row = _worst_broken(model, walk, jumps, length)
    for link in range(length - 1, -1, -1):
        _move(model, walk, jumps, jumps.chain_columns[link], -jumps.chain_steps[link])
    return False


@kernel_inline
def _worst_broken(model: Inequalities, walk: Walk, jumps: Jumps, length: int) -> int:
    """The row that the chain's latest harmful move has harmed most, of those still violated."""
    columns = model.by_column
    for link in range(length - 1, -1, -1):
        column = jumps.chain_columns[link]
        worst = _NONE
        worst_harm = 0.0
        for entry in range(columns.start[column], columns.start[column + 1]):
            row = walk.rows[columns.index[entry]]
            harm = row.weight * min(row.excess, columns.value[entry] * jumps.chain_steps[link])
            if harm > worst_harm:
                worst = signed(columns.index[entry])
                worst_harm = harm
        if worst != _NONE:
            return worst
    return _NONE

"""Weighted-violation search with jumps and compound moves.

It minimises Σ weight × violation + cost weight × cost, by taking one of the jumps that gain most:
the best change of a single variable, which `jump_table.py` keeps up to date. At a local minimum it
tries a *compound move*: a jump that mends a violated row, then one that mends a row which that has
broken, and so on. So it finds swaps and ejection chains without knowing the model.

After Luteberget and Sartor (2023), Feasibility Jump: an LP-free Lagrangian MIP heuristic,
Mathematical Programming Computation 15, and Davies, Didier and Perron (2024), ViolationLS:
constraint-based local search in CP-SAT, CPAIOR 2024. Our chains are greedy, and never branch.
"""

from typing import NamedTuple

from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.jump_table import (
    Jumps,
    fill_table,
    find_jump,
    gain_of,
    move,
    raise_weight,
    relief_of,
    review,
)
from matheur.matheuristics.compiled.sparse import signed
from matheur.matheuristics.compiled.walk import (
    MIN_STEP,
    STEP_WORK,
    Walk,
    draw,
    exclude,
    forbid_return,
    is_tabu,
    keep_if_best,
    tight_step,
)
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline, kernel_no_alloc
from matheur.search.rng import random_index, uniform

_NONE = -1
_MIN_GAIN = 1e-7
_MAX_INCREMENT = 1e100
# Each change of the cost's weight means a look at every costly variable, so it waits until it
# amounts to this share.
_COST_WEIGHT_BATCH = 0.01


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


@kernel_no_alloc
def jump_search(model: Inequalities, walk: Walk, jumps: Jumps, style: Style, work: int) -> None:
    """Walk on for this much work."""
    totals = walk.totals[0]
    fill_table(model, walk, jumps)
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
            move(model, walk, jumps, column, step)
            forbid_return(walk, column, step)


@kernel_inline
def _raise_weights(model: Inequalities, walk: Walk, jumps: Jumps, style: Style) -> None:
    totals = walk.totals[0]
    totals.increment *= style.growth
    violated = walk.violated.size[0]
    for place in range(violated):
        raise_weight(model, walk, jumps, walk.violated.members[place])
    if totals.cost <= totals.target:
        return
    totals.cost_weight_due += totals.increment * (style.cost_pressure if violated else 1.0)
    if totals.cost_weight_due > _COST_WEIGHT_BATCH * totals.cost_weight:
        totals.cost_weight += totals.cost_weight_due
        totals.cost_weight_due = 0.0
        for place in range(jumps.costly.size[0]):
            review(walk, jumps, jumps.costly.members[place])
        totals.work += 2 * jumps.costly.size[0]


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
            find_jump(model, walk, jumps, column)
        gain = gain_of(walk, jump)
        if gain <= least_gain:
            exclude(jumps.promising, column)
            continue
        sample = min(sample, 2 * jumps.promising.size[0]) - 1
        if gain > best_gain and not is_tabu(walk, column, jump.step):
            best = signed(column)
            best_gain = gain
    return best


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
            gain = gain_of(walk, jump)
        else:
            step = tight_step(model, walk, row, column, rows.value[first + place])
            if abs(step) < MIN_STEP:
                continue
            gain = relief_of(model, walk, column, step)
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
        move(model, walk, jumps, column, step)
        jumps.chain_columns[length] = column
        jumps.chain_steps[length] = step
        length += 1
        if gains:
            return True
        row = _worst_broken(model, walk, jumps, length)
    for link in range(length - 1, -1, -1):
        move(model, walk, jumps, jumps.chain_columns[link], -jumps.chain_steps[link])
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

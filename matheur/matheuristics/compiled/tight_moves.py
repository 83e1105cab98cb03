"""Tabu search with tight moves: a variable goes just so far that one row becomes tight.

A move is scored by the weights of the rows that it mends and breaks, whatever the size of their
violations, so a big M does not mislead it. Scores are computed on demand, for a sample of moves.

After Lin, Zou and Cai (2024), An efficient local search solver for mixed integer programming,
CP 2024, LIPIcs 307.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.sparse import signed
from matheur.matheuristics.compiled.walk import (
    MIN_STEP,
    STEP_WORK,
    Walk,
    draw,
    forbid_return,
    is_tabu,
    keep_if_best,
    recompute,
    set_excess,
    tight_step,
    within_bounds,
)
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline, kernel_no_alloc
from matheur.search.rng import random_index

_NO_COLUMN = -1
# For each wanted move that lowers the cost, at most this many variables are looked at.
_TRIES_PER_MOVE = 10
# A continuous variable goes a little beyond the target, which rounding might otherwise miss.
_OVERSHOOT = 1.001
# The most that a variable's rest adds to a score. Weights are whole, so it only breaks ties.
_REST_BONUS = 1e-4


class Sampling(NamedTuple):
    """How many candidates a step looks at."""

    violated_rows: int
    moves_per_row: int
    cost_moves: int
    # Whether moves that lower the cost compete with those of a violated row at a local minimum.
    presses_cost: bool


class Move(NamedTuple):
    score: float
    column: int
    step: float


@kernel_no_alloc
def tight_move_search(
    model: Inequalities, walk: Walk, costly: Ints, sampling: Sampling, work: int
) -> None:
    """Walk on for this much work. `costly` lists the variables that have a cost."""
    totals = walk.totals[0]
    recompute(model, walk)
    totals.cost_weight = max(1.0, totals.cost_weight)
    end = totals.work + work
    while totals.work < end:
        totals.steps += 1
        totals.work += STEP_WORK
        if walk.violated.size[0] == 0:
            _lift(model, walk, costly)
        keep_if_best(model, walk)
        move = _gaining_move(model, walk, costly, sampling)
        if move.column == _NO_COLUMN:
            move = _escape(model, walk, costly, sampling)
        if move.column != _NO_COLUMN:
            _apply(model, walk, move.column, move.step)
            forbid_return(walk, move.column, move.step)


@kernel_inline
def _gaining_move(model: Inequalities, walk: Walk, costly: Ints, sampling: Sampling) -> Move:
    move = Move(0.0, _NO_COLUMN, 0.0)
    violated = walk.violated.size[0]
    takes_all = violated <= sampling.violated_rows
    for place in range(min(violated, sampling.violated_rows)):
        row = walk.violated.members[place] if takes_all else draw(walk.violated, walk.rng)
        move = _best_in_row(model, walk, row, move, sampling.moves_per_row, True)
    if walk.totals[0].cost > walk.totals[0].target:
        move = _best_for_cost(model, walk, costly, move, sampling.cost_moves, True)
    return move


@kernel_inline
def _escape(model: Inequalities, walk: Walk, costly: Ints, sampling: Sampling) -> Move:
    """At a local minimum, raise the weights and take a move even if it loses."""
    totals = walk.totals[0]
    violated = walk.violated.size[0]
    for place in range(violated):
        walk.rows[walk.violated.members[place]].weight += 1.0
    totals.work += violated
    move = Move(-HUGE, _NO_COLUMN, 0.0)
    if violated:
        row = draw(walk.violated, walk.rng)
        move = _best_in_row(model, walk, row, move, sampling.moves_per_row, False)
    else:
        totals.cost_weight += 1.0
    if totals.cost > totals.target and (violated == 0 or sampling.presses_cost):
        move = _best_for_cost(model, walk, costly, move, sampling.cost_moves, False)
    return move


@kernel_inline
def _best_in_row(
    model: Inequalities, walk: Walk, row: int, best: Move, sample: int, strict: bool
) -> Move:
    rows = model.by_row
    first = signed(rows.start[row])
    length = rows.start[row + 1] - first
    place = random_index(walk.rng, length)
    for _ in range(length):
        place = place + 1 if place + 1 < length else 0
        column = rows.index[first + place]
        step = tight_step(model, walk, row, column, rows.value[first + place])
        walk.totals[0].work += 2
        if abs(step) > MIN_STEP and _is_allowed(walk, column, step, strict):
            best = _better(model, walk, column, step, best)
            sample -= 1
            if sample == 0:
                break
    return best


@kernel_inline
def _best_for_cost(
    model: Inequalities, walk: Walk, costly: Ints, best: Move, sample: int, strict: bool
) -> Move:
    """Breakthrough moves: those that would take the cost to its target."""
    totals = walk.totals[0]
    place = random_index(walk.rng, len(costly))
    for _ in range(min(len(costly), _TRIES_PER_MOVE * sample)):
        place = place + 1 if place + 1 < len(costly) else 0
        column = costly[place]
        step = (totals.target - totals.cost) / model.cost[column]
        if model.whole[column]:
            step = np.floor(step) if step < 0 else np.ceil(step)
        else:
            step *= _OVERSHOOT
        step = within_bounds(model, walk, column, step)
        totals.work += 2
        if abs(step) > MIN_STEP and _is_allowed(walk, column, step, strict):
            best = _better(model, walk, column, step, best)
            sample -= 1
            if sample == 0:
                break
    return best


@kernel_inline
def _is_allowed(walk: Walk, column: int, step: float, strict: bool) -> bool:
    """Unless `strict`, only undoing the last step is tabu."""
    if not is_tabu(walk, column, step):
        return True
    moved_at = min(walk.may_rise[column], walk.may_fall[column])
    return not strict and moved_at < walk.totals[0].steps - 1


@kernel_inline
def _better(model: Inequalities, walk: Walk, column: int, step: float, best: Move) -> Move:
    totals = walk.totals[0]
    columns = model.by_column
    score = 0.0
    for entry in range(columns.start[column], columns.start[column + 1]):
        row = walk.rows[columns.index[entry]]
        change = columns.value[entry] * step
        was_violated = row.excess > 0
        is_violated = row.excess + change > 0
        if was_violated or is_violated:
            share = 0.5 if was_violated and is_violated else 1.0
            score += share * row.weight if change < 0 else -share * row.weight
    totals.work += 4 + columns.start[column + 1] - columns.start[column]
    rise = model.cost[column] * step
    if rise != 0 and totals.target < HUGE:
        size = abs(model.cost[column])
        score += totals.cost_weight * size if rise < 0 else -totals.cost_weight * size
    moved_at = min(walk.may_rise[column], walk.may_fall[column])
    score -= _REST_BONUS * (moved_at + 1) / (totals.steps + 1)
    return Move(score, signed(column), step) if score > best.score else best


@kernel_inline
def _apply(model: Inequalities, walk: Walk, column: int, step: float) -> None:
    columns = model.by_column
    walk.values[column] += step
    walk.totals[0].cost += model.cost[column] * step
    for entry in range(columns.start[column], columns.start[column + 1]):
        row = columns.index[entry]
        set_excess(walk, row, walk.rows[row].excess + columns.value[entry] * step)
    walk.totals[0].work += 2 * (columns.start[column + 1] - columns.start[column])


@kernel_helper
def _lift(model: Inequalities, walk: Walk, costly: Ints) -> None:
    """Move each variable in its cheaper direction, as far as all rows allow."""
    columns = model.by_column
    place = random_index(walk.rng, len(costly))
    for _ in range(len(costly)):
        place = place + 1 if place + 1 < len(costly) else 0
        column = costly[place]
        step = within_bounds(model, walk, column, -HUGE if model.cost[column] > 0 else HUGE)
        walk.totals[0].work += 1
        for entry in range(columns.start[column], columns.start[column + 1]):
            if abs(step) <= MIN_STEP:
                break
            row = columns.index[entry]
            walk.totals[0].work += 1
            if walk.rows[row].excess + columns.value[entry] * step > 0:
                step = tight_step(model, walk, row, column, columns.value[entry])
        if step * model.cost[column] < 0 and abs(step) > MIN_STEP:
            _apply(model, walk, column, step)

"""Neighbourhoods that follow what the current solution uses, and which rows it makes tight.

They are our own, after the routing and scheduling neighbourhoods of CP-SAT.
"""

import numpy as np

from matheur.core.arrays import Flags, Floats
from matheur.core.gap import sign_of
from matheur.matheuristics.neighbourhoods.growth import ALL_ROWS, filled_up, reached
from matheur.matheuristics.neighbourhoods.neighbourhood import Step
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.mip.numerics.sums import any_by

# `exchange` applies where at most this share of the integer variables is in use.
_SPARSE_SUPPORT = 0.35
# It frees at most one of these numbers of unused variables for each one in use.
_UNUSED_PER_USED = (4, 10, 30)
# The keys of the growth are ranks to this power, so the cheapest variables nearly always lead.
_RANK_POWER = 2
# The share of moves that rank by reduced cost, and the noise on a rank's logarithm.
_BY_REDUCED_COST = 0.75
_RANK_NOISE = 0.5
# A slack row of at most this many terms, such as a big-M row, relates nothing.
_SHORT_ROW = 3
# Those in use come first. With a key of 0 a row gives them all, as when a bin is emptied.
_IN_USE_KEYS = (1e-9, 0.0)
# `blocks` takes whole blocks if there are this many. If not, it grows its part from one seed for
# one of these numbers of flows.
_MIN_BLOCKS = 4
_FLOWS_PER_SEED = (3, 10, 1000)
# For `reinsertion`: the most decisions that switch one order on, and that make one disjunction.
_MAX_SWITCHES = 3
_MAX_ALTERNATIVES = 6


def exchange(step: Step) -> Matrix | None:
    """Free some related variables in use, and the cheapest unused ones that could replace them.

    Two in use are related if a cheap unused variable shares a row with both, as two customers are
    that could trade places. The others in use stay fixed, which rules out most of the unused.
    """
    from matheur.matheuristics.presolve.tightening import tightened_bounds

    pool = step.pool
    matrix = pool.matrix
    is_decision = pool.mask(pool.integers)
    in_use = is_decision & (step.values > matrix.lower + TOLERANCE)
    used = np.flatnonzero(in_use)
    if not 2 < len(used) < _SPARSE_SUPPORT * len(pool.integers):
        return None
    count = max(2, round(step.size * len(used)))
    ranks = _cost_ranks(step)
    keys = np.where(in_use, step.rng.choice(_IN_USE_KEYS), ranks**_RANK_POWER)
    seeds = step.rng.choice(used, step.rng.integers(1, 3), replace=False)
    is_tight = matrix.tight_rows(step.values)
    wanders = bool(step.rng.random() < 0.5)
    found = reached(
        step,
        seeds,
        in_use,
        count,
        keys,
        per_row=2,
        per_column=2,
        open_rows=is_tight | _are_long(matrix),
        wanders=wanders,
    )
    released = filled_up(step, found[in_use[found]], used, count)
    sub_mip = matrix.fixing(in_use & ~pool.mask(released), step.values)

    tight = tightened_bounds(sub_mip)
    if tight is None:
        return None
    unused = np.flatnonzero(is_decision & ~in_use & (tight.lower < tight.upper))
    noisy_ranks = ranks[unused] * step.rng.lognormal(0, _RANK_NOISE, len(unused))
    dear = unused[np.argsort(noisy_ranks)[count * step.rng.choice(_UNUSED_PER_USED) :]]
    return sub_mip.fixing(pool.mask(dear), step.values)


def critical(step: Step) -> Matrix | None:
    """Free the decisions that act on a chain of continuous variables, linked by tight rows.

    In a schedule these are the orders among some tasks that follow each other without a gap.
    """
    pool = step.pool
    matrix = pool.matrix
    is_decision = pool.mask(pool.integers)
    is_link = ~is_decision & (matrix.lower < matrix.upper)
    links = np.flatnonzero(is_link)
    if len(links) < 2:
        return None
    row, column, _ = matrix.entries
    keys = np.where(is_link, 1.0, -1.0)
    is_tight = matrix.tight_rows(step.values)
    # The place of each link in the growth. Those that it does not reach come last.
    place = np.full(matrix.num_cols, len(links))
    found = step.rng.choice(links, 1)
    for open_rows in (is_tight, None):
        found = reached(
            step,
            found,
            is_link,
            len(links),
            keys,
            per_row=3,
            per_column=ALL_ROWS,
            open_rows=open_rows,
        )
    place[found] = np.arange(len(found))
    place[~is_link] = -1
    # A row is inside the set once all its links are, and a decision once one of its rows is.
    row_place = np.full(matrix.num_rows, -1)
    np.maximum.at(row_place, row, place[column])
    row_place[row_place < 0] = matrix.num_cols
    decision_place = np.full(matrix.num_cols, matrix.num_cols)
    np.minimum.at(decision_place, column, row_place[row])
    candidates = step.rng.permutation(pool.integers)
    if (decision_place[candidates] == matrix.num_cols).mean() > 0.5:
        return None
    return step.freeing(
        candidates[np.argsort(decision_place[candidates], kind="stable")[: step.count]]
    )


def reinsertion(step: Step) -> Matrix | None:
    """Free all the decisions that order a few continuous variables among the others.

    In a schedule this takes some tasks out, and puts them back anywhere. It applies where most
    decisions are in a row such as end[i] ≤ start[j] + M·(1 − before[i, j]).
    """
    pool = step.pool
    matrix = pool.matrix
    row, column, _ = matrix.entries
    is_decision = pool.mask(pool.integers)[column]
    decisions = np.bincount(row[is_decision], minlength=matrix.num_rows)
    links = np.bincount(row[~is_decision], minlength=matrix.num_rows)
    in_order = ((links == 2) & (decisions > 0) & (decisions <= _MAX_SWITCHES))[row]
    if any_by(column, in_order & is_decision, matrix.num_cols).sum() <= len(pool.integers) / 2:
        return None
    ordered = np.flatnonzero(any_by(column, in_order & ~is_decision, matrix.num_cols))
    # Each order is between two of them.
    count = max(1, round(step.size * len(ordered) / 2))
    is_chosen = pool.mask(step.rng.permutation(ordered)[:count])
    is_touched = any_by(row, in_order & is_chosen[column], matrix.num_rows)
    is_free = any_by(column, is_touched[row] & is_decision, matrix.num_cols)
    # The alternatives of one disjunction, such as "left of" and "below", are freed together.
    is_disjunction = (links == 0) & (decisions <= _MAX_ALTERNATIVES)
    is_disjunction &= any_by(row, is_free[column], matrix.num_rows)
    is_free |= any_by(column, is_disjunction[row], matrix.num_cols)
    return step.freeing(np.flatnonzero(is_free))


def blocks(step: Step) -> Matrix | None:
    """Free a part of the flows, with the decisions that switch it, and fix all other flows.

    Where the equations fall into blocks, such as commodities or products, the part is a few related
    blocks. Otherwise it is what lies among some neighbouring equations, such as nodes.
    """
    pool = step.pool
    matrix = pool.matrix
    is_flow = (pool.blocks >= 0) & ~matrix.integer
    in_use = is_flow & (step.values > matrix.lower + TOLERANCE)
    used = np.flatnonzero(in_use)
    if len(used) < _MIN_BLOCKS:
        return None
    row, column, _ = matrix.entries
    keys = np.where(in_use, 1.0, -1.0)
    count = max(2, round(step.size * len(used)))
    seed = step.rng.choice(used, 1)
    labels = np.unique(pool.blocks[used])
    if len(labels) >= _MIN_BLOCKS:
        is_linking = matrix.row_lower < matrix.row_upper
        near = reached(step, seed, in_use, count, keys, per_row=3, open_rows=is_linking)
        in_order = pool.blocks[filled_up(step, near, used, len(used))]
        _, first = np.unique(in_order, return_index=True)
        chosen = in_order[np.sort(first)[: max(1, round(step.size * len(labels)))]]
        is_free = np.isin(pool.blocks, chosen)
    else:
        seeds = step.rng.choice(used, 1 + count // step.rng.choice(_FLOWS_PER_SEED), replace=False)
        near = reached(step, seeds, in_use, count, keys, per_row=3, per_column=ALL_ROWS)
        near = filled_up(step, near, used, count)
        is_outside = ~any_by(row, pool.mask(near)[column], matrix.num_rows)
        is_outside &= matrix.row_lower == matrix.row_upper
        is_free = ~any_by(column, is_outside[row], matrix.num_cols)
    is_free &= is_flow
    is_touched = any_by(row, is_free[column], matrix.num_rows)
    is_free |= ~is_flow & any_by(column, is_touched[row], matrix.num_cols)
    is_follower = ~is_flow & ~pool.mask(pool.integers)
    return matrix.fixing(~is_free & ~is_follower, step.values)


def _cost_ranks(step: Step) -> Floats:
    """Each variable's rank by reduced cost, or else by cost, as a share in (0, 1]."""
    pool = step.pool
    lp = pool.relaxation
    costs = pool.matrix.cost
    if lp is not None and lp.reduced_costs is not None and step.rng.random() < _BY_REDUCED_COST:
        costs = lp.reduced_costs
    shuffled = step.rng.permutation(pool.matrix.num_cols)
    order = shuffled[np.argsort(sign_of(pool.matrix.sense) * costs[shuffled], kind="stable")]
    ranks = np.empty(len(order))
    ranks[order] = np.arange(1, len(order) + 1) / len(order)
    return ranks


def _are_long(matrix: Matrix) -> Flags:
    return np.diff(matrix.rows.indptr) > _SHORT_ROW

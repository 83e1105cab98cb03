"""Depth-first branch and bound on a dense tableau: a quick solver for small sub-MIPs.

It has pseudocosts and reduced-cost fixing, but no cuts. On a few hundred variables it visits
thousands of nodes in the time that a full solver takes to start.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.inequalities import cost_step
from matheur.matheuristics.compiled.tableau import (
    CUT_OFF,
    GIVEN_UP,
    NONE,
    Tableau,
    clear,
    drop_slack_rows,
    new_tableau,
    objective,
    refine,
    set_bounds,
    solve,
)
from matheur.mip.matrix import Matrix
from matheur.search.kernels import HUGE, kernel_inline, kernel_no_alloc

_WHOLE = 1e-7
# The tableau is built anew after this many pivots for each line, before rounding piles up.
_PIVOTS_PER_LINE = 100
_NODES_PER_CLEANING = 16
_MAX_DEPTH = 2000
# A gain must be at least this share of the cost, or this share of the least step between costs.
_MIN_GAIN = 1e-7
_STEP_SHARE = 0.999
# A side of a branching counts for at least this much in the product of the two.
_MIN_ESTIMATE = 1e-6
_MIN_DISTANCE = 0.01
# The upward child comes first from this fraction on, since a choice settles more than its refusal.
_UP_FIRST = 0.3

_NODE = np.dtype(
    [
        ("column", int),
        ("value", float),
        # The cost of its LP.
        ("bound", float),
        # Whether the child in hand is the upward one, and whether it is the second.
        ("is_up", bool),
        ("is_last", bool),
        # The length of the trail when its children began.
        ("trail", int),
    ],
    align=True,
)
_CHANGE = np.dtype([("column", int), ("lower", float), ("upper", float)])
_TOTALS = np.dtype(
    [("cutoff", float), ("step", float), ("solutions", int), ("nodes", int), ("trail", int)]
)


class _Tree(NamedTuple):
    integers: Ints
    # The nodes from the root down.
    path: Any
    # The bounds before each change.
    trail: Any
    # For each column and direction: the sum of the rises in cost per unit, and their number.
    # The last column is for all together.
    pseudocosts: Floats
    samples: Floats
    best: Floats
    # One record.
    totals: Any


class Search(NamedTuple):
    values: Floats | None
    is_complete: bool
    work: int


def branch_and_bound(matrix: Matrix, hint: Floats, work: int, cutoff: float) -> Search:
    """The best solution found whose cost is at most `cutoff`. `hint` is a point nearby."""
    lp, column_unit, cost_unit = new_tableau(matrix, hint)
    count = matrix.num_cols
    totals = np.zeros(1, _TOTALS)
    totals["cutoff"] = min(HUGE, (cutoff - matrix.offset) / cost_unit)
    totals["step"] = _STEP_SHARE * cost_step(matrix.cost, matrix.integer) / cost_unit
    tree = _Tree(
        integers=np.flatnonzero(matrix.integer),
        path=np.zeros(_MAX_DEPTH, _NODE),
        trail=np.zeros(_MAX_DEPTH + 4 * count, _CHANGE),
        pseudocosts=np.zeros((count + 1, 2)),
        samples=np.zeros((count + 1, 2)),
        best=np.zeros(count),
        totals=totals,
    )
    is_complete = depth_first(lp, tree, int(work))
    values = matrix.snapped(tree.best * column_unit) if totals["solutions"][0] else None
    return Search(values, is_complete, int(lp.counts["work"][0]))


@kernel_no_alloc
def depth_first(lp: Tableau, tree: _Tree, work: int) -> bool:
    """Returns whether the whole tree was searched."""
    totals = tree.totals[0]
    depth = 0
    clear(lp)
    while True:
        totals.nodes += 1
        if lp.counts[0].pivots > _PIVOTS_PER_LINE * (lp.counts[0].lines + 10):
            clear(lp)
        ending = solve(lp, totals.cutoff, work)
        if ending == GIVEN_UP or depth == _MAX_DEPTH or totals.trail > _MAX_DEPTH + len(tree.best):
            return False
        if depth:
            _learn(lp, tree, tree.path[depth - 1], ending == CUT_OFF)
        column = NONE if ending == CUT_OFF else _branching_column(lp, tree)
        if column != NONE:
            if totals.nodes % _NODES_PER_CLEANING == 1:
                drop_slack_rows(lp)
            _open(lp, tree, tree.path[depth], column)
            depth += 1
        else:
            if ending != CUT_OFF:
                _keep(lp, tree)
            while depth and (
                tree.path[depth - 1].is_last or tree.path[depth - 1].bound > totals.cutoff
            ):
                depth -= 1
            if depth == 0:
                return True
            node = tree.path[depth - 1]
            _undo(lp, tree, node.trail)
            node.is_up = not node.is_up
            node.is_last = True
        _descend(lp, tree, tree.path[depth - 1])


@kernel_inline
def _keep(lp: Tableau, tree: _Tree) -> None:
    totals = tree.totals[0]
    refine(lp)
    for column in range(len(tree.best)):
        tree.best[column] = lp.values[column]
    totals.solutions += 1
    totals.cutoff = objective(lp) - max(totals.step, _MIN_GAIN * (1 + abs(objective(lp))))


@kernel_inline
def _pseudocost(tree: _Tree, column: int, side: int) -> float:
    source = column if tree.samples[column, side] else len(tree.best)
    return (tree.pseudocosts[source, side] + _MIN_ESTIMATE) / max(1.0, tree.samples[source, side])


@kernel_inline
def _learn(lp: Tableau, tree: _Tree, parent: Any, is_cut_off: bool) -> None:
    """Note by how much the branching has raised the cost."""
    cutoff = tree.totals[0].cutoff
    if is_cut_off and cutoff >= HUGE:
        return
    rise = max(0.0, (cutoff if is_cut_off else objective(lp)) - parent.bound)
    fraction = parent.value - np.floor(parent.value)
    distance = max(_MIN_DISTANCE, 1 - fraction if parent.is_up else fraction)
    for column in (parent.column, len(tree.best)):
        tree.pseudocosts[column, int(parent.is_up)] += rise / distance
        tree.samples[column, int(parent.is_up)] += 1


@kernel_inline
def _branching_column(lp: Tableau, tree: _Tree) -> int:
    best = NONE
    best_score = -1.0
    for column in tree.integers:
        if lp.line_of[column] == NONE:
            continue
        fraction = lp.values[column] - np.floor(lp.values[column])
        if min(fraction, 1 - fraction) < _WHOLE:
            continue
        down = fraction * _pseudocost(tree, column, 0)
        up = (1 - fraction) * _pseudocost(tree, column, 1)
        if down * up > best_score:
            best = column
            best_score = down * up
    lp.counts[0].work += 40 + 2 * len(tree.integers)
    return best


@kernel_inline
def _open(lp: Tableau, tree: _Tree, node: Any, column: int) -> None:
    _fix_by_reduced_costs(lp, tree)
    node.column = column
    node.value = lp.values[column]
    node.bound = objective(lp)
    node.is_up = node.value - np.floor(node.value) > _UP_FIRST
    node.is_last = False
    node.trail = tree.totals[0].trail


@kernel_inline
def _fix_by_reduced_costs(lp: Tableau, tree: _Tree) -> None:
    """Fix each nonbasic integer variable whose move by one would cost too much."""
    room = tree.totals[0].cutoff - objective(lp)
    for column in tree.integers:
        position = lp.position_of[column]
        is_free = position != NONE and lp.lower[column] < lp.upper[column]
        if is_free and abs(lp.cells[0, position]) > room:
            _change(lp, tree, column, lp.values[column], lp.values[column])


@kernel_inline
def _descend(lp: Tableau, tree: _Tree, node: Any) -> None:
    lower = np.ceil(node.value) if node.is_up else lp.lower[node.column]
    upper = lp.upper[node.column] if node.is_up else np.floor(node.value)
    _change(lp, tree, node.column, lower, upper)


@kernel_inline
def _change(lp: Tableau, tree: _Tree, column: int, lower: float, upper: float) -> None:
    change = tree.trail[tree.totals[0].trail]
    tree.totals[0].trail += 1
    change.column = column
    change.lower = lp.lower[column]
    change.upper = lp.upper[column]
    set_bounds(lp, column, lower, upper)


@kernel_inline
def _undo(lp: Tableau, tree: _Tree, length: int) -> None:
    totals = tree.totals[0]
    while totals.trail > length:
        totals.trail -= 1
        change = tree.trail[totals.trail]
        set_bounds(lp, change.column, change.lower, change.upper)
        lp.counts[0].work += 4

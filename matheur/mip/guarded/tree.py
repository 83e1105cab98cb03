"""The branch and bound of the guarded search: node selection, bounding and branching."""

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.mip.guarded.state import SearchState
from matheur.mip.linear import relaxation_bound
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.objective import rounding_noise
from matheur.mip.numerics.scaling import Scaled, scalings
from matheur.mip.numerics.sums import any_by, largest_by
from matheur.mip.numerics.tightening import tightened
from matheur.mip.primal import solve_scaled
from matheur.mip.solver import PROOF_GAP
from matheur.mip.solvers.options import ACCURATE_MIP, node_limit

# The search gives up here, to bound its memory.
_MAX_OPEN_NODES = 100_000
# Factors in the branching score. A variable at an integer value may still be worth fixing.
_INTEGRAL_SCORE = 0.1
_FRACTIONAL_SCORE = 1.1
_VIOLATED_ROW_SCORE = 2.0


class Relaxation(NamedTuple):
    """A node's lower bound, and the relaxation's point in the original variables."""

    bound: float
    point: Floats | None


class _Branch(NamedTuple):
    """A branching decision: lower ≤ x[column] ≤ upper."""

    column: int
    lower: float
    upper: float


class _Node(NamedTuple):
    """An open node. `age` counts down, so among equal bounds the newest node comes first."""

    bound: float
    age: int
    branches: tuple[_Branch, ...]


def branch_and_bound(state: SearchState) -> float:
    """Search the tree, and return the least bound of its leaves; +∞ if all are infeasible.

    The search is depth-first until there is an incumbent, whose cost is what tightens the other
    nodes. From then on it is best-first, and `open_nodes` is a heap.
    """
    ages = itertools.count(0, -1)
    open_nodes = [_Node(state.bound, next(ages), ())]
    closed_bound = math.inf
    max_nodes = node_limit(state.options, state.run)
    visited = 0
    while open_nodes and len(open_nodes) <= _MAX_OPEN_NODES and not state.run.stopped:
        if max_nodes is not None and visited > max_nodes:
            break
        visited += 1
        best_first = state.incumbent is not None
        node = heapq.heappop(open_nodes) if best_first else open_nodes.pop()
        is_only_leaf = not open_nodes and closed_bound == math.inf
        bound, branches = _process(state, node, is_only_leaf)
        for branch in branches:
            open_nodes.append(_Node(bound, next(ages), (*node.branches, branch)))
        if not branches:
            closed_bound = min(closed_bound, bound)

        state.fetch()
        state.pause_if_due()
        if state.incumbent is not None:
            if branches or not best_first:
                heapq.heapify(open_nodes)
            open_bound = open_nodes[0].bound if open_nodes else math.inf
            state.raise_bound(min(closed_bound, open_bound))
    return min([closed_bound, *(node.bound for node in open_nodes)])


def lp_bound(state: SearchState, node: Matrix, run: Run) -> Relaxation:
    """The best safe dual bound on a tightened node, over as many scalings as it takes."""
    best_bound = -math.inf
    best_point = None
    for scaled in scalings(node):
        bound, outcome = relaxation_bound(scaled.matrix, run)
        state.seconds += outcome.seconds
        point = None if outcome.values is None else scaled.to_original(outcome.values)
        if point is not None and not state.matrix.broken_columns(point).any():
            state.offer(point)
        if bound > best_bound or best_point is None:
            best_point = point
        best_bound = max(best_bound, _without_noise(state, bound, scaled))
        if state.can_prune(best_bound) or _solves_lp(node, point, best_bound):
            break
    return Relaxation(best_bound, best_point)


def _process(state: SearchState, node: _Node, is_only_leaf: bool) -> tuple[float, list[_Branch]]:
    """The node's bound, and the branches that replace it; none if it stays a leaf."""
    state.nodes += 1
    matrix = _matrix_at(state.root, node)
    bound = node.bound
    point = None
    while not state.can_prune(bound):
        cutoff = state.cutoff
        tight = tightened(matrix, cutoff)
        if tight is None:
            return math.inf, []
        if (well_scaled := state.well_scaled_relaxation(tight)) is not None:
            mip = _mip_bound(state, well_scaled, is_only_leaf)
            bound = max(bound, mip.bound)
            point = mip.point
        if not state.can_prune(bound):
            lp = lp_bound(state, tight, state.run)
            bound = max(bound, lp.bound)
            if point is None:
                point = lp.point
        if state.run.stopped:
            break
        # After a better solution the node is tightened again, which may spare the split.
        if state.cutoff == cutoff and not state.can_prune(bound):
            return bound, _branches(tight, point)
    return bound, []


def _matrix_at(root: Matrix, node: _Node) -> Matrix:
    lower = root.lower.copy()
    upper = root.upper.copy()
    for branch in node.branches:
        lower[branch.column] = max(lower[branch.column], branch.lower)
        upper[branch.column] = min(upper[branch.column], branch.upper)
    return replace(root, lower=lower, upper=upper)


def _mip_bound(state: SearchState, well_scaled: Scaled, is_only_leaf: bool) -> Relaxation:
    """The solver's own bound on a node's well-scaled relaxation."""
    if not well_scaled.matrix.integer.any():
        # An LP's bound is taken only from its duals.
        return Relaxation(-math.inf, None)
    callbacks = state.callbacks()
    if is_only_leaf:
        # The node's bounds then hold for the full model, and can be reported as they come.
        callbacks = replace(callbacks, on_bound=state.raise_bound)
    options = {**ACCURATE_MIP, **state.options}
    outcome = solve_scaled(well_scaled, state.run, state.incumbent, callbacks, options)
    state.record(outcome)
    if outcome.status == "infeasible":
        return Relaxation(math.inf, None)
    if outcome.status == "limit":
        # The caller's limit on nodes or on solutions is for the search as a whole.
        state.run.cancel()
    if outcome.bound is None:
        return Relaxation(-math.inf, outcome.values)
    return Relaxation(_without_noise(state, outcome.bound, well_scaled), outcome.values)


def _solves_lp(node: Matrix, point: Floats | None, bound: float) -> bool:
    """Whether the point is feasible for the LP and meets the bound, so no scaling can do better."""
    if point is None:
        return False
    cost = node.objective(point)
    return cost - bound <= PROOF_GAP * abs(cost) and node.relaxed().is_feasible(point)


def _without_noise(state: SearchState, bound: float, scaled: Scaled) -> float:
    """An incumbent of cost 0 leaves no relative gap, so a bound just below 0 is taken as 0."""
    if state.cutoff == 0 and -rounding_noise(scaled.matrix) <= bound < 0:
        return 0.0
    return bound


def _branches(node: Matrix, point: Floats | None) -> list[_Branch]:
    """The two branches on an integer variable, if any is free. The one to try first is last."""
    free = node.integer & (node.lower < node.upper)
    if not free.any():
        return []
    if point is None:
        point = np.clip(0.0, node.lower, node.upper)
    column = int(np.argmax(np.where(free, _branching_scores(node, point), 0.0)))
    split = float(np.clip(np.floor(point[column]), node.lower[column], node.upper[column] - 1))
    if split + 1 == split:
        # Beyond 2⁵³, doubles cannot tell the two branches apart.
        return []
    down = _Branch(column, -math.inf, split)
    up = _Branch(column, split + 1, math.inf)
    return [down, up] if point[column] > split else [up, down]


def _branching_scores(node: Matrix, point: Floats) -> Floats:
    """High for a fractional variable that has large numbers and is in a row that rounding breaks.

    The aim is less to raise the bound than to get rid of the numbers that the solver cannot handle.
    """
    row, column, value = node.entries
    row_ratio = largest_by(column, np.abs(value) / node.row_sizes.smallest[row], node.num_cols)
    cost_ratio = np.abs(node.cost) / np.abs(node.cost[node.cost != 0]).min(initial=math.inf)
    magnitude = np.log2(2 + row_ratio) + np.log2(1 + cost_ratio)

    snapped = node.snapped(point)
    in_violated_row = any_by(column, node.broken_rows(snapped)[row], node.num_cols)
    violation = np.where(in_violated_row, _VIOLATED_ROW_SCORE, 1.0)
    distance = np.abs(point - snapped)
    fractionality = np.where(distance > 0, _FRACTIONAL_SCORE + distance, _INTEGRAL_SCORE)
    return magnitude * violation * fractionality

"""What the local searches share: a point, its violated rows, their weights, and the best so far.

A walk keeps bounds and integrality, and may break rows. Where no move gains, the weights of the
violated rows rise, which changes the landscape until one does.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline
from matheur.search.rng import Rng, new_rng, random_index

ABSENT = -1
MIN_STEP = 1e-9
# The work of a step, apart from the entries that it reads.
STEP_WORK = 20
_MIN_TENURE = 3
_TENURE_SPREAD = 10
# A solution must be better than the best by this share of its cost.
_MIN_GAIN = 1e-6
# Or by the least difference between two costs, less some room for rounding.
_STEP_SHARE = 0.999

_ROW = np.dtype(
    [
        # a·x − b, less the tolerance. The row is violated if this is positive.
        ("excess", float),
        ("weight", float),
    ]
)
_TOTALS = np.dtype(
    [
        ("cost", float),
        ("cost_weight", float),
        # A rise of that weight which has not been made yet.
        ("cost_weight_due", float),
        # A solution counts if its cost is at most this.
        ("target", float),
        ("solutions", int),
        # What a weight rises by.
        ("increment", float),
        ("steps", int),
        # The entries of the matrix that have been read.
        ("work", int),
        ("fewest_violated", int),
    ]
)


class IndexSet(NamedTuple):
    """A set of numbers in which adding, removing and drawing one take constant time."""

    members: Ints
    # Each number's place among the members, or ABSENT.
    place: Ints
    size: Ints


class Walk(NamedTuple):
    values: Floats
    rows: Any
    violated: IndexSet
    # For each variable, the step from which it may rise again, and fall again.
    may_rise: Ints
    may_fall: Ints
    # The best solution or, until there is one, the point with the fewest violated rows.
    best: Floats
    # One record.
    totals: Any
    rng: Rng


def new_set(size: int) -> IndexSet:
    return IndexSet(np.zeros(size, np.uint32), np.full(size, ABSENT, np.int32), np.zeros(1, int))


def new_walk(model: Inequalities, values: Floats, cutoff: float, rng: np.random.Generator) -> Walk:
    """A walk from `values` that looks for solutions with a cost under `cutoff`."""
    start = np.clip(np.where(model.whole, np.round(values), values), model.lower, model.upper)
    rows = np.zeros(len(model.side), _ROW)
    rows["weight"] = 1.0
    totals = np.zeros(1, _TOTALS)
    totals["target"] = HUGE if cutoff >= HUGE else target_under(model, cutoff)
    totals["increment"] = 1.0
    totals["fewest_violated"] = len(rows) + 1 if cutoff >= HUGE else 0
    tabu = np.zeros(len(start), int)
    return Walk(
        start, rows, new_set(len(rows)), tabu, tabu.copy(), start.copy(), totals, new_rng(rng)
    )


@kernel_inline
def include(numbers: IndexSet, number: int) -> None:
    if numbers.place[number] == ABSENT:
        numbers.place[number] = numbers.size[0]
        numbers.members[numbers.size[0]] = number
        numbers.size[0] += 1


@kernel_inline
def exclude(numbers: IndexSet, number: int) -> None:
    place = numbers.place[number]
    if place != ABSENT:
        numbers.size[0] -= 1
        last = numbers.members[numbers.size[0]]
        numbers.members[place] = last
        numbers.place[last] = place
        numbers.place[number] = ABSENT


@kernel_inline
def draw(numbers: IndexSet, rng: Rng) -> int:
    return numbers.members[random_index(rng, numbers.size[0])]


@kernel_inline
def target_under(model: Inequalities, cost: float) -> float:
    """The highest cost that counts as better than `cost`."""
    return cost - max(_STEP_SHARE * model.cost_step, _MIN_GAIN * abs(cost), MIN_STEP)


@kernel_helper
def recompute(model: Inequalities, walk: Walk) -> None:
    """Compute the rows and the cost from the values, which clears the rounding of past moves."""
    rows = model.by_row
    for row in range(len(model.side)):
        activity = 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            activity += rows.value[entry] * walk.values[rows.index[entry]]
        set_excess(walk, row, activity - model.side[row] - model.tolerance[row])
    cost = 0.0
    for column in range(len(walk.values)):
        cost += model.cost[column] * walk.values[column]
    walk.totals[0].cost = cost


@kernel_inline
def set_excess(walk: Walk, row: int, excess: float) -> None:
    walk.rows[row].excess = excess
    if excess > 0:
        include(walk.violated, row)
    else:
        exclude(walk.violated, row)


@kernel_inline
def tight_step(model: Inequalities, walk: Walk, row: int, column: int, coefficient: float) -> float:
    """The least change that mends a violated row, or the greatest that a satisfied one allows."""
    step = -walk.rows[row].excess / coefficient
    if model.whole[column]:
        step = np.floor(step) if coefficient > 0 else np.ceil(step)
    else:
        step -= model.tolerance[row] / coefficient
    return within_bounds(model, walk, column, step)


@kernel_inline
def within_bounds(model: Inequalities, walk: Walk, column: int, step: float) -> float:
    value = walk.values[column]
    return min(max(step, model.lower[column] - value), model.upper[column] - value)


@kernel_inline
def is_tabu(walk: Walk, column: int, step: float) -> bool:
    allowed_from = walk.may_rise[column] if step > 0 else walk.may_fall[column]
    return walk.totals[0].steps < allowed_from


@kernel_inline
def forbid_return(walk: Walk, column: int, step: float) -> None:
    """Make the way back tabu. The way on holds the step of the move."""
    now = walk.totals[0].steps
    way_on = walk.may_rise if step > 0 else walk.may_fall
    way_back = walk.may_fall if step > 0 else walk.may_rise
    way_on[column] = now
    way_back[column] = now + _MIN_TENURE + random_index(walk.rng, _TENURE_SPREAD)


@kernel_inline
def keep_if_best(model: Inequalities, walk: Walk) -> None:
    totals = walk.totals[0]
    violated = walk.violated.size[0]
    if violated == 0 and totals.cost <= totals.target:
        totals.target = target_under(model, totals.cost)
        totals.solutions += 1
    elif violated >= totals.fewest_violated:
        return
    totals.fewest_violated = violated
    for column in range(len(walk.values)):
        walk.best[column] = walk.values[column]
    totals.work += len(walk.values) // 8

"""The knapsack under the user's rules, each side of which is one more resource.

Every group contributes one item, so adding a number to all of a group's weights and to the capacity
changes nothing. That makes any linear rule a capacity with weights of 0 or more.
"""

from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.heuristics.mmkp.search import core_beam_search
from matheur.instances.mmkp.data import MAX_RESOURCES, Item, Knapsack, short_resource
from matheur.instances.rules.data import Ruled
from matheur.instances.values import MAX_MAGNITUDE
from matheur.problems.constrained import bound_of, relaxed_run
from matheur.problems.problem import Problem

# Of a rule's terms and its side: more than the checker allows, so no pick is lost.
_SLACK = 1e-12
# Further rules are left to the checker and the model.
_MAX_ADDED_WEIGHTS = 20_000_000


def search_with_rules(problem: Problem, instance: Ruled, run: Run) -> None:
    relaxation = _with_rules_as_resources(instance)
    if not short_resource(relaxation):
        core_beam_search(relaxation, relaxed_run(problem, relaxation, run))


def bound_with_rules(problem: Problem, instance: Ruled, run: Run) -> None:
    bound_of(problem, _with_rules_as_resources(instance), run)


def _with_rules_as_resources(instance: Ruled) -> Knapsack:
    knapsack: Knapsack = instance.base
    starts, profits, weights = knapsack.items
    rows = instance.rows
    items = np.array([starts[group] + item for _, group, item in rows.keys], dtype=int)
    room = min(MAX_RESOURCES - weights.shape[1], _MAX_ADDED_WEIGHTS // len(profits))
    # The rules that leave no slack, such as "never this item", share one resource.
    barred = np.zeros(len(profits))
    added: list[tuple[Floats, float]] = []
    for sign, sides in ((1.0, rows.upper), (-1.0, rows.lower)):
        for row in np.flatnonzero(np.isfinite(sides)):
            own = np.zeros(len(profits))
            own[items] = sign * rows.entries[[row]].toarray()[0]
            least = np.minimum.reduceat(own, starts[:-1])
            slack = _SLACK * (np.abs(own).sum() + abs(sides[row]))
            capacity = max(0.0, sign * sides[row] - least.sum() + slack)
            if not (own % 1).any():
                capacity = float(np.floor(capacity))
            own -= np.repeat(least, np.diff(starts))
            if own[own > 0].min(initial=np.inf) > capacity:
                barred[own > 0] = 1.0
            elif len(added) + 1 < room and max(capacity, own.max()) <= MAX_MAGNITUDE:
                added.append((own, capacity))
    if barred.any() and room:
        added.append((barred, 0.0))
    if not added:
        return knapsack
    all_weights = np.column_stack([weights, *(own for own, _ in added)]).tolist()
    plain = list(map(Item, profits.tolist(), all_weights))
    return replace(
        knapsack,
        capacities=np.append(knapsack.capacities, [capacity for _, capacity in added]),
        groups=[plain[starts[group] : starts[group + 1]] for group in range(len(starts) - 1)],
        resource_names=None,
    )

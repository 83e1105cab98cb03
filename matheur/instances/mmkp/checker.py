"""The independent checker: plain NumPy, written from the problem statement. No solver imports this file."""

import numpy as np

from matheur.core.verdict import Verdict
from matheur.instances.mmkp.knapsack import Knapsack, Pick


def check_pick(knapsack: Knapsack, pick: Pick) -> Verdict:
    if len(pick.choice) != len(knapsack.groups):
        return Verdict(None, [f"there are {len(pick.choice)} choices, but {len(knapsack.groups)} groups"])
    pairs = list(zip(knapsack.groups, pick.choice, strict=True))
    if missing := [g for g, (group, item) in enumerate(pairs) if not 0 <= item < len(group)]:
        return Verdict(None, [f"group {knapsack.group_name(g)} has no item {pick.choice[g]}" for g in missing])
    chosen = [group[item] for group, item in pairs]
    used = np.sum([item.weights for item in chosen], axis=0)
    # Sums of whole numbers are exact.
    slack = 1e-9 * knapsack.capacities * (np.array([item.weights for item in chosen]) % 1).any(axis=0)
    violations = [
        f"resource {knapsack.resource_name(k)} is used for {used[k]:.10g}, more than {knapsack.capacities[k]:.10g}"
        for k in np.flatnonzero(used > knapsack.capacities + slack).tolist()
    ]
    return Verdict(float(np.sum([item.profit for item in chosen])), violations)

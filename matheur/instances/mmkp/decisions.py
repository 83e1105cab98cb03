"""The decisions of the knapsack, for users' rules."""

import functools
from collections.abc import Callable, Sequence

from matheur.instances.mmkp.data import Knapsack
from matheur.instances.rules.data import Rule
from matheur.instances.rules.decisions import Axis, Decision, Decisions, at_most_one
from matheur.instances.rules.relations import Key


def _axes(knapsack: Knapsack) -> list[Axis | Callable[[int], Axis]]:
    @functools.cache
    def items_of(group: int) -> Axis:
        items = knapsack.groups[group]
        names = [item.name or str(number) for number, item in enumerate(items)]
        return Axis("item", range(len(items)), names if any(one.name for one in items) else None)

    return [Axis("group", range(len(knapsack.groups)), knapsack.group_names), items_of]


def _implied(knapsack: Knapsack, keys: Sequence[Key]) -> list[Rule]:
    return at_most_one(keys, by=0, of=lambda group: len(knapsack.groups[group]))


_PICK = Decision(
    "pick",
    "group, item",
    "1 if the group contributes this item of its own",
    _axes,
    lambda knapsack, pick: lambda group, item: float(pick.choice[group] == item),
)
DECISIONS = Decisions([_PICK], _implied)

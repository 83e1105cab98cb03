"""The decisions of the intermittent TSP, for users' rules."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from matheur.instances.itsp.data import IntermittentTSP, ToolPath
from matheur.instances.rules.data import Rule
from matheur.instances.rules.decisions import Axis, Decision, Decisions, at_most_one
from matheur.instances.rules.relations import Key


def _moves(instance: IntermittentTSP, path: ToolPath) -> Callable[[int, int], float]:
    nodes = [visit.node for visit in path.visits]
    counts = Counter(itertools.pairwise(nodes + nodes[:1] if instance.closed else nodes))
    return lambda i, j: 0.0 if i == j else float(counts[i, j])


def _implied(instance: IntermittentTSP, keys: Sequence[Key]) -> Iterator[Rule]:
    """A node without work is visited once."""
    yield from (Rule([(key, 1.0)], 0.0, 0.0) for key in keys if key[1] == key[2])
    for end in (0, 1):
        yield from at_most_one((key for key in keys if not instance.processing[key[1 + end]]), end)


_MOVES = Decision(
    "moves",
    "i, j",
    "how often the tool goes from node i straight to another node j",
    lambda instance: [Axis("node", range(instance.n), instance.names)] * 2,
    _moves,
    most=math.inf,
)
DECISIONS = Decisions([_MOVES], _implied)

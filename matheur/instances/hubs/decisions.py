"""The decisions of the hub problems, for users' rules."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from matheur.instances.hubs.data import HubAllocation, Network
from matheur.instances.rules.data import Rule
from matheur.instances.rules.decisions import Axis, Decision, Decisions, at_most_one
from matheur.instances.rules.relations import Key


def _nodes(network: Network) -> Axis:
    return Axis("node", range(network.n), network.names)


def _is_open(network: Network, solution: Any) -> Callable[[int], float]:
    hubs = set(solution.hubs)
    return lambda node: float(node in hubs)


def _is_assigned(network: Network, solution: HubAllocation) -> Callable[[int, int], float]:
    return lambda node, hub: float(solution.allocation[node] == hub)


def _implied(network: Network, keys: Sequence[Key]) -> Iterator[Rule]:
    sites = dict.fromkeys(key[-1] for key in keys)
    others = network.n - len(sites)
    yield Rule([(("open", site), 1.0) for site in sites], network.p - others, network.p)
    assigned = dict.fromkeys(key for key in keys if key[0] == "assign")
    if assigned:
        assigned |= dict.fromkeys(("assign", site, site) for site in sites)
    for key in assigned:
        _, node, hub = key
        yield Rule([(key, 1.0), (("open", hub), -1.0)], 0.0 if node == hub else -math.inf, 0.0)
    yield from at_most_one(assigned, by=0, of=lambda node: network.n)


_OPEN = Decision("open", "k", "1 if node k is a hub", lambda network: [_nodes(network)], _is_open)
_ASSIGN = Decision(
    "assign", "i, k", "1 if node i uses hub k", lambda network: [_nodes(network)] * 2, _is_assigned
)
ALLOCATION_DECISIONS = Decisions([_OPEN, _ASSIGN], _implied)
HUB_SET_DECISIONS = Decisions([_OPEN], _implied)

"""The decisions of electric routing, for users' rules. Their indices are nodes."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.tolerances import proof_limits
from matheur.instances.rules.data import Rule
from matheur.instances.rules.decisions import Axis, Decision, Decisions, at_most_one
from matheur.instances.rules.relations import Key


def _customers(instance: ElectricVRP) -> Axis:
    return Axis("customer", instance.customer_nodes.tolist(), instance.names)


def _depots(instance: ElectricVRP) -> Axis:
    return Axis("depot", instance.depot_nodes.tolist(), instance.names)


def _follows(instance: ElectricVRP, plan: RoutePlan) -> Callable[[int, int], float]:
    customers = set(instance.customer_nodes.tolist())
    visited = ([node for node in route if node in customers] for route in plan.routes)
    pairs = {pair for nodes in visited for pair in itertools.pairwise(nodes)}
    return lambda i, j: float((i, j) in pairs)


def _served(instance: ElectricVRP, plan: RoutePlan) -> Callable[[int, int], float]:
    pairs = {(node, route[0]) for route in plan.routes for node in route}
    return lambda customer, depot: float((customer, depot) in pairs)


def _implied(instance: ElectricVRP, keys: Sequence[Key]) -> Iterator[Rule]:
    served = dict.fromkeys(key for key in keys if key[0] == "served")
    follows = dict.fromkeys(key for key in keys if key[0] == "follows")
    yield from at_most_one(served, by=0, of=lambda customer: len(instance.depots))
    yield from at_most_one(follows, by=0)
    yield from at_most_one(follows, by=1)
    demand = instance.at_nodes("demand")
    capacity = proof_limits(instance).capacity
    with_depot = {key[1] for key in served}
    depots = instance.depot_nodes.tolist()
    for key in follows:
        _, i, j = key
        if i == j or demand[i] + demand[j] > capacity:
            yield Rule([(key, 1.0)], 0.0, 0.0)
            continue
        if ("follows", j, i) in follows:
            yield Rule([(key, 1.0), (("follows", j, i), 1.0)], 0.0, 1.0)
        if i in with_depot and j in with_depot:
            for depot, (one, other) in itertools.product(depots, [(i, j), (j, i)]):
                apart = [(("served", one, depot), 1.0), (("served", other, depot), -1.0)]
                yield Rule([(key, 1.0), *apart], -math.inf, 1.0)


_FOLLOWS = Decision(
    "follows",
    "i, j",
    "1 if customer j is the next customer after customer i on a route",
    lambda instance: [_customers(instance)] * 2,
    _follows,
)
_SERVED = Decision(
    "served",
    "customer, depot",
    "1 if the customer's route starts at the depot",
    lambda instance: [_customers(instance), _depots(instance)],
    _served,
)
DECISIONS = Decisions([_FOLLOWS, _SERVED], _implied)

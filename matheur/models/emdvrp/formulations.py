"""The variants of the flow model (`flows.py`, `rich_flows.py`), and their translation to plans.

flow_model        the non-dominated links and the stated limits
relaxed_model     what HiGHS is given: the same with well-scaled, slightly wider rows. `limit_cuts`
                  then restores the exact limits
unreduced_model   what `formulate` gives: dominated links too, so that constraints may be added
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.schedules import plan_with_charges
from matheur.instances.emdvrp.tolerances import proof_limits
from matheur.models.emdvrp.cuts import limit_cuts
from matheur.models.emdvrp.flows import build_model
from matheur.models.emdvrp.links import Link, Links, distinct, link_variables, links_of_route
from matheur.models.emdvrp.rich_flows import build_rich_model
from matheur.models.emdvrp.shares import relaxed_shares, stated_shares
from matheur.models.emdvrp.unreduced import unreduced_links
from matheur.models.formulation import Assignments, Formulation, Model, ValueOf

# A model around a plan has all links among this many customers.
_FREE_CUSTOMERS = 25
# A link stands in for another whose first and last legs are up to this many times shorter. This
# only chooses a start, so no proof rests on it.
_SAME_LEG = 1 + 1e-9
# For the size estimate: the most links with stops between two nodes, and the entries of a link
# apart from those for each depot.
_LINKS_WITH_STOPS = 8
_ENTRIES_PER_LINK = 14
_ENTRIES_PER_RICH_LINK = 22
_DOC = "use[i, j, a] is 1 if a vehicle drives from node i to node j by the stations links[a].stops."


def flow_model(instance: ElectricVRP) -> Model:
    return _stated_model(instance, _non_dominated_links(instance, instance.customer_nodes.tolist()))


def relaxed_model(instance: ElectricVRP) -> Model:
    links = _non_dominated_links(instance, instance.customer_nodes.tolist())
    if instance.is_rich:
        return build_rich_model(instance, links, is_relaxed=True)
    return build_model(instance, links, relaxed_shares(instance, links))


def unreduced_model(instance: ElectricVRP) -> Model:
    links = []
    caps: dict[str, None] = {}
    for kind in range(len(instance.fleet)):
        pairs = _pairs(instance, instance.customer_nodes.tolist(), kind)
        own, own_caps = unreduced_links(instance, pairs, kind)
        links += own
        caps |= dict.fromkeys(own_caps)
    model = _stated_model(instance, links)
    model.matheur_caps = tuple(caps)
    model.doc = " ".join([_DOC, *(f"Cap: {cap}." for cap in caps)])
    return model


def _stated_model(instance: ElectricVRP, links: list[Link]) -> Model:
    if instance.is_rich:
        return build_rich_model(instance, links, is_relaxed=False)
    return build_model(instance, links, stated_shares(instance))


def _restricted_model(instance: ElectricVRP, plan: RoutePlan, free: list[int]) -> Model:
    """The links of a plan, and others only among the depots and the `free` customers."""
    links = distinct([*_links_of(instance, plan), *_non_dominated_links(instance, free)])
    return _stated_model(instance, links)


def _around(instance: ElectricVRP, plan: RoutePlan, rng: np.random.Generator) -> Formulation:
    """A restricted model in which the customers nearest to a random one are free."""
    customers = instance.customer_nodes
    nearest = np.argsort(instance.legs[rng.choice(customers), customers])[:_FREE_CUSTOMERS]
    build = partial(_restricted_model, plan=plan, free=customers[np.sort(nearest)].tolist())
    nonzeros = partial(_nonzeros, customers=_FREE_CUSTOMERS)
    return Formulation(build, _encode, _decode, nonzeros, exact=False)


def _pairs(instance: ElectricVRP, customers: list[int], kind: int) -> list[tuple[int, int]]:
    """The ordered pairs of a type's depots and these customers, but for those of two depots."""
    vehicle = instance.fleet[kind]
    depots = [node for node in instance.depot_nodes.tolist() if vehicle.depot in (None, node)]
    pairs = itertools.permutations(depots + customers, 2)
    pairs_with_customers = [(i, j) for i, j in pairs if not (i in depots and j in depots)]
    if not instance.is_rich:
        return pairs_with_customers
    limits = proof_limits(instance, vehicle)
    earliest_end = instance.windows[0] + instance.service
    return [
        (i, j)
        for i, j in pairs_with_customers
        if instance.demand[i] + instance.demand[j] <= limits.capacity
        and earliest_end[i] <= limits.due[j]
    ]


def _non_dominated_links(instance: ElectricVRP, customers: list[int]) -> list[Link]:
    links = []
    for kind in range(len(instance.fleet)):
        finder = Links(instance, kind=kind)
        links += [
            link for pair in _pairs(instance, customers, kind) for link in finder.between(*pair)
        ]
    return distinct(links)


def _links_of(instance: ElectricVRP, plan: RoutePlan) -> Iterable[Link]:
    for route, kind in plan.typed_routes():
        yield from links_of_route(instance, route, kind)


def _encode(instance: ElectricVRP, model: Model, plan: RoutePlan) -> Assignments:
    """Each link of the plan; or, if the model lacks it, the shortest that can stand in for it."""
    options = defaultdict(list)
    for link, use in link_variables(model):
        options[link.ends, link.kind].append((link, use))
    for taken in _links_of(instance, plan):
        own = options[taken.ends, taken.kind]
        if fitting := [(link, use) for link, use in own if _can_replace(link, taken)]:
            _, use = min(fitting, key=lambda pair: (pair[0].stops != taken.stops, pair[0].length))
            yield use, 1
    for depot in {route[0] for route in plan.routes if len(route) > 2}:
        if instance.is_rich and depot in model.open:
            yield model.open[depot], 1


def _can_replace(link: Link, taken: Link) -> bool:
    """Whether the battery lasts as well before and after `link` as it does with `taken`."""
    return (
        bool(link.stops) == bool(taken.stops)
        and link.first <= taken.first * _SAME_LEG
        and link.last <= taken.last * _SAME_LEG
    )


def _decode(instance: ElectricVRP, model: Model, value_of: ValueOf) -> RoutePlan:
    used = [link for link, use in link_variables(model) if value_of(use) > 0.5]
    leaving = {link.tail: link for link in used if link.tail in model.customers}
    first_links = [link for link in used if link.tail not in leaving]
    routes = []
    for first in first_links:
        route = list(first.nodes)
        while route[-1] in leaving:
            route += leaving[route[-1]].nodes[1:]
        # A depot may be a station too, where a stop on leaving or on returning is of no use.
        inner = route[1:-1]
        inner = inner[inner[0] == route[0] : len(inner) - (inner[-1] == route[-1])]
        routes.append([route[0], *inner, route[-1]])
    return plan_with_charges(instance, routes, [link.kind for link in first_links])


def _nonzeros(instance: ElectricVRP, customers: int) -> float:
    links_per_pair = 1
    if instance.range < np.inf:
        links_per_pair += min(len(instance.stations), _LINKS_WITH_STOPS)
    depots = len(instance.depots)
    entries = (_ENTRIES_PER_RICH_LINK if instance.is_rich else _ENTRIES_PER_LINK) + 2 * depots
    return (customers + depots) ** 2 * links_per_pair * len(instance.fleet) * entries


_REDUCED = Formulation(
    flow_model, _encode, _decode, lambda instance: _nonzeros(instance, len(instance.customers))
)
FORMULATIONS = {
    "strong": replace(
        _REDUCED,
        build_relaxed=relaxed_model,
        cuts=limit_cuts,
        around=_around,
        unreduced=replace(_REDUCED, build=unreduced_model),
    )
}

"""Lazy constraints, for a plan of the relaxed model that passes a limit by a hair.

Each tests exact sums against the accepted limits, as the checker does, so it cuts off no feasible
plan. Their coefficients are all 1, so the solver's tolerance cannot undo them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from matheur.heuristics.emdvrp.segments import Vehicle, can_drive, hours_of, vehicle_table
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.tolerances import Limits, accepted_limits, proof_limits
from matheur.models.emdvrp.links import Link, link_variables, links_of_route
from matheur.models.formulation import Assignments, Model, Variable

# Terms, and a lower limit on their sum.
Cut = tuple[Assignments, float]


def limit_cuts(instance: ElectricVRP, model: Model, plan: RoutePlan) -> Iterator[Cut]:
    """The capacity, infeasible-path and cover inequalities that a plan violates."""
    limits = accepted_limits(instance)
    demand = instance.at_nodes("demand")
    variables = link_variables(model)
    supplied: dict[int, list[int]] = {depot.node: [] for depot in instance.depots}
    for route, kind in plan.typed_routes():
        served = {node for node in route if node in model.customers}
        supplied[route[0]] += [node for node in served if demand[node] > 0]
        if math.fsum(demand[node] for node in served) > limits.capacity:
            # These customers need two routes, so they do not lie on one path.
            inside = [use for link, use in variables if served.issuperset(link.ends)]
            yield _at_most(inside, len(served) - 2)
        links = list(links_of_route(instance, route, kind))
        if instance.is_rich and links and not _is_feasible(instance, route, kind):
            taken = {(link.nodes, kind) for link in links}
            barred = [use for link, use in variables if (link.nodes, link.kind) in taken]
            yield _at_most(barred, len(links) - 1)
        elif links and not instance.is_rich:
            yield from _infeasible_path_cut(instance, limits, links, variables)
    for depot, customers in supplied.items():
        if math.fsum(demand[customers]) > limits.depot_capacity[depot]:
            yield _at_most([model.home[node, depot] for node in customers], len(customers) - 1)


def _is_feasible(instance: ElectricVRP, route: Sequence[int], kind: int) -> bool:
    """A clock is no exact sum, so times and energy are tested against the proof limits."""
    vehicle = instance.fleet[kind]
    if math.fsum(instance.demand[list(route)]) > accepted_limits(instance, vehicle).capacity:
        return False
    hours = hours_of(instance, proof_limits(instance, vehicle))
    limits = Vehicle(*vehicle_table(instance, proof_limits)[kind])
    nodes = np.array(route, np.int32)
    return can_drive(hours, instance.times, instance.legs, nodes, len(route) - 2, limits)


def _infeasible_path_cut(
    instance: ElectricVRP, limits: Limits, links: list[Link], variables: list[tuple[Link, Variable]]
) -> Iterator[Cut]:
    """The cut that forbids a route, if it passes its battery or its duration."""
    # A route that is too long even without charging is so by any longer links too.
    bars_longer_links = _duration(instance, links, energy=0.0) > limits.duration
    if not bars_longer_links and _can_be_driven(instance, limits, links):
        return
    taken = {link.ends: link for link in links}
    barred = []
    for link, use in variables:
        own = taken.get(link.ends)
        if own and (link.stops == own.stops or (bars_longer_links and link.length > own.length)):
            barred.append(use)
    yield _at_most(barred, len(links) - 1)


def _at_most(variables: list[Variable], count: int) -> Cut:
    return [(variable, -1.0) for variable in variables], -float(count)


def _can_be_driven(instance: ElectricVRP, limits: Limits, links: Sequence[Link]) -> bool:
    """Whether a route keeps to its battery and its duration."""
    # The legs from each charge to the next.
    stretches: list[list[float]] = [[]]
    for link in links:
        first, *others = _legs(instance, link)
        stretches[-1].append(first)
        stretches += [[leg] for leg in others]
    if max(map(math.fsum, stretches)) > limits.reach:
        return False
    legs = [leg for stretch in stretches for leg in stretch]
    if instance.battery is None or len(stretches) == 1:
        energy = 0.0
    elif instance.recharge == "full":
        energy = instance.consumption * math.fsum(legs[: -len(stretches[-1])])
    else:
        energy = max(0.0, instance.consumption * math.fsum(legs) - instance.battery)
    return _duration(instance, links, energy) <= limits.duration


def _duration(instance: ElectricVRP, links: Sequence[Link], energy: float) -> float:
    legs = [leg for link in links for leg in _legs(instance, link)]
    service = instance.at_nodes("service")[[link.head for link in links]]
    return math.fsum([*legs, *service, instance.charge_time * energy])


def _legs(instance: ElectricVRP, link: Link) -> list[float]:
    return instance.legs[link.nodes[:-1], link.nodes[1:]].tolist()

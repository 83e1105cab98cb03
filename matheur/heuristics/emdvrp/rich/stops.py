"""The best charging stops for a fixed order of customers, under time windows.

This is a labelling algorithm along the route. A label is a way from the depot: its detours so far,
and its segment. Each leg is driven directly, or by a chain of stations. A budget on the detours
rules out most stations, so a small one is tried first.

Stations are not used as short cuts where no energy is needed.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.rich.state import Network
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    FORWARD,
    NEVER,
    SEGMENT_SIZE,
    Segment,
    Vehicle,
    at_depot,
    dominates,
    fits,
    is_hopeless,
    segment_in,
    store,
    visit,
)
from matheur.heuristics.emdvrp.sites import Sites
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.references import by_reference

_MOST_LABELS = 20_000
# The columns of `Labels.links`: a label's node, the label before, and the next at the same node.
_NODE, _PARENT, _NEXT = range(3)
_NONE = -1
# The first budget, as a share of the range, and the factor from one to the next.
_FIRST_BUDGET = 0.1
_BUDGET_GROWTH = 3


class Labels(NamedTuple):
    """Room for one thread's labels."""

    cost: Floats  # The detours and the stops' penalties; HUGE once the label is dominated.
    segments: Floats
    links: Ints
    first: Ints  # By node: its first label on the present leg.
    latest: Floats  # By place: the latest arrival if nothing needs charging.
    order: Ints  # The depot and the customers.
    route: Ints  # The answer, with its stations.


def new_labels(num_nodes: int, width: int) -> Labels:
    return Labels(
        cost=np.zeros(_MOST_LABELS),
        segments=np.zeros((_MOST_LABELS, SEGMENT_SIZE)),
        links=np.zeros((_MOST_LABELS, 3), np.int64),
        first=np.full(num_nodes, _NONE),
        latest=np.zeros(width + 2),
        order=np.zeros(width + 2, np.int32),
        route=np.zeros(width, np.int32),
    )


@kernel_no_alloc
def best_stops(
    sites: Sites,
    network: Network,
    labels: Labels,
    nodes: Ints,
    size: int,
    vehicle: Vehicle,
    stop_penalty: float,
    budget: float,
) -> tuple[float, int]:
    """Choose anew the stops of a route, into `labels.route`.

    Returns the cost of its distance and its stops, and its size; HUGE if that is not below
    `budget`.
    """
    sites = by_reference(sites)
    network = by_reference(network)
    labels = by_reference(labels)
    order, legs = labels.order, sites.out
    order[0] = nodes[0]
    count = 0
    for place in range(1, size + 1):
        if sites.is_customer[nodes[place]]:
            count += 1
            order[count] = nodes[place]
    order[count + 1] = nodes[0]

    on_fuel = Vehicle(vehicle.capacity, NEVER, 0.0, vehicle.duration, 0.0, 0.0)
    rest = at_depot(network.hours, BACKWARD, order[0])
    length = 0.0
    for place in range(count, -1, -1):
        tail, head = order[place], order[place + 1]
        length += legs[tail, head]
        labels.latest[place + 1] = -rest.time
        if place > 0:
            window = network.hours.windows[BACKWARD, tail]
            rest = visit(rest, network.times[tail, head], 0.0, window, on_fuel)
    plain = vehicle.distance_cost * length
    start = at_depot(network.hours, FORWARD, order[0])
    if plain >= budget or not fits(start, network.times[order[0], order[1]], 0.0, rest, on_fuel):
        return HUGE, 0
    if length <= vehicle.reach:
        for place in range(count + 1):
            labels.route[place] = order[place]
        return plain, count

    allowed = vehicle.distance_cost * _FIRST_BUDGET * vehicle.reach + stop_penalty
    allowed *= length / vehicle.reach
    rules_out_little = 2 * plain + stop_penalty * count
    while True:
        is_last = allowed >= rules_out_little or plain + _BUDGET_GROWTH * allowed > budget
        if is_last:
            allowed = budget - plain
        cost, size = _label_route(sites, network, labels, count, vehicle, stop_penalty, allowed)
        if cost < HUGE or is_last:
            return min(HUGE, plain + cost), size
        allowed *= _BUDGET_GROWTH


@kernel_helper
def _label_route(
    sites: Sites,
    network: Network,
    labels: Labels,
    count: int,
    vehicle: Vehicle,
    stop_penalty: float,
    budget: float,
) -> tuple[float, int]:
    """The cost of the best stops below `budget`, or HUGE, and the size of their route."""
    legs, times, windows = sites.out, network.times, network.hours.windows
    links = labels.links
    home = at_depot(network.hours, BACKWARD, labels.order[0])
    labels.cost[0] = 0.0
    links[0, _NODE] = labels.order[0]
    store(labels.segments[0], at_depot(network.hours, FORWARD, labels.order[0]))
    best = _NONE
    # The labels from `low` on are those of the leg before, and from `high` on those of this one.
    low, high, end = 0, 1, 1
    for leg in range(count + 1):
        tail, head = np.int64(labels.order[leg]), np.int64(labels.order[leg + 1])
        latest = labels.latest[leg + 1]
        label = low - 1
        while label + 1 < end and end + len(network.stations) + 1 < _MOST_LABELS:
            label += 1
            node = links[label, _NODE]
            is_spent = node != tail if label < high else sites.is_customer[node]
            if is_spent or labels.cost[label] >= budget:
                continue
            segment = segment_in(labels.segments[label])
            # A label's cost includes its way on to the head of the leg.
            if leg == count:
                if fits(segment, times[node, head], legs[node, head], home, vehicle):
                    budget = labels.cost[label]
                    best = label
                    continue
            elif segment.time + times[node, head] <= latest:
                window = windows[FORWARD, head]
                new = visit(segment, times[node, head], legs[node, head], window, vehicle)
                end = _add(labels, end, label, head, labels.cost[label], new, vehicle)

            parent = links[label, _PARENT]
            for station in network.stations:
                detour = legs[node, station] + sites.into[head, station] - legs[node, head]
                cost = labels.cost[label] + vehicle.distance_cost * detour + stop_penalty
                if cost >= budget or station == node:
                    continue
                # A chain pays only towards a station that was out of reach before.
                if label >= high:
                    before = segment_in(labels.segments[parent])
                    if before.used + legs[links[parent, _NODE], station] <= vehicle.reach:
                        continue
                window = windows[FORWARD, station]
                new = visit(segment, times[node, station], legs[node, station], window, vehicle)
                if new.time + times[station, head] <= latest:
                    end = _add(labels, end, label, station, cost, new, vehicle)
        for label in range(high, end):
            labels.first[links[label, _NODE]] = _NONE
        low, high = high, end

    size = 0
    label = best
    while label > 0:
        size += 1
        label = links[label, _PARENT]
    if best == _NONE or size + 2 > len(labels.route):
        return HUGE, 0
    for place in range(size, -1, -1):
        labels.route[place] = links[best, _NODE]
        best = links[best, _PARENT]
    return budget, size


@kernel_helper
def _add(
    labels: Labels, end: int, parent: int, node: int, cost: float, new: Segment, vehicle: Vehicle
) -> int:
    """Add a label, unless it is infeasible or dominated. Returns the new number of labels."""
    if is_hopeless(new, vehicle):
        return end
    other = labels.first[node]
    while other != _NONE:
        old = segment_in(labels.segments[other])
        if labels.cost[other] <= cost and dominates(old, new, vehicle):
            return end
        if cost <= labels.cost[other] and dominates(new, old, vehicle):
            labels.cost[other] = HUGE
        other = labels.links[other, _NEXT]
    labels.cost[end] = cost
    store(labels.segments[end], new)
    labels.links[end, _NODE] = node
    labels.links[end, _PARENT] = parent
    labels.links[end, _NEXT] = labels.first[node]
    labels.first[node] = end
    return end + 1

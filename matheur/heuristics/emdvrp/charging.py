"""The best charging stops for a fixed order of customers, by a labelling algorithm of our own.

Any leg of the *plain* route, that without stations, may be replaced by a way through a chain of
stations. A label is a way to leave the last station of a chain with a full battery. It has a cost
(the detours and the penalties of the stops so far) and an `origin`: the point of the plain route
at which a vehicle would have had to be full to hold the same energy. The label reaches as far as
its origin plus the range, so labels need no update along the route.

A label dominates one that costs no less and whose origin is no later. The others form a short
list in which cost and origin both rise, and the cheapest that reaches a station is the first.

The duration is tested on complete routes only. Stations are not used as short cuts where no energy
is needed, which loses nothing if distances obey the triangle inequality.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from matheur.core.arrays import Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import search_limits
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.references import by_reference

# The columns of `Labels.values`.
COST, DETOUR, ORIGIN = range(3)
# The columns of `Labels.links`: the label before, the leg that is replaced, the first and the last
# station of the chain, and the number of stops so far.
PARENT, LEG, FIRST, LAST, STOPS = range(5)
# Two labels have fixed rows: leaving the depot, and the best that reaches the end of the route.
START, COMPLETE = range(2)

_MOST_LABELS = 20_000
_TIE_BREAK = 1e-12
# A small budget rules out most stations at once, and is mostly enough. The first allows detours of
# this share of the range, and each further one is this many times the last.
_FIRST_BUDGET = 0.05
_BUDGET_GROWTH = 5


class Chargers(NamedTuple):
    """The stations, numbered by their place in the instance's list, and the rules of charging."""

    to: Floats  # to[node, station]
    back: Floats  # back[node, station] is the leg from the station to the node.
    chain: Floats  # chain[a, b] is the shortest way between stations, in legs within range.
    hops: Ints  # Its number of legs.
    previous: Ints  # The station before b on it; negative if b is a.
    reach: float  # The range of a full battery.
    time_per_distance: float  # The time to charge for a unit of distance.
    full_recharge: bool
    max_duration: float


class Labels(NamedTuple):
    """Room for one thread's labels."""

    values: Floats
    links: Ints
    front: Ints  # front[low:high] are the labels that are neither dominated nor out of energy.
    arrival_cost: Floats  # By station: the least cost of getting there from the present leg.
    arrival_label: Ints  # The label that does it.


def chargers_of(instance: ElectricVRP) -> Chargers:
    stations = list(instance.stations)
    limits = search_limits(instance)
    reach = min(HUGE, limits.reach)
    among = instance.legs[np.ix_(stations, stations)]
    chain, previous, hops = _shortest_chains(np.where(among <= reach, among, np.inf))
    return Chargers(
        to=np.array(instance.legs[:, stations], order="C"),
        back=np.array(instance.legs[stations].T, order="C"),
        chain=np.array(np.minimum(chain, HUGE), order="C"),
        hops=hops,
        previous=np.array(previous, order="C"),
        reach=reach,
        time_per_distance=instance.charge_time * instance.consumption,
        full_recharge=instance.recharge == "full",
        max_duration=min(HUGE, limits.duration),
    )


def _shortest_chains(legs: Floats) -> tuple[Floats, Ints, Ints]:
    """For each pair of stations the length, the station before the last, and the number of legs."""
    hops = np.zeros(legs.shape, np.int64)
    if not len(legs):
        return legs, np.zeros(legs.shape, np.int32), hops
    # A concave function of each leg makes the way with fewer stops win a tie, at any scale.
    weights = legs * (1 - _TIE_BREAK * np.log(np.clip(legs, 1 / HUGE, HUGE)))
    graph = csgraph_from_dense(weights, null_value=np.inf)
    weights, previous = shortest_path(graph, return_predecessors=True)

    # Walk back along all paths at once, and add up their true legs.
    chain = np.where(np.isfinite(weights), 0.0, np.inf)
    starts = np.arange(len(legs))[:, None]
    at = np.broadcast_to(starts.T, legs.shape)
    while (has_leg := previous[starts, at] >= 0).any():
        before = np.where(has_leg, previous[starts, at], at)
        chain += legs[before, at]
        hops += has_leg
        at = before
    return chain, previous, hops


def new_labels(instance: ElectricVRP) -> Labels:
    num_stations = len(instance.stations)
    return Labels(
        values=np.zeros((_MOST_LABELS, 3)),
        links=np.zeros((_MOST_LABELS, 5), np.int64),
        front=np.zeros(_MOST_LABELS, np.int64),
        arrival_cost=np.zeros(num_stations),
        arrival_label=np.zeros(num_stations, np.int64),
    )


def traced_stops(chargers: Chargers, labels: Labels) -> Iterator[tuple[int, int]]:
    """The leg and the station of each stop that `charging_cost` has just found, last stop first."""
    label = COMPLETE
    while label != START:
        label, leg, first, station, _ = labels.links[label].tolist()
        while station >= 0:
            yield leg, station
            station = chargers.previous[first, station]


@kernel_no_alloc
def charging_cost(
    chargers: Chargers,
    labels: Labels,
    nodes: Ints,
    legs: Floats,
    num_legs: int,
    service: float,
    stop_penalty: float,
    budget: float,
) -> float:
    """The detours and penalties of a route's best stops; HUGE if that is not below `budget`.

    The label COMPLETE then holds the detours and the number of stops.
    """
    chargers = by_reference(chargers)
    labels = by_reference(labels)
    length = 0.0
    for leg in range(num_legs):
        length += legs[leg]
    labels.values[COMPLETE, DETOUR] = 0.0
    labels.links[COMPLETE, STOPS] = 0
    if length <= chargers.reach:
        return 0.0 if budget > 0 else HUGE

    allowed = _FIRST_BUDGET * chargers.reach + stop_penalty * length / chargers.reach
    rules_out_little = 2 * length + stop_penalty * num_legs
    while True:
        if allowed > rules_out_little or allowed > budget:
            allowed = budget
        cost = _label_route(
            chargers, labels, nodes, legs, num_legs, length, service, stop_penalty, allowed
        )
        if cost < allowed:
            return cost
        if allowed >= budget:
            return HUGE
        allowed *= _BUDGET_GROWTH


@kernel_helper
def _label_route(
    chargers: Chargers,
    labels: Labels,
    nodes: Ints,
    legs: Floats,
    num_legs: int,
    length: float,
    service: float,
    stop_penalty: float,
    budget: float,
) -> float:
    """The cost of the best complete label, or `budget` if none costs less."""
    values, links = labels.values, labels.links
    front = labels.front
    reach = chargers.reach
    front[0] = START
    low, high = 0, 1
    num_labels = COMPLETE + 1
    along = 0.0  # The plain distance up to the present leg.
    for leg in range(num_legs):
        while low < high and along - values[front[low], ORIGIN] > reach:
            low += 1
        if low == high or num_labels + 2 * len(labels.arrival_label) >= len(front):
            break
        to = chargers.to[nodes[leg]]
        back = chargers.back[nodes[leg + 1]]
        # Even from the cheapest label, a longer way by a station passes the budget.
        longest_way = budget - values[front[low], COST] - stop_penalty + legs[leg]
        first_new = num_labels
        has_arrivals = False

        for last in range(len(to)):
            if to[last] + back[last] >= longest_way or back[last] > reach:
                continue
            parent = _cheapest_from(labels, low, high, along + to[last] - reach)
            first = last
            way = to[last]
            stops = 1
            # A chain can pay only where the cheapest label does not reach the station directly.
            if parent != front[low]:
                if not has_arrivals:
                    _find_arrivals(labels, to, low, high, along - reach)
                    has_arrivals = True
                first = _best_chain_start(chargers, labels, last, stop_penalty)
                if first < 0:
                    continue
                parent = labels.arrival_label[first]
                way = to[first] + chargers.chain[first, last]
                stops = 1 + chargers.hops[first, last]

            detour = way + back[last] - legs[leg]
            cost = values[parent, COST] + detour + stop_penalty * stops
            if cost >= budget:
                continue
            detour += values[parent, DETOUR]
            origin = along + legs[leg] - back[last]
            if length - origin > reach:
                label = num_labels
                num_labels += 1
            else:
                # Full charges put back all that was driven before the last stop, and partial
                # ones all but one battery.
                charged = detour + (origin if chargers.full_recharge else length - reach)
                duration = length + detour + service + chargers.time_per_distance * charged
                if duration > chargers.max_duration:
                    continue
                label = COMPLETE
                budget = cost
            values[label, COST] = cost
            values[label, DETOUR] = detour
            values[label, ORIGIN] = origin
            links[label, PARENT] = parent
            links[label, LEG] = leg
            links[label, FIRST] = first
            links[label, LAST] = last
            links[label, STOPS] = links[parent, STOPS] + stops

        for label in range(first_new, num_labels):
            high = _add_to_front(labels, low, high, label)
        along += legs[leg]
    return budget


@kernel_helper
def _cheapest_from(labels: Labels, low: int, high: int, origin: float) -> int:
    """The cheapest label of the front whose origin is at least `origin`, or −1."""
    for place in range(low, high):
        if labels.values[labels.front[place], ORIGIN] >= origin:
            return labels.front[place]
    return -1


@kernel_helper
def _find_arrivals(labels: Labels, to: Floats, low: int, high: int, origin: float) -> None:
    """Note the cheapest way to each station. A label from `origin` just reaches the leg's start."""
    for station in range(len(to)):
        label = _cheapest_from(labels, low, high, origin + to[station])
        labels.arrival_label[station] = label
        if label >= 0:
            labels.arrival_cost[station] = labels.values[label, COST] + to[station]
        else:
            labels.arrival_cost[station] = HUGE


@kernel_helper
def _best_chain_start(chargers: Chargers, labels: Labels, last: int, stop_penalty: float) -> int:
    """The first station of the cheapest chain that ends at `last`, or −1."""
    best = -1
    least = HUGE / 2
    for first in range(len(labels.arrival_cost)):
        cost = labels.arrival_cost[first] + chargers.chain[first, last]
        cost += stop_penalty * chargers.hops[first, last]
        if cost < least:
            best = first
            least = cost
    return best


@kernel_helper
def _add_to_front(labels: Labels, low: int, high: int, label: int) -> int:
    """Put a label in place of those it dominates, unless it is dominated. Returns the new end."""
    values, front = labels.values, labels.front
    place = low
    while place < high and values[front[place], COST] <= values[label, COST]:
        place += 1
    if place > low and values[front[place - 1], ORIGIN] >= values[label, ORIGIN]:
        return high
    survivor = place
    while survivor < high and values[front[survivor], ORIGIN] <= values[label, ORIGIN]:
        survivor += 1

    # The survivors move up by one, or down over the dominated labels.
    shift = place + 1 - survivor
    if shift > 0:
        for source in range(high - 1, place - 1, -1):
            front[source + 1] = front[source]
    elif shift < 0:
        for source in range(survivor, high):
            front[source + shift] = front[source]
    front[place] = label
    return high + shift

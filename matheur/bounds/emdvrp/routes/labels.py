"""Labels: the paths of the pricing problem, and what extending one by an arc does to it.

A label has a reduced cost, a load, a segment (`heuristics/emdvrp/segments.py`), an ng-memory, and a
bit for each subset-row cut that is set while it has visited an odd number of the cut's customers.

The ng-memory holds the customers that a path may not visit next. Each customer has a set of
neighbours, and on a visit the path forgets all but those. A path can thus return to a customer, but
only after a long way round.

Baldacci, Mingozzi and Roberti (2011), New route relaxation and pricing strategies for the vehicle
routing problem, Operations Research 59(5).
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    FORWARD,
    SEGMENT_SIZE,
    Hours,
    Segment,
    Vehicle,
    at_depot,
    fits,
    segment_in,
    store,
    visit,
)
from matheur.search.kernels import kernel_helper, kernel_inline

# Words of bits for the cuts. The sign bit is left alone.
WORDS = 3
BITS = 63
# The columns of `Labels.values`. The segment takes those from SEGMENT on.
COST, LOAD, SEGMENT = range(3)
# The columns of `Labels.links`. The cuts' bits take those from CUTS on.
NODE, PARENT, ARC, MEMORY, CUTS = range(5)
NO_LABEL = DIRECT = -1

_MOST_LABELS = 2_500_000
_MOST_AT_A_NODE = 12_500
_LARGEST_FRONT = 1100


class Graph(NamedTuple):
    """The pricing problem of one depot and type of vehicle.

    The first four arrays are by direction. The arcs out of node i, or into it, are the entries from
    starts[i] up to starts[i + 1].
    """

    starts: Ints
    other_end: Ints
    cost: Floats
    arc: Ints
    chain_of: Ints  # By arc: the row of `chains` with its stations, or DIRECT.
    chains: Ints  # A number of stations, and the stations.
    times: Floats
    legs: Floats
    least_times: Floats  # By any stations.
    hours: Hours
    weight: Floats  # By node: what it adds to the load.
    depot: int
    vehicle: Vehicle
    is_timed: bool
    # The column of `Labels.values` that orders the labels: LOAD, or SEGMENT for the time.
    resource: int
    has_one_resource: bool


class Memories(NamedTuple):
    """What labels remember."""

    neighbours: Ints  # By node. Bit b of a memory at node i stands for neighbours[i, b].
    bit_of: Ints  # The inverse, or −1.
    in_cuts: Ints  # By node and word: the cuts of which it is one of the three customers.
    keeps_cuts: Ints  # Likewise, the cuts whose bit survives a visit.
    penalties: Floats  # By cut: its dual, negated.


class Labels(NamedTuple):
    """Room for the labels of one pass. The last row is for the label being made."""

    values: Floats
    links: Ints
    heap: Ints
    heap_keys: Floats  # The resource and the cost of each.
    # By direction and node: the labels that none dominates, in the order of the resource; that
    # resource; and the least cost of any label up to each.
    settled: Ints
    settled_resource: Floats
    least_cost: Floats
    num_settled: Ints
    # By node: those of them that can still dominate a later label, the cheapest first.
    front: Ints
    front_cost: Floats
    front_memory: Ints
    front_size: Ints
    cutoff: Floats  # By node: a later label that costs as much is dominated, whatever it holds.
    counts: Ints  # The labels, and those on the heap.


def new_labels(num_nodes: int) -> Labels:
    return Labels(
        values=np.zeros((_MOST_LABELS, SEGMENT + SEGMENT_SIZE)),
        links=np.zeros((_MOST_LABELS, CUTS + WORDS), np.int64),
        heap=np.zeros(_MOST_LABELS, np.int64),
        heap_keys=np.zeros((_MOST_LABELS, 2)),
        settled=np.zeros((2, num_nodes, _MOST_AT_A_NODE), np.int32),
        settled_resource=np.zeros((2, num_nodes, _MOST_AT_A_NODE)),
        least_cost=np.zeros((2, num_nodes, _MOST_AT_A_NODE)),
        front=np.zeros((num_nodes, _LARGEST_FRONT), np.int32),
        front_cost=np.zeros((num_nodes, _LARGEST_FRONT)),
        front_memory=np.zeros((num_nodes, _LARGEST_FRONT), np.int32),
        cutoff=np.zeros(num_nodes),
        front_size=np.zeros(num_nodes, np.int64),
        num_settled=np.zeros((2, num_nodes), np.int64),
        counts=np.zeros(2, np.int64),
    )


@kernel_inline
def segment_of(labels: Labels, label: int) -> Segment:
    return segment_in(labels.values[label, SEGMENT:])


@kernel_helper
def start_label(graph: Graph, labels: Labels, direction: int, label: int) -> None:
    """Make `label` the empty path at the depot."""
    labels.values[label, COST] = labels.values[label, LOAD] = 0.0
    store(labels.values[label, SEGMENT:], at_depot(graph.hours, direction, graph.depot))
    for column in range(labels.links.shape[1]):
        labels.links[label, column] = 0
    labels.links[label, NODE] = graph.depot
    labels.links[label, PARENT] = NO_LABEL


@kernel_inline
def remembers(memories: Memories, node: int, memory: int, customer: int) -> bool:
    bit = memories.bit_of[node, customer]
    return bit >= 0 and (memory >> bit) & 1 == 1


@kernel_inline
def carried_over(memories: Memories, node: int, memory: int, other: int) -> int:
    """What is left of a memory at `node` when it comes to `other`, in the bits of that node."""
    kept = 0
    while memory:
        bit = memories.bit_of[other, memories.neighbours[node, trailing_zeros(memory)]]
        if bit >= 0:
            kept |= 1 << bit
        memory &= memory - 1
    return kept


@kernel_inline
def penalty_of(memories: Memories, word: int, bits: int) -> float:
    total = 0.0
    while bits:
        total += memories.penalties[BITS * word + trailing_zeros(bits)]
        bits &= bits - 1
    return total


@kernel_helper
def _through_stations(
    graph: Graph, segment: Segment, node: int, chain: int, direction: int
) -> tuple[Segment, int]:
    """The segment on leaving the last station of a chain, and that station."""
    count = graph.chains[chain, 0]
    for number in range(count):
        station = graph.chains[chain, 1 + number if direction == FORWARD else count - number]
        travel, distance = _leg(graph, node, station, direction)
        window = graph.hours.windows[direction, station]
        segment = visit(segment, travel, distance, window, graph.vehicle)
        node = station
    return segment, node


@kernel_inline
def _leg(graph: Graph, node: int, other: int, direction: int) -> tuple[float, float]:
    tail, head = (node, other) if direction == FORWARD else (other, node)
    return graph.times[tail, head], graph.legs[tail, head]


@kernel_inline
def before_last_leg(
    graph: Graph, segment: Segment, node: int, entry: int, direction: int
) -> tuple[Segment, float, float]:
    """A segment after the stations of an arc, and the time and the distance that remain."""
    chain = graph.chain_of[graph.arc[direction, entry]]
    if chain != DIRECT:
        segment, node = _through_stations(graph, segment, node, chain, direction)
    travel, distance = _leg(graph, node, graph.other_end[direction, entry], direction)
    return segment, travel, distance


@kernel_inline
def extended(graph: Graph, segment: Segment, node: int, entry: int, direction: int) -> Segment:
    """A segment after an arc to a customer."""
    if not graph.is_timed:
        return segment
    segment, travel, distance = before_last_leg(graph, segment, node, entry, direction)
    window = graph.hours.windows[direction, graph.other_end[direction, entry]]
    return visit(segment, travel, distance, window, graph.vehicle)


@kernel_inline
def write_label(
    memories: Memories,
    labels: Labels,
    new: int,
    parent: int,
    arc: int,
    node: int,
    cost: float,
    load: float,
    segment: Segment,
) -> None:
    """Make `new` the path `parent` with one more customer. The cuts add their penalties."""
    links = labels.links
    for word in range(WORDS):
        odd = links[parent, CUTS + word] & memories.keeps_cuts[node, word]
        cost += penalty_of(memories, word, odd & memories.in_cuts[node, word])
        links[new, CUTS + word] = odd ^ memories.in_cuts[node, word]
    # Bit 0 is the node itself.
    links[new, MEMORY] = 1 | carried_over(
        memories, links[parent, NODE], links[parent, MEMORY], node
    )
    links[new, NODE] = node
    links[new, PARENT] = parent
    links[new, ARC] = arc
    labels.values[new, COST] = cost
    labels.values[new, LOAD] = load
    store(labels.values[new, SEGMENT:], segment)


@kernel_helper
def best_completion(
    graph: Graph, memories: Memories, labels: Labels, label: int, entry: int, limit: float
) -> tuple[float, int]:
    """The cheapest route of a forward label, an arc out of it and a settled backward label.

    Returns its reduced cost and that label; or `limit` and NO_LABEL if none costs less.
    """
    values, links = labels.values, labels.links
    node, head = links[label, NODE], graph.other_end[FORWARD, entry]
    cost = values[label, COST] + graph.cost[FORWARD, entry]
    room = graph.vehicle.capacity - values[label, LOAD]
    segment, travel, distance = before_last_leg(
        graph, segment_of(labels, label), node, entry, FORWARD
    )
    most = room if graph.resource == LOAD else -(segment.time + travel)
    low, high = 0, labels.num_settled[BACKWARD, head]
    while low < high:
        middle = (low + high) >> 1
        is_beyond = labels.settled_resource[BACKWARD, head, middle] > most
        high = middle if is_beyond else high
        low = low if is_beyond else middle + 1
    best = NO_LABEL
    memory = -1
    for rank in range(low - 1, -1, -1):
        if cost + labels.least_cost[BACKWARD, head, rank] >= limit:
            break
        if memory < 0:
            memory = carried_over(memories, node, links[label, MEMORY], head)
        other = labels.settled[BACKWARD, head, rank]
        total = cost + values[other, COST]
        if total >= limit or values[other, LOAD] > room or links[other, MEMORY] & memory:
            continue
        if graph.is_timed and not fits(
            segment, travel, distance, segment_of(labels, other), graph.vehicle
        ):
            continue
        for word in range(WORDS):
            both_odd = links[label, CUTS + word] & links[other, CUTS + word]
            total += penalty_of(memories, word, both_odd)
        if total < limit:
            limit = total
            best = int(other)
    return limit, best

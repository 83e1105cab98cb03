"""Listing every route whose reduced cost is within a gap.

Paths grow forwards and visit no customer twice. One is dropped if no backward label completes it
within the gap, or if another with the same customers and the same last one is no dearer, has no
more stops, and has a segment that is no worse. Putting that other in its place keeps a plan
feasible and makes it no dearer, so some best plan consists of listed routes.

Baldacci, Christofides and Mingozzi (2008), An exact algorithm for the vehicle routing problem based
on the set partitioning formulation with additional cuts, Mathematical Programming 115(2).
"""

from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.routes.labelling import DONE, OUT_OF_MEMORY, UNFINISHED
from matheur.bounds.emdvrp.routes.labels import (
    BITS,
    COST,
    LOAD,
    NO_LABEL,
    NODE,
    Graph,
    Labels,
    Memories,
    best_completion,
    extended,
    segment_of,
    start_label,
    write_label,
)
from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.segments import FORWARD, dominates
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.references import by_reference

_SLOTS = 2**20
_HASH_FACTOR = 0x9E3779B97F4A7C1
_SLICE_WORK = 500_000


class Paths(NamedTuple):
    """What enumeration knows beyond `Labels`. Rows are by label, counted from `first`."""

    first: int
    place_of: Ints  # By node: a customer's bit.
    arc_cost: Floats  # By arc, without duals.
    arc_stops: Ints  # By arc; 0 unless stops are limited.
    visited: Ints
    cost: Floats  # HUGE once the label is dominated.
    stops: Ints
    table: Ints  # A hash table of lists, by customers and node.
    next: Ints
    position: Ints  # One number: the label to extend next.


def new_paths(first: int, room: int, place_of: Ints, arc_cost: Floats, arc_stops: Ints) -> Paths:
    return Paths(
        first=first,
        place_of=place_of,
        arc_cost=arc_cost,
        arc_stops=arc_stops,
        visited=np.zeros((room, 1 + place_of.max() // BITS), np.int64),
        cost=np.zeros(room),
        stops=np.zeros(room, np.int64),
        table=np.full(_SLOTS, NO_LABEL),
        next=np.zeros(room, np.int64),
        position=np.array([first]),
    )


@kernel_no_alloc
def enumerate_routes(
    graph: Graph, memories: Memories, labels: Labels, paths: Paths, gap: float
) -> int:
    """Extend paths, for a while. The routes are the new labels at the depot, but for the first.

    All backward labels must be settled. Paths are extended in the order of their numbers of
    customers, so all rivals of one are known by its turn.
    """
    graph = by_reference(graph)
    memories = by_reference(memories)
    labels = by_reference(labels)
    paths = by_reference(paths)
    counts = labels.counts
    if counts[0] == paths.first:
        start_label(graph, labels, FORWARD, counts[0])
        counts[0] += 1
    work = 0
    while paths.position[0] < counts[0]:
        if work > _SLICE_WORK:
            return UNFINISHED
        label = paths.position[0]
        paths.position[0] += 1
        row, node = label - paths.first, labels.links[label, NODE]
        if paths.cost[row] >= HUGE or (node == graph.depot and row > 0):
            continue
        for entry in range(graph.starts[FORWARD, node], graph.starts[FORWARD, node + 1]):
            work += 1
            head, arc = graph.other_end[FORWARD, entry], graph.arc[FORWARD, entry]
            word, bit = paths.place_of[head] // BITS, 1 << (paths.place_of[head] % BITS)
            if head != graph.depot and paths.visited[row, word] & bit:
                continue
            if best_completion(graph, memories, labels, label, entry, gap)[1] == NO_LABEL:
                continue
            new = counts[0]
            new_row = new - paths.first
            if new_row == len(paths.cost):
                return OUT_OF_MEMORY
            segment = segment_of(labels, label)
            for column in range(paths.visited.shape[1]):
                paths.visited[new_row, column] = paths.visited[row, column]
            if head != graph.depot:
                paths.visited[new_row, word] |= bit
                segment = extended(graph, segment, node, entry, FORWARD)
            cost = labels.values[label, COST] + graph.cost[FORWARD, entry]
            load = labels.values[label, LOAD] + graph.weight[head]
            write_label(memories, labels, new, label, arc, head, cost, load, segment)
            paths.cost[new_row] = paths.cost[row] + paths.arc_cost[arc]
            paths.stops[new_row] = paths.stops[row] + paths.arc_stops[arc]
            if _enter(graph, labels, paths, new):
                counts[0] += 1
    return DONE


@kernel_helper
def _enter(graph: Graph, labels: Labels, paths: Paths, label: int) -> bool:
    """Put a label into the table in place of those it dominates. False if it is dominated."""
    row, node = label - paths.first, labels.links[label, NODE]
    key = node
    for word in range(paths.visited.shape[1]):
        key = (key + paths.visited[row, word]) * _HASH_FACTOR
        key ^= key >> 29
    slot = (key * _HASH_FACTOR >> 32) & (_SLOTS - 1)
    is_route = node == graph.depot
    new = segment_of(labels, label)
    other = paths.table[slot]
    while other != NO_LABEL:
        is_rival = labels.links[paths.first + other, NODE] == node and paths.cost[other] < HUGE
        for word in range(paths.visited.shape[1]):
            is_rival = is_rival and paths.visited[other, word] == paths.visited[row, word]
        if is_rival:
            old = segment_of(labels, paths.first + other)
            dearer = paths.cost[row] - paths.cost[other]
            more_stops = paths.stops[row] - paths.stops[other]
            if min(dearer, more_stops) >= 0 and (is_route or dominates(old, new, graph.vehicle)):
                return False
            if max(dearer, more_stops) <= 0 and (is_route or dominates(new, old, graph.vehicle)):
                paths.cost[other] = HUGE
        other = paths.next[other]
    paths.next[row] = paths.table[slot]
    paths.table[slot] = row
    return True

"""The bidirectional labelling algorithm that finds the ng-routes of least reduced cost.

Paths grow from the depot forwards and backwards, in the order of one resource: the time, or the
load. Each direction stops halfway, and the halves are joined by an arc. A label dominates another
at its node if it is no worse in load, segment and memory, and cheaper by all that the cuts may
charge it and not the other.

Righini and Salani (2006), Symmetry helps: bounded bi-directional dynamic programming for the
elementary shortest path problem with resource constraints, Discrete Optimization 3(3).
"""

from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.routes.completion import Completions
from matheur.bounds.emdvrp.routes.labels import (
    COST,
    CUTS,
    LOAD,
    MEMORY,
    NO_LABEL,
    NODE,
    WORDS,
    Graph,
    Labels,
    Memories,
    best_completion,
    extended,
    penalty_of,
    remembers,
    segment_of,
    start_label,
    write_label,
)
from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.segments import (
    BACKWARD,
    FORWARD,
    NEVER,
    SERVICE_TIME,
    Segment,
    dominates,
    is_hopeless,
)
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline, kernel_no_alloc
from matheur.search.references import by_reference

DONE, UNFINISHED, OUT_OF_MEMORY = range(3)
# Arcs and dominance tests in one call: some tens of milliseconds.
_SLICE_WORK = 4_000_000
_WORK_OF_A_COMPLETION = 10


class Pass(NamedTuple):
    """How labels grow in one direction."""

    direction: int
    # Forwards, a label is kept if its resource is at most this. Backwards, if it was before its own
    # node was added.
    halfway: float
    # A label is dropped if it costs this much more than an earlier one at its node. Only HUGE is
    # exact.
    window: float
    completions: Completions
    other_completions: Completions  # By the other resource.


@kernel_no_alloc
def grow(graph: Graph, memories: Memories, labels: Labels, step: Pass, is_first: bool) -> int:
    """Settle labels and extend them, for a while. Call it until it is no longer UNFINISHED."""
    graph = by_reference(graph)
    memories = by_reference(memories)
    labels = by_reference(labels)
    direction, resource = step.direction, graph.resource
    values, links, counts = labels.values, labels.links, labels.counts
    too_dear = step.completions.too_dear
    if is_first:
        for node in range(labels.num_settled.shape[1]):
            labels.num_settled[direction, node] = labels.front_size[node] = 0
            labels.cutoff[node] = HUGE
        start_label(graph, labels, direction, counts[0])
        labels.heap[0] = counts[0]
        counts[0] += 1
        counts[1] = 1

    work = 0
    while counts[1] > 0:
        if work > _SLICE_WORK:
            return UNFINISHED
        label = _pop(labels)
        node = links[label, NODE]
        work += 1 + labels.front_size[node]
        if _is_dominated(graph, memories, labels, label):
            continue
        first, stop = graph.starts[direction, node], graph.starts[direction, node + 1]
        has_room = counts[0] + stop - first + 2 < len(values)
        if not (has_room and _settle(graph, memories, labels, label, step)):
            return OUT_OF_MEMORY

        segment = segment_of(labels, label)
        present = _step_of(step.completions, values[label, resource])
        for entry in range(first, stop):
            other = graph.other_end[direction, entry]
            load = values[label, LOAD] + graph.weight[other]
            if other == graph.depot or load > graph.vehicle.capacity:
                continue
            cost = values[label, COST] + graph.cost[direction, entry]
            if cost >= min(labels.cutoff[other], too_dear[present, other]):
                continue
            if remembers(memories, node, links[label, MEMORY], other):
                continue
            longer = extended(graph, segment, node, entry, direction)
            reached = load if resource == LOAD else longer.time
            if cost >= too_dear[_step_of(step.completions, reached), other]:
                continue
            used = _step_of(step.other_completions, longer.time if resource == LOAD else load)
            if cost >= step.other_completions.too_dear[used, other]:
                continue
            if direction == BACKWARD:
                service = graph.hours.windows[direction, other, SERVICE_TIME]
                reached -= graph.weight[other] if resource == LOAD else service
            if reached > step.halfway or is_hopeless(longer, graph.vehicle):
                continue
            arc = graph.arc[direction, entry]
            write_label(memories, labels, counts[0], label, arc, other, cost, load, longer)
            work += 1 + labels.front_size[other] // 4
            if not _is_dominated(graph, memories, labels, counts[0]):
                _push(labels, counts[0], values[counts[0], resource], values[counts[0], COST])
                counts[0] += 1
        work += stop - first
    return DONE


@kernel_no_alloc
def join(
    graph: Graph,
    memories: Memories,
    labels: Labels,
    step: Pass,
    first: int,
    least: Floats,
    found: Ints,
    by_arc: bool,
) -> int:
    """Complete the forward labels at the nodes from `first` on, for a while. Returns the next node.

    A route that costs less than least[node] replaces it, and its forward label, arc and backward
    label go to found[node]. With `by_arc`, there is such an entry for each arc instead, and any one
    route below the limit will do.
    """
    graph = by_reference(graph)
    memories = by_reference(memories)
    labels = by_reference(labels)
    work = 0
    for node in range(first, labels.num_settled.shape[1]):
        if work > _SLICE_WORK:
            return node
        arcs = graph.starts[FORWARD, node + 1] - graph.starts[FORWARD, node]
        work += _WORK_OF_A_COMPLETION * arcs * labels.num_settled[FORWARD, node]
        _join_at(graph, memories, labels, step, node, least, found, by_arc)
    return labels.num_settled.shape[1]


@kernel_inline
def _join_at(
    graph: Graph,
    memories: Memories,
    labels: Labels,
    step: Pass,
    node: int,
    least: Floats,
    found: Ints,
    by_arc: bool,
) -> None:
    for entry in range(graph.starts[FORWARD, node], graph.starts[FORWARD, node + 1]):
        head, arc = graph.other_end[FORWARD, entry], graph.arc[FORWARD, entry]
        count = labels.num_settled[BACKWARD, head]
        if count == 0:
            continue
        slot = arc if by_arc else node
        rest = graph.cost[FORWARD, entry] + labels.least_cost[BACKWARD, head, count - 1]
        for rank in range(labels.num_settled[FORWARD, node] - 1, -1, -1):
            if labels.least_cost[FORWARD, node, rank] + rest >= least[slot]:
                break
            label = np.int64(labels.settled[FORWARD, node, rank])
            if not by_arc and head != graph.depot:
                # Where the arc does not pass halfway, the route is found at a later one.
                reached = labels.values[label, LOAD] + graph.weight[head]
                if graph.resource != LOAD:
                    reached = extended(graph, segment_of(labels, label), node, entry, FORWARD).time
                if reached < step.halfway and graph.vehicle.reach >= NEVER:
                    break
            cost, other = best_completion(graph, memories, labels, label, entry, least[slot])
            if other != NO_LABEL:
                least[slot] = cost
                found[slot, 0] = label
                found[slot, 1] = arc
                found[slot, 2] = other
                if by_arc:
                    break


@kernel_inline
def _step_of(completions: Completions, resource: float) -> int:
    steps = (resource - completions.origin) * completions.steps_per_unit
    return int(max(0.0, min(steps, len(completions.too_dear) - 1.0)))


@kernel_inline
def _is_dominated(graph: Graph, memories: Memories, labels: Labels, label: int) -> bool:
    node, cost = labels.links[label, NODE], labels.values[label, COST]
    if cost >= labels.cutoff[node]:
        return True
    forgotten = ~labels.links[label, MEMORY]
    for rank in range(labels.front_size[node]):
        if labels.front_cost[node, rank] > cost:
            break
        if labels.front_memory[node, rank] & forgotten == 0 and _is_as_good(
            graph, memories, labels, labels.front[node, rank], label
        ):
            return True
    return False


@kernel_inline
def _is_as_good(graph: Graph, memories: Memories, labels: Labels, one: int, other: int) -> bool:
    """The rest of the test of dominance. The resource that orders the labels is left out of it."""
    values, links = labels.values, labels.links
    if not graph.has_one_resource:
        if graph.resource != LOAD and values[one, LOAD] > values[other, LOAD]:
            return False
        mine, theirs = segment_of(labels, one), segment_of(labels, other)
        if graph.resource != LOAD:
            mine = Segment(theirs.time, *mine[1:])
        if graph.is_timed and not dominates(mine, theirs, graph.vehicle):
            return False
    at_worst = values[one, COST]
    for word in range(WORDS):
        only_mine = links[one, CUTS + word] & ~links[other, CUTS + word]
        at_worst += penalty_of(memories, word, only_mine)
        if at_worst > values[other, COST]:
            return False
    return True


@kernel_inline
def _settle(graph: Graph, memories: Memories, labels: Labels, label: int, step: Pass) -> bool:
    """Put a label among those of its node. False if there is no room.

    All later labels have at least as much of the resource, so in the front it no longer counts.
    """
    node, cost = labels.links[label, NODE], labels.values[label, COST]
    memory = labels.links[label, MEMORY]
    direction = step.direction
    count = labels.num_settled[direction, node]
    if count == labels.settled.shape[2]:
        return False
    labels.num_settled[direction, node] = count + 1
    labels.settled[direction, node, count] = label
    labels.settled_resource[direction, node, count] = labels.values[label, graph.resource]
    least = labels.least_cost[direction, node, count - 1] if count else HUGE
    labels.least_cost[direction, node, count] = min(least, cost)

    front, costs, remembered = (
        labels.front[node],
        labels.front_cost[node],
        labels.front_memory[node],
    )
    size = 0
    for rank in range(min(labels.front_size[node], len(front) - 1)):
        is_outdone = cost <= costs[rank] and memory & ~remembered[rank] == 0
        if not (is_outdone and _is_as_good(graph, memories, labels, label, front[rank])):
            front[size], costs[size], remembered[size] = front[rank], costs[rank], remembered[rank]
            size += 1
    labels.front_size[node] = size + 1
    while size > 0 and costs[size - 1] > cost:
        front[size], costs[size] = front[size - 1], costs[size - 1]
        remembered[size] = remembered[size - 1]
        size -= 1
    front[size], costs[size], remembered[size] = label, cost, memory

    labels.cutoff[node] = min(labels.cutoff[node], cost + step.window)
    if memory == 1 and graph.has_one_resource:
        for word in range(WORDS):
            cost += penalty_of(memories, word, labels.links[label, CUTS + word])
        labels.cutoff[node] = min(labels.cutoff[node], cost)
    return True


@kernel_inline
def _comes_first(resource: float, cost: float, keys: Floats, place: int) -> bool:
    return resource < keys[place, 0] or (resource == keys[place, 0] and cost < keys[place, 1])


@kernel_inline
def _put(labels: Labels, place: int, label: int, resource: float, cost: float) -> None:
    labels.heap[place] = label
    labels.heap_keys[place, 0] = resource
    labels.heap_keys[place, 1] = cost


@kernel_helper
def _push(labels: Labels, label: int, resource: float, cost: float) -> None:
    heap, keys = labels.heap, labels.heap_keys
    place = labels.counts[1]
    labels.counts[1] += 1
    while place > 0 and _comes_first(resource, cost, keys, (place - 1) >> 1):
        parent = (place - 1) >> 1
        _put(labels, place, heap[parent], keys[parent, 0], keys[parent, 1])
        place = parent
    _put(labels, place, label, resource, cost)


@kernel_helper
def _pop(labels: Labels) -> int:
    heap, keys = labels.heap, labels.heap_keys
    labels.counts[1] -= 1
    size = labels.counts[1]
    first, last = heap[0], heap[size]
    resource, cost = keys[size, 0], keys[size, 1]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _comes_first(keys[child + 1, 0], keys[child + 1, 1], keys, child):
            child += 1
        if _comes_first(resource, cost, keys, child):
            break
        _put(labels, place, heap[child], keys[child, 0], keys[child, 1])
        place = child
    _put(labels, place, last, resource, cost)
    return first

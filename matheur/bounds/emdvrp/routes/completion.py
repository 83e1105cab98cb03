"""Completion bounds: the least that the rest of a route can cost, by node and resource.

They come from a relaxation that is quick to solve: paths that follow only the resource which orders
the labels, rounded down to steps, and that may visit a customer again unless they go i → j → i. The
rest of every true route is such a path. Cuts' penalties are left out, which only lowers costs.
"""

from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.routes.labels import LOAD, Graph
from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.segments import BACKWARD, CLOSES, FORWARD, OPENS, SERVICE_TIME
from matheur.search.kernels import HUGE, kernel_inline, kernel_no_alloc

_USUAL_STEPS = 250
_MOST_STEPS = 2000
# Rounding must not carry an amount over the edge of a step, the wrong way.
_NUDGE = 1e-6


class Completions(NamedTuple):
    """For one direction. A label is in no wanted route if it costs too_dear[step, node] or more."""

    too_dear: Floats
    origin: float  # The resource at step 0.
    steps_per_unit: float


class _Table(NamedTuple):
    """By step and node: the two cheapest paths with different predecessors, and the first's."""

    best: Floats
    second: Floats
    predecessor: Ints


def no_completions(num_nodes: int) -> Completions:
    return Completions(np.full((1, num_nodes), HUGE), 0.0, 0.0)


def resource_span(graph: Graph) -> tuple[float, float]:
    """The least and the most of the resource, going forwards."""
    if graph.resource == LOAD:
        return 0.0, graph.vehicle.capacity
    opens, closes = graph.hours.depots[FORWARD, graph.depot, [OPENS, CLOSES]].tolist()
    return opens, closes


def completions(graph: Graph, least_rise: float, limit: float) -> list[Completions]:
    """For both directions, and routes below `limit`. Each customer adds `least_rise` or more."""
    num_nodes = len(graph.weight)
    start, end = resource_span(graph)
    result = [no_completions(num_nodes)] * 2
    if not 0 < end - start < _MOST_STEPS * least_rise or end > (end - start) / _NUDGE:
        return result
    # Whole loads then fall on steps, and lose nothing.
    steps_per_unit = max(1, round(_USUAL_STEPS * least_rise / (end - start))) / least_rise
    if graph.resource == LOAD and not (graph.weight % 1).any() and end < 2 * _USUAL_STEPS:
        steps_per_unit = 1.0
    steps_per_unit *= 1 + 2 * _NUDGE
    span = (end - start) * steps_per_unit
    own = graph.weight if graph.resource == LOAD else graph.hours.windows[FORWARD, :, SERVICE_TIME]
    shared = np.minimum(span + own * steps_per_unit + _NUDGE * span, 4 * _MOST_STEPS)
    origins = (start, 0.0 if graph.resource == LOAD else -end)
    shape = (int(span * (1 + _NUDGE)) + 1, num_nodes)
    known = Completions(np.full(shape, HUGE), origins[BACKWARD], steps_per_unit)
    for direction in (FORWARD, BACKWARD):
        table = _Table(np.full(shape, HUGE), np.full(shape, HUGE), np.zeros(shape, np.int32))
        _fill(graph, 1 - direction, known, table)
        known = Completions(table.second, origins[direction], steps_per_unit)
        _mirror(table.best, shared.astype(np.int64), limit, known.too_dear)
        result[direction] = known
    return result


@kernel_no_alloc
def _fill(graph: Graph, direction: int, known: Completions, table: _Table) -> None:
    """The paths from the depot up to each step, but for those that are `known` to be too dear."""
    best, second, predecessor = table
    starts, other_end = graph.starts[direction], graph.other_end[direction]
    costs, windows = graph.cost[direction], graph.hours.windows[direction]
    scale = known.steps_per_unit * (1 - _NUDGE)
    height, num_nodes = best.shape
    best[0, graph.depot] = second[0, graph.depot] = 0.0
    for step in range(height):
        for node in range(num_nodes):
            least, next_least, before = (
                best[step, node],
                second[step, node],
                predecessor[step, node],
            )
            is_new = step == 0 or least < second[step - 1, node]
            if step > 0:
                _offer(table, step, node, best[step - 1, node], predecessor[step - 1, node])
                _offer(table, step, node, second[step - 1, node], -1)
            if not is_new or (least >= known.too_dear[step, node] and node != graph.depot):
                continue
            least, next_least, before = (
                best[step, node],
                second[step, node],
                predecessor[step, node],
            )
            for entry in range(starts[node], starts[node + 1]):
                other = np.uint64(other_end[entry])
                cost = costs[entry] + (next_least if other == before else least)
                if cost >= min(second[max(0, step - 1), other], known.too_dear[step, other]):
                    continue
                reached = step + graph.weight[other] * scale
                if graph.resource != LOAD:
                    tail, head = (node, other_end[entry])
                    travel = (
                        graph.least_times[tail, head]
                        if direction == FORWARD
                        else graph.least_times[head, tail]
                    )
                    window = windows[other]
                    if (
                        step + travel * scale
                        > (window[CLOSES] - known.origin) * known.steps_per_unit + _NUDGE * height
                    ):
                        continue
                    reached = max(step + travel * scale, (window[OPENS] - known.origin) * scale)
                    reached += window[SERVICE_TIME] * scale
                if reached < height and other != graph.depot:
                    _offer(table, int(reached), other_end[entry], cost, node)


@kernel_inline
def _offer(table: _Table, step: int, node: int, cost: float, before: int) -> None:
    is_other = before != table.predecessor[step, node]
    if cost < table.best[step, node]:
        if is_other:
            table.second[step, node] = table.best[step, node]
        table.best[step, node] = cost
        table.predecessor[step, node] = before
    elif is_other and cost < table.second[step, node]:
        table.second[step, node] = cost


@kernel_no_alloc
def _mirror(best: Floats, shared: Ints, limit: float, too_dear: Floats) -> None:
    """At a node, the steps of the two parts of a route sum to at most `shared`."""
    for step in range(len(best)):
        for node in range(len(shared)):
            too_dear[step, node] = limit - best[min(shared[node] - step, len(best) - 1), node]

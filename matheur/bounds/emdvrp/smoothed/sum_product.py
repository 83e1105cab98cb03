"""The sum Z of exp(−cost[r]) over all q-routes r of a sparse graph, and its gradient.

It comes from the dynamic programme of `shortest.py`, with sums in place of minima and products in
place of sums. The gradient of −log Z is how often a route uses each arc, if routes are drawn with
these weights. That takes one more pass, backwards. No bound rests on anything here.

The weights span far more than a float's range, and logarithms would take most of the time. So a
weight is kept *wide*: in an integer, with 32 bits for the exponent above 32 for the fraction. Such
integers are ordered as their weights are.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from matheur.bounds.emdvrp.smoothed.levels import Levels
from matheur.core.arrays import Floats, Ints
from matheur.search.kernels import kernel_inline, kernel_no_alloc
from matheur.search.references import by_reference

_FRACTION_BITS = 32
# A float has so many more bits of fraction, and this bias in its exponent.
_DROPPED_BITS = 52 - _FRACTION_BITS
_BIAS = 1023 << _FRACTION_BITS
# The wide form of no weight, with room to add one arc's exponent. Smaller weights count as this.
_ZERO = -(2**61)
_LARGEST_EXPONENT = 2**22
# A state with less flow passes none on.
_LEAST_FLOW = 1e-10


class Weights(NamedTuple):
    """Arcs' weights, each a fraction from 1 to 2 times a wide power of 2."""

    fraction: Floats
    power: Ints


def weights_of(cost: Floats) -> Weights:
    exponent = np.clip(-cost / math.log(2), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    whole = np.floor(exponent)
    return Weights(np.exp2(exponent - whole), whole.astype(np.int64) << _FRACTION_BITS)


class SparseGraph(NamedTuple):
    """Each customer has a *slot* for each neighbour, and a last one for the depot.

    A slot stands for the arc in from that neighbour, and for the paths that go on to it.
    """

    starts: Ints  # By customer: its first slot.
    owner: Ints
    neighbour: Ints  # −1 for the depot.
    rise: Ints  # The levels that the arc in adds.
    lowest: Ints  # By customer, as in `Levels`.
    highest: Ints
    height: int  # The number of levels.
    first: Ints
    last: Ints
    # The neighbour's slot for this customer has its entry for level l at source + l · stride, from
    # the level source_low to source_high.
    source: Ints
    stride: Ints
    source_low: Ints
    source_high: Ints
    # By customer: its slot k has its entry for level l at base + l · step + k.
    base: Ints
    step: Ints
    leaving: Ints  # By entry, and wide: the weight of the paths that may go on by that slot.
    flow: Floats  # By entry.
    # Room for a state's slots.
    arriving: Ints
    amounts: Floats


def sparse_graph(levels: Levels, is_edge: sparse.csr_array) -> SparseGraph:
    """`is_edge` is symmetric."""
    count = len(levels.weight)
    with_depot = sparse.hstack([is_edge, np.ones((count, 1))], format="csr")
    with_depot.sort_indices()
    starts = with_depot.indptr.astype(np.int64)
    sizes = np.diff(starts)
    owner = np.repeat(np.arange(count), sizes)
    neighbour = np.where(with_depot.indices == count, -1, with_depot.indices).astype(np.int64)
    rise = levels.weight[owner] + (levels.travel[owner, neighbour] if levels.travel.size else 0)
    if levels.travel.size:
        # Each customer has its own few levels.
        entries = sizes * np.maximum(0, levels.highest - levels.lowest + 1)
        base, step, room = (
            np.cumsum(entries) - entries - levels.lowest * sizes,
            sizes,
            entries.sum(),
        )
    else:
        base, step = starts[:-1].copy(), np.full(count, starts[-1])
        room = starts[-1] * (levels.highest.max() + 1)
    keys = owner * (count + 1) + with_depot.indices
    opposite = np.searchsorted(keys, neighbour * (count + 1) + owner) - starts[neighbour]
    return SparseGraph(
        starts=starts,
        owner=owner,
        neighbour=neighbour,
        rise=rise,
        lowest=levels.lowest,
        highest=levels.highest,
        height=int(levels.highest.max()) + 1,
        first=np.maximum(levels.first, levels.lowest),
        last=levels.last,
        source=base[neighbour] + opposite,
        stride=step[neighbour],
        source_low=levels.lowest[neighbour],
        source_high=levels.highest[neighbour],
        base=base,
        step=step,
        leaving=np.zeros(room, np.int64),
        flow=np.zeros(room, np.float32),
        arriving=np.zeros(sizes.max(), np.int64),
        amounts=np.zeros((2, sizes.max())),
    )


@kernel_inline
def _narrow(wide: int, unit: int) -> float:
    """A wide weight over a wide power of 2, which must not be far below it."""
    return np.int64(max(0, wide - unit + _BIAS) << _DROPPED_BITS).view(np.float64)


@kernel_inline
def _widen(amount: float, unit: int) -> int:
    """The wide form of so many times a wide power of 2."""
    bits = int(np.float64(amount).view(np.int64))
    return max(_ZERO, (bits >> _DROPPED_BITS) - _BIAS + unit)


@kernel_inline
def _unit_of(wide: int) -> int:
    return wide >> _FRACTION_BITS << _FRACTION_BITS


@kernel_inline
def _added(one: int, other: int) -> int:
    unit = _unit_of(max(one, other))
    return _widen(_narrow(one, unit) + _narrow(other, unit), unit)


@kernel_no_alloc
def total_weight(graph: SparseGraph, arcs: Weights, home: Weights) -> int:
    """Z, wide. `arcs` are by slot, and `home` by customer, for its way to the depot."""
    graph = by_reference(graph)
    arriving, amounts, leaving = graph.arriving, graph.amounts[0], graph.leaving
    total = _ZERO
    for level in range(graph.height):
        for node in range(len(graph.lowest)):
            if not graph.lowest[node] <= level <= graph.highest[node]:
                continue
            first = np.uint64(graph.starts[node])
            size = np.uint64(graph.starts[node + 1]) - first
            entry = np.uint64(graph.base[node] + level * graph.step[node])
            top, unit, lesser_unit = _gather(graph, arcs.power, node, level)
            # The paths that go on to the heaviest predecessor are the others, in their own unit.
            heaviest = _narrow(arriving[top], unit) * arcs.fraction[first + top]
            arriving[top] = 2 * _ZERO
            others = 0.0
            for slot in range(size):
                amounts[slot] = _narrow(arriving[slot], lesser_unit) * arcs.fraction[first + slot]
                others += amounts[slot]
            scale = _narrow(lesser_unit, unit)
            everything = heaviest + scale * others
            for slot in range(size):
                leaving[entry + slot] = _widen(everything - scale * amounts[slot], unit)
            leaving[entry + top] = _widen(others, lesser_unit)
            leaving[entry + size - np.uint64(1)] = _widen(everything, unit)
            if level <= graph.last[node]:
                total = _added(
                    total, _widen(everything * home.fraction[node], unit + home.power[node])
                )
    return total


def logarithm(wide: int) -> float:
    fraction = 1 + wide % 2**_FRACTION_BITS / 2**_FRACTION_BITS
    return (wide >> _FRACTION_BITS) * math.log(2) + math.log(fraction)


@kernel_no_alloc
def arc_flows(
    graph: SparseGraph, arcs: Weights, home: Weights, total: int, into: Floats, back: Floats
) -> None:
    """Add each arc's probability to `into`, by slot, and to `back`. Call `total_weight` first."""
    graph = by_reference(graph)
    arriving, ratios = graph.arriving, graph.amounts[1]
    leaving, flow = graph.leaving, graph.flow
    total_unit = _unit_of(total)
    inverse = 1 / _narrow(total, total_unit)
    for level in range(graph.height - 1, -1, -1):
        for node in range(len(graph.lowest)):
            if not graph.lowest[node] <= level <= graph.highest[node]:
                continue
            first = np.uint64(graph.starts[node])
            depot = np.uint64(graph.starts[node + 1] - 1) - first
            entry = np.uint64(graph.base[node] + level * graph.step[node])
            ending = 0.0
            if level <= graph.last[node]:
                ending = _narrow(leaving[entry + depot] + home.power[node], total_unit)
                ending *= home.fraction[node] * inverse
            through = ending
            for slot in range(depot):
                through += flow[entry + slot]
            if through > _LEAST_FLOW:
                back[node] += ending
                top, unit, lesser_unit = _gather(graph, arcs.power, node, level)
                # Each slot's flow for a unit of the weight that may take it.
                turning = 0.0
                if top != depot and flow[entry + top] > 0:
                    turning = flow[entry + top] / _narrow(leaving[entry + top], lesser_unit)
                flow[entry + top] = 0.0
                rest = ending / _narrow(leaving[entry + depot], unit)
                for slot in range(depot):
                    weight = max(0.5, _narrow(leaving[entry + slot], unit))
                    ratios[slot] = flow[entry + slot] / weight
                    rest += ratios[slot]
                ratios[depot] = 0.0
                for slot in range(depot + np.uint64(1)):
                    amount = (rest - ratios[slot]) * _narrow(arriving[slot], unit)
                    if slot != top:
                        amount += turning * _narrow(arriving[slot], lesser_unit)
                    amount *= arcs.fraction[first + slot]
                    if amount > _LEAST_FLOW / 16:
                        into[first + slot] += amount
                        if slot != depot:
                            wide = arriving[slot] - arcs.power[first + slot]
                            _pass_back(graph, node, level, first + slot, wide, amount)
            for slot in range(depot):
                flow[entry + slot] = 0.0


@kernel_inline
def _gather(graph: SparseGraph, power: Ints, node: int, level: int) -> tuple[int, int, int]:
    """Write the weight that arrives by each slot, but for its arc's fraction.

    Returns the heaviest slot, its unit, and the unit of the next.
    """
    first = np.uint64(graph.starts[node])
    depot = np.uint64(graph.starts[node + 1] - 1) - first
    arriving, leaving = graph.arriving, graph.leaving
    rise, source, stride = graph.rise, graph.source, graph.stride
    source_low, source_high = graph.source_low, graph.source_high
    waits = level == graph.lowest[node]
    top: Any = depot
    best = arriving[depot] = power[first + depot] if level == graph.first[node] else _ZERO
    second = _ZERO
    for number in range(depot):
        slot = first + number
        before = level - rise[slot]
        wide = _ZERO
        if waits:
            for earlier in range(source_low[slot], min(before, source_high[slot]) + 1):
                wide = _added(wide, leaving[source[slot] + earlier * stride[slot]])
        elif source_low[slot] <= before <= source_high[slot]:
            wide = leaving[np.uint64(source[slot] + before * stride[slot])]
        wide += power[slot]
        arriving[number] = wide
        top = number if wide > best else top
        second = max(second, min(best, wide))
        best = max(best, wide)
    return top, _unit_of(best), _unit_of(second)


@kernel_inline
def _pass_back(
    graph: SparseGraph, node: int, level: int, slot: int, wide: int, amount: float
) -> None:
    """Give the flow into a slot to the states that it comes from, whose weight is `wide`."""
    before = level - graph.rise[slot]
    if level > graph.lowest[node]:
        graph.flow[graph.source[slot] + before * graph.stride[slot]] += amount
        return
    unit = _unit_of(wide)
    amount /= _narrow(wide, unit)
    for earlier in range(graph.source_low[slot], min(before, graph.source_high[slot]) + 1):
        entry = graph.source[slot] + earlier * graph.stride[slot]
        graph.flow[entry] += amount * _narrow(graph.leaving[entry], unit)

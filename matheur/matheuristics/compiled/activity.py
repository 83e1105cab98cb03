"""The order of branching: the variables that took part in recent conflicts come first (VSIDS)."""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.search.kernels import kernel_inline

OUTSIDE = -1
NEVER = -2
_DECAY = 0.95
_RESCALE_AT = 1e80


class Heap(NamedTuple):
    """A binary heap of variables, with the most active at the top."""

    activity: Floats
    members: Ints
    # Each variable's place among the members; OUTSIDE; or NEVER if it is not branched on.
    place: Ints
    size: Ints
    # What a conflict adds. It grows, so that older conflicts count less.
    increment: Floats


def new_heap(columns: Ints, size: int) -> Heap:
    """A heap of these columns, which come in this order until there are conflicts."""
    activity = np.zeros(size)
    activity[columns] = np.linspace(1.0, 0.0, len(columns))
    place = np.full(size, NEVER)
    place[columns] = np.arange(len(columns))
    return Heap(activity, np.array(columns, dtype=int), place, np.array([len(columns)]), np.ones(1))


@kernel_inline
def push(heap: Heap, column: int) -> None:
    if heap.place[column] == OUTSIDE:
        heap.size[0] += 1
        _sift_up(heap, column, heap.size[0] - 1)


@kernel_inline
def pop(heap: Heap) -> int:
    top = heap.members[0]
    heap.size[0] -= 1
    last = heap.members[heap.size[0]]
    place = 0
    while 2 * place + 1 < heap.size[0]:
        child = 2 * place + 1
        has_sibling = child + 1 < heap.size[0]
        if (
            has_sibling
            and heap.activity[heap.members[child + 1]] > heap.activity[heap.members[child]]
        ):
            child += 1
        if heap.activity[heap.members[child]] <= heap.activity[last]:
            break
        _put(heap, heap.members[child], place)
        place = child
    _put(heap, last, place)
    heap.place[top] = OUTSIDE
    return top


@kernel_inline
def bump(heap: Heap, column: int) -> None:
    heap.activity[column] += heap.increment[0]
    if heap.place[column] >= 0:
        _sift_up(heap, column, heap.place[column])


@kernel_inline
def decay(heap: Heap) -> None:
    heap.increment[0] /= _DECAY
    if heap.increment[0] > _RESCALE_AT:
        for column in range(len(heap.activity)):
            heap.activity[column] /= _RESCALE_AT
        heap.increment[0] /= _RESCALE_AT


@kernel_inline
def _sift_up(heap: Heap, column: int, place: int) -> None:
    while place > 0 and heap.activity[heap.members[(place - 1) >> 1]] < heap.activity[column]:
        _put(heap, heap.members[(place - 1) >> 1], place)
        place = (place - 1) >> 1
    _put(heap, column, place)


@kernel_inline
def _put(heap: Heap, column: int, place: int) -> None:
    heap.members[place] = column
    heap.place[column] = place

"""Growing a set of related variables in the graph of rows and columns."""

from typing import NamedTuple

from matheur.core.arrays import Flags, Floats, Ints
from matheur.matheuristics.compiled.sparse import Sparse, signed
from matheur.search.kernels import kernel_inline, kernel_no_alloc
from matheur.search.rng import Rng, random_index, uniform


class Growth(NamedTuple):
    """What is to be grown, and how."""

    # The columns that count towards `wanted`. The growth passes through the others too.
    counts: Flags
    wanted: int
    # A visit to a row takes at most this many columns, since a long row would flood the set.
    per_row: int
    # A visit to a column takes at most this many rows.
    per_column: int
    # A row gives the columns with the least key × a random factor. One below 0 is never taken, and
    # one of 0 always, beyond `per_row`.
    keys: Floats
    # The rows that may be passed.
    is_open: Flags
    # Whether the next column to visit is drawn at random, or is the earliest reached.
    wanders: bool


@kernel_no_alloc
def grow(
    rows: Sparse,
    columns: Sparse,
    growth: Growth,
    reached: Ints,
    seeds: int,
    is_reached: Flags,
    scratch: Floats,
    rng: Rng,
) -> int:
    """Extend `reached` beyond its first `seeds` columns, and return its new length.

    It ends early if nothing more can be reached, or if that takes too long.
    """
    length = seeds
    missing = growth.wanted
    for place in range(seeds):
        missing -= growth.counts[reached[place]]
    work = 10 * len(rows.value) + 100_000
    visits = idle = 0
    while missing > 0 and work > 0 and idle < 3 * length:
        column = reached[random_index(rng, length) if growth.wanders else visits % length]
        visits += 1
        idle += 1
        first = signed(columns.start[column])
        height = columns.start[column + 1] - first
        offset = random_index(rng, height)
        taken_rows = 0
        work -= 5
        for turn in range(height):
            row = columns.index[first + (offset + turn) % height]
            work -= 1
            if not growth.is_open[row]:
                continue
            work -= rows.start[row + 1] - rows.start[row]
            before = length
            length = _take(rows, row, growth, reached, length, is_reached, scratch, rng)
            for place in range(before, length):
                missing -= growth.counts[reached[place]]
                idle = 0
            taken_rows += length > before
            if missing <= 0 or taken_rows == growth.per_column:
                break
    return length


@kernel_inline
def _take(
    rows: Sparse,
    row: int,
    growth: Growth,
    reached: Ints,
    length: int,
    is_reached: Flags,
    keys: Floats,
    rng: Rng,
) -> int:
    """Append the row's best new columns, by insertion into a short sorted list."""
    for entry in range(rows.start[row], rows.start[row + 1]):
        column = rows.index[entry]
        if growth.keys[column] == 0 and not is_reached[column]:
            is_reached[column] = True
            reached[length] = column
            length += 1
    count = 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        column = rows.index[entry]
        if is_reached[column] or growth.keys[column] < 0:
            continue
        key = growth.keys[column] * uniform(rng)
        if count == growth.per_row and key >= keys[count - 1]:
            continue
        count = min(count + 1, growth.per_row)
        place = count - 1
        while place > 0 and keys[place - 1] > key:
            keys[place] = keys[place - 1]
            reached[length + place] = reached[length + place - 1]
            place -= 1
        keys[place] = key
        reached[length + place] = column
    for place in range(length, length + count):
        is_reached[reached[place]] = True
    return length + count

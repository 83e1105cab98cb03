"""Sets of related variables, for neighbourhoods to free."""

import numpy as np

from matheur.core.arrays import Flags, Floats, Ints
from matheur.matheuristics.neighbourhoods.neighbourhood import Step

# `grown` takes from one row at most one part in so many of its count, drawn anew for each move.
_ROW_PARTS = (2, 5, 12)
_MIN_PER_ROW = 2
_MAX_PER_ROW = 200
# The key of a variable in use, beside 1 for the others. Without those in use, none can move.
_IN_USE_KEY = 0.1
ALL_ROWS = 10**9


def grown(step: Step, seeds: Ints, count: int) -> Ints:
    """`count` integer columns: the seeds, then others in order of their distance from them.

    The search is breadth first, or else wanders by one row and one variable at a time. It passes
    through continuous variables without counting them. If it runs dry, random columns fill up.
    """
    pool = step.pool
    counts = pool.mask(pool.integers)
    keys = np.where(step.values != 0, _IN_USE_KEY, 1.0)
    if step.rng.random() < 0.5:
        per_row = np.clip(count // step.rng.choice(_ROW_PARTS), _MIN_PER_ROW, _MAX_PER_ROW)
        found = reached(step, seeds, counts, count, keys, per_row=per_row, per_column=ALL_ROWS)
    else:
        found = reached(step, seeds, counts, count, keys, wanders=True)
    return filled_up(step, found[counts[found]], pool.integers, count)


def reached(
    step: Step,
    seeds: Ints,
    counts: Flags,
    wanted: int,
    keys: Floats,
    *,
    per_row: int = 1,
    per_column: int = 1,
    open_rows: Flags | None = None,
    wanders: bool = False,
) -> Ints:
    """The columns that a growth from the seeds reaches, in order. `Growth` has the arguments."""
    # numba is loaded only now, so that an easy model is solved without it.
    from matheur.matheuristics.compiled.graph import Growth, grow
    from matheur.search.rng import new_rng

    pool = step.pool
    if not len(seeds):
        return seeds
    if open_rows is None:
        open_rows = np.ones(pool.matrix.num_rows, dtype=bool)
    growth = Growth(counts, int(wanted), int(per_row), int(per_column), keys, open_rows, wanders)
    columns = np.zeros(pool.matrix.num_cols + len(seeds), dtype=int)
    columns[: len(seeds)] = seeds
    scratch = np.zeros(per_row)
    arguments = (columns, len(seeds), pool.mask(seeds), scratch, new_rng(step.rng))
    return columns[: grow(*pool.graph, growth, *arguments)]


def filled_up(step: Step, columns: Ints, supply: Ints, count: int) -> Ints:
    """`count` columns: these first, and then random ones of the supply."""
    if len(columns) >= count:
        return columns[:count]
    others = supply[~step.pool.mask(columns)[supply]]
    return np.concatenate([columns, step.rng.permutation(others)])[:count]

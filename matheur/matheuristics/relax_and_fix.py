"""Relax-and-fix: one stage at a time is integer, earlier ones fixed and later ones relaxed.

Pochet and Wolsey (2006), Production planning by mixed integer programming, Springer, chapter 3.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.solves import FIRST_SOLUTION, solve_briefly
from matheur.mip.matrix import Matrix

# The number of stages, unless their width is given.
_STAGES = 8
_STAGE_OPTIONS = {"mip_rel_gap": 1e-3}
# A stage without a solution in its time gets this many times as long for a first one.
_OVERTIME = 3.0


def relax_and_fix(
    pool: Pool, run: Run, seconds: float, groups: Sequence[Ints], width: int | None = None
) -> Floats | None:
    """Offer and return the solution, if one is reached.

    A stage is `width` consecutive `groups` of columns, and gets `seconds`. An infeasible stage is
    merged with the one before it, whose decisions are thus taken back.
    """
    stages = stages_of(pool, groups, width)
    values = np.zeros(pool.matrix.num_cols)
    position = 0
    while position < len(stages):
        stage = _stage_mip(pool, stages, position, values)
        outcome = solve_briefly(pool, stage, run, seconds, options=_STAGE_OPTIONS)
        if outcome.values is None and outcome.status == "limit":
            outcome = solve_briefly(pool, stage, run, _OVERTIME * seconds, options=FIRST_SOLUTION)
        if outcome.values is not None:
            values = pool.matrix.rounded(outcome.values)
            position += 1
        elif outcome.status == "infeasible" and position > 0:
            failed = stages.pop(position)
            position -= 1
            stages[position] = np.concatenate([stages[position], failed])
        else:
            return None
    return pool.offer(values, run)


def stages_of(pool: Pool, groups: Sequence[Ints], width: int | None) -> list[Ints]:
    """The integer columns of each stage. Those in no group are decided last."""
    groups = groups or np.array_split(pool.integers, _STAGES)
    if width is None:
        runs = np.array_split(np.arange(len(groups)), min(_STAGES, len(groups)))
    else:
        runs = np.split(np.arange(len(groups)), np.arange(width, len(groups), width))
    stages = [np.concatenate([groups[group] for group in members]) for members in runs]
    ungrouped = np.setdiff1d(np.flatnonzero(pool.matrix.integer), np.concatenate(stages))
    return [*stages, ungrouped] if len(ungrouped) else stages


def _stage_mip(pool: Pool, stages: list[Ints], position: int, values: Floats) -> Matrix:
    decided = np.zeros(pool.matrix.num_cols, dtype=bool)
    for stage in stages[:position]:
        decided[stage] = True
    return replace(pool.matrix.fixing(decided, values), integer=pool.mask(stages[position]))

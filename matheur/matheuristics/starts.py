"""Ways to a first solution."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.matheuristics.generic import distance_from, rounding_box
from matheur.matheuristics.state import Search
from matheur.mip.matrix import Matrix
from dataclasses import replace

_FIRST_SOLUTION = {"mip_max_improving_sols": 1}
_STAGES = 8


def repair(search: Search, given: Floats, run: Run, seconds: float) -> None:
    """Make a solution of values that may be partial (NaN) or infeasible, keeping as many of them as is easy."""
    matrix = search.matrix
    if matrix.admits(given):
        search.offer(given, run)
        return
    wanted = np.clip(matrix.rounded(given), matrix.lower, matrix.upper)
    known = matrix.integer & ~np.isnan(wanted)
    if known.any():
        search.solve_part(matrix.fixing(known, wanted), run, seconds)
    if known.any() and search.best is None:
        search.solve_part(matrix.aiming_at(*distance_from(search, wanted)), run, seconds)


def find_start(search: Search, groups: Sequence[Ints], run: Run, seconds: float) -> None:
    """Try each way in turn, with twice the time in every round, until one works or another thread finds a solution."""
    for round_ in itertools.count():
        limit = seconds * 2**round_
        for way in (_by_integer_rows, _without_objective, _by_rounding, lambda *args: relax_and_fix(*args, groups)):
            if search.best is not None or run.stopped or (run.remaining == math.inf and round_ > 5):
                return
            way(search, run, limit)


def _by_integer_rows(search: Search, run: Run, seconds: float) -> None:
    """Meet the rows that hold only integers, as near the LP as they allow; continuous variables often make up the rest."""
    matrix = search.matrix
    pure = abs(matrix.rows) @ (~matrix.integer).astype(float) == 0
    if matrix.integer.all():
        return
    # Variables left at 0 tend to switch continuous ones off, so the guess leans towards 1.
    guide = 0.5 if search.relaxation is None or search.relaxation.values is None else search.relaxation.values
    lean = -(guide + 0.05 * run.rng.random(matrix.width)) * (matrix.integer & (matrix.upper - matrix.lower == 1))
    skeleton = matrix.keeping_rows(pure).aiming_at(lean)
    guess = search.solve(skeleton, run.part(seconds=seconds), options={"mip_rel_gap": 0.01}).values
    if guess is not None:
        search.solve_part(search.freeing(search.integers[:0], matrix.rounded(guess)).relaxed(), run, 4 * seconds)


def _without_objective(search: Search, run: Run, seconds: float) -> None:
    search.solve_part(search.matrix.aiming_at(0.0), run, seconds, options=_FIRST_SOLUTION)


def _by_rounding(search: Search, run: Run, seconds: float) -> None:
    if search.relaxation is not None and search.relaxation.values is not None:
        search.solve_part(rounding_box(search, search.relaxation.values), run, seconds)


def relax_and_fix(search: Search, run: Run, seconds: float, groups: Sequence[Ints]) -> Floats | None:
    """Make one stage of groups whole at a time, with later ones relaxed and earlier ones fixed; `seconds` for each.

    A stage that has no solution is merged with the one before it, whose decisions are thus taken back.
    """
    stages = _stages(search, groups)
    values, position = np.zeros(search.matrix.width), 0
    while position < len(stages) and not run.stopped:
        outcome = search.solve(_stage(search, stages, position, values), run.part(seconds=seconds), options={"mip_rel_gap": 1e-3})
        if outcome.values is not None:
            values, position = search.matrix.rounded(outcome.values), position + 1
        elif position == 0 or outcome.status != "infeasible":
            return None
        else:
            position -= 1
            stages[position : position + 2] = [np.concatenate(stages[position : position + 2])]
    return search.offer(values, run) if position == len(stages) else None


def _stages(search: Search, groups: Sequence[Ints]) -> list[Ints]:
    groups = groups or np.array_split(search.integers, _STAGES)
    chunks = np.array_split(np.arange(len(groups)), min(_STAGES, len(groups)))
    stages = [np.concatenate([groups[group] for group in chunk]) for chunk in chunks]
    ungrouped = np.setdiff1d(np.flatnonzero(search.matrix.integer), np.concatenate(stages))
    return [np.concatenate([ungrouped, stages[0]]), *stages[1:]]


def _stage(search: Search, stages: list[Ints], position: int, values: Floats) -> Matrix:
    decided = search.mask(np.concatenate([search.integers[:0], *stages[:position]]))
    return replace(search.matrix.fixing(decided, values), integer=search.mask(stages[position]))

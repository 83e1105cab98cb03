"""Outage scheduling under the user's rules, by way of the outages' time windows.

A rule on one outage is a narrower window. For rules on several, each round chooses weeks that keep
them, and gives the annealing a box of windows around those, within which they cannot break.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats, Ints
from matheur.core.errors import InputError
from matheur.core.run import Run
from matheur.core.side_run import side_run
from matheur.heuristics.outage.annealing import anneal_calendar
from matheur.heuristics.outage.calendar import Calendar, evident_infeasibility
from matheur.instances.outage.checker import check_outages
from matheur.instances.outage.data import OutagePlan, OutageProblem, start_weeks
from matheur.instances.outage.parts import NO_LIMIT
from matheur.instances.rules.data import Rows, Ruled, single_limits
from matheur.mip.driver import solve_matrix
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.problems.constrained import bound_of, relaxed_run
from matheur.problems.problem import Problem

# A round gets this share of the time that there was at first, or these iterations.
_ROUND_SHARE = 0.15
_ROUND_ITERATIONS = 100
# Its weeks are sought near the best plan's, moved at random by about this many.
_NOISE_WEEKS = 2.0
_SOLVE_OPTIONS = {"mip_max_nodes": 200}


def anneal_in_windows(problem: Problem, instance: Ruled, run: Run) -> None:
    base: OutageProblem = instance.base
    rows = instance.rows
    relaxation = _narrowed(base, rows, *single_limits(rows), loses_nothing=True)
    if relaxation is None:
        return
    seconds = _ROUND_SHARE * run.remaining
    side = relaxed_run(problem, relaxation, run)
    anneal_calendar(relaxation, side.part(seconds=seconds, iterations=_ROUND_ITERATIONS))
    if run.objective is not None and run.objective == side.objective:
        # The rules that are no windows have not mattered so far.
        anneal_calendar(relaxation, side.part(seconds=run.remaining / 2))
    noise = 0.0
    while rows.keys and run.continues():
        plan = run.solution or side.solution
        weeks = _nearest_weeks(relaxation, rows, plan, noise, run)
        noise = _NOISE_WEEKS
        boxed = None if weeks is None else _narrowed(base, rows, *_box(rows, weeks), False)
        if boxed is not None:
            part = run.part(seconds=seconds, iterations=_ROUND_ITERATIONS)
            anneal_calendar(boxed, side_run(part, partial(check_outages, boxed), False))


def bound_in_windows(problem: Problem, instance: Ruled, run: Run) -> None:
    base: OutageProblem = instance.base
    narrowed = _narrowed(base, instance.rows, *single_limits(instance.rows), loses_nothing=True)
    bound_of(problem, narrowed or base, run)


def _narrowed(
    instance: OutageProblem, rows: Rows, lower: Floats, upper: Floats, loses_nothing: bool
) -> OutageProblem | None:
    """The instance with these limits on the rules' weeks. None if it plainly has no plan."""
    earliest = np.array([plant.earliest for plant in instance.nuclear])
    latest = np.array([plant.latest for plant in instance.nuclear])
    for key, least, most in zip(rows.keys, lower, upper, strict=True):
        outage = key[1:]
        if most + TOLERANCE < instance.weeks:
            last = int(np.floor(most + TOLERANCE))
            if last < 0:
                return None
            latest[outage] = last if latest[outage] == NO_LIMIT else min(latest[outage], last)
        # A date might make an outage compulsory that could be dropped.
        if least > 0 and (latest[outage] != NO_LIMIT or not loses_nothing):
            earliest[outage] = max(earliest[outage], np.ceil(least - TOLERANCE))
    try:
        plants = [
            replace(plant, earliest=first, latest=last)
            for plant, first, last in zip(instance.nuclear, earliest, latest, strict=True)
        ]
        narrowed = replace(instance, nuclear=plants)
    except InputError:
        return None
    return None if evident_infeasibility(narrowed) else narrowed


def _nearest_weeks(
    instance: OutageProblem, rows: Rows, plan: OutagePlan | None, noise: float, run: Run
) -> Ints | None:
    """Weeks within their windows that keep the rules, with the least distance from a plan's."""
    calendar = Calendar(instance)
    outages = tuple(np.array([key[1:] for key in rows.keys]).T)
    first = calendar.earliest[outages].astype(float)
    last = calendar.latest[outages].astype(float)
    if plan is None:
        target = run.rng.uniform(first, np.maximum(first, last))
    else:
        target = start_weeks(instance, plan.starts)[outages]
    count = len(first)
    target = np.round(target + run.rng.normal(0, noise, count))
    # The further columns are each week's distance, upwards and downwards.
    one = sparse.eye_array(count)
    matrix = Matrix(
        cost=np.concatenate([np.zeros(count), run.rng.uniform(1, 2, 2 * count)]),
        lower=np.concatenate([first, np.zeros(2 * count)]),
        upper=np.concatenate([last, np.full(2 * count, np.inf)]),
        integer=np.arange(3 * count) < count,
        rows=sparse.block_array([[rows.entries, None, None], [one, -one, one]], format="csr"),
        row_lower=np.concatenate([rows.lower, target]),
        row_upper=np.concatenate([rows.upper, target]),
    )
    values = solve_matrix(matrix, run.part(threads=1), options=_SOLVE_OPTIONS, proof=False).values
    return None if values is None else np.round(values[:count]).astype(int)


def _box(rows: Rows, weeks: Ints) -> tuple[Floats, Floats]:
    """Limits around the weeks, in which each rule's slack is shared equally among its terms."""
    entries = rows.entries.tocoo()
    activity = rows.entries @ weeks
    size = np.abs(entries.data) * np.diff(rows.entries.indptr)[entries.row]
    rise = np.maximum(0, rows.upper - activity)[entries.row] / size
    fall = np.maximum(0, activity - rows.lower)[entries.row] / size
    room = np.full((2, len(weeks)), np.inf)
    np.minimum.at(room[0], entries.col, np.where(entries.data > 0, fall, rise))
    np.minimum.at(room[1], entries.col, np.where(entries.data > 0, rise, fall))
    return weeks - room[0], weeks + room[1]

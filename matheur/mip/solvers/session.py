"""One run of a solver on a matrix, in a process of its own and inside a run's deadline."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.run import Run
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.magnitudes import doubt_about_far_limits, without_far_limits
from matheur.mip.numerics.objective import ObjectiveScale, objective_scales
from matheur.mip.solver import SLICE_SECONDS, Callbacks, Options, Outcome
from matheur.mip.solvers import processes
from matheur.mip.solvers.choice import HIGHS, SOLVERS, solver_of
from matheur.mip.solvers.job import arrays_of
from matheur.mip.solvers.options import feasibility_tolerance, for_run

_POLL_SECONDS = 0.02
# After the run has stopped, the solver gets this long to answer before its process is ended.
_GRACE_SECONDS = 0.3


def run_solver(
    matrix: Matrix,
    run: Run,
    start: Floats | None = None,
    callbacks: Callbacks | None = None,
    options: Options | None = None,
) -> Outcome:
    """What the solver says of the matrix by the time that the run stops. Nothing is verified.

    A MIP goes to the run's solver, and an LP to HiGHS. It first gets the relaxation without huge
    limits. If its answer respects them, that answer holds for the matrix too.
    """
    if run.stopped:
        return Outcome("limit")
    if not matrix.num_cols:
        return _solve_without_columns(matrix)
    callbacks = callbacks or Callbacks()
    options = options or {}
    if start is not None and not matrix.is_feasible(start):
        # HiGHS would accept it without a word, and then spend time on mending it.
        start = None

    relaxed = _solve(without_far_limits(matrix), run, start, callbacks, options)
    doubt = doubt_about_far_limits(matrix)
    if doubt is None or run.stopped:
        return relaxed
    is_beyond_limits = relaxed.values is not None and not matrix.is_feasible(relaxed.values)
    if not is_beyond_limits and "unbounded" not in relaxed.status:
        return relaxed
    # With the huge limits it may still find solutions and duals, but it proves nothing.
    full = _solve(matrix, run, start, callbacks.without_bounds(), options)
    status = full.status if full.status in ("optimal", "limit", "failed") else "confused"
    return replace(full, status=status, bound=relaxed.bound, doubt=doubt)


def _solve_without_columns(matrix: Matrix) -> Outcome:
    nothing = np.empty(0)
    if matrix.is_feasible(nothing):
        return Outcome("optimal", nothing, matrix.offset)
    return Outcome("infeasible")


def _solve(
    matrix: Matrix, run: Run, start: Floats | None, callbacks: Callbacks, options: Options
) -> Outcome:
    """Solve with a scaled objective, and again at another scale after numerical trouble."""
    solver = solver_of(run) if matrix.integer.any() else HIGHS
    for scale in objective_scales(matrix, start, feasibility_tolerance(options)):
        request = {
            "model": arrays_of(scale.scaled_matrix()),
            "start": start,
            "options": for_run(run, options),
        }
        outcome = _Session(solver, run, callbacks, scale).solve(request)
        if outcome.status != "confused":
            break
    return outcome


class _Session:
    """Relays messages between the caller and a worker process, for one solve."""

    def __init__(self, solver: str, run: Run, callbacks: Callbacks, scale: ObjectiveScale) -> None:
        self._run = run
        self._callbacks = callbacks
        self._scale = scale
        self._process = processes.acquire(solver)
        # What is returned if the worker never answers.
        self._so_far = Outcome("limit")
        self._answered = False
        self._started = self._resumed = math.nan
        self._paused_seconds = 0.0
        self._give_up_at = math.inf

    def solve(self, request: dict[str, Any]) -> Outcome:
        try:
            self._process.send("solve", request)
            return self._follow()
        finally:
            if self._answered:
                processes.release(self._process)
            else:
                self._process.kill()

    @property
    def _stopping(self) -> bool:
        return self._give_up_at < math.inf

    def _follow(self) -> Outcome:
        self._started = self._resumed = time.perf_counter()
        while time.perf_counter() < self._give_up_at:
            kind, payload = self._process.receive(_POLL_SECONDS)
            if kind == "done":
                self._answered = True
                return self._translated(Outcome(**payload))
            if kind == "unavailable":
                raise InputError(f"{SOLVERS[self._process.solver].title} cannot be used: {payload}")
            if kind == "failed":
                self._run.note(payload)
                return replace(self._so_far, status="failed")
            if kind == "solution":
                self._so_far = replace(self._so_far, values=payload)
                self._callbacks.on_solution(payload)
            elif kind == "bound":
                bound = self._scale.bound(payload)
                self._so_far = replace(self._so_far, bound=bound)
                self._callbacks.on_bound(bound)
            elif not self._stopping:
                self._pause_if_due()
            if not self._stopping:
                self._send_news()
        seconds = time.perf_counter() - self._started - self._paused_seconds
        return replace(self._so_far, seconds=seconds)

    def _pause_if_due(self) -> None:
        now = time.perf_counter()
        if self._callbacks.on_pause is None or now - self._resumed <= SLICE_SECONDS:
            return
        with self._process.paused():
            self._callbacks.on_pause(now - self._resumed)
        self._resumed = time.perf_counter()
        self._paused_seconds += self._resumed - now

    def _send_news(self) -> None:
        if self._run.stopped:
            self._process.send("stop")
            self._give_up_at = time.perf_counter() + _GRACE_SECONDS
        elif (incumbent := self._callbacks.fetch()) is not None:
            self._process.send("incumbent", incumbent)

    def _translated(self, answer: Outcome) -> Outcome:
        """The worker's answer in the caller's unit of cost, and without the time of the pauses."""
        bound = None
        if answer.status in ("optimal", "limit") and answer.bound is not None:
            bound = self._scale.bound(answer.bound) if math.isfinite(answer.bound) else None
        return replace(
            answer,
            bound=bound,
            row_duals=self._unscaled(answer.row_duals),
            reduced_costs=self._unscaled(answer.reduced_costs),
            seconds=answer.seconds - self._paused_seconds,
        )

    def _unscaled(self, duals: Floats | None) -> Floats | None:
        return None if duals is None else duals / self._scale.factor

"""`improve`: MIP-neighbourhood search on a user's own model."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from matheur.core.abort import until_stopped
from matheur.core.arrays import Floats
from matheur.core.errors import InputWarning, MatheurError
from matheur.core.execution import Limits, Task, execute
from matheur.core.incumbent_store import BuiltInStore
from matheur.core.progress import Progress
from matheur.core.result import Result
from matheur.core.run import Run
from matheur.core.settings import resolve
from matheur.core.verdict import Verdict
from matheur.harness.initial_values import given_values
from matheur.instances.catalogue import known_values, located_source
from matheur.matheuristics.conclusion import conclude
from matheur.matheuristics.engine import SEARCH_SETTINGS, Plan, search_matrix
from matheur.mip.adapters import compiler_for
from matheur.mip.driver import Callbacks
from matheur.mip.highs import processes
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView

OWN_MODEL = "model"


def improve(
    model: Any,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    initial: Any = None,
    progress: Progress = None,
    **settings: Any,
) -> Result:
    """Search a model for better solutions and a bound, and load the best one into its variables.

    `model` is a Pyomo model, a PuLP problem, or an MPS or LP file. The search starts from
    `initial`, or else from the values that the variables hold; either may be partial or
    infeasible. The settings are `neighbourhoods`, `driver`, `sub_time_limit` and `start`.
    Limits are as for `solve`.
    """
    limits = Limits.of(time_limit, iterations, gap, threads, seed)
    settings = resolve(SEARCH_SETTINGS, settings)
    model, entry = located_source(OWN_MODEL, model)
    search = _ModelSearch(model, initial, settings, limits.gap)
    task = Task(search.work, OWN_MODEL, model_name(model), "improve", {}, settings)
    result = execute(task, limits, progress, search.store)
    if entry:
        best_known = next((value for _, value in known_values(entry, OWN_MODEL)), None)
        result = replace(result, best_known=best_known)

    view = search.view
    if view is None:
        return result
    for note in view.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    if result.solution is None:
        return result
    load_checked(view, result.solution)
    return replace(result, solution={"values": view.named(result.solution)})


class _ModelSearch:
    """The work of one `improve`.

    Compiling the model counts against the deadline, so the matrix and its sense are known only
    once the run has begun. Until the end of the run, a solution is a vector of that matrix.
    """

    def __init__(
        self, model: Any, initial: Any, settings: Mapping[str, Any], target_gap: float
    ) -> None:
        self.view: ModelView | None = None
        self.store = BuiltInStore(self._check, "min", target_gap)
        self._compile = compiler_for(model)
        self._initial = initial
        self._settings = settings

    def work(self, run: Run) -> None:
        processes.start_ahead()
        view = until_stopped(run, self._compile)
        if view is None:
            run.note("the run ended while the model was being compiled")
            return
        self.view = view
        self.store.sense = view.matrix.sense
        if self._initial is None:
            start = view.current_values()
        else:
            start = given_values(view, self._initial)
        for note in view.notes:
            run.note(note)
        search_and_conclude(view.matrix, view, Plan(self._settings, start), run)

    def _check(self, values: Floats) -> Verdict:
        assert self.view is not None
        return check_vector(self.view.matrix, values)


def search_and_conclude(matrix: Matrix, view: ModelView, plan: Plan, run: Run) -> None:
    """Run the engine on a user's model, and tell the run what that proves."""
    for cap in view.caps:
        run.note(f"the result holds within a cap of the model: {cap}")
    outcome = search_matrix(matrix, view, run, Callbacks(run.offer, run.offer_bound), plan)
    if outcome.status == "infeasible" and view.caps:
        run.note(
            "the model has no solution within its caps, "
            "which does not prove that the problem has none"
        )
    else:
        conclude(outcome.status, matrix, view, run)


def model_name(model: Any) -> str:
    if isinstance(model, str | os.PathLike):
        return Path(model).name
    return str(getattr(model, "name", None) or "")


def check_vector(matrix: Matrix, values: Floats) -> Verdict:
    """The checker of a problem that is only a matrix."""
    violations = [] if matrix.is_feasible(values) else ["it breaks a bound or a constraint"]
    return Verdict(matrix.objective(values), violations)


def load_checked(view: ModelView, values: Floats) -> None:
    """Load a solution into the model, unless the model's own evaluation finds it infeasible."""
    before = view.current_values()
    view.load(np.asarray(values))
    if broken := view.violations():
        view.load(before)
        raise MatheurError(
            f"the solution found breaks {broken[0]} in the original model, so it was not loaded"
        )

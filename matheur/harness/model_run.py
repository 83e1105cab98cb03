"""One run of a method on a user's own model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from matheur.core.abort import until_stopped
from matheur.core.arrays import Floats
from matheur.core.errors import MatheurError, warn_of
from matheur.core.execution import Limits, Task, execute
from matheur.core.incumbent_store import BuiltInStore, IncumbentStore
from matheur.core.progress import Progress
from matheur.core.result import Result
from matheur.core.run import Run
from matheur.core.verdict import Verdict
from matheur.harness.initial_values import given_values, solution_values
from matheur.harness.method_choice import Chosen
from matheur.harness.model_origin import Origin
from matheur.harness.solutions import DECODED
from matheur.instances.catalogue import known_values, located_source
from matheur.mip.adapters import compiler_for
from matheur.mip.solvers import processes
from matheur.mip.view import ModelView
from matheur.problems.own_model import LinearModel, check_values, linear_model, model_name
from matheur.problems.registry import OWN_MODEL


def run_on_model(
    given: Any,
    chosen: Chosen,
    settings: Mapping[str, Any],
    limits: Limits,
    initial: Any,
    progress: Progress,
) -> Result:
    """The best solution is loaded into a Pyomo model or a PuLP problem.

    A `LinearModel` has been read already, and the model behind it is left as it was.
    """
    is_read = isinstance(given, LinearModel)
    source, entry = (given, None) if is_read else located_source(OWN_MODEL, given)
    search = _ModelSearch(source, chosen, initial, limits.gap)
    task = Task(search.work, OWN_MODEL, model_name(source), chosen.title, {}, settings)
    try:
        result = execute(task, limits, progress, search.store)
        if search.model is not None and result.solution is not None:
            view = search.model.view
            load_checked(view, result.solution)
            result = replace(result, solution=_named(search.model, result.solution))
    finally:
        if is_read:
            given.view.load(given.start)
    if is_read:
        return replace(result, data=given, best_known=given.best_known)
    if search.model is not None:
        warn_of(search.model.view.notes)
    known = known_values(entry, OWN_MODEL) if entry else []
    return replace(result, best_known=next((value for _, value in known), None))


class _ModelSearch:
    """The work of one run.

    Compiling the model counts against the deadline, so the matrix and its sense are known only
    once the run has begun. Until the end of the run, a solution is a vector of that matrix.
    """

    def __init__(self, source: Any, chosen: Chosen, initial: Any, target_gap: float) -> None:
        self.model = source if isinstance(source, LinearModel) else None
        self.store = (
            IncumbentStore(self._check, "min", target_gap, convert=self._as_vector)
            if chosen.is_own
            else BuiltInStore(self._check, "min", target_gap)
        )
        self._compile = None if self.model else compiler_for(source)
        self._source = source
        self._chosen = chosen
        self._initial = initial

    def work(self, run: Run) -> None:
        processes.start_ahead(run)
        if self._compile is not None and (view := until_stopped(run, self._compile)) is not None:
            self.model = linear_model(view, self._source)
        if self.model is None:
            run.note("the run ended while the model was being compiled")
            return
        # Given the name or the best known value, a method could look the answer up.
        model = self.model.labelled("", {})
        self.store.sense = model.matrix.sense
        if self._initial is not None:
            model = replace(model, start=_start_of(model, self._initial))
        for note in (*model.reader_notes, *model.view.notes):
            run.note(note)
        if not self._chosen.is_own:
            self._chosen.method.function(model, run)
            return
        if model.matrix.is_feasible(model.start):
            run.offer(model.start)
        self._chosen.method.function(model if model.source is None else model.source, run)

    def _check(self, values: Floats) -> Verdict:
        assert self.model is not None
        return check_values(self.model.view, values)

    def _as_vector(self, solution: Any) -> Floats:
        assert self.model is not None
        return solution_values(self.model, solution)


def _start_of(model: LinearModel, initial: Any) -> Floats:
    origin = Origin.of(model.source)
    if origin is not None and origin.is_solution(initial):
        return origin.start_of(initial, model.source, model.view)
    return given_values(model.view, initial)


def _named(model: LinearModel, values: Floats) -> dict[str, Any]:
    """The values by name; for a model from `formulate`, also as a solution of its instance."""
    solution: dict[str, Any] = {"values": model.view.named(values)}
    origin = Origin.of(model.source)
    if origin is not None and (decoded := origin.decoded(model.source, model.view, values)):
        solution[DECODED] = decoded
    return solution


def load_checked(view: ModelView, values: Floats) -> None:
    """Load a solution into the model, unless the model's own evaluation finds it infeasible."""
    before = view.current_values()
    view.load(np.asarray(values))
    if broken := view.violations():
        view.load(before)
        raise MatheurError(
            f"the solution found breaks {broken[0]} in the original model, so it was not loaded"
        )

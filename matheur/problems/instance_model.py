"""An instance's model as a matrix, and the translation of solutions and bounds between the two."""

import hashlib
import math
from functools import partial
from typing import Any

import numpy as np

from matheur.core.abort import until_stopped
from matheur.core.arrays import Floats
from matheur.core.gap import sign_of
from matheur.core.run import Run
from matheur.mip.driver import Callbacks, completed
from matheur.mip.solvers import processes
from matheur.mip.view import ModelView
from matheur.models.formulation import Formulation, Model

# Pyomo needs about 250 bytes and 5 µs for each.
MAX_NONZEROS = 8_000_000


class InstanceModel:
    """A formulation, built for one instance and compiled. `matrix` grows as cuts are added."""

    def __init__(
        self, instance: Any, formulation: Formulation, model: Model, view: ModelView
    ) -> None:
        self.instance = instance
        self.formulation = formulation
        self.model = model
        self.view = view
        self.matrix = view.matrix
        self._sign = sign_of(self.matrix.sense)
        self._cut_digests: set[bytes] = set()
        self._least_excluded_cost = self._bound_on_excluded_solutions()

    def encode(self, solution: Any, run: Run) -> Floats | None:
        """A solution as a vector, its continuous values from an LP. None if the model lacks it."""
        assignments = self.formulation.encode(self.instance, self.model, solution)
        return completed(self.matrix, self.view.vector(assignments), run)

    def decode(self, values: Floats) -> Any:
        """A vector as a solution, not yet checked. None if the formulation can make none of it."""
        value_of = partial(self.view.value, values=self.matrix.rounded(values))
        return self.formulation.decode(self.instance, self.model, value_of)

    def instance_bound(self, model_bound: float) -> float:
        """The bound for the instance that follows from a bound for the matrix.

        Each solution is either in the model or excluded from it, so the weaker of the bounds on
        those two sets holds for all. It is infinite, and a run ignores it, if nothing is known of
        the excluded ones.
        """
        return self._sign * min(self._sign * model_bound, self._least_excluded_cost)

    def callbacks(self, run: Run) -> Callbacks:
        """The link between one solve of the matrix and the run.

        Solutions go to the run's checker, and bounds through `instance_bound`. In return the solve
        can fetch each incumbent that another method finds.
        """
        known_to_solver = None

        def on_solution(values: Floats) -> None:
            nonlocal known_to_solver
            solution = self.decode(values)
            if solution is not None and run.offer(solution):
                known_to_solver = run.solution

        def on_bound(bound: float) -> None:
            run.offer_bound(self.instance_bound(bound))

        def fetch() -> Floats | None:
            nonlocal known_to_solver
            incumbent = run.solution
            if incumbent is known_to_solver:
                return None
            known_to_solver = incumbent
            return self.encode(incumbent, run)

        return Callbacks(on_solution, on_bound, fetch)

    def add_cuts(self, solution: Any) -> bool:
        """Add the constraints that a relaxed model lacks at a solution. True if any was new."""
        added = False
        for terms, lower in self.formulation.cuts(self.instance, self.model, solution):
            row = self.view.vector(terms)
            digest = hashlib.blake2b(np.append(row, lower).tobytes()).digest()
            if digest not in self._cut_digests:
                self._cut_digests.add(digest)
                self.matrix = self.matrix.with_rows(row, lower, math.inf)
                added = True
        return added

    def _bound_on_excluded_solutions(self) -> float:
        """A lower bound on their cost, which is the objective with the sign of a minimisation."""
        if self.formulation.left_out is not None:
            return self._sign * self.formulation.left_out(self.instance)
        return math.inf if self.formulation.exact else -math.inf


def too_large(formulation: Formulation, instance: Any) -> str | None:
    """Why the model must not be built, or None if it may be."""
    size = formulation.nonzeros(instance)
    if size <= MAX_NONZEROS:
        return None
    return (
        f"the model is too large to build: about {size:.2g} nonzeros, "
        f"and the limit is {MAX_NONZEROS:.2g}"
    )


def build_model(formulation: Formulation, instance: Any, run: Run) -> InstanceModel | None:
    """Build and compile a model, in its relaxed form if it has one.

    Returns None, with a note to the user, if it is too large or the time runs out first.
    """
    from matheur.mip.adapters.pyomo_model import PyomoView

    def build() -> InstanceModel:
        model = (formulation.build_relaxed or formulation.build)(instance)
        built = InstanceModel(instance, formulation, model, PyomoView(model))
        if run.solution is not None:
            built.add_cuts(run.solution)
        return built

    if reason := too_large(formulation, instance):
        run.note(reason)
        return None
    processes.start_ahead(run)
    built = until_stopped(run, build)
    # A restricted model is one step of a longer search, whose end is no news.
    if built is None and run.remaining == 0 and formulation.exact:
        run.note("the time ran out while the model was being built")
    return built

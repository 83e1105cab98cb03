"""Solving a problem's Pyomo model with HiGHS."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from matheur.core.abort import until_stopped
from matheur.core.arrays import Floats
from matheur.core.errors import InputError, unknown_name
from matheur.core.run import Run
from matheur.mip import processes
from matheur.mip.driver import Exchange, completed, solve_matrix
from matheur.models.formulation import Formulation, Model
from matheur.problems.problem import Problem

if TYPE_CHECKING:
    from matheur.mip.pyomo_model import Compiled

# Pyomo needs about 250 bytes and 5 µs for each.
MAX_NONZEROS = 8_000_000


def formulation_of(problem: Problem, name: str | None) -> Formulation:
    formulations = problem.load_formulations()
    if not formulations:
        raise InputError(f"{problem.name} has no model")
    if name is not None and name not in formulations:
        raise unknown_name("formulation", name, formulations)
    return formulations[name or next(iter(formulations))]


def too_large(formulation: Formulation, instance: Any) -> str | None:
    size = formulation.nonzeros(instance)
    if size <= MAX_NONZEROS:
        return None
    return f"the model is too large to build: about {size:.2g} nonzeros, and the limit is {MAX_NONZEROS:.2g}"


@dataclass
class InstanceModel:
    """A compiled model that translates between the problem's solutions and the matrix's vectors."""

    instance: Any
    formulation: Formulation
    model: Model
    compiled: Compiled

    def __post_init__(self) -> None:
        self.matrix = self.compiled.matrix
        self._cuts: set[bytes] = set()

    def vector(self, solution: Any, run: Run) -> Floats | None:
        assignments = self.formulation.encode(self.instance, self.model, solution)
        return completed(self.matrix, self.compiled.vector(assignments), run)

    def solution(self, values: Floats) -> Any:
        return self.formulation.decode(self.instance, self.model, self.compiled.reader(self.matrix.rounded(values)))

    def cut(self, solution: Any) -> bool:
        """Add the rows that a relaxed model lacks at this solution, and say whether any was new."""
        known = len(self._cuts)
        for terms, lower in self.formulation.cuts(self.instance, self.model, solution):
            row = self.compiled.vector(terms)
            if (key := hashlib.blake2b(row.tobytes()).digest()) not in self._cuts:
                self._cuts.add(key)
                self.matrix = self.matrix.with_rows(row, lower, math.inf)
        return len(self._cuts) > known


def build_model(formulation: Formulation, instance: Any, run: Run) -> InstanceModel | None:
    """None, with a note to the user, if the model is too large or the run stops first."""
    from matheur.mip.pyomo_model import compile_model

    def build() -> InstanceModel:
        model = (formulation.build_relaxed or formulation.build)(instance)
        return InstanceModel(instance, formulation, model, compile_model(model))

    if reason := too_large(formulation, instance):
        run.note(reason)
        return None
    processes.start_ahead()
    built = until_stopped(run, build)
    if built is None and run.remaining == 0:
        run.note("the time ran out while the model was being built")
    return built


def solve_model(formulation: Formulation, instance: Any, run: Run) -> None:
    """HiGHS starts from the run's solution, if it has one, and hears of each better one that another method finds."""
    built = None if run.stopped else build_model(formulation, instance, run)
    if built is None:
        return
    known = None

    def offer(values: Floats) -> None:
        nonlocal known
        solution = built.solution(values)
        known = solution if run.offer(solution) else known

    def fetch() -> Floats | None:
        nonlocal known
        if run.solution is known:
            return None
        known = run.solution
        return built.vector(known, run)

    if run.solution is not None:
        built.cut(run.solution)
    while True:
        known, exchange = None, Exchange(offer, run.offer_bound, fetch)
        outcome = solve_matrix(built.matrix, run, start=fetch(), exchange=exchange, options=formulation.options)
        if outcome.status != "optimal" or outcome.values is None or not built.cut(built.solution(outcome.values)):
            break
    if outcome.status == "infeasible" and run.solution is None:
        run.prove_infeasible("HiGHS proved that the model has no solution")
    elif outcome.status == "unbounded":
        run.prove_unbounded("HiGHS proved that the model is unbounded")

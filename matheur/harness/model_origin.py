"""The way between a model from `formulate` and the solutions of its instance."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.result import Result
from matheur.harness.solutions import as_solution
from matheur.mip.view import ModelView
from matheur.models.formulation import Formulation
from matheur.problems.formulations import formulation_of
from matheur.problems.registry import OWN_MODEL, problem_of

_ATTRIBUTE = "matheur_origin"


def open_formulation(instance: Any, name: str | None) -> Formulation:
    """The formulation without reductions, to which constraints may be added."""
    chosen = formulation_of(problem_of(instance), name)
    return chosen.unreduced or chosen


class Origin:
    """What a model was made from, and which of its variables were there before the user's."""

    def __init__(self, instance: Any, formulation: str | None, model: Any) -> None:
        import pyomo.core as pyo

        self.instance = instance
        self.problem_name = problem_of(instance).name
        self._formulation = formulation
        self._variables = [variable.name for variable in model.component_objects(pyo.Var)]

    def __deepcopy__(self, _: Any) -> Self:
        """A clone of the model has the same origin."""
        return self

    def attach_to(self, model: Any) -> None:
        setattr(model, _ATTRIBUTE, self)

    @staticmethod
    def of(model: Any) -> "Origin | None":
        origin = getattr(model, _ATTRIBUTE, None)
        return origin if isinstance(origin, Origin) else None

    def is_solution(self, given: Any) -> bool:
        """Whether `given` is of the instance, and not values of variables."""
        problem = problem_of(self.instance)
        if isinstance(given, Result):
            return given.problem != OWN_MODEL
        if type(given) is dict and "solution" in given:
            return given.get("problem", OWN_MODEL) != OWN_MODEL
        return problem.solution_type is not None and isinstance(given, problem.solution_type)

    def start_of(self, given: Any, model: Any, view: ModelView) -> Floats:
        """The values of the formulation's integer variables, and NaN for all others."""
        problem = problem_of(self.instance)
        solution = as_solution(problem, self.instance, given)
        verdict = problem.check(self.instance, solution)
        if verdict.objective is None:
            raise InputError(f"the initial solution does not fit: {verdict.violations[0]}")
        encode = open_formulation(self.instance, self._formulation).encode
        if encode is None:
            raise InputError(f"the formulation of {problem.name} has no encode")
        is_known = np.zeros(view.matrix.num_cols, dtype=bool)
        for name in self._variables:
            if (variable := model.find_component(name)) is not None:
                is_known[view.columns(variable)] = True
        values = view.vector(encode(self.instance, model, solution))
        return np.where(is_known & view.matrix.integer, values, np.nan)

    def decoded(self, model: Any, view: ModelView, values: Floats) -> Mapping[str, Any] | None:
        """The instance's solution with these values, under its problem's name."""
        decode = open_formulation(self.instance, self._formulation).decode
        if decode is None:
            return None
        solution = decode(self.instance, model, partial(view.value, values=values))
        return None if solution is None else {"problem": self.problem_name, "solution": solution}

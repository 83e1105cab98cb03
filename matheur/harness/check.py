"""`check`: the checker's verdict on a solution."""

from typing import Any

from matheur.core.verdict import Verdict
from matheur.harness.initial_values import solution_values
from matheur.harness.read import read
from matheur.harness.solutions import as_solution
from matheur.mip.adapters import is_model
from matheur.problems.own_model import LinearModel, check_values
from matheur.problems.registry import OWN_MODEL, problem_of


def check(instance: Any, solution: Any) -> Verdict:
    """The objective of a solution, and each violation in words.

    Takes a solution, a result, their JSON, a table such as `solution_table` gives, or a file of any
    of these. `instance` may also be a model, as `improve` takes it.
    """
    if is_model(instance):
        instance = read(OWN_MODEL, instance)
    if isinstance(instance, LinearModel):
        return check_values(instance.view, solution_values(instance, solution))
    problem = problem_of(instance)
    return problem.check(instance, as_solution(problem, instance, solution))

"""`solution_table`: a result's solution as rows."""

from collections.abc import Mapping

import numpy as np

from matheur.core.arguments import FLAG, require
from matheur.core.errors import InputError
from matheur.core.result import Result
from matheur.core.table import Column, Table
from matheur.harness.solutions import solved_instance
from matheur.problems.registry import problem_names, problem_of

_VARIABLE_COLUMNS = (Column("variable"), Column("value", "{:.10g}".format))
_ARRAY_COLUMNS = (Column("index"), Column("value"))


def solution_table(result: Result, summary: bool = False) -> Table:
    """A result's solution as rows, under the user's own names. It has `to_frame` and `to_csv`.

    For routing, `summary` gives a row for each route in place of one for each stop.
    """
    require("summary", summary, FLAG)
    if not isinstance(result, Result):
        raise InputError(f"solution_table takes a result, not {type(result).__name__}")
    if result.problem not in problem_names() and result.solution is not None:
        if summary:
            raise InputError(f"{result.problem} has no summary of solutions")
        return _table_without_a_problem(result)
    instance = solved_instance(result)
    problem = problem_of(instance)
    tabulate = problem.summary_table if summary else problem.table
    if tabulate is None:
        raise InputError(
            f"{result.problem} has no {'summary' if summary else 'table'} of solutions"
        )
    return tabulate(instance, result.solution)


def _table_without_a_problem(result: Result) -> Table:
    """`improve` gives values by name, and `search.minimise` an array."""
    solution = result.solution
    if isinstance(solution, Mapping) and isinstance(solution.get("values"), Mapping):
        return Table(list(_VARIABLE_COLUMNS), list(solution["values"].items()))
    if result.problem == "search" and isinstance(solution, list | np.ndarray):
        return Table(list(_ARRAY_COLUMNS), list(enumerate(map(int, solution))))
    raise InputError(f"{result.problem} is not registered, so its solution has no table")

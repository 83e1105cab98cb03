"""From a solution in any form that users hand in to the form that its problem's checker takes."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

from matheur.core.errors import InputError, located, warn_of
from matheur.core.files import PathLike
from matheur.core.instance import Instance
from matheur.core.jsonable import jsonable
from matheur.core.result import RESULT_FORMAT, Result
from matheur.core.settings import unchanged
from matheur.core.table import Table
from matheur.instances.formats.reading import record
from matheur.instances.formats.sheets import is_frame
from matheur.instances.formats.text import looks_like_json, parse_json, read_sheets
from matheur.instances.names import listing
from matheur.problems.problem import Problem
from matheur.problems.registry import OWN_MODEL, is_built_in, problem_named, problem_names

# In a result of a model from `formulate`, the key of the instance's solution.
DECODED = "decoded"


def as_solution(problem: Problem, instance: Any, given: Any) -> Any:
    """The solution in a file, a table, a result or a JSON document, or `given` if it is one.

    What it may leave out is filled in, unless `instance` is None.
    """
    if isinstance(given, str | os.PathLike):
        with located(given):
            return _from_file(problem, instance, given)
    reads_tables = problem.table is not None and problem.read_solution is not None
    if reads_tables and (isinstance(given, Table) or is_frame(given)):
        return _from_text(problem, instance, "the table", _csv_text(given))
    solution = _parsed(problem, _unwrapped(problem, given))
    if instance is None:
        return solution
    if isinstance(solution, Mapping) and _has_no_solution_class(problem):
        solution = _as_built_in_solution(problem, instance, solution)
    return problem.complete(instance, solution)


def solved_instance(result: Result) -> Any:
    """The instance of a result, which must have both that and a solution."""
    if result.solution is None:
        raise InputError("the result has no solution")
    if result.data is None:
        raise InputError(
            "a stored result does not hold its instance; solve it with initial=, or save it as JSON"
        )
    return result.data


def _csv_text(table: Any) -> str:
    if isinstance(table, Table):
        return table.csv_text()
    return table.to_csv(index=any(table.index.names))


def _unwrapped(problem: Problem, given: Any) -> Any:
    """The solution inside a result or a result's JSON; anything else as it is."""
    if isinstance(given, Result):
        given = {"problem": given.problem, "solution": given.solution}
    if isinstance(given, Mapping) and given.get("problem") == OWN_MODEL != problem.name:
        of_model = given.get("solution")
        if of_model is None:
            raise InputError("there is no solution in it")
        given = of_model.get(DECODED, given) if isinstance(of_model, Mapping) else given
    if isinstance(given, Mapping) and "solution" in given:
        if str(given.get("problem", problem.name)) != problem.name:
            raise InputError(f'this is a result of "{given["problem"]}", not of {problem.name}')
        given = given["solution"]
    if given is None:
        raise InputError("there is no solution in it")
    return given


def _has_no_solution_class(problem: Problem) -> bool:
    return problem.solution_type is None and problem.parse_solution is unchanged


def _parsed(problem: Problem, given: Any) -> Any:
    kind = problem.solution_type
    if _has_no_solution_class(problem) or (kind is not None and isinstance(given, kind)):
        return given
    document = None if isinstance(given, type) else jsonable(given)
    if not isinstance(document, Mapping):
        raise InputError(
            f"a {problem.name} solution is an object with named parts, not {type(given).__name__}"
        )
    return problem.parse_solution(document) if kind is None else record(kind, "solution", document)


def _as_built_in_solution(problem: Problem, instance: Any, document: Mapping[str, Any]) -> Any:
    """The document as a solution of the built-in problem that `problem` builds on, if any.

    The problem may also have dicts of its own as solutions. Those do not fit the built-in class, or
    its checker cannot take that class, and so they stay as they are.
    """
    if not issubclass(problem.instance_type, Instance):
        return document
    for base in map(problem_named, filter(is_built_in, problem_names())):
        if issubclass(problem.instance_type, base.instance_type):
            with contextlib.suppress(InputError, TypeError, AttributeError):
                solution = as_solution(base, instance, document)
                problem.check(instance, solution)
                return solution
    return document


def _from_file(problem: Problem, instance: Any, path: PathLike) -> Any:
    """The solution in a text file, or in the one sheet of a workbook that holds any."""
    sheets = read_sheets(path)
    if len(sheets) == 1:
        return _from_text(problem, instance, path, *sheets.values())
    solutions = {}
    faults = []
    for title, text in sheets.items():
        place = f'{path}, sheet "{title}"'
        try:
            with located(place):
                solutions[title] = _from_text(problem, instance, place, text)
        except InputError as error:
            faults.append(str(error))
    if not solutions:
        raise InputError("; ".join(faults))
    if len(solutions) > 1:
        raise InputError(f"each of the sheets {listing(solutions)} holds a solution; keep only one")
    warn_of(f'{path}: sheet "{title}" is not used' for title in sheets if title not in solutions)
    return next(iter(solutions.values()))


def _from_text(problem: Problem, instance: Any, place: PathLike, text: str) -> Any:
    if problem.read_solution is None or looks_like_json(text):
        return as_solution(problem, instance, parse_json(place, text, RESULT_FORMAT))
    return problem.complete(instance, problem.read_solution(instance, place, text))

"""`save`: an instance, a result or a solution, in the format that the file's name asks for."""

from pathlib import Path
from typing import Any

from matheur.core.errors import InputError, warn_of
from matheur.core.files import PathLike, suffix_of, write_text
from matheur.core.jsonable import to_json
from matheur.core.result import Result
from matheur.harness.solution_table import solution_table
from matheur.harness.solutions import solved_instance
from matheur.instances.formats.documents import instance_document
from matheur.problems.registry import problem_named, problem_names, problem_of

_WORKBOOKS = (".xlsx", ".xls", ".ods")


def save(subject: Any, path: PathLike) -> None:
    """Write an instance or a result as JSON.

    For a result, a name that ends in .csv writes the solution as a table, and one such as .sol
    writes it in its problem's published format.
    """
    suffix = suffix_of(path)
    if suffix in _WORKBOOKS:
        warn_of([f"{path} holds JSON, and is no workbook; for a spreadsheet, save a .csv"])
    if not isinstance(subject, Result):
        writer = problem_of(subject).instance_writers.get(suffix, instance_json)
        write_text(path, writer(subject))
    elif suffix == ".csv":
        solution_table(subject).to_csv(path)
    elif subject.problem in problem_names() and (
        write := problem_named(subject.problem).solution_writers.get(suffix)
    ):
        write_text(path, write(solved_instance(subject), subject))
    else:
        subject.save(path)


def instance_json(instance: Any) -> str:
    """The text of an instance's JSON file. Its hash identifies the instance in a store."""
    problem = problem_of(instance)
    return to_json(instance_document(problem.name, problem.fields(instance)))


def save_outcome(result: Result, path: PathLike) -> None:
    """As `save`; but if the format cannot hold the result, it is kept as JSON beside `path`."""
    try:
        save(result, path)
    except InputError as error:
        beside = Path(f"{path}.json")
        result.save(beside)
        raise InputError(f"{path}: {error}; the result is in {beside}") from None

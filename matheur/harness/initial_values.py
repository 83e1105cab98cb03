"""The `initial` of `improve`: values for the variables of a user's model, from any source."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, located
from matheur.core.files import PathLike
from matheur.core.result import RESULT_FORMAT, Result
from matheur.core.settings import convert, real
from matheur.instances.formats.solution_tables import solution_in
from matheur.instances.formats.text import looks_like_json, parse_json, read_text
from matheur.instances.names import listing
from matheur.instances.values import MAX_MAGNITUDE
from matheur.mip.model_file.start_file import Start, gurobi_start, read_start
from matheur.mip.view import ModelView
from matheur.problems.own_model import LinearModel
from matheur.problems.registry import is_built_in

_number = real(-MAX_MAGNITUDE, MAX_MAGNITUDE)
_TABLE_HEADER = re.compile(r'\s*"?variable"?[,;\t]"?value', re.IGNORECASE)
# What Pyomo, Gurobi, OR-Tools and PuLP add to a model's file, for a constant or an empty row.
_WRITERS_VARIABLES = ("ONE_VAR_CONSTANT", "Constant", "__dummy")


def given_values(view: ModelView, given: Any) -> Floats:
    """A value for each column of the model, and NaN where none is given.

    `given` is a result, a mapping from variables or their names, a file of either, or a solver's
    solution file.
    """
    if isinstance(given, str | os.PathLike):
        with located(given):
            return _file_values(view, given)
    if isinstance(given, Result):
        given = {"problem": given.problem, "solution": given.solution}
    _refuse_ready_problem(given)
    # A result's JSON is {"solution": {"values": {name: value}}}.
    for key in ("solution", "values"):
        if type(given) is dict and key in given and isinstance(given[key], Mapping | None):
            given = given[key]
    if not isinstance(given, Mapping):
        raise InputError(
            "initial must be a result with a solution, or map variables or their names to values"
        )
    pairs = (
        (key, convert(f"the value of {key}", _number, value))
        for key, value in given.items()
        if value is not None
    )
    return view.vector(pairs, missing=np.nan)


def solution_values(model: LinearModel, given: Any) -> Floats:
    """As `given_values`, but also of an array, or of the user's model with the values it holds."""
    if given is not None and given is model.source:
        return model.view.current_values()
    if not isinstance(given, np.ndarray | list | tuple):
        return given_values(model.view, given)
    count = model.matrix.num_cols
    values = np.array([convert("each value", _number, value) for value in given])
    if len(values) != count:
        raise InputError(f"the solution has {len(values)} values, but the model {count} variables")
    return values


def _refuse_ready_problem(given: Any) -> None:
    """A result of `solve` has routes or hubs, say, where a model needs values of variables."""
    if type(given) is not dict or given.get("solution") is None:
        return
    if is_built_in(str(given.get("problem"))):
        raise InputError(f'this is a result of "{given["problem"]}", not of a model')


def _table_start(path: PathLike, text: str) -> Start | None:
    """The values in a table with the columns variable and value, or None for any other text."""
    if not _TABLE_HEADER.match(text):
        return None
    with solution_in(path, text, ["variable"], ["value"]) as table:
        if table is None:
            return None
        names = table.texts("variable")
        values = table.numbers("value", -MAX_MAGNITUDE)
        return Start(list(zip(names, values, strict=True)))


def _file_values(view: ModelView, path: PathLike) -> Floats:
    text = read_text(path)
    if looks_like_json(text):
        document = parse_json(path, text, RESULT_FORMAT)
        if "SolutionInfo" not in document:
            return given_values(view, document)
        start = gurobi_start(path, document)
    else:
        start = _table_start(path, text) or read_start(path, text)
    named = _by_own_names(view, start)
    known = {*view.column_names, *view.constants}
    # Writers leave unused variables out of a model's file, while its solver still lists them.
    unused = [name for name, value in named.items() if name not in known and value == 0]
    notes = [start.note] if start.note else []
    if unused:
        notes.append(f"variables at 0 that the model does not have are not used: {listing(unused)}")
    view.notes = (*view.notes, *(f"{Path(path).name}: {note}" for note in notes))
    pairs = ((name, value) for name, value in named.items() if name in known or value != 0)
    values = view.vector(pairs, missing=0.0 if start.omits_zeros else np.nan)
    # A fixed column that stands for a constant is in the model's file, but not in its solution.
    fixed = view.matrix.lower == view.matrix.upper
    return np.where(fixed, view.matrix.lower, values)


def _by_own_names(view: ModelView, start: Start) -> dict[str, float]:
    """The values of a solution file, under the model's own names of the variables."""
    spellings = _Spellings(view)
    named: dict[str, float] = {}
    for key, given in start.values:
        name: str | None
        if isinstance(key, int):
            name = _name_at(view, key, len(start.values))
        else:
            name = spellings.own_name(key)
        if name is None:
            continue
        value = convert(f"the value of {name}", _number, given)
        if named.setdefault(name, value) != value:
            raise InputError(f'"{name}" has two values')
    return named


def _name_at(view: ModelView, column: int, count: int) -> str:
    """The name of a column, for a file that lists `count` values without names."""
    num_cols = view.matrix.num_cols
    if count != num_cols or not 0 <= column < count:
        raise InputError(
            f"it has no names, and its {count} values do not fit the {num_cols} variables"
        )
    return view.column_names[column]


class _Spellings:
    """Finds a variable under the name that a file gives it.

    Writers change the punctuation of names: Pyomo's x[a,1] is x(a_1) in its files, and so in their
    solutions.
    """

    def __init__(self, view: ModelView) -> None:
        self.view = view
        self.names = set(view.column_names)
        self.by_words: dict[tuple[str, ...], list[str]] = defaultdict(list)

    def own_name(self, name: str) -> str | None:
        """The model's name, or None for a variable that only the writer knew.

        An unknown name is returned as it is, for the model to refuse.
        """
        if name in self.names or name in self.view.constants:
            return name
        # In a saved table, an apostrophe keeps a name from being run as a formula.
        if name.removeprefix("'") in self.names:
            return name.removeprefix("'")
        if name in _WRITERS_VARIABLES:
            return None
        if not self.by_words:
            for own in (*self.names, *self.view.constants):
                self.by_words[_words(own)].append(own)
        alike = self.by_words[_words(name)]
        return alike[0] if len(alike) == 1 else name


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name))

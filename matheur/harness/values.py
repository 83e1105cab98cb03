"""Values that users give for the variables of their own models."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, located
from matheur.core.files import PathLike
from matheur.core.result import RESULT_FORMAT, Result
from matheur.core.settings import convert, real
from matheur.instances.text import looks_like_json, parse_json, read_text
from matheur.instances.values import MAX_MAGNITUDE
from matheur.mip.view import ModelView

_number = real(-MAX_MAGNITUDE, MAX_MAGNITUDE)


def given_values(view: ModelView, given: Any) -> Floats:
    """From a result, a mapping of variables or names, or a file of either. NaN where no value is given."""
    if isinstance(given, str | os.PathLike):
        text = read_text(given)
        document = parse_json(given, text, RESULT_FORMAT) if looks_like_json(text) else dict(_listed(given, text))
        with located(given):
            return given_values(view, document)
    given = given.solution if isinstance(given, Result) else given
    for key in ("solution", "values"):
        if type(given) is dict and key in given and isinstance(given[key], Mapping | None):
            given = given[key]
    if not isinstance(given, Mapping):
        raise InputError("initial must be a result with a solution, or map variables or their names to values")
    pairs = ((key, convert(f"the value of {key}", _number, value)) for key, value in given.items() if value is not None)
    return view.vector(pairs, missing=np.nan)


def _listed(path: PathLike, text: str) -> Iterator[tuple[str, str]]:
    """A solution file as MIPLIB has them: a name and a value on each line."""
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        if words and not words[0].startswith(("#", "=obj=")):
            if len(words) != 2:
                raise InputError(f"{path}, line {number}: expected a variable's name and its value")
            yield words[0], words[1]

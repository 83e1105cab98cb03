"""`read`: an instance from a file, the catalogue or data in memory."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matheur.core.arguments import PATH, TEXT, require, require_arguments
from matheur.core.errors import InputError, located
from matheur.core.instance import BEST_KNOWN_COUNT
from matheur.core.settings import resolve
from matheur.harness.constrain import with_stored_rules
from matheur.harness.labelling import warn_of_reader_notes, with_label
from matheur.harness.save import instance_json
from matheur.instances.catalogue import Entry, known_values, located_source
from matheur.instances.formats.documents import HasRules
from matheur.instances.formats.triangles import warnings_left_to_reader
from matheur.problems.own_model import LinearModel
from matheur.problems.problem import Problem
from matheur.problems.registry import problem_named


def read(problem: str, source: Any, /, **settings: Any) -> Any:
    """An instance from a file, a catalogue name such as "cordeau/p01", or a dict.

    Where it fits the problem, `source` may also be a data frame or a graph. Whatever in it is not
    used, or could be read in several ways, is named in an `InputWarning`.
    """
    require("problem", problem, TEXT)
    record = problem_named(problem)
    if record.read is None:
        raise InputError(f"{problem} has no reader")
    require_arguments(f"the read of {problem}", record.read, 2, "(source, settings)")
    chosen = resolve(record.read_settings, settings)
    path, entry = located_source(problem, source)
    with warnings_left_to_reader():
        try:
            instance = record.read(path, chosen)
        except HasRules as found:
            with located(path) if PATH.includes(path) else contextlib.nullcontext():
                instance = with_stored_rules(record.read(found.base, chosen), found.rules)
    if entry is None:
        warn_of_reader_notes(instance)
        name = Path(source).name if isinstance(source, str | os.PathLike) else _own_name(instance)
        return with_label(instance, name, {})
    # A catalogued file is read as its authors meant it, so its notes call for no warning.
    name = Path(source).name if path is source else entry.name
    best_known, count = _best_known(record, entry, path, chosen, instance)
    counted = {} if count is None else {BEST_KNOWN_COUNT: int(count)}
    return instance.labelled(name, {**instance.settings, **counted}, best_known)


def _own_name(instance: Any) -> str:
    """A Pyomo model or a PuLP problem has one."""
    return instance.name if isinstance(instance, LinearModel) else ""


def _best_known(
    problem: Problem, entry: Entry, path: Any, chosen: Mapping[str, Any], instance: Any
) -> tuple[float | None, str | None]:
    """The published value whose settings give this very instance, and its count, if any."""
    assert problem.read is not None
    for given, value in known_values(entry, problem.name):
        count = given.pop(BEST_KNOWN_COUNT, None)
        assumed = resolve(problem.read_settings, given)
        # The keys come first, since a chosen value may be an array, which has no truth value.
        if assumed.keys() == chosen.keys() and assumed == chosen:
            return value, count
        # Other settings may still give the same instance, if they only repeat the file's values.
        possible = all(instance.settings.get(key, item) == item for key, item in assumed.items())
        if possible and instance_json(problem.read(path, assumed)) == instance_json(instance):
            return value, count
    return None, None

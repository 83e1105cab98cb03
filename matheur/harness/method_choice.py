"""From a method as the user gives it to the one that runs.

A method is a name, a function, "file.py:function", a `Method`, or any of these `configured`. In
text, settings follow the name: "vnd driver=ordered".
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from matheur.core.arguments import items_of, require
from matheur.core.errors import InputError, unknown_name
from matheur.core.settings import resolve, split_list
from matheur.core.user_code import loaded, source_at
from matheur.harness.configured import METHOD, Configured
from matheur.harness.own_function import as_method, name_of
from matheur.problems.formulations import formulation_of
from matheur.problems.methods import method_named, methods_of
from matheur.problems.problem import Method, Problem

_TRAILING_SETTING = re.compile(r"(.*\S)\s+(\w+)=(\S+)\s*")
_IN_A_FILE = re.compile(r"(.+\.py):(.*)")


@dataclass(frozen=True)
class Chosen:
    """A method with its name and its own settings. `own` is the user's function or `Method`."""

    problem: Problem
    name: str
    method: Method
    settings: Mapping[str, Any] = field(default_factory=dict)
    own: Any = None
    # Which of several that would otherwise have one title.
    number: int = 1
    # The globals of the file that the user has named for it.
    namespace: Mapping[str, Any] | None = None

    @property
    def is_own(self) -> bool:
        return self.own is not None

    @property
    def title(self) -> str:
        words = [self.name, *(f"{key}={_shown(value)}" for key, value in self.settings.items())]
        return " ".join(words if self.number == 1 else [*words, f"#{self.number}"])

    def resolved(self, further: Mapping[str, Any]) -> dict[str, Any]:
        """All its settings, validated. Its own come before the further ones."""
        settings = resolve(self.method.settings, {**further, **self.settings})
        if self.method.uses_model:
            formulation_of(self.problem, settings.get("formulation"))
        return settings


def chosen_method(problem: Problem, given: Any, folder: Path = Path()) -> Chosen:
    """A file is sought in `folder`."""
    if isinstance(given, Chosen):
        return given
    require("method", given, METHOD)
    settings: dict[str, Any] = {}
    if isinstance(given, Configured):
        settings = dict(given.settings)
        given = given.method
    if isinstance(given, str) and given not in methods_of(problem):
        while match := _TRAILING_SETTING.fullmatch(given):
            given = match[1]
            settings = {match[2]: match[3]} | settings
        if match := _IN_A_FILE.fullmatch(given):
            return _in_file(problem, folder / match[1], match[2], settings)
    if isinstance(given, str):
        return Chosen(problem, given, method_named(problem, given), settings)
    return _own(problem, given, settings)


def _own(problem: Problem, given: Any, settings: Mapping[str, Any]) -> Chosen:
    if isinstance(given, Method):
        return Chosen(problem, name_of(given.function), given, settings, given)
    return Chosen(problem, name_of(given), as_method(given, settings), settings, given)


def _in_file(problem: Problem, path: Path, name: str, settings: Mapping[str, Any]) -> Chosen:
    module = loaded(source_at(path))
    function = getattr(module, name, None)
    if not (callable(function) or isinstance(function, Method)):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(f"{path}: {unknown_name('function', name, own)}")
    return replace(_own(problem, function, settings), name=name, namespace=vars(module))


def chosen_methods(problem: Problem, given: Any, folder: Path = Path()) -> list[Chosen]:
    """Those of a list or of "a,b"; by default all that the problem has. Their titles differ."""
    if given is None:
        listed: Sequence[Any] = list(methods_of(problem))
    elif isinstance(given, str):
        listed = split_list(given)
    else:
        listed = [given] if METHOD.includes(given) else items_of("methods", given, "a list")
    if not listed:
        raise InputError("methods must name at least one method")
    by_title: dict[str, Chosen] = {}
    for entry in listed:
        require("each of methods", entry, METHOD)
        chosen = chosen_method(problem, entry, folder)
        while chosen.title in by_title and not _are_same(chosen, by_title[chosen.title]):
            chosen = replace(chosen, number=chosen.number + 1)
        by_title[chosen.title] = chosen
    return list(by_title.values())


def _are_same(one: Chosen, other: Chosen) -> bool:
    """Titles show only the names of functions and lists, so those must be the same objects."""
    return one.own is other.own and all(
        isinstance(value, str | int | float) or value is other.settings.get(key)
        for key, value in one.settings.items()
    )


def shares_of(
    methods: Sequence[Chosen], settings: Mapping[str, Any], also_known: Iterable[str] = ()
) -> list[dict[str, Any]]:
    """Each method's share of some settings, validated.

    The error for a setting that none of them knows also lists the names in `also_known`.
    """
    keys_of = [[setting.name for setting in chosen.method.settings] for chosen in methods]
    known = dict.fromkeys(key for keys in keys_of for key in keys)
    for key in settings:
        if key not in known:
            raise unknown_name("setting", key, [*sorted(also_known), *known])
    shares = [{key: value for key, value in settings.items() if key in keys} for keys in keys_of]
    for chosen, share in zip(methods, shares, strict=True):
        chosen.resolved(share)
    return shares


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_shown, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if value is None or isinstance(value, str | int | float) else name_of(value)

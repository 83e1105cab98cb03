"""Finding a problem by its name or by one of its instances."""

import functools
import importlib
import importlib.metadata
import inspect
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from matheur.core.errors import InputError, unknown_name, warn_of
from matheur.core.user_code import Source, source_of
from matheur.core.verdict import Verdict
from matheur.instances.rules.data import Ruled
from matheur.problems.problem import Problem


class _BuiltIn(NamedTuple):
    """Where in this package a built-in problem is, and the name of its instance class."""

    module: str
    attribute: str
    class_name: str


# Each is imported on first use, because it brings numba with it.
_BUILT_IN = {
    "phub": _BuiltIn("hubs", "PHUB", "HubNetwork"),
    "robust-phub": _BuiltIn("hubs", "ROBUST_PHUB", "RobustHubNetwork"),
    "flowshop": _BuiltIn("flowshop", "FLOWSHOP", "FlowShop"),
    "itsp": _BuiltIn("itsp", "ITSP", "IntermittentTSP"),
    "emdvrp": _BuiltIn("emdvrp", "EMDVRP", "ElectricVRP"),
    "outage": _BuiltIn("outage", "OUTAGE", "OutageProblem"),
    "mmkp": _BuiltIn("mmkp", "MMKP", "Knapsack"),
}
# The user's own model. It is a problem to the harness, but has no generator, picture or page.
OWN_MODEL = "model"
_ENTRY_POINTS = "matheur.problems"
_registered: dict[str, Problem] = {}
# The file that registered each problem, or None if there is none. An installed one is not here.
_origins: dict[str, Source | None] = {}
# The instance classes of the registered problems whose checkers are running in this thread.
_being_checked: ContextVar[tuple[type, ...]] = ContextVar("being_checked", default=())


def register(problem: Problem) -> Problem:
    """Make a problem known to `read`, `solve` and the rest. Registering a name again replaces it.

    To build on a built-in problem, register a subclass of its instance class. Called from within
    the new checker, `matheur.check` then applies the built-in problem's rules.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"register takes a Problem, not {type(problem).__name__}")
    if problem.name in _BUILT_IN:
        raise InputError(f'"{problem.name}" is a built-in problem; choose another name')
    if problem.sense not in ("min", "max"):
        raise InputError(f'sense must be "min" or "max", not "{problem.sense}"')
    for name in _built_in_named_like(problem.instance_type):
        if problem_named(name).instance_type is problem.instance_type:
            kind = problem.instance_type.__name__
            raise InputError(
                f'every {kind} is an instance of the built-in problem "{name}"; '
                f"give instance_type a subclass, such as `class My{kind}(matheur.{kind})`"
            )
    # Of two problems with one instance class the later wins, so a replaced one moves to the end.
    _registered.pop(problem.name, None)
    _registered[problem.name] = replace(problem, check=partial(_check, problem), under_rules=None)
    _origins[problem.name] = source_of(_globals_of_caller())
    return problem


def _globals_of_caller() -> dict[str, Any]:
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals is globals():
        frame = frame.f_back
    return {} if frame is None else frame.f_globals


def source_of_problem(name: str) -> Source | None:
    """The file that another process must run to know a problem; None if it knows it already."""
    if name in _origins and _origins[name] is None:
        raise InputError(
            f'a campaign\'s workers cannot find the problem "{name}"; register it in a file, '
            'and list that under "plugins"'
        )
    return _origins.get(name)


@functools.cache
def _load_installed() -> None:
    """Register the problems of installed packages. An entry is a `Problem`, or registers some."""
    before = dict(_registered)
    origins = dict(_origins)
    for entry in importlib.metadata.entry_points(group=_ENTRY_POINTS):
        try:
            found = entry.load()
            if callable(found):
                found = found()
            if isinstance(found, Problem):
                register(found)
        except Exception as error:
            warn_of([f"the installed problem {entry.name} cannot be loaded: {error}"])
    # What the user has registered comes before what is installed.
    _registered.update(before)
    _origins.clear()
    _origins.update(origins)


def _check(problem: Problem, instance: Any, solution: Any) -> Verdict:
    """Run a user's checker, and let `problem_of` know meanwhile that it is running."""
    token = _being_checked.set((*_being_checked.get(), problem.instance_type))
    try:
        verdict = problem.check(instance, solution)
    finally:
        _being_checked.reset(token)
    if not (hasattr(verdict, "feasible") and hasattr(verdict, "objective")):
        raise InputError(
            f"the checker of {problem.name} must return a Verdict, not {type(verdict).__name__}"
        )
    return verdict


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def is_registered(name: str) -> bool:
    return name in _registered


def problem_names() -> list[str]:
    _load_installed()
    return [*_BUILT_IN, *_registered]


def problem_named(name: str) -> Problem:
    is_known = isinstance(name, str) and (name in (*_BUILT_IN, *_registered, OWN_MODEL))
    if not is_known and (not isinstance(name, str) or name not in problem_names()):
        raise unknown_name("problem", name, [*problem_names(), OWN_MODEL])
    if name in _registered:
        return _registered[name]
    if name == OWN_MODEL:
        return _own_model()
    place = _BUILT_IN[name]
    return getattr(importlib.import_module(f"matheur.problems.{place.module}"), place.attribute)


def problem_of(instance: Any) -> Problem:
    """The problem of the instance's most specific class.

    A checker that asks is given the problem that its own builds on, if there is one. Otherwise it
    would call itself without end.
    """
    if isinstance(instance, Ruled):
        constrained = importlib.import_module("matheur.problems.constrained")
        return constrained.ruled_problem(problem_of(instance.base))
    being_checked = _being_checked.get()
    for kind in sorted(type(instance).__mro__, key=lambda kind: kind in being_checked):
        for name in [*reversed(_registered), *_built_in_named_like(kind)]:
            problem = problem_named(name)
            if problem.instance_type is kind:
                return problem
    if isinstance(instance, _own_model().instance_type):
        return _own_model()
    if not _load_installed.cache_info().currsize:
        _load_installed()
        return problem_of(instance)
    raise InputError(
        f"expected an instance, as read or generate return, not {type(instance).__name__}"
    )


def _own_model() -> Problem:
    return importlib.import_module("matheur.problems.own_model").MODEL


def _built_in_named_like(kind: type) -> list[str]:
    """The built-in problems whose instance class has this one's name. None of them is imported."""
    return [name for name, place in _BUILT_IN.items() if place.class_name == kind.__name__]

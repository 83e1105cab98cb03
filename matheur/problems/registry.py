"""Finding a problem by its name or by one of its instances."""

import importlib
from typing import Any

from matheur.core.errors import InputError, unknown_name
from matheur.problems.problem import Problem

# Each is imported on first use, because it brings numba with it.
_BUILT_IN = {
    "phub": ("hubs", "PHUB", "HubNetwork"),
    "robust-phub": ("hubs", "ROBUST_PHUB", "RobustHubNetwork"),
    "flowshop": ("flowshop", "FLOWSHOP", "FlowShop"),
    "itsp": ("itsp", "ITSP", "IntermittentTSP"),
    "emdvrp": ("emdvrp", "EMDVRP", "ElectricVRP"),
    "outage": ("outage", "OUTAGE", "OutageProblem"),
    "mmkp": ("mmkp", "MMKP", "Knapsack"),
}
_registered: dict[str, Problem] = {}


def register(problem: Problem) -> Problem:
    """Make a problem known to `read`, `solve` and the rest. Registering a name again replaces it."""
    if not isinstance(problem, Problem):
        raise InputError(f"register takes a Problem, not {type(problem).__name__}")
    if problem.name in _BUILT_IN:
        raise InputError(f'"{problem.name}" is a built-in problem; choose another name')
    if problem.sense not in ("min", "max"):
        raise InputError(f'sense must be "min" or "max", not "{problem.sense}"')
    _registered.pop(problem.name, None)
    _registered[problem.name] = problem
    return problem


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def problem_names() -> list[str]:
    return [*_BUILT_IN, *_registered]


def problem_named(name: str) -> Problem:
    if name not in problem_names():
        raise unknown_name("problem", name, problem_names())
    if name in _registered:
        return _registered[name]
    module, attribute, _ = _BUILT_IN[name]
    return getattr(importlib.import_module(f"matheur.problems.{module}"), attribute)


def problem_of(instance: Any) -> Problem:
    for kind in type(instance).__mro__:
        built_in = [name for name, (_, _, class_name) in _BUILT_IN.items() if class_name == kind.__name__]
        for name in [*reversed(_registered), *built_in]:
            if problem_named(name).instance_type is kind:
                return problem_named(name)
    raise InputError(f"expected an instance, as read or generate return, not {type(instance).__name__}")

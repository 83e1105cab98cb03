"""What a problem says about each of its Pyomo models."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

Model = Any
Variable = Any
Relation = Any
ValueOf = Callable[[Variable], float]
Assignments = Iterable[tuple[Variable, float]]


@dataclass(frozen=True)
class Formulation:
    """A model of a problem, and the translation between its variables and the problem's solutions.

    `build(instance)` returns the Pyomo model, and `nonzeros(instance)` estimates its size without building it.
    `encode(instance, model, solution)` yields the integer variables that are not 0, each with its value; an LP finds
    the rest. `decode(instance, model, value_of)` returns the solution.
    """

    build: Callable[[Any], Model]
    encode: Callable[[Any, Model, Any], Assignments]
    decode: Callable[[Any, Model, ValueOf], Any]
    nonzeros: Callable[[Any], float] = lambda instance: 0

"""Linear expressions of decisions, and the relations between them."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple, NoReturn

import numpy as np

from matheur.core.arguments import NUMBER
from matheur.core.errors import InputError

# A decision's name, and then its indices as numbers.
Key = tuple[Any, ...]


class Relation(NamedTuple):
    """lower ≤ expression ≤ upper."""

    expression: Linear
    lower: float
    upper: float

    def __bool__(self) -> NoReturn:
        raise InputError(
            "a relation between decisions is neither true nor false until there is a solution, "
            "so it cannot stand in `if`, `and`, `or`, `max` or a chain such as a <= x <= b; "
            "yield each relation by itself"
        )


class Linear:
    """A decision, or a sum of multiples of other expressions and a constant.

    A sum only points to its parts, so that Python's `sum` takes linear time.
    """

    # This makes NumPy's numbers leave their operators to ours.
    __array_ufunc__ = None

    def __init__(
        self,
        key: Key | None = None,
        parts: tuple[tuple[float, Linear], ...] = (),
        constant: float = 0.0,
    ) -> None:
        self._key = key
        self._parts = parts
        self._constant = constant

    def collected(self) -> tuple[dict[Key, float], float]:
        """The coefficient of each decision, and the constant."""
        terms: dict[Key, float] = defaultdict(float)
        constants = []
        waiting = [(1.0, self)]
        while waiting:
            factor, expression = waiting.pop()
            constants.append(factor * expression._constant)
            if expression._key is not None:
                terms[expression._key] += factor
            waiting += [(factor * weight, part) for weight, part in reversed(expression._parts)]
        return terms, math.fsum(constants)

    def __add__(self, other: Any) -> Linear:
        return Linear(parts=((1.0, self), (1.0, _linear(other))))

    def __radd__(self, other: Any) -> Linear:
        return _linear(other) + self

    def __sub__(self, other: Any) -> Linear:
        return Linear(parts=((1.0, self), (-1.0, _linear(other))))

    def __rsub__(self, other: Any) -> Linear:
        return _linear(other) - self

    def __neg__(self) -> Linear:
        return self * -1

    def __pos__(self) -> Linear:
        return self

    def __mul__(self, other: Any) -> Linear:
        if isinstance(other, Linear):
            _not_linear("a product of decisions")
        return Linear(parts=((_number(other), self),))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Linear:
        if isinstance(other, Linear):
            _not_linear("a quotient of decisions")
        if _number(other) == 0:
            raise InputError("a decision is divided by 0")
        return self * (1 / _number(other))

    def __le__(self, other: Any) -> Relation:
        return Relation(self - other, -math.inf, 0.0)

    def __ge__(self, other: Any) -> Relation:
        return Relation(self - other, 0.0, math.inf)

    def __eq__(self, other: object) -> Relation:  # type: ignore[override]
        return Relation(self - other, 0.0, 0.0)

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError("a rule takes <=, >= or ==, and not <, > or !=; nor min or max")

    __gt__ = __ne__ = __lt__

    def __bool__(self) -> NoReturn:
        _not_linear("a decision in `if`, `and`, `or` or `not`")

    def _refuse(self, *_: Any) -> NoReturn:
        _not_linear("a power, a remainder or another function of a decision")

    __pow__ = __rpow__ = __rtruediv__ = __floordiv__ = __mod__ = __abs__ = _refuse
    __float__ = __int__ = __round__ = __and__ = __or__ = __invert__ = _refuse


def _not_linear(what: str) -> NoReturn:
    raise InputError(f"a rule must be linear, but this one has {what}")


def _linear(value: Any) -> Linear:
    return value if isinstance(value, Linear) else Linear(constant=_number(value))


def _number(value: Any) -> float:
    if not (isinstance(value, bool | np.bool_) or NUMBER.includes(value)):
        raise InputError(f"a rule holds decisions and numbers, not {type(value).__name__}")
    if not math.isfinite(value):
        raise InputError(f"a number in a rule must be finite, not {value}")
    return float(value)

"""Refusing an argument of the wrong kind at once and by name, not somewhere deep inside."""

import inspect
import os
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from matheur.core.errors import InputError

# Longer text is not repeated in an error.
_MAX_QUOTED_LENGTH = 40


class Kind(NamedTuple):
    """A set of values: a test for them, and the `words` that complete "… must be"."""

    includes: Callable[[Any], bool]
    words: str


def _is_numpy(value: Any, type_name: str) -> bool:
    """Without loading numpy, which would double the time of `matheur --help`."""
    return "numpy" in sys.modules and isinstance(value, getattr(sys.modules["numpy"], type_name))


def require(name: str, value: Any, kind: Kind) -> None:
    if not kind.includes(value):
        raise InputError(f"{name} must be {kind.words}, not {_described(value)}")


def require_fields(record: Any, **kinds: Kind) -> None:
    """Require each named field of a record to be of its kind."""
    for name, kind in kinds.items():
        require(f"{type(record).__name__}: {name}", getattr(record, name), kind)


def require_one_argument(name: str, function: Callable[..., Any], argument: str) -> None:
    """Require a function to be callable with one argument, which `argument` describes."""
    require_arguments(name, function, 1, f"one argument, {argument}")


def require_arguments(name: str, function: Callable[..., Any], count: int, words: str) -> None:
    """Require a function to be callable with `count` arguments, which `words` describe."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        # Some built-in functions do not tell their signature.
        return
    try:
        signature.bind(*[None] * count)
    except TypeError:
        raise InputError(f"{name} must take {words}, but it takes {signature}") from None


def items_of(name: str, given: Any, words: str) -> list[Any]:
    """The items of a list, or of anything else that can be iterated over but text."""
    require(name, given, Kind(is_iterable, words))
    return list(given)


def is_iterable(value: Any) -> bool:
    """Whether a value has items. Text has none here, nor has an array without a dimension."""
    if _is_numpy(value, "ndarray"):
        return value.ndim > 0
    return hasattr(type(value), "__iter__") and not isinstance(value, str | bytes)


def of_type(kind: Any, words: str) -> Kind:
    return Kind(lambda value: isinstance(value, kind), words)


def optional(kind: Kind) -> Kind:
    return Kind(lambda value: value is None or kind.includes(value), kind.words)


def either(first: Kind, second: Kind) -> Kind:
    return Kind(
        lambda value: first.includes(value) or second.includes(value),
        f"{first.words} or {second.words}",
    )


def list_of(kind: Kind) -> Kind:
    def includes(value: Any) -> bool:
        is_list = isinstance(value, Collection) and is_iterable(value)
        return is_list and all(map(kind.includes, value))

    return Kind(includes, f"a list in which each item is {kind.words}")


def dict_of(kind: Kind) -> Kind:
    def includes(value: Any) -> bool:
        return isinstance(value, Mapping) and all(
            isinstance(key, str) and kind.includes(value[key]) for key in value
        )

    return Kind(includes, f"a dict from names, each to {kind.words}")


def _is_number(value: Any) -> bool:
    """Whatever makes a float, such as a Decimal, but for text and truth values."""
    is_other_kind = isinstance(value, str | bool | complex) or _is_numpy(value, "bool_")
    if is_other_kind or not hasattr(type(value), "__float__"):
        return False
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _is_path(value: Any) -> bool:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    return isinstance(name, str) and "\0" not in name


def _is_flag(value: Any) -> bool:
    return (isinstance(value, int) or _is_numpy(value, "bool_")) and value in (0, 1)


def _described(value: Any) -> str:
    is_short_text = isinstance(value, str) and len(value) <= _MAX_QUOTED_LENGTH
    if value is None or is_short_text or isinstance(value, bool | float):
        return repr(value)
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if isinstance(value, list | tuple | dict) and value:
        items = value.values() if isinstance(value, dict) else value
        item_types = sorted({type(item).__name__ for item in items})
        return f"a {type(value).__name__} of {', '.join(item_types)}"
    return type(value).__name__


TEXT = of_type(str, "text")
DICT = of_type(Mapping, "a dict")
FUNCTION = Kind(callable, "a function")
NUMBER = Kind(_is_number, "a number")
FLAG = Kind(_is_flag, "True or False")
PATH = Kind(_is_path, "the path of a file")

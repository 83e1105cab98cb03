"""A user's plain function as a method."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from matheur.core.errors import InputError
from matheur.core.run import Run
from matheur.core.settings import Converter, Setting, boolean, unchanged
from matheur.problems.problem import Method

_Kind = inspect.Parameter
_POSITIONAL = (_Kind.POSITIONAL_ONLY, _Kind.POSITIONAL_OR_KEYWORD)
_NAMED = (_Kind.POSITIONAL_OR_KEYWORD, _Kind.KEYWORD_ONLY)


def name_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def as_method(function: Callable[..., Any], configured_keys: Iterable[str] = ()) -> Method:
    """The method of `function(instance, run)` or `function(instance)`. What it returns is offered.

    Its further parameters are its settings. One that has none may be configured with any, and
    finds them in `run.settings`.
    """
    name = name_of(function)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{name} cannot be a method, since its arguments are not known") from None
    leading = [one for one in parameters if one.kind in _POSITIONAL][:2]
    takes_any = any(one.kind is _Kind.VAR_POSITIONAL for one in parameters)
    if not (leading or takes_any):
        raise InputError(f"{name} must take an instance, and may take a run: {name}(instance, run)")
    if len(leading) == 2 and leading[1].default is not _Kind.empty and leading[1].name != "run":
        leading.pop()
    takes_run = takes_any or len(leading) == 2
    named = {one.name: one for one in parameters[len(leading) :] if one.kind in _NAMED}
    takes_keywords = any(one.kind is _Kind.VAR_KEYWORD for one in parameters)
    settings = [Setting(key, _like(one.default), "") for key, one in named.items()]
    if takes_keywords or (takes_run and not named):
        settings += [Setting(key, _literal, "") for key in configured_keys if key not in named]

    def search(instance: Any, run: Run) -> None:
        keywords = dict(run.settings) if named or takes_keywords else {}
        for key, parameter in named.items():
            if parameter.default is _Kind.empty and key not in keywords:
                raise InputError(f"{name} needs the setting {key}")
        arguments = (instance, run) if takes_run else (instance,)
        returned = function(*arguments, **keywords)
        if inspect.isgenerator(returned):
            for solution in returned:
                run.offer(solution)
                if not run.continues():
                    break
        # The last line of a short function is often `run.offer(…)`, which returns a truth value.
        elif returned is not None and not isinstance(returned, bool):
            run.offer(returned)
        elif returned is None and not takes_run:
            run.note(f"{name} returned nothing")

    return Method(search, settings=settings)


def _like(default: Any) -> Converter:
    """Text from the command line becomes a value of the default's kind."""
    if isinstance(default, str):
        return unchanged
    if isinstance(default, bool):
        return boolean
    return _number if isinstance(default, int | float) else _literal


def _number(value: Any) -> Any:
    converted = _literal(value)
    if isinstance(converted, str):
        raise ValueError("a number")
    return converted


def _literal(value: Any) -> Any:
    """Text that spells a number, as that number. Anything else stays."""
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value

"""`configured`: a method together with settings of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from matheur.core.arguments import Kind, require
from matheur.problems.problem import Method


@dataclass(frozen=True)
class Configured:
    method: Any
    settings: Mapping[str, Any]


def _is_method(value: Any) -> bool:
    # A Pyomo variable can be called too.
    is_function = callable(value) and not (isinstance(value, type) or hasattr(value, "is_indexed"))
    return is_function or isinstance(value, str | Method | Configured)


METHOD = Kind(_is_method, "a method's name or a function")


def configured(method: Any, /, **settings: Any) -> Configured:
    """A method under these settings, for `solve`, `compare` and campaigns.

    Results call it by both, as in "vnd driver=ordered". That text may stand in its place.
    """
    require("method", method, METHOD)
    if isinstance(method, Configured):
        return Configured(method.method, {**method.settings, **settings})
    return Configured(method, settings)

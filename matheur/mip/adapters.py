"""Choosing the adapter for whatever the user calls a model."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from matheur.core.errors import InputError
from matheur.mip.model_file import read_model
from matheur.mip.pulp_model import PulpView
from matheur.mip.view import ModelView


def is_model(source: Any) -> bool:
    return (
        isinstance(source, str | os.PathLike)
        or hasattr(source, "component_data_objects")
        or hasattr(source, "writeMPS")
    )


def compiler_for(source: Any) -> Callable[[], ModelView]:
    """A function that compiles the model, and may be aborted while it does: any import happens here."""
    if not is_model(source):
        raise InputError(f"expected a Pyomo model, a PuLP problem or an MPS or LP file, not {type(source).__name__}")
    if hasattr(source, "component_data_objects"):
        from matheur.mip.pyomo_model import PyomoView

        return partial(PyomoView, source)
    return partial(PulpView if hasattr(source, "writeMPS") else read_model, source)

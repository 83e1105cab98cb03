"""Turning results, solutions and instances into strict JSON."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

# Metadata for a field that is stored only where it differs from its default. What does not use a
# newer field then saves as it always has.
ONLY_IF_SET = {"only_if_set": True}


def jsonable(value: Any) -> Any:
    """The value as plain lists, dicts, text and finite numbers. An infinity becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        # Going through the items one by one is slow, and only infinities and NaN need it.
        is_finite = value.dtype.kind != "f" or np.isfinite(value).all()
        return value.tolist() if is_finite else jsonable(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        return {name: jsonable(getattr(value, name)) for name in stored_names(value)}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def stored_names(record: Any) -> list[str]:
    """The fields of a dataclass's object that its JSON form has."""

    def is_unset(field: dataclasses.Field[Any]) -> bool:
        value = getattr(record, field.name)
        return value is None if field.default is None else value == field.default

    return [
        field.name
        for field in dataclasses.fields(record)
        if not (field.metadata.get("only_if_set") and is_unset(field))
    ]


def to_json(value: Any) -> str:
    return json.dumps(jsonable(value), allow_nan=False) + "\n"

"""A model as JSON, in which it travels to the workers of a campaign and stays in its store."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, unknown_name
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView

_KEYS = (
    *("sense", "offset", "columns", "cost", "lower", "upper", "integer"),
    *("rows", "row_lower", "row_upper", "row_starts", "entry_columns", "entry_values"),
    *("constants", "caps", "start"),
)


def model_fields(view: ModelView, start: Floats) -> dict[str, Any]:
    """A missing limit or start value becomes null."""
    matrix = view.matrix
    values = (
        *(matrix.sense, matrix.offset, view.column_names),
        *(matrix.cost, matrix.lower, matrix.upper, matrix.integer),
        *(view.row_names, matrix.row_lower, matrix.row_upper),
        *(matrix.rows.indptr, matrix.rows.indices, matrix.rows.data),
        *(view.constants, view.caps, start),
    )
    return dict(zip(_KEYS, values, strict=True))


def model_from_fields(fields: Mapping[str, Any]) -> tuple[ModelView, Floats]:
    """The model and its start."""
    for key in fields:
        if key not in _KEYS:
            raise unknown_name("key", key, _KEYS)
    for key in _KEYS:
        if key not in fields:
            raise InputError(f'the model has no "{key}"')
    try:
        return _parsed(fields)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"not a model as matheur saves it: {error}") from None


def _parsed(fields: Mapping[str, Any]) -> tuple[ModelView, Floats]:
    columns = [str(name) for name in fields["columns"]]
    row_names = [str(name) for name in fields["rows"]]

    def numbers(key: str, count: int, missing: float | None = None) -> Floats:
        values = np.array(fields[key], dtype=float)
        if values.shape != (count,) or (missing is None and not np.isfinite(values).all()):
            raise InputError(f'"{key}" must be a list of {count} numbers')
        return values if missing is None else np.where(np.isnan(values), missing, values)

    if fields["sense"] not in ("min", "max"):
        raise InputError('"sense" must be "min" or "max"')
    entries = numbers("entry_values", len(fields["entry_columns"]))
    places = [np.array(fields[key], dtype=np.int32) for key in ("entry_columns", "row_starts")]
    rows = sparse.csr_array((entries, *places), shape=(len(row_names), len(columns)))
    rows.check_format()
    rows.sum_duplicates()
    matrix = Matrix(
        cost=numbers("cost", len(columns)),
        lower=numbers("lower", len(columns), -np.inf),
        upper=numbers("upper", len(columns), np.inf),
        integer=numbers("integer", len(columns)) != 0,
        rows=rows,
        row_lower=numbers("row_lower", len(row_names), -np.inf),
        row_upper=numbers("row_upper", len(row_names), np.inf),
        offset=float(fields["offset"]),
        sense=fields["sense"],
    )
    view = ModelView(matrix, columns, row_names)
    view.constants = {str(name): float(value) for name, value in fields["constants"].items()}
    view.caps = tuple(map(str, fields["caps"]))
    return view, numbers("start", len(columns), np.nan)

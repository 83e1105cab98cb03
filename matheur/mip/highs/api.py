"""The thin layer over highspy, which reports failure by status and not by exception."""

from typing import TYPE_CHECKING, Any, NamedTuple

import highspy
import numpy as np

from matheur.core.errors import MatheurError

if TYPE_CHECKING:
    # The worker imports this file, and starts faster without SciPy.
    from matheur.core.arrays import Floats
    from matheur.mip.matrix import Matrix

# Values of the option "simplex_strategy".
DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4


class HighsError(MatheurError):
    """HiGHS refused a model or a request."""


class ModelArrays(NamedTuple):
    """The arguments of `Highs.passModel`, in order."""

    num_cols: int
    num_rows: int
    num_entries: int
    matrix_format: int
    sense: int
    offset: float
    cost: "Floats"
    lower: "Floats"
    upper: "Floats"
    row_lower: "Floats"
    row_upper: "Floats"
    starts: np.ndarray
    indices: np.ndarray
    values: "Floats"
    integrality: np.ndarray


def ensure(status: Any, action: str) -> None:
    """Raise if highspy has answered with an error."""
    if status == highspy.HighsStatus.kError:
        raise HighsError(f"HiGHS could not {action}")


def new_highs(options: dict[str, Any] | None = None) -> Any:
    """A silent instance of HiGHS with these options."""
    highs = highspy.Highs()
    for name, value in ({"output_flag": False} | (options or {})).items():
        ensure(highs.setOptionValue(name, value), f"set {name} to {value}")
    return highs


def model_arrays(matrix: "Matrix") -> ModelArrays:
    sense = highspy.ObjSense.kMinimize if matrix.sense == "min" else highspy.ObjSense.kMaximize
    return ModelArrays(
        num_cols=matrix.num_cols,
        num_rows=matrix.num_rows,
        num_entries=matrix.rows.nnz,
        matrix_format=int(highspy.MatrixFormat.kRowwise),
        sense=int(sense),
        offset=matrix.offset,
        cost=matrix.cost,
        lower=matrix.lower,
        upper=matrix.upper,
        row_lower=matrix.row_lower,
        row_upper=matrix.row_upper,
        starts=matrix.rows.indptr.astype(np.int32),
        indices=matrix.rows.indices.astype(np.int32),
        values=matrix.rows.data,
        integrality=matrix.integer.astype(np.int32),
    )

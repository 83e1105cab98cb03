"""The thin layer over highspy, which reports failure by status and not by exception."""

from typing import Any

import highspy

from matheur.core.errors import MatheurError
from matheur.mip.solvers.job import Arrays

# Values of the option "simplex_strategy".
DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4


class HighsError(MatheurError):
    """HiGHS refused a model or a request."""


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


def pass_model(highs: Any, arrays: Arrays) -> Any:
    """Give HiGHS a model, and return its status."""
    sense = highspy.ObjSense.kMaximize if arrays.maximises else highspy.ObjSense.kMinimize
    sizes = (len(arrays.cost), len(arrays.row_lower), len(arrays.values))
    return highs.passModel(*sizes, int(highspy.MatrixFormat.kRowwise), int(sense), *arrays[1:])

"""The user's own model as a problem, so that the harness can treat it like any other."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from matheur.core.arguments import PATH, of_type, require_fields
from matheur.core.arrays import Floats
from matheur.core.errors import located
from matheur.core.files import suffix_of
from matheur.core.instance import Instance
from matheur.core.run import Run
from matheur.core.table import format_number
from matheur.core.verdict import Verdict
from matheur.instances.formats.documents import INSTANCE_FORMAT, instance_fields
from matheur.instances.formats.text import parse_json, read_text
from matheur.matheuristics.conclusion import conclude
from matheur.matheuristics.engine import SEARCH_SETTINGS, Plan, search_matrix, solve_alone
from matheur.mip.adapters import compiler_for
from matheur.mip.document import model_fields, model_from_fields
from matheur.mip.driver import Callbacks
from matheur.mip.matrix import Matrix
from matheur.mip.solvers.choice import SOLVER
from matheur.mip.view import ModelView
from matheur.problems.problem import Method, Problem, Settings
from matheur.problems.registry import OWN_MODEL

# A verdict names this many of the variables, and of the constraints, that are at fault.
_MAX_NAMED = 10


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel(Instance):
    """A model once it is read. `start` has NaN where a variable held no value.

    `source` is the Pyomo model or the PuLP problem, if it came from one.
    """

    view: ModelView
    start: Floats
    source: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_fields(self, view=of_type(ModelView, 'what read("model", …) makes'))

    @property
    def matrix(self) -> Matrix:
        return self.view.matrix

    @property
    def names(self) -> list[str]:
        """Of the variables, in the order of the matrix's columns."""
        return self.view.column_names

    def _summary(self) -> str:
        return f"{self.matrix.num_cols} variables, {self.matrix.num_rows} constraints"


def model_name(model: Any) -> str:
    if PATH.includes(model):
        return Path(model).name
    return str(getattr(model, "name", None) or "")


def linear_model(view: ModelView, source: Any) -> LinearModel:
    in_memory = None if PATH.includes(source) else source
    start = view.current_values()
    return LinearModel(view, start, in_memory, name=model_name(source), reader_notes=view.notes)


def _read(source: Any, settings: Settings) -> LinearModel:
    if PATH.includes(source) and suffix_of(source) == ".json":
        with located(source):
            return _read(parse_json(source, read_text(source), INSTANCE_FORMAT), settings)
    if isinstance(source, Mapping):
        return LinearModel(*model_from_fields(instance_fields(source, [OWN_MODEL])))
    return linear_model(compiler_for(source)(), source)


def check_values(view: ModelView, values: Floats) -> Verdict:
    """The checker of a model."""
    matrix = view.matrix
    if missing := _first(np.isnan(values)):
        return Verdict(None, [f"{view.column_names[column]} has no value" for column in missing])
    violations = [
        f"{view.column_names[column]} cannot be {format_number(values[column])}"
        for column in _first(matrix.broken_columns(values))
    ]
    for row in _first(matrix.broken_rows(values)):
        activity = (matrix.rows[[row]] @ values)[0]
        is_over = activity > matrix.row_upper[row]
        limit = matrix.row_upper[row] if is_over else matrix.row_lower[row]
        violations.append(
            f"{view.row_names[row]} is {activity:.10g}, "
            f"but must be at {'most' if is_over else 'least'} {limit:.10g}"
        )
    return Verdict(matrix.objective(values), violations)


def _first(faults: np.ndarray) -> list[int]:
    return np.flatnonzero(faults)[:_MAX_NAMED].tolist()


def search_and_conclude(matrix: Matrix, view: ModelView, plan: Plan, run: Run) -> None:
    """Run the engine on a user's model, and tell the run what that proves."""
    outcome = search_matrix(matrix, view, run, Callbacks(run.offer, run.offer_bound), plan)
    _conclude(outcome.status, matrix, view, run)


def _conclude(status: str, matrix: Matrix, view: ModelView, run: Run) -> None:
    for cap in view.caps:
        run.note(f"the result holds within a cap of the model: {cap}")
    if status == "infeasible" and view.caps:
        run.note(
            "the model has no solution within its caps, "
            "which does not prove that the problem has none"
        )
    else:
        conclude(status, matrix, view, run)


def _auto(model: LinearModel, run: Run) -> None:
    search_and_conclude(model.matrix, model.view, Plan(run.settings, model.start), run)


def _mip(model: LinearModel, run: Run) -> None:
    outcome = solve_alone(model.view, run, Callbacks(run.offer, run.offer_bound), model.start)
    _conclude(outcome.status, model.matrix, model.view, run)


MODEL = Problem(
    name=OWN_MODEL,
    summary="your own model: an MPS or LP file, or in Python a Pyomo model or a PuLP problem",
    instance_type=LinearModel,
    check=lambda model, values: check_values(model.view, values),
    methods={
        "auto": Method(_auto, "heuristics beside the solver; also called improve", SEARCH_SETTINGS),
        "mip": Method(_mip, "the solver alone", [SOLVER]),
    },
    read=_read,
    fields=lambda model: model_fields(model.view, model.start),
)

"""Compiling a Pyomo model to a matrix, once."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.mip.matrix import Matrix

Variable = Any
ValueOf = Callable[[Variable], float]


@dataclass(frozen=True, eq=False)
class Compiled:
    """A matrix, and the Pyomo variable of each column and constraint of each row. Fixed variables have no column."""

    matrix: Matrix
    variables: list[Variable]
    constraints: list[Any]
    column_of: dict[int, int]

    def column_names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    def row_names(self) -> list[str]:
        return [constraint.name for constraint in self.constraints]

    def reader(self, values: Floats) -> ValueOf:
        return lambda variable: (
            values[self.column_of[id(variable)]] if id(variable) in self.column_of else variable.value
        )

    def vector(self, assignments: Iterable[tuple[Variable, float]]) -> Floats:
        """The given values, and 0 in every other column."""
        values = np.zeros(self.matrix.width)
        for variable, value in assignments:
            if id(variable) in self.column_of:
                values[self.column_of[id(variable)]] = value
        return values


def compile_model(model: Any) -> Compiled:
    columns = _Columns(model.component_data_objects(pyo.Var, active=True))
    objective = _only_objective(model)
    priced, prices, offset = columns.linear(objective.expr, objective) if objective is not None else ([], (), 0.0)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    rows, row_lower, row_upper = _rows(constraints, columns)
    bounds = [_limits(*variable.bounds) for variable in columns.variables]
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T.copy()
    matrix = Matrix(
        cost=np.bincount(np.array(priced, dtype=int), prices, len(bounds)).astype(float),
        lower=lower,
        upper=upper,
        integer=np.array([_is_integer(variable) for variable in columns.variables], dtype=bool),
        rows=rows,
        row_lower=row_lower,
        row_upper=row_upper,
        offset=offset,
        sense="min" if objective is None or objective.sense == pyo.minimize else "max",
    )
    return Compiled(matrix, columns.variables, constraints, columns.index)


class _Columns:
    """Numbers the free variables, including those of inactive blocks that an active constraint uses."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables: list[Variable] = []
        self.index: dict[int, int] = {}
        for variable in variables:
            if not variable.fixed:
                self.column(variable)

    def column(self, variable: Variable) -> int:
        if id(variable) not in self.index:
            self.index[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.index[id(variable)]

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], tuple[float, ...], float]:
        try:
            terms = generate_standard_repn(expression, quadratic=False)
        except (ValueError, TypeError, ZeroDivisionError) as error:
            raise InputError(f"{owner.name} cannot be evaluated: {' '.join(str(error).split())[:200]}") from None
        if not terms.is_linear():
            raise InputError(f"{owner.name} is not linear; only linear models can be solved")
        if not math.isfinite(terms.constant + sum(terms.linear_coefs)):
            raise InputError(f"{owner.name} has a coefficient that is not a finite number")
        return [self.column(variable) for variable in terms.linear_vars], terms.linear_coefs, float(terms.constant)


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives; deactivate one")
    return objectives[0] if objectives else None


def _rows(constraints: list[Any], columns: _Columns) -> tuple[sparse.csr_array, Floats, Floats]:
    starts, limits = [0], []
    indices: list[int] = []
    coefficients: list[float] = []
    for constraint in constraints:
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except (ValueError, TypeError) as error:
            raise InputError(f"{constraint.name} has unusable limits: {' '.join(str(error).split())[:200]}") from None
        used, factors, constant = columns.linear(body, constraint)
        indices += used
        coefficients += factors
        starts.append(len(indices))
        limits.append([limit - constant for limit in _limits(lower, upper)])
    entries = (np.array(coefficients, dtype=float), np.array(indices, dtype=np.int32), np.array(starts, dtype=np.int32))
    rows = sparse.csr_array(entries, shape=(len(constraints), len(columns.variables)))
    row_lower, row_upper = np.array(limits, dtype=float).reshape(-1, 2).T.copy()
    return rows, row_lower, row_upper


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _is_integer(variable: Variable) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise InputError(f"the domain of {variable.name} is neither an interval nor a range of integers")
    return True

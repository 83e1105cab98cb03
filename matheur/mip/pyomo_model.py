"""Compiling a Pyomo model to a matrix, once."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.mip.matrix import Matrix
from matheur.mip.view import Family, ModelView, breaks

Variable = Any

_UNSUPPORTED = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity", "DerivativeVar")


class PyomoView(ModelView):
    """Fixed variables get no column, and inactive blocks and constraints no row."""

    def __init__(self, model: Any) -> None:
        _require_plain(model)
        self.model = model
        self._columns = _Columns(model.component_data_objects(pyo.Var, active=True))
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        super().__init__(_matrix(_only_objective(model), self._constraints, self._columns))

    @cached_property
    def column_names(self) -> list[str]:
        return [variable.name for variable in self._columns.variables]

    @cached_property
    def row_names(self) -> list[str]:
        return [constraint.name for constraint in self._constraints]

    @cached_property
    def constants(self) -> dict[str, float]:
        variables = self.model.component_data_objects(pyo.Var)
        return {
            variable.name: float(variable.value)
            for variable in variables
            if variable.fixed and variable.value is not None
        }

    def column(self, variable: Any) -> int | None:
        column = self._columns.index.get(id(variable))
        return column if column is not None or getattr(variable, "fixed", False) else super().column(variable)

    def families(self) -> list[Family]:
        found: dict[tuple[str, int], Family] = {}
        for column in np.flatnonzero(self.matrix.integer).tolist():
            name, owners, index = "", list[Any](), tuple[Any, ...]()
            part = self._columns.variables[column]
            while part is not None and part is not self.model:
                owner = part.parent_component()
                name = f"{owner.local_name}.{name}".rstrip(".")
                if owner.is_indexed():
                    owners.insert(0, owner)
                    index = (part.index() if isinstance(part.index(), tuple) else (part.index(),)) + index
                part = part.parent_block()
            if (name, len(index)) not in found:
                found[name, len(index)] = Family(name, _axes(name, owners, len(index)), [], [])
            found[name, len(index)].indices.append(index)
            found[name, len(index)].columns.append(column)
        return list(found.values())

    def linear(self, expression: Any) -> tuple[Floats, float]:
        if isinstance(expression, str):
            expression = _component_named(self.model, expression)
        if not hasattr(expression, "is_expression_type"):
            return super().linear(expression)
        body = expression.expr if expression.is_named_expression_type() else expression
        columns, factors, constant = self._columns.linear(body, "the second objective")
        if len(self._columns.variables) > self.matrix.width:
            raise InputError(f"{self._columns.variables[-1].name} is not a variable of the model")
        return np.bincount(np.array(columns, dtype=int), factors, self.matrix.width).astype(float), constant

    def current_values(self) -> Floats:
        return np.array([variable.value for variable in self._columns.variables], dtype=float)

    def load(self, values: Floats) -> None:
        for variable, value in zip(self._columns.variables, values.tolist(), strict=True):
            variable.set_value(None if math.isnan(value) else value, skip_validation=True)

    def violations(self) -> list[str]:
        rows = ((row, *row.to_bounded_expression(evaluate_bounds=True)) for row in self._constraints)
        return [row.name for row, lower, body, upper in rows if breaks(pyo.value(body), lower, upper)]


def _require_plain(model: Any) -> None:
    if not model.is_constructed():
        raise InputError("the model is abstract; call create_instance() on it first")
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in _UNSUPPORTED and any(
            getattr(part, "active", True) for part in component.values()
        ):
            raise InputError(f"{component.name} is a {component.ctype.__name__}; only linear constraints can be solved")


def _component_named(model: Any, name: str) -> Any:
    component = model.find_component(name)
    if component is None or component.is_indexed():
        raise InputError(f'the model has no single objective, expression or variable called "{name}"')
    return component


def _axes(name: str, owners: list[Any], count: int) -> tuple[Hashable, ...]:
    """A set that has a name in the model is one axis wherever it is used; any other belongs to its variable."""
    axes: list[Hashable] = []
    for index_set in (subset for owner in owners for subset in owner.index_set().subsets()):
        shared = index_set.parent_block() is not None and index_set.dimen == 1 and index_set.name not in axes
        width = index_set.dimen if isinstance(index_set.dimen, int) else 0
        axes += [index_set.name] if shared else [(name, len(axes) + offset) for offset in range(width)]
    return tuple(axes) if len(axes) == count else tuple((name, position) for position in range(count))


def _matrix(objective: Any, constraints: list[Any], columns: "_Columns") -> Matrix:
    priced, prices, offset = columns.linear(objective.expr, objective) if objective is not None else ([], (), 0.0)
    rows, row_lower, row_upper = _rows(constraints, columns)
    bounds = [_limits(*variable.bounds) for variable in columns.variables]
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T.copy()
    return Matrix(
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
            raise InputError(f"{owner} cannot be evaluated: {' '.join(str(error).split())[:200]}") from None
        if not terms.is_linear():
            raise InputError(f"{owner} is not linear; only linear models can be solved")
        if not math.isfinite(terms.constant + sum(terms.linear_coefs)):
            raise InputError(f"{owner} has a coefficient that is not a finite number")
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

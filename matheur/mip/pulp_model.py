"""Compiling a PuLP problem, of version 3 or 4, to a matrix."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView, breaks

_MAXIMISE, _AT_MOST, _AT_LEAST = -1, -1, 1


class PulpView(ModelView):
    def __init__(self, problem: Any) -> None:
        _refuse_sos(problem)
        self._variables = [variable for variable in problem.variables() if variable.name != "__dummy"]
        self._constraints = _constraints(problem)
        self.column_names = [variable.name for variable in self._variables]
        self.row_names = [row.name or f"_C{number}" for number, row in enumerate(self._constraints, start=1)]
        if twice := [name for name, count in Counter(self.column_names).items() if count > 1]:
            raise InputError(f'two variables are called "{twice[0]}"')
        super().__init__(self._matrix(problem))

    def column(self, variable: Any) -> int | None:
        """PuLP 3 knows only the variables that the problem uses; users' dicts may hold others."""
        return super().column(variable) if isinstance(variable, str) else self._column_named.get(variable.name)

    def value(self, variable: Any, values: Floats) -> float:
        return 0.0 if self.column(variable) is None else super().value(variable, values)

    def linear(self, expression: Any) -> tuple[Floats, float]:
        return super().linear(1 * expression if hasattr(expression, "varValue") else expression)

    def current_values(self) -> Floats:
        return np.array([variable.varValue for variable in self._variables], dtype=float)

    def load(self, values: Floats) -> None:
        for variable, value in zip(self._variables, values.tolist(), strict=True):
            variable.varValue = None if math.isnan(value) else value

    def violations(self) -> list[str]:
        activities = (sum(factor * (v.varValue or 0) for v, factor in row.items()) for row in self._constraints)
        rows = zip(self.row_names, activities, self._constraints, strict=True)
        return [name for name, activity, row in rows if breaks(activity, *_limits(row))]

    def _matrix(self, problem: Any) -> Matrix:
        terms = [
            (row, self.column(v), factor) for row, held in enumerate(self._constraints) for v, factor in held.items()
        ]
        row, column, factor = np.array([term for term in terms if term[1] is not None], dtype=float).reshape(-1, 3).T
        objective = {} if problem.objective is None else problem.objective
        prices = {variable.name: price for variable, price in objective.items()}
        cost = np.array([prices.get(name, 0) for name in self.column_names], dtype=float)
        if not (np.isfinite(factor).all() and np.isfinite(cost).all()):
            owner = (
                "the objective" if np.isfinite(factor).all() else self.row_names[int(row[np.isfinite(factor).argmin()])]
            )
            raise InputError(f"{owner} has a coefficient that is not a finite number")
        row_lower, row_upper = (
            np.array([_limits(held) for held in self._constraints], dtype=float).reshape(-1, 2).T.copy()
        )
        return Matrix(
            cost=cost,
            lower=np.array([-math.inf if v.lowBound is None else v.lowBound for v in self._variables], dtype=float),
            upper=np.array([math.inf if v.upBound is None else v.upBound for v in self._variables], dtype=float),
            integer=np.array([variable.cat != "Continuous" for variable in self._variables], dtype=bool),
            rows=sparse.csr_array((factor, (row.astype(int), column.astype(int))), shape=(len(row_lower), len(cost))),
            row_lower=row_lower,
            row_upper=row_upper,
            offset=float(getattr(objective, "constant", 0)),
            sense="max" if problem.sense == _MAXIMISE else "min",
        )


def _constraints(problem: Any) -> list[Any]:
    """A method from PuLP 3.3 on; a dict before."""
    return list(problem.constraints() if callable(problem.constraints) else problem.constraints.values())


def _limits(constraint: Any) -> tuple[float, float]:
    limit = -constraint.constant
    return -math.inf if constraint.sense == _AT_MOST else limit, math.inf if constraint.sense == _AT_LEAST else limit


def _refuse_sos(problem: Any) -> None:
    if hasattr(problem, "has_sos"):
        named = "an SOS group" if problem.has_sos() else None
    else:
        named = next((f'the SOS group "{name}"' for name in (*problem.sos1, *problem.sos2)), None)
    if named:
        raise InputError(f"{problem.name} has {named}; only linear constraints can be solved")

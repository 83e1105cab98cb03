"""Compiling a Pyomo model, or a `pyomo.kernel` block, to a matrix, once."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.mip.adapters.library_view import Domain, LibraryView, finite_terms, interval
from matheur.mip.adapters.pyomo_compiler import EVALUATION_ERRORS, BoundedConstraint, Compiler
from matheur.mip.adapters.pyomo_parts import is_kernel, one_line, plain_model, skipped_suffixes
from matheur.mip.matrix import TOLERANCE
from matheur.mip.view import Family, Terms, Variable


class _Path(NamedTuple):
    """Where a variable lies: plant[2].on[5] has the name "plant.on" and subscripts (2, 5)."""

    name: str
    subscripts: tuple[Any, ...]
    indexed_components: list[Any]


class PyomoView(LibraryView):
    """A Pyomo model as its LP writer sees it, without fixed variables and inactive parts.

    With `keeps_unused`, every free variable gets a column, since a `Formulation` may ask for the
    value of any.
    """

    def __init__(self, model: Any, second: Any = None, *, keeps_unused: bool = True) -> None:
        self.model = model
        self.caps = tuple(getattr(model, "matheur_caps", ()))
        self._plain, self._originals = plain_model(model)
        self._objective = _only_objective(self._plain)
        self._constraints: list[Any] = []
        compiler = Compiler(_declared(self._plain))
        parts = compiler.parts(self._objective, self._limited_constraints())
        variables = list(compiler.seen.values())
        self._twins: dict[int, Variable] = {}
        if self._originals:
            # The model had to be expanded, so the constraints speak of twins in a copy.
            variables = [self._originals.get(id(twin), twin) for twin in compiler.seen.values()]
            self._twins = dict(zip(map(id, variables), compiler.seen.values(), strict=True))
        wanted = [keeps_unused and not variable.fixed for variable in variables]
        super().__init__(variables, parts, second, np.array(wanted, dtype=bool))

    @cached_property
    def row_names(self) -> list[str]:
        return [constraint.name for constraint in self._constraints]

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        suffixes = skipped_suffixes(self._plain)
        notes = [f"the suffix {name} is not passed to the solver" for name in suffixes]
        outside = list(filter(_is_fixed_outside_bounds, self._variables))
        if outside:
            verb = f"and {len(outside) - 1} more are" if len(outside) > 1 else "is"
            what = "fixed outside the bounds; as in Pyomo, the fixed value counts"
            notes.append(f"{outside[0].name} {verb} {what}")
        return tuple(notes)

    def named(self, values: Floats) -> dict[str, float]:
        """Without the variables that expanding the model has added."""
        named = super().named(values)
        if self._plain is not self.model:
            for name, variable in zip(self._names, self._variables, strict=True):
                if variable.model() is self._plain:
                    named.pop(name, None)
        return named

    def families(self) -> list[Family]:
        """The indexed integer variables, with the indices of the blocks around them."""
        if is_kernel(self.model):
            return super().families()
        found: dict[tuple[str, int], Family] = {}
        for column in np.flatnonzero(self.matrix.integer).tolist():
            path = _path_to(self._column_variables[column], self.model)
            key = (path.name, len(path.subscripts))
            if key not in found:
                found[key] = Family(path.name, _axes(path), [], [])
            found[key].indices.append(path.subscripts)
            found[key].columns.append(column)
        return list(found.values())

    def part_named(self, name: str) -> Any:
        if name in self._position_named:
            return self._variables[self._position_named[name]]
        part = _component_named(self.model, name)
        if not _is_expression(part):
            cause = f'the model has no single objective, expression or variable called "{name}"'
            raise InputError(cause)
        return part

    def terms(self, expression: Any) -> Terms:
        if isinstance(expression, str):
            expression = self.part_named(expression)
        if not _is_expression(expression):
            return super().terms(expression)
        compiler = Compiler([])
        body = expression.expr if expression.is_named_expression_type() else expression
        factors, constant = compiler.linear(body, "the second objective")
        variables = [compiler.seen[key] for key in factors]
        for variable in variables:
            if id(variable) not in self._position_of:
                raise InputError(f"{variable.name} is not a variable of the model")
        return finite_terms(variables, factors.values(), constant, "the second objective")

    def _key(self, variable: Any) -> Hashable:
        return id(variable)

    def _is_fixed(self, variable: Any) -> bool:
        return hasattr(type(variable), "fixed") and bool(variable.fixed)

    def _held(self, variable: Variable) -> float | None:
        return variable.value

    def _hold(self, variable: Variable, value: float | None) -> None:
        if is_kernel(variable):
            variable.value = value
            return
        variable.set_value(value, skip_validation=True)
        if id(variable) in self._twins:
            self._twins[id(variable)].set_value(value, skip_validation=True)

    def _domain(self, variable: Variable) -> Domain:
        try:
            lower, upper = variable.bounds
            continuous = variable.is_continuous()
        except EVALUATION_ERRORS as error:
            raise InputError(f"{variable.name} has unusable bounds: {one_line(error)}") from None
        if not continuous and not variable.is_integer():
            cause = "is neither an interval nor a range of integers"
            raise InputError(f"the domain of {variable.name} {cause}")
        low, high = interval(lower, upper, variable)
        return low, high, not continuous

    def _mentioned(self) -> Iterator[Variable]:
        cache: dict[int, Any] = {}
        bodies = [constraint.to_bounded_expression()[1] for constraint in self._constraints]
        if self._objective is not None:
            bodies.append(self._objective.expr)
        for body in bodies:
            for variable in identify_variables(body, named_expression_cache=cache):
                yield self._originals.get(id(variable), variable)

    def _evaluated_rows(self) -> Iterator[tuple[float, float, float]]:
        for constraint in self._constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            low, high = interval(lower, upper, constraint)
            try:
                yield low, pyo.value(body, exception=False), high
            except EVALUATION_ERRORS:
                # A term that counts for nothing, such as 0 · log(x), need have no value.
                yield low, math.nan, high

    def _limited_constraints(self) -> Iterator[BoundedConstraint]:
        """Each active constraint that has a limit. They are also collected in `_constraints`."""
        for constraint in self._plain.component_data_objects(pyo.Constraint, active=True):
            try:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            except EVALUATION_ERRORS as error:
                cause = f"has unusable limits: {one_line(error)}"
                raise InputError(f"{constraint.name} {cause}") from None
            if lower is not None or upper is not None:
                self._constraints.append(constraint)
                yield constraint, lower, body, upper


def _declared(model: Any) -> list[Variable]:
    """The variables of active blocks, and the fixed ones of the others."""
    variables = list(model.component_data_objects(pyo.Var, active=True))
    if not all(block.active for block in model.block_data_objects(active=None)):
        everywhere = model.component_data_objects(pyo.Var, active=None)
        variables += [variable for variable in everywhere if variable.fixed]
    return variables


def _is_expression(part: Any) -> bool:
    """Whether this is one objective, expression or variable, and not an indexed one."""
    is_numeric = hasattr(type(part), "is_numeric_type") and part.is_numeric_type()
    return is_numeric and not part.is_indexed()


def _is_fixed_outside_bounds(variable: Variable) -> bool:
    if not variable.fixed or variable.value is None:
        return False
    try:
        lower, upper = interval(variable.lb, variable.ub, variable)
    except EVALUATION_ERRORS:
        return False
    return not lower - TOLERANCE <= variable.value <= upper + TOLERANCE


def _component_named(model: Any, name: str) -> Any:
    if is_kernel(model):
        return next((part for part in model.components(active=None) if part.name == name), None)
    try:
        return model.find_component(name)
    except (OSError, *EVALUATION_ERRORS):
        # The text is no name at all.
        return None


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        both = f"{objectives[0].name} and {objectives[1].name}"
        raise InputError(f"{both} are both active objectives; deactivate one")
    return objectives[0] if objectives else None


def _path_to(variable: Variable, model: Any) -> _Path:
    name = ""
    index: tuple[Any, ...] = ()
    indexed_components: list[Any] = []
    part = variable
    while part is not None and part is not model:
        component = part.parent_component()
        if component is None:
            # The variable has been deleted from the model.
            break
        name = f"{component.local_name}.{name}".rstrip(".")
        if component.is_indexed():
            indexed_components.insert(0, component)
            own_index = part.index()
            index = (own_index if isinstance(own_index, tuple) else (own_index,)) + index
        part = part.parent_block()
    return _Path(name, index, indexed_components)


def _name_of_set(index_set: Any) -> str:
    """Pyomo gives one name to all sets made of a range or a list, so those go by their members."""
    block = index_set.parent_block()
    if block is not None and block.component(index_set.local_name) is index_set:
        return index_set.name
    members = list(index_set) if index_set.isfinite() else []
    return f"{members[0]}..{members[-1]}" if members else index_set.name


def _axes(path: _Path) -> tuple[Hashable, ...]:
    """A key for each place of the index. A set is the same axis wherever it is used."""
    axes: list[Hashable] = []
    for component in path.indexed_components:
        for index_set in component.index_set().subsets():
            if index_set.dimen == 1 and (name := _name_of_set(index_set)) not in axes:
                axes.append(name)
            elif isinstance(index_set.dimen, int):
                axes += [(path.name, len(axes) + offset) for offset in range(index_set.dimen)]
    if len(axes) != len(path.subscripts):
        # A set of tuples of several lengths.
        return tuple((path.name, place) for place in range(len(path.subscripts)))
    return tuple(axes)

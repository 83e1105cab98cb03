"""`sensitivity`: how the best solution for one value of a parameter fares under the others."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from matheur.core.arguments import TEXT, items_of, require
from matheur.core.errors import InputError, unknown_name, warn_of
from matheur.core.instance import LABELS, Instance
from matheur.core.jsonable import jsonable
from matheur.core.result import Result
from matheur.core.table import Column, Table, Tabular, format_gap, format_number
from matheur.harness.check import check
from matheur.harness.constrain import with_stored_rules
from matheur.harness.solve import solve
from matheur.instances.rules.data import Ruled, rule_document
from matheur.problems.registry import problem_of

# The most characters that a solution takes in the table.
_SOLUTION_WIDTH = 40


@dataclasses.dataclass(frozen=True, repr=False)
class Sensitivity(Tabular):
    """The result for each value of a parameter, and each one's objective under every value.

    `objectives[a][b]` evaluates the solution found for `values[a]` under `values[b]`, and is None
    where it is infeasible. After Ctrl-C there are fewer results and rows than values.
    """

    parameter: str
    values: Sequence[Any]
    results: Sequence[Result]
    objectives: Sequence[Sequence[float | None]]

    @property
    def regrets(self) -> list[list[float | None]]:
        """Each objective's loss against the best in its column, as a fraction."""
        best_of = min if self.results[0].sense == "min" else max
        best = [
            best_of((value for value in column if value is not None), default=0.0)
            for column in zip(*self.objectives, strict=True)
        ]
        return [list(map(_regret, row, best)) for row in self.objectives]

    def to_dict(self) -> dict[str, Any]:
        document = {
            "parameter": self.parameter,
            "values": self.values,
            "objectives": self.objectives,
            "regrets": self.regrets,
            "results": [result.to_dict() for result in self.results],
        }
        return jsonable(document)

    def table(self) -> Table:
        columns = [
            Column(self.parameter),
            Column("status"),
            Column("objective", format_number),
            Column("solution"),
            *(Column(f"regret at {value}", format_gap) for value in self.values),
        ]
        rows = [
            [str(value), result.status, result.objective, _outline(result.solution), *regrets]
            for value, result, regrets in zip(self.values, self.results, self.regrets, strict=False)
        ]
        return Table(columns, rows)


def sensitivity(
    instance: Any, parameter: str, values: Sequence[Any], **options: Any
) -> Sensitivity:
    """Solve for each value of an instance's parameter, and evaluate each solution under all.

    `options` go to `solve`.
    """
    # This refuses what is no instance.
    problem_of(instance)
    require("parameter", parameter, TEXT)
    known = _parameter_names(instance)
    if parameter not in known:
        raise unknown_name("parameter", parameter, known)
    values = items_of("values", values, f"a list of values of {parameter}")
    if not values:
        raise InputError(f"give at least one value of {parameter}")
    variants = [_variant(instance, parameter, value) for value in values]
    _warn_if_idle(variants, parameter)
    results: list[Result] = []
    for variant in variants:
        results.append(solve(variant, **options))
        if results[-1].stopped_by == "interrupt":
            break
    objectives = [[_evaluate(variant, result) for variant in variants] for result in results]
    converted_values = [getattr(variant, parameter) for variant in variants]
    return Sensitivity(parameter, converted_values, results, objectives)


def _warn_if_idle(variants: Sequence[Any], parameter: str) -> None:
    bases = [one.base if isinstance(one, Ruled) else one for one in variants]
    reasons = [isinstance(one, Instance) and one.idle_parameters().get(parameter) for one in bases]
    if all(reasons):
        warn_of([f"{parameter} has no effect, since {reasons[0]}"])


def _parameter_names(instance: Any) -> list[str]:
    if isinstance(instance, Ruled):
        return _parameter_names(instance.base)
    if not dataclasses.is_dataclass(instance):
        return []
    return [field.name for field in dataclasses.fields(instance) if field.name not in LABELS]


def _variant(instance: Any, parameter: str, value: Any) -> Any:
    """The instance with one parameter changed, which its settings then record."""
    if isinstance(instance, Ruled):
        # The new value may take away a node or a job that a rule names.
        rules = jsonable([rule_document(rule) for rule in instance.own_rules])
        return with_stored_rules(_variant(instance.base, parameter, value), rules)
    variant = dataclasses.replace(instance, **{parameter: value})
    if not isinstance(variant, Instance):
        return variant
    settings = {**variant.settings, parameter: getattr(variant, parameter)}
    return variant.labelled(variant.name, settings)


def _evaluate(instance: Any, result: Result) -> float | None:
    if result.solution is None:
        return None
    verdict = check(instance, result.solution)
    return verdict.objective if verdict.feasible else None


def _regret(value: float | None, best: float) -> float | None:
    return None if value is None else abs(value - best) / (abs(best) or 1)


def _outline(solution: Any) -> str | None:
    """The start of a solution's first part, such as "hubs [2, 5]"."""
    if solution is None:
        return None
    plain = jsonable(solution)
    if isinstance(plain, dict) and plain:
        name, part = next(iter(plain.items()))
        text = f"{name} {part}"
    else:
        text = str(plain)
    return text if len(text) <= _SOLUTION_WIDTH else text[: _SOLUTION_WIDTH - 3] + "..."

"""A problem's formulation, with the user's rules as further constraints."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from matheur.instances.rules.data import Ruled, on_base
from matheur.models.formulation import Formulation, Model, Relation, skip_if_trivial

# The name of the constraints, which are numbered from 1 as the checker numbers the rules.
RULE_ROWS = "rule"
_ROUNDING = 1e-12
ExpressionsOf = Callable[[Any, Model], Callable[[Any], Relation]]


def with_rules(formulation: Formulation, expressions: ExpressionsOf) -> Formulation:
    """The same for a `Ruled` instance. Its reductions must hold whatever the rules are."""

    def adding_rules(build: Any) -> Any:
        return build and (lambda instance: _add(instance, build(instance.base), expressions))

    around = on_base(formulation.around)
    unreduced = formulation.unreduced
    unchanged = ("encode", "decode", "nonzeros", "cuts", "neighbourhoods", "left_out")
    return replace(
        formulation,
        **{name: on_base(getattr(formulation, name)) for name in unchanged},
        build=adding_rules(formulation.build),
        build_relaxed=adding_rules(formulation.build_relaxed),
        around=around and (lambda *arguments: with_rules(around(*arguments), expressions)),
        if_infeasible=None,
        unreduced=unreduced and with_rules(unreduced, expressions),
    )


def _add(instance: Ruled, model: Model, expressions: ExpressionsOf) -> Model:
    import pyomo.core as pyo

    expression_of = expressions(instance.base, model)
    by_key = {key: expression_of(key) for key in instance.rows.keys}

    def row(_: Model, number: int) -> Relation:
        rule = instance.own_rules[number - 1]
        total = sum(value * by_key[key] for key, value in rule.terms)
        if isinstance(total, int | float):
            slack = _ROUNDING * sum(abs(value) for _, value in rule.terms)
            return skip_if_trivial(rule.lower - slack <= total <= rule.upper + slack)
        lower, upper = (side if math.isfinite(side) else None for side in (rule.lower, rule.upper))
        return lower, total, upper

    numbers = range(1, len(instance.own_rules) + 1)
    model.add_component(RULE_ROWS, pyo.Constraint(numbers, rule=row, doc="the user's rules"))
    return model

"""The model of `mmkp`: pick[g, j] = 1 if group g contributes its item j."""

from functools import partial

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Flags
from matheur.instances.mmkp.knapsack import Knapsack, Pick
from matheur.models.formulation import Assignments, Formulation, Model, Relation, ValueOf, stated

_FREED_GROUPS = 300


def pick_model(knapsack: Knapsack, allowed: Flags | None = None) -> Model:
    """`allowed` marks the items that get a variable."""
    model, (starts, profits, weights) = pyo.ConcreteModel("mmkp"), knapsack.items
    numbers = np.arange(len(profits)) if allowed is None else np.flatnonzero(allowed)
    owners = np.searchsorted(starts, numbers, side="right") - 1
    model.pick = pyo.Var(
        list(zip(owners.tolist(), (numbers - starts[owners]).tolist(), strict=True)), within=pyo.Binary
    )
    picks, firsts = list(model.pick.values()), np.searchsorted(owners, np.arange(len(starts)))

    def total(factors: np.ndarray) -> Relation:
        return sum(factor * pick for factor, pick in zip(factors[numbers].tolist(), picks, strict=True) if factor)

    # Whole weights stay whole, which HiGHS's cuts can use; others are brought to a size that suits its tolerances.
    whole = ~(weights % 1).any(axis=0) & (weights.max(axis=0) < 1e6)
    units = np.where(whole, 1, weights.max(axis=0) / 1e3)
    model.profit = pyo.Objective(expr=total(profits), sense=pyo.maximize)
    model.one_item = pyo.Constraint(
        range(len(starts) - 1), rule=lambda _, g: sum(picks[firsts[g] : firsts[g + 1]]) == 1
    )
    model.capacity = pyo.Constraint(
        range(len(units)),
        rule=lambda _, k: stated(total(weights[:, k] / units[k]) <= knapsack.capacities[k] / units[k]),
    )
    return model


def _encode(knapsack: Knapsack, model: Model, pick: Pick) -> Assignments:
    return [(model.pick[key], 1) for key in enumerate(pick.choice) if key in model.pick]


def _decode(knapsack: Knapsack, model: Model, value_of: ValueOf) -> Pick:
    return Pick([item for (_, item), pick in model.pick.items() if value_of(pick) > 0.5])


def among(allowed: Flags, left_out: float | None = None) -> Formulation:
    """The model with only some items. No pick with another is worth more than `left_out`."""
    return Formulation(
        partial(pick_model, allowed=allowed),
        _encode,
        _decode,
        lambda knapsack: allowed.sum() * (2 + len(knapsack.capacities)),
        exact=False,
        left_out=None if left_out is None else lambda knapsack: left_out,
    )


def _around(knapsack: Knapsack, pick: Pick, rng: np.random.Generator) -> Formulation:
    starts = knapsack.items.starts
    allowed = np.repeat(rng.permutation(len(pick.choice)) < _FREED_GROUPS, np.diff(starts))
    allowed[knapsack.numbers(pick.choice)] = True
    return among(allowed)


FORMULATIONS = {
    "strong": Formulation(
        pick_model, _encode, _decode, lambda knapsack: 1.2 * knapsack.items.weights.size, around=_around
    )
}

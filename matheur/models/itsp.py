"""Two models of `itsp`, both indexed by a fixed number of steps. Time is counted in units of a typical step.

A path may need more steps than the model has, so each says what such a path would cost at least.
"""

from functools import partial

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Ints
from matheur.heuristics.itsp.floors import bound_with_more_stays
from matheur.heuristics.itsp.stays import path_of, stays_of
from matheur.instances.itsp.workpiece import IntermittentTSP, ToolPath
from matheur.models.formulation import Assignments, Formulation, Model, Relation, ValueOf


def _stay_count(piece: IntermittentTSP) -> int:
    return int(piece.cool_stays.sum()) + (min(4, piece.n) if piece.processing.any() and piece.n > 1 else 0)


def _step_count(piece: IntermittentTSP, pauses: bool) -> int:
    """Without pauses inside a step, a stay takes one more step for each further `limit` of work."""
    return _stay_count(piece) + (0 if pauses else int((piece.cool_stays - 1).sum()))


def _unit(piece: IntermittentTSP) -> float:
    return float(max(piece.legs.mean(), piece.processing.mean())) / 10 or 1.0


def step_model(piece: IntermittentTSP, pauses: bool) -> Model:
    """at[s, k] = 1 if step s is at node k. With `pauses` a step is a whole stay; without, one visit, as in the paper.

    Temperature is only bounded above, so two inequalities stand for the paper's maximum, its binaries and its big M.
    """
    model, unit = pyo.ConcreteModel("itsp"), _unit(piece)
    legs, processing = piece.legs / unit, piece.processing / unit
    limit = min(piece.max_temperature / unit, processing.max())
    steps = model.steps = pyo.Set(initialize=range(_step_count(piece, pauses)))
    nodes = model.nodes = pyo.Set(initialize=range(piece.n))
    moves = range(len(steps) - 1 + piece.closed)
    model.at = pyo.Var(steps, nodes, within=pyo.Binary)
    model.move = pyo.Var(moves, nodes, nodes, bounds=(0, 1))
    model.work = pyo.Var(steps, nodes, within=pyo.NonNegativeReals)
    model.wait = pyo.Var(steps, nodes, within=pyo.NonNegativeReals)
    model.heat = pyo.Var(steps, nodes, bounds=(0, limit))
    model.span = pyo.Var(steps, within=pyo.NonNegativeReals)

    def travel(s: int) -> Relation:
        return sum(legs[k, m] * model.move[s, k, m] for k in nodes for m in nodes if k != m) if s in moves else 0

    def entered(s: int, k: int) -> Relation:
        return model.at[s, k] - (model.move[s - 1, k, k] if s else 0)

    model.finish = pyo.Objective(expr=unit * (sum(model.span.values()) + travel(len(steps) - 1)))
    each = partial(pyo.Constraint, steps, nodes)
    model.one_start = pyo.Constraint(expr=sum(model.at[0, :]) == 1)
    model.leaves = pyo.Constraint(
        moves, nodes, rule=lambda _, s, k: sum(model.move[s, k, m] for m in nodes) == model.at[s, k]
    )
    model.arrives = pyo.Constraint(
        moves, nodes, rule=lambda _, s, k: sum(model.move[s, m, k] for m in nodes) == model.at[(s + 1) % len(steps), k]
    )
    model.visited = pyo.Constraint(
        nodes, rule=lambda _, k: (1, sum(entered(s, k) for s in steps), None if processing[k] else 1)
    )
    model.processed = pyo.Constraint(nodes, rule=lambda _, k: sum(model.work[s, k] for s in steps) == processing[k])
    model.takes_time = pyo.Constraint(
        steps,
        rule=lambda _, s: model.span[s] == travel(s - 1) + sum(model.work[s, k] + model.wait[s, k] for k in nodes),
    )
    model.heats = each(rule=lambda _, s, k: model.heat[s, k] >= model.work[s, k] - int(pauses) * model.wait[s, k])
    model.cools = pyo.Constraint(
        range(1, len(steps)),
        nodes,
        rule=lambda _, s, k: model.heat[s, k] >= model.heat[s - 1, k] + 2 * model.work[s, k] - model.span[s],
    )
    if not pauses:
        model.works_there = each(rule=lambda _, s, k: model.work[s, k] <= limit * model.at[s, k])
        return model
    model.works_there = each(rule=lambda _, s, k: model.work[s, k] <= processing[k] * entered(s, k))
    model.waits_if_long = each(rule=lambda _, s, k: model.work[s, k] - model.wait[s, k] <= limit * entered(s, k))
    model.spare_steps_last = pyo.Constraint(
        range(len(steps) - 2), nodes, rule=lambda _, s, k: model.move[s, k, k] <= model.move[s + 1, k, k]
    )
    return model


def _encode(pauses: bool, piece: IntermittentTSP, model: Model, path: ToolPath) -> Assignments:
    order: Ints = stays_of(path) if pauses else np.array([visit.node for visit in path.visits])
    return [(model.at[step, int(order[min(step, len(order) - 1)])], 1) for step in model.steps]


def _decode(piece: IntermittentTSP, model: Model, value_of: ValueOf) -> ToolPath:
    order = np.array([value_of(variable) for variable in model.at.values()]).reshape(-1, piece.n).argmax(axis=1)
    work = np.array([value_of(model.work[step, int(node)]) for step, node in enumerate(order)]) * _unit(piece)
    firsts = np.flatnonzero(np.append(True, order[1:] != order[:-1]))
    return path_of(piece, order[firsts], np.add.reduceat(work, firsts))


def _formulation(pauses: bool) -> Formulation:
    return Formulation(
        partial(step_model, pauses=pauses),
        partial(_encode, pauses),
        _decode,
        lambda piece: _step_count(piece, pauses) * piece.n * (3 * piece.n + 25),
        exact=False,
        left_out=lambda piece: bound_with_more_stays(piece, _stay_count(piece)),
    )


FORMULATIONS = {"strong": _formulation(pauses=True), "paper": _formulation(pauses=False)}

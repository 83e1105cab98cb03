"""The models of `outage`, from every step and scenario to weeks of the mean scenario. Each is a relaxation."""

import threading
from functools import partial

import numpy as np
import pyomo.core as pyo

from matheur.heuristics.outage.calendar import Calendar
from matheur.heuristics.outage.search import Annealer, Tables
from matheur.instances.outage.system import OutagePlan, OutageProblem, start_weeks
from matheur.models.formulation import Assignments, Formulation, Model, ValueOf
from matheur.models.outage.dates import Dates
from matheur.models.outage.production import Grid, add_production, most_nuclear
from matheur.models.outage.supply import Supply

_DETAILED_NONZEROS = 150_000


def outage_model(problem: OutageProblem, detail: str) -> Model:
    """`detail` is paper, weekly or mean. With several outcomes, the dearest one's production counts."""
    model, detail = pyo.ConcreteModel("outage"), _resolved(problem, detail)
    unit = float(problem.of_plants("pmax").mean() * problem.durations.sum() / problem.weeks) or 1.0
    dates, outcomes, scenarios = Dates(problem, model, unit), problem.outcomes, range(len(problem.demand))
    supply = Supply(problem, most_nuclear(problem, dates.calendar.earliest, dates.calendar.latest))
    grid = Grid(1 if detail == "paper" else problem.steps_per_week, {"paper": 1, "weekly": 2, "mean": 6}[detail], unit)
    pools = [scenarios] if detail == "mean" else [[scenario] for scenario in scenarios]
    model.production = pyo.Block(range(len(outcomes)), range(len(pools)))
    costs = [
        sum(add_production(model.production[o, n], dates, supply, grid, pool, lengths) for n, pool in enumerate(pools))
        / len(pools)
        for o, lengths in enumerate(outcomes)
    ]
    model.calendar_cost = pyo.Expression(expr=dates.cost)
    model.production_cost = pyo.Expression(range(len(costs)), initialize=dict(enumerate(costs)))
    if len(costs) > 1:
        money = unit * max(1e-9, float(np.abs(supply.prices).mean()))
        model.worst = pyo.Var()
        model.dearest = pyo.Constraint(range(len(costs)), rule=lambda _, o: model.worst >= costs[o] / money)
        costs = [money * model.worst]
    model.cost = pyo.Objective(expr=dates.cost + costs[0])
    model.decoder = _Decoder(problem, dates.calendar, unit, detail == "paper")
    return model


class _Decoder:
    """A model's values become a plan through the planner, which knows the rules that the model lacks."""

    def __init__(self, problem: OutageProblem, calendar: Calendar, unit: float, detailed: bool) -> None:
        self.problem, self.latest, self.unit, self.detailed = problem, calendar.latest, unit, detailed
        self.annealer: Annealer | None = None

    def __call__(self, model: Model, value_of: ValueOf) -> OutagePlan | None:
        problem, starts = self.problem, self.latest.copy()
        for (i, k, _), variable in model.started.items():
            starts[i, k] -= round(value_of(variable))
        reloads = np.reshape([value_of(variable) for variable in model.reload.values()], problem.shape) * self.unit
        with _DECODING:
            self.annealer = self.annealer or Annealer(Tables(problem), np.random.default_rng(0))
            if not (self.detailed and problem.rules == "relaxed"):
                return self.annealer.settled(starts, reloads)
            wishes = np.zeros((len(model.production), len(starts), problem.steps))
            for row, block in enumerate(model.production.values()):
                for (i, _, step), variable in block.output.items():
                    wishes[row, i, step] += value_of(variable)
            return self.annealer.planner.plan(starts, reloads, wishes * self.unit / problem.durations)


_DECODING = threading.Lock()


def _encode(problem: OutageProblem, model: Model, plan: OutagePlan) -> Assignments:
    starts = start_weeks(problem, plan.starts)
    return [(variable, 1) for (i, k, week), variable in model.started.items() if starts[i, k] <= week]


def _nonzeros(problem: OutageProblem, detail: str) -> float:
    detail = _resolved(problem, detail)
    periods = problem.steps if detail == "paper" else problem.weeks
    each = 8 * len(problem.nuclear) + {"paper": len(problem.thermal), "weekly": 25, "mean": 75}[detail]
    return len(problem.outcomes) * (1 if detail == "mean" else len(problem.demand)) * periods * each


def _resolved(problem: OutageProblem, detail: str) -> str:
    if detail != "strong":
        return detail
    return "paper" if _nonzeros(problem, "paper") <= _DETAILED_NONZEROS else "mean"


FORMULATIONS = {
    detail: Formulation(
        partial(outage_model, detail=detail),
        _encode,
        lambda problem, model, value_of: model.decoder(model, value_of),
        partial(_nonzeros, detail=detail),
    )
    for detail in ("strong", "paper", "weekly", "mean")
}

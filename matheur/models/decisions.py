"""Each problem's decisions as expressions of its models.

Each function takes an instance and a model, and gives a function from a decision to its expression.
A restricted model lacks some variables, and those are 0.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from matheur.heuristics.outage.calendar import Calendar
from matheur.instances.rules.relations import Key
from matheur.models.formulation import Model, Relation

Expressions = Callable[[Key], Relation]


def _or_zero(variable: Any, index: Any) -> Relation:
    return variable[index] if index in variable else 0  # noqa: SIM401


def allocation(network: Any, model: Model) -> Expressions:
    """open[k] is assign[k, k]."""
    return lambda key: _or_zero(model.assign, (key[1], key[-1]))


def hub_set(network: Any, model: Model) -> Expressions:
    return lambda key: _or_zero(model.hub, key[1])


def picks(knapsack: Any, model: Model) -> Expressions:
    return lambda key: _or_zero(model.pick, key[1:])


def starts(shop: Any, model: Model) -> Expressions:
    """In real time, in the disjunctive model. An end's lower bound is the operation's time."""

    def start(key: Key) -> Relation:
        _, job, machine = key
        end = model.end[job, machine]
        window = sum(w * model.batch[job, w, machine] for w in model.windows)
        return model.time_unit * (end - end.lb) + shop.maintenance * window

    return start


def tool_moves(instance: Any, model: Model) -> Expressions:
    def moves(key: Key) -> Relation:
        _, i, j = key
        return 0 if i == j else sum(_or_zero(model.move, (step, i, j)) for step in model.steps)

    return moves


def routes(instance: Any, model: Model) -> Expressions:
    """They depend only on a link's ends, so no dominated link is ever needed."""
    links = defaultdict(list)
    for (i, j, _), use in model.use.items():
        links[i, j].append(use)
    return lambda key: sum(links[key[1:]]) if key[0] == "follows" else model.home[key[1:]]


def weeks(instance: Any, model: Model) -> Expressions:
    """Each step variable that is 1 puts the start one week before the latest."""
    calendar = Calendar(instance)

    def week(key: Key) -> Relation:
        _, i, k = key
        first, latest = int(calendar.earliest[i, k]), int(calendar.latest[i, k])
        return latest - sum(model.started[i, k, one] for one in range(first, latest))

    return week

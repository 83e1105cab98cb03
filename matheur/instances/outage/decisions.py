"""The decisions of outage scheduling, for users' rules."""

import math
from collections.abc import Callable, Iterator, Sequence

from matheur.instances.outage.data import OutagePlan, OutageProblem, start_weeks
from matheur.instances.outage.parts import NO_LIMIT
from matheur.instances.rules.data import Rule
from matheur.instances.rules.decisions import Axis, Decision, Decisions
from matheur.instances.rules.relations import Key


def _axes(instance: OutageProblem) -> list[Axis]:
    plants, outages = instance.shape
    names = [plant.name for plant in instance.nuclear]
    return [Axis("nuclear plant", range(plants), names), Axis("outage", range(outages))]


def _weeks(instance: OutageProblem, plan: OutagePlan) -> Callable[[int, int], float]:
    weeks = start_weeks(instance, plan.starts)
    return lambda plant, outage: float(weeks[plant, outage])


def _implied(instance: OutageProblem, keys: Sequence[Key]) -> Iterator[Rule]:
    """The stated windows, and the order of a plant's outages."""
    for key in keys:
        _, number, outage = key
        plant = instance.nuclear[number]
        latest = instance.weeks if plant.latest[outage] == NO_LIMIT else plant.latest[outage]
        first, last = (min(int(week), instance.weeks) for week in (plant.earliest[outage], latest))
        yield Rule([(key, 1.0)], first, last)
        for earlier in range(outage):
            yield Rule([(key, 1.0), (("week", number, earlier), -1.0)], 0.0, math.inf)


_WEEK = Decision(
    "week",
    "plant, outage",
    "the week in which the outage starts; the number of weeks if it is dropped",
    _axes,
    _weeks,
    most=math.inf,
)
DECISIONS = Decisions([_WEEK], _implied)

"""A bound for any size, in one pass over the data."""

import numpy as np

from matheur.instances.outage.plans import merit_order
from matheur.instances.outage.system import OutageProblem
from matheur.models.outage.profiles import overdrive


def quick_bound(problem: OutageProblem) -> float:
    """All plants may always run, each unit burnt is one less to sell at the end, and reloads lose the least."""
    worth, total = problem.of_plants("fuel_price"), 0.0
    for plant in problem.nuclear:
        gained = plant.fuel_price * (plant.threshold[1:] - plant.kept * plant.threshold[:-1])
        margin = plant.reload_cost - plant.fuel_price
        each = np.minimum(margin * plant.min_reload, margin * plant.max_reload) - gained
        total += np.where(plant.latest >= 0, each, np.minimum(0, each)).sum() - plant.fuel_price * plant.stock
    nuclear = (1 + overdrive(problem)[0]) * problem.of_plants("pmax").sum(axis=0)
    for scenario, demand in enumerate(problem.demand):
        _, low, spare, price = merit_order(problem, scenario)
        needed = demand - low.sum(axis=0)
        taken = np.clip(needed - (spare * (price < worth.min())).sum(axis=0), 0, nuclear)
        output = low + np.clip(needed - taken - spare.cumsum(axis=0) + spare, 0, spare)
        total += (((output * price).sum(axis=0) + worth.min() * taken) * problem.durations).sum() / len(problem.demand)
    return float(total)

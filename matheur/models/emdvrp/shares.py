"""The amounts in the model's rows, each as a share of its limit."""

import math
from dataclasses import dataclass

import numpy as np

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import (
    SOLVER_MARGIN,
    Limits,
    proof_limits,
    solver_limits,
    stated_limits,
)
from matheur.models.emdvrp.links import Link, longest_stretch

# Any share above 1 is out of the question, so a larger one than this counts as this.
BEYOND_LIMIT = 2.0
# In the relaxed model, charging a battery takes at most this many times `max_duration`.
LONGEST_CHARGE = 100.0


@dataclass(frozen=True)
class Shares:
    """The limits and times from which a model's coefficients are made."""

    limits: Limits
    service: Floats
    charge_rate: float  # The time to charge for a unit of distance.
    smallest: float = 0.0  # A smaller share counts as 0.

    def of(self, amount: float, limit: float, most: float = BEYOND_LIMIT) -> float:
        """An amount as a share of a limit, which may be 0."""
        if amount >= most * limit:
            return most if amount > 0 else 0.0
        return amount / limit if amount >= self.smallest * limit else 0.0


def stated_shares(instance: ElectricVRP) -> Shares:
    return Shares(stated_limits(instance), instance.at_nodes("service"), charge_rate(instance))


def relaxed_shares(instance: ElectricVRP, links: list[Link]) -> Shares:
    """A relaxation that is well scaled whatever the data: no coefficient is tiny or huge."""
    limits = solver_limits(instance)
    rate = charge_rate(instance)
    duration, service = _reduced_times(instance, links)
    duration *= 1 + SOLVER_MARGIN

    reach = limits.reach
    if reach < math.inf:
        # A battery that no route can empty is cut down to one that still none can. With partial
        # recharging its size also sets the time charged, so only the duration may cut it.
        reach = min(reach, duration)
        if instance.recharge == "full" or rate == 0:
            reach = min(reach, longest_stretch(instance) * (1 + SOLVER_MARGIN) or math.inf)
    if rate > 0 and duration < math.inf:
        # Less time for charging is a relaxation too.
        rate = min(rate, LONGEST_CHARGE * duration / reach)
        if rate * reach < SOLVER_MARGIN * duration:
            rate = 0.0
    return Shares(limits._replace(reach=reach, duration=duration), service, rate, SOLVER_MARGIN)


def _reduced_times(instance: ElectricVRP, links: list[Link]) -> tuple[float, Floats]:
    """The duration limit and the service times, after coefficient reduction.

    This matters where a long service dwarfs all driving. The same amount comes off the limit and
    off each service above half of it, of which a route has one at most. Enough time is left for
    every route without such a service.
    """
    duration = proof_limits(instance).duration
    service = instance.at_nodes("service")
    long = service > duration / 2
    if not long.any():
        return duration, service
    longest_out = np.zeros(instance.n)
    for link in links:
        longest_out[link.tail] = max(longest_out[link.tail], link.length)
    enough = service[~long].sum() + (1 + charge_rate(instance)) * longest_out.sum()
    reduction = min(duration - 2 * enough, service[long].min())
    if not 0 < reduction < duration:
        return duration, service
    return duration - reduction, np.where(long, service - reduction, service)


def charge_rate(instance: ElectricVRP) -> float:
    """The time to charge for a unit of distance."""
    return instance.charge_time * instance.consumption if instance.range < math.inf else 0.0

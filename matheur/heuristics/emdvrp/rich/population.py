"""A memetic algorithm around SISR, for when there is time for many coolings.

One long cooling settles early on which customers share a route, and is not always right. So a
population is made by short coolings. Each child takes routes from two parents, and is cooled again
from a lower temperature. A plan that is too like a better one is the first to leave.

Nagata and Kobayashi (2010), A memetic algorithm for the pickup and delivery problem with time
windows using selective route exchange crossover, PPSN XI.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.rich.search import Search, unpacked
from matheur.search.annealing import cooling

_SIZE = 12
# The first plans take this share of the budget, but each no more calls of `advance` than so many
# for a customer.
_FOUNDING_SHARE = 0.15
_LONGEST_PER_CUSTOMER = 0.3
# A child's cooling starts at this progress, and is this share as long.
_CHILD_START = 0.5
_CHILD_LENGTH = 0.3
# Plans are alike if they differ in less than this share of their legs. It falls to 0 over the run.
_ALIKE = 0.15
_FEW_CUSTOMERS = 20
_SAME_COST = 1e-9
# After so many children without a place, the population is founded anew.
_MOST_BARREN = 60


class _Member(NamedTuple):
    cost: float
    plan: Ints
    successors: Ints  # By node.


def evolve(search: Search, run: Run, budget: float) -> None:
    """Search until the run ends, after about `budget` calls of `advance`."""
    count = len(search.sites.customers)
    size = _SIZE
    length = int(
        np.clip(
            _FOUNDING_SHARE * budget / size,
            1,
            1 + _LONGEST_PER_CUSTOMER * count,
        )
    )
    population: list[_Member] = []
    done = barren = attempts = 0
    while not run.stopped and not run.out_of_iterations:
        attempts += 1
        if len(population) < 2 or attempts <= size:
            search.start()
            # With the fewest vehicles, a random plan would seldom serve everyone.
            if attempts > 1 and (
                search.instance.objective != "vehicles"
                or (count <= _FEW_CUSTOMERS and attempts % 2)
            ):
                _start_anew(search)
            start, steps = 0.0, length
        else:
            one, other = run.rng.choice(len(population), 2, replace=False)
            _cross(search, population[one].plan, population[other].plan, run.rng)
            start, steps = (
                _CHILD_START,
                max(1, round(_CHILD_LENGTH * length)),
            )
        member = _cooled(search, start, steps, run)
        done += steps
        barren += 1
        if member is not None and all(
            abs(member.cost - old.cost) > _SAME_COST * old.cost for old in population
        ):
            population = sorted([*population, member], key=lambda one: one.cost)
            if len(population) > size:
                del population[_least_fit(population, _ALIKE * count * (1 - done / budget))]
            if any(one is member for one in population):
                barren = 0
        if barren > _MOST_BARREN:
            population = []
            barren = attempts = 0


def _start_anew(search: Search) -> None:
    """A random plan. Among many customers it keeps to the depots that the race has chosen."""
    sites = search.sites
    if not search.network.opening_cost.any():
        search.start_at_random()
        return
    if len(sites.customers) > _FEW_CUSTOMERS and search.num_routes:
        search.open_only(np.flatnonzero(search.routes.depot_routes))
    search.start_at_random(opens_freely=True)
    search.open_only(sites.depots)


def _cooled(search: Search, start: float, steps: int, run: Run) -> _Member | None:
    """The best plan of a cooling, if it has met any. The plan at its start does not count."""
    for step, progress in enumerate(cooling(steps)):
        if not run.continues():
            return None
        search.advance(start + (1 - start) * progress)
        if start == 0 and step < steps // 3:
            search.forget_record()
    cost, plan = search.record
    if plan is None:
        return None
    successors = np.full(search.instance.n, -1)
    for _, nodes in unpacked(plan):
        customers = nodes[search.sites.is_customer[nodes]]
        successors[customers[:-1]] = customers[1:]
    return _Member(cost, plan, successors)


def _cross(search: Search, one: Ints, other: Ints, rng: np.random.Generator) -> None:
    """Take some routes of one plan around a random customer, for the likest of the other's."""
    sites = search.sites
    distance = sites.out[rng.choice(sites.customers)]
    given = sorted(unpacked(one), key=lambda route: distance[route[1][1:]].mean())
    given = given[: rng.integers(1, max(2, len(given) // 2 + 1))]
    is_given = np.zeros(search.instance.n, bool)
    is_given[np.concatenate([nodes for _, nodes in given])] = True
    is_given &= sites.is_customer
    kept = sorted(unpacked(other), key=lambda route: -is_given[route[1][1:]].mean())[len(given) :]
    search.load(given + [(kind, nodes[~is_given[nodes]]) for kind, nodes in kept])
    search.complete()


def _least_fit(population: list[_Member], alike: float) -> int:
    """The dearest plan that differs from a cheaper one in under `alike` legs; or the dearest."""
    for place in range(len(population) - 1, 0, -1):
        own = population[place].successors
        if any((own != better.successors).sum() < alike for better in population[:place]):
            return place
    return len(population) - 1

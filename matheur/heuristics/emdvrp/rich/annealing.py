"""Routing's `heuristic` where there are time windows, vehicle types or opening costs.

It is the SISR of `emdvrp/annealing.py`, with the same string removals. These things differ:

- An insertion tests windows, duration and battery in constant time (`segments.py`). Stations are
  nodes of the routes: an insertion may bring one along, and idle ones are dropped. Now and then all
  stops of a route are chosen anew (`stops.py`).
- Vehicles and depots may be overloaded, at penalties that adapt. Tight fleets and depots are
  packing problems, in which feasible plans lie far apart.
- A changed route gets its cheapest type and depot, and some iterations try a random one.
- Depots with opening costs are chosen by a race (`depots.py`).
- Some iterations split a route. Where there is time, a population takes the place of one long
  cooling (`population.py`).
- For the fewest vehicles, a first phase drops a route and searches until its customers are served
  by the others. It prefers to leave out those who have been out least often, as in Christiaens and
  Vanden Berghe (2020).

Why its plans are feasible: an accepted route always keeps its windows, duration and battery, and
the plan its numbers of vehicles. Only what is penalised can be broken, and a plan is handed in only
when nothing is.
"""

import math
from functools import partial
from typing import NamedTuple

from matheur.core.run import Run
from matheur.heuristics.emdvrp.pool import RoutePool, new_pool
from matheur.heuristics.emdvrp.rich.depots import race_depots
from matheur.heuristics.emdvrp.rich.population import evolve
from matheur.heuristics.emdvrp.rich.search import Search, SearchData, search_data
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.fewest import apart_customers, fewest_vehicles
from matheur.instances.rules.data import Rows
from matheur.search.annealing import anneal, cooling

# A population takes the place of one long cooling from so many calls of `advance` for a customer.
_POPULATION_BUDGET = 4
# The speed is measured on a cooling of this length.
_TRIAL_LENGTH = 3
# In a run without any limit.
_MOST_BUDGET = 1e9
_LONGEST_PHASE = 120.0
# The shares of the run that dropping routes and choosing depots may take.
_FLEET_SHARE = 0.5
_DEPOT_SHARE = 0.35
# Routes are dropped at this point of a cooling.
_DROPPING_PROGRESS = 0.1


def search_rich(
    instance: ElectricVRP, run: Run, pools: list[RoutePool] | None = None, rules: Rows | None = None
) -> None:
    """Anneal on every thread. Each adds the routes of its good plans to `pools`, if given."""
    run.on_every_thread(partial(_search, search_data(instance), pools, rules))


def _search(data: SearchData, pools: list[RoutePool] | None, rules: Rows | None, run: Run) -> None:
    instance = data.instance
    pool = None
    if pools is not None:
        pool = new_pool(instance.n)
        pools.append(pool)
    search = Search(data, run, pool, rules)
    with search.incumbent:
        choose_fleet_and_depots(search, run)
        budget = _budget(search, run)
        if budget > _POPULATION_BUDGET * len(instance.customers):
            evolve(search, run, budget)
        else:
            anneal(_Annealer(search), run)


def choose_fleet_and_depots(search: Search, run: Run) -> None:
    """Make a first plan, and go through those of the two phases that the instance needs."""
    search.start()
    if search.instance.objective == "vehicles":
        _drop_routes(search, _share_of(run, _FLEET_SHARE))
    if len(search.sites.depots) > 1 and search.network.opening_cost.any():
        race_depots(search, _share_of(run, _DEPOT_SHARE))


def _budget(search: Search, run: Run) -> float:
    """How many calls of `advance` the run has left."""
    if run.iterations is not None:
        return run.iterations
    started = run.elapsed
    for progress in cooling(_TRIAL_LENGTH):
        if not run.stopped:
            search.advance(progress)
    return min(_MOST_BUDGET, run.remaining * _TRIAL_LENGTH / max(1e-6, run.elapsed - started))


def _share_of(run: Run, share: float) -> Run:
    """A phase. If iterations limit the run, it has its share of as many again."""
    if run.iterations is not None:
        return run.part(iterations=math.ceil(share * run.iterations))
    return run.part(seconds=share * (run.remaining if run.timed else _LONGEST_PHASE))


def _drop_routes(search: Search, run: Run) -> None:
    """Do with ever fewer vehicles, until the phase ends or fewer are impossible."""
    run.offer_first_bound(fewest_vehicles(search.instance))
    run.offer_first_bound(len(apart_customers(search.instance)))
    search.allow_overloads(False)
    while not (search.has_plan and search.num_routes <= run.first_bound) and run.continues():
        if search.has_plan:
            search.drop_a_route()
        search.advance(_DROPPING_PROGRESS)
        if search.has_plan:
            search.start()
    search.allow_overloads(True)
    search.start()


class _Annealer(NamedTuple):
    """The search, as an `Annealer` for `search.annealing.anneal`."""

    search: Search

    def reheat(self) -> None:
        self.search.start()

    def advance(self, progress: float) -> None:
        self.search.advance(progress)

"""Routing's `heuristic` where there are time windows, vehicle types or opening costs.

It is the SISR of `emdvrp/annealing.py`, with the same string removals. These things differ:

- An insertion tests windows, duration and battery in constant time (`segments.py`). Stations are
  nodes of the routes: an insertion may bring one along, and idle ones are dropped. Now and then all
  stops of a route are chosen anew (`stops.py`).
- Vehicles and depots may be overloaded, at penalties that adapt. Tight fleets and depots are
  packing problems, in which feasible plans lie far apart.
- A changed route gets its cheapest type and depot, and some iterations try a random one.
- Depots with opening costs are chosen by a race (`depots.py`).
- For the fewest vehicles, a first phase drops a route and searches until its customers are served
  by the others. It prefers to leave out those who have been out least often, as in Christiaens and
  Vanden Berghe (2020).

Why its plans are feasible: an accepted route always keeps its windows, duration and battery, and
the plan its numbers of vehicles. Only what is penalised can be broken, and a plan is handed in only
when nothing is.
"""

import math
from functools import partial

import numpy as np

from matheur.core.run import Run
from matheur.heuristics.emdvrp.pool import RoutePool, new_pool
from matheur.heuristics.emdvrp.rich.depots import race_depots
from matheur.heuristics.emdvrp.rich.search import Search, SearchData, search_data, P
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.fewest import fewest_vehicles
from matheur.instances.rules.data import Rows
from matheur.search.annealing import anneal

# The longest cooling is customers² / this many calls of `advance`.
_COOLING_DIVISOR = 30
# The shares of the run that dropping routes and choosing depots may take.
_FLEET_SHARE = 0.5
_DEPOT_SHARE = 0.35
# After this many coolings in a row without a better plan, every second starts from a random plan.
_STALLED_COOLINGS = 2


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
        search.start()
        if instance.objective == "vehicles":
            _drop_routes(search, _share_of(run, P.get("fleet", _FLEET_SHARE)))
        if len(instance.depots) > 1 and data.network.opening_cost.any():
            race_depots(search, _share_of(run, P.get("race", _DEPOT_SHARE)))
        longest = len(instance.customers) ** 2 / P.get("div", _COOLING_DIVISOR)
        anneal(_Annealer(search, run), run, longest)


def _share_of(run: Run, share: float) -> Run:
    """A phase. If iterations limit the run, it has its share of as many again."""
    if run.iterations is not None:
        return run.part(iterations=math.ceil(share * run.iterations))
    return run.part(seconds=share * min(run.remaining, 1e9))


def _drop_routes(search: Search, run: Run) -> None:
    """Do with ever fewer vehicles, until the phase ends or fewer are impossible."""
    run.offer_first_bound(fewest_vehicles(search.instance))
    search.allow_overloads(False)
    while True:
        if search.has_plan:
            search.start()
            if search.num_routes <= run.first_bound:
                break
            search.drop_a_route()
        while not search.has_plan:
            if not run.continues():
                break
            search.advance(P.get("fprog", 0.3))
        if not search.has_plan:
            break
    search.allow_overloads(True)
    search.start()


class _Annealer:
    """The search, as an `Annealer` for `search.annealing.anneal`."""

    def __init__(self, search: Search, run: Run) -> None:
        self._search = search
        self._run = run
        self._stalled_coolings = 0
        self._last_cost = np.inf

    def reheat(self) -> None:
        """Go back to the best plan, or to a random one if the search seems walled in."""
        search = self._search
        cost = search.incumbent.cost
        self._stalled_coolings = self._stalled_coolings + 1 if cost == self._last_cost else 0
        self._last_cost = cost
        search.start()
        if self._stalled_coolings > P.get("stall", _STALLED_COOLINGS) and self._stalled_coolings % 2 == 1:
            search.start_at_random()

    def advance(self, progress: float) -> None:
        self._search.advance(progress)

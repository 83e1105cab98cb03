"""The plan of a granular search, in the two forms that instances need. Each starts with a plan."""

from typing import Any, Protocol

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.annealing import SisrAnnealer
from matheur.heuristics.emdvrp.moves import excesses
from matheur.heuristics.emdvrp.rich import annealing as rich_annealing
from matheur.heuristics.emdvrp.rich import search as rich_search
from matheur.heuristics.emdvrp.rich.moves import Rich
from matheur.heuristics.emdvrp.rich.state import measure
from matheur.heuristics.emdvrp.routes import DETOURS, LENGTH, STOP_COUNT, total, write_tour
from matheur.heuristics.emdvrp.workspace import SearchData, Workspace
from matheur.instances.emdvrp.data import RoutePlan

# If there is no first plan, SISR looks for one at this point of its cooling.
_REPAIR_PROGRESS = 0.5


class GranularPlan(Protocol):
    """`arrays` and `rich` are for the kernels. A *form* is a plan as one array."""

    arrays: tuple[Any, ...]
    rich: Rich | None
    stop_penalty: float

    def form(self) -> Ints:
        """The present plan."""

    def load(self, form: Ints) -> Ints:
        """Go to a plan. Returns its depots and customers, route by route."""

    def plan_of(self, form: Ints) -> RoutePlan: ...

    def measure(self) -> tuple[float, Floats, float]:
        """The cost, the three `excesses`, and the number of stops."""


class PlainPlan:
    def __init__(self, data: SearchData, run: Run) -> None:
        space = self._space = Workspace(data, run.rng)
        annealer = SisrAnnealer(space, run)
        with annealer.incumbent:
            annealer.start()
            while run.solution is None and annealer.incumbent.best is None and run.continues():
                annealer.advance(_REPAIR_PROGRESS)
        self.arrays: tuple[Any, ...] = space.arrays
        self.rich: Rich | None = None
        self.stop_penalty = annealer.stop_penalty
        self._tour = np.zeros(2 * len(space.sites.customers), np.int32)
        if run.solution is not None:
            self.load(space.tour_of(run.solution))

    def form(self) -> Ints:
        return self._tour[: write_tour(self._space.routes, self._tour)]

    def load(self, form: Ints) -> Ints:
        self._space.load(form, self.stop_penalty)
        return form

    def plan_of(self, form: Ints) -> RoutePlan:
        return self._space.plan_of(form, self.stop_penalty)

    def measure(self) -> tuple[float, Floats, float]:
        routes = self._space.routes
        excess = np.array(excesses(self._space.sites, routes))
        return total(routes, LENGTH) + total(routes, DETOURS), excess, total(routes, STOP_COUNT)


class RichPlan:
    """SISR chooses the number of vehicles and the depots, which these moves seldom change."""

    def __init__(self, data: SearchData, rich_data: rich_search.SearchData, run: Run) -> None:
        search = self._search = rich_search.Search(rich_data, run)
        with search.incumbent:
            rich_annealing.choose_fleet_and_depots(search, run)
            while not search.has_plan and run.continues():
                search.advance(_REPAIR_PROGRESS)
            search.start()
        sites = search.sites._replace(max_vehicles=int(search.fleet.max_vehicles[0]))
        # The kernels take the plain instance's chargers and labels too, and leave them alone.
        labels = Workspace(data, run.rng).labels
        self.arrays: tuple[Any, ...] = (sites, data.chargers, labels, search.routes)
        self.rich: Rich | None = Rich(search.network, search.fleet)
        self.stop_penalty = 0.0

    def form(self) -> Ints:
        return self._search.snapshot()

    def load(self, form: Ints) -> Ints:
        routes = list(rich_search.unpacked(form))
        self._search.load(routes)
        is_customer = self._search.sites.is_customer
        return np.concatenate([[nodes[0], *nodes[is_customer[nodes]]] for _, nodes in routes])

    def plan_of(self, form: Ints) -> RoutePlan:
        return self._search.plan_of(form)

    def measure(self) -> tuple[float, Floats, float]:
        search = self._search
        cost, *overloads, stops = measure(search.sites, search.network, search.routes, search.fleet)
        return cost, np.array([*overloads, 0.0]), stops

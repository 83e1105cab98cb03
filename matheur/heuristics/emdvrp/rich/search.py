"""One thread's search: its plan, its penalties and its temperature, around the compiled loop."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.annealing import FIRST_RULE_WEIGHT, mean_leg
from matheur.heuristics.emdvrp.pool import RoutePool, new_pool
from matheur.heuristics.emdvrp.rich import sisr
from matheur.heuristics.emdvrp.rich.state import (
    Network,
    Penalties,
    measure,
    network_of,
    new_fleet,
    penalised,
    set_route,
)
from matheur.heuristics.emdvrp.rich.stops import best_stops, new_labels
from matheur.heuristics.emdvrp.routes import new_routes
from matheur.heuristics.emdvrp.rules import RouteRules, count_rules, route_rules
from matheur.heuristics.emdvrp.savings import savings_tour
from matheur.heuristics.emdvrp.segments import NEVER, Vehicle, can_drive
from matheur.heuristics.emdvrp.sites import Sites, sites_of
from matheur.heuristics.emdvrp.undo import new_undo_log
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.schedules import plan_with_charges
from matheur.instances.rules.data import Rows
from matheur.search.annealing import Temperatures
from matheur.search.incumbent import IncumbentBuffer
from matheur.search.kernels import HUGE
from matheur.search.rng import new_rng
from matheur.search.rules import adapt

# Temperatures, in the cost of a mean leg. Beyond so many customers the hottest falls with the root
# of their number. With the fewest vehicles few changes are feasible, and it takes more heat to
# move.
_HOTTEST = 2.0
_COLDEST = 0.055
_MOST_CUSTOMERS_AT_FULL_HEAT = 300
_HEAT_FOR_FEWEST_VEHICLES = 8.0

# SISR iterations in one `advance`.
_ITERATIONS_PER_CUSTOMER = 40
_MOST_ITERATIONS = 1000
# Customers inserted into a first plan between two looks at the clock.
_INSERTION_BATCH = 200
# Places in a route for stations, beyond one for each customer; and for an overload.
_SPARE_STOPS = 100
_SPARE_CUSTOMERS = 5

# An overload of one mean demand first costs this many times what a customer does.
_FIRST_OVERLOAD_COST = 3
# A penalty rises by this factor if its limit was broken for more than this share of an `advance`,
# and falls otherwise. It stays within these multiples of its first value.
_PENALTY_STEP = 1.07
_BROKEN_SHARE = 0.35
_LEAST_PENALTY = 1e-3
_MOST_PENALTY = 1e9
# One absence of a customer costs so many mean legs.
_ABSENCE_COST = 100.0
# Other depots, types or stops may save so many mean legs, and this share of a fixed cost.
_LEEWAY = 3.0
_LEEWAY_OF_FIXED_COST = 0.5

_RATES = sisr.Rates(
    mean_removed=10.0,
    longest_string=10.0,
    neighbours=30,
    unserved_seed=0.5,
    tail_exchange=0.25,
    reversal=0.5,
    route_removal=0.01,
    split=0.03,
    vehicle_change=0.15,
    new_route=0.02,
    downsizing=0.25,
    labelling=0.02,
    thorough=0.05,
    turn=0.8,
    new_stops=0.04,
)
# These are a fifth as frequent where they seldom pay: reversals with windows, removing a route
# without fixed costs, and another vehicle where only its depot differs.
_SELDOM = 0.2
# Up to so many customers an insertion looks at all routes.
_MOST_CUSTOMERS_FOR_ALL_ROUTES = 150
# With windows the nearest routes are often there at the wrong time. So an insertion looks at the
# neighbours of so many mean routes, and in this share of the batches at all routes, if they are
# few.
_ROUTES_OF_NEIGHBOURS = 2
_ALL_ROUTES_SHARE = 0.2
_FEW_ROUTES = 100
# Among few customers the labelling costs little and decides much. Its shares gain
# (_FEW_CUSTOMERS / customers)², up to a most.
_FEW_CUSTOMERS = 6
_MOST_LABELLING = 0.5


class SearchData(NamedTuple):
    """What all threads share, and none changes."""

    instance: ElectricVRP
    sites: Sites
    network: Network


def search_data(instance: ElectricVRP) -> SearchData:
    return SearchData(instance, sites_of(instance), network_of(instance))


def unpacked(plan: Ints) -> Iterator[tuple[int, Ints]]:
    """Each route of a plan in the form of `Memory.best`: its type, and its depot and nodes."""
    end = 0
    while end < len(plan):
        kind, size = plan[end : end + 2].tolist()
        yield kind, plan[end + 2 : end + size + 3]
        end += size + 3


class Search:
    """Call `start` first. `has_plan` says whether it has met a plan with few enough vehicles."""

    def __init__(
        self, data: SearchData, run: Run, pool: RoutePool | None = None, rules: Rows | None = None
    ) -> None:
        self.instance, self.sites, self.network = data
        self.run = run
        self.incumbent = IncumbentBuffer(run, self.plan_of)
        self.has_plan = False
        # The best plan since the last `load`, and its cost.
        self.record: tuple[float, Ints | None] = HUGE, None
        count = len(self.sites.customers)
        stops = min((count + 1) * len(self.network.stations), count + _SPARE_STOPS)
        self.routes = new_routes(self.sites, new_rng(run.rng), spare=stops + _SPARE_CUSTOMERS)
        self.fleet = new_fleet(self.sites, self.network, self.routes)
        self._labels = new_labels(self.instance.n, self.routes.nodes.shape[1])
        self._log = new_undo_log(self.routes)
        self._memory = sisr.new_memory(self.routes)
        self._pool = new_pool(self.instance.n, slots=0) if pool is None else pool
        self._rule_rows = rules
        self._rules: RouteRules | None = None
        self._rates = _rates_for(data)
        self._allows_overloads = True
        # These are set with the first plan. The weights are the fields of `Penalties`.
        self._leg_cost = self._leeway = 0.0
        self._first_weights = self._weights = np.zeros(3)

    @property
    def num_routes(self) -> int:
        return int(np.count_nonzero(self.routes.size))

    @property
    def cost(self) -> float:
        """The present plan's cost with its penalties."""
        measures = measure(self.sites, self.network, self.routes, self.fleet)
        unserved = len(self._unserved()) * _ABSENCE_COST * self._leg_cost
        return penalised(measures, Penalties(*self._first_weights)) + unserved

    def snapshot(self) -> Ints:
        """The present plan, for `load`."""
        plan = self._memory.best
        return plan[: sisr.write_plan(self.routes, self.fleet, plan)].copy()

    def start(self) -> None:
        """Take the run's best plan; without one, keep the present routes or take the savings'."""
        self.incumbent.flush()
        plan = self.run.solution
        if plan is not None:
            if self.instance.objective == "vehicles":
                self.fleet.max_vehicles[0] = self.run.first
            self.load([(kind, route[:-1]) for route, kind in plan.typed_routes()])
            self.incumbent.cost = measure(self.sites, self.network, self.routes, self.fleet)[0]
            if len(self._unserved()):
                self.incumbent.cost = np.inf
            self.has_plan = True
        elif self._leg_cost == 0:
            self.load(self._savings_routes())
        self.complete()

    def start_at_random(self, opens_freely: bool = False) -> None:
        """Insert all customers in a random order; if it `opens_freely`, blind to opening costs."""
        self.load([])
        network = self.network
        if opens_freely:
            self.network = network._replace(opening_cost=np.zeros(self.instance.n))
        self._insert(self.run.rng.permutation(self.sites.customers))
        self.network = network

    def forget_record(self) -> None:
        self.record = HUGE, None

    def open_only(self, depots: Sequence[int] | Ints) -> None:
        self.fleet.may_open[:] = False
        self.fleet.may_open[depots] = True

    def reset_penalties(self) -> None:
        self._weights = self._first_weights

    def load(self, routes: Iterable[tuple[int, Sequence[int] | Ints]]) -> None:
        """Take those that are feasible of these routes, each a type, and a depot with its nodes."""
        arrays = (self.sites, self.routes, self.fleet)
        for route in np.flatnonzero(self.routes.size).tolist():
            set_route(*arrays, route, self.routes.nodes[route], 0, -1)
        self.routes.route_of[:] = -1
        self.routes.depot_load[:] = 0
        self.routes.num_routes[0] = 0
        self.forget_record()
        route = 0
        for kind, nodes in routes:
            has_vehicle = (
                route < self.fleet.max_vehicles[0]
                and self.fleet.in_use[kind] < self.network.available[kind]
                and self.routes.depot_routes[nodes[0]] < self.sites.vehicles[nodes[0]]
            )
            if has_vehicle and len(driven := self._drivable(kind, np.array(nodes, np.int32))):
                set_route(*arrays, route, driven, len(driven) - 1, kind)
                route += bool(self.routes.size[route])
        self.fleet.committed_type[:] = self.fleet.type_of

    def complete(self) -> None:
        """Insert those of the unserved customers that fit, the farthest first."""
        unserved = self._unserved()
        self._insert(unserved[np.argsort(-self.sites.depot_distance[unserved], kind="stable")])
        self._iterate(temperature=0.0, iterations=0)

    def drop_a_route(self) -> None:
        """Leave the customers of a small route unserved, and allow no more vehicles than remain."""
        routes = sorted(unpacked(self.snapshot()), key=lambda route: len(route[1]))
        self.load(routes[1:])
        self.fleet.max_vehicles[0] = len(routes) - 1
        self._memory.absences[:] = 1
        self.incumbent.flush()
        self.incumbent.cost = np.inf
        self.has_plan = False

    def allow_overloads(self, allowed: bool) -> None:
        self._allows_overloads = allowed

    def advance(self, progress: float) -> None:
        """Run a batch of SISR iterations at the temperature for `progress`."""
        count = len(self.sites.customers)
        hottest = _HOTTEST * min(1.0, _MOST_CUSTOMERS_AT_FULL_HEAT / count) ** 0.5
        if self.instance.objective == "vehicles":
            hottest *= _HEAT_FOR_FEWEST_VEHICLES
        iterations = min(_ITERATIONS_PER_CUSTOMER * count, _MOST_ITERATIONS)
        self._iterate(self._leg_cost * Temperatures(hottest, _COLDEST).at(progress), iterations)
        is_broken = self._memory.counts[: len(self._weights)] > _BROKEN_SHARE * iterations
        if self._allows_overloads:
            self._weights = np.clip(
                self._weights * np.where(is_broken, _PENALTY_STEP, 1 / _PENALTY_STEP),
                _LEAST_PENALTY * self._first_weights,
                _MOST_PENALTY * self._first_weights,
            )
        if self._rules is not None:
            count_rules(self._rules, self.sites, self.routes)
            adapt(self._rules.penalties)

    def _drivable(self, kind: int, nodes: Ints) -> Ints:
        """A route as it is, or with other stops if it needs them; empty if none help."""
        sites, network, size = self.sites, self.network, len(nodes) - 1
        vehicle = Vehicle(*network.vehicles[kind].tolist())
        if size + 2 > self.routes.nodes.shape[1]:
            return nodes[:0]
        if can_drive(network.hours, network.times, sites.out, nodes, size, vehicle):
            return nodes
        if not len(network.stations):
            return nodes[:0]
        cost, size = best_stops(sites, network, self._labels, nodes, size, vehicle, 0.0, NEVER)
        return self._labels.route[: size + 1 if cost < HUGE else 0]

    def _savings_routes(self) -> Iterator[tuple[int, Ints]]:
        """Each with the cheapest type that holds it and is still free when it is loaded."""
        network, tour = self.network, savings_tour(self.sites)
        for nodes in np.split(tour, np.flatnonzero(~self.sites.is_customer[tour]))[1:]:
            load, length = (
                self.sites.demand[nodes].sum(),
                self.sites.out[nodes, np.roll(nodes, -1)].sum(),
            )
            options = [
                (vehicle.fixed_cost + vehicle.distance_cost * length, kind)
                for kind, vehicle in enumerate(map(Vehicle._make, network.vehicles))
                if load <= vehicle.capacity
                and self.fleet.in_use[kind] < network.available[kind]
                and network.home[kind] in (-1, nodes[0])
            ]
            if options:
                yield min(options)[1], nodes

    def _unserved(self) -> Ints:
        customers = self.sites.customers
        return customers[self.routes.route_of[customers] < 0]

    def _insert(self, customers: Ints) -> None:
        for first in range(0, len(customers), _INSERTION_BATCH):
            if first and self.run.stopped:
                break
            batch = customers[first : first + _INSERTION_BATCH]
            self._log.removed[: len(batch)] = batch
            self._log.num_removed[0] = len(batch)
            self._iterate(temperature=0.0, iterations=0)
        if self._leg_cost == 0:
            self._scale_to_plan()

    def _scale_to_plan(self) -> None:
        fleet, sites = self.instance.fleet, self.sites
        count = len(sites.customers)
        rate = np.mean([vehicle.distance_cost for vehicle in fleet])
        fixed = max(vehicle.fixed_cost for vehicle in fleet) / count
        self._leg_cost = float(rate * mean_leg(sites, self.routes) or fixed or 1.0)
        if len(fleet) > 1 or len(sites.depots) > 1 or len(self.network.stations):
            self._leeway = _LEEWAY * self._leg_cost
        if len(fleet) > 1:
            self._leeway += _LEEWAY_OF_FIXED_COST * fixed * count
        cost_each = measure(sites, self.network, self.routes, self.fleet)[0]
        cost_each -= self.network.opening_cost[self.routes.depot_routes > 0].sum()
        cost_each /= count
        load = (
            _FIRST_OVERLOAD_COST
            * max(cost_each, self._leg_cost)
            / (sites.demand.sum() / count or 1.0)
        )
        stop = 0.0 if self.instance.max_stops is None else self._leg_cost
        self._first_weights = self._weights = np.array([load, load, stop])
        if self._rule_rows is not None:
            weight = FIRST_RULE_WEIGHT * max(cost_each, self._leg_cost)
            self._rules = route_rules(self._rule_rows, self.instance.n, weight)

    def _iterate(self, temperature: float, iterations: int) -> None:
        penalties = Penalties(*self._weights.tolist())
        if not self._allows_overloads or self._leg_cost == 0:
            penalties = penalties._replace(load=HUGE, depot_load=HUGE)
        absence_cost = _ABSENCE_COST * self._leg_cost
        batch = sisr.Batch(
            iterations, temperature, penalties, absence_cost, self._leeway, self._next_rates()
        )
        self._memory.counts[:] = 0
        # Without iterations it may lack the opening costs, or the rules, so it records nothing.
        is_blind = iterations == 0 and self._log.num_removed[0] > 0
        cost = sisr.iterate(
            self.sites,
            self.network,
            self._labels,
            self.routes,
            self.fleet,
            self._log,
            self._pool,
            self._memory,
            batch,
            -1.0 if is_blind else self.record[0],
            self._rules,
        )
        if size := self._memory.counts[sisr.BEST_SIZE]:
            self.has_plan = True
            self.record = cost, self._memory.best[:size].copy()
            self.incumbent.found(*self.record)
        statistics = self.run.statistics
        statistics["moves"] = statistics.get("moves", 0) + iterations

    def _next_rates(self) -> sisr.Rates:
        rates = self._rates
        if not rates.neighbours or not self.network.has_windows:
            return rates
        routes = max(1, self.num_routes)
        if routes <= _FEW_ROUTES and self.run.rng.random() < _ALL_ROUTES_SHARE:
            return rates._replace(neighbours=0)
        wanted = max(rates.neighbours, _ROUTES_OF_NEIGHBOURS * len(self.sites.customers) // routes)
        return rates._replace(neighbours=min(wanted, self.sites.neighbours.shape[1]))

    def plan_of(self, plan: Ints) -> RoutePlan:
        types, routes = zip(*unpacked(plan), strict=True)
        return plan_with_charges(
            self.instance, [[*route, route[0]] for route in map(np.ndarray.tolist, routes)], types
        )


def _rates_for(data: SearchData) -> sisr.Rates:
    instance, sites, network = data
    count = len(sites.customers)
    rates = _RATES._replace(new_route=max(_RATES.new_route, 1 / count))
    if count <= _MOST_CUSTOMERS_FOR_ALL_ROUTES:
        rates = rates._replace(neighbours=0)
    if network.has_windows:
        rates = rates._replace(reversal=_SELDOM * rates.reversal)
    if not any(vehicle.fixed_cost for vehicle in instance.fleet):
        rates = rates._replace(route_removal=_SELDOM * rates.route_removal)
    if len(network.available) == 1:
        share = _SELDOM if len(sites.depots) > 1 else 0.0
        rates = rates._replace(vehicle_change=share * rates.vehicle_change)
    among_few = (_FEW_CUSTOMERS / count) ** 2
    return rates._replace(
        labelling=min(_MOST_LABELLING, rates.labelling + among_few),
        thorough=min(_MOST_LABELLING, rates.thorough + among_few),
        new_stops=min(_MOST_LABELLING, rates.new_stops + among_few),
    )

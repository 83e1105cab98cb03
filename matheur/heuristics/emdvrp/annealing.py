"""Routing's `heuristic`: slack induction by string removals (SISR), under simulated annealing.

One SISR iteration removes a few strings of consecutive customers from routes that lie near one
another (`ruin.py`). That leaves slack, in capacity and in space, in several routes at once. It
then inserts the customers again one by one, each at its cheapest position, but overlooks a
position now and then (`recreate.py`). The Metropolis rule keeps the result or undoes it
(`sisr.py`). This file sets the temperature and the penalties, and restarts the search.

Christiaens and Vanden Berghe (2020), Slack induction by string removals for vehicle routing
problems, Transportation Science 54(2).

These additions are our own:

- Charging. A *stop* is a visit to a charging station. Routes list only customers, and their best
  stops are a shortest path (`charging.py`). That is dear, so most iterations insert by the distance
  without stops, and place stops only in the changed routes of a plan that could still be accepted.
  A *stop-aware* iteration evaluates each position with its stops. There are more of these while
  routes often turn out impossible to charge.
- Depots. A changed route moves to the depot that serves it best.
- Tail exchanges (2-opt*) in place of some string removals, and routes opened on purpose.
- Penalties: a fixed one for each unserved customer, and an adaptive one for each charging stop
  while the plan has more than `max_stops`, and for each of the user's rules (`rules.py`).
- Temperatures in units of the plan's mean *leg*, the trip from one customer to the next.
- Several *coolings*, each from the hottest temperature to the coldest, and random restarts.

Why its plans are feasible: an accepted route always keeps its capacity, duration and battery, and
each depot its limits. Only what is penalised can be broken, and a plan is handed in only when
nothing is.
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp import sisr
from matheur.heuristics.emdvrp.pool import RoutePool, new_pool
from matheur.heuristics.emdvrp.routes import STOP_COUNT, Routes, evaluate_stops, total
from matheur.heuristics.emdvrp.rules import RouteRules, count_rules, route_rules
from matheur.heuristics.emdvrp.savings import savings_tour
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import new_undo_log
from matheur.heuristics.emdvrp.workspace import SearchData, Workspace, search_data
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.rules.data import Rows
from matheur.search.annealing import Temperatures, anneal
from matheur.search.incumbent import IncumbentBuffer
from matheur.search.kernels import HUGE
from matheur.search.rules import adapt

# Temperatures, in mean legs. Beyond so many customers the hottest falls with the root of their
# number, since a run is too short to repair a large plan that has melted.
_HOTTEST = 2.0
_COLDEST = 0.055
_MOST_CUSTOMERS_AT_FULL_HEAT = 300
# A leg this many times the lower quartile is taken for a forbidden one, and left out of the mean.
_FORBIDDEN_LEG = 1e4

# SISR iterations in one `advance`. Each takes time in proportion to the number of customers.
_ITERATIONS_PER_CUSTOMER = 40
_FEWEST_ITERATIONS = 50
_MOST_ITERATIONS = 1500
_MOST_ITERATIONS_TIMES_CUSTOMERS = 600_000
# The longest cooling is customers² / this many calls of `advance`.
_COOLING_DIVISOR = 150
# After this many coolings in a row without a better plan, every second starts from a random plan.
_STALLED_COOLINGS = 10
# Customers inserted into a first plan between two looks at the clock.
_INSERTION_BATCH = 200

# The share of stop-aware iterations. Among few customers they cost little and decide much, so
# their least share is also (_FEW_CUSTOMERS / customers)².
_LEAST_STOP_AWARE = 0.02
_MOST_STOP_AWARE = 0.5
_FEW_CUSTOMERS = 4

# An unserved customer costs at least this many times the sum of the longest round trip from a
# depot, a mean leg and the penalty of a stop.
_UNSERVED_WEIGHT = 20
# The penalty of a stop rises or falls by these factors after each `advance`. It rises to at least
# a share of the mean leg, and to at most a share of the penalty of an unserved customer.
_STOP_PENALTY_RISE = 1.3
_STOP_PENALTY_FALL = 0.85
_LEAST_STOP_PENALTY = 1 / 20
_MOST_STOP_PENALTY = 1 / 4
# Of one of the user's rules, in mean legs.
FIRST_RULE_WEIGHT = 10.0


def ruin_and_recreate(
    instance: ElectricVRP, run: Run, pools: list[RoutePool] | None = None, rules: Rows | None = None
) -> None:
    """Anneal on every thread. Each adds the routes of its good plans to `pools`, if given."""
    run.on_every_thread(partial(_search, search_data(instance), pools, rules))


def _search(data: SearchData, pools: list[RoutePool] | None, rules: Rows | None, run: Run) -> None:
    pool = None
    if pools is not None:
        pool = new_pool(data.instance.n)
        pools.append(pool)
    annealer = SisrAnnealer(Workspace(data, run.rng), run, pool, rules)
    with annealer.incumbent:
        # Ahead of the first cooling, so that even a run without time for one has a plan.
        annealer.start()
        anneal(annealer, run, longest=len(data.instance.customers) ** 2 / _COOLING_DIVISOR)


class _Found(NamedTuple):
    """A giant tour, and the penalty under which its stops were chosen."""

    tour: Ints
    stop_penalty: float

    def copy(self) -> Self:
        return self._replace(tour=self.tour.copy())


class SisrAnnealer:
    """One thread's SISR, as an `Annealer` for `search.annealing.anneal`. Call `start` first."""

    def __init__(
        self, space: Workspace, run: Run, pool: RoutePool | None = None, rules: Rows | None = None
    ) -> None:
        self.incumbent = IncumbentBuffer(run, lambda found: space.plan_of(*found))
        self.stop_penalty = 0.0
        self._space = space
        self._run = run
        self._pool = new_pool(space.instance.n, slots=0) if pool is None else pool
        self._num_customers = len(space.sites.customers)
        self._log = new_undo_log(space.routes)
        self._memory = sisr.new_memory(self._num_customers)
        self._stop_aware_share = _LEAST_STOP_AWARE
        # `start` sets these two from the plan.
        self._mean_leg = 0.0
        self._unserved_penalty = 0.0
        self._stalled_coolings = 0
        self._cost_at_last_reheat: float | None = None
        self._rule_rows = rules
        # Made with the first plan, whose legs set the weights.
        self._rules: RouteRules | None = None

    def start(self) -> None:
        """Take the run's best plan; without one, keep the present routes or take the savings'."""
        space = self._space
        self.incumbent.flush()
        if self._run.solution is not None:
            space.load(space.tour_of(self._run.solution), self.stop_penalty)
        elif space.routes.num_routes[0] == 0:
            space.load(savings_tour(space.sites), self.stop_penalty)
        customers = space.sites.customers
        unserved = customers[space.routes.route_of[customers] < 0]
        farthest_first = np.argsort(-space.sites.depot_distance[unserved], kind="stable")
        self._complete_plan(unserved[farthest_first])

    def reheat(self) -> None:
        """Go back to the best plan, or to a random one if tight limits seem to wall it in."""
        is_first = self._cost_at_last_reheat is None
        if is_first or self.incumbent.cost == self._cost_at_last_reheat:
            self._stalled_coolings += 1
        else:
            self._stalled_coolings = 0
        self._cost_at_last_reheat = self.incumbent.cost

        if self._stalled_coolings > _STALLED_COOLINGS and self._stalled_coolings % 2 == 1:
            self._start_at_random()
        elif not is_first:
            self.start()

    def advance(self, progress: float) -> None:
        """Run a batch of SISR iterations at the temperature for `progress`."""
        customers = self._num_customers
        hottest = _HOTTEST * min(1.0, _MOST_CUSTOMERS_AT_FULL_HEAT / customers) ** 0.5
        temperature = self._mean_leg * Temperatures(hottest, _COLDEST).at(progress)
        iterations = min(
            _ITERATIONS_PER_CUSTOMER * customers,
            _MOST_ITERATIONS,
            _MOST_ITERATIONS_TIMES_CUSTOMERS // customers,
        )
        self._iterate(temperature, max(_FEWEST_ITERATIONS, iterations))
        if self._space.instance.max_stops is not None:
            self._adapt_stop_penalty()
        if self._rules is not None:
            count_rules(self._rules, self._space.sites, self._space.routes)
            adapt(self._rules.penalties)

    def _start_at_random(self) -> None:
        self.incumbent.flush()
        self._space.clear()
        self._complete_plan(self._run.rng.permutation(self._space.sites.customers))

    def _complete_plan(self, unserved: Ints) -> None:
        """Insert those of `unserved` that fit, in order, and scale the search to the result."""
        space = self._space
        for first in range(0, len(unserved), _INSERTION_BATCH):
            if self._run.stopped:
                break
            batch = unserved[first : first + _INSERTION_BATCH]
            sisr.construct(*space.arrays, self._log, batch, self.stop_penalty)
        self._mean_leg = mean_leg(space.sites, space.routes)
        longest_round_trip = 2 * space.sites.depot_distance[space.sites.customers].max()
        self._unserved_penalty = _UNSERVED_WEIGHT * (longest_round_trip + self._mean_leg)
        if self._rules is None and self._rule_rows is not None:
            weight = FIRST_RULE_WEIGHT * self._mean_leg
            self._rules = route_rules(self._rule_rows, space.instance.n, weight)
        # Without iterations the kernel only records the plan, if it is feasible.
        self._iterate(temperature=0.0, iterations=0)

    def _iterate(self, temperature: float, iterations: int) -> None:
        other_penalties = self.stop_penalty
        if self._rules is not None:
            # Leaving a customer out must not be the cheap way to keep a rule.
            other_penalties += self._rules.penalties.weights.max(initial=0.0)
        batch = sisr.Batch(
            iterations=iterations,
            temperature=temperature,
            stop_penalty=self.stop_penalty,
            unserved_penalty=self._unserved_penalty + _UNSERVED_WEIGHT * other_penalties,
            stop_aware_share=self._stop_aware_share,
        )
        cost, tour_length, charging_failures = sisr.iterate(
            *self._space.arrays,
            self._log,
            self._pool,
            self._memory,
            batch,
            self.incumbent.cost,
            self._rules,
        )
        if tour_length:
            found = _Found(self._memory.best_tour[:tour_length], self.stop_penalty)
            self.incumbent.found(cost, found)
        statistics = self._run.statistics
        statistics["moves"] = statistics.get("moves", 0) + iterations

        least_share = max(_LEAST_STOP_AWARE, (_FEW_CUSTOMERS / self._num_customers) ** 2)
        failure_rate = charging_failures / max(1, iterations)
        self._stop_aware_share = min(_MOST_STOP_AWARE, least_share + failure_rate)

    def _adapt_stop_penalty(self) -> None:
        """Raise the penalty of a stop while there are too many, and lower it otherwise."""
        space = self._space
        if total(space.routes, STOP_COUNT) > space.sites.max_stops:
            least = _LEAST_STOP_PENALTY * self._mean_leg
            most = _MOST_STOP_PENALTY * self._unserved_penalty
            self.stop_penalty = min(most, max(least, self.stop_penalty * _STOP_PENALTY_RISE))
        else:
            self.stop_penalty *= _STOP_PENALTY_FALL
        for route in range(space.routes.num_routes[0]):
            evaluate_stops(
                space.chargers, space.labels, space.routes, route, self.stop_penalty, HUGE
            )


def mean_leg(sites: Sites, routes: Routes) -> float:
    """The mean of the legs between customers, with the mean distance to a depot as one more."""
    radial = _ordinary_mean(sites.depot_distance[sites.customers])
    inner = [routes.legs[route, 1 : routes.size[route]] for route in range(routes.num_routes[0])]
    return _ordinary_mean(np.concatenate([[radial], *inner])) or 1.0


def _ordinary_mean(lengths: Floats) -> float:
    """The mean without forbidden legs, at whose temperature nothing else would count."""
    positive = lengths[lengths > 0]
    if not len(positive):
        return 0.0
    lower_quartile = np.sort(positive)[len(positive) // 4]
    return float(lengths[lengths <= _FORBIDDEN_LEG * lower_quartile].mean())

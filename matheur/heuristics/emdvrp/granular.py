"""Routing's `tabu` and `vns`: granular searches over the five moves of `moves.py`.

Only moves that create an arc of a sparse graph are tried (`neighbourhoods.py`). Loads and
durations may pass their limits, at penalties that rise while they do and fall while they do not.

Toth and Vigo (2003), The granular tabu search and its application to the vehicle-routing problem,
INFORMS Journal on Computing 15(4).

`tabu` follows Escobar, Linfati, Baldoquin and Toth (2014), A granular variable tabu neighborhood
search for the capacitated location-routing problem. The penalty on durations and the evaluation of
moves with their charging stops are our own.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.core.settings import Setting, positive
from matheur.heuristics.emdvrp.granular_plans import GranularPlan, PlainPlan, RichPlan
from matheur.heuristics.emdvrp.moves import NUM_KINDS, Penalties, new_candidate
from matheur.heuristics.emdvrp.neighbourhoods import (
    Step,
    apply_best_move,
    apply_random_move,
    new_memory,
)
from matheur.heuristics.emdvrp.rich.search import search_data as rich_search_data
from matheur.heuristics.emdvrp.routes import LENGTH, total
from matheur.heuristics.emdvrp.workspace import search_data
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.search.acceptance import HillClimbing, MinGain
from matheur.search.incumbent import IncumbentBuffer
from matheur.search.kernels import HUGE
from matheur.search.vnd import vnd
from matheur.search.vns import vns

GRANULAR_SETTINGS = (
    Setting("beta", positive, "arcs up to beta times the mean arc are in the sparse graph", 1.8),
)

# The tabu search alternates between the sparse graph and, to diversify, a wider one. A phase is
# its factor on beta and its moves for each customer.
_TABU_PHASES = ((1.0, 2), (2.4 / 1.8, 1))
_FEWEST_MOVES_IN_A_PHASE = 30
# The most random moves in a shake.
_K_MAX = 10
# Penalties change during a descent, so it could cycle.
_MOST_DESCENT_STEPS_PER_CUSTOMER = 20

# Penalty factors, as shares of the first plan's cost, in the order of `excesses`. They suit
# demands near _REFERENCE_AMOUNT, so loads and times are rescaled to that.
_FIRST_FACTORS = (0.005, 0.0075, 0.005)
_REFERENCE_AMOUNT = 15
# After each period, a factor falls if its limit was always kept and rises if it never was.
_PENALTY_PERIOD = 10
_FACTOR_FALL = 0.3
_FACTOR_RISE = 2.0
_LEAST_FACTOR_TIMES_CUSTOMERS = 0.002
_MOST_FACTOR = 0.04


def granular_tabu_search(instance: ElectricVRP, run: Run) -> None:
    """One iteration is one move. A neighbourhood is kept for as long as it improves."""
    _on_every_thread(_tabu_search, instance, run)


def granular_vns(instance: ElectricVRP, run: Run) -> None:
    """One iteration is a shake of the best plan by random moves, and a descent."""
    _on_every_thread(_vns, instance, run)


def _on_every_thread(
    method: Callable[["_GranularSearch", Run], None], instance: ElectricVRP, run: Run
) -> None:
    data = search_data(instance)
    rich_data = rich_search_data(instance) if instance.is_rich else None

    def from_a_first_plan(run: Run) -> None:
        plan = PlainPlan(data, run) if rich_data is None else RichPlan(data, rich_data, run)
        if run.solution is not None:
            search = _GranularSearch(plan, run)
            with search.incumbent:
                method(search, run)

    run.on_every_thread(from_a_first_plan)


def _tabu_search(search: "_GranularSearch", run: Run) -> None:
    kind = 0
    for widening, moves_per_customer in itertools.cycle(_TABU_PHASES):
        search.restart(search.best, widening * run.settings["beta"])
        for _ in range(max(moves_per_customer * search.num_customers, _FEWEST_MOVES_IN_A_PHASE)):
            if not run.continues():
                return
            if search.step(kind, tabu=True) >= 0:
                kind = (kind + 1) % NUM_KINDS


def _vns(search: "_GranularSearch", run: Run) -> None:
    def improve(kind: int, last_step: int) -> bool:
        return search.steps < last_step and search.step(kind, tabu=False) < HUGE

    def shake_and_descend(current: _Plan, k: int) -> _Plan:
        """A descent may end infeasible, so its result is the best feasible plan so far."""
        search.restart(current, run.settings["beta"])
        search.shake(k)
        last_step = search.steps + _MOST_DESCENT_STEPS_PER_CUSTOMER * search.num_customers
        vnd([partial(improve, kind, last_step) for kind in range(NUM_KINDS)], run)
        return search.best

    if run.continues():
        vns(
            shake_and_descend(search.best, 0),
            run,
            shake_and_descend=shake_and_descend,
            k_max=_K_MAX,
            acceptance=HillClimbing(MinGain()),
        )


class _Plan(NamedTuple):
    """A feasible plan, in the form of its `GranularPlan`."""

    form: Ints
    cost: float


class _AdaptivePenalties:
    """The cost of a unit of each excess."""

    def __init__(self, first_cost: float, mean_demand: float, num_customers: int) -> None:
        per_load = _REFERENCE_AMOUNT / mean_demand
        per_time = _REFERENCE_AMOUNT * num_customers / first_cost
        self._scales = first_cost * np.array([per_load, per_load, per_time])
        self._factors = np.array(_FIRST_FACTORS)
        self._least_factor = _LEAST_FACTOR_TIMES_CUSTOMERS / num_customers
        self._steps = 0
        self._violations = np.zeros(len(_FIRST_FACTORS))

    @property
    def weights(self) -> Floats:
        return self._factors * self._scales

    def update(self, excess: Floats) -> None:
        """Count one step, which left these excesses."""
        self._steps += 1
        self._violations += excess > 0
        if self._steps % _PENALTY_PERIOD == 0:
            self._factors[self._violations == 0] *= _FACTOR_FALL
            self._factors[self._violations == _PENALTY_PERIOD] *= _FACTOR_RISE
            self._factors = np.clip(self._factors, self._least_factor, _MOST_FACTOR)
            self._violations[:] = 0


class _GranularSearch:
    """One thread's current plan, its penalties and its best plan. The run must have a solution."""

    def __init__(self, plan: GranularPlan, run: Run) -> None:
        self._plan = plan
        self._sites, _, _, self._routes = plan.arrays
        self.num_customers = len(self._sites.customers)
        self.steps = 0
        self.incumbent = IncumbentBuffer(run, plan.plan_of)
        self.incumbent.cost = run.objective or 0.0
        self.incumbent.best = plan.form().copy()
        self._granularity = 0.0
        self._cost, self._excess, self._stops = plan.measure()
        self._candidate = new_candidate(self._routes)
        self._memory = new_memory(self._sites)
        mean_demand = self._sites.demand.sum() / self.num_customers
        self._penalties = _AdaptivePenalties(
            run.objective or 1.0, mean_demand or 1.0, self.num_customers
        )

    @property
    def best(self) -> _Plan:
        return _Plan(self.incumbent.best, self.incumbent.cost)

    def restart(self, plan: _Plan, beta: float) -> None:
        """Go to a plan. The sparse graph gets its arcs, and those up to `beta` times their mean."""
        tour = self._plan.load(plan.form)
        self._memory.best_predecessor[tour[1:]] = tour[:-1]
        length = plan.cost if self._plan.rich is None else total(self._routes, LENGTH)
        self._granularity = beta * length / len(tour)
        self._cost, self._excess, self._stops = self._plan.measure()

    def shake(self, moves: int) -> None:
        plan = self._plan
        penalties = Penalties._make([*self._penalties.weights, plan.stop_penalty])
        for _ in range(moves):
            apply_random_move(*plan.arrays, self._candidate, penalties, plan.rich)
        self._cost, self._excess, self._stops = plan.measure()

    def step(self, kind: int, tabu: bool) -> float:
        """Make the best move of a kind. Returns the change in the penalised cost, or HUGE."""
        plan = self._plan
        self.steps += 1
        weights = self._penalties.weights
        cost = self._cost + float(weights @ self._excess)
        penalties = Penalties._make([*weights.tolist(), plan.stop_penalty])
        step = Step(kind, self._granularity, tabu, self.steps, self.incumbent.cost - cost)
        delta = apply_best_move(
            *plan.arrays, self._candidate, self._memory, penalties, step, plan.rich
        )

        self._cost, self._excess, self._stops = plan.measure()
        self._penalties.update(self._excess)
        serves_all = self._routes.route_of[self._sites.customers].min() >= 0
        if serves_all and not self._excess.any() and self._stops <= self._sites.max_stops:
            self.incumbent.found(self._cost, plan.form())
        return delta

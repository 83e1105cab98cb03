"""The compiled loop of SISR: ruin, recreate, and accept or undo. `annealing.py` has the method.

A plan costs its distance with the detours to stations, a penalty for each stop, and a penalty for
each unserved customer. The Metropolis threshold is drawn before each iteration, so that recreating
can give up as soon as the plan costs too much to be accepted.

numba optimises a helper again inside each function above it. Further layers over `recreate.py` and
`charging.py` would add seconds to the first run, so the large functions here stay in one piece.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.heuristics.emdvrp.charging import Chargers, Labels
from matheur.heuristics.emdvrp.pool import RoutePool, add_route
from matheur.heuristics.emdvrp.recreate import (
    BEST_DEPOT,
    insert,
    insert_with_stops,
    reassign_depot,
    sort_removed,
)
from matheur.heuristics.emdvrp.routes import (
    CHARGING,
    DETOURS,
    LENGTH,
    SERVICE,
    STOP_COUNT,
    Routes,
    evaluate_stops,
    total,
    vehicles_in_use,
    write_tour,
)
from matheur.heuristics.emdvrp.ruin import exchange_tails, remove_strings
from matheur.heuristics.emdvrp.rules import RouteRules, count_rules, insert_by_rules, is_under_rules
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, commit, roll_back
from matheur.heuristics.emdvrp.unserved import append_unserved, retry_unserved, update_unserved
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.references import by_reference
from matheur.search.rng import metropolis_threshold, random_index, uniform

# The mean number of customers removed, and the most in one string.
_MEAN_REMOVED = 10.0
_MAX_STRING_LENGTH = 10.0
# How often a tail exchange reverses.
_REVERSAL_RATE = 0.5
# Shares of the iterations: those that exchange tails, and those that open a route on purpose.
_TAIL_EXCHANGE_RATE = 0.1
_NEW_ROUTE_RATE = 0.02
# The share of the stop-aware iterations that give a route to a random depot.
_RANDOM_DEPOT_RATE = 0.2
# How often a route with a customer in one of the user's rules gets its best depot.
_RULED_TURN_RATE = 0.3

# How often an iteration ruins the routes around an unserved customer.
_UNSERVED_SEED_RATE = 0.3
# The penalty of an unserved customer grows by this many times its share of a vehicle, so that the
# small customers, which are easier to place, are the ones left out.
_DEMAND_WEIGHT = 10

# What another depot may yet save, as a share of the penalty of an unserved customer.
_DEPOT_SAVING = 1 / 200
# Failing to charge is blamed on the route only if detours of this share of the range were allowed.
_AMPLE_BUDGET = 1 / 4
# Routes enter the pool from plans that cost less than this many times the best.
_POOLED_COST = 1.01
# A plan must be shorter by this share to be a new best. Less may be a rounding error.
_MIN_GAIN = 1e-12


class Batch(NamedTuple):
    """What is fixed during one call of `iterate`."""

    iterations: int
    temperature: float
    stop_penalty: float
    unserved_penalty: float
    stop_aware_share: float


class Memory(NamedTuple):
    """Room for the best plan, as a giant tour, and for the list of unserved customers."""

    best_tour: Ints
    unserved: Ints


def new_memory(num_customers: int) -> Memory:
    return Memory(np.zeros(2 * num_customers, np.int32), np.zeros(num_customers, np.int64))


@kernel_no_alloc
def construct(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    log: UndoLog,
    customers: Ints,
    stop_penalty: float,
) -> None:
    """Insert each of `customers` at its cheapest position with stops, if it has one."""
    sites = by_reference(sites)
    chargers = by_reference(chargers)
    labels = by_reference(labels)
    routes = by_reference(routes)
    log = by_reference(log)
    for customer in customers:
        insert_with_stops(sites, chargers, labels, routes, log, customer, stop_penalty, False)
    commit(log)


@kernel_no_alloc
def iterate(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    log: UndoLog,
    pool: RoutePool,
    memory: Memory,
    batch: Batch,
    best_cost: float,
    rules: RouteRules | None,
) -> tuple[float, int, int]:
    """Run a batch of iterations. A feasible plan below `best_cost` goes to `memory.best_tour`.

    Returns the best cost; the length of that tour, or 0 if no plan was better; and how many
    iterations failed on a route that could not be charged. Without `rules`, numba leaves out
    each test for them.
    """
    sites = by_reference(sites)
    chargers = by_reference(chargers)
    labels = by_reference(labels)
    routes = by_reference(routes)
    log = by_reference(log)
    rng = routes.rng
    best_tour, unserved = memory
    num_unserved = append_unserved(routes, sites.customers, len(sites.customers), unserved, 0)
    cost = total(routes, LENGTH) + total(routes, CHARGING)
    for place in range(num_unserved):
        cost += _unserved_penalty(sites, batch, unserved[place])
    mean_route_size = len(sites.customers) / max(1, vehicles_in_use(sites, routes))
    max_length = min(_MAX_STRING_LENGTH, mean_route_size)
    tour_length = 0
    charging_failures = 0
    rule_penalty = 0.0
    if rules is not None:
        rule_penalty = count_rules(rules, sites, routes)
        cost += rule_penalty
    if num_unserved == 0 and rule_penalty == 0:
        best_cost, tour_length = _record_if_best(sites, routes, best_tour, best_cost, tour_length)

    for _ in range(batch.iterations):
        threshold = cost + metropolis_threshold(rng, batch.temperature)
        num_retried = retry_unserved(rng, log, unserved, num_unserved)
        not_retried = 0.0
        for place in range(num_retried, num_unserved):
            not_retried += _unserved_penalty(sites, batch, unserved[place])

        if num_unserved and uniform(rng) < _UNSERVED_SEED_RATE:
            seed = unserved[0]
        else:
            seed = sites.customers[random_index(rng, len(sites.customers))]
        if uniform(rng) < _TAIL_EXCHANGE_RATE:
            exchange_tails(sites, routes, log, seed, _REVERSAL_RATE, True)
        if log.num_touched[0] == 0:
            remove_strings(sites, routes, log, seed, _MEAN_REMOVED, max_length)

        recreated, charging_failed = _recreate(
            sites, chargers, labels, routes, log, batch, threshold - not_retried, rules
        )
        if rules is not None:  # noqa: SIM102
            if recreated < HUGE:
                rule_penalty = count_rules(rules, sites, routes)
                recreated += rule_penalty
        if charging_failed:
            charging_failures += 1
        if not_retried + recreated > threshold:
            roll_back(sites, routes, log)
            # These were in no route before, so the log does not cover them.
            for place in range(num_retried):
                routes.route_of[unserved[place]] = -1
            continue

        cost = not_retried + recreated
        num_unserved = update_unserved(routes, log, unserved, num_retried, num_unserved)
        if len(pool.keys) > 0 and cost < _POOLED_COST * best_cost:
            for entry in range(log.num_touched[0]):
                route = log.touched[entry]
                length = routes.totals[route, LENGTH] + routes.totals[route, DETOURS]
                add_route(pool, routes, route, 0, length, cost)
        commit(log)
        if num_unserved == 0 and rule_penalty == 0:
            best_cost, tour_length = _record_if_best(
                sites, routes, best_tour, best_cost, tour_length
            )
    return best_cost, tour_length, charging_failures


@kernel_helper
def _recreate(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    log: UndoLog,
    batch: Batch,
    threshold: float,
    rules: RouteRules | None,
) -> tuple[float, bool]:
    """Insert the removed customers, then choose the depots and the stops of the touched routes.

    Returns the plan's cost, or HUGE as soon as it seems bound to pass `threshold`; and whether the
    cause was a route that cannot be charged.
    """
    rng = routes.rng
    stop_penalty = batch.stop_penalty
    has_depot_choice = len(sites.depots) > 1
    stop_aware = chargers.reach < HUGE and uniform(rng) < batch.stop_aware_share
    new_route_rate = _NEW_ROUTE_RATE
    if stop_aware:
        # The best depot by plain distance need not be the best with stops.
        if has_depot_choice and log.num_touched[0] and uniform(rng) < _RANDOM_DEPOT_RATE:
            depot = sites.depots[random_index(rng, len(sites.depots))]
            reassign_depot(sites, routes, log, log.touched[0], depot)
        if _charge_touched(sites, chargers, labels, routes, log, stop_penalty, HUGE) >= HUGE:
            return HUGE, False
        # Among few customers the best plan often has a route more, which greed seldom opens.
        new_route_rate = max(_NEW_ROUTE_RATE, 1 / len(sites.customers))

    sort_removed(sites, rng, log)
    if rules is not None:
        count_rules(rules, sites, routes)
    cost = total(routes, LENGTH) + total(routes, CHARGING)
    penalties = 0.0
    alone = uniform(rng) < new_route_rate
    cutoff = threshold
    if has_depot_choice:
        cutoff += _DEPOT_SAVING * batch.unserved_penalty
    for place in range(log.num_removed[0]):
        customer = log.removed[place]
        if stop_aware:
            added = insert_with_stops(
                sites, chargers, labels, routes, log, customer, stop_penalty, alone
            )
        elif rules is not None:
            added = insert_by_rules(sites, routes, log, rules, customer, alone)
        else:
            added = insert(sites, routes, log, customer, alone)
        alone = False
        if added < HUGE:
            cost += added
        else:
            penalties += _unserved_penalty(sites, batch, customer)
        if cost + penalties > cutoff:
            return HUGE, False

    for entry in range(log.num_touched[0]):
        route = log.touched[entry]
        may_turn = not stop_aware
        if rules is not None:  # noqa: SIM102
            # Another depot, or another first customer, would often break a rule.
            if is_under_rules(rules, routes, route) and uniform(rng) > _RULED_TURN_RATE:
                may_turn = False
        if may_turn:
            reassign_depot(sites, routes, log, route, BEST_DEPOT)
        routes.totals[route, CHARGING] = 0.0
    # Without the stops of the touched routes this is a lower bound, and the rest is their budget.
    cost = penalties + (total(routes, LENGTH) + total(routes, CHARGING))
    if cost > threshold:
        return HUGE, False
    budget = threshold - cost
    charging = _charge_touched(sites, chargers, labels, routes, log, stop_penalty, budget)
    if charging >= HUGE:
        return HUGE, budget > _AMPLE_BUDGET * chargers.reach
    return cost + charging, False


@kernel_helper
def _charge_touched(
    sites: Sites,
    chargers: Chargers,
    labels: Labels,
    routes: Routes,
    log: UndoLog,
    stop_penalty: float,
    budget: float,
) -> float:
    """The cost of the touched routes' stops; HUGE if a route is infeasible or `budget` passed."""
    cost = 0.0
    for entry in range(log.num_touched[0]):
        route = log.touched[entry]
        # Without the triangle inequality, removing a customer can make a route too long.
        if routes.totals[route, LENGTH] + routes.totals[route, SERVICE] > sites.max_duration:
            return HUGE
        cost += evaluate_stops(chargers, labels, routes, route, stop_penalty, budget - cost)
        if cost >= HUGE:
            return HUGE
    return cost


@kernel_helper
def _record_if_best(
    sites: Sites, routes: Routes, tour: Ints, best_cost: float, tour_length: int
) -> tuple[float, int]:
    """Write a plan that serves all to `tour`, if it is the best. Returns the new best's figures."""
    distance = total(routes, LENGTH) + total(routes, DETOURS)
    if distance < best_cost * (1 - _MIN_GAIN) and total(routes, STOP_COUNT) <= sites.max_stops:
        return distance, write_tour(routes, tour)
    return best_cost, tour_length


@kernel_helper
def _unserved_penalty(sites: Sites, batch: Batch, customer: int) -> float:
    return batch.unserved_penalty * (1 + _DEMAND_WEIGHT * sites.demand[customer] / sites.capacity)

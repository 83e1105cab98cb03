"""The compiled loop of SISR for windows and fleets. `annealing.py` has the method.

A plan costs its true cost, the `Penalties`, and for each unserved customer a penalty that grows
while it stays out. A plan that leaves fewer out is always accepted.
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.emdvrp.pool import RoutePool, add_route
from matheur.heuristics.emdvrp.recreate import sort_removed
from matheur.heuristics.emdvrp.rich.insertion import insert
from matheur.heuristics.emdvrp.rich.positions import Effort
from matheur.heuristics.emdvrp.rich.state import (
    Fleet,
    Network,
    Penalties,
    count_stops,
    forget,
    is_feasible,
    measure,
    penalised,
    set_route,
    undo,
)
from matheur.heuristics.emdvrp.rich.stops import Labels
from matheur.heuristics.emdvrp.rich.vehicles import (
    change_vehicle,
    choose_vehicle,
    drop_idle_stops,
    renew_stops,
    repair,
    split_route,
    swap_vehicles,
)
from matheur.heuristics.emdvrp.routes import LENGTH, LOAD, Routes, vehicles_in_use
from matheur.heuristics.emdvrp.ruin import exchange_tails, remove_span, remove_strings
from matheur.heuristics.emdvrp.rules import RouteRules, count_rules
from matheur.heuristics.emdvrp.segments import NEVER, vehicle_in
from matheur.heuristics.emdvrp.sites import Sites
from matheur.heuristics.emdvrp.undo import UndoLog, commit
from matheur.heuristics.emdvrp.unserved import append_unserved, retry_unserved, update_unserved
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc
from matheur.search.references import by_reference
from matheur.search.rng import metropolis_threshold, random_index, uniform

# A plan must be cheaper by this share to be a new best. Less may be a rounding error.
_MIN_GAIN = 1e-12
# Routes enter the pool from plans that cost less than this many times the best.
_POOLED_COST = 1.01
# The entries of `Memory.counts`: iterations that ended with an overloaded vehicle, with an
# overloaded depot, and with too many stops; and the size of the best plan, if it is new.
OVERLOADED, DEPOT_OVERLOADED, TOO_MANY_STOPS, BEST_SIZE = range(4)


class Rates(NamedTuple):
    """The mix of iterations. All but the first three are shares of them."""

    mean_removed: float
    longest_string: float
    neighbours: int  # As in `Effort`.
    unserved_seed: float  # They ruin the routes around an unserved customer.
    tail_exchange: float
    reversal: float  # Of the tail exchanges.
    route_removal: float
    split: float
    vehicle_change: float
    new_route: float
    downsizing: float  # The ruined routes drop what they no longer need: stops, or a large vehicle.
    labelling: float  # The insertions may choose stops anew.
    thorough: float  # They do so at every promising position.
    turn: float  # The recreated routes get their best depots.
    new_stops: float  # The recreated routes get their best stops.


class Batch(NamedTuple):
    """What is fixed during one call of `iterate`."""

    iterations: int
    temperature: float
    penalties: Penalties
    unserved_penalty: float
    # What recreating may cost beyond the threshold, since other vehicles and stops may yet save it.
    leeway: float
    rates: Rates


class Memory(NamedTuple):
    best: Ints  # For each route its type, its size, its depot and its nodes.
    unserved: Ints
    absences: Floats  # By node: 1, and the iterations for which the customer was unserved.
    counts: Ints


def new_memory(routes: Routes) -> Memory:
    num_nodes = len(routes.route_of)
    return Memory(
        best=np.zeros(routes.nodes.size + len(routes.size), np.int32),
        unserved=np.zeros(num_nodes, np.int64),
        absences=np.ones(num_nodes),
        counts=np.zeros(4, np.int64),
    )


@kernel_no_alloc
def iterate(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    pool: RoutePool,
    memory: Memory,
    batch: Batch,
    best_cost: float,
    rules: RouteRules | None,
) -> float:
    """Run a batch of iterations. A feasible plan below `best_cost` goes to `memory.best`.

    Customers that are listed in `log.removed` are inserted first. Returns the best cost.
    """
    sites = by_reference(sites)
    network = by_reference(network)
    labels = by_reference(labels)
    routes = by_reference(routes)
    fleet = by_reference(fleet)
    log = by_reference(log)
    batch = by_reference(batch)
    rng, rates, penalties = routes.rng, batch.rates, batch.penalties
    unserved, absences = memory.unserved, memory.absences
    num_unserved = 0
    measures = (0.0, 0.0, 0.0, 0)
    rule_penalty = 0.0
    mean_route_size = 1.0
    for iteration in range(-1, batch.iterations):
        # Turn −1 only inserts. One call of `_recreate` halves the time to compile.
        threshold = NEVER
        num_retried = 0
        retried = 0.0
        if iteration >= 0:
            threshold = penalised(measures, penalties) + rule_penalty
            threshold += metropolis_threshold(rng, batch.temperature)
            num_retried = retry_unserved(rng, log, unserved, num_unserved)
            for place in range(num_retried):
                retried += absences[unserved[place]]
            seed = sites.customers[random_index(rng, len(sites.customers))]
            if num_unserved and uniform(rng) < rates.unserved_seed:
                seed = unserved[0]
            _ruin(sites, network, labels, routes, fleet, log, batch, seed, mean_route_size)
            sort_removed(sites, rng, log)

        left_out, absent = _recreate(
            sites, network, labels, routes, fleet, log, memory, batch, threshold, retried, rules
        )
        accepted = left_out >= 0
        if accepted:
            new = measure(sites, network, routes, fleet)
            new_rule_penalty = 0.0
            if rules is not None:
                new_rule_penalty = count_rules(rules, sites, routes)
            cost = penalised(new, penalties) + new_rule_penalty
            change = batch.unserved_penalty * (absent - retried)
            accepted = cost < NEVER and (left_out < num_retried or cost + change <= threshold)
            # Without the triangle inequality, removing a customer can make a route late.
            for entry in range(log.num_touched[0]):
                accepted = accepted and is_feasible(network, routes, fleet, log.touched[entry])
        if accepted:
            measures = new
            rule_penalty = new_rule_penalty
            num_unserved = update_unserved(routes, log, unserved, num_retried, num_unserved)
            for entry in range(log.num_touched[0]):
                route = log.touched[entry]
                fleet.committed_type[route] = fleet.type_of[route]
                if len(pool.keys) > 0 and num_unserved == 0 and cost < _POOLED_COST * best_cost:
                    _pool_route(network, routes, fleet, pool, route, cost)
            commit(log)
        else:
            undo(sites, routes, fleet, log)
            # These were in no route before, so the log does not cover them.
            for place in range(log.num_removed[0] if iteration < 0 else num_retried):
                routes.route_of[log.removed[place] if iteration < 0 else unserved[place]] = -1
        log.num_removed[0] = 0
        if iteration < 0:
            measures = measure(sites, network, routes, fleet)
            if rules is not None:
                rule_penalty = count_rules(rules, sites, routes)
            count = len(sites.customers)
            num_unserved = append_unserved(routes, sites.customers, count, unserved, 0)
            mean_route_size = count / max(1, vehicles_in_use(sites, routes))

        for place in range(num_unserved):
            absences[unserved[place]] += 1
        cost, overload, depot_overload, stops = measures
        faults = (overload > 0, depot_overload > 0, stops > sites.max_stops)
        is_plan = num_unserved == 0 and rule_penalty == 0
        for fault in range(len(faults)):
            if faults[fault]:
                memory.counts[fault] += 1
                is_plan = False
        if is_plan and cost < best_cost * (1 - _MIN_GAIN):
            best_cost = cost
            memory.counts[BEST_SIZE] = write_plan(routes, fleet, memory.best)
    return best_cost


@kernel_helper
def _ruin(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    batch: Batch,
    seed: int,
    mean_route_size: float,
) -> None:
    rng, rates = routes.rng, batch.rates
    needs_repair = False
    if uniform(rng) < rates.tail_exchange:
        exchange_tails(sites, routes, log, seed, rates.reversal, False)
        needs_repair = log.num_touched[0] > 0
    if log.num_touched[0] == 0:
        longest = min(rates.longest_string, mean_route_size)
        remove_strings(sites, routes, log, seed, rates.mean_removed, longest)
    if log.num_touched[0] == 0:
        return
    first = log.touched[0]
    if uniform(rng) < rates.route_removal:
        remove_span(sites, routes, log, first, 1, routes.size[first], 0, 0)

    downsizes = uniform(rng) < rates.downsizing
    for entry in range(log.num_touched[0]):
        route = log.touched[entry]
        nodes, size = routes.nodes[route], routes.size[route]
        forget(fleet, route)
        if len(network.stations) > 0:
            fleet.stops[route] = count_stops(sites.is_customer, nodes, size)
        if fleet.stops[route] == size:
            set_route(sites, routes, fleet, route, nodes, 0, -1)
            continue
        if downsizes and fleet.stops[route] > 0:
            drop_idle_stops(sites, network, routes, fleet, route)
        if (downsizes or needs_repair) and len(network.available) > 1:
            choose_vehicle(sites, network, routes, fleet, log, batch.penalties, route, False)
    if routes.size[first] > 0 and uniform(rng) < rates.vehicle_change:
        change_vehicle(sites, network, routes, fleet, log, first)
        needs_repair = True
    if uniform(rng) < rates.split:
        split_route(sites, network, routes, fleet, log, first)
        needs_repair = True
    for entry in range(log.num_touched[0] if needs_repair else 0):
        route = log.touched[entry]
        if routes.size[route] > 0:
            repair(sites, network, labels, routes, fleet, log, route, batch.penalties.stop)


@kernel_helper
def _recreate(
    sites: Sites,
    network: Network,
    labels: Labels,
    routes: Routes,
    fleet: Fleet,
    log: UndoLog,
    memory: Memory,
    batch: Batch,
    threshold: float,
    retried: float,
    rules: RouteRules | None,
) -> tuple[int, float]:
    """Insert the removed customers, then choose the vehicles and stops of the touched routes.

    Returns how many found no position, and the sum of their absences; or −1 as soon as the plan
    seems bound to be refused. `retried` is the sum of the absences of those that were unserved.
    """
    rng, rates, penalties = routes.rng, batch.rates, batch.penalties
    is_first_plan = threshold >= NEVER
    labellings = 0
    if len(network.stations) > 0 and (is_first_plan or uniform(rng) < rates.labelling):
        labellings = len(fleet.short) if uniform(rng) < rates.thorough else 1
    alone = not is_first_plan and uniform(rng) < rates.new_route
    must_serve_all = retried == 0 and not is_first_plan
    # What the insertions may cost, where that can be told.
    budget = NEVER
    if must_serve_all and rules is None:
        budget = threshold + batch.leeway
        budget -= penalised(measure(sites, network, routes, fleet), penalties)
    left_out = 0
    absent = 0.0
    for place in range(log.num_removed[0]):
        customer = log.removed[place]
        if rules is not None:
            count_rules(rules, sites, routes)
        effort = Effort(alone, rates.neighbours if must_serve_all else 0, labellings)
        alone = False
        added = insert(
            sites, network, labels, routes, fleet, log, penalties, customer, effort, budget, rules
        )
        if added < HUGE:
            budget -= added
        elif must_serve_all:
            return -1, 0.0
        else:
            left_out += 1
            absent += memory.absences[customer]

    renews = len(network.stations) > 0 and uniform(rng) < rates.new_stops
    has_choice = len(sites.depots) > 1 or len(network.available) > 1 or not network.has_windows
    for entry in range(log.num_touched[0]):
        route = log.touched[entry]
        if routes.size[route] == 0:
            continue
        if fleet.stops[route] > 0:
            drop_idle_stops(sites, network, routes, fleet, route)
        if fleet.stops[route] > 0 and renews:
            renew_stops(sites, network, labels, routes, fleet, route, penalties.stop, False)
        if has_choice:
            may_move = uniform(rng) < rates.turn
            choose_vehicle(sites, network, routes, fleet, log, penalties, route, may_move)
        if len(network.available) > 1:
            swap_vehicles(network, routes, fleet, log, penalties, route)
    return left_out, absent


@kernel_helper
def _pool_route(
    network: Network, routes: Routes, fleet: Fleet, pool: RoutePool, route: int, plan_cost: float
) -> None:
    kind = fleet.type_of[route]
    vehicle = vehicle_in(network.vehicles, max(0, kind))
    if routes.totals[route, LOAD] <= vehicle.capacity:
        add_route(pool, routes, route, kind, routes.totals[route, LENGTH], plan_cost)


@kernel_no_alloc
def write_plan(routes: Routes, fleet: Fleet, plan: Ints) -> int:
    """Write the routes as `Memory.best` has them. Returns how many numbers that took."""
    end = 0
    for route in range(routes.num_routes[0]):
        size = routes.size[route]
        if size > 0:
            plan[end] = fleet.type_of[route]
            plan[end + 1] = size
            for place in range(size + 1):
                plan[end + 2 + place] = routes.nodes[route, place]
            end += size + 3
    return end

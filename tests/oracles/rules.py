"""Random rules, and the optima under them by exhaustive search. Decisions are read here anew."""

import itertools
import math
import operator
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

import matheur as mh
from matheur.instances.emdvrp.schedules import plan_with_charges
from tests.oracles import emdvrp, extremes, mmkp, outage

RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}
# No tiny flow shop here needs a later start.
LAST_START = 300


class Case(NamedTuple):
    """`rules` are (terms, relation, limit). Without a solution, `optimum` is None."""

    instance: Any
    rules: list
    optimum: float | None

    def ruled(self):
        def rules(d):
            for terms, relation, limit in self.rules:
                total = sum(value * getattr(d, key[0])[key[1:]] for key, value in terms)
                yield RELATIONS[relation](total, limit)

        return mh.constrain(self.instance, rules)


def case(problem, seed):
    rng = np.random.default_rng(seed)
    if problem == "flowshop":
        return _shop(rng)
    instance, ranked = _RANKED[problem](seed, rng)
    if not ranked:
        return case(problem, seed + 1000)
    rules = [_rule(ranked, rng) for _ in range(rng.integers(1, 4))]
    kept = (cost for cost, decisions in ranked if all(_holds(rule, decisions) for rule in rules))
    return Case(instance, rules, next(map(float, kept), None))


def _holds(rule, decisions):
    terms, relation, limit = rule
    return RELATIONS[relation](sum(value * decisions[key] for key, value in terms), limit)


def _rule(ranked, rng):
    """It mostly holds for one solution, and names a decision of the best. Sums are exact."""
    best, other = ranked[0][1], ranked[rng.integers(len(ranked))][1]
    keys = [
        key
        for one in (best, other)
        for key in rng.permutation(len(one))[:2]
        for key in [list(one)[key]]
    ]
    keys = list(dict.fromkeys(keys))[: rng.integers(1, 5)]
    unit = rng.choice([1, 1, 1, 2.0**-20, 2.0**30])
    terms = [(key, float(unit * rng.choice([1, 1, -1, 2, 0.5, 1024]))) for key in keys]
    level = sum(value * other[key] for key, value in terms)
    relation = "<=" if level < sum(value * best[key] for key, value in terms) else ">="
    return terms, rng.choice([relation, relation, "=="]), level - unit * (rng.random() < 0.15)


def _hubs(robust):
    def ranked(seed, rng):
        network = extremes.network(robust, extremes.KINDS[seed % len(extremes.KINDS)], 5, rng)
        found = []
        for cost, solution in extremes.hub_costs(network):
            opened = [("open", hub) for hub in solution.hubs]
            assigned = (
                [] if robust else [("assign", *pair) for pair in enumerate(solution.allocation)]
            )
            found.append((cost, Counter(opened + assigned)))
        return network, found

    return ranked


def _picks(seed, rng):
    knapsack = mmkp.wild_knapsack(seed, mmkp.KINDS[seed % len(mmkp.KINDS)])
    return knapsack, [
        (profit, Counter(("pick", *pair) for pair in enumerate(choice)))
        for profit, choice in mmkp.exact_ranking(knapsack)
    ]


def _calendars(seed, rng):
    instance = outage.tiny_system(seed, rules="relaxed")
    found = []
    for plan in outage.calendars(instance):
        weeks = {
            ("week", plant, number): instance.weeks if week is None else week
            for plant, row in enumerate(plan.starts)
            for number, week in enumerate(row)
        }
        found.append((outage.relaxed_cost(instance, plan), weeks))
    return instance, sorted((one for one in found if one[0] < math.inf), key=lambda one: one[0])


def _walks(seed, rng):
    """No node overheats, so a walk takes its legs and all the work. Seven stays are enough here."""
    n = 3
    travel = rng.integers(1, 9, (n, n)) * (1 - np.eye(n))
    processing = rng.integers(0, 3, n)
    closed = bool(seed % 2)
    instance = mh.IntermittentTSP(
        travel=travel, processing=processing, max_temperature=9, closed=closed
    )
    found = []
    for length in range(n, 8):
        for walk in itertools.product(range(n), repeat=length):
            visits = Counter(walk)
            if len(visits) < n or any(visits[k] > 1 and not processing[k] for k in range(n)):
                continue
            if all(a != b for a, b in itertools.pairwise(walk)):
                legs = [leg for leg in itertools.pairwise(walk + walk[:closed]) if leg[0] != leg[1]]
                time = processing.sum() + sum(travel[leg] for leg in legs)
                found.append((time, Counter(("moves", *leg) for leg in legs)))
    return instance, sorted(found, key=lambda one: one[0])


def _plans(seed, rng):
    """Every order of every split of the customers, from every depot, with each number of stops."""
    instance = emdvrp.random_routing(seed)
    customers = instance.customer_nodes.tolist()
    if len(customers) > 4:
        return instance, []
    ways = {
        (depot, order): list(emdvrp.ways_to_drive(instance, depot, order).values())
        for depot in instance.depot_nodes.tolist()
        for size in range(1, len(customers) + 1)
        for order in itertools.permutations(customers, size)
    }

    def plans(left):
        if not left:
            yield []
        for (depot, order), options in ways.items() if left else ():
            if min(left) in order and left.issuperset(order):
                for rest, (_, route) in itertools.product(list(plans(left - set(order))), options):
                    yield [(depot, order, route), *rest]

    found = []
    for plan in plans(set(customers)):
        verdict = mh.check(instance, plan_with_charges(instance, [route for *_, route in plan]))
        if verdict.feasible:
            served = [("served", k, depot) for depot, order, _ in plan for k in order]
            follows = [
                ("follows", *pair) for _, order, _ in plan for pair in itertools.pairwise(order)
            ]
            found.append((verdict.objective, Counter(served + follows)))
    return instance, sorted(found, key=lambda one: one[0])


def _shop(rng):
    """Limits on starts and their differences, under which each order has an earliest schedule."""
    unit = rng.choice([1, 1, 2.0**-10, 2.0**20])
    times = rng.integers(1, 7, (3, 2))
    period, maintenance = int(rng.integers(6, 14)), int(rng.integers(0, 4))
    shop = mh.FlowShop(times * unit, period * unit, maintenance * unit, bool(rng.integers(2)))
    operations = list(itertools.product(range(3), range(2)))
    lags = []
    rules = []
    for _ in range(rng.integers(1, 4)):
        one, other = (operations[k] for k in rng.permutation(6)[:2])
        other = other if rng.random() < 0.5 else None
        lag = int(rng.integers(-5 if other else 0, 20))
        relation = rng.choice(list(RELATIONS))
        lags += [(other, one, lag)] * (relation != "<=") + [(one, other, -lag)] * (relation != ">=")
        terms = [(("start", *one), 1.0)] + ([(("start", *other), -1.0)] if other else [])
        rules.append((terms, relation, lag * unit))
    ends = [
        _earliest_end(times, period, maintenance, pair, lags) for pair in extremes.order_pairs(shop)
    ]
    return Case(shop, rules, float(min(ends) * unit) if min(ends) < math.inf else None)


def _earliest_end(times, period, maintenance, orders, lags):
    """A lag (a, b, d) means start[b] ≥ start[a] + d. None stands for time 0."""
    lags = [*lags, *(((job, 0), (job, 1), times[job, 0]) for job in range(len(times)))]
    for machine, order in enumerate(orders):
        lags += [
            ((a, machine), (b, machine), times[a, machine]) for a, b in itertools.pairwise(order)
        ]
    start = Counter()
    while start[None] == 0 and max(start.values(), default=0) <= LAST_START:
        before = +start
        for a, b, lag in lags:
            start[b] = max(start[b], start[a] + lag)
        for operation in np.ndindex(times.shape):
            while start[operation] % (period + maintenance) + times[operation] > period:
                start[operation] += 1
        if +start == before:
            return max(start[job, 1] + times[job, 1] for job in range(len(times)))
    return math.inf


_RANKED = {
    "phub": _hubs(False),
    "robust-phub": _hubs(True),
    "mmkp": _picks,
    "outage": _calendars,
    "itsp": _walks,
    "emdvrp": _plans,
}

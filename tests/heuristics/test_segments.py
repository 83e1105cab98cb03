"""Route segments and the checker's schedules, each against an LP."""

import itertools

import numpy as np
import pytest

import matheur as mh
from matheur.heuristics.emdvrp import segments
from matheur.heuristics.emdvrp.segments import BACKWARD, FORWARD
from matheur.instances.emdvrp.route_rules import RouteRules
from matheur.instances.emdvrp.schedules import plan_with_charges
from matheur.instances.emdvrp.tolerances import search_limits
from tests.oracles.emdvrp_rich import can_drive
from tests.support import ROUNDS


def tight_route(seed, recharge):
    """A route with several stops, whose windows and duration lie close around some schedule."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 9))
    is_station = [False, *(rng.random(size) < 0.4), False]
    is_station[1 + seed % size] = False
    route = [*range(size + 1), 0]
    legs = rng.integers(1, 6, (size + 1, size + 1))
    clock = 5 + np.cumsum(np.append(0, legs[route[:-1], route[1:]]) + rng.integers(0, 7, size + 2))
    customers = [
        {
            "node": node,
            "service": int(rng.integers(2)),
            "ready": max(0, clock[node] - rng.integers(0, 6)),
            "due": clock[node] + rng.integers(0, 8),
        }
        for node in range(1, size + 1)
        if not is_station[node]
    ]
    instance = mh.ElectricVRP(
        distance=legs,
        depots=[{"node": 0, "ready": int(rng.integers(4)), "due": clock[-1] + 6}],
        customers=customers,
        stations=np.flatnonzero(is_station),
        battery=int(rng.integers(8, 16)),
        charge_time=rng.choice([0.5, 1, 2]),
        max_duration=clock[-1] - rng.integers(0, 18) if clock[-1] > 18 and seed % 3 else None,
        recharge=recharge,
    )
    return instance, route


def segment_of(instance, nodes, direction, hours, vehicle):
    segment = segments.at_depot(hours, direction, nodes[0])
    for before, node in itertools.pairwise(nodes):
        leg = instance.legs[(before, node) if direction == FORWARD else (node, before)]
        segment = segments.visit(segment, leg, leg, hours.windows[direction, node], vehicle)
    return segment


@pytest.mark.parametrize("recharge", ["full", "partial"])
def test_every_split_of_a_route_and_the_checker_agree_with_an_lp(recharge):
    answers = []
    for seed in range(40 * ROUNDS):
        instance, route = tight_route(seed, recharge)
        answers.append(can_drive(instance, None, route))
        hours = segments.hours_of(instance, search_limits(instance))
        vehicle = segments.Vehicle(*segments.vehicle_table(instance, search_limits)[0])
        for split in range(1, len(route)):
            ahead = segment_of(instance, route[:split], FORWARD, hours, vehicle)
            behind = segment_of(instance, route[split:][::-1], BACKWARD, hours, vehicle)
            leg = instance.legs[route[split - 1], route[split]]
            assert segments.fits(ahead, leg, leg, behind, vehicle) == answers[-1], (seed, split)
        faults = list(RouteRules(instance, instance.fleet[0]).faults(route, None, None))
        assert bool(faults) != answers[-1], seed
        if answers[-1]:
            plan = plan_with_charges(instance, [route])
            for left_out in ({}, {"charges": None}, {"starts": None}):
                stated = {"routes": plan.routes, "charges": plan.charges, "starts": plan.starts}
                assert mh.check(instance, stated | left_out).feasible, seed
    assert 0.1 < np.mean(answers) < 0.9

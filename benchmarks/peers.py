"""Rival solvers, each run in a process of its own: python benchmarks/peers.py NAME

The request comes as JSON on standard input. This file imports nothing of matheur. OR-Tools bundles
its own HiGHS, so MATHEUR_PEERS may name another Python that has the peers.
"""

import json
import os
import sys
from typing import Any

# With fewer, CP-SAT leaves out its best searches. They share as many cores as we have threads.
CP_SAT_WORKERS = 8


def cp_sat(request: dict[str, Any]) -> float | None:
    """The permutation flow shop, with intervals whose starts avoid the maintenance."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-request["threads"] :])
    from ortools.sat.python import cp_model

    times = request["times"]
    period = request["period"]
    cycle = period + request["maintenance"]
    windows = len(times) + 1
    model = cp_model.CpModel()

    def start_within_a_window(duration: int) -> Any:
        spans = [[w * cycle, w * cycle + period - duration] for w in range(windows)]
        return model.new_int_var_from_domain(cp_model.Domain.from_intervals(spans), "")

    makespan = model.new_int_var(0, windows * cycle, "makespan")
    starts = []
    for job in times:
        first, second = (start_within_a_window(duration) for duration in job)
        starts.append((first, second))
        model.add(second >= first + job[0])
        model.add(makespan >= second + job[1])
    for m in (0, 1):
        model.add_no_overlap(
            model.new_fixed_size_interval_var(start[m], job[m], "")
            for start, job in zip(starts, times, strict=True)
        )
    for i in range(len(times)):
        for j in range(i):
            before = model.new_bool_var("")
            for m in (0, 1):
                model.add(starts[i][m] + times[i][m] <= starts[j][m]).only_enforce_if(before)
                model.add(starts[j][m] + times[j][m] <= starts[i][m]).only_enforce_if(~before)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = request["seconds"]
    solver.parameters.num_workers = CP_SAT_WORKERS
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return solver.objective_value


def pyvrp(request: dict[str, Any]) -> dict[str, Any] | None:
    """A plan. Loads are scaled with distances, which keeps its penalties apt."""
    import numpy as np
    import pyvrp as vrp

    depots = request["depots"]
    customers = request["customers"]
    scale = request["scale"]

    def scaled(record: dict[str, Any], **keys: str) -> dict[str, int]:
        given = {theirs: record.get(ours) for theirs, ours in keys.items()}
        return {key: round(value * scale) for key, value in given.items() if value is not None}

    nodes = [site["node"] for site in depots + customers]
    legs = np.array(request["legs"])[np.ix_(nodes, nodes)] * scale
    model = vrp.Model()
    places = [model.add_location(*request["coords"][node]) for node in nodes]
    # Costs for a unit of distance must be whole too.
    cost_scale = 1 if all(kind["distance_cost"] == 1 for kind in request["fleet"]) else 100
    types = []
    for depot, place in zip(depots, places, strict=False):
        hours = scaled(depot, tw_early="ready", tw_late="due")
        home = model.add_depot(place, **hours)
        for number, kind in enumerate(request["fleet"]):
            if kind["depot"] in (None, depot["node"]):
                types.append(number)
                model.add_vehicle_type(
                    kind["count"] or depot["vehicles"] or len(customers),
                    start_depot=home,
                    end_depot=home,
                    fixed_cost=round(kind["fixed_cost"] * scale * cost_scale),
                    unit_distance_cost=round(kind["distance_cost"] * cost_scale),
                    **scaled(kind, capacity="capacity", shift_duration="max_duration"),
                    **hours,
                )
    for site, place in zip(customers, places[len(depots) :], strict=True):
        keys = {"delivery": "demand", "service_duration": "service"}
        model.add_client(place, **scaled(site, **keys, tw_early="ready", tw_late="due"))
    durations = np.ceil(legs.round(6)) if request["is_timed"] else np.zeros_like(legs)
    data = model.data().replace(
        distance_matrices=[legs.round().astype(np.int64)],
        duration_matrices=[durations.astype(np.int64)],
    )
    best = vrp.solve(
        data, vrp.stop.MaxRuntime(request["seconds"]), seed=request["seed"], collect_stats=False
    ).best
    routes = [
        [nodes[stop.idx + (len(depots) if stop.is_client() else 0)] for stop in route]
        for route in best.routes()
    ]
    plan = {"routes": routes, "types": [types[route.vehicle_type()] for route in best.routes()]}
    return plan if best.is_feasible() else None


def highs(request: dict[str, Any]) -> tuple[float, float]:
    """The objective and the seconds taken, on a model file."""
    import highspy

    solver = highspy.Highs()
    options = {
        "time_limit": float(request["seconds"]),
        "threads": request["threads"],
        "random_seed": request["seed"],
    }
    for name, value in {"output_flag": False, "mip_rel_gap": 1e-6, **options}.items():
        solver.setOptionValue(name, value)
    solver.readModel(request["path"])
    solver.run()
    return solver.getInfo().objective_function_value, solver.getRunTime()


def alns(request: dict[str, Any]) -> tuple[float, float, float]:
    from tardiness_alns import solve

    return solve(**request)


if __name__ == "__main__":
    peer = {"cp_sat": cp_sat, "pyvrp": pyvrp, "highs": highs, "alns": alns}[sys.argv[1]]
    print(json.dumps(peer(json.load(sys.stdin))))

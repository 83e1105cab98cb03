"""The record of `emdvrp`, electric multi-depot routing."""

from dataclasses import replace
from functools import partial

from matheur.bounds.emdvrp.choice import bound_routes
from matheur.bounds.emdvrp.partitioning import anneal_and_partition
from matheur.core.parameters import parameter_settings
from matheur.core.run import Run
from matheur.core.settings import Setting, integer, real, unchanged
from matheur.heuristics.emdvrp.granular import GRANULAR_SETTINGS, granular_tabu_search, granular_vns
from matheur.heuristics.emdvrp.search import search_routes
from matheur.instances.emdvrp.checker import check_plan, with_types
from matheur.instances.emdvrp.data import (
    COUNT,
    MAX_STATIONS,
    MAX_VEHICLE_TYPES,
    ElectricVRP,
    RoutePlan,
    stop_count,
    vehicle_count,
)
from matheur.instances.emdvrp.decisions import DECISIONS
from matheur.instances.emdvrp.fewest import apart_customers, fewest_vehicles
from matheur.instances.emdvrp.files import FILE_SETTINGS, read_routing
from matheur.instances.emdvrp.generator import random_routing
from matheur.instances.emdvrp.itinerary import route_table, summary_table
from matheur.instances.emdvrp.obstacles import obstacle
from matheur.instances.emdvrp.plans import read_plan, sol_text
from matheur.instances.formats.places import MAX_NODES
from matheur.instances.values import amount
from matheur.models import decisions as expressions
from matheur.plots.emdvrp import draw_plan
from matheur.problems.constrained import bound_without_rules
from matheur.problems.exact import solve_model
from matheur.problems.formulations import formulation_of, models_in
from matheur.problems.problem import (
    OPENING_ITERATIONS,
    Method,
    Problem,
    SecondObjective,
    Stages,
    UnderRules,
)

_FLEET = (Setting("vehicles", COUNT, "vehicles at each depot"), *parameter_settings(ElectricVRP))
_RANDOM = (
    Setting("n", integer(1, MAX_NODES), "the number of customers", 30),
    Setting("depots", integer(1, 1000), "the number of depots", 2),
    Setting("stations", integer(0, MAX_STATIONS), "the number of stations (default: about √n)"),
    Setting("windows", real(0, 1), "the share of the customers that have a time window"),
    Setting("types", integer(1, MAX_VEHICLE_TYPES), "the number of vehicle types"),
    Setting("opening_cost", amount, "what opening a depot costs"),
    Setting("base", unchanged, "an instance file to add stations and a battery to"),
)
_MOST_CUSTOMERS_FOR_THE_MODEL = 20
# With windows, types or opening costs, good plans take longer to find.
_OPENING_ITERATIONS_PER_CUSTOMER = 4


def _bound(instance: ElectricVRP, run: Run) -> None:
    bound_routes(instance, run)
    if len(instance.customers) <= _MOST_CUSTOMERS_FOR_THE_MODEL:
        solve_model(formulation_of(EMDVRP, None), instance, run)


def _stages(instance: ElectricVRP) -> Stages | None:
    if instance.objective != "vehicles":
        return None
    counting = replace(
        instance,
        objective="cost",
        depots=[replace(depot, opening_cost=0) for depot in instance.depots],
        vehicle_types=[replace(one, fixed_cost=1, distance_cost=0) for one in instance.fleet],
    )
    least = max(fewest_vehicles(instance), len(apart_customers(instance)))
    return Stages(counting, partial(_with_vehicles, instance), least)


def _with_vehicles(instance: ElectricVRP, most: int | None) -> ElectricVRP:
    """The least cost, with at most so many routes if that is given."""
    most = instance.max_vehicles if most is None else most
    return replace(instance, objective="cost", max_vehicles=most)


def _opening_iterations(instance: ElectricVRP) -> int:
    longer = _OPENING_ITERATIONS_PER_CUSTOMER * len(instance.customers)
    return max(OPENING_ITERATIONS, longer) if instance.is_rich else OPENING_ITERATIONS


EMDVRP = Problem(
    name="emdvrp",
    summary="route electric vehicles from several depots, with charging stops",
    instance_type=ElectricVRP,
    check=check_plan,
    obstacle=obstacle,
    heuristic=search_routes,
    primal=anneal_and_partition,
    bound=_bound,
    formulations=models_in("emdvrp.formulations"),
    methods={
        "tabu": Method(granular_tabu_search, "the paper's granular tabu search", GRANULAR_SETTINGS),
        "vns": Method(
            granular_vns,
            "a granular variable neighbourhood search",
            GRANULAR_SETTINGS,
        ),
    },
    second_objectives={
        "stops": SecondObjective(
            stop_count,
            lambda instance, cap: replace(instance, max_stops=cap),
            "charging stops",
        ),
        "vehicles": SecondObjective(vehicle_count, _with_vehicles, "routes"),
    },
    read=read_routing,
    read_settings=(*_FLEET, *FILE_SETTINGS),
    generate=random_routing,
    generate_settings=(*_RANDOM, *_FLEET),
    demo={"n": 40},
    solution_type=RoutePlan,
    read_solution=read_plan,
    solution_writers={".sol": sol_text},
    complete=with_types,
    table=route_table,
    summary_table=summary_table,
    plot=draw_plan,
    stages=_stages,
    opening_iterations=_opening_iterations,
    under_rules=UnderRules(
        DECISIONS,
        expressions.routes,
        heuristic=lambda _, ruled, run: search_routes(ruled.base, run, rules=ruled.rows),
        bound=bound_without_rules,
    ),
)

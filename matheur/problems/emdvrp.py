"""The record of `emdvrp`, electric multi-depot routing."""

from dataclasses import replace

from matheur.bounds.edges import MOST_NODES
from matheur.bounds.emdvrp import column_generation, subsets
from matheur.bounds.emdvrp.partitioning import anneal_and_partition
from matheur.bounds.emdvrp.two_index import CvrpRelaxation, capacity_cut_bound, quick_bound
from matheur.core.parameters import parameter_settings
from matheur.core.run import Run
from matheur.core.settings import Setting, integer, unchanged
from matheur.heuristics.emdvrp.search import search_routes
from matheur.heuristics.emdvrp.granular import GRANULAR_SETTINGS, granular_tabu_search, granular_vns
from matheur.instances.emdvrp.checker import check_plan
from matheur.instances.emdvrp.data import (
    COUNT,
    MAX_STATIONS,
    ElectricVRP,
    RoutePlan,
    stop_count,
    vehicle_count,
)
from matheur.instances.emdvrp.decisions import DECISIONS
from matheur.instances.emdvrp.files import FILE_SETTINGS, read_routing
from matheur.instances.emdvrp.generator import random_routing
from matheur.instances.emdvrp.obstacles import obstacle
from matheur.instances.emdvrp.plans import read_plan, route_table, sol_text
from matheur.instances.formats.places import MAX_NODES
from matheur.models import decisions as expressions
from matheur.plots.emdvrp import draw_plan
from matheur.problems.constrained import bound_without_rules
from matheur.problems.exact import solve_model
from matheur.problems.formulations import formulation_of, models_in
from matheur.problems.problem import Method, Problem, SecondObjective, UnderRules

_FLEET = (Setting("vehicles", COUNT, "vehicles at each depot"), *parameter_settings(ElectricVRP))
_RANDOM = (
    Setting("n", integer(1, MAX_NODES), "the number of customers", 30),
    Setting("depots", integer(1, 1000), "the number of depots", 2),
    Setting("stations", integer(0, MAX_STATIONS), "the number of stations (default: about √n)"),
    Setting("base", unchanged, "an instance file to add stations and a battery to"),
)
_MOST_CUSTOMERS_FOR_THE_MODEL = 20
# The two-index LP's share of the time, where column generation follows it.
_TWO_INDEX_TIME_SHARE = 0.15


def _bound(instance: ElectricVRP, run: Run) -> None:
    """Try each bound that the instance's size allows, until one closes the gap."""
    run.offer_bound(quick_bound(instance))
    count = len(instance.customers)
    if count <= subsets.MOST_CUSTOMERS and len(instance.stations) <= subsets.MOST_STATIONS:
        subsets.solve_by_subsets(instance, run)
    if run.stopped or count + len(instance.depots) > MOST_NODES:
        return
    relaxation = CvrpRelaxation(instance, run)
    if count > column_generation.MOST_CUSTOMERS:
        capacity_cut_bound(relaxation, run)
    elif (edges := capacity_cut_bound(relaxation, run, _TWO_INDEX_TIME_SHARE)) is not None:
        column_generation.ColumnGeneration(relaxation, edges).raise_bound(run)
    if count <= _MOST_CUSTOMERS_FOR_THE_MODEL:
        solve_model(formulation_of(EMDVRP, None), instance, run)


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
            stop_count, lambda instance, cap: replace(instance, max_stops=cap), "charging stops"
        ),
        "vehicles": SecondObjective(
            vehicle_count, lambda instance, cap: replace(instance, max_vehicles=cap), "routes"
        ),
    },
    read=read_routing,
    read_settings=(*_FLEET, *FILE_SETTINGS),
    generate=random_routing,
    generate_settings=(*_RANDOM, *_FLEET),
    demo={"n": 40},
    solution_type=RoutePlan,
    read_solution=read_plan,
    solution_writers={".sol": sol_text},
    table=route_table,
    plot=draw_plan,
    under_rules=UnderRules(
        DECISIONS,
        expressions.routes,
        heuristic=lambda _, ruled, run: search_routes(ruled.base, run, rules=ruled.rows),
        bound=bound_without_rules,
    ),
)

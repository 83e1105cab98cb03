"""The intermittent travelling salesman problem, `itsp`: its record and its bound."""

from matheur.bounds.edges import MOST_NODES
from matheur.bounds.itsp.relaxation import walk_bound
from matheur.bounds.itsp.walks import enumerate_walks, few_enough
from matheur.core.files import PathLike
from matheur.core.parameters import parameter_settings
from matheur.core.run import Run
from matheur.core.settings import Setting, integer, real
from matheur.heuristics.itsp.annealing import anneal_stays
from matheur.heuristics.itsp.lower_bounds import quick_bound
from matheur.heuristics.itsp.ruled import anneal_from
from matheur.heuristics.itsp.stays import nearest_neighbour_order, path_of, stays_of
from matheur.heuristics.itsp.vns import VNS_SETTINGS, paper_vns
from matheur.instances.formats.places import MAX_NODES
from matheur.instances.itsp.checker import check_path
from matheur.instances.itsp.data import IntermittentTSP, ToolPath
from matheur.instances.itsp.decisions import DECISIONS
from matheur.instances.itsp.files import (
    FILE_SETTINGS,
    random_instance,
    read_instance,
    read_visits,
    tour_order,
    visit_table,
)
from matheur.instances.rules.data import Ruled
from matheur.instances.values import amount, positive_amount
from matheur.models import decisions as expressions
from matheur.plots.itsp import draw_path
from matheur.problems.constrained import bound_without_rules, relaxed_run
from matheur.problems.formulations import models_in
from matheur.problems.problem import Method, Problem, UnderRules

_MAX_TEMPERATURE, _CLOSED = parameter_settings(IntermittentTSP)
_PROCESSING = Setting("processing", amount, "one processing time for all nodes")
_RANDOM = (
    Setting("n", integer(1, MAX_NODES), "the number of nodes", 20),
    Setting(
        "ratio",
        positive_amount,
        "max_temperature over the mean travel time; the paper has 0.5 and 4",
        0.5,
    ),
    Setting(
        "share",
        real(0, 1),
        "the share of nodes that overheat in one visit; the paper has 0.95, 0.5, 0",
        0.5,
    ),
)
# Under rules, the search without them first gets this share of the time, or these iterations.
_FREE_SHARE = 0.3
_FREE_ITERATIONS = 100


def _bound(instance: IntermittentTSP, run: Run) -> None:
    """A quick bound. Then enumeration for a few nodes, or else the walk relaxation."""
    run.offer_bound(quick_bound(instance))
    if run.stopped or not 1 < instance.n <= MOST_NODES:
        return
    if few_enough(instance):
        enumerate_walks(instance, run)
    else:
        walk_bound(instance, run)


def _read_tour(instance: IntermittentTSP, path: PathLike, text: str) -> ToolPath:
    """A table of visits, or a TSPLIB tour, which gets one stay at each node."""
    return read_visits(instance, path, text) or path_of(instance, tour_order(instance, path, text))


def _search_under_rules(problem: Problem, instance: Ruled, run: Run) -> None:
    order = nearest_neighbour_order(instance.base.legs)
    if run.solution is None:
        free = relaxed_run(problem, instance.base, run)
        iterations = None if run.timed else _FREE_ITERATIONS
        anneal_stays(
            instance.base, free.part(seconds=_FREE_SHARE * run.remaining, iterations=iterations)
        )
        order = order if free.solution is None else stays_of(free.solution)
    else:
        order = stays_of(run.solution)
    anneal_from(instance, order, run)


ITSP = Problem(
    name="itsp",
    summary="lead a tool over nodes that overheat, in the least time",
    instance_type=IntermittentTSP,
    check=check_path,
    heuristic=anneal_stays,
    bound=_bound,
    formulations=models_in("itsp"),
    methods={"vns": Method(paper_vns, "the paper's variable neighbourhood search", VNS_SETTINGS)},
    read=read_instance,
    read_settings=(_PROCESSING, _MAX_TEMPERATURE, _CLOSED, *FILE_SETTINGS),
    generate=random_instance,
    generate_settings=(*_RANDOM, _CLOSED),
    demo={"n": 25},
    solution_type=ToolPath,
    read_solution=_read_tour,
    table=visit_table,
    plot=draw_path,
    under_rules=UnderRules(
        DECISIONS,
        expressions.tool_moves,
        _search_under_rules,
        bound_without_rules,
        lambda models: {name: model.unreduced or model for name, model in models.items()},
    ),
)

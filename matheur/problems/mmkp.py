"""The multiple-choice multidimensional knapsack, `mmkp`: its record and its bound."""

from functools import partial

import numpy as np

from matheur.bounds.mmkp.branch_and_bound import branch_and_bound
from matheur.bounds.mmkp.lagrangian import LagrangianBound
from matheur.core.run import Run
from matheur.core.settings import Setting, integer, real
from matheur.gpu.knapsack import GpuSubProblems
from matheur.heuristics.mmkp.decomposition import DECOMPOSITION_SETTINGS, decompose
from matheur.heuristics.mmkp.search import core_beam_search
from matheur.instances.formats.tables import TABLE_SETTINGS
from matheur.instances.mmkp.checker import check_pick
from matheur.instances.mmkp.data import MAX_ITEMS, MAX_RESOURCES, Knapsack, Pick, short_resource
from matheur.instances.mmkp.decisions import DECISIONS
from matheur.instances.mmkp.files import (
    pick_table,
    random_knapsack,
    read_knapsack,
    read_pick,
    to_capacities,
)
from matheur.models import decisions as expressions
from matheur.plots.mmkp import draw_pick
from matheur.problems.exact import solve_model
from matheur.problems.formulations import models_in
from matheur.problems.mmkp_rules import bound_with_rules, search_with_rules
from matheur.problems.problem import Method, Problem, UnderRules

_RANDOM = (
    Setting("n", integer(1, MAX_ITEMS), "the number of groups", 50),
    Setting("items", integer(1, MAX_ITEMS), "items in each group", 10),
    Setting("resources", integer(1, MAX_RESOURCES), "the number of resources", 10),
    Setting("tightness", real(0, 1), "capacity as a share of the most that a pick could use", 0.5),
)
# If reduced-cost fixing leaves more groups open, a search tree moves the bound by next to nothing.
_MOST_OPEN_GROUPS = 45
_MOST_ITEMS_TO_SEARCH = 20_000
# Our branch and bound gets this share of the time left, up to these seconds. HiGHS gets the rest.
_SEARCH_SHARE = 0.6
_SEARCH_SECONDS = 60


def _bound(knapsack: Knapsack, run: Run) -> None:
    """The Lagrangian bound. If it fixes most groups, our branch and bound and then HiGHS follow."""
    relaxation = LagrangianBound(knapsack, run)
    run.offer_bound(relaxation.bound)
    incumbent = run.objective or 0.0
    allowed = relaxation.allowed(incumbent)
    options = np.add.reduceat(allowed, knapsack.items.starts[:-1], dtype=np.int64)
    if (options > 1).sum() > _MOST_OPEN_GROUPS:
        return
    if not run.stopped and len(allowed) <= _MOST_ITEMS_TO_SEARCH:
        seconds = min(_SEARCH_SECONDS, _SEARCH_SHARE * run.remaining)
        branch_and_bound(relaxation, run.part(seconds=seconds))
    if not run.stopped:
        # Importing the model loads Pyomo, which most runs do not need.
        from matheur.models.mmkp import restricted_formulation

        solve_model(restricted_formulation(allowed, excluded_bound=incumbent), knapsack, run)


MMKP = Problem(
    name="mmkp",
    summary="pick one item from each group, within several capacities",
    sense="max",
    instance_type=Knapsack,
    solution_type=Pick,
    check=check_pick,
    obstacle=short_resource,
    heuristic=core_beam_search,
    bound=_bound,
    formulations=models_in("mmkp"),
    methods={
        "decomposition": Method(
            decompose,
            "the paper's sub-problems, solved in parallel",
            DECOMPOSITION_SETTINGS,
            on_gpu=partial(decompose, solver=GpuSubProblems),
        )
    },
    read=read_knapsack,
    read_settings=(
        Setting("capacities", to_capacities, "for a table: 10,20 or cpu:10,ram:20"),
        *TABLE_SETTINGS,
    ),
    generate=random_knapsack,
    generate_settings=_RANDOM,
    demo={"n": 60, "resources": 5},
    read_solution=read_pick,
    table=pick_table,
    plot=draw_pick,
    under_rules=UnderRules(DECISIONS, expressions.picks, search_with_rules, bound_with_rules),
)

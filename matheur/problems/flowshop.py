"""The two-machine flow shop with periodic maintenance, `flowshop`: its record and its bound."""

from collections.abc import Mapping

import numpy as np

from matheur.bounds.flowshop.dynamic_programming import MOST_JOBS, solve_by_job_sets
from matheur.bounds.flowshop.enumeration import settle_close_fits
from matheur.bounds.flowshop.packing import packing_bound
from matheur.bounds.flowshop.workload import sum_bound
from matheur.core.parameters import parameter_settings
from matheur.core.run import Run
from matheur.core.settings import Setting, integer
from matheur.heuristics.flowshop.ruled import anneal_schedule, release_times
from matheur.heuristics.flowshop.search import beams_and_annealing
from matheur.heuristics.flowshop.vns import VNS_SETTINGS, paper_vns
from matheur.instances.flowshop.checker import check_schedule
from matheur.instances.flowshop.data import MAX_JOBS, FlowShop, Schedule, overlong_job
from matheur.instances.flowshop.decisions import DECISIONS
from matheur.instances.flowshop.files import random_shop, read_schedule, read_shop, schedule_table
from matheur.instances.formats.tables import TABLE_SETTINGS
from matheur.instances.rules.data import Ruled
from matheur.models import decisions as expressions
from matheur.models.formulation import Formulation
from matheur.plots.flowshop import draw_schedule
from matheur.problems.constrained import bound_without_rules
from matheur.problems.exact import solve_model
from matheur.problems.formulations import formulation_of, models_in
from matheur.problems.problem import Method, Problem, UnderRules

_SHOP = parameter_settings(FlowShop)
_MOST_JOBS_FOR_THE_MODEL = 30
_ROUNDING = 1e-9


def _bound(shop: FlowShop, run: Run) -> None:
    """Two quick bounds, and then an exact method if the shop is small."""
    run.offer_bound(sum_bound(shop))
    packing_bound(shop, run)
    if shop.permutation and shop.n <= MOST_JOBS and not run.stopped:
        solve_by_job_sets(shop, run)
    elif not shop.permutation and shop.n <= _MOST_JOBS_FOR_THE_MODEL:
        solve_model(formulation_of(FLOWSHOP, None), shop, run)
        # With a limit on iterations, the solver may have stopped early.
        if not run.stopped and not run.repeatable:
            settle_close_fits(shop, run)


def _bound_under_rules(problem: Problem, instance: Ruled, run: Run) -> None:
    """No schedule ends before a job has been released, and has done the rest of its work."""
    times = instance.base.times
    rest = np.column_stack([times.sum(axis=1), times[:, 1]])
    run.offer_bound((1 - _ROUNDING) * float((release_times(instance, instance.base) + rest).max()))
    bound_without_rules(problem, instance, run)


def _models_under_rules(models: Mapping[str, Formulation]) -> Mapping[str, Formulation]:
    """Only the disjunctive model has times."""
    timed = models["paper"].unreduced
    assert timed is not None
    return dict.fromkeys(models, timed)


FLOWSHOP = Problem(
    name="flowshop",
    summary="schedule jobs on two machines that stop for maintenance",
    instance_type=FlowShop,
    check=check_schedule,
    obstacle=overlong_job,
    heuristic=beams_and_annealing,
    bound=_bound,
    formulations=models_in("flowshop"),
    methods={"vns": Method(paper_vns, "the paper's variable neighbourhood search", VNS_SETTINGS)},
    read=read_shop,
    read_settings=(*_SHOP, *TABLE_SETTINGS),
    generate=random_shop,
    generate_settings=(Setting("n", integer(1, MAX_JOBS), "the number of jobs", 20), *_SHOP),
    demo={"n": 40},
    solution_type=Schedule,
    read_solution=read_schedule,
    table=schedule_table,
    plot=draw_schedule,
    under_rules=UnderRules(
        DECISIONS,
        expressions.starts,
        lambda _, ruled, run: anneal_schedule(ruled, run),
        _bound_under_rules,
        _models_under_rules,
    ),
)

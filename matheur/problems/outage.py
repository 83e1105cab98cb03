"""The problem `outage`: scheduling the outages and the refuelling of nuclear plants."""

from dataclasses import replace
from functools import partial

from matheur.core.parameters import parameter_settings
from matheur.core.settings import Setting, integer, one_of
from matheur.heuristics.outage.annealing import anneal_calendar
from matheur.heuristics.outage.calendar import evident_infeasibility
from matheur.heuristics.outage.planner import Planner
from matheur.instances.formats.reading import Reader
from matheur.instances.formats.tables import ENCODING
from matheur.instances.outage.calendar_checker import moved_outages, robust_violations
from matheur.instances.outage.checker import check_calendar, check_outages
from matheur.instances.outage.data import OutagePlan, OutageProblem, start_weeks
from matheur.instances.outage.decisions import DECISIONS
from matheur.instances.outage.files import baseline_of, read_outage_plan
from matheur.instances.outage.generator import SIZES, random_system
from matheur.instances.outage.parts import MAX_WEEKS
from matheur.instances.outage.plans import outage_table
from matheur.instances.outage.roadef import from_roadef, roadef_text
from matheur.instances.outage.roadef_plans import plan_text
from matheur.mip.solvers.choice import SOLVER
from matheur.models import decisions as expressions
from matheur.plots.outage import draw_outages
from matheur.problems.methods import FORMULATION
from matheur.problems.outage_methods import (
    benders_by_outcome,
    formulations,
    greedy_by_plant,
    outage_bound,
    relax_and_fix_by_cycle,
)
from matheur.problems.outage_rules import anneal_in_windows, bound_in_windows
from matheur.problems.problem import Method, Problem, SecondObjective, UnderRules

_PARAMETERS = (
    *parameter_settings(OutageProblem),
    Setting("baseline", baseline_of, "a plan or result to stay close to"),
)
_SIZE_SETTINGS = (
    Setting(
        "size",
        one_of(*SIZES),
        "small, or the size of the challenge's set A or B; the next six change it",
        "small",
    ),
    Setting("n", integer(1, 500), "nuclear plants"),
    Setting("thermal", integer(1, 500), "thermal plants"),
    Setting("scenarios", integer(1, 1000), "scenarios"),
    Setting("campaigns", integer(1, 100), "outages of each plant"),
    Setting("weeks", integer(8, MAX_WEEKS), "weeks"),
    Setting("steps_per_week", integer(1, 168), "time steps in a week"),
)


def _with_production(instance: OutageProblem, plan: OutagePlan) -> OutagePlan:
    """Valid dates and reloads are a plan too, since the planner can supply the production."""
    if plan.nuclear is not None or check_calendar(instance, plan):
        return plan
    return Planner(instance).plan(start_weeks(instance, plan.starts), plan.reloads) or plan


_on_model = partial(Method, settings=(FORMULATION, SOLVER), uses_model=True)

OUTAGE = Problem(
    name="outage",
    summary="schedule the outages and refuelling of nuclear plants (ROADEF/EURO 2010)",
    instance_type=OutageProblem,
    solution_type=OutagePlan,
    check=check_outages,
    obstacle=evident_infeasibility,
    heuristic=anneal_calendar,
    bound=outage_bound,
    formulations=formulations,
    methods={
        "relax-and-fix": _on_model(
            relax_and_fix_by_cycle, "the paper's construction, cycle by cycle"
        ),
        "greedy": _on_model(greedy_by_plant, "the paper's construction, unit by unit, with repair"),
        "benders": _on_model(
            benders_by_outcome, "Benders decomposition, with a sub-problem for each outcome"
        ),
    },
    second_objectives={
        "stability": SecondObjective(
            moved_outages,
            lambda instance, cap: replace(instance, max_moves=cap),
            "outages that differ from the baseline",
        ),
        "robustness": SecondObjective(
            robust_violations,
            lambda instance, cap: replace(instance, max_violations=cap),
            "weeks of spacing lost to overruns",
        ),
    },
    read=Reader("outage", OutageProblem, from_text=from_roadef),
    read_settings=(*_PARAMETERS, ENCODING),
    generate=random_system,
    generate_settings=(*_SIZE_SETTINGS, *_PARAMETERS),
    demo={"size": "small"},
    instance_writers={".txt": roadef_text},
    complete=_with_production,
    read_solution=read_outage_plan,
    solution_writers={".txt": plan_text},
    table=outage_table,
    plot=draw_outages,
    # Its models reduce only the production, which no rule on weeks can need.
    under_rules=UnderRules(DECISIONS, expressions.weeks, anneal_in_windows, bound_in_windows),
)

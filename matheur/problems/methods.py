"""The methods that every problem has, put together from its parts."""

from functools import partial
from typing import Any

from matheur.core.errors import unknown_name
from matheur.core.run import Run
from matheur.core.settings import Setting
from matheur.instances.rules.data import Ruled
from matheur.matheuristics.engine import SEARCH_SETTINGS
from matheur.mip.highs.api import HighsError
from matheur.mip.solvers.choice import SOLVER
from matheur.problems.exact import search_model, solve_model
from matheur.problems.formulations import formulation_of
from matheur.problems.problem import OPENING_ITERATIONS, Method, Problem
from matheur.problems.registry import OWN_MODEL
from matheur.problems.stages import in_stages

FORMULATION = Setting(
    "formulation",
    str,
    "which model: strong (default), or any other that the problem's page lists",
)

# Second names of methods. They are not listed, so that comparing all methods runs none twice.
# By default `vnd` is a large neighbourhood search, and only its ordered driver a descent.
_ALIASES = {"lns": "vnd"}
_MODEL_ALIASES = dict.fromkeys(("improve", "vnd", "lns"), "auto")

# The opening search ends at this share of the time, or after these iterations: more of them if its
# solution is the warm start of a MIP.
_OPENING_SHARE = 0.1
_WARM_START_ITERATIONS = 1000
# The share of a second opening search, if the first has found nothing.
_RETRY_SHARE = 1 / 3
# On one thread, the share of the remaining time that the bound gets before the heuristic.
_DUAL_SHARE = 0.6


def methods_of(problem: Problem) -> dict[str, Method]:
    """The common methods that the problem's parts allow, and then its own."""
    heuristic = problem.heuristic
    has_model = problem.formulations is not None
    on_model = partial(Method, settings=(FORMULATION, SOLVER), uses_model=True)
    methods = {}
    if heuristic is not None or has_model:
        methods["auto"] = Method(
            partial(_auto, problem),
            "heuristic and bound together, to a proof",
            [SOLVER] if has_model else [],
        )
    if heuristic is not None:
        methods["heuristic"] = Method(heuristic, "the best search without a MIP solver")
    if has_model:
        methods["mip"] = on_model(partial(_mip, problem), "the solver alone on the Pyomo model")
    if has_model and heuristic is not None:
        methods["warm-mip"] = on_model(
            partial(_warm_mip, problem), "the solver, started from the heuristic"
        )
    if has_model:
        methods["vnd"] = on_model(
            partial(_lns, problem),
            "MIP neighbourhoods, from the heuristic; also called lns",
            settings=(FORMULATION, *SEARCH_SETTINGS),
        )
    if problem.bound is not None:
        methods["bound"] = Method(
            partial(_bound, problem), "the scalable bound alone", bound_only=True
        )
    for name, method in problem.methods.items():
        methods[name] = method if isinstance(method, Method) else Method(method)
    return methods


def method_named(problem: Problem, name: str) -> Method:
    """The method with this name, or with this second name."""
    methods = methods_of(problem)
    aliases = _MODEL_ALIASES if problem.name == OWN_MODEL else _ALIASES
    for alias, listed in aliases.items():
        if listed in methods:
            methods.setdefault(alias, methods[listed])
    if not isinstance(name, str) or name not in methods:
        under_rules = " under rules" if problem.instance_type is Ruled else ""
        raise unknown_name(f"{problem.name} method{under_rules}", name, methods)
    return methods[name]


def open_with_heuristic(
    problem: Problem, instance: Any, run: Run, iterations: int | None = OPENING_ITERATIONS
) -> None:
    """A short search, for methods that need a good solution to start from."""
    if problem.heuristic is None:
        return
    if not run.timed:
        iterations = OPENING_ITERATIONS
    opening = run.part(seconds=_OPENING_SHARE * run.remaining, iterations=iterations)
    problem.heuristic(instance, opening)
    if run.solution is None and not run.stopped:
        retry = run.part(seconds=_RETRY_SHARE * run.remaining, iterations=OPENING_ITERATIONS)
        problem.heuristic(instance, retry)


def _mip(problem: Problem, instance: Any, run: Run) -> None:
    formulation = formulation_of(problem, run.settings.get("formulation"))
    in_stages(problem, partial(solve_model, formulation), instance, run)


def _warm_mip(problem: Problem, instance: Any, run: Run) -> None:
    open_with_heuristic(problem, instance, run, _WARM_START_ITERATIONS)
    _mip(problem, instance, run)


def _lns(problem: Problem, instance: Any, run: Run) -> None:
    open_with_heuristic(problem, instance, run, _WARM_START_ITERATIONS)
    formulation = formulation_of(problem, run.settings.get("formulation"))
    in_stages(problem, partial(search_model, formulation), instance, run)


def _bound(problem: Problem, instance: Any, run: Run) -> None:
    open_with_heuristic(problem, instance, run, problem.opening_iterations(instance))
    _dual(problem, instance, run)


def _dual(problem: Problem, instance: Any, run: Run) -> None:
    """Work for a proof: by the problem's own bound, which needs a solution, or on its model."""
    in_stages(problem, partial(_dual_stage, problem), instance, run)


def _dual_stage(problem: Problem, instance: Any, run: Run) -> None:
    if run.stopped:
        return
    if problem.bound is not None and run.solution is not None:
        try:
            problem.bound(instance, run)
        except (HighsError, MemoryError) as error:
            run.note(f"the bound could not be finished: {error or 'out of memory'}")
    elif problem.formulations is not None:
        search_model(formulation_of(problem, None), instance, run)


def _auto(problem: Problem, instance: Any, run: Run) -> None:
    """The bound and the heuristic: side by side on several threads, and in turn on one."""
    if problem.heuristic is None:
        _dual(problem, instance, run)
        return
    primal = partial(problem.primal or problem.heuristic, instance)

    def dual_then_primal(run: Run, dual_share: float = 1.0) -> None:
        _dual(problem, instance, run.part(seconds=dual_share * run.remaining))
        if not run.stopped:
            primal(run)

    open_with_heuristic(problem, instance, run, problem.opening_iterations(instance))
    if run.threads == 1:
        dual_then_primal(run, _DUAL_SHARE)
    elif not run.stopped:
        run.in_parallel(dual_then_primal, *[primal] * (run.threads - 1))

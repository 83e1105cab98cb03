"""`solve`: one method on one instance."""

from dataclasses import replace
from functools import partial
from typing import Any

from matheur.core.errors import InputError
from matheur.core.execution import Limits, Task, execute
from matheur.core.incumbent_store import BuiltInStore, IncumbentStore
from matheur.core.instance import BEST_KNOWN_COUNT, Instance
from matheur.core.progress import Progress
from matheur.core.result import Result
from matheur.core.run import Run
from matheur.core.verdict import Verdict
from matheur.gpu.device import chosen_device
from matheur.harness.method_choice import Chosen, chosen_method
from matheur.harness.model_run import run_on_model
from matheur.harness.solutions import as_solution
from matheur.instances.rules.checker import RULE
from matheur.instances.rules.data import Ruled
from matheur.mip.adapters import is_model
from matheur.problems.methods import methods_of
from matheur.problems.own_model import MODEL
from matheur.problems.problem import Method, Problem, Search
from matheur.problems.registry import is_built_in, problem_of
from matheur.search.kernels import load_compiler


def solve(
    instance: Any,
    method: Any = "auto",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    initial: Any = None,
    device: str = "auto",
    progress: Progress = None,
    **settings: Any,
) -> Result:
    """Run a method until the gap closes, a limit is reached or the user interrupts.

    `instance` may also be a model, as `improve` takes it. `method` is a name, a function of the
    instance and a `Run`, or what `configured` gives.

    `time_limit` is 10 s unless `iterations` is given; `threads` is every core. `initial` is a
    solution to start from. `device` is cpu, gpu or auto. Further keywords are the method's
    settings. The result holds the best solution and the best bound found.
    """
    limits = Limits.of(time_limit, iterations, gap, threads, seed)
    problem = MODEL if is_model(instance) else problem_of(instance)
    chosen = chosen_method(problem, method)
    settings = chosen.resolved(settings)
    device, function = _on_device(problem, chosen.method, device)
    if problem is MODEL:
        return run_on_model(instance, chosen, settings, limits, initial, progress)
    # Before the clock starts.
    load_compiler()
    if isinstance(instance, Ruled) and not chosen.is_own:
        problem.load_formulations()
    start = None if initial is None else _checked_start(problem, instance, initial)
    # A user's class need not be an `Instance`, and then it has no labels.
    labels = instance if isinstance(instance, Instance) else Instance()
    # Given the name or the best known value, a method could look the answer up.
    anonymous = instance.labelled("", {}) if isinstance(instance, Instance) else instance

    def work(run: Run) -> None:
        if start is not None:
            run.offer(start)
        else:
            problem.refute(anonymous, run)
        if store.proof is None:
            function(anonymous, run)

    store = _store_for(chosen, instance, limits.gap)
    for note in labels.reader_notes:
        store.note(note)
    shown = {**labels.settings, "device": device}
    task = Task(work, problem.name, labels.name, chosen.title, shown, settings)
    result = execute(task, limits, progress, store)
    result = replace(result, data=instance, best_known=labels.best_known)
    if result.first is not None and result.first.value != labels.settings.get(BEST_KNOWN_COUNT):
        # A published value is for its own number of vehicles.
        result = replace(result, best_known=None)
    if chosen.method.bound_only and result.status != "infeasible":
        return _without_solution(result)
    return result


def _on_device(problem: Problem, method: Method, wanted: str) -> tuple[str, Search]:
    """The device to run on, and the method's function for it."""
    if chosen_device(wanted, method.on_gpu is not None) == "cpu":
        return "cpu", method.function
    if method.on_gpu is None:
        with_kernel = [name for name, other in methods_of(problem).items() if other.on_gpu]
        raise InputError(
            f"this method has no GPU kernel; of {problem.name}'s methods, these have one: "
            f"{', '.join(with_kernel) or 'none'}"
        )
    return "gpu", method.on_gpu


def _checked_start(problem: Problem, instance: Any, initial: Any) -> Any:
    solution = as_solution(problem, instance, initial)
    verdict = problem.check(instance, solution)
    if not verdict.feasible:
        raise InputError(f"the initial solution is infeasible: {verdict.violations[0]}")
    return solution


def _store_for(chosen: Chosen, instance: Any, target_gap: float) -> IncumbentStore:
    problem = chosen.problem
    check = partial(problem.check, instance)
    if not is_built_in(problem.name):
        return IncumbentStore(check, problem.sense, target_gap, instance=instance)
    if not chosen.is_own:
        kind = _RuledStore if isinstance(instance, Ruled) else BuiltInStore
        return kind(check, problem.sense, target_gap)
    convert = partial(as_solution, problem, instance)
    return IncumbentStore(check, problem.sense, target_gap, instance=instance, convert=convert)


class _RuledStore(BuiltInStore):
    """Searches that do not know the rules offer their solutions too, and most of those fail."""

    def _note_rejection(self, verdict: Verdict) -> None:
        if not any(violation.startswith(RULE) for violation in verdict.violations):
            super()._note_rejection(verdict)


def _without_solution(result: Result) -> Result:
    """The result of a method that only bounds, less the solution that it needed on the way."""
    trace = [point._replace(objective=None) for point in result.trace if point.bound is not None]
    return replace(result, status="unknown", objective=None, solution=None, trace=trace)

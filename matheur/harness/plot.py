"""`plot`: a picture of a solution or of a Pareto front."""

from typing import Any

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.result import Result
from matheur.core.table import format_gap, format_number
from matheur.harness.pareto import Front
from matheur.harness.solutions import as_solution
from matheur.plots.canvas import Picture, require_picture_path, saved
from matheur.plots.front import draw_front
from matheur.plots.style import plain
from matheur.problems.registry import problem_of


def plot(result: Any, path: PathLike | None = None, *, instance: Any = None) -> Picture:
    """Draw a result's solution as a Matplotlib figure, and save it if `path` is given.

    A bare solution, or a result read from a file, needs its `instance`. A Pareto front is drawn as
    a curve.
    """
    if path is not None:
        require_picture_path(path)
    if isinstance(result, Front):
        return saved(_front_picture(result, instance), path)
    if instance is None and isinstance(result, Result):
        instance = result.data
    if instance is None:
        raise InputError(
            "plot takes a result of solve; for a solution or a stored result, also give instance=. "
            "plot_trace draws the course of any run, and plot_operators the gains in improve"
        )
    return saved(_solution_picture(result, instance), path)


def _front_picture(front: Front, instance: Any) -> Picture:
    if instance is not None:
        # A front needs no instance, but anything else in its place is still refused.
        problem_of(instance)
    picture = Picture()
    draw_front(front.points, front.against, picture.subplots())
    return picture


def _solution_picture(result: Any, instance: Any) -> Picture:
    problem = problem_of(instance)
    if problem.plot is None:
        raise InputError(f"{problem.name} has no picture; plot_trace draws the course of any run")
    if isinstance(result, Result) and result.solution is None:
        raise InputError("the result has no solution to draw")
    solution = as_solution(problem, instance, result)
    verdict = problem.check(instance, solution)
    if not verdict.feasible or verdict.objective is None:
        raise InputError(f"an infeasible solution cannot be drawn: {verdict.violations[0]}")
    picture = Picture()
    problem.plot(instance, solution, picture)
    subject = f"{problem.name} {getattr(instance, 'name', '')}".strip()
    first = "" if verdict.first is None else f"{verdict.first.value} {verdict.first.name}, "
    title = f"{subject}: {first}{format_number(verdict.objective)}"
    # The gap of a model that the user has changed says nothing of the instance.
    if isinstance(result, Result) and result.gap is not None and result.problem == problem.name:
        title += ", optimal" if result.status == "optimal" else f", gap {format_gap(result.gap)}"
    picture.suptitle(plain(title))
    return picture

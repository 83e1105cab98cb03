"""The commands that make, convert and inspect files."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument

import matheur as mh
from matheur.cli import options
from matheur.cli.output import NO_SOLUTION, require_outputs, show

SolutionPath = Annotated[Path, Argument(metavar="SOLUTION", help="A solution or result file.")]


def check(
    problem: options.ProblemName,
    instance: options.InstancePath,
    solution: SolutionPath,
    sets: options.Sets = None,
    as_json: options.AsJson = False,
) -> None:
    """Evaluate a solution, and list every rule that it breaks."""
    verdict = mh.check(_read(problem, instance, sets), solution)
    document = {
        "feasible": verdict.feasible,
        "objective": verdict.objective,
        "violations": verdict.violations,
    }
    if verdict.first is not None:
        document[verdict.first.name] = verdict.first.value
    show(verdict, document, as_json)
    if not verdict.feasible:
        raise typer.Exit(NO_SOLUTION)


def plot(
    problem: options.ProblemName,
    instance: options.InstancePath,
    solution: SolutionPath,
    output: options.OutputPath,
    sets: options.Sets = None,
) -> None:
    """Draw a stored solution."""
    require_outputs(plot=output)
    mh.plot(solution, output, instance=_read(problem, instance, sets))


def generate(
    problem: options.ProblemName,
    output: options.OutputPath,
    sets: options.Sets = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Write a random instance as JSON."""
    from matheur.problems.registry import problem_named

    (settings,) = options.split_settings(sets, problem_named(problem).generate_settings)
    require_outputs(output, inputs=options.data_files(settings))
    mh.save(mh.generate(problem, seed=seed, **settings), output)
    show(f"wrote {output}", {"output": output}, as_json)


def export(
    problem: options.ProblemName,
    instance: options.InstancePath,
    output: options.OutputPath,
    sets: options.Sets = None,
    as_json: options.AsJson = False,
) -> None:
    """Write an instance's model as an .mps or .lp file."""
    from matheur.problems.methods import FORMULATION
    from matheur.problems.registry import problem_named

    read_settings = problem_named(problem).read_settings
    reading, settings = options.split_settings(sets, read_settings, [FORMULATION])
    mh.export(mh.read(problem, instance, **reading), output, **settings)
    show(f"wrote {output}", {"output": output}, as_json)


def _read(problem: str, instance: str, sets: list[str] | None) -> Any:
    from matheur.problems.registry import problem_named

    (reading,) = options.split_settings(sets, problem_named(problem).read_settings)
    return mh.read(problem, instance, **reading)

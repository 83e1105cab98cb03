"""The commands that run methods."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import matheur as mh
from matheur.cli import options
from matheur.cli.output import exit_after, require_outputs, save_result, show
from matheur.core.errors import warn_of
from matheur.core.settings import convert, integer, split_list


def solve(
    problem: options.ProblemName,
    instance: options.InstancePath,
    method: options.MethodName = "auto",
    sets: options.Sets = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    gap: options.Gap = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    device: options.Device = "auto",
    initial: options.Initial = None,
    output: options.ResultPath = None,
    plot: options.PlotPath = None,
    as_json: options.AsJson = False,
    summary: options.SummaryPath = None,
) -> None:
    """Solve one instance, and say how far from optimal the solution can be."""
    from matheur.problems.registry import problem_named

    if summary is not None and problem_named(problem).summary_table is None:
        raise mh.InputError(f"--summary is for routing, and {problem} has none")
    if summary is not None and summary.suffix.lower() != ".csv":
        raise mh.InputError(f"{summary}: the summary is CSV, so its name must end in .csv")
    reading, settings = options.settings_of(problem, method, sets)
    require_outputs(output, summary, plot=plot, inputs=[instance, *options.data_files(reading)])
    result = mh.solve(
        mh.read(problem, instance, **reading),
        method,
        time_limit=time_limit,
        iterations=iterations,
        gap=gap,
        seed=seed,
        threads=threads,
        initial=initial,
        device=device,
        **settings,
    )
    show(result, result.to_dict(), as_json)
    if output is not None:
        save_result(result, output)
    for path in filter(None, (summary, plot) if result.solution is None else ()):
        warn_of([f"{path} is not written, since there is no solution"])
    if summary is not None and result.solution is not None:
        mh.solution_table(result, summary=True).to_csv(summary)
    if plot is not None and result.solution is not None:
        (mh.plot if problem_named(problem).plot else mh.plot_trace)(result, plot)
    exit_after([result])


def compare(
    problem: options.ProblemName,
    instances: Annotated[
        list[str], Argument(metavar="INSTANCE...", help="Instance files, or catalogue names.")
    ],
    methods: Annotated[
        str | None,
        Option(
            metavar="A,B", help='All by default. Also FILE.py:FUNCTION, or "vnd driver=ordered".'
        ),
    ] = None,
    sets: options.Sets = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    gap: options.Gap = None,
    seed: options.Seed = 0,
    seeds: Annotated[
        str | None, Option(metavar="A,B", help="Make each run once for each of these seeds.")
    ] = None,
    threads: options.Threads = None,
    tables: options.TablePaths = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Save a report as one HTML page.")
    ] = None,
    csv: options.CsvPath = None,
    plot: options.PlotPath = None,
    as_json: options.AsJson = False,
) -> None:
    """Run several methods in turn, and show each one's gap to the best bound."""
    from matheur.harness.method_choice import chosen_methods
    from matheur.problems.registry import problem_named

    record = problem_named(problem)
    of_methods = [
        one for chosen in chosen_methods(record, methods) for one in chosen.method.settings
    ]
    reading, settings = options.split_settings(sets, record.read_settings, of_methods)
    require_outputs(
        csv, report, plot=plot, tables=tables, inputs=[*instances, *options.data_files(reading)]
    )
    comparison = mh.compare(
        [mh.read(problem, path, **reading) for path in instances],
        methods,
        time_limit=time_limit,
        iterations=iterations,
        gap=gap,
        seed=seed,
        seeds=None
        if seeds is None
        else [convert("a seed", integer(0), one) for one in split_list(seeds)],
        threads=threads,
        **settings,
    )
    show(comparison, comparison.to_dicts(), as_json)
    if csv is not None:
        comparison.to_csv(csv)
    if plot is not None:
        mh.plot_trace(comparison, plot)
    if report is not None or tables:
        made = mh.report(comparison, report)
        for path in tables or ():
            made.paper_table(path)
    exit_after(comparison.results)


def pareto(
    problem: options.ProblemName,
    instance: options.InstancePath,
    against: Annotated[str, Option(metavar="NAME", help="A second objective from `matheur list`.")],
    points: Annotated[int, Option(metavar="N", help="The most points to look for.")] = 10,
    method: options.MethodName = "auto",
    sets: options.Sets = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Seconds for the whole front; 30 by default.")
    ] = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    csv: options.CsvPath = None,
    plot: options.PlotPath = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the best compromises between the objective and a second one."""
    reading, settings = options.settings_of(problem, method, sets)
    require_outputs(csv, plot=plot, inputs=[instance, *options.data_files(reading)])
    front = mh.pareto(
        mh.read(problem, instance, **reading),
        against,
        points=points,
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        **settings,
    )
    show(front, front.to_dicts(), as_json)
    if csv is not None:
        front.to_csv(csv)
    if plot is not None and len(front):
        mh.plot(front, plot)
    exit_after(front.runs)


def sensitivity(
    problem: options.ProblemName,
    instance: options.InstancePath,
    vary: Annotated[
        str, Option(metavar="KEY=A,B", help="A parameter and its values, such as gamma=0,10,all.")
    ],
    method: options.MethodName = "auto",
    sets: options.Sets = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    csv: options.CsvPath = None,
    as_json: options.AsJson = False,
) -> None:
    """Show how the best solution for each value of a parameter fares under the others."""
    from matheur.problems.registry import problem_named

    reading, settings = options.settings_of(problem, method, sets)
    parameter, listed = options.key_and_value("--vary", vary)
    values = split_list(listed)
    if values and any(one.name == parameter for one in problem_named(problem).read_settings):
        # A table may not be readable without it, as without p.
        reading.setdefault(parameter, values[0])
    require_outputs(csv, inputs=[instance, *options.data_files(reading)])
    table = mh.sensitivity(
        mh.read(problem, instance, **reading),
        parameter,
        values,
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        **settings,
    )
    show(table, table.to_dict(), as_json)
    if csv is not None:
        table.to_csv(csv)
    exit_after(table.results)


def demo(
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each problem.")] = 3.0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve a built-in instance of every problem."""
    from matheur.harness.demo import results_table, run_demo

    results = run_demo(time_limit=time_limit, seed=seed, threads=threads)
    show(results_table(results), [result.to_dict() for result in results], as_json)
    exit_after(results)

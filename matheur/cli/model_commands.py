"""The command for users' own models."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import matheur as mh
from matheur.cli import options
from matheur.cli.output import exit_after, require_outputs, save_result, show


def improve(
    model: Annotated[
        Path,
        Argument(metavar="MODEL", help="An .mps or .lp file, gzipped or not, or a catalogue name."),
    ],
    sets: options.Sets = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    gap: options.Gap = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    initial: options.Initial = None,
    output: options.ResultPath = None,
    as_json: options.AsJson = False,
    plot: options.PlotPath = None,
) -> None:
    """Search your own model with heuristics, beside a MIP solver for a bound.

    Settings: driver, neighbourhoods, solver, start, sub_time_limit. The picture is of what
    each operator gained.
    """
    from matheur.matheuristics.engine import SEARCH_SETTINGS

    (settings,) = options.split_settings(sets, SEARCH_SETTINGS)
    require_outputs(output, plot=plot, inputs=[model])
    result = mh.improve(
        model,
        time_limit=time_limit,
        iterations=iterations,
        gap=gap,
        seed=seed,
        threads=threads,
        initial=initial,
        **settings,
    )
    show(result, result.to_dict(), as_json)
    if output is not None:
        save_result(result, output)
    if plot is not None and "neighbourhoods" in result.statistics:
        mh.plot_operators(result, plot)
    exit_after([result])

"""The commands for experiments."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import matheur as mh
from matheur.cli import options
from matheur.cli.output import INTERRUPTED, NO_SOLUTION, require_outputs, show


def bench(
    campaign: Annotated[
        Path, Argument(metavar="CAMPAIGN.toml", help="Instances, methods, seeds and limits.")
    ],
    store: Annotated[
        Path, Option(metavar="FILE", help="The SQLite file that keeps each finished run.")
    ],
    jobs: Annotated[
        int | None, Option(metavar="N", help="Runs at once; by default as many as the cores allow.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Do failed runs again.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Run instances × methods × seeds. The same command resumes where it stopped."""
    tally = mh.bench(campaign, store, jobs=jobs, scheduler=scheduler, retry_failed=retry_failed)
    show(tally, tally, as_json)
    if tally.interrupted:
        raise typer.Exit(INTERRUPTED)
    if tally.failed:
        raise typer.Exit(NO_SOLUTION)


def report(
    store: Annotated[Path, Argument(metavar="STORE", help="A store of `matheur bench`.")],
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Save the report as one HTML page.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save a row for each run.")] = None,
    latex: Annotated[Path | None, Option(metavar="FILE", help="Save the tables as LaTeX.")] = None,
    tables: options.TablePaths = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare the methods of a campaign."""
    require_outputs(output, csv, latex, tables=tables, inputs=[store])
    made = mh.report(store)
    # Only the JSON needs the solutions, which are slow to load.
    documents = [result.to_dict() for result in made.results()] if as_json else None
    show(made, documents, as_json)
    if output is not None:
        made.save(output)
    if csv is not None:
        made.to_csv(csv)
    if latex is not None:
        made.to_latex(latex)
    for path in tables or ():
        made.paper_table(path)

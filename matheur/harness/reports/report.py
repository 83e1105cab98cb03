"""`report`: tables and a page on a campaign's store, a comparison or a list of results."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from matheur.core.arguments import is_iterable
from matheur.core.errors import InputError
from matheur.core.files import PathLike, require_writable, suffix_of, write_text
from matheur.core.result import Result
from matheur.core.table import Table, Tabular
from matheur.harness.reports.conditions import conditions
from matheur.harness.reports.latex import document
from matheur.harness.reports.measures import measure
from matheur.harness.reports.paper import sections
from matheur.harness.reports.paper_table import PaperTable
from matheur.harness.reports.sources import Source, from_results, from_store
from matheur.harness.reports.tables import run_table, summary_table


class Report(Tabular):
    """Many runs, shown as a summary by method. `to_frame` and `to_csv` give a row for each run."""

    def __init__(self, source: Source) -> None:
        self.runs = list(measure(source.entries))
        self._load = source.load

    def table(self) -> Table:
        summary = summary_table(self.runs, ("problem", "method"))
        return replace(summary, notes=[*summary.notes, *conditions(self.runs)])

    def paper_table(self, path: PathLike | None = None) -> PaperTable:
        """A row for each instance, and for each method its best, mean, deviation and time.

        `path` saves it as .tex, .csv or .html.
        """
        made = PaperTable(sections(self.runs))
        if path is not None:
            made.save(path)
        return made

    def results(self) -> Iterator[Result]:
        """Each result with its solution, loaded one at a time."""
        return (self._load(run.entry) for run in self.runs if run.entry.result is not None)

    def by_run(self) -> Table:
        return run_table(self.runs)

    def to_frame(self) -> pd.DataFrame:
        return self.by_run().to_frame()

    def to_csv(self, path: PathLike) -> None:
        self.by_run().to_csv(path)

    def to_latex(self, path: PathLike) -> None:
        """Write the table for a paper, the summary and the means by instance, with booktabs."""
        by_instance = summary_table(self.runs, ("problem", "instance", "method"))
        blocks = self.paper_table().latex_blocks()
        write_text(path, document([*blocks, self.table().to_latex(), by_instance.to_latex()]))

    def to_html(self, path: PathLike) -> None:
        """Write one page that needs no other file and no network."""
        # It brings Matplotlib, which is slow to load.
        from matheur.harness.reports.page import page

        require_writable(path)
        write_text(path, page(self.runs, self._load))

    def save(self, path: PathLike) -> None:
        """Write the report as .csv, as .tex, or else as HTML."""
        writers = {".csv": self.to_csv, ".tex": self.to_latex}
        writers.get(suffix_of(path), self.to_html)(path)


def report(source: Any, path: PathLike | None = None) -> Report:
    """A report on a store's path, a comparison or a list of results.

    `path` saves it as .html, .csv or .tex.
    """
    if path is not None:
        require_writable(path)
    made = Report(_source_of(source))
    if path is not None:
        made.save(path)
    return made


def _source_of(given: Any) -> Source:
    if isinstance(given, str | os.PathLike):
        return from_store(given)
    results = list(given) if is_iterable(given) else [given]
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("report takes the path of a store, a comparison or a list of results")
    return from_results(results)

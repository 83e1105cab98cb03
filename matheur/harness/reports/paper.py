"""The content of a table for a paper: a row for each instance, and columns for each method."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from matheur.core.gap import OPTIMAL_GAP, sign_of
from matheur.harness.cross_check import leading
from matheur.harness.reports.conditions import conditions
from matheur.harness.reports.measures import Measured, grouped, present, primal_gap, results_of
from matheur.harness.reports.significance import PairedTest, paired_tests

MEASURES = ("best", "mean", "deviation", "time")


class Cells(NamedTuple):
    """One method on one instance. The first three are over the runs that have a solution."""

    best: float | None = None
    mean: float | None = None
    deviation: float | None = None
    time: float | None = None
    runs: int = 0
    with_solution: int = 0
    has_best: bool = False
    wins: bool = False

    @property
    def values(self) -> tuple[float | None, ...]:
        """Those of `MEASURES`."""
        return self.best, self.mean, self.deviation, self.time


class Row(NamedTuple):
    instance: str
    bound: float | None
    known: float | None
    # In the order of the section's methods.
    cells: list[Cells]


class Section(NamedTuple):
    """The table of one problem. `gaps` has each method's mean gap to `reference`."""

    problem: str
    methods: list[str]
    rows: list[Row]
    reference: str
    gaps: list[float | None]
    tests: list[PairedTest]
    notes: list[str]

    @property
    def wins(self) -> list[int]:
        return [sum(cells.wins for cells in own) for own in zip(*(row.cells for row in self.rows))]  # noqa: B905


def sections(runs: Sequence[Measured]) -> list[Section]:
    return [_section(own) for own in grouped(runs, lambda run: run.entry.problem).values()]


def _section(runs: Sequence[Measured]) -> Section:
    searches = [run for run in runs if run.seeks_solutions]
    by_method = grouped(searches, lambda run: run.entry.method)
    methods = list(by_method)
    rows = [_row(own, methods) for own in grouped(runs, lambda run: run.entry.instance).values()]
    reference = _reference(searches)
    gaps = [_mean_gap(own, reference) for own in by_method.values()]
    tests = paired_tests(runs)
    notes = [*conditions(runs), *_legend(rows, tests)]
    return Section(runs[0].entry.problem, methods, rows, reference, gaps, tests, notes)


def _row(runs: Sequence[Measured], methods: Sequence[str]) -> Row:
    results = results_of(run.entry for run in runs)
    sign = sign_of(results[0].sense) if results else 1.0
    by_method = grouped(runs, lambda run: run.entry.method)
    cells = [_cells(by_method.get(method, []), sign) for method in methods]
    found = [one for one in cells if one.with_solution]
    if found:
        best = min(present(one.best for one in found), key=lambda value: sign * value)
        # A mean over only the lucky seeds must not win against one over all.
        share = max(one.with_solution / one.runs for one in found)
        steady = [one for one in found if one.with_solution / one.runs == share]
        mean = min(present(one.mean for one in steady), key=lambda value: sign * value)
        cells = [
            one._replace(
                has_best=_ties(one.best, best), wins=one in steady and _ties(one.mean, mean)
            )
            for one in cells
        ]
    known = next(iter(present(result.best_known for result in leading(results))), None)
    return Row(runs[0].entry.instance, runs[0].bound, known, cells)


def _cells(runs: Sequence[Measured], sign: float) -> Cells:
    times = [result.runtime for result in results_of(run.entry for run in runs)]
    time = statistics.fmean(times) if times else None
    values = present(run.objective for run in runs)
    if not values:
        return Cells(time=time, runs=len(runs))
    return Cells(
        best=min(values, key=lambda value: sign * value),
        mean=statistics.fmean(values),
        deviation=statistics.stdev(values) if len(values) > 1 else None,
        time=time,
        runs=len(runs),
        with_solution=len(values),
    )


def _ties(value: float | None, best: float) -> bool:
    return value is not None and primal_gap(value, best) <= OPTIMAL_GAP


def _reference(runs: Sequence[Measured]) -> str:
    """What every solution can be measured against, so that all gaps in a mean are of one kind."""
    found = [run for run in runs if run.objective is not None]
    if all(run.gap_to_bound is not None for run in found):
        return "bound"
    return "best known" if all(run.gap_to_known is not None for run in found) else "best found"


def _mean_gap(runs: Sequence[Measured], reference: str) -> float | None:
    def gap(run: Measured) -> float | None:
        if reference == "best found":
            return None if run.objective is None else run.final_gap
        return run.gap_to_bound if reference == "bound" else run.gap_to_known

    gaps = present(map(gap, runs))
    return statistics.fmean(gaps) if gaps else None


def _legend(rows: Sequence[Row], tests: Sequence[PairedTest]) -> list[str]:
    lines = [
        "Best, mean and standard deviation of the objective over the seeds, and mean time in "
        "seconds. Bold: the best value and the best mean of a row. A win is a best mean, also a "
        "shared one. The bound is the best of any run."
    ]
    if any(cells.with_solution < cells.runs for row in rows for cells in row.cells):
        lines.append(
            "(k/n): only k of n runs found a solution. Values and gaps are of those alone."
        )
    if tests:
        lines.append(
            "p: Wilcoxon's two-sided signed-rank test over the instances, with Holm's correction."
        )
    return lines

"""A report's tables: a row for each run, means over groups of runs, and the paired tests."""

import statistics
from collections.abc import Iterable, Sequence

from matheur.core.incumbent_store import WITHDRAWN
from matheur.core.result import with_counts
from matheur.core.table import (
    Column,
    Table,
    format_count,
    format_gap,
    format_number,
    format_seconds,
)
from matheur.harness.reports.measures import Measured, grouped, present, results_of

_OBJECTIVE = Column("objective", format_number)
_GAP_TO_FOUND = Column("gap to best found", format_gap)
_MEASURE_COLUMNS = (
    Column("gap to best bound", format_gap),
    Column("gap to best known", format_gap),
    Column("time to best", format_seconds),
    Column("primal integral", format_gap),
    Column("time", format_seconds),
)
_RUN_COLUMNS = (
    Column("problem"),
    Column("instance"),
    Column("method"),
    Column("seed", format_count),
    Column("status"),
    _OBJECTIVE,
    Column("bound", format_number),
    *_MEASURE_COLUMNS,
    Column("error"),
    _GAP_TO_FOUND,
)
_COUNT_COLUMNS = (
    Column("runs", format_count),
    Column("with a solution", format_count, key="solved"),
    Column("proofs", format_count),
)
TEST_COLUMNS = (
    Column("method"),
    Column("against"),
    Column("better", format_count),
    Column("tied", format_count),
    Column("worse", format_count),
    Column("p", "{:.3g}".format),
)


def run_table(runs: Sequence[Measured]) -> Table:
    rows = []
    for run in runs:
        result = run.entry.result
        status = "failed" if result is None else result.status
        bound = None if result is None else result.bound
        objective = None if result is None else result.objective
        values = [status, objective, bound, *_measures(run), run.entry.error, run.gap_to_found]
        rows.append([*run.entry.key, *values])
    return with_counts(Table(list(_RUN_COLUMNS), rows), [run.entry.result for run in runs])


def summary_table(runs: Sequence[Measured], keys: Sequence[str]) -> Table:
    """A row for the runs that agree in `keys`, which are fields of `Entry`.

    Gaps and times are means over the runs that have them. A column without any value is left out.
    """
    columns = [*map(Column, keys), *_COUNT_COLUMNS, _OBJECTIVE, _GAP_TO_FOUND, *_MEASURE_COLUMNS]
    groups = grouped(runs, lambda run: tuple(getattr(run.entry, key) for key in keys))
    rows = []
    for names, own in groups.items():
        # The objectives of different instances have no meaningful mean.
        objective = _mean(run.objective for run in own) if "instance" in keys else None
        to_found = _mean(run.gap_to_found for run in own)
        means = [_mean(column) for column in zip(*map(_measures, own), strict=True)]
        rows.append([*names, *_counts(own), objective, to_found, *means])
    return _without_empty_columns(Table(columns, rows, _notes(runs)))


def _measures(run: Measured) -> list[float | None]:
    """The values for `_MEASURE_COLUMNS`."""
    integral = run.primal_integral if run.seeks_solutions else None
    runtime = None if run.entry.result is None else run.entry.result.runtime
    return [run.gap_to_bound, run.gap_to_known, run.time_to_best, integral, runtime]


def _counts(runs: Sequence[Measured]) -> list[int]:
    """The values for `_COUNT_COLUMNS`."""
    results = results_of(run.entry for run in runs)
    solved = sum(result.objective is not None for result in results)
    proofs = sum(result.status in ("optimal", "infeasible") for result in results)
    return [len(runs), solved, proofs]


def _mean(values: Iterable[float | None]) -> float | None:
    numbers = present(values)
    return statistics.fmean(numbers) if numbers else None


def _notes(runs: Sequence[Measured]) -> list[str]:
    """How many runs failed, and each bound that was withdrawn."""
    failed = sum(run.entry.result is None for run in runs)
    notes = [f"failed runs: {failed}"] if failed else []
    for entry in (run.entry for run in runs):
        for note in entry.result.notes if entry.result else ():
            if note.startswith(WITHDRAWN):
                notes.append(f"{entry.instance}, {entry.method}, seed {entry.seed}: {note}")
    return notes


def _without_empty_columns(table: Table) -> Table:
    places = range(len(table.columns))
    return table.keeping([any(row[place] is not None for row in table.rows) for place in places])

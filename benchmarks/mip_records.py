"""The stored runs of `improve` and its peers, and the measures that are taken of a run."""

import json
from pathlib import Path

import numpy as np
from mip_suite import MIPLIB, Record

from matheur.core.files import replacing
from matheur.harness.reports.measures import primal_gap

RECORDS = Path(__file__).parent / "records"
RUNS = RECORDS / "mip_runs.jsonl"
# The best value that any run has found for each textbook model.
TEXTBOOK_BEST = RECORDS / "textbook_best.json"
# A stored trace keeps the last solution of each such interval.
_TRACE_SECONDS = 0.25


def stored() -> dict[tuple[str, str, int], Record]:
    """By solver, model and number of threads."""
    records = map(json.loads, RUNS.read_text().splitlines())
    return {(record["solver"], record["model"], record["threads"]): record for record in records}


def store(solver: str, name: str, threads: int, record: Record) -> None:
    by_interval = {
        time // _TRACE_SECONDS: (round(time, 2), value) for time, value in record["trace"]
    }
    kept = {
        "solver": solver,
        "model": name,
        "threads": threads,
        "bound": record["bound"],
        "trace": [*by_interval.values()],
    }
    runs = stored() | {(solver, name, threads): kept}
    with replacing(RUNS) as scratch:
        scratch.write_text("".join(json.dumps(runs[key]) + "\n" for key in sorted(runs)))


def best_value(name: str) -> float:
    return MIPLIB[name].value if name in MIPLIB else json.loads(TEXTBOOK_BEST.read_text())[name]


def final_gap(name: str, run: Record) -> float:
    return primal_gap(run["trace"][-1][1] if run["trace"] else None, best_value(name))


def bound_gap(name: str, run: Record) -> float:
    """As the primal gap, for the bound."""
    return primal_gap(run["bound"], best_value(name))


def primal_integral(name: str, run: Record, seconds: float) -> float:
    """The mean primal gap over the time limit."""
    best = best_value(name)
    times = np.minimum([0.0, *(time for time, _ in run["trace"])], seconds)
    gaps = [1.0, *(primal_gap(value, best) for _, value in run["trace"])]
    return float((np.diff(times, append=seconds) * gaps).sum() / seconds)

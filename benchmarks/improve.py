"""`improve` against HiGHS, SCIP and CP-SAT: python benchmarks/improve.py [TABLE...]

Every run takes 20 s, in a new process that may use one core, and two run at once. `run_peers` and
`run_ours` renew records/mip_runs.jsonl, from which `summary` and `models` are made. `easy` times
the proofs. The peers need MATHEUR_PEERS, and the pinning to cores needs Linux.
"""

import json
import queue
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import main, print_table
from mip_suite import EASY, MIPLIB, PEERS, SETS, Record, run_improve, run_peer

from matheur.core.files import replacing
from matheur.harness.reports.measures import primal_gap

SECONDS = 20
CORES = (0, 1)
RUNS = Path(__file__).parent / "records" / "mip_runs.jsonl"
# The best value that any run has found for each textbook model.
TEXTBOOK_BEST = Path(__file__).parent / "records" / "textbook_best.json"
TITLES = {"improve": "`improve`", "highs": "HiGHS", "scip": "SCIP", "cp_sat": "CP-SAT"}
MODELS = [name for names in SETS.values() for name in names]
# A stored trace keeps the last solution of each such interval.
TRACE_SECONDS = 0.25
# How far `improve` may be behind HiGHS, in primal gap.
POINT = 0.01


def _stored() -> dict[tuple[str, str], Record]:
    records = map(json.loads, RUNS.read_text().splitlines())
    return {(record["solver"], record["model"]): record for record in records}


def store(solver: str, name: str, record: Record) -> None:
    by_interval = {
        time // TRACE_SECONDS: (round(time, 2), value) for time, value in record["trace"]
    }
    kept = {
        "solver": solver,
        "model": name,
        "bound": record["bound"],
        "trace": [*by_interval.values()],
    }
    runs = _stored() | {(solver, name): kept}
    with replacing(RUNS) as scratch:
        scratch.write_text("".join(json.dumps(runs[key]) + "\n" for key in sorted(runs)))


def _on_both_cores(jobs: Iterable[Callable[[Sequence[int]], Record]]) -> Iterator[Record]:
    idle: queue.SimpleQueue[int] = queue.SimpleQueue()
    for core in CORES:
        idle.put(core)

    def on_one_core(job: Callable[[Sequence[int]], Record]) -> Record:
        core = idle.get()
        try:
            return job([core])
        finally:
            idle.put(core)

    with ThreadPoolExecutor(len(CORES)) as executor:
        yield from executor.map(on_one_core, jobs)


def run_peers() -> None:
    for peer in PEERS:
        records = _on_both_cores(partial(run_peer, peer, name, SECONDS) for name in MODELS)
        for name, record in zip(MODELS, records, strict=True):
            store(peer, name, record)


def run_ours() -> None:
    records = _on_both_cores(partial(run_improve, name, SECONDS) for name in MODELS)
    for name, record in zip(MODELS, records, strict=True):
        store("improve", name, record)


def _best_value(name: str) -> float:
    return MIPLIB[name].value if name in MIPLIB else json.loads(TEXTBOOK_BEST.read_text())[name]


def _final_gap(run: Record) -> float:
    return primal_gap(run["trace"][-1][1] if run["trace"] else None, _best_value(run["model"]))


def _primal_integral(run: Record) -> float:
    """The mean primal gap over the time limit."""
    best = _best_value(run["model"])
    times = np.minimum([0.0, *(time for time, _ in run["trace"])], SECONDS)
    gaps = [1.0, *(primal_gap(value, best) for _, value in run["trace"])]
    return float((np.diff(times, append=SECONDS) * gaps).sum() / SECONDS)


def summary() -> None:
    runs = _stored()

    def rows() -> Iterator[list[object]]:
        for title, names in SETS.items():
            of_solver = [[runs[solver, name] for name in names] for solver in TITLES]
            for label, measure in (("gap", _final_gap), ("integral", _primal_integral)):
                means = (statistics.fmean(map(measure, own)) for own in of_solver)
                yield [f"{title} ({len(names)})", label, *(f"{mean:.1%}" for mean in means)]
            yield [
                "",
                "with a solution",
                *(sum(bool(run["trace"]) for run in own) for own in of_solver),
            ]

    print_table(["models", "measure", *TITLES.values()], rows())
    behind = [
        name
        for name in MODELS
        if _final_gap(runs["improve", name]) > _final_gap(runs["highs", name]) + POINT
    ]
    print("more than a point behind HiGHS on:", ", ".join(behind) or "none")


def models() -> None:
    runs = _stored()

    def cell(run: Record) -> str:
        return f"{100 * _final_gap(run):.1f}" if run["trace"] else "none"

    for title, names in SETS.items():
        rows = ([name, *(cell(runs[solver, name]) for solver in TITLES)] for name in names)
        print_table([title, *TITLES.values()], rows)


def _times_to_proof(name: str, cores: Sequence[int]) -> list[str]:
    """Ours, as the median of three seeds, and that of HiGHS alone."""
    ours = [run_improve(name, SECONDS, cores, seed) for seed in range(3)]
    seconds = statistics.median(run["seconds"] for run in ours)
    is_proven = all(run["status"] == "optimal" for run in ours)
    highs_seconds = run_peer("highs", name, SECONDS, cores)["seconds"]
    return [f"{seconds:.1f} s" if is_proven else "no proof", f"{highs_seconds:.1f} s"]


def easy() -> None:
    header = ["model", "`improve`, one thread", "HiGHS", "`improve`, two threads", "HiGHS"]
    rows = (
        [name, *_times_to_proof(name, CORES[:1]), *_times_to_proof(name, CORES)] for name in EASY
    )
    print_table(header, rows)


if __name__ == "__main__":
    main(run_peers, run_ours, summary, models, easy)

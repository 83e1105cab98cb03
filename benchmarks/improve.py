"""`improve` against HiGHS, SCIP and CP-SAT: python benchmarks/improve.py [TABLE...]

Every run takes 20 s, in a new process. One that has one thread may use one core, and two such run
at once. The tables named `run_…` renew records/mip_runs.jsonl, from which `summary`, `two_threads`
and `models` are made. `easy` times the proofs. The peers need MATHEUR_PEERS, and the pinning to
cores needs Linux.
"""

import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from common import main, print_table
from mip_records import bound_gap, final_gap, primal_integral, store, stored
from mip_suite import CORES, EASY, PEERS, SETS, Record, on_both_cores, run_improve, run_peer

SECONDS = 20
TITLES = {"improve": "`improve`", "highs": "HiGHS", "scip": "SCIP", "cp_sat": "CP-SAT"}
MODELS = [name for names in SETS.values() for name in names]
TWO_THREAD_SETS = {title: names for title, names in SETS.items() if title != "MIPLIB, tuned"}
TWO_THREAD_MODELS = [name for names in TWO_THREAD_SETS.values() for name in names]
# How far `improve` may be behind HiGHS, in primal gap.
POINT = 0.01
# Two bounds count as equal within this share of the best value.
SAME_BOUND = 0.001

Runner = Callable[[str, float, Sequence[int]], Record]


def _renew(solver: str, run: Runner) -> None:
    records = on_both_cores(partial(run, name, SECONDS) for name in MODELS)
    for name, record in zip(MODELS, records, strict=True):
        store(solver, name, 1, record)


def _renew_on_two_threads(solver: str, run: Runner) -> None:
    for name in TWO_THREAD_MODELS:
        store(solver, name, len(CORES), run(name, SECONDS, CORES))


def run_peers() -> None:
    for peer in PEERS:
        _renew(peer, partial(run_peer, peer))
        _renew_on_two_threads(peer, partial(run_peer, peer))


def run_ours() -> None:
    _renew("improve", run_improve)


def run_ours_on_two_threads() -> None:
    _renew_on_two_threads("improve", run_improve)


def _print_means(sets: dict[str, list[str]], threads: int) -> None:
    runs = stored()
    measures = {"gap": final_gap, "integral": partial(primal_integral, seconds=SECONDS)}

    def rows() -> Iterator[list[object]]:
        for title, names in sets.items():
            of_solver = [{name: runs[solver, name, threads] for name in names} for solver in TITLES]
            for label, measure in measures.items():
                means = (statistics.fmean(map(measure, own, own.values())) for own in of_solver)
                cells = dict(zip(TITLES, (f"{mean:.1%}" for mean in means), strict=True))
                if label == "integral" and threads > 1:
                    # Its concurrent mode keeps no times.
                    cells["scip"] = "-"
                yield [f"{title} ({len(names)})", label, *cells.values()]
            solved = (sum(bool(run["trace"]) for run in own.values()) for own in of_solver)
            yield ["", "with a solution", *solved]

    print_table(["models", "measure", *TITLES.values()], rows())
    behind = [
        name
        for names in sets.values()
        for name in names
        if final_gap(name, runs["improve", name, threads])
        > final_gap(name, runs["highs", name, threads]) + POINT
    ]
    print("more than a point behind HiGHS on:", ", ".join(behind) or "none")


def summary() -> None:
    _print_means(SETS, 1)


def two_threads() -> None:
    """Our bound is set against that of HiGHS on one thread, which is what it has of the two."""
    _print_means(TWO_THREAD_SETS, len(CORES))
    runs = stored()
    ours = {name: bound_gap(name, runs["improve", name, len(CORES)]) for name in TWO_THREAD_MODELS}
    theirs = {name: bound_gap(name, runs["highs", name, 1]) for name in TWO_THREAD_MODELS}
    means = [f"{statistics.fmean(gaps.values()):.1%}" for gaps in (ours, theirs)]
    print(f"the bound's mean distance to the best value: {means[0]}, and HiGHS's {means[1]}")
    for word, sign in (("weaker", 1), ("stronger", -1)):
        excess = {name: sign * (ours[name] - theirs[name]) for name in ours}
        listed = [f"{name} by {by:.1%}" for name, by in excess.items() if by > SAME_BOUND]
        print(f"{word} on {len(listed)}:", ", ".join(listed))


def models() -> None:
    runs = stored()

    def cell(solver: str, name: str) -> str:
        run = runs[solver, name, 1]
        return f"{100 * final_gap(name, run):.1f}" if run["trace"] else "none"

    for title, names in SETS.items():
        rows = ([name, *(cell(solver, name) for solver in TITLES)] for name in names)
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
    main(run_peers, run_ours, run_ours_on_two_threads, summary, two_threads, models, easy)

"""The conditions of an experiment, as a paper must state them."""

from collections.abc import Iterable, Sequence
from typing import Any

from matheur.core.gap import OPTIMAL_GAP
from matheur.core.machine import MACHINE
from matheur.core.result import Result
from matheur.harness.reports.measures import Measured, results_of

# More seeds than this are given by their number and range.
_MAX_LISTED_SEEDS = 10


def conditions(runs: Sequence[Measured]) -> list[str]:
    """Sentences on the limits, threads, seeds, machine and software of these runs."""
    results = results_of(run.entry for run in runs)
    if not results:
        return []
    threads = _distinct(result.settings.get("threads", "not recorded") for result in results)
    machines = _distinct(result.versions.get(MACHINE, "not recorded") for result in results)
    software = _distinct(
        f"{name} {number}"
        for result in results
        for name, number in result.versions.items()
        if name != MACHINE
    )
    outranked = [run.entry.result.first for run in runs if run.is_outranked and run.entry.result]
    counts = [
        f"Runs with more {count.name} than the best on their instance count as having no solution."
        for count in outranked[:1]
        if count is not None
    ]
    return [
        *counts,
        f"Limit of a run: {'; '.join(_distinct(map(_limit, results)))}. "
        f"Threads: {', '.join(threads)}. Seeds: {_seeds(runs)}.",
        f"Machine: {'; '.join(machines)}. Software: {', '.join(software) or 'not recorded'}.",
    ]


def _limit(result: Result) -> str:
    settings = result.settings
    limits = []
    if settings.get("time_limit") is not None:
        limits.append(f"{settings['time_limit']:g} s")
    if settings.get("iterations") is not None:
        limits.append(f"{settings['iterations']} iterations")
    if settings.get("gap", OPTIMAL_GAP) > OPTIMAL_GAP:
        limits.append(f"a gap of {100 * settings['gap']:g}%")
    return " or ".join(limits) or "none"


def _seeds(runs: Sequence[Measured]) -> str:
    seeds = sorted({run.entry.seed for run in runs})
    if len(seeds) > _MAX_LISTED_SEEDS:
        return f"{len(seeds)}, between {seeds[0]} and {seeds[-1]}"
    return ", ".join(map(str, seeds))


def _distinct(values: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(map(str, values)))

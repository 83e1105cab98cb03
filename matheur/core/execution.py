"""From a task and the user's limits to a `Result`."""

import contextlib
import functools
import importlib.metadata
import json
import math
import numbers
import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matheur.core.checked_run import CheckedRun
from matheur.core.gap import OPTIMAL_GAP
from matheur.core.incumbent_store import BuiltInStore, IncumbentStore, TracePoint
from matheur.core.machine import MACHINE, available_cores, described_machine
from matheur.core.progress import Progress, listening
from matheur.core.result import FIRST, Result, status_of
from matheur.core.run import Run
from matheur.core.settings import convert, integer, real
from matheur.core.supervise import supervise
from matheur.core.verdict import Count

DEFAULT_TIME_LIMIT = 10.0
_MAX_THREADS = 1024
_RECORDED_PACKAGES = ("matheur", "highspy", "numba", "numpy", "pyomo")
_SOLVER_PACKAGES = {"scip": ("pyscipopt",), "gurobi": ("gurobipy",)}


@dataclass(frozen=True)
class Limits:
    """When a run ends, and the threads and the seed that it has."""

    time_limit: float
    iterations: int | None
    gap: float
    threads: int
    seed: int

    @staticmethod
    def of(
        time_limit: Any = None,
        iterations: Any = None,
        gap: Any = None,
        threads: Any = None,
        seed: Any = 0,
    ) -> "Limits":
        """The limits from a user's arguments, validated and with their defaults."""
        if time_limit is None:
            time_limit = DEFAULT_TIME_LIMIT if iterations is None else math.inf
        if not (isinstance(time_limit, numbers.Real) and time_limit == math.inf):
            time_limit = convert("time_limit", real(0), time_limit)
        if iterations is not None:
            iterations = convert("iterations", integer(0), iterations)
        gap = OPTIMAL_GAP if gap is None else convert("gap", real(0), gap)
        if threads is None:
            threads = available_cores()
        else:
            threads = convert("threads", integer(1, _MAX_THREADS), threads)
        return Limits(time_limit, iterations, gap, threads, convert("seed", integer(0), seed))

    def shown(self) -> dict[str, Any]:
        """The limits as a result's settings record them."""
        return {
            "time_limit": None if self.time_limit == math.inf else self.time_limit,
            "iterations": self.iterations,
            "gap": self.gap,
            "threads": self.threads,
        }


@dataclass(frozen=True)
class Task:
    """What to run, and how its result is labelled.

    `settings` go to the run and into the result; `shown` only into the result.
    """

    work: Callable[[Run], None]
    problem: str
    instance: str
    method: str
    shown: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict)


def execute(task: Task, limits: Limits, progress: Progress, store: IncumbentStore) -> Result:
    """Run a task under supervision, and return what the store holds in the end."""
    run_class = Run if isinstance(store, BuiltInStore) else CheckedRun
    run = run_class(
        store,
        time_limit=limits.time_limit,
        iterations=limits.iterations,
        seed=limits.seed,
        threads=limits.threads,
        settings=task.settings,
    )
    with listening(progress, f"{task.problem} {task.method}") as listener:

        def show_progress() -> None:
            listener(TracePoint(run.elapsed, run.objective, run.bound))

        supervise(task.work, run, store, show_progress)
        with contextlib.suppress(KeyboardInterrupt):
            show_progress()
    # A thread that outlived its grace period may still offer something.
    with store.lock:
        return _result_of(task, limits, store)


def _result_of(task: Task, limits: Limits, store: IncumbentStore) -> Result:
    status = store.proof or status_of(store.objective, store.bound)
    statistics = dict(store.statistics)
    unproven = []
    if store.first is not None:
        name, value = store.first
        statistics |= {FIRST: name, name: value, f"{name}_bound": store.first_bound}
        if not store.is_first_proven:
            status = "feasible"
            unproven = [_unproven_count(store.first, store.first_bound, store.bound is not None)]
    return Result(
        problem=task.problem,
        instance=task.instance,
        method=task.method,
        sense=store.sense,
        seed=limits.seed,
        status=status,
        stopped_by=store.stopped_by or "finished",
        objective=store.objective,
        bound=store.bound,
        runtime=store.clock.elapsed,
        compile_time=store.clock.compile_time,
        solution=store.solution,
        trace=list(store.trace),
        settings={**task.shown, **_storable(task.settings), **limits.shown()},
        versions=dict(_versions(str(task.settings.get("solver")))),
        notes=store.final_notes(proven=status not in ("feasible", "unknown")) + unproven,
        statistics=statistics,
    )


def _unproven_count(first: Count, least: int, has_bound: bool) -> str:
    note = f"{first.value} {first.name} are not proven to be the fewest"
    if least:
        note += f" (at least {least} are needed)"
    return f"{note}; the bound is for solutions with at most as many" if has_bound else note


def _storable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as JSON values, with names in place of users' functions and variables."""

    def name_of(value: Any) -> str:
        return getattr(value, "__name__", type(value).__name__)

    return json.loads(json.dumps(settings, default=name_of))


@functools.cache
def _versions(solver: str) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in (*_RECORDED_PACKAGES, *_SOLVER_PACKAGES.get(solver, ())):
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions | {MACHINE: described_machine()}

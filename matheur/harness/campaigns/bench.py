"""`bench`: running a campaign, or what is left of it."""

import contextlib
import datetime
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matheur.core.arguments import DICT, FLAG, PATH, TEXT, either, optional, require
from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.machine import available_cores
from matheur.core.progress import status_line
from matheur.core.settings import convert, integer
from matheur.core.table import Column, Table, Tabular, format_count, format_seconds
from matheur.core.user_code import refuse_while_loading
from matheur.harness.campaigns.cluster import run_on_cluster
from matheur.harness.campaigns.local import run_locally
from matheur.harness.campaigns.plan import Plan
from matheur.harness.campaigns.records import InstanceRecord, Job, Outcomes, Request, RequestOf
from matheur.harness.campaigns.store import Store, writing

_MAX_LISTED_FAILURES = 10
_COLUMNS = (
    Column("runs", format_count),
    Column("stored before", format_count),
    Column("finished now", format_count),
    Column("failed", format_count),
    Column("time", format_seconds),
)


@dataclass(repr=False)
class Tally(Tabular):
    """What a call of `bench` did. `failed` counts the campaign's runs that are stored as failed."""

    runs: int = 0
    stored_before: int = 0
    finished: int = 0
    failed: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    notes: list[str] = field(default_factory=list)

    def table(self) -> Table:
        row = [self.runs, self.stored_before, self.finished, self.failed, self.seconds]
        return Table(list(_COLUMNS), [row], self.notes)


def bench(
    campaign: PathLike | Mapping[str, Any],
    store: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: bool | None = None,
) -> Tally:
    """Do each run of a campaign that the store does not hold yet.

    The campaign is a TOML file, or its content as a dict. Up to `jobs` runs go at once, never on
    more threads than there are cores; or they go to a Dask `scheduler`.
    """
    refuse_while_loading("bench")
    require("campaign", campaign, either(PATH, DICT))
    require("store", store, PATH)
    require("scheduler", scheduler, optional(TEXT))
    require("retry_failed", retry_failed, optional(FLAG))
    require("progress", progress, optional(FLAG))
    if jobs is not None:
        jobs = convert("jobs", integer(1), jobs)
    plan = Plan(campaign)
    tally = Tally()
    started = time.perf_counter()
    run_jobs = _runner(jobs, scheduler, plan.limits.threads, tally.notes)
    with writing(store) as opened:
        wanted, request_of = _store_instances(plan, opened)
        done = opened.done(failed_too=not retry_failed)
        left = [job for job in wanted if job not in done]
        tally.runs = len(wanted)
        tally.stored_before = len(wanted) - len(left)
        if left:
            _store_outcomes(run_jobs(left, request_of), opened, tally, progress)
        failures = [(job, error) for job, error in opened.failures().items() if job in wanted]
    tally.failed = len(failures)
    tally.seconds = time.perf_counter() - started
    for job, error in failures[:_MAX_LISTED_FAILURES]:
        tally.notes.append(f"{job.label}, {job.method}, seed {job.seed}: {error}")
    return tally


def _runner(
    jobs: int | None, scheduler: str | None, threads: int, notes: list[str]
) -> Callable[[Sequence[Job], RequestOf], Outcomes]:
    """What does the jobs: the cluster, or as many local processes as the cores allow."""
    if scheduler is not None and jobs is not None:
        raise InputError("give jobs or scheduler, not both")
    if scheduler:
        return functools.partial(run_on_cluster, address=scheduler)
    cores = available_cores()
    if threads > cores:
        raise InputError(
            f"the campaign gives each run {threads} threads, but there are {cores} cores"
        )
    room = cores // threads
    if jobs is not None and jobs > room:
        notes.append(f"{cores} cores allow only {room} of these runs at once, not {jobs}")
    return functools.partial(run_locally, processes=min(jobs or room, room))


def _store_instances(plan: Plan, store: Store) -> tuple[dict[Job, None], RequestOf]:
    """Store the plan's instances. Returns its jobs as an ordered set, and the request of each."""
    jobs: dict[Job, None] = {}
    # A store keeps these only within the results.
    reader_notes = {}
    for record, own_jobs in plan.instances():
        store.add_instance(record)
        reader_notes[record.problem, record.label] = record.reader_notes
        jobs |= dict.fromkeys(own_jobs)
    store.commit()

    @functools.lru_cache(maxsize=1)
    def fetch(problem: str, label: str) -> InstanceRecord:
        record = store.instance_record(problem, label)
        return record._replace(reader_notes=reader_notes[problem, label])

    return jobs, lambda job: Request(job, fetch(job.problem, job.label), plan.sources)


def _store_outcomes(outcomes: Outcomes, store: Store, tally: Tally, progress: bool | None) -> None:
    """Store and count each run as it finishes, until the last one or Ctrl-C."""
    started = time.perf_counter()
    try:
        with status_line(progress) as show, contextlib.closing(outcomes):
            for finished in outcomes:
                if finished is not None:
                    store.add_run(*finished)
                    tally.finished += 1
                show(_progress_text(tally, time.perf_counter() - started))
    except KeyboardInterrupt:
        tally.interrupted = True
        tally.notes.append("interrupted; the same command goes on from here")


def _progress_text(tally: Tally, seconds: float) -> str:
    done = tally.stored_before + tally.finished
    if not tally.finished:
        return f"{done} of {tally.runs} runs"
    left = datetime.timedelta(seconds=round(seconds / tally.finished * (tally.runs - done)))
    return f"{done} of {tally.runs} runs, about {left} left"

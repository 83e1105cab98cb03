"""Running jobs on a Dask cluster. Instances and code travel with their jobs, not as files."""

import json
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

from matheur.core.errors import InputError, MatheurError
from matheur.core.machine import available_cores
from matheur.harness.campaigns.local import Worker
from matheur.harness.campaigns.records import Job, Outcome, Outcomes, Request, RequestOf

_CONNECT_SECONDS = 15
# Enough to keep every thread busy. More would only fill the scheduler's memory with instances.
_SUBMITTED_PER_THREAD = 2
_RESUME = "the same command resumes the campaign"


def run_on_cluster(jobs: Sequence[Job], request_of: RequestOf, address: str) -> Outcomes:
    """Do the jobs on the scheduler's workers. It gives the runs of a lost worker to another."""
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    answered = threading.Event()
    with _connect(address) as client:
        while waiting or running:
            room = _SUBMITTED_PER_THREAD * max(1, _thread_count(client, address))
            while waiting and len(running) < room:
                job = waiting.popleft()
                request = request_of(job).to_json()
                future = client.submit(run_on_worker, request, pure=False)
                future.add_done_callback(lambda _: answered.set())
                running[future] = job
            answered.wait(1)
            answered.clear()
            yield None
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _outcome_of(future, address)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask (pip install 'matheur[cluster]')") from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}") from None


def _thread_count(client: Any, address: str) -> int:
    try:
        return sum(client.nthreads().values())
    except (OSError, AttributeError, TypeError):
        raise MatheurError(f"the scheduler at {address} is gone; {_RESUME}") from None


def _outcome_of(future: Any, address: str) -> Outcome:
    if future.status == "cancelled":
        raise MatheurError(f"the scheduler at {address} dropped a run; {_RESUME}")
    error = future.exception()
    if error is not None:
        return Outcome.of_error(error)
    return Outcome(*json.loads(future.result()))


class _WorkerPool:
    """The processes of one Dask worker.

    Dask counts each job as one thread, so here a job waits until all its threads have cores.
    """

    def __init__(self) -> None:
        self._busy_threads = 0
        self._idle: list[Worker] = []
        self._changed = threading.Condition()

    def run(self, request: Request, cores: int) -> Outcome:
        threads = request.job.keywords()["threads"]
        if threads > cores:
            error = f"the run needs {threads} threads, but its Dask worker has {cores}"
            return Outcome(error=error)
        with self._changed:
            self._changed.wait_for(lambda: self._busy_threads + threads <= cores)
            worker = self._idle.pop() if self._idle else Worker()
            self._busy_threads += threads
        try:
            return worker.run(request)
        finally:
            with self._changed:
                self._busy_threads -= threads
                self._idle.append(worker)
                self._changed.notify_all()


_pool = _WorkerPool()


def run_on_worker(request: str) -> str:
    """The task that Dask runs: from the JSON of a job and its instance to that of the outcome."""
    from distributed import get_worker

    cores = min(available_cores(), get_worker().state.nthreads)
    return json.dumps(_pool.run(Request.from_json(request), cores))

"""Running jobs in processes on this machine."""

import contextlib
import json
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from matheur.core.children import start_child
from matheur.harness.campaigns.records import Job, Outcome, Outcomes, Request, RequestOf

_WORKER_MODULE = "matheur.harness.campaigns.worker"
# A run counts as hung after this multiple of its limit, and this long for loading and compiling.
_OVERRUN_FACTOR = 1.1
_PATIENCE_SECONDS = 600
# What stands in for the limit of a run that has none.
_UNTIMED_SECONDS = 1e6


class Worker:
    """A process that does one job at a time. If it crashes, the next job starts another."""

    def __init__(self) -> None:
        self._process = start_child(_WORKER_MODULE)

    def run(self, request: Request) -> Outcome:
        if self._process.poll() is not None:
            self.close()
            self._process = start_child(_WORKER_MODULE)
        watchdog = threading.Timer(_seconds_until_hung(request.job), self._process.kill)
        watchdog.daemon = True
        watchdog.start()
        reply = self._ask(request.to_json())
        watchdog.cancel()
        if reply.endswith(b"\n"):
            return Outcome(*json.loads(reply))
        return Outcome(error=f"the process ended during the run (status {self._process.wait()})")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()

    def _ask(self, request: str) -> bytes:
        """The reply, which lacks its line end if the process ended first."""
        process = self._process
        assert process.stdin and process.stdout
        try:
            process.stdin.write(request.encode() + b"\n")
            process.stdin.flush()
            return process.stdout.readline()
        except (OSError, ValueError):
            return b""


def _seconds_until_hung(job: Job) -> float:
    limit = job.keywords()["time_limit"] or _UNTIMED_SECONDS
    return min(_OVERRUN_FACTOR * limit + _PATIENCE_SECONDS, threading.TIMEOUT_MAX)


def run_locally(jobs: Sequence[Job], request_of: RequestOf, processes: int) -> Outcomes:
    """Do the jobs in their order, as many at once as there are processes."""
    workers = [Worker() for _ in range(min(processes, len(jobs)))]
    idle = deque(workers)
    waiting = deque(jobs)
    running: dict[Future[Outcome], tuple[Job, Worker]] = {}
    pool = ThreadPoolExecutor(processes)
    try:
        while waiting or running:
            while waiting and idle:
                job = waiting.popleft()
                worker = idle.popleft()
                running[pool.submit(worker.run, request_of(job))] = job, worker
            done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            for future in done:
                job, worker = running.pop(future)
                idle.append(worker)
                yield job, future.result()
            if not done:
                yield None
    finally:
        # The processes go first, since the pool's threads are waiting for their replies.
        for worker in workers:
            worker.close()
        pool.shutdown()

"""Starting, reusing and ending the processes that run a solver."""

import atexit
import contextlib
import itertools
import os
import pickle
import queue
import signal
import threading
from collections.abc import Iterator
from typing import Any

from matheur.core.children import start_child
from matheur.core.run import Run
from matheur.mip.solvers.choice import HIGHS, SOLVERS, solver_of


class SolverProcess:
    """A child that runs `worker.py`, which describes the messages."""

    def __init__(self, solver: str) -> None:
        self.solver = solver
        self._process = start_child("matheur.mip.solvers.worker", SOLVERS[solver].backend)
        # A fork inherits this object, but must neither use nor end the process.
        self.owner = os.getpid()
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._collect, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, kind: str, payload: Any = None) -> None:
        assert self._process.stdin is not None
        # A process that has died is reported by `receive`.
        with contextlib.suppress(OSError):
            pickle.dump((kind, payload), self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()

    def receive(self, timeout: float) -> tuple[str, Any]:
        """The next message, or one of the kind "nothing" after `timeout` seconds."""
        try:
            return self._replies.get(timeout=timeout)
        except queue.Empty:
            return "nothing", None

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the core to others. Windows has no such signal, so there the process goes on."""
        self._signal("SIGSTOP")
        try:
            yield
        finally:
            self._signal("SIGCONT")

    def _signal(self, name: str) -> None:
        if hasattr(signal, name):
            self._process.send_signal(getattr(signal, name))

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _collect(self) -> None:
        """Read replies in a thread, since a pipe cannot be read with a timeout everywhere."""
        assert self._process.stdout is not None
        with (
            self._process.stdout as replies,
            contextlib.suppress(EOFError, OSError, pickle.UnpicklingError),
        ):
            while True:
                self._replies.put(pickle.load(replies))
        cause = f"the solver process ended unexpectedly (status {self._process.wait()})"
        self._replies.put(("failed", cause))


_idle: dict[str, list[SolverProcess]] = {solver: [] for solver in SOLVERS}


def acquire(solver: str = HIGHS) -> SolverProcess:
    """An idle process, or else a new one. Several threads may ask at once."""
    while True:
        try:
            process = _idle[solver].pop()
        except IndexError:
            return SolverProcess(solver)
        if process.owner == os.getpid() and process.alive:
            return process


def release(process: SolverProcess) -> None:
    """Keep a process that has finished its solve for the next one."""
    _idle[process.solver].append(process)


def start_ahead(run: Run, count: int = 1) -> None:
    """Let processes load while the caller builds its model. One of them is HiGHS, for the LPs."""
    solver = solver_of(run)
    solvers = [solver] * count + ([] if solver == HIGHS else [HIGHS])
    for process in [acquire(one) for one in solvers]:
        release(process)


@atexit.register
def _end_idle() -> None:
    for process in itertools.chain(*_idle.values()):
        if process.owner == os.getpid():
            process.kill()

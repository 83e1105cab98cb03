"""The process in which a solver runs, so that it can be ended at a deadline.

Its argument is the module that drives the solver. Messages are (kind, payload) pairs, pickled over
this process's own pipes.

    in    "solve"        a dict of the model's arrays, a start and the options
          "incumbent"    a solution that was found elsewhere
          "stop"
    out   "solution" and "bound", as the solve goes on
          "done"         the fields of an `Outcome`; or else, with the reason,
          "failed"       if this solve went wrong, or
          "unavailable"  if every solve would

The process ends when its input closes.
"""

import importlib
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, BinaryIO

from matheur.core.errors import MatheurError
from matheur.mip.solvers.job import Job, UnavailableError


def _listen(jobs: queue.SimpleQueue[Job], replies: BinaryIO) -> None:
    """Read the parent's messages, and end the process, even in mid-solve, once it has gone."""
    try:
        while True:
            kind, payload = pickle.load(sys.stdin.buffer)
            if kind == "solve":
                job = Job(payload, replies)
                jobs.put(job)
            elif kind == "incumbent":
                job.incumbents.append(payload)
            else:
                job.stopping = True
    finally:
        os._exit(0)


def _backend(module: str) -> Callable[[Job], dict[str, Any]]:
    try:
        return importlib.import_module(module).solve
    except (ImportError, OSError) as error:
        cause = f"its library cannot be loaded: {error}"

    def refuse(job: Job) -> dict[str, Any]:
        raise UnavailableError(cause)

    return refuse


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # Solvers print some messages whatever their options say; they must not land among the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    solve = _backend(sys.argv[1])
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs, replies), daemon=True).start()
    while True:
        job = jobs.get()
        try:
            job.send("done", solve(job) | {"seconds": time.perf_counter() - job.started})
        except UnavailableError as error:
            job.send("unavailable", str(error))
        except (MatheurError, MemoryError) as error:
            job.send("failed", str(error) or "the solver ran out of memory")


if __name__ == "__main__":
    main()

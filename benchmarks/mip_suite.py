"""The models on which `improve` is measured, and one run of a solver on one of them.

As a script it makes one run of `improve`, and prints it as the peers do:

    python benchmarks/mip_suite.py MODEL SECONDS THREADS SEED [OPERATOR TO LEAVE OUT...]
"""

import json
import os
import queue
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import textbook
from common import known_values

import matheur as mh
from matheur.matheuristics.neighbourhoods.choice import DEFAULT
from matheur.mip.adapters.pyomo_model import PyomoView
from matheur.mip.model_file.export import write_model

CORES = (0, 1)
PEERS = ("highs", "scip", "cp_sat")
MIPLIB = {known.path.name.split(".")[0]: known for known in known_values("mip")}
TEXTBOOK = {build.__name__: build for build in textbook.TUNED + textbook.HELD_OUT}
# These are off by default. An ablation puts them on, to show why.
_ON_TRIAL = ("support", "kernel")
EASY = ("bell5", "egout", "p0201")
# A third of the models. They were chosen by name, before any was run.
_MIPLIB_HELD_OUT = [
    "allcolor10",
    "atm20-100",
    "brazil3",
    "cvs16r128-89",
    "fhnw-schedule-paira100",
    "graphdraw-domain",
    "liu",
    "momentum1",
    "neos-3754480-nidda",
    "queens-30",
    "satellites2-40",
    "t1722",
    "trento1",
]
SETS = {
    "textbook, tuned": [build.__name__ for build in textbook.TUNED],
    "textbook, held out": [build.__name__ for build in textbook.HELD_OUT],
    "MIPLIB, tuned": sorted(set(MIPLIB) - {*EASY, *_MIPLIB_HELD_OUT}),
    "MIPLIB, held out": _MIPLIB_HELD_OUT,
}

Record = dict[str, Any]
Answer = TypeVar("Answer")


def model_of(name: str) -> Any:
    """A Pyomo model, or a path."""
    if name in TEXTBOOK:
        return TEXTBOOK[name](np.random.default_rng(0))
    return MIPLIB[name].path if name in MIPLIB else Path(name)


def on_both_cores(jobs: Iterable[Callable[[Sequence[int]], Answer]]) -> Iterator[Answer]:
    """Run two jobs at a time. Each is told which core is its own."""
    idle: queue.SimpleQueue[int] = queue.SimpleQueue()
    for core in CORES:
        idle.put(core)

    def on_one_core(job: Callable[[Sequence[int]], Answer]) -> Answer:
        core = idle.get()
        try:
            return job([core])
        finally:
            idle.put(core)

    with ThreadPoolExecutor(len(CORES)) as executor:
        yield from executor.map(on_one_core, jobs)


def run_peer(peer: str, name: str, seconds: float, cores: Sequence[int]) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        model = model_of(name)
        path = model if isinstance(model, Path) else Path(folder) / "model.mps"
        if path is not model:
            view = PyomoView(model)
            write_model(view.matrix, view.column_names, view.row_names, path)
        python = os.environ.get("MATHEUR_PEERS", sys.executable)
        return finished(_start(python, "mip_peers.py", [peer, path, seconds, len(cores)], cores))


def run_improve(
    name: str, seconds: float, cores: Sequence[int], seed: int = 0, without: Sequence[str] = ()
) -> Record:
    return finished(start_improve(name, seconds, cores, seed, without))


def start_improve(
    name: str, seconds: float, cores: Sequence[int], seed: int = 0, without: Sequence[str] = ()
) -> subprocess.Popen[str]:
    arguments = [name, seconds, len(cores), seed, *without]
    return _start(sys.executable, "mip_suite.py", arguments, cores)


def finished(process: subprocess.Popen[str]) -> Record:
    output, _ = process.communicate()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return json.loads(output.splitlines()[-1])


def _start(
    python: str, script: str, arguments: list[Any], cores: Sequence[int]
) -> subprocess.Popen[str]:
    """Each run is a new process, and it and its children may use only these cores."""
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores))]
    command = [*pinned, python, str(Path(__file__).with_name(script)), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def _leave_out(names: Sequence[str]) -> None:
    """No setting reaches the start heuristics or the quick solvers, so their lists are edited."""
    from matheur.matheuristics import portfolio

    portfolio.START_ORDER = tuple(name for name in portfolio.START_ORDER if name not in names)
    for name in names:
        portfolio.QUICK_SOLVERS.pop(name, None)


def _improve(name: str, seconds: float, threads: int, seed: int, without: Sequence[str]) -> Record:
    operators = list(DEFAULT)
    if without:
        _leave_out(without)
        operators = [name for name in (*DEFAULT, *_ON_TRIAL) if name not in without]
    limits = {"time_limit": seconds, "threads": threads, "seed": seed}
    result = mh.improve(model_of(name), neighbourhoods=operators, **limits)
    trace: list[tuple[float, float]] = []
    for point in result.trace:
        if point.objective is not None and (not trace or point.objective != trace[-1][1]):
            trace.append((point.time, point.objective))
    return {
        "trace": trace,
        "bound": result.bound,
        "seconds": result.runtime,
        "status": result.status,
        "gap": result.gap,
        "statistics": result.statistics,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.InputWarning)
    model_name, limit, thread_count, random_seed, *left_out = sys.argv[1:]
    print(
        json.dumps(
            _improve(model_name, float(limit), int(thread_count), int(random_seed), left_out)
        )
    )

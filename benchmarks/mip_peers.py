"""HiGHS, SCIP or CP-SAT on a model file: python benchmarks/mip_peers.py NAME PATH SECONDS THREADS

Prints, as JSON, the trace of (seconds, objective), the bound and the time taken. Each solver has
its defaults but for the gap, and its clock starts once the file is read. This file imports nothing
of matheur.
"""

import gzip
import json
import math
import os
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from peers import CP_SAT_WORKERS

GAP = 1e-6
_SOLUTION_LINE = re.compile(r"#\d+ +([\d.]+)s +best:(\S+)")

Answer = tuple[list[tuple[float, float]], float, float]


def highs(path: str, seconds: float, threads: int) -> Answer:
    import highspy

    solver = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": GAP, "time_limit": seconds, "threads": threads}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.readModel(path)
    trace = []
    solver.cbMipImprovingSolution += lambda event: trace.append(
        (event.data_out.running_time, event.data_out.objective_function_value)
    )
    solver.run()
    info = solver.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        trace.append((solver.getRunTime(), info.objective_function_value))
    return trace, info.mip_dual_bound, solver.getRunTime()


def scip(path: str, seconds: float, threads: int) -> Answer:
    """On several threads, its concurrent mode. That keeps no times, so its trace is one point."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams({"limits/time": seconds, "limits/gap": GAP})
    trace = []

    def record(*_: Any) -> None:
        trace.append((model.getSolvingTime(), model.getSolObjVal(model.getBestSol())))

    started = time.perf_counter()
    if threads > 1:
        model.setParams({"parallel/minnthreads": threads, "parallel/maxnthreads": threads})
        model.solveConcurrent()
    else:
        model.attachEventHandlerCallback(record, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
        model.optimize()
    taken = time.perf_counter() - started
    if model.getNSols():
        trace.append((taken, model.getObjVal()))
    bound = model.getDualbound()
    return trace, math.nan if model.isInfinity(abs(bound)) else bound, taken


def cp_sat(path: str, seconds: float, threads: int) -> Answer:
    """It has eight workers, however many cores this process may use."""
    from ortools.linear_solver.python import model_builder

    data = Path(path).read_bytes()
    model = model_builder.Model()
    model.import_from_mps_string((gzip.decompress(data) if path.endswith(".gz") else data).decode())
    solver = model_builder.Solver("sat")
    solver.set_time_limit_in_seconds(seconds)
    solver.set_solver_specific_parameters(f"num_workers:{CP_SAT_WORKERS}")
    solver.enable_output(True)
    # Its solutions are known only from its log, which it writes to the standard output.
    with tempfile.TemporaryFile("w+") as log:
        output = os.dup(1)
        os.dup2(log.fileno(), 1)
        started = time.perf_counter()
        status = solver.solve(model)
        taken = time.perf_counter() - started
        os.dup2(output, 1)
        log.seek(0)
        found = filter(None, map(_SOLUTION_LINE.match, log))
        trace = [(float(line[1]), float(line[2])) for line in found]
    if status not in (model_builder.SolveStatus.OPTIMAL, model_builder.SolveStatus.FEASIBLE):
        return [], math.nan, taken
    return [*trace, (taken, solver.objective_value)], solver.best_objective_bound, taken


if __name__ == "__main__":
    name, file, limit, cores = sys.argv[1:]
    peer = {"highs": highs, "scip": scip, "cp_sat": cp_sat}[name]
    points, last_bound, used = peer(file, float(limit), int(cores))
    answer = {"trace": points, "bound": last_bound if math.isfinite(last_bound) else None}
    print(json.dumps(answer | {"seconds": used}))

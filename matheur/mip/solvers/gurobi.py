"""A MIP by Gurobi, in the solver's process."""

import functools
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from matheur.core.errors import MatheurError
from matheur.mip.solvers.job import Arrays, Job, UnavailableError, has_infinite_numbers, true_bound

# Any other status is numerical trouble. Gurobi's "unbounded" shows a ray, but no solution.
_STATUS_NAMES = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    **dict.fromkeys((GRB.UNBOUNDED, GRB.INF_OR_UNBD), "unbounded or infeasible"),
    **dict.fromkeys((GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT, GRB.INTERRUPTED), "limit"),
}
_PARAMETERS = {
    "threads": "Threads",
    "mip_rel_gap": "MIPGap",
    "mip_abs_gap": "MIPGapAbs",
    "mip_max_nodes": "NodeLimit",
}
# The tolerances that `numerics/magnitudes.py` assumes. Gurobi's own are ten times as wide.
_FEASIBILITY = 1e-6
_OPTIMALITY = 1e-7
# With an entry this large, the tolerance of its integer variable is a tenth of a unit of the row.
# Gurobi's presolve has called feasible models with such rows infeasible.
_TOO_LARGE_TO_PRESOLVE = 1e5
_SEEDS = 2_000_000_000


@functools.cache
def _environment() -> Any:
    """One for the process, since each takes a licence."""
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise UnavailableError(f"it has no valid licence: {error}") from None


def solve(job: Job) -> dict[str, Any]:
    arrays = job.model
    if has_infinite_numbers(arrays):
        return {"status": "confused"}
    try:
        with gurobipy.Model(env=_environment()) as model:
            return _solved(model, job)
    except gurobipy.GurobiError as error:
        if error.errno in (GRB.Error.SIZE_LIMIT_EXCEEDED, GRB.Error.NO_LICENSE):
            size = f"{len(arrays.cost):,} variables and {len(arrays.row_lower):,} constraints"
            raise UnavailableError(f"its licence does not allow {size}: {error}") from None
        if error.errno == GRB.Error.OUT_OF_MEMORY:
            raise MemoryError from None
        raise MatheurError(f"Gurobi failed: {error}") from None


def _solved(model: Any, job: Job) -> dict[str, Any]:
    variables = _filled(model, job.model)
    if job.start is not None:
        variables.Start = job.start
    _set_parameters(model, job)

    def on_event(_: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            job.send("solution", np.array(model.cbGetSolution(variables)))
        elif where == GRB.Callback.MIP:
            job.report_bound(true_bound(model.cbGet(GRB.Callback.MIP_OBJBND)))
            if (incumbent := job.take_incumbent()) is not None:
                model.cbSetSolution(variables, incumbent)
        if job.stopping:
            model.terminate()

    model.optimize(on_event)
    if model.Status == GRB.MEM_LIMIT:
        raise MemoryError
    status = _STATUS_NAMES.get(model.Status, "confused")
    return {
        "status": status,
        "nodes": int(model.NodeCount),
        "bound": true_bound(model.ObjBound) if status in ("optimal", "limit") else None,
        "values": np.array(variables.X) if model.SolCount else None,
    }


def _filled(model: Any, arrays: Arrays) -> Any:
    """Give the model its rows and its objective. Returns its variables."""
    count = len(arrays.cost)
    kinds = np.where(arrays.integer, GRB.INTEGER, GRB.CONTINUOUS)
    variables = model.addMVar(count, arrays.lower, arrays.upper, arrays.cost, kinds)
    entries = (arrays.values, arrays.indices, arrays.starts)
    rows = sparse.csr_matrix(entries, shape=(len(arrays.row_lower), count))
    is_equation = arrays.row_lower == arrays.row_upper
    for sense, side, chosen in (
        (GRB.EQUAL, arrays.row_upper, is_equation),
        (GRB.LESS_EQUAL, arrays.row_upper, np.isfinite(arrays.row_upper) & ~is_equation),
        (GRB.GREATER_EQUAL, arrays.row_lower, np.isfinite(arrays.row_lower) & ~is_equation),
    ):
        if chosen.any():
            model.addMConstr(rows[chosen], variables, sense, side[chosen])
    model.ObjCon = arrays.offset
    model.ModelSense = GRB.MAXIMIZE if arrays.maximises else GRB.MINIMIZE
    return variables


def _set_parameters(model: Any, job: Job) -> None:
    options = job.options
    tolerance = options.get("mip_feasibility_tolerance", _FEASIBILITY)
    parameters = {ours: options[name] for name, ours in _PARAMETERS.items() if name in options}
    parameters |= {"FeasibilityTol": tolerance, "IntFeasTol": tolerance}
    parameters |= {"OptimalityTol": _OPTIMALITY, "Seed": options["random_seed"] % _SEEDS}
    arrays = job.model
    on_integers = arrays.values[arrays.integer[arrays.indices].astype(bool)]
    if np.abs(on_integers).max(initial=0) >= _TOO_LARGE_TO_PRESOLVE:
        parameters["Presolve"] = 0
    if job.solution_limit is not None:
        parameters["SolutionLimit"] = job.solution_limit
    for name, value in (parameters | {"TimeLimit": job.seconds_left}).items():
        model.setParam(name, value)

"""A MIP by SCIP, in the solver's process. It uses one thread."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term

from matheur.mip.solvers.job import INFINITY, Arrays, Job, has_infinite_numbers, true_bound

# Any other status is numerical trouble. SCIP's "unbounded" comes with a solution.
_STATUS_NAMES = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded or infeasible",
    **dict.fromkeys(("timelimit", "totalnodelimit", "bestsollimit", "userinterrupt"), "limit"),
}
_PARAMETERS = {
    "mip_rel_gap": "limits/gap",
    "mip_abs_gap": "limits/absgap",
    "mip_max_nodes": "limits/totalnodes",
    "mip_feasibility_tolerance": "numerics/feastol",
}
# It adds small numbers to its seed, which must stay a C int.
_SEEDS = 2**30
_EVENTS = (
    SCIP_EVENTTYPE.BESTSOLFOUND,
    SCIP_EVENTTYPE.LPSOLVED,
    SCIP_EVENTTYPE.NODESOLVED,
    SCIP_EVENTTYPE.PRESOLVEROUND,
)


def solve(job: Job) -> dict[str, Any]:
    arrays = job.model
    if has_infinite_numbers(arrays):
        return {"status": "confused"}
    model = pyscipopt.Model()
    model.hideOutput()
    variables = _filled(model, arrays)
    if job.start is not None:
        model.addSol(_solution_of(model, variables, job.start, None))
    model.includeEventhdlr(_Reporter(job, variables), "matheur", "reports to the parent")
    model.includeHeur(
        _Receiver(job, variables),
        "matheur",
        "takes solutions from the parent",
        "m",
        timingmask=SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP,
    )
    _set_parameters(model, job)
    try:
        # Without the GIL, so that the parent's messages are heard meanwhile.
        model.optimizeNogil()
    except MemoryError:
        raise
    except Exception:
        # PySCIPOpt has no class for an LP that could not be solved.
        return {"status": "confused"}
    if model.getStatus() == "memlimit":
        raise MemoryError
    summary = {
        "status": _STATUS_NAMES.get(model.getStatus(), "confused"),
        "nodes": model.getNTotalNodes(),
        "bound": true_bound(model.getDualbound()),
        "values": _best(model, variables) if model.getNSols() else None,
    }
    # The plugins and the model refer to each other, which would keep both alive.
    model.freeProb()
    return summary


def _filled(model: Any, arrays: Arrays) -> list[Any]:
    """Give the model its rows and its objective. Returns its variables."""
    columns = (arrays.cost, arrays.lower, arrays.upper, arrays.integer)
    variables = [
        model.addVar(obj=cost, lb=_limit(lower), ub=_limit(upper), vtype="I" if whole else "C")
        for cost, lower, upper, whole in zip(*(part.tolist() for part in columns), strict=True)
    ]
    terms = [Term(variable) for variable in variables]
    entries = [terms[column] for column in arrays.indices.tolist()]
    values = arrays.values.tolist()
    rows = (arrays.starts[:-1], arrays.starts[1:], arrays.row_lower, arrays.row_upper)
    for first, end, lower, upper in zip(*(part.tolist() for part in rows), strict=True):
        if math.isfinite(lower) or math.isfinite(upper):
            activity = Expr(dict(zip(entries[first:end], values[first:end], strict=True)))
            model.addCons(ExprCons(activity, _limit(lower), _limit(upper)))
    model.addObjoffset(arrays.offset)
    if arrays.maximises:
        model.setMaximize()
    return variables


def _limit(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _set_parameters(model: Any, job: Job) -> None:
    options = job.options
    if options.get("mip_allow_restart") is False:
        # A short sub-MIP, in which the preparations for a long search do not pay.
        model.setPresolve(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setParams({"presolving/maxrestarts": 0, "misc/usesymmetry": 0})
    model.setParams({ours: options[name] for name, ours in _PARAMETERS.items() if name in options})
    if job.solution_limit is not None:
        model.setParam("limits/bestsol", job.solution_limit)
    model.setParam("limits/time", min(job.seconds_left, INFINITY))
    model.setParam("randomization/randomseedshift", options["random_seed"] % _SEEDS)
    model.setParam("misc/catchctrlc", False)


def _solution_of(model: Any, variables: list[Any], values: Any, heuristic: Any) -> Any:
    solution = model.createOrigSol(heuristic)
    for column in np.flatnonzero(values).tolist():
        model.setSolVal(solution, variables[column], float(values[column]))
    return solution


def _best(model: Any, variables: list[Any]) -> Any:
    solution = model.getBestSol()
    return np.array([model.getSolVal(solution, variable) for variable in variables])


class _Reporter(pyscipopt.Eventhdlr):
    def __init__(self, job: Job, variables: list[Any]) -> None:
        self._job = job
        self._variables = variables

    def eventinit(self) -> None:
        for kind in _EVENTS:
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self._job.send("solution", _best(self.model, self._variables))
        elif self.model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            self._job.report_bound(true_bound(self.model.getDualbound()))
        if self._job.stopping:
            self.model.interruptSolve()


class _Receiver(pyscipopt.Heur):
    def __init__(self, job: Job, variables: list[Any]) -> None:
        self._job = job
        self._variables = variables

    def heurexec(self, timing: Any, is_node_infeasible: bool) -> dict[str, Any]:
        incumbent = self._job.take_incumbent()
        if incumbent is None:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        solution = _solution_of(self.model, self._variables, incumbent, self)
        is_kept = self.model.trySol(solution, printreason=False)
        return {"result": SCIP_RESULT.FOUNDSOL if is_kept else SCIP_RESULT.DIDNOTFIND}

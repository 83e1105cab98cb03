"""A job by HiGHS, in the solver's process."""

from typing import Any

import highspy
import numpy as np

from matheur.mip.highs.api import ensure, new_highs, pass_model
from matheur.mip.solvers.job import Job

_Status = highspy.HighsModelStatus
# Any other status is numerical trouble.
_STATUS_NAMES = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded or infeasible",
    _Status.kTimeLimit: "limit",
    _Status.kIterationLimit: "limit",
    _Status.kSolutionLimit: "limit",
    _Status.kObjectiveTarget: "limit",
    _Status.kInterrupt: "limit",
}
_last_threads = None


def solve(job: Job) -> dict[str, Any]:
    global _last_threads
    if job.options["threads"] != _last_threads:
        # Otherwise a new thread count makes every later solve fail.
        highspy.Highs.resetGlobalScheduler(True)
        _last_threads = job.options["threads"]
    wants_ray = job.options.pop("ray", False)
    highs = new_highs(job.options)
    if pass_model(highs, job.model) == highspy.HighsStatus.kError:
        # It has numbers that HiGHS takes for infinite.
        return {"status": "confused"}
    if job.start is not None:
        columns = np.arange(len(job.start), dtype=np.int32)
        ensure(highs.setSolution(len(columns), columns, job.start), "take the start")
    _connect(highs, job)
    highs.run()
    summary = _summary(highs, job)
    if wants_ray and summary["status"] == "infeasible":
        _, found, ray = highs.getDualRay()
        summary["ray"] = np.array(ray) if found else None
    return summary


def _connect(highs: Any, job: Job) -> None:
    def on_poll(event: Any) -> None:
        job.report_bound(event.data_out.mip_dual_bound)
        event.interrupt(job.stopping)

    def on_request_for_solution(event: Any) -> None:
        if (incumbent := job.take_incumbent()) is not None:
            event.data_in.setSolution(incumbent)

    highs.cbMipImprovingSolution += lambda event: job.send(
        "solution", np.array(event.data_out.mip_solution)
    )
    highs.cbMipInterrupt += on_poll
    highs.cbMipUserSolution += on_request_for_solution


def _summary(highs: Any, job: Job) -> dict[str, Any]:
    status = highs.getModelStatus()
    if status == _Status.kMemoryLimit:
        raise MemoryError
    info = highs.getInfo()
    solution = highs.getSolution()
    summary: dict[str, Any] = {
        "status": _STATUS_NAMES.get(status, "confused"),
        "nodes": max(0, info.mip_node_count),
    }
    # What HiGHS had when it ran into trouble may still be of use, once it is verified.
    confused = status not in _STATUS_NAMES
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if feasible or (confused and solution.value_valid):
        summary["values"] = np.array(solution.col_value)
    if job.model.integer.any():
        summary["bound"] = info.mip_dual_bound
    elif status == _Status.kOptimal or (confused and solution.dual_valid):
        summary["bound"] = info.objective_function_value
        summary["row_duals"] = np.array(solution.row_dual)
        summary["reduced_costs"] = np.array(solution.col_dual)
    return summary

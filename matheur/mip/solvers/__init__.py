"""One solve by HiGHS, SCIP or Gurobi. Nothing that a solver reports is verified here.

A solver can overrun its time limit by seconds, so it runs in a child process that can be ended:
`session.py` is the parent's side, `worker.py` the child's, and `processes.py` keeps them for reuse.
In the child, `scip.py`, `gurobi.py` or `../highs/backend.py` does the `Job` of `job.py`.
"""

"""The matrix form of a MIP, the ways to get one, and the only use of a solver's library.

matrix.py, view.py      a model as arrays, and the way back to its own variables
adapters/, model_file/  from Pyomo, PuLP, MPS and LP to a view; export; start files
driver.py               `solve_matrix`, whose bounds and statuses are proofs. Start here
solver.py               what goes into a solve, and what comes out
linear.py, primal.py    LPs with safe bounds; solves for solutions only, and their repair
guarded/                our own branch and bound, for numbers that defeat a solver's tolerances
incremental.py          an LP for cutting planes and column generation
numerics/               safe bounds, propagation, probing and scaling
solvers/                one solve by HiGHS, SCIP or Gurobi, in a process of its own
highs/                  HiGHS's library, and its simplex method in this process
"""

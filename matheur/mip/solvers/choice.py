"""Which solvers there are, and the setting that chooses one."""

import importlib.util
from typing import Any, NamedTuple

from matheur.core.errors import InputError
from matheur.core.run import Run
from matheur.core.settings import Setting, one_of


class Solver(NamedTuple):
    title: str
    # The library, and our module that drives it.
    package: str
    backend: str


HIGHS = "highs"
SOLVERS = {
    HIGHS: Solver("HiGHS", "highspy", "matheur.mip.highs.backend"),
    "scip": Solver("SCIP", "pyscipopt", "matheur.mip.solvers.scip"),
    "gurobi": Solver("Gurobi", "gurobipy", "matheur.mip.solvers.gurobi"),
}


def _installed_solver(value: Any) -> str:
    name = one_of(*SOLVERS)(value.lower() if isinstance(value, str) else value)
    package = SOLVERS[name].package
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"solver \"{name}\" needs the package {package} (pip install 'matheur[{name}]')"
        )
    return name


SOLVER = Setting("solver", _installed_solver, "for the MIPs: highs (default), scip or gurobi")


def solver_of(run: Run) -> str:
    """A user's own method may have a setting of this name that means something else."""
    name = run.settings.get(SOLVER.name)
    return name if isinstance(name, str) and name in SOLVERS else HIGHS

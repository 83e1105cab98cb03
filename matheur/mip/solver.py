"""What goes into a solve and what comes out of it, whichever solver runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from matheur.core.arrays import Floats
from matheur.mip.numerics.magnitudes import Doubt

# The relative gap at which a solve stops. Solvers' default, 1e-4, is no proof. This leaves room
# under `OPTIMAL_GAP` for what rounding and repairing the solution add.
PROOF_GAP = 2e-7
# How long a solver runs between two calls of `Callbacks.on_pause`.
SLICE_SECONDS = 0.5

# Solver options by name. `solvers/options.py` has those that this package sets or reads.
Options = Mapping[str, Any]


@dataclass(frozen=True)
class Outcome:
    """The result of a solve. `status` is one of:

        optimal, infeasible, unbounded, "unbounded or infeasible"
        limit       stopped before a conclusion
        confused    the solver ran into numerical trouble
        failed      its process died, or ran out of memory

    Duals come only with an LP, and the Farkas `ray` only with an infeasible one. `seconds` is the
    time spent inside the solver. `doubt` names the numbers that kept the solve from a proof.
    """

    status: str
    values: Floats | None = None
    bound: float | None = None
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None
    nodes: int = 0
    seconds: float = 0.0
    ray: Floats | None = None
    doubt: Doubt | None = None


@dataclass(frozen=True)
class Callbacks:
    """What passes between the caller and the solver during a solve.

    `fetch` returns an incumbent that was found elsewhere, if there is a new one. With `on_pause`,
    the solver pauses every `SLICE_SECONDS` and leaves its core to that function, which is told for
    how many seconds the solver had it.
    """

    on_solution: Callable[[Floats], object] = lambda values: None
    on_bound: Callable[[float], object] = lambda bound: None
    fetch: Callable[[], Floats | None] = lambda: None
    on_pause: Callable[[float], object] | None = None

    def without_bounds(self) -> "Callbacks":
        """For a solve whose bounds prove nothing, and must not reach the caller."""
        return replace(self, on_bound=lambda bound: None)

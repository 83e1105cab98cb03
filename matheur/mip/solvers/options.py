"""The options that this package sets or reads. They are HiGHS's; other solvers translate them."""

from typing import Any

from matheur.core.run import Run
from matheur.mip.matrix import TOLERANCE
from matheur.mip.solver import PROOF_GAP, Options

_LARGEST_INT = 2**31 - 1
_DEFAULTS = {"mip_rel_gap": PROOF_GAP, "mip_abs_gap": 1e-10}
# The least that HiGHS can be asked to keep.
_KEEP_SMALL_ENTRIES = {"small_matrix_value": 1e-12}

# Behind a big M, each digit of integrality tolerance is a digit of the rows' accuracy.
ACCURATE_MIP: Options = {"mip_feasibility_tolerance": 1e-8, **_KEEP_SMALL_ENTRIES}
# "ray" is our own option: it asks the worker for the Farkas ray of an infeasible LP.
ACCURATE_LP: Options = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "ray": True,
    **_KEEP_SMALL_ENTRIES,
}
# Half the tolerance that `Matrix.is_feasible` allows, which leaves room for rounding.
LENIENT_MIP: Options = {"mip_feasibility_tolerance": TOLERANCE / 2}
ZERO_GAP: Options = {"mip_rel_gap": 0.0}


def for_run(run: Run, options: Options) -> dict[str, Any]:
    """All options of one solve: our defaults, then the run's limits, then those given."""
    limits = {
        "time_limit": run.remaining,
        "threads": run.threads,
        "random_seed": int(run.rng.integers(_LARGEST_INT)),
    }
    if run.iterations is not None:
        limits["mip_max_nodes"] = min(run.iterations, _LARGEST_INT)
    return {**_DEFAULTS, **limits, **options}


def target_gap(options: Options) -> float:
    """The relative gap at which the solve stops."""
    return options.get("mip_rel_gap", PROOF_GAP)


def feasibility_tolerance(options: Options) -> float:
    return options.get("mip_feasibility_tolerance", TOLERANCE)


def node_limit(options: Options, run: Run) -> int | None:
    return options.get("mip_max_nodes", run.iterations)


def limits_solutions(options: Options) -> bool:
    """Whether the solve is to stop once it has improved on its start."""
    return "mip_max_improving_sols" in options

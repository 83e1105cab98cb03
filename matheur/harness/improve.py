"""`improve`: heuristics beside branch and bound, on a user's own model."""

from dataclasses import replace
from typing import Any

from matheur.core.execution import Limits
from matheur.core.progress import Progress
from matheur.core.result import Result
from matheur.harness.method_choice import chosen_method
from matheur.harness.model_run import run_on_model
from matheur.problems.own_model import MODEL


def improve(
    model: Any,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    initial: Any = None,
    progress: Progress = None,
    **settings: Any,
) -> Result:
    """Search a model for better solutions and a bound, and load the best one into its variables.

    `model` is a Pyomo model, a PuLP problem, or an MPS or LP file. The search starts from
    `initial`, or else from the values that the variables hold; either may be partial or
    infeasible. The settings are `neighbourhoods`, `driver`, `sub_time_limit`, `start` and
    `solver`. Limits are as for `solve`.
    """
    limits = Limits.of(time_limit, iterations, gap, threads, seed)
    chosen = replace(chosen_method(MODEL, "auto"), name="improve")
    return run_on_model(model, chosen, chosen.resolved(settings), limits, initial, progress)

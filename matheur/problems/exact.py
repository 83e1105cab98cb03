"""Solving an instance through its MIP model: by branch and bound, or by neighbourhood search.

`solve_model` is HiGHS alone, as in the methods `mip` and `warm-mip`. `search_model` is the large
neighbourhood search of `matheuristics/engine.py`, as in `vnd`. Both work on a *matrix*, the model
compiled to arrays, and what they claim is true of that matrix (`mip/driver.py`). This file decides
how much of it is true of the *instance*, which depends on the kind of `Formulation`:

    kind        the model holds                  its bound            its infeasibility
    exact       an optimum, if there is one      is valid             is a proof
    relaxed     that, and infeasible points too  is valid             is a proof
    restricted  only some solutions              see `left_out`       proves nothing

A relaxed model (`build_relaxed`) lacks some constraints of an exact one, so its optimum can only be
better. They are added as they turn out to matter, which is constraint generation. A restricted
model (`exact=False`) may miss every optimum. Its bound counts only if `left_out` bounds the
solutions that it excludes, and then the weaker of the two is reported: see
`InstanceModel.instance_bound`, through which every bound passes.

No solution and no "optimal" is taken from a model. Each vector is decoded and given to the
problem's checker, and the run is optimal once a checked objective meets a valid bound.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.gap import OPTIMAL_GAP
from matheur.core.run import Run
from matheur.instances.rules.data import Ruled
from matheur.matheuristics.conclusion import conclude, end_stalled
from matheur.matheuristics.engine import Plan, search_matrix
from matheur.matheuristics.ordered import SAMPLED
from matheur.mip.driver import Callbacks, Outcome, report_doubt, solve_matrix
from matheur.mip.matrix import TOLERANCE, Matrix
from matheur.models.formulation import Formulation
from matheur.models.rules import RULE_ROWS
from matheur.problems.instance_model import InstanceModel, build_model, too_large
from matheur.problems.registry import problem_of
from matheur.problems.rule_conflicts import rules_at_fault

# Above this size, neighbourhood search works on restricted models, if the formulation has them.
_MAX_NONZEROS_SEARCHED_IN_FULL = 250_000
# Each restricted model gets this share of the remaining time, but enough to repay its building.
_RESTRICTED_SHARE = 0.25
_RESTRICTED_MIN_SECONDS = 10.0
# The statuses of a solve that ended by itself, at a solution.
_CONVERGED = ("optimal", "local-optimum", "stalled")


def solve_model(formulation: Formulation, instance: Any, run: Run) -> None:
    """Build the model, and solve it by branch and bound."""
    if run.stopped:
        return
    built = build_model(formulation, instance, run)
    if built is not None:
        solve_built(built, run)


def solve_built(built: InstanceModel, run: Run) -> None:
    """Branch and bound from the run's solution. HiGHS hears of each better one found elsewhere."""

    def branch_and_bound(callbacks: Callbacks) -> Outcome:
        outcome = solve_matrix(
            built.matrix,
            run,
            start=callbacks.fetch(),
            callbacks=callbacks,
            options=built.formulation.options,
        )
        report_doubt(outcome, run, built.view)
        return outcome

    outcome = _generate_constraints(built, run, branch_and_bound)
    _report(built, outcome, run)


def search_model(formulation: Formulation, instance: Any, run: Run) -> None:
    """MIP-neighbourhood search on the full model.

    If that is large, the search takes one restricted model after another, each drawn around the
    incumbent.
    """
    if (
        run.solution is None
        or formulation.around is None
        or formulation.nonzeros(instance) <= _MAX_NONZEROS_SEARCHED_IN_FULL
    ):
        _build_and_search(formulation, instance, run)
        return
    is_descent = run.settings.get("driver") == "ordered"
    while run.continues():
        objective_before = run.objective
        restricted = formulation.around(instance, run.solution, run.rng)
        seconds = max(_RESTRICTED_MIN_SECONDS, _RESTRICTED_SHARE * run.remaining)
        was_built = _build_and_search(restricted, instance, run.part(seconds=seconds))
        if not was_built and too_large(restricted, instance):
            return
        if is_descent and run.objective == objective_before and not run.stopped:
            # Another draw might still gain, so this is no local optimum.
            end_stalled(run, {"the smaller models around the solution": SAMPLED})


def _build_and_search(formulation: Formulation, instance: Any, run: Run) -> bool:
    """Run the engine on one model. False if the model was not built."""
    built = None if run.stopped else build_model(formulation, instance, run)
    if built is None:
        return False
    own_neighbourhoods = None
    if formulation.neighbourhoods is not None:
        own_neighbourhoods = formulation.neighbourhoods(instance, built.model) or None
    # The user's choice of neighbourhoods overrides the formulation's.
    settings = {"neighbourhoods": own_neighbourhoods, **run.settings}

    def search(callbacks: Callbacks) -> Outcome:
        plan = Plan(settings, callbacks.fetch(), formulation.options)
        return search_matrix(built.matrix, built.view, run, callbacks, plan)

    outcome = _generate_constraints(built, run, search)
    _report(built, outcome, run)
    return True


def _generate_constraints(
    built: InstanceModel, run: Run, solve: Callable[[Callbacks], Outcome]
) -> Outcome:
    """Solve again for as long as the answer shows a constraint that a relaxed model lacks.

    HiGHS takes no lazy constraints, so each round is a new solve. The model stays a relaxation
    throughout, which makes the bounds of all rounds valid. Any other model is solved once.
    """
    while True:
        outcome = solve(built.callbacks(run))
        if built.formulation.build_relaxed is None:
            return outcome
        if outcome.status not in _CONVERGED or outcome.values is None:
            return outcome
        if not built.add_cuts(built.decode(outcome.values)):
            return outcome


def _report(built: InstanceModel, outcome: Outcome, run: Run) -> None:
    """Tell the run what the last solve's status proves for the instance."""
    formulation = built.formulation
    if outcome.status == "infeasible" and isinstance(built.instance, Ruled):
        _report_rules(built, run)
        return
    if outcome.status == "infeasible" and formulation.if_infeasible and run.solution is None:
        run.note(formulation.if_infeasible(built.instance))
    if not formulation.exact:
        return
    if outcome.status == "infeasible" and formulation.left_out is not None:
        # It excludes solutions, whatever `exact` says, and one of those may be feasible.
        return
    if outcome.status == "optimal" and formulation.left_out is None:
        # The gap should now be closed. The user sees this only if it is not.
        run.doubt(
            "no proof, since the model's optimum is not quite a solution of the same cost to the "
            "checker; numbers of very different sizes are the usual cause"
            + _range_of_numbers(built.matrix)
        )
    if outcome.status == "local-optimum" and not _is_incumbent(built, outcome.values, run):
        # The result holds the incumbent, and the neighbourhoods of that were not searched.
        reason = "the descent ended at another solution than the best checked one"
        end_stalled(run, {"the model": reason})
    else:
        conclude(outcome.status, built.matrix, built.view, run)


def _report_rules(built: InstanceModel, run: Run) -> None:
    """Name the rules that leave the model without a solution. Within a cap, that is no proof."""
    formulation = built.formulation
    if run.solution is not None or not (formulation.exact or formulation.left_out):
        return
    parts = problem_of(built.instance).under_rules
    assert parts is not None
    rule_of_row = {
        row: int(match[1]) - 1
        for row, name in enumerate(built.view.row_names)
        if (match := re.fullmatch(rf"{RULE_ROWS}\[(\d+)\]", name))
    }
    reason = rules_at_fault(parts.decisions, built.instance, built.matrix, rule_of_row, run)
    if formulation.exact and formulation.left_out is None:
        run.prove_infeasible(reason)
    else:
        run.note(f"in the model, {reason}. That is no proof. {' '.join(built.view.caps)}".strip())


def _is_incumbent(built: InstanceModel, values: Floats | None, run: Run) -> bool:
    """Whether the model gives these values the objective that the checker gave the incumbent."""
    if values is None or run.objective is None:
        return False
    in_model = built.matrix.objective(values)
    return math.isclose(in_model, run.objective, rel_tol=OPTIMAL_GAP, abs_tol=TOLERANCE)


def _range_of_numbers(matrix: Matrix) -> str:
    sizes = np.abs(np.concatenate([matrix.entries.value, matrix.cost[matrix.cost != 0]]))
    if not sizes.size:
        return ""
    return f", and the model's run from {sizes.min():.3g} to {sizes.max():.3g}"

"""Holding the bounds of several runs on one instance against each other's solutions."""

from collections.abc import Sequence

from matheur.core.errors import InvalidBoundError
from matheur.core.gap import reconcile, sign_of
from matheur.core.result import Result, withdrawn
from matheur.problems.registry import OWN_MODEL, is_built_in


def without_disproved_claims(results: Sequence[Result]) -> list[Result]:
    """Results on one instance, less each bound or proof that the solution of another disproves.

    Only the claims of matheur's own methods are withdrawn: a user cannot mend those, so they must
    not cost the results. The claims of a registered problem stay, and `best_bound` raises on them.
    """
    if best_objective(results) is None:
        return list(results)
    problem = results[0].problem
    if not is_built_in(problem) and problem != OWN_MODEL:
        return list(results)
    return [_held_against(result, results) for result in results]


def _held_against(result: Result, results: Sequence[Result]) -> Result:
    # Results on users' models hold no model, so a name is all that they are known to share.
    if result.status == "infeasible" and result.problem != OWN_MODEL:
        disproof = "another run has a checked solution for an instance that was declared infeasible"
        return withdrawn(result, disproof)
    # Where a count ranks first, a bound says nothing of solutions with a higher count.
    try:
        for rival in leading(results):
            reconcile(rival.objective, result.bound, result.sense)
    except InvalidBoundError as error:
        return withdrawn(result, f"{error} from another run")
    return result


def leading(results: Sequence[Result]) -> list[Result]:
    """The results whose objectives can be compared: all, or those with the least count `first`."""
    least = min((result.first for result in results if result.first), default=None)
    return [result for result in results if result.first in (least, None)]


def best_objective(results: Sequence[Result]) -> float | None:
    objectives = [result.objective for result in leading(results) if result.objective is not None]
    return min(objectives, key=lambda value: sign_of(results[0].sense) * value, default=None)


def best_bound(results: Sequence[Result]) -> float | None:
    """The best bound of results on one instance. It raises if it crosses any of their solutions."""
    bounds = [result.bound for result in results if result.bound is not None]
    best = max(bounds, key=lambda bound: sign_of(results[0].sense) * bound, default=None)
    for result in leading(results):
        best = reconcile(result.objective, best, result.sense)
    return best

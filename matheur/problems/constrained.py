"""A ready problem under the user's rules, as a problem of its own.

It has the same name, solutions and picture. Its checker is the problem's and then the rules'. Its
models have the rules as constraints, and its bounds are those of the problem without them, which
is a relaxation, and then the model's.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from matheur.core.errors import InputError
from matheur.core.run import Run
from matheur.core.side_run import side_run
from matheur.core.verdict import Verdict
from matheur.instances.formats.documents import RULES_KEY
from matheur.instances.rules.checker import broken_rules
from matheur.instances.rules.data import Ruled, on_base, rule_document
from matheur.models.formulation import Formulation
from matheur.models.rules import with_rules
from matheur.problems.exact import solve_model
from matheur.problems.formulations import formulation_of
from matheur.problems.problem import Problem, SecondObjective, Stages, UnderRules
from matheur.problems.rule_conflicts import refute_rules

# Up to this size the model with the rules is solved too, and the bound without them gets only this
# share of the time.
_MAX_NONZEROS_FOR_THE_MODEL = 60_000
_RELAXATION_SHARE = 0.3


@dataclass(frozen=True, kw_only=True)
class RuledProblem(Problem):
    def refute(self, instance: Any, run: Run) -> None:
        super().refute(instance, run)
        if not run.stopped:
            assert self.under_rules is not None
            refute_rules(self.under_rules.decisions, instance, run)


_derived: dict[str, Problem] = {}


def ruled_problem(problem: Problem) -> Problem:
    if problem.under_rules is None:
        raise InputError(
            f"{problem.name} names no decisions, so it takes no rules; "
            "add them to its checker and its model instead"
        )
    if problem.name not in _derived:
        _derived[problem.name] = _derive(problem, problem.under_rules)
    return _derived[problem.name]


def _derive(problem: Problem, parts: UnderRules) -> Problem:
    def check(instance: Ruled, solution: Any) -> Verdict:
        verdict = problem.check(instance.base, solution)
        if verdict.objective is None:
            return verdict
        broken = broken_rules(parts.decisions, instance, solution)
        return replace(verdict, violations=[*verdict.violations, *broken])

    def fields(instance: Ruled) -> dict[str, Any]:
        rules = [rule_document(rule) for rule in instance.own_rules]
        return {**problem.fields(instance.base), RULES_KEY: rules}

    @functools.cache
    def formulations() -> Mapping[str, Formulation]:
        safe = parts.formulations(problem.load_formulations())
        return {name: with_rules(one, parts.expressions) for name, one in safe.items()}

    def bound(instance: Ruled, run: Run) -> None:
        model = formulation_of(derived, None)
        is_small = model.nonzeros(instance) <= _MAX_NONZEROS_FOR_THE_MODEL
        part = run.part(seconds=_RELAXATION_SHARE * run.remaining) if is_small else run
        parts.bound(problem, instance, part)
        if is_small:
            solve_model(model, instance, run)

    def stages(instance: Ruled) -> Stages | None:
        own = problem.stages(instance.base)
        if own is None:
            return None
        return Stages(
            replace(instance, base=own.counting),
            lambda count: replace(instance, base=own.capped(count)),
            own.least,
        )

    def refuse_to_write(instance: Ruled) -> str:
        raise InputError("this format cannot hold rules; save the instance as .json")

    derived = RuledProblem(
        name=problem.name,
        instance_type=Ruled,
        check=check,
        solution_type=problem.solution_type,
        sense=problem.sense,
        heuristic=functools.partial(parts.heuristic, problem),
        bound=bound,
        formulations=formulations,
        fields=fields,
        parse_solution=problem.parse_solution,
        instance_writers=dict.fromkeys(problem.instance_writers, refuse_to_write),
        second_objectives={
            name: _on_ruled(second) for name, second in problem.second_objectives.items()
        },
        under_rules=parts,
        stages=stages,
        **{
            name: on_base(getattr(problem, name))
            for name in (
                "table",
                "summary_table",
                "complete",
                "read_solution",
                "obstacle",
                "plot",
                "opening_iterations",
            )
        },
        solution_writers={key: on_base(one) for key, one in problem.solution_writers.items()},
    )
    return derived


def _on_ruled(second: SecondObjective) -> SecondObjective:
    def capped(instance: Ruled, cap: int) -> Ruled:
        return replace(instance, base=second.capped(instance.base, cap))

    return SecondObjective(on_base(second.measure), capped, second.help)


def relaxed_run(problem: Problem, relaxation: Any, run: Run) -> Run:
    """A run on an instance without rules that has every solution of the one with them."""
    return side_run(run, functools.partial(problem.check, relaxation), is_relaxation=True)


def bound_of(problem: Problem, relaxation: Any, run: Run) -> None:
    """The problem's own bound on such an instance."""
    side = relaxed_run(problem, relaxation, run)
    if problem.bound is not None and side.solution is not None:
        problem.bound(relaxation, side)


def bound_without_rules(problem: Problem, instance: Ruled, run: Run) -> None:
    bound_of(problem, instance.base, run)

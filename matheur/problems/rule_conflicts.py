"""Naming the user's rules that cannot hold together."""

from collections.abc import Sequence

import numpy as np

from matheur.core.run import Run
from matheur.instances.names import listing
from matheur.instances.rules.checker import RuleTexts
from matheur.instances.rules.data import Ruled, rows_of
from matheur.instances.rules.decisions import Decisions
from matheur.matheuristics.conflict import conflict_among, is_infeasible
from matheur.mip.matrix import Matrix

# The first look at the rules takes at most this share of the time, and these seconds.
_SHARE = 0.4
_MAX_SECONDS = 8.0
# Naming fewer rules may take this share of the time that is left.
_NAMING_SHARE = 0.5


def refute_rules(decisions: Decisions, instance: Ruled, run: Run) -> None:
    """End the run if the rules conflict with each other, or with what the problem implies."""
    rules = instance.own_rules
    if empty := [number for number, rule in enumerate(rules) if rule.is_false]:
        run.prove_infeasible(_cannot_hold(decisions, instance, empty[:1], run))
        return
    if not instance.rows.keys:
        return
    rows = rows_of([*rules, *decisions.implied(instance.base, instance.rows.keys)])
    families = [decisions.named(key[0]) for key in rows.keys]
    matrix = Matrix(
        cost=np.zeros(len(families)),
        lower=np.zeros(len(families)),
        upper=np.array([one.most for one in families]),
        integer=np.array([one.is_integer for one in families]),
        rows=rows.entries,
        row_lower=rows.lower,
        row_upper=rows.upper,
    )
    part = run.part(seconds=min(_MAX_SECONDS, _SHARE * run.remaining), threads=1)
    if is_infeasible(matrix, part):
        numbers = range(len(rules))
        reason = rules_at_fault(decisions, instance, matrix, dict(enumerate(numbers)), run)
        run.prove_infeasible(reason)


def rules_at_fault(
    decisions: Decisions, instance: Ruled, matrix: Matrix, rule_of_row: dict[int, int], run: Run
) -> str:
    """A sentence on an infeasible matrix, which names as few rules as time allows."""
    part = run.part(seconds=_NAMING_SHARE * run.remaining, threads=1)
    rows = conflict_among(matrix, np.array(list(rule_of_row), dtype=int), part)
    return _cannot_hold(decisions, instance, [rule_of_row[row] for row in rows.tolist()], run)


def _cannot_hold(decisions: Decisions, instance: Ruled, numbers: Sequence[int], run: Run) -> str:
    texts = list(map(RuleTexts(decisions, instance).of, numbers))
    run.statistics["conflict"] = texts
    if not texts:
        return "the instance has no solution, even without its rules"
    if len(texts) == 1:
        return f"no solution keeps {texts[0]}"
    return f"no solution keeps all of these: {listing(texts, quote='')}"

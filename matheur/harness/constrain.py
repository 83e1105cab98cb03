"""`constrain`: the user's own linear rules on a ready problem."""

import math
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from matheur.core.arguments import FUNCTION, is_iterable, require, require_one_argument
from matheur.core.errors import InputError, located, warn_of
from matheur.instances.formats.documents import RULES_KEY
from matheur.instances.rules.data import (
    MAX_TERMS,
    Rule,
    Ruled,
    checked_rule,
    rule_from_document,
    ruled,
)
from matheur.instances.rules.decisions import Namespace
from matheur.instances.rules.relations import Key, Linear, Relation
from matheur.instances.values import listed
from matheur.problems.constrained import ruled_problem
from matheur.problems.registry import problem_of

_PACKAGE = Path(__file__).parents[1]


def constrain(instance: Any, rules: Callable[[Any], Any]) -> Ruled:
    """The instance, with further rules that every solution must keep.

    `rules(d)` returns or yields linear relations between the problem's decisions, such as
    `d.open[3] + d.open[7] <= 1`; `matheur list` names them. A pair ("a name", relation), or a dict
    of such, names a rule. The function is called once, and only the relations are kept.
    """
    base, earlier = (
        (instance.base, instance.own_rules) if isinstance(instance, Ruled) else (instance, ())
    )
    names = _namespace(base)
    require("rules", rules, FUNCTION)
    require_one_argument("rules", rules, "the decisions")
    added = []
    terms = sum(len(rule.terms) for rule in earlier)
    try:
        for name, relation in _relations(rules(names), ""):
            added.append(_rule_of(relation, name))
            terms += 1 + len(added[-1].terms)
            if terms > MAX_TERMS:
                raise InputError(f"the limit is {MAX_TERMS:,} terms in all rules")
    except InputError as error:
        raise InputError(f"{_place_of(error, len(earlier) + len(added))}: {error}") from None
    warn_of(
        f"rule {number} holds no decision and is false, so that no solution can keep it"
        for number, rule in enumerate(added, len(earlier) + 1)
        if rule.is_false
    )
    return ruled(base, [*earlier, *added])


def with_stored_rules(base: Any, documents: Any) -> Ruled:
    """The instance with the rules of its JSON file."""
    names = _namespace(base)
    rules = []
    for number, document in enumerate(listed(RULES_KEY, documents, "rules")):
        with located(f"{RULES_KEY}[{number}]"):
            stored = rule_from_document(document)
            terms: dict[Key, float] = defaultdict(float)
            for key, value in stored.terms:
                terms[names[key[0]].key_of(key[1:])] += value
            rules.append(checked_rule(terms, stored.lower, stored.upper, stored.name))
    return ruled(base, rules)


def _namespace(base: Any) -> Namespace:
    parts = ruled_problem(problem_of(base)).under_rules
    assert parts is not None
    return Namespace(parts.decisions, base)


def _relations(given: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each relation in nested lists, dicts and generators, with its name."""
    if isinstance(given, Relation | bool | np.bool_):
        yield name, given
    elif isinstance(given, Mapping):
        for key, inner in given.items():
            yield from _relations(inner, str(key))
    elif isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], str):
        yield from _relations(given[1], given[0])
    elif is_iterable(given):
        for inner in given:
            yield from _relations(inner, name)
    elif isinstance(given, Linear):
        raise InputError("this is an expression, and a rule needs <=, >= or ==")
    else:
        shown = "nothing" if given is None else type(given).__name__
        raise InputError(f"the function must return or yield relations, but it gave {shown}")


def _rule_of(relation: Any, name: str) -> Rule:
    if not isinstance(relation, Relation):
        # A comparison of numbers, as of an empty sum.
        return Rule((), 0.0 if relation else 1.0, math.inf, name)
    terms, constant = relation.expression.collected()
    return checked_rule(terms, relation.lower - constant, relation.upper - constant, name)


def _place_of(error: InputError, earlier_rules: int) -> str:
    """The user's line, if the error came from one."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if _PACKAGE not in Path(frame.filename).parents]
    if not own:
        return f"rule {earlier_rules + 1}"
    return f"{Path(own[-1].filename).name}, line {own[-1].lineno}"

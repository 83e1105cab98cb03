"""Whether a solution keeps the user's rules. Its decisions are read from it, and from no model."""

import math

from matheur.instances.rules.data import Rule, Ruled
from matheur.instances.rules.decisions import Decisions, Namespace
from matheur.instances.rules.relations import Key

# A rule may be missed by this share of its terms: the rounding of decimals, or of computed times.
_INTEGER_TOLERANCE = 1e-14
_TIME_TOLERANCE = 1e-10
# A longer rule is shown by its first terms.
_MAX_TERMS_SHOWN = 6
# Each of its violations begins with this word.
RULE = "rule"


def broken_rules(decisions: Decisions, instance: Ruled, solution: object) -> list[str]:
    """The solution must be well formed, as it is once its own checker gives it an objective."""
    readers = {one.name: one.reader(instance.base, solution) for one in decisions.families}
    is_integer = all(one.is_integer for one in decisions.families)
    tolerance = _INTEGER_TOLERANCE if is_integer else _TIME_TOLERANCE
    violations = []
    texts = None
    for number, rule in enumerate(instance.own_rules):
        terms = [value * readers[key[0]](*key[1:]) for key, value in rule.terms]
        total = math.fsum(terms)
        slack = tolerance * math.fsum(map(abs, terms))
        if not rule.lower - slack <= total <= rule.upper + slack:
            texts = texts or RuleTexts(decisions, instance)
            violations.append(f"{texts.of(number)} is broken: its left side is {total:.12g}")
    return violations


class RuleTexts:
    """The rules of an instance in the user's terms, such as "rule 2 (open[3] + open[7] <= 1)"."""

    def __init__(self, decisions: Decisions, instance: Ruled) -> None:
        self._rules = instance.own_rules
        self._names = Namespace(decisions, instance.base)

    def of(self, number: int) -> str:
        """`number` counts from 0, and the text from 1."""
        rule = self._rules[number]
        title = f'"{rule.name}"' if rule.name else str(number + 1)
        return f"{RULE} {title} ({self._relation(rule)})"

    def _relation(self, rule: Rule) -> str:
        shown = [self._term(key, value) for key, value in rule.terms[:_MAX_TERMS_SHOWN]]
        if len(rule.terms) > _MAX_TERMS_SHOWN:
            shown.append("+ …")
        left = " ".join(shown).removeprefix("+ ") or "0"
        if rule.lower == rule.upper:
            return f"{left} == {rule.upper:.12g}"
        sides = [(">=", rule.lower), ("<=", rule.upper)]
        limits = [f"{sign} {side:.12g}" for sign, side in sides if math.isfinite(side)]
        return f"{left} {' and '.join(limits)}"

    def _term(self, key: Key, value: float) -> str:
        factor = "" if abs(value) == 1 else f"{abs(value):.12g} "
        return f"{'-' if value < 0 else '+'} {factor}{self._names[key[0]].shown(key)}"

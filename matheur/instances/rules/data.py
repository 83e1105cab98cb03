"""A rule as data, and an instance with rules."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.instance import Instance
from matheur.core.settings import convert, real
from matheur.instances.rules.relations import Key
from matheur.instances.values import MAX_MAGNITUDE, listed

MAX_TERMS = 2_000_000
_number = real(-MAX_MAGNITUDE, MAX_MAGNITUDE)


class Rule(NamedTuple):
    """lower ≤ Σ coefficient × decision ≤ upper. `name` is the user's, or empty."""

    terms: Sequence[tuple[Key, float]]
    lower: float
    upper: float
    name: str = ""

    @property
    def is_false(self) -> bool:
        """It holds no decision, and its numbers contradict it."""
        return not self.terms and not self.lower <= 0 <= self.upper


class Rows(NamedTuple):
    """Rules as a matrix, with a column for each of `keys`."""

    keys: list[Key]
    entries: sparse.csr_array
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Ruled(Instance):
    """What `constrain` gives: an instance, and rules that its solutions must keep too.

    The attributes of `base` can be read here as well.
    """

    base: Any
    own_rules: Sequence[Rule]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "base":
            raise AttributeError(name)
        return getattr(self.base, name)

    def labelled(
        self, name: str, settings: Mapping[str, Any], best_known: float | None = None
    ) -> "Ruled":
        twin = super().labelled(name, settings, best_known)
        twin._assign(base=self.base.labelled(name, settings))
        return twin

    @cached_property
    def rows(self) -> Rows:
        return rows_of(self.own_rules)

    def _summary(self) -> str:
        count = len(self.own_rules)
        return f"{self.base._summary()}, {count} rule{'' if count == 1 else 's'}"


def ruled(base: Instance, rules: Sequence[Rule]) -> Ruled:
    """It has the base's labels, but not its best known value, which the rules may cut off."""
    labels = {"name": base.name, "settings": base.settings, "reader_notes": base.reader_notes}
    return Ruled(base, tuple(rules), **labels)  # type: ignore[arg-type]


def on_base(function: Callable[..., Any] | None) -> Any:
    """A function of an instance, as one of the same instance with rules. None stays None."""
    return function and (lambda instance, *rest: function(instance.base, *rest))


def rows_of(rules: Sequence[Rule]) -> Rows:
    keys = list(dict.fromkeys(key for rule in rules for key, _ in rule.terms))
    column_of = {key: column for column, key in enumerate(keys)}
    columns = np.array([column_of[key] for rule in rules for key, _ in rule.terms], dtype=np.int32)
    values = np.array([value for rule in rules for _, value in rule.terms], dtype=float)
    starts = np.cumsum([0, *(len(rule.terms) for rule in rules)])
    entries = sparse.csr_array((values, columns, starts), shape=(len(rules), len(keys)))
    entries.sum_duplicates()
    sides = np.array([(rule.lower, rule.upper) for rule in rules], dtype=float).reshape(-1, 2)
    return Rows(keys, entries, sides[:, 0].copy(), sides[:, 1].copy())


def single_limits(rows: Rows) -> tuple[Floats, Floats]:
    """For each column, the limits that the rules with one term set. They are not rounded."""
    lower = np.zeros(len(rows.keys))
    upper = np.full(len(rows.keys), np.inf)
    for row in np.flatnonzero(np.diff(rows.entries.indptr) == 1):
        place = rows.entries.indptr[row]
        column = rows.entries.indices[place]
        least, most = sorted(
            np.array([rows.lower[row], rows.upper[row]]) / rows.entries.data[place]
        )
        lower[column] = max(lower[column], least)
        upper[column] = min(upper[column], most)
    return lower, upper


def checked_rule(terms: Mapping[Key, float], lower: float, upper: float, name: str) -> Rule:
    for side in (lower, upper):
        if math.isfinite(side):
            convert("a rule's constant", _number, side)
    kept = [
        (key, convert("a coefficient", _number, value)) for key, value in terms.items() if value
    ]
    # Adding zero turns −0.0 into 0.0.
    return Rule(tuple(kept), lower + 0.0, upper + 0.0, name)


def rule_document(rule: Rule) -> dict[str, Any]:
    """A term is [coefficient, decision, index, …]. A missing side is null."""
    terms = [[value, *key] for key, value in rule.terms]
    return {"name": rule.name, "terms": terms, "lower": rule.lower, "upper": rule.upper}


def rule_from_document(document: Any) -> Rule:
    """Its decisions are not yet held against an instance."""
    if not isinstance(document, Mapping) or set(document) - {"name"} != {"terms", "lower", "upper"}:
        raise InputError("a rule is an object with terms, lower, upper and perhaps a name")
    terms = []
    for term in listed("terms", document["terms"], "lists"):
        if not isinstance(term, list) or len(term) < 2 or not isinstance(term[1], str):
            raise InputError("a term is [coefficient, decision, index, …]")
        terms.append((tuple(term[1:]), convert("a coefficient", _number, term[0])))
    lower, upper = (
        default if document[side] is None else convert(side, _number, document[side])
        for side, default in (("lower", -math.inf), ("upper", math.inf))
    )
    return Rule(terms, lower, upper, str(document.get("name") or ""))

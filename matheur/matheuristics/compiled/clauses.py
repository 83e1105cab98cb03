"""Learnt clauses: each says that at least one of some literals reaches its bound.

A clause is looked at only when one of its two *watched* terms becomes false. Moskewicz, Madigan,
Zhao, Zhang and Malik (2001), Chaff: engineering an efficient SAT solver, DAC 2001.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Ints
from matheur.matheuristics.compiled.domains import (
    NONE,
    OVERFLOW,
    Domains,
    is_full,
    propagate,
    raise_bound,
    upper_bound,
)
from matheur.matheuristics.compiled.sparse import signed
from matheur.search.kernels import kernel_helper, kernel_inline

MAX_CLAUSES = 20_000
_MAX_TERMS = 1_500_000

_TERM = np.dtype([("bound", float), ("literal", int)])
_CLAUSE = np.dtype(
    [
        ("start", int),
        ("length", int),
        # The number of decision levels among its terms. Clauses with few are kept.
        ("levels", int),
    ]
)
# Watch 2c + k is for term k of clause c, k < 2. It holds another term, which often is true.
_WATCH = np.dtype([("other_bound", float), ("other_literal", np.int32), ("next", np.int32)])
_COUNTS = np.dtype([("clauses", int), ("terms", int), ("changes_seen", int)])


class Clauses(NamedTuple):
    of: Any
    terms: Any
    watches: Any
    # For each literal, the first of the watches that a rise in its bound may set off.
    first_watch: Ints
    # One record.
    counts: Any


def new_clauses(literals: int) -> Clauses:
    return Clauses(
        of=np.zeros(MAX_CLAUSES, _CLAUSE),
        terms=np.empty(_MAX_TERMS + 4 * literals, _TERM),
        watches=np.zeros(2 * MAX_CLAUSES, _WATCH),
        first_watch=np.full(literals, NONE, np.int32),
        counts=np.zeros(1, _COUNTS),
    )


def forget(clauses: Clauses) -> None:
    """Drop the worse half of the clauses. No decision may be in force."""
    counts = clauses.counts[0]
    known = clauses.of[: counts["clauses"]]
    # Among equals, the later are kept.
    ranked = np.lexsort((-np.arange(len(known)), known["levels"]))[: len(known) // 2]
    ranked = ranked[np.cumsum(known["length"][ranked]) < _MAX_TERMS // 2]
    kept = known[np.sort(ranked)]
    starts = np.cumsum(kept["length"]) - kept["length"]
    total = int(kept["length"].sum())
    clauses.terms[:total] = clauses.terms[
        np.repeat(kept["start"] - starts, kept["length"]) + np.arange(total)
    ]
    kept["start"] = starts
    clauses.of[: len(kept)] = kept
    counts["clauses"] = len(kept)
    counts["terms"] = total

    watched = clauses.terms[(starts[:, None] + [0, 1]).ravel()]
    watches = clauses.watches[: len(watched)]
    watches["other_bound"] = watched["bound"].reshape(-1, 2)[:, ::-1].ravel()
    watches["other_literal"] = watched["literal"].reshape(-1, 2)[:, ::-1].ravel()
    order = np.argsort(watched["literal"], kind="stable")
    owner = watched["literal"][order] ^ 1
    is_first = np.diff(owner, prepend=NONE) != 0
    watches["next"][order] = np.where(np.roll(is_first, -1), NONE, np.roll(order, -1))
    clauses.first_watch[:] = NONE
    clauses.first_watch[owner[is_first]] = order[is_first]


@kernel_inline
def is_crowded(clauses: Clauses) -> bool:
    counts = clauses.counts[0]
    return counts.clauses == MAX_CLAUSES or counts.terms > _MAX_TERMS


@kernel_inline
def watch(clauses: Clauses, number: int) -> None:
    """Link a watch to the term that stands at its place in its clause."""
    start = clauses.of[number >> 1].start
    other = clauses.terms[start + 1 - (number & 1)]
    opposite = clauses.terms[start + (number & 1)].literal ^ 1
    link = clauses.watches[number]
    link.other_bound = other.bound
    link.other_literal = other.literal
    link.next = clauses.first_watch[opposite]
    clauses.first_watch[opposite] = number


@kernel_inline
def _is_false(domains: Domains, term: Any) -> bool:
    return upper_bound(domains, term.literal) < term.bound


@kernel_helper
def propagate_all(domains: Domains, clauses: Clauses) -> int:
    """As `propagate`, through rows and clauses. Clause c has the number c + len(rows)."""
    counts = clauses.counts[0]
    while True:
        conflict = propagate(domains, False)
        if conflict != NONE or counts.changes_seen == domains.counts[0].changes:
            return conflict
        while counts.changes_seen < domains.counts[0].changes:
            literal = domains.trail[counts.changes_seen].literal
            counts.changes_seen += 1
            conflict = _visit_watches(domains, clauses, literal)
            if conflict != NONE:
                return conflict


@kernel_inline
def _visit_watches(domains: Domains, clauses: Clauses, risen: int) -> int:
    previous = NONE
    number = signed(clauses.first_watch[risen])
    while number != NONE:
        link = clauses.watches[number]
        following = signed(link.next)
        domains.counts[0].work += 5
        clause = clauses.of[number >> 1]
        if domains.literals[link.other_literal].bound < link.other_bound:
            own = clauses.terms[clause.start + (number & 1)]
            other = clauses.terms[clause.start + 1 - (number & 1)]
            link.other_bound = other.bound
            link.other_literal = other.literal
            if _is_false(domains, own) and domains.literals[other.literal].bound < other.bound:
                if _swap_for_open_term(domains, clauses, clause, own):
                    if previous == NONE:
                        clauses.first_watch[risen] = following
                    else:
                        clauses.watches[previous].next = following
                    watch(clauses, number)
                    if previous == NONE and clauses.first_watch[risen] == number:
                        previous = number
                    number = following
                    continue
                reason = len(domains.side) + (number >> 1)
                if _is_false(domains, other):
                    return reason
                if is_full(domains):
                    return OVERFLOW
                raise_bound(domains, other.literal, other.bound, reason, NONE)
        previous = number
        number = following
    return NONE


@kernel_inline
def _swap_for_open_term(domains: Domains, clauses: Clauses, clause: Any, watched: Any) -> bool:
    for place in range(clause.start + 2, clause.start + clause.length):
        term = clauses.terms[place]
        domains.counts[0].work += 1
        if not _is_false(domains, term):
            term.literal, watched.literal = watched.literal, term.literal
            term.bound, watched.bound = watched.bound, term.bound
            return True
    return False

"""Conflict analysis: from a row that cannot hold to a clause that prevents the same mistake.

The bound changes that caused the conflict are replaced by their own reasons, latest first, until
one change of the last decision level is left: the first unique implication point. A row is turned
into a reason only when it is needed, and with the weakest bounds that suffice.

Ohrimenko, Stuckey and Codish (2009), Propagation via lazy clause generation, Constraints 14.
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.activity import Heap, bump
from matheur.matheuristics.compiled.clauses import Clauses
from matheur.matheuristics.compiled.domains import FINE_GRAIN, NONE, Domains
from matheur.matheuristics.compiled.sparse import signed
from matheur.search.kernels import HUGE, kernel_helper, kernel_inline

_UNMARKED = -HUGE
_SAFETY = 1e-7


class Analysis(NamedTuple):
    # For each change on the trail, the part of its bound that the conflict needs.
    needed: Floats
    # The changes that have been marked so, and their number.
    marked: Ints
    size: Ints
    # How many changes of each level are marked and not yet replaced.
    open_at_level: Ints


def new_analysis(domains: Domains) -> Analysis:
    size = len(domains.trail)
    return Analysis(
        np.full(size, _UNMARKED),
        np.zeros(size, np.int32),
        np.zeros(1, int),
        np.zeros(size, np.int32),
    )


@kernel_helper
def learn(domains: Domains, clauses: Clauses, analysis: Analysis, heap: Heap, conflict: int) -> int:
    """Write the clause as the next of `clauses`, but do not count it yet.

    Returns the level at which it implies its first term, or NONE if no decision is to blame.
    """
    analysis.size[0] = 0
    place = domains.counts[0].changes
    reason = conflict
    while True:
        _explain(domains, clauses, analysis, reason, place)
        place = _next_marked(domains, analysis, place)
        if place < 0:
            return NONE
        change = domains.trail[place]
        # The negation of a continuous variable's bound would cut off next to nothing.
        is_whole = domains.literals[change.literal].is_whole
        if change.reason == NONE or (is_whole and analysis.open_at_level[change.level] == 1):
            return _write_clause(domains, clauses, analysis, heap, place)
        reason = signed(change.reason)


@kernel_inline
def _next_marked(domains: Domains, analysis: Analysis, place: int) -> int:
    """The latest marked change before `place`, or −1.

    The changes that it passes are about to be undone, and are unlinked now. Otherwise a bound that
    has crept round a cycle would be traced through all its changes for each reason.
    """
    while True:
        if place < domains.counts[0].changes:
            domains.literals[domains.trail[place].literal].change = domains.trail[place].previous
        place -= 1
        if place < 0 or analysis.needed[place] != _UNMARKED:
            return place


@kernel_inline
def _grain(domains: Domains, literal: int) -> float:
    return 1.0 if domains.literals[literal].is_whole else FINE_GRAIN


@kernel_inline
def _explain(
    domains: Domains, clauses: Clauses, analysis: Analysis, reason: int, place: int
) -> None:
    """Mark what made `reason` imply the change at `place`, or fail if that is the trail's end."""
    implied = NONE
    bound = 0.0
    if place < domains.counts[0].changes:
        change = domains.trail[place]
        implied = signed(change.literal)
        bound = analysis.needed[place]
        analysis.needed[place] = _UNMARKED
        analysis.open_at_level[change.level] -= 1
        if change.cause != NONE and domains.width[domains.trail[change.cause].literal >> 1] == 1:
            _mark(domains, analysis, change.cause, domains.trail[change.cause].after)
            return
    if reason < len(domains.side):
        _explain_row(domains, analysis, reason, place, implied, bound)
        return
    clause = clauses.of[reason - len(domains.side)]
    domains.counts[0].work += 4 * clause.length
    for index in range(clause.start, clause.start + clause.length):
        term = clauses.terms[index]
        if term.literal != implied:
            opposite = term.literal ^ 1
            latest = _change_before(domains, opposite, place)
            _need(domains, analysis, latest, _grain(domains, opposite) - term.bound)


@kernel_inline
def _explain_row(
    domains: Domains, analysis: Analysis, row: int, place: int, implied: int, bound: float
) -> None:
    rows = domains.by_row
    first = signed(rows.start[row])
    end = signed(rows.start[row + 1])
    domains.counts[0].work += 4 * (end - first)
    # By how much the row would be violated without the implied bound.
    spare = -domains.side[row] - _SAFETY
    for entry in range(first, end):
        literal = signed(rows.index[entry])
        if literal ^ 1 == implied:
            value = 1 - bound if domains.literals[literal].is_whole else -bound
        else:
            latest = _change_before(domains, literal, place)
            value = (
                domains.literals[literal].root if latest == NONE else domains.trail[latest].after
            )
        spare += rows.value[entry] * value
    # The terms that can rise least come first, so that many are dropped.
    for entry in range(end - 1, first - 1, -1):
        literal = signed(rows.index[entry])
        latest = _change_before(domains, literal, place)
        if latest == NONE or literal ^ 1 == implied:
            continue
        value = domains.trail[latest].after
        whole_rise = rows.value[entry] * (value - domains.literals[literal].root)
        if whole_rise <= spare:
            spare -= whole_rise
            continue
        if spare > rows.value[entry]:
            easing = np.floor(spare / rows.value[entry])
            spare -= easing * rows.value[entry]
            value -= easing
        _need(domains, analysis, latest, value)


@kernel_inline
def _change_before(domains: Domains, literal: int, place: int) -> int:
    latest = signed(domains.literals[literal].change)
    while latest >= place:
        latest = signed(domains.trail[latest].previous)
    return latest


@kernel_inline
def _need(domains: Domains, analysis: Analysis, latest: int, bound: float) -> None:
    """Mark the first change of a literal that reached this bound."""
    while latest != NONE and domains.trail[latest].before >= bound:
        latest = signed(domains.trail[latest].previous)
    if latest == NONE:
        return
    change = domains.trail[latest]
    # One choice rules out many others. It stands for them all, and keeps the clause short.
    if change.cause != NONE and domains.width[change.literal >> 1] == 1:
        cause = domains.trail[change.cause]
        if change.level < domains.counts[0].level and domains.width[cause.literal >> 1] == 1:
            _mark(domains, analysis, change.cause, cause.after)
            return
    _mark(domains, analysis, latest, min(bound, change.after))


@kernel_inline
def _mark(domains: Domains, analysis: Analysis, place: int, bound: float) -> None:
    level = domains.trail[place].level
    if level == 0:
        return
    if analysis.needed[place] == _UNMARKED:
        analysis.marked[analysis.size[0]] = place
        analysis.size[0] += 1
        analysis.open_at_level[level] += 1
    analysis.needed[place] = max(analysis.needed[place], bound)


@kernel_inline
def _write_clause(
    domains: Domains, clauses: Clauses, analysis: Analysis, heap: Heap, last: int
) -> int:
    """The negations of the marked changes: that at `last` first, and then the latest other."""
    clause = clauses.of[clauses.counts[0].clauses]
    clause.start = clauses.counts[0].terms
    clause.length = 1
    clause.levels = 0
    _negate(domains, analysis, last, clauses.terms[clause.start])
    second = clauses.terms[clause.start + 1]
    second_level = 0
    for index in range(analysis.size[0]):
        place = analysis.marked[index]
        change = domains.trail[place]
        bump(heap, change.literal >> 1)
        if analysis.open_at_level[change.level]:
            analysis.open_at_level[change.level] = 0
            clause.levels += 1
        if analysis.needed[place] == _UNMARKED or place == last:
            continue
        if _is_superseded(domains, analysis, place):
            continue
        term = clauses.terms[clause.start + clause.length]
        clause.length += 1
        _negate(domains, analysis, place, term)
        if change.level > second_level:
            second_level = change.level
            term.literal, second.literal = second.literal, term.literal
            term.bound, second.bound = second.bound, term.bound
    for index in range(analysis.size[0]):
        analysis.needed[analysis.marked[index]] = _UNMARKED
    domains.counts[0].work += 10 * analysis.size[0]
    return second_level


@kernel_inline
def _is_superseded(domains: Domains, analysis: Analysis, place: int) -> bool:
    """Whether a later change of the same literal is marked too."""
    later = domains.literals[domains.trail[place].literal].change
    while later > place and analysis.needed[later] == _UNMARKED:
        later = domains.trail[later].previous
    return later > place


@kernel_inline
def _negate(domains: Domains, analysis: Analysis, place: int, term: Any) -> None:
    literal = domains.trail[place].literal
    term.literal = literal ^ 1
    term.bound = _grain(domains, literal) - analysis.needed[place]

"""Diving with propagation, which learns a clause from each dead end and jumps back (CDCL).

It is a heuristic here: infinite bounds are boxed and tolerances are loose, so its running out of
choices proves nothing.

Marques-Silva and Sakallah (1999), GRASP: a search algorithm for propositional satisfiability, IEEE
Transactions on Computers 48(5).
"""

from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.compiled.activity import Heap, decay, new_heap, pop, push
from matheur.matheuristics.compiled.clauses import (
    Clauses,
    is_crowded,
    new_clauses,
    propagate_all,
    watch,
)
from matheur.matheuristics.compiled.conflicts import Analysis, learn, new_analysis
from matheur.matheuristics.compiled.domains import (
    NONE,
    OVERFLOW,
    Domains,
    backtrack,
    is_fixed,
    is_full,
    make_root,
    raise_bound,
    reset,
    upper_bound,
)
from matheur.matheuristics.compiled.inequalities import Inequalities
from matheur.matheuristics.compiled.walk import target_under
from matheur.search.kernels import kernel_helper, kernel_inline, kernel_no_alloc

# How a call ends.
OUT_OF_WORK, LEAF, EXHAUSTED, CROWDED, STUCK = range(5)

_COUNTS = np.dtype([(name, int) for name in ("conflicts", "restarts", "next_restart", "followers")])


class Dive(NamedTuple):
    clauses: Clauses
    analysis: Analysis
    heap: Heap
    # The whole variables that are fixed once all in the heap are.
    followers: Ints
    # The value that each variable tries first.
    targets: Floats
    # One record.
    counts: Any


def new_dive(domains: Domains, order: Ints, followers: Ints, targets: Floats) -> Dive:
    count = len(targets)
    return Dive(
        new_clauses(2 * count),
        new_analysis(domains),
        new_heap(order, count),
        np.array(followers, dtype=int),
        np.array(targets, dtype=float),
        np.zeros(1, _COUNTS),
    )


def cheapest_values(model: Inequalities) -> Floats:
    """Each variable at its cheaper bound or, without a cost, as near to 0 as it may be."""
    nearest_zero = np.clip(0.0, model.lower, model.upper)
    return np.select([model.cost > 0, model.cost < 0], [model.lower, model.upper], nearest_zero)


def aim_under(
    model: Inequalities, domains: Domains, dive: Dive, solution: Floats, decisions: Ints
) -> bool:
    """Look for a cheaper solution than this, and near it. False if there seems to be none."""
    jump_back(domains, dive, 0, False)
    dive.targets[decisions] = np.round(solution[decisions])
    domains.side[-1] = target_under(model, float((model.cost * solution).sum()))
    dive.clauses.counts["changes_seen"] = 0
    return reset(domains)


@kernel_no_alloc
def conflict_search(domains: Domains, dive: Dive, work: int, saves_values: bool, unit: int) -> int:
    """Go on until every whole variable is fixed, or for this much work.

    With `saves_values`, a variable's target becomes the value that it last had.
    """
    end = domains.counts[0].work + work
    counts = dive.counts[0]
    while domains.counts[0].work < end:
        conflict = propagate_all(domains, dive.clauses)
        if conflict == OVERFLOW or is_full(domains):
            return STUCK
        if conflict != NONE:
            level = learn(domains, dive.clauses, dive.analysis, dive.heap, conflict)
            if level == NONE:
                return EXHAUSTED
            jump_back(domains, dive, level, saves_values)
            _add_clause(domains, dive.clauses)
            decay(dive.heap)
            counts.conflicts += 1
            if is_crowded(dive.clauses):
                return CROWDED
        elif domains.counts[0].level == 0 and domains.counts[0].changes:
            make_root(domains)
            dive.clauses.counts[0].changes_seen = 0
        elif counts.conflicts >= counts.next_restart:
            counts.restarts += 1
            counts.next_restart = counts.conflicts + unit * _luby(counts.restarts)
            jump_back(domains, dive, 0, saves_values)
        elif not _decide(domains, dive):
            return LEAF
    return OUT_OF_WORK


@kernel_no_alloc
def jump_back(domains: Domains, dive: Dive, level: int, saves_values: bool) -> None:
    """Undo all above this level, and put its variables back in the heap."""
    place = domains.counts[0].changes - 1
    while place >= 0 and domains.trail[place].level > level:
        column = domains.trail[place].literal >> 1
        push(dive.heap, column)
        if saves_values and dive.heap.place[column] >= 0 and is_fixed(domains, column):
            dive.targets[column] = domains.literals[2 * column].bound
        place -= 1
    backtrack(domains, level)
    seen = dive.clauses.counts[0]
    seen.changes_seen = min(seen.changes_seen, domains.counts[0].changes)
    dive.counts[0].followers = 0


@kernel_inline
def _add_clause(domains: Domains, clauses: Clauses) -> None:
    """Keep the clause that has just been learnt, and make its first term true."""
    counts = clauses.counts[0]
    clause = clauses.of[counts.clauses]
    term = clauses.terms[clause.start]
    bound = min(term.bound, upper_bound(domains, term.literal))
    if bound > domains.literals[term.literal].bound:
        raise_bound(domains, term.literal, bound, len(domains.side) + counts.clauses, NONE)
    if clause.length > 1:
        watch(clauses, 2 * counts.clauses)
        watch(clauses, 2 * counts.clauses + 1)
        counts.clauses += 1
        counts.terms += clause.length


@kernel_inline
def _decide(domains: Domains, dive: Dive) -> bool:
    """Move one bound of the next variable to its target. False if all are fixed."""
    column = _next_variable(domains, dive)
    if column == NONE:
        return False
    lower = domains.literals[2 * column].bound
    target = min(max(dive.targets[column], lower), upper_bound(domains, 2 * column))
    literal = 2 * column if target > lower else 2 * column + 1
    domains.counts[0].level += 1
    raise_bound(domains, literal, target if target > lower else -target, NONE, NONE)
    return True


@kernel_inline
def _next_variable(domains: Domains, dive: Dive) -> int:
    while dive.heap.size[0]:
        if not is_fixed(domains, dive.heap.members[0]):
            return dive.heap.members[0]
        pop(dive.heap)
        domains.counts[0].work += 20
    counts = dive.counts[0]
    while counts.followers < len(dive.followers):
        if not is_fixed(domains, dive.followers[counts.followers]):
            return dive.followers[counts.followers]
        counts.followers += 1
    return NONE


@kernel_helper
def _luby(number: int) -> int:
    """The sequence 1, 1, 2, 1, 1, 2, 4, 1, …, counted from 1."""
    while True:
        power = 1
        while 2 * power - 1 < number:
            power *= 2
        if 2 * power - 1 == number:
            return power
        number -= power - 1

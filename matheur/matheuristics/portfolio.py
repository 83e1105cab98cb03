"""The operators of one search, over one presolved pool. Importing this loads numba."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.matheuristics.neighbourhoods.choice import Choice
from matheur.matheuristics.neighbourhoods.neighbourhood import Neighbourhood
from matheur.matheuristics.operators import Attempt, Operator, Size, Statistics, blank_statistics
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.pool import PresolvedPool
from matheur.matheuristics.presolve.rounds import presolved
from matheur.matheuristics.quick_sub_mip import QuickSubMipOperator, by_branching, by_learning
from matheur.matheuristics.relax_and_fix import relax_and_fix
from matheur.matheuristics.searches import local_search
from matheur.matheuristics.searches.diving import Diving
from matheur.matheuristics.searches.kicks import Kicks
from matheur.matheuristics.searches.learning_dive import LearningDive
from matheur.matheuristics.searches.pump import Pump
from matheur.matheuristics.searches.resumable import ResumableSearch
from matheur.matheuristics.selection import AdaptiveSelector, RoundRobin, Traits
from matheur.matheuristics.starts import (
    StartHeuristic,
    meet_integer_rows,
    mend_near_miss,
    round_lp,
)
from matheur.matheuristics.sub_mip import SubMipOperator
from matheur.mip.view import ModelView

# Each is made from the pool and its name. The names are those of `choice.SEARCHES`.
_SEARCHES: dict[str, Callable[[PresolvedPool, str], ResumableSearch]] = {
    "jumps": partial(local_search.LocalSearch, method=local_search.jumps),
    "compound-moves": partial(local_search.LocalSearch, method=local_search.compound_moves),
    "tight-moves": partial(local_search.LocalSearch, method=local_search.tight_moves),
    "conflict-search": LearningDive,
    "diving": partial(Diving, is_rough=False),
    "rough-diving": partial(Diving, is_rough=True),
}
# Relax-and-fix as a start may take the time of this many calls.
_STAGED_CALLS = 4
QUICK_SOLVERS = {"branching": by_branching, "learning": by_learning}
# These fix nothing, or have an objective of their own.
_NOT_BY_BRANCHING = ("local-branching", "proximity")
_BY_LEARNING = ("graph", "random", "critical", "exchange", "reinsertion")
_QUICK_EFFORT = 0.07
_DIVE_BOOST = 0.3
_KICKS = Traits(family="kicks", effort=1.0, boost=4.0)
# While there is no solution. The local searches mostly succeed within a second or never, but which
# one does is not known, so they come early and often. Those that solve MIPs come last.
START_ORDER = (
    *("jumps", "tight-moves", "conflict-search", "compound-moves", "rough-pump"),
    *("tight-moves", "compound-moves", "rough-pump", "conflict-search", "rough-diving"),
    *("jumps", "tight-moves", "compound-moves", "rough-pump", "conflict-search", "rough-diving"),
    *("pump", "diving", "near miss", "conflict-search", "rounding"),
    *("tight-moves", "compound-moves", "integer rows", "conflict-search", "relax-and-fix"),
)


class Portfolio:
    """The pool that the operators work on, and the selectors that choose among them."""

    def __init__(
        self,
        original: Pool,
        view: ModelView,
        choice: Choice,
        extra: Sequence[Operator],
        statistics: dict[str, Statistics],
        seconds: float,
        run: Run,
    ) -> None:
        self.pool = pool = PresolvedPool(original, presolved(original.matrix, run))
        pool.refresh(run)
        place = pool.places_of_decisions()
        searches = {name: make(pool, name) for name, make in _SEARCHES.items()}
        on_original = [_OnOriginal(pool, operator) for operator in extra]

        sub_mips: list[Operator] = []
        quick: dict[str, list[QuickSubMipOperator]] = {"branching": [], "learning": []}
        for neighbourhood in choice.neighbourhoods(place):
            operator = SubMipOperator(neighbourhood, view, compact=True)
            sub_mips.append(_OnOriginal(pool, operator) if neighbourhood.needs_model else operator)
            for kind, solver in QUICK_SOLVERS.items():
                if _suits(kind, neighbourhood, pool):
                    quick[kind].append(QuickSubMipOperator(neighbourhood, view, kind, solver))
        chosen = [search for name, search in searches.items() if name in choice.searches]
        traits = {search.name: _traits_of(search) for search in chosen}
        for kind, operators in quick.items():
            traits |= {operator.name: Traits(kind, _QUICK_EFFORT) for operator in operators}
        if (descents := quick["branching"]) and "kicks" in choice.searches:
            chosen.append(Kicks(pool, "kicks", descents, seconds, lambda: self.selector.is_stuck()))
            traits["kicks"] = _KICKS
        improvers = [*chosen, *sub_mips, *chain(*quick.values()), *on_original]
        statistics |= blank_statistics(one for one in improvers if one.name not in statistics)
        self.selector: AdaptiveSelector = AdaptiveSelector(
            pool, improvers, statistics, seconds, traits
        )

        def in_stages(pool: Pool, run: Run, seconds: float) -> None:
            part = run.part(seconds=_STAGED_CALLS * seconds) if run.timed else run
            relax_and_fix(pool, part, seconds / 2, choice.stages(place))

        starts: dict[str, Operator] = {
            **searches,
            "pump": Pump(pool, "pump", is_rough=False),
            "rough-pump": Pump(pool, "rough-pump", is_rough=True),
            "near miss": StartHeuristic("near miss", mend_near_miss),
            "rounding": StartHeuristic("rounding", round_lp),
            "integer rows": StartHeuristic("integer rows", meet_integer_rows),
            "relax-and-fix": StartHeuristic("relax-and-fix", in_stages),
        }
        rounds = math.inf if run.timed else original.params.untimed_start_rounds
        in_order = [*on_original, *(starts[name] for name in START_ORDER)]
        self.start_selector = RoundRobin(pool, in_order, seconds, rounds)


def _suits(kind: str, neighbourhood: Neighbourhood, pool: PresolvedPool) -> bool:
    """Whether that kind of quick solver is to search this neighbourhood."""
    if kind == "learning":
        return neighbourhood.name in _BY_LEARNING and bool(pool.grid[0].whole.all())
    return not neighbourhood.needs_model and neighbourhood.name not in _NOT_BY_BRANCHING


def _traits_of(search: ResumableSearch) -> Traits:
    def is_urgent(calls: int) -> bool:
        # A search that has not run yet may be far better than any step from a poor solution.
        return calls < search.pool.params.opening_calls and search.is_opening(calls)

    # A dive builds a solution from nothing, and seldom beats the best, after its first try.
    boost = _DIVE_BOOST if isinstance(search, Diving) else 1.0
    return Traits(family=search.name, effort=1.0, boost=boost, is_urgent=is_urgent)


class _OnOriginal:
    """An operator that knows the user's variables, and so works on the original pool."""

    def __init__(self, pool: PresolvedPool, operator: Operator) -> None:
        self.name = operator.name
        self.initial_size = operator.initial_size
        self._pool = pool
        self._operator = operator

    def ready(self, pool: Pool) -> bool:
        return self._operator.ready(self._pool.original)

    def apply(self, pool: Pool, start: Floats | None, size: Size, run: Run) -> Attempt | None:
        original = self._pool.original
        reduction = self._pool.reduction
        expanded = None if start is None else original.matrix.snapped(reduction.expanded(start))
        attempt = self._operator.apply(original, expanded, size, run)
        self._pool.refresh(run)
        if attempt is None or attempt.values is None:
            return attempt
        return attempt._replace(values=reduction.restricted(attempt.values))

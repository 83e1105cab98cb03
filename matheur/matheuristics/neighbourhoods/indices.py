"""Fix-and-optimise neighbourhoods over a model's own indices: a few machines, a window of weeks."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from matheur.core.arguments import (
    NUMBER,
    TEXT,
    Kind,
    either,
    is_iterable,
    list_of,
    optional,
    require,
)
from matheur.core.arrays import Ints
from matheur.core.errors import InputError
from matheur.core.settings import convert, integer
from matheur.matheuristics.neighbourhoods.growth import grown
from matheur.matheuristics.neighbourhoods.neighbourhood import (
    MAX_LONGER_PASS,
    Neighbourhood,
    Pass,
    Step,
)
from matheur.mip.matrix import Matrix
from matheur.mip.view import Family, ModelView

# An index is used unasked if it has this many values and is lacked by less than this share of the
# integer variables. Of those, the ones that cover most are taken.
_MIN_VALUES = 3
_MAX_UNCOVERED = 0.8
_MAX_FOUND_INDICES = 6
# Stands in for the number of indices of a variable without entries, which is refused later.
_ANY_DIMENSION = 99
_INDEXED = either(
    Kind(is_iterable, "an indexed variable, a dict or list of variables,"),
    Kind(TEXT.includes, "a name"),
)


@dataclass(frozen=True)
class Grouping:
    """The integer columns, split by the value of one index."""

    name: str
    # The columns that have each value, in the order of the values.
    groups: list[Ints]
    # The columns without that index.
    others: Ints

    def moved(self, places: Ints) -> "Grouping":
        """The same for a matrix that has each column at its place, or lacks it if that is −1."""

        def present(columns: Ints) -> Ints:
            return places[columns][places[columns] >= 0]

        groups = [group for group in map(present, self.groups) if len(group)]
        return Grouping(self.name, groups, present(self.others))


@dataclass(frozen=True)
class ByIndex:
    """What `free` and `window` return: a neighbourhood that still names the user's variables."""

    variables: Sequence[Any]
    index: int | Sequence[int]
    count: int | None
    sliding: bool
    name: str | None

    def __post_init__(self) -> None:
        for variables in self.variables:
            require("what is to be freed", variables, _INDEXED)
        require("index", self.index, either(NUMBER, list_of(NUMBER)))
        require("name", self.name, optional(TEXT))

    def grouping(self, view: ModelView) -> Grouping:
        families = [view.family(variables) for variables in self.variables]
        positions = self._positions(families)
        kind = "window" if self.sliding else "free"
        name = self.name or f"{kind} {families[0].name}[{positions[0]}]"
        grouping = _grouping(name, view, zip(families, positions, strict=True))
        if not grouping.groups:
            raise InputError(f"{name}: none of these variables is a free integer variable")
        return grouping

    def bind(self, view: ModelView) -> Neighbourhood:
        moves = _GroupMoves(self.grouping(view), self.count, self.sliding, frees_others=True)
        return moves.neighbourhood()

    def _positions(self, families: Sequence[Family]) -> list[int]:
        """For each family, the place of the index among its indices."""
        given = self.index if isinstance(self.index, Sequence) else [self.index] * len(families)
        if not families or len(given) != len(families):
            raise InputError(
                "give at least one indexed variable, and one index for all or one for each"
            )
        positions = []
        for family, position in zip(families, given, strict=True):
            dimension = min(map(len, family.indices), default=_ANY_DIMENSION)
            label = f"index (of {family.name})"
            positions.append(convert(label, integer(0, dimension - 1), position))
        return positions


def free(
    *variables: Any,
    index: int | Sequence[int] = 0,
    count: int | None = None,
    name: str | None = None,
) -> ByIndex:
    """A neighbourhood that frees the variables with one of `count` values of an index.

    These might be a few machines; the variables with any other value are fixed, and variables that
    are not listed stay free. `index` is a position, or one for each variable. The search chooses
    `count` if it is left out.
    """
    if count is not None:
        count = convert("count", integer(1), count)
    return ByIndex(variables, index, count, sliding=False, name=name)


def window(
    *variables: Any,
    index: int | Sequence[int] = 0,
    width: int | None = None,
    name: str | None = None,
) -> ByIndex:
    """Like `free`, for `width` consecutive values, such as weeks. It slides by half its width."""
    if width is not None:
        width = convert("width", integer(1), width)
    return ByIndex(variables, index, width, sliding=True, name=name)


@dataclass(frozen=True)
class RelaxAndFix:
    """What `relax_and_fix` returns."""

    stages: ByIndex


def relax_and_fix(
    *variables: Any, index: int | Sequence[int] = 0, width: int | None = None
) -> RelaxAndFix:
    """A `start` for `improve` that decides `width` consecutive values of an index at a time.

    These might be a few weeks. Earlier ones are fixed, and later ones relaxed. Integer variables
    that are not listed are decided last. Without `width` there are up to eight stages.
    """
    if not variables:
        raise InputError("relax_and_fix needs at least one indexed variable")
    return RelaxAndFix(replace(window(*variables, index=index, width=width), name="relax_and_fix"))


def found_groupings(view: ModelView) -> list[Grouping]:
    """A grouping for each index set of the integer variables; those that cover most come first."""
    members_by_axis: dict[Hashable, list[tuple[Family, int]]] = defaultdict(list)
    for family in view.families():
        for position, axis in enumerate(family.axes):
            members_by_axis[axis].append((family, position))
    max_others = _MAX_UNCOVERED * view.matrix.integer.sum()
    useful = []
    for axis, members in members_by_axis.items():
        name = f"{axis[0]}[{axis[1]}]" if isinstance(axis, tuple) else str(axis)
        grouping = _grouping(name, view, members)
        if len(grouping.groups) >= _MIN_VALUES and len(grouping.others) < max_others:
            useful.append(grouping)
    return sorted(useful, key=lambda grouping: len(grouping.others))[:_MAX_FOUND_INDICES]


def found_neighbourhoods(groupings: Iterable[Grouping]) -> list[Neighbourhood]:
    """The neighbourhoods that "indices" stands for: `free` and `window` over each grouping."""
    neighbourhoods = []
    for grouping in groupings:
        # With one variable in each group, `free` would be the same as `random`.
        has_larger_groups = max(map(len, grouping.groups)) > 1
        for kind in ("free", "window") if has_larger_groups else ("window",):
            named = replace(grouping, name=f"{kind} {grouping.name}")
            moves = _GroupMoves(named, None, sliding=kind == "window", frees_others=False)
            neighbourhoods.append(replace(moves.neighbourhood(), needs_model=False))
    return neighbourhoods


def _grouping(name: str, view: ModelView, members: Iterable[tuple[Family, int]]) -> Grouping:
    """`members` are the families that have the index, each with its position."""
    columns_by_value: dict[Any, list[int]] = defaultdict(list)
    ungrouped = view.matrix.integer.copy()
    for family, position in members:
        for index, column in zip(family.indices, family.columns, strict=True):
            if view.matrix.integer[column]:
                columns_by_value[index[position]].append(column)
                ungrouped[column] = False
    groups = [np.array(columns_by_value[value]) for value in _in_order(list(columns_by_value))]
    return Grouping(name, groups, np.flatnonzero(ungrouped))


def _in_order(values: list[Any]) -> list[Any]:
    """Numbers and dates in their own order. Anything else, such as months, in the model's."""
    # Sets compare by inclusion, which is no total order.
    if any(isinstance(value, str | frozenset) for value in values):
        return values
    try:
        return sorted(values)
    except TypeError:
        return values


@dataclass(frozen=True)
class _GroupMoves:
    """The moves that each free some groups of a grouping."""

    grouping: Grouping
    # The number of groups in a move, or None to follow the size.
    fixed_count: int | None
    # Whether the groups of a move are consecutive.
    sliding: bool
    # Whether each move frees all columns without the index. If not, and they are many, it frees
    # only some that lie near its groups.
    frees_others: bool

    def neighbourhood(self) -> Neighbourhood:
        plain = Neighbourhood(self.grouping.name, self._propose, turns=self._turns)
        if not self.frees_others and len(self.grouping.others):
            # Which of the other variables a move frees is left to chance, so no pass is complete.
            return plain
        if self.sliding:
            return replace(plain, sampled=False)
        return replace(plain, longer_pass=self._every_choice)

    @property
    def _total(self) -> int:
        return len(self.grouping.groups)

    def _count(self, size: float) -> int:
        return min(self._total, self.fixed_count or max(2, math.ceil(size * self._total)))

    def _stride(self, size: float) -> int:
        """How far each move lies beyond the last. Windows overlap by half."""
        count = self._count(size)
        return max(1, count // 2) if self.sliding else count

    def _turns(self, size: float) -> int:
        return 1 + math.ceil((self._total - self._count(size)) / self._stride(size))

    def _propose(self, step: Step) -> Matrix:
        pass_number, place = divmod(step.turn, self._turns(step.size))
        if self.sliding or pass_number == 0:
            order = np.arange(self._total)
        else:
            # Each pass splits the values anew, so that in time any few are freed together.
            order = np.random.default_rng(pass_number).permutation(self._total)
        count = self._count(step.size)
        first = min(place * self._stride(step.size), self._total - count)
        return self._freeing(step, order[first : first + count])

    def _freeing(self, step: Step, groups: Iterable[int]) -> Matrix:
        columns = np.concatenate([self.grouping.groups[group] for group in groups])
        others = self.grouping.others
        if self.frees_others or len(others) <= len(columns):
            return step.freeing(np.concatenate([columns, others]))
        return step.freeing(grown(step, columns, 2 * len(columns)))

    def _every_choice(self, steps: Iterator[Step]) -> Pass:
        """All ways to choose the groups of a move, if they are few. One split misses most."""
        step = next(steps)
        count = self._count(step.size)
        if math.comb(self._total, count) > max(self._total, MAX_LONGER_PASS):
            return False
        for groups in itertools.combinations(range(self._total), count):
            yield self._freeing(step, groups)
            step = next(steps)
        return True

"""The decisions that a problem offers to rules, and how the user names one."""

import itertools
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

from matheur.core.errors import InputError, unknown_name
from matheur.instances.names import Names, listing
from matheur.instances.rules.data import Rule
from matheur.instances.rules.relations import Key, Linear


@dataclass(frozen=True)
class Axis:
    """What one index may be. `names` is by number, and may cover more than the `members`."""

    what: str
    members: Sequence[int]
    names: Sequence[str] | None = None

    @cached_property
    def _members(self) -> frozenset[int]:
        return frozenset(self.members)

    @cached_property
    def _names(self) -> Names:
        return Names(self.names or ())

    def number_of(self, given: Any) -> int:
        if isinstance(given, str):
            found = [one for one in self._names.find(given) if one in self._members]
            if len(found) > 1:
                raise InputError(f'"{given}" is the name of several: give one of {found} instead')
            if not found:
                raise self._unknown(given)
            return found[0]
        if isinstance(given, bool) or not isinstance(given, numbers.Integral):
            raise InputError(f"a {self.what} is a number or a name, not {type(given).__name__}")
        if int(given) not in self._members:
            raise InputError(f"{given} is no {self.what}; those are {self._range()}")
        return int(given)

    def shown(self, number: int) -> str:
        has_own_name = self.names and len(self._names.find(self.names[number])) == 1
        return f'"{self.names[number]}"' if self.names and has_own_name else str(number)

    def _unknown(self, name: str) -> InputError:
        if not self.names:
            return InputError(f'no {self.what} has a name, such as "{name}"; give {self._range()}')
        names = [self.names[number] for number in self.members]
        hint = str(unknown_name(self.what, name, names)).rpartition("; known: ")[0]
        return InputError(f"{hint}; known: {listing(names)}")

    def _range(self) -> str:
        first, last = self.members[0], self.members[-1]
        if list(self.members) == list(range(first, last + 1)):
            return f"{first} to {last}"
        return listing(self.members, quote="")


class Decision(NamedTuple):
    """A family of numbers, none below 0, that every solution has.

    `axes(instance)` gives an `Axis` for each index; a later one may be a function of the first.
    `reader(instance, solution)` gives a function from the indices to the value.
    """

    name: str
    indices: str
    help: str
    axes: Callable[[Any], Sequence[Axis | Callable[[int], Axis]]]
    reader: Callable[[Any, Any], Callable[..., float]]
    most: float = 1.0
    is_integer: bool = True


class Decisions(NamedTuple):
    """Those of one problem.

    `implied(instance, keys)` gives relations that hold for every solution, on these decisions and
    perhaps on others. They show at once that some rules cannot hold, however large the instance is.
    """

    families: Sequence[Decision]
    implied: Callable[[Any, Sequence[Key]], Iterable[Rule]]

    def named(self, name: str) -> Decision:
        for decision in self.families:
            if decision.name == name:
                return decision
        raise unknown_name("decision", name, (one.name for one in self.families))


class Slice(list[Linear]):
    """Several decisions. A plain list that is compared with a number would just be `False`."""

    def _refuse(self, _: object) -> NoReturn:
        raise InputError(
            "these are several decisions; compare their `sum(…)`, or each of them in a loop"
        )

    __eq__ = __ne__ = __le__ = __ge__ = __lt__ = __gt__ = _refuse


class Family:
    """One decision on one instance, as in `d.assign`. An index of `:` gives a list."""

    def __init__(self, decision: Decision, instance: Any) -> None:
        self._decision = decision
        self._axes = decision.axes(instance)

    def __getitem__(self, given: Any) -> Any:
        indices = given if isinstance(given, tuple) else (given,)
        if not any(isinstance(index, slice) for index in indices):
            return Linear(self.key_of(indices))
        self._require_count(indices)
        found: list[tuple[Any, ...]] = [()]
        for index in indices:
            found = [
                (*before, one) for before in found for one in self._choices(index, before, indices)
            ]
        return Slice(Linear((self._decision.name, *numbers)) for numbers in found)

    def __iter__(self) -> Any:
        """All of them, so that `sum(d.open)` means what it says."""
        return iter(self[(slice(None),) * len(self._axes)])

    def key_of(self, indices: Sequence[Any]) -> Key:
        self._require_count(indices)
        found: tuple[int, ...] = ()
        for index in indices:
            found += (self._number_of(index, found, indices),)
        return (self._decision.name, *found)

    def shown(self, key: Key) -> str:
        words = (self._axis(key[1:place]).shown(key[place]) for place in range(1, len(key)))
        return f"{key[0]}[{', '.join(words)}]"

    def _axis(self, before: Sequence[int]) -> Axis:
        axis = self._axes[len(before)]
        return axis if isinstance(axis, Axis) else axis(before[0])

    def _choices(self, index: Any, before: Sequence[int], indices: Sequence[Any]) -> Iterable[int]:
        if not isinstance(index, slice):
            return [self._number_of(index, before, indices)]
        if index != slice(None):
            raise InputError(f"{self._decision.name}: the only slice is `:`, for all")
        return self._axis(before).members

    def _number_of(self, index: Any, before: Sequence[int], indices: Sequence[Any]) -> int:
        try:
            return self._axis(before).number_of(index)
        except InputError as error:
            raise InputError(f"{self._decision.name}[{listing(indices, '')}]: {error}") from None

    def _require_count(self, indices: Sequence[Any]) -> None:
        if len(indices) != len(self._axes):
            self._refuse()

    def _refuse(self, *_: Any) -> NoReturn:
        decision = self._decision
        raise InputError(
            f"{decision.name} takes its indices as {decision.name}[{decision.indices}]"
        )

    __call__ = __add__ = __radd__ = __mul__ = __rmul__ = __sub__ = __rsub__ = _refuse
    __eq__ = __ne__ = __le__ = __ge__ = __lt__ = __gt__ = _refuse


class Namespace:
    """The argument of the user's function, with an attribute for each decision."""

    def __init__(self, decisions: Decisions, instance: Any) -> None:
        self._decisions = decisions
        for decision in decisions.families:
            setattr(self, decision.name, Family(decision, instance))

    def __getitem__(self, name: str) -> Family:
        return getattr(self, self._decisions.named(name).name)

    def __getattr__(self, name: str) -> Family:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


def at_most_one(keys: Iterable[Key], by: int, of: Callable[[int], int] | None = None) -> list[Rule]:
    """At most one of the decisions that share index number `by` is 1.

    Exactly one is, where all are among `keys`. `of(index)` says how many there are in all.
    """
    rules = []
    ordered = sorted(keys, key=lambda key: key[1 + by])
    for index, group in itertools.groupby(ordered, lambda key: key[1 + by]):
        terms = [(key, 1.0) for key in group]
        rules.append(Rule(terms, float(of is not None and len(terms) == of(index)), 1.0))
    return rules

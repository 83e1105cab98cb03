"""From what the user lists as neighbourhoods to those that the search runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matheur.core.arguments import is_iterable
from matheur.core.arrays import Ints
from matheur.core.errors import InputError, unknown_name
from matheur.core.settings import split_list
from matheur.matheuristics.neighbourhoods.functions import from_function
from matheur.matheuristics.neighbourhoods.generic import GENERIC
from matheur.matheuristics.neighbourhoods.indices import (
    ByIndex,
    RelaxAndFix,
    found_groupings,
    found_neighbourhoods,
)
from matheur.matheuristics.neighbourhoods.neighbourhood import Neighbourhood
from matheur.mip.view import ModelView

# The operators that are no sub-MIPs. `portfolio.py` makes them.
SEARCHES = (
    "jumps",
    "compound-moves",
    "tight-moves",
    "conflict-search",
    "diving",
    "rough-diving",
    "kicks",
)
# The first two gain next to nothing in the time of an ordinary sub-MIP. The others gain, but less
# than the rest would in their time (benchmarks/ablation.py).
_ON_REQUEST = ("proximity", "local-branching", "support", "kernel")
# "indices" stands for all that are found in the indices of the model, and "default" for these.
DEFAULT = (*SEARCHES, "indices", *(name for name in GENERIC if name not in _ON_REQUEST))
_NAMES = ("default", "indices", *GENERIC, *SEARCHES)


def checked_neighbourhoods(wanted: Any) -> Any:
    """The setting, refused at once if an entry could be no neighbourhood of any model."""
    entries = _entries(wanted)
    for entry in entries:
        if isinstance(entry, str):
            if entry not in _NAMES:
                raise unknown_name("neighbourhood", entry, _NAMES)
        elif not (isinstance(entry, Neighbourhood) or _is_unbound(entry) or _is_function(entry)):
            kind = type(entry).__name__
            raise InputError(
                f"a neighbourhood is a name, a function, free(...) or window(...), not {kind}"
            )
    return entries if is_iterable(wanted) else wanted


def checked_start(wanted: Any) -> Any:
    if isinstance(wanted, RelaxAndFix) or (isinstance(wanted, str) and wanted == "relax-and-fix"):
        return wanted
    raise ValueError('"relax-and-fix" or relax_and_fix(...) (a solution is given as `initial`)')


class Choice:
    """The user's list of names, results of `free` and `window`, and functions, for one model."""

    def __init__(self, wanted: Any, view: ModelView) -> None:
        listed = _entries(checked_neighbourhoods("default" if wanted is None else wanted))
        own_names = [entry for entry in listed if isinstance(entry, str)]
        self._entries: list[Any] = []
        for entry in listed:
            if isinstance(entry, str):
                self._entries += DEFAULT if entry == "default" else [entry]
            else:
                self._entries.append(_bound(entry, view))
        names = [entry for entry in self._entries if isinstance(entry, str)]
        self.searches = [name for name in SEARCHES if name in names]
        # The names of what was asked for one by one.
        self.named = [
            entry if isinstance(entry, str) else entry.name
            for entry in self._entries
            if not isinstance(entry, str) or (entry in own_names and entry != "indices")
        ]
        self._found = found_groupings(view)
        own = [entry.grouping(view) for entry in listed if isinstance(entry, ByIndex)]
        self._for_stages = own + self._found
        if not (self.searches or self.neighbourhoods()):
            raise InputError(
                "there is no neighbourhood to search: "
                "the list is empty, or the model has no indices"
            )

    def neighbourhoods(self, places: Ints | None = None) -> list[Neighbourhood]:
        """Those that are sub-MIPs. With `places`, "indices" is for a presolved matrix."""
        found = self._found if places is None else [one.moved(places) for one in self._found]
        chosen = []
        for entry in self._entries:
            if not isinstance(entry, str):
                chosen.append(entry)
            elif entry == "indices":
                chosen += found_neighbourhoods(one for one in found if one.groups)
            elif entry in GENERIC:
                chosen.append(GENERIC[entry])
        return _with_unique_names(chosen)

    def stages(self, places: Ints | None = None) -> list[Ints]:
        """The groups for relax-and-fix: by the user's first index, or the first found."""
        if not self._for_stages:
            return []
        grouping = self._for_stages[0]
        return (grouping if places is None else grouping.moved(places)).groups


def _with_unique_names(neighbourhoods: Sequence[Neighbourhood]) -> list[Neighbourhood]:
    """A second neighbourhood named "x" becomes "x #2", since statistics are kept by name."""
    by_name: dict[str, Neighbourhood] = {}
    for neighbourhood in neighbourhoods:
        name = neighbourhood.name
        number = 1
        while name in by_name:
            number += 1
            name = f"{neighbourhood.name} #{number}"
        by_name[name] = replace(neighbourhood, name=name)
    return list(by_name.values())


def _entries(wanted: Any) -> list[Any]:
    if isinstance(wanted, str):
        return split_list(wanted)
    return list(wanted) if is_iterable(wanted) else [wanted]


def _is_unbound(entry: Any) -> bool:
    """Whether it becomes a neighbourhood once it is bound to a model, like the result of `free`."""
    return hasattr(type(entry), "bind")


def _is_function(entry: Any) -> bool:
    """Whether it is callable, and no Pyomo variable: those can be called too."""
    return callable(entry) and not hasattr(entry, "is_indexed")


def _bound(entry: Any, view: ModelView) -> Neighbourhood:
    if isinstance(entry, Neighbourhood):
        return entry
    return entry.bind(view) if _is_unbound(entry) else from_function(entry)

"""What every problem's instance class has in common."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from matheur.core.arguments import DICT, TEXT, list_of, require_fields

# The fields that say where the data came from, and are no part of it.
LABELS = ("name", "settings", "reader_notes")
# Among the settings of a catalogued instance whose solutions are ranked first by a count: that of
# the best known one.
BEST_KNOWN_COUNT = "best_known_count"


def assign(record: Any, **fields: Any) -> None:
    """Put validated values into a frozen dataclass while it is being made."""
    for key, value in fields.items():
        object.__setattr__(record, key, value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance:
    """The base of instance classes.

    `name` and `settings` say where the data came from, and `reader_notes` what the reader had to
    say about the file. Results repeat all three. They are fields, so that changed copies keep them.
    """

    name: str = field(default="", repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    reader_notes: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.name is None:
            self._assign(name="")
        require_fields(self, name=TEXT, settings=DICT, reader_notes=list_of(TEXT))

    @property
    def best_known(self) -> float | None:
        """The best published value, for a catalogued file.

        It is no field, so that a changed copy does not keep it.
        """
        return getattr(self, "_best_known", None)

    def idle_parameters(self) -> dict[str, str]:
        """The parameters that have no effect on this instance, each with the reason."""
        return {}

    def noted(self, notes: Iterable[str]) -> Self:
        """The same data, with these notes too."""
        twin = copy.copy(self)
        twin._assign(reader_notes=tuple(dict.fromkeys([*self.reader_notes, *notes])))
        return twin

    def labelled(
        self, name: str, settings: Mapping[str, Any], best_known: float | None = None
    ) -> Self:
        """The same data, neither copied nor validated again, under another name."""
        twin = copy.copy(self)
        twin._assign(name=name, settings=dict(settings), _best_known=best_known)
        return twin

    def _assign(self, **fields: Any) -> None:
        assign(self, **fields)

    def _summary(self) -> str:
        """A few words on the instance's size, for its `repr`."""
        return ""

    def __repr__(self) -> str:
        description = ": ".join(filter(None, (self.name, self._summary())))
        return f"<{type(self).__name__} {description}>"

"""What every problem's instance class has in common."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """Base of instance classes. `name` and `settings` say where the data came from; results repeat them."""

    name: str = field(default="", repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def labelled(self, name: str, settings: Mapping[str, Any]) -> Self:
        """The same data, neither copied nor validated again, under another name."""
        twin = copy.copy(self)
        twin._assign(name=name, settings=dict(settings))
        return twin

    def _assign(self, **fields: Any) -> None:
        for key, value in fields.items():
            object.__setattr__(self, key, value)

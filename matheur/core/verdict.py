"""What a checker says of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matheur.core.arguments import NUMBER, Kind, items_of, of_type, optional, require
from matheur.core.instance import assign
from matheur.core.jsonable import ONLY_IF_SET
from matheur.core.table import format_number


def _is_objective(value: Any) -> bool:
    """None, a number, or what compares with one, as `pytest.approx` does in a user's test."""
    if value is None or NUMBER.includes(value):
        return True
    equals: Any = type(value).__eq__
    return not isinstance(value, complex) and isinstance(equals(value, 0.0), bool)


class Count(NamedTuple):
    """A number of things, such as vehicles."""

    name: str
    value: int


_OBJECTIVE = Kind(_is_objective, "a number or None")
_FIRST = optional(of_type(Count, "a Count or None"))


@dataclass(frozen=True)
class Verdict:
    """A solution's objective, and each violation in words.

    The objective is None if the solution is too broken to evaluate. Where solutions are ranked by a
    count, the least first, and only then by their objective, that count is `first`.
    """

    objective: float | None
    violations: Sequence[str] = ()
    first: Count | None = field(default=None, kw_only=True, repr=False, metadata=ONLY_IF_SET)

    def __post_init__(self) -> None:
        require("Verdict: objective", self.objective, _OBJECTIVE)
        require("Verdict: first", self.first, _FIRST)
        given = self.violations
        if isinstance(given, str):
            given = [given] if given else []
        assign(self, violations=items_of("Verdict: violations", given, "a list of sentences"))

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible

    def __str__(self) -> str:
        heading = "feasible" if self.feasible else "infeasible"
        if self.first is not None:
            heading += f", {self.first.name} {self.first.value}"
        if self.objective is not None:
            heading += f", objective {format_number(self.objective)}"
        return "\n".join([heading, *(f"- {violation}" for violation in self.violations)])

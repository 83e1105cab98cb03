"""What a checker says of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass

from matheur.core.table import format_number


@dataclass(frozen=True)
class Verdict:
    """The objective (None if the solution is too broken to price), and each violation in words."""

    objective: float | None
    violations: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "violations", list(self.violations))

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible

    def __str__(self) -> str:
        priced = "" if self.objective is None else f", objective {format_number(self.objective)}"
        lines = [f"{'feasible' if self.feasible else 'infeasible'}{priced}"]
        return "\n".join(lines + [f"- {violation}" for violation in self.violations])

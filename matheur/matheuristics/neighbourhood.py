"""What a neighbourhood is, and what it is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.state import Search
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView


@dataclass(frozen=True)
class Step:
    """What a neighbourhood is given: the current solution through `value`, and `size`, `turn` and `rng`.

    `size` is the share of the integer variables that it should free, and `turn` counts its calls from 0.
    """

    size: float
    turn: int
    rng: np.random.Generator
    values: Floats
    search: Search
    view: ModelView

    def value(self, variable: Any) -> float:
        """The current value of a variable of the model, or of the one with that name."""
        return self.view.value(variable, self.values)

    @property
    def count(self) -> int:
        """`size` as a number of variables."""
        return max(2, math.ceil(self.size * len(self.search.integers)))

    def freeing(self, columns: Ints) -> Matrix:
        return self.search.freeing(columns, self.values)


def _a_few_turns(size: float) -> int:
    return min(10, math.ceil(1 / size))


@dataclass(frozen=True)
class Neighbourhood:
    """`propose` returns a sub-MIP over the same columns, or None if it has nothing to go on yet.

    `turns(size)` calls in a row make one pass over the neighbourhood.
    """

    name: str
    propose: Callable[[Step], Matrix | None]
    turns: Callable[[float], int] = _a_few_turns
    size: float = 0.15

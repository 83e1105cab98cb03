"""What a neighbourhood is, and what it is given."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.matheuristics.pool import Pool
from matheur.mip.matrix import Matrix
from matheur.mip.view import ModelView

# Yields sub-MIPs, and at its end returns whether they were all the moves of the neighbourhood.
Pass = Generator[Matrix, None, bool]
# The limit on the moves of a longer pass, so that a descent still ends soon.
MAX_LONGER_PASS = 120
# The limit on the moves of an ordinary pass over a random neighbourhood.
_MAX_RANDOM_PASS = 10


@dataclass(frozen=True)
class Step:
    """What a neighbourhood is given for one move. A user's function gets it too."""

    # The fraction of the integer variables that it should free.
    size: float
    # Counts its calls from 0.
    turn: int
    rng: np.random.Generator
    # The current solution.
    values: Floats
    pool: Pool
    view: ModelView

    def value(self, variable: Any) -> float:
        """The current value of a variable of the model, or of the one with that name."""
        return self.view.value(variable, self.values)

    @property
    def count(self) -> int:
        """`size` as a number of variables."""
        return max(2, math.ceil(self.size * len(self.pool.integers)))

    def freeing(self, columns: Ints) -> Matrix:
        """The sub-MIP in which every other integer variable keeps its current value."""
        return self.pool.freeing(columns, self.values)


def _turns_to_cover(size: float) -> int:
    """Enough random moves to free each variable about once."""
    return min(_MAX_RANDOM_PASS, math.ceil(1 / size))


@dataclass(frozen=True)
class Neighbourhood:
    """A rule for making sub-MIPs around a solution. `turns` to `longer_pass` are for a descent."""

    name: str
    # Gives a sub-MIP over the same columns, or None if it has nothing to go on yet.
    propose: Callable[[Step], Matrix | None]
    # The first `Step.size`.
    size: float = 0.15
    # For a size, the number of calls in a row that make one pass.
    turns: Callable[[float], int] = _turns_to_cover
    # Whether a pass may miss some moves, and so proves no local optimum.
    sampled: bool = True
    # A longer pass over a sampled neighbourhood, for when nothing else gains.
    longer_pass: Callable[[Iterator[Step]], Pass] | None = None
    # Whether it knows the model's own variables, and so cannot work on a presolved matrix.
    needs_model: bool = True

    def one_pass(self, steps: Iterator[Step]) -> Pass:
        """An ordinary pass. Each step holds the best solution at the time it is drawn."""
        for step in itertools.islice(steps, self.turns(self.size)):
            sub_mip = self.propose(step)
            if sub_mip is not None:
                yield sub_mip
        return not self.sampled

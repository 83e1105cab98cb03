"""Annealing schedules that fit whatever limit a run has."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from matheur.core.run import Run

_GROWTH = 4


class Stage(NamedTuple):
    """One iteration of a cooling: `progress` runs from 0 to 1, and `fresh` marks the first of a new cooling."""

    progress: float
    fresh: bool


def coolings(run: Run, longest: float = math.inf) -> Iterator[Stage]:
    """Short coolings for early answers, then long ones of up to `longest` iterations; the last ends with the run.

    With an iteration limit the clock plays no part, so the schedule repeats exactly.
    """
    length, done = 2, 0
    while True:
        if run.iterations is not None and done + length * (1 + _GROWTH / 2) > run.iterations:
            length = max(1, int(min(longest, run.iterations - done)))
        started = run.elapsed
        for step in range(length):
            if not run.continues():
                return
            yield Stage((step + 0.5) / length, step == 0)
        done, pace = done + length, (run.elapsed - started) / length
        length = max(1, int(min(longest, length * _GROWTH)))
        # Short coolings take a tenth of the time at most: one long cooling is worth more.
        room = 2 if length * _GROWTH > longest else 25
        if run.iterations is None and pace * length * room > run.remaining and pace * longest * 2 > run.remaining:
            yield from _by_the_clock(run)
            return


def _by_the_clock(run: Run) -> Iterator[Stage]:
    span, fresh = run.remaining, True
    while run.continues():
        yield Stage(1 - run.remaining / span, fresh)
        fresh = False

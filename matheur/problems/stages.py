"""Running a model or a bound where solutions are ranked first by a count, such as vehicles.

Those know only one objective. So they first get an instance whose objective is the count, and then
one whose objective is the true one, with the count limited to the incumbent's.
"""

import math
from functools import partial
from typing import Any

from matheur.core.run import Run
from matheur.core.side_run import stage_run
from matheur.problems.problem import Problem, Search

# The first stage's share of the time, unless it is needed to find any solution.
_COUNTING_SHARE = 0.4
# Taken off a bound on a count before it is rounded up.
_ROUNDING = 1e-4


def in_stages(problem: Problem, method: Search, instance: Any, run: Run) -> None:
    """Run the method on the instance, or on its stages if it has any."""
    stages = problem.stages(instance)
    if stages is None:
        method(instance, run)
        return
    run.offer_first_bound(stages.least)

    def offer_count(bound: float) -> None:
        run.offer_first_bound(math.ceil(bound - _ROUNDING))

    def count(seconds: float) -> None:
        if not run.stopped and (run.first is None or run.first > run.first_bound):
            check = partial(problem.check, stages.counting)
            method(stages.counting, stage_run(run.part(seconds=seconds), check, offer_count))

    count(_COUNTING_SHARE * run.remaining)
    if run.first is None:
        count(run.remaining)
    if run.first is not None and not run.stopped:
        capped = stages.capped(run.first)
        method(capped, stage_run(run, partial(problem.check, capped), run.offer_bound))

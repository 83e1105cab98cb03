"""A portfolio of heuristics beside branch and bound: the engine behind `improve`.

Two searches share one solution pool (`pool.py`):

- The primal side (`primal_side.py`) repeats *choose, apply, update* (`worker.py`) on a presolved
  matrix (`presolve/`). A selector (`selection.py`) chooses an operator and its size, the operator
  is applied to the current solution, and the selector learns from the gain and the time. An
  operator's *size* is how much of the model it frees, and for how long. `portfolio.py` lists the
  operators: local searches and dives (`searches/`, with their kernels in `compiled/`), and
  sub-MIPs, in which most integer variables are fixed (`neighbourhoods/`).
- The dual side is HiGHS's branch and bound on the full matrix. It hears of each new incumbent. On
  one thread it pauses now and then, to lend that to the primal side (`time_sharing.py`).

`driver="ordered"` runs a variable neighbourhood descent over the sub-MIPs instead (`ordered.py`).

The answer is right whatever the presolve and the operators do. The pool checks each solution
against the full matrix. Bounds come only from the full matrix and its LP relaxation
(`relaxation.py`), and "optimal", "infeasible" and "unbounded" only from branch and bound on the
full matrix (`solves.py`). The tuning values are in `params.py`.

Hendel (2022), Adaptive large neighborhood search for mixed integer programming, Mathematical
Programming Computation 14(2), runs such a search inside branch and bound. Running the two side by
side, and the rule that splits the time, are our own.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.run import Run
from matheur.core.settings import Setting, one_of, positive
from matheur.matheuristics.neighbourhoods.choice import (
    Choice,
    checked_neighbourhoods,
    checked_start,
)
from matheur.matheuristics.neighbourhoods.indices import RelaxAndFix
from matheur.matheuristics.operators import Operator, Statistics, blank_statistics
from matheur.matheuristics.ordered import Descent
from matheur.matheuristics.params import DEFAULT_PARAMS, Params
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.primal_side import PrimalSide
from matheur.matheuristics.relax_and_fix import relax_and_fix, stages_of
from matheur.matheuristics.relaxation import has_exact_relaxation
from matheur.matheuristics.solves import FIRST_SOLUTION, OnPause, Options, solve_full_mip
from matheur.matheuristics.starts import repair
from matheur.matheuristics.sub_mip import SubMipOperator
from matheur.matheuristics.time_sharing import TimeSharing
from matheur.mip.driver import Callbacks, Outcome
from matheur.mip.matrix import Matrix
from matheur.mip.solvers import processes
from matheur.mip.solvers.choice import SOLVER
from matheur.mip.view import ModelView

SEARCH_SETTINGS = (
    Setting(
        "driver",
        one_of("adaptive", "ordered"),
        "learn which neighbourhood pays, or descend in order",
        "adaptive",
    ),
    Setting(
        "neighbourhoods",
        checked_neighbourhoods,
        "which to search, such as indices,rins,graph or default",
    ),
    Setting("sub_time_limit", positive, "seconds for a sub-MIP (default: set by the search)"),
    Setting("start", checked_start, "relax-and-fix, to build a solution in stages first"),
    SOLVER,
)

_HEAD_START_SECONDS = 0.4
# How long a worker with nothing to do waits before it looks at the pool again.
_IDLE_SECONDS = 0.02


@dataclass(frozen=True)
class Plan:
    """What the caller asks of one search."""

    # Those of SEARCH_SETTINGS.
    settings: Mapping[str, Any]
    # A value for each column. It may be infeasible, and NaN where it is not known.
    start: Floats | None = None
    # HiGHS's options for the full MIP.
    options: Options = field(default_factory=dict)
    # Operators to choose from beside the built-in ones. A descent uses them only to start.
    operators: Sequence[Operator] = ()
    params: Params = DEFAULT_PARAMS


def search_matrix(
    matrix: Matrix, view: ModelView, run: Run, callbacks: Callbacks, plan: Plan
) -> Outcome:
    """Search until the run stops or there is no more to do.

    Solutions and bounds go to `callbacks`, and hold for the matrix. So does the status:

    - "optimal", "infeasible", "unbounded": proven by the full MIP;
    - "local-optimum": a descent has solved every move of every neighbourhood, without a gain;
    - "stalled": a descent finds no gain, but has not searched every neighbourhood to the end;
    - "iterations", "limit": the run ended first.
    """
    processes.start_ahead(run, run.threads + 1)
    # A proof cancels this part, and leaves the caller's run going.
    part = run.part()
    pool = Pool(matrix, callbacks, plan.params)
    engine = _Engine(pool, view, plan, part)
    try:
        if plan.start is not None:
            repair(pool, plan.start, run, plan.params.repair_seconds(engine.call_seconds, run))
        engine.search(part)
        engine.note_unused(run)
    finally:
        statistics = run.statistics
        statistics["neighbourhoods"] = {
            name: asdict(totals) for name, totals in engine.statistics.items()
        }
        if engine.primal.first_finder is not None:
            statistics["first_solution_by"] = engine.primal.first_finder
        statistics["solver_seconds"] = (
            statistics.get("solver_seconds", 0) + engine.primal.solver_seconds
        )
    if engine.status == "limit" and part.out_of_iterations:
        return Outcome("iterations", pool.best)
    return Outcome(engine.status, pool.best)


def solve_alone(view: ModelView, run: Run, callbacks: Callbacks, start: Floats) -> Outcome:
    """Branch and bound without the heuristics, from the same start. Iterations count its nodes."""
    pool = Pool(view.matrix, callbacks)
    seconds = pool.params.call_seconds(run, view.matrix.rows.nnz)
    repair(pool, start, run, pool.params.repair_seconds(seconds, run))
    options = {} if run.iterations is None else {"mip_max_nodes": run.iterations}
    status = solve_full_mip(pool, view, run, options)
    is_at_node_limit = status == "limit" and run.repeatable and not run.stopped
    return Outcome("iterations" if is_at_node_limit else status, pool.best)


class _Engine:
    """The two sides of one search, and the drivers that put them to work."""

    def __init__(self, pool: Pool, view: ModelView, plan: Plan, run: Run) -> None:
        self.pool = pool
        self.view = view
        self.plan = plan
        self.status = "limit"
        self.call_seconds = plan.settings.get("sub_time_limit") or plan.params.call_seconds(
            run, pool.matrix.rows.nnz
        )
        self.choice = Choice(plan.settings.get("neighbourhoods"), view)
        self.is_descent = plan.settings.get("driver") == "ordered"
        self.sub_mips = [SubMipOperator(one, view) for one in self.choice.neighbourhoods()]
        self.statistics = blank_statistics([*self.sub_mips, *plan.operators])
        if not self.is_descent:
            self.statistics |= {name: Statistics(size=1.0) for name in self.choice.searches}
        elif not self.sub_mips:
            raise InputError("the ordered driver needs a neighbourhood that is a sub-MIP")
        self.primal = PrimalSide(
            pool, view, self.choice, plan.operators, self.statistics, self.call_seconds
        )

    def search(self, run: Run) -> None:
        if (start := self.plan.settings.get("start")) is not None:
            self._relax_and_fix(start, run)
        if self.is_descent:
            self._descend(run)
        elif run.repeatable and not run.timed:
            self._search_in_turn(run)
        elif run.threads == 1:
            run.in_parallel(self._search_on_one_thread)
        else:
            others = [self._search_beside_the_mip] * (run.threads - 1)
            run.in_parallel(partial(self._solve_then_search, run), *others)

    def _relax_and_fix(self, start: RelaxAndFix | str, run: Run) -> None:
        by_index = start.stages if isinstance(start, RelaxAndFix) else None
        groups = self.choice.stages() if by_index is None else by_index.grouping(self.view).groups
        width = None if by_index is None else by_index.count
        seconds = self.plan.settings.get("sub_time_limit")
        budget = self.pool.params.relax_and_fix_share * run.remaining
        if seconds is None:
            stages = len(stages_of(self.pool, groups, width))
            seconds = budget / stages if run.timed else self.call_seconds
        found = relax_and_fix(self.pool, run.part(seconds=2 * budget), seconds, groups, width)
        if found is not None:
            run.statistics["relax_and_fix"] = self.pool.matrix.objective(found)
        elif not run.stopped:
            run.note("relax-and-fix reached no solution")

    def note_unused(self, run: Run) -> None:
        """Name what the user has listed, but the search has never applied."""
        if self._is_proven or self.pool.best is None or "neighbourhoods" not in run.settings:
            return
        used = {name.split(" (")[0] for name, totals in self.statistics.items() if totals.calls}
        if unused := [name for name in self.choice.named if name.split(" (")[0] not in used]:
            run.note(f"never applied, for lack of a turn or of a move: {', '.join(unused)}")

    # --- The drivers ---

    def _search_on_one_thread(self, run: Run) -> None:
        """The full MIP, and operators in its pauses."""
        sharing = TimeSharing(self.pool)
        steps = self.primal.steps(run, lambda: sharing.is_warming_up(run))

        def on_pause(mip_seconds: float) -> None:
            end = run.elapsed + sharing.begin_pause(mip_seconds, run)
            while run.elapsed < end and next(steps, False):
                pass
            sharing.end_pause(seconds_left=end - run.elapsed)

        pool = self.pool
        if pool.matrix.rows.nnz > pool.params.huge_nonzeros and len(pool.integers):
            sharing.end_warm_up()
            for _ in steps:
                is_beyond_reach = pool.relaxation_is_slow and not has_exact_relaxation(pool)
                if self.primal.has_tried_lp and not is_beyond_reach:
                    break
        self._solve_full_mip(run, {}, on_pause)
        if not self._is_proven:
            sharing.end_warm_up()
            _take_all(steps, run)

    def _solve_then_search(self, whole: Run, run: Run) -> None:
        """The full MIP has this thread to itself, for as long as it can use it."""
        self._solve_full_mip(run, {})
        if self._is_proven:
            whole.cancel()
        else:
            _take_all(self.primal.steps(run), run)

    def _search_beside_the_mip(self, run: Run) -> None:
        warm_up_end = run.elapsed + self.pool.params.warm_up(run)
        # The simplest models are solved in this time, sooner than numba is loaded.
        time.sleep(min(_HEAD_START_SECONDS, self.pool.params.warm_up(run)))
        _take_all(self.primal.steps(run, lambda: run.elapsed < warm_up_end), run)

    def _search_in_turn(self, run: Run) -> None:
        """The full MIP for some nodes, and then the operators. Nothing depends on a clock."""
        self.primal.solve_relaxation(run)
        self._solve_full_mip(run.part(threads=1), {"mip_max_nodes": 1 + (run.iterations or 0)})
        if not self._is_proven:
            self.primal.find_first_solution(run)
            run.on_every_thread(lambda part: _take_all(self.primal.steps(part), part))

    def _descend(self, run: Run) -> None:
        """Find a solution, and descend from it. The full MIP runs only to its first solution."""
        pool = self.pool
        self.primal.solve_relaxation(run)
        if pool.best is None or not len(pool.integers):
            seconds = pool.params.first_solution_seconds(run)
            self._solve_full_mip(run.part(seconds=seconds), FIRST_SOLUTION)
            if self._is_proven:
                return
            self.primal.find_first_solution(run)
        # Without integer variables there is no move, and an unproven LP is no local optimum.
        if pool.best is None or not len(pool.integers):
            return
        seconds = self.plan.settings.get("sub_time_limit") or pool.params.descent_call_seconds(run)
        descent = Descent(pool, self.sub_mips, self.statistics, run, seconds)
        if descent.descend():
            self.status = "stalled" if descent.doubts else "local-optimum"
            run.statistics["not_searched_to_the_end"] = descent.doubts

    # --- The dual side ---

    @property
    def _is_proven(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded")

    def _solve_full_mip(self, run: Run, options: Options, on_pause: OnPause | None = None) -> None:
        options = {**self.plan.options, **options}
        self.primal.may_be_needless = True
        self.status = solve_full_mip(self.pool, self.view, run, options, on_pause)
        # After a proof the run is about to stop, and no other thread should begin to compile.
        self.primal.may_be_needless = self._is_proven


def _take_all(steps: Iterator[bool], run: Run) -> None:
    for has_worked in steps:
        if not has_worked:
            if not run.timed and run.repeatable:
                # With no deadline, the wait for something to do might never end.
                return
            time.sleep(_IDLE_SECONDS)

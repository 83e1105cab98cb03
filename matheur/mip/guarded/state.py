"""The incumbent, the bound and the root of a guarded search, and its link to the caller."""

import math
import time
from dataclasses import replace

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.gap import sign_of
from matheur.core.run import Run
from matheur.mip.matrix import LP_PRECISION, Matrix
from matheur.mip.numerics.magnitudes import COST_SPREAD, doubt_about_costs, spread_of
from matheur.mip.numerics.objective import weakened_bound
from matheur.mip.numerics.propagation import with_widened_bounds
from matheur.mip.numerics.scaling import Scaled, scalings
from matheur.mip.numerics.small_terms import with_well_scaled_rows, without_small_costs
from matheur.mip.numerics.tightening import tightened
from matheur.mip.primal import repaired
from matheur.mip.solver import SLICE_SECONDS, Callbacks, Options, Outcome
from matheur.mip.solvers.options import limits_solutions, target_gap

# Costs down to the largest divided by this stay visible to the solver.
_VISIBLE_COST_SPREAD = 1e10
# Beside a cost this many times the cutoff, the solver's tolerances would show in the gap.
_MAX_COST_OVER_CUTOFF = 1e3
# A gap counts as closed at this multiple of the solver's, since repair adds to the solver's own.
_GAP_ALLOWANCE = 2


class SearchState:
    """What the steps of a guarded search share. Costs and bounds here are those of minimising."""

    def __init__(self, matrix: Matrix, run: Run, caller: Callbacks, options: Options) -> None:
        self.matrix = matrix.minimised()
        self.sign = sign_of(matrix.sense)
        self.run = run.part()
        self.options = options
        # The matrix within the bounds that probing has found.
        self.root = with_widened_bounds(self.matrix)
        self.incumbent: Floats | None = None
        # The incumbent's cost.
        self.cutoff = math.inf
        self.bound = -math.inf
        self.nodes = 0
        self.seconds = 0.0
        # Whether some costs are so far above others that they are lowered in turn.
        self.has_cost_tiers = doubt_about_costs(matrix) is not None and bool(matrix.integer.any())
        # False while the starts are offered, which do not count against a limit on solutions.
        self.searching = False
        self._caller = caller
        self._resumed = time.perf_counter()

    def offer(self, values: Floats) -> None:
        """Repair and check a point, and keep it if it is the best so far."""
        solution = repaired(self.matrix, values, self.run, accuracy=LP_PRECISION)
        if solution is None:
            return
        cost = self.matrix.objective(solution)
        if cost < self.cutoff:
            self.incumbent = solution
            self.cutoff = cost
            self._caller.on_solution(solution)
            if self.searching and limits_solutions(self.options):
                self.run.cancel()

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for all solutions that are no worse than the incumbent."""
        bound = min(bound, self.cutoff)
        if self.bound < bound < math.inf:
            self.bound = bound
            reported = weakened_bound(bound) if self.has_cost_tiers else bound
            self._caller.on_bound(self.sign * reported)

    def record(self, outcome: Outcome) -> None:
        """Count the work of a sub-solve, and offer its point."""
        self.nodes += outcome.nodes
        self.seconds += outcome.seconds
        if outcome.values is not None:
            self.offer(outcome.values)

    def can_prune(self, bound: float) -> bool:
        """Whether a node with this bound is infeasible, or within the gap of the incumbent."""
        if bound == math.inf:
            return True
        gap = _GAP_ALLOWANCE * target_gap(self.options)
        return self.incumbent is not None and bound >= self.cutoff - gap * abs(self.cutoff)

    @property
    def gap_is_closed(self) -> bool:
        return self.can_prune(self.bound)

    def root_is_badly_scaled(self) -> bool:
        """Whether the solver cannot be trusted with the root, even under the present cutoff."""
        tight = tightened(self.root, self.cutoff)
        return tight is not None and self.well_scaled_relaxation(tight) is None

    def well_scaled_relaxation(self, node: Matrix) -> Scaled | None:
        """A relaxation of a tightened node on which the solver can be trusted, if one is found."""
        for scaled in scalings(node):
            relaxed = with_well_scaled_rows(scaled.matrix)
            if relaxed is None:
                continue
            relaxed = without_small_costs(relaxed, _VISIBLE_COST_SPREAD)
            if spread_of(scaled.matrix.cost) < COST_SPREAD or self._costs_suit_cutoff(relaxed.cost):
                return replace(scaled, matrix=relaxed)
        return None

    def _costs_suit_cutoff(self, cost: Floats) -> bool:
        """Widely spread costs do no harm if the objective is about as large as the largest."""
        return (
            self.incumbent is not None
            and spread_of(cost) <= _VISIBLE_COST_SPREAD
            and np.abs(cost).max() <= _MAX_COST_OVER_CUTOFF * abs(self.cutoff)
        )

    def callbacks(self) -> Callbacks:
        """Callbacks for a sub-solve. Its points are checked, and its bounds are not passed on."""
        on_pause = self._on_solver_pause if self._caller.on_pause else None
        return Callbacks(on_solution=self.offer, fetch=self.fetch, on_pause=on_pause)

    def fetch(self) -> Floats | None:
        """Take in the caller's newest solution, and return it if it became the incumbent."""
        before = self.incumbent
        if (values := self._caller.fetch()) is not None:
            self.offer(values)
        return None if self.incumbent is before else self.incumbent

    def pause_if_due(self) -> None:
        """Give the caller its turn, as the solver does."""
        seconds = time.perf_counter() - self._resumed
        if self._caller.on_pause is not None and seconds > SLICE_SECONDS:
            self._caller.on_pause(seconds)
            self._resumed = time.perf_counter()

    def _on_solver_pause(self, seconds: float) -> None:
        self._resumed = time.perf_counter() - seconds
        self.pause_if_due()

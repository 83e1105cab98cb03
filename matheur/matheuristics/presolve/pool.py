"""The pool as the heuristics see it: over the presolved matrix."""

from functools import cached_property

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.gap import sign_of
from matheur.core.run import Run
from matheur.matheuristics.compiled.domains import Domains, copy_of, new_domains
from matheur.matheuristics.compiled.inequalities import Inequalities, inequalities_of
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.presolve.grid import on_grid
from matheur.matheuristics.presolve.reduction import Reduction
from matheur.matheuristics.presolve.roles import decisions
from matheur.mip.driver import Callbacks, Outcome


class PresolvedPool(Pool):
    """Each solution is expanded and checked by the original pool, and counts only if it passes.

    Its `integers` are only the decisions, and not the variables that follow from them.
    """

    def __init__(self, original: Pool, reduction: Reduction) -> None:
        super().__init__(reduction.matrix, Callbacks(), original.params)
        self.original = original
        self.reduction = reduction
        self.integers = np.flatnonzero(decisions(self.matrix))
        self._original_relaxation: Outcome | None = None
        self._original_best: Floats | None = None

    @cached_property
    def inequalities(self) -> Inequalities:
        return inequalities_of(self.matrix)

    @cached_property
    def blocks(self) -> Ints:
        """Those of the original, since substitution has taken some equations away."""
        return self.original.blocks[self.reduction.kept]

    @cached_property
    def grid(self) -> tuple[Inequalities, Floats]:
        """The inequalities with continuous variables on a grid, and each column's unit."""
        matrix, unit = on_grid(self.matrix)
        return self.inequalities if matrix is self.matrix else inequalities_of(matrix), unit

    @cached_property
    def _unused_domains(self) -> Domains:
        return new_domains(self.inequalities)

    def new_domains(self) -> Domains:
        return copy_of(self._unused_domains)

    def places_of_decisions(self) -> Ints:
        """For each column of the original, its column here if that is a decision, or else −1."""
        places = np.full(self.original.matrix.num_cols, -1)
        places[self.reduction.kept[self.integers]] = self.integers
        return places

    def checked(self, values: Floats, run: Run) -> Floats | None:
        """Unlike the original's, this offers the solution to that pool too."""
        solution = self.original.offer(self.reduction.expanded(values), run)
        if solution is not None and solution is self.original.best:
            self._original_best = solution
        return None if solution is None else self.reduction.restricted(solution)

    def take_rough_relaxation(self, values: Floats) -> None:
        """Let a point near the LP's optimum guide the operators, until the true one is known."""
        self.relaxation = Outcome("limit", values)
        self.relaxation_is_slow = True

    def refresh(self, run: Run) -> None:
        original = self.original
        original.refresh(run)
        self.bound = original.bound
        best = original.best
        if best is not None and best is not self._original_best:
            self._original_best = best
            self._keep(self.reduction.restricted(best))
        lp = original.relaxation
        if lp is not None and lp.values is not None and lp is not self._original_relaxation:
            self._original_relaxation = lp
            reduced_costs = None
            if lp.reduced_costs is not None:
                in_original = sign_of(original.matrix.sense) * lp.reduced_costs
                reduced_costs = in_original @ self.reduction.expansion
            values = self.reduction.restricted(lp.values)
            self.relaxation = Outcome(lp.status, values, reduced_costs=reduced_costs)
            self.relaxation_is_slow = original.relaxation_is_slow

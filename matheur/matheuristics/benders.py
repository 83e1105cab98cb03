"""Benders decomposition of a matrix whose continuous blocks are joined only by first-stage columns."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats
from matheur.core.run import Run
from matheur.mip.driver import Exchange, Outcome, solve_matrix
from matheur.mip.matrix import Matrix

_LP_ROUNDS = 60


class _Block:
    """One second stage, as an LP in which the first stage is fixed."""

    def __init__(self, matrix: Matrix, first: Flags, own: Flags, cost: Floats) -> None:
        rows = matrix.keeping_rows((abs(matrix.rows) @ own > 0) & (abs(matrix.rows) @ ~(own | first) == 0))
        self.first, self.own, self.matrix = first, own, rows.relaxed().aiming_at(cost * own)
        slack, count = sparse.eye_array(rows.height), 2 * rows.height
        self.elastic = Matrix(
            np.append(np.zeros(rows.width), np.ones(count)),
            np.append(rows.lower, np.zeros(count)),
            np.append(rows.upper, np.full(count, math.inf)),
            np.zeros(rows.width + count, dtype=bool),
            sparse.hstack([rows.rows, slack, -slack], format="csr"),
            rows.row_lower,
            rows.row_upper,
        )

    def solve(self, values: Floats, run: Run) -> tuple[Outcome, bool]:
        """The LP's outcome and True; or, if it is infeasible, that of its least violation."""
        outcome = solve_matrix(self.matrix.fixing(~self.own, values * self.first), run)
        if outcome.status not in ("infeasible", "unbounded or infeasible"):
            return outcome, True
        padding = 0, self.elastic.width - len(values)
        return solve_matrix(
            self.elastic.fixing(np.pad(~self.own, padding), np.pad(values * self.first, padding)), run
        ), False


def benders(
    matrix: Matrix, blocks: Sequence[tuple[Flags, Floats, float]], first: Flags, run: Run, exchange: Exchange
) -> str:
    """Minimise the first stage's cost plus that of the dearest block. A block is its columns, costs and constant.

    Gives optimal, infeasible or limit. One iteration is one whole-number master problem.
    """
    unit, width = max(np.abs(cost).max() for _, cost, _ in blocks) or 1.0, int(first.sum())
    stages = [_Block(matrix, first, own, cost / unit) for own, cost, _ in blocks]
    own_rows = matrix.keeping_rows(abs(matrix.rows) @ ~first == 0)
    floors = [solve_matrix(stage.matrix.fixing(~(stage.own | first), 0 * matrix.cost), run) for stage in stages]
    if any(floor.bound is None for floor in floors):
        return "infeasible" if any(floor.status == "infeasible" for floor in floors) else "limit"
    least = max((floor.bound or 0.0) + constant / unit for floor, (_, _, constant) in zip(floors, blocks, strict=True))
    master = replace(
        own_rows,
        cost=np.append(matrix.cost[first], unit),
        lower=np.append(matrix.lower[first], least),
        upper=np.append(matrix.upper[first], math.inf),
        integer=np.append(matrix.integer[first], False),
        rows=sparse.hstack([own_rows.rows[:, first], sparse.csr_array((own_rows.height, 1))], format="csr"),
    )
    # The first cuts come cheaply from the master's LP.
    relaxed, cheap_rounds = True, _LP_ROUNDS
    while not run.stopped if relaxed else run.continues():
        answer = solve_matrix(
            master.relaxed() if relaxed else master,
            run.part(),
            exchange=Exchange(on_bound=exchange.on_bound),
            options={"mip_max_nodes": 10**9},
        )
        if answer.status != "optimal" or answer.values is None:
            return "infeasible" if answer.status == "infeasible" else "limit"
        values, height, feasible = np.zeros(matrix.width), master.height, True
        values[first] = answer.values[:width] if relaxed else master.rounded(answer.values)[:width]
        whole = values.copy()
        for stage, (_, _, constant) in zip(stages, blocks, strict=True):
            outcome, solved = stage.solve(values, run)
            if outcome.bound is None or outcome.reduced_costs is None or outcome.values is None:
                return "limit"
            slopes, value = outcome.reduced_costs[: matrix.width][first], outcome.bound + solved * constant / unit
            whole[stage.own], feasible = outcome.values[: matrix.width][stage.own], feasible and solved
            if not solved or value > answer.values[-1] + (1e-4 if relaxed else 1e-7) * abs(answer.bound or 0.0) / unit:
                master = master.with_rows(np.append(-slopes, solved), value - slopes @ values[first], math.inf)
        if feasible and not relaxed:
            exchange.on_solution(whole)
        if master.height == height and not relaxed:
            return "optimal"
        cheap_rounds -= 1
        relaxed = relaxed and master.height > height and cheap_rounds > 0
    return "limit"

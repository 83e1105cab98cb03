"""The sub-problems of the ε-constraint method, for an instance and for a user's model.

The method optimises the first objective while the second is at most a cap ε, for one cap after
another. `matheuristics/sweep.py` chooses the caps; the classes here are its `Objectives`.

Haimes, Lasdon and Wismer (1971), On a bicriterion formulation of the problems of integrated system
identification and system optimization, IEEE Transactions on Systems, Man, and Cybernetics 1(3).
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, unknown_name
from matheur.core.execution import Limits, Task, execute
from matheur.core.gap import sign_of
from matheur.core.incumbent_store import BuiltInStore
from matheur.core.progress import Progress
from matheur.core.result import Result
from matheur.core.settings import resolve
from matheur.core.verdict import Verdict
from matheur.harness.model_run import load_checked
from matheur.harness.solve import solve
from matheur.matheuristics.engine import SEARCH_SETTINGS, Plan
from matheur.matheuristics.sweep import Point
from matheur.mip.adapters import compiler_for
from matheur.mip.matrix import Matrix
from matheur.problems.own_model import model_name, search_and_conclude
from matheur.problems.registry import OWN_MODEL, problem_of

# Beyond this, rounding alone could break a constraint by more than the solver's tolerance.
_MAX_UNSCALED_CAP = 1e6


class InstanceObjectives:
    """An instance, and one of its problem's second objectives. Each sub-problem goes to `solve`."""

    integer_valued = True

    def __init__(
        self,
        instance: Any,
        against: Any,
        sense: str | None,
        limits: Limits,
        progress: Progress,
        settings: Mapping[str, Any],
    ) -> None:
        problem = problem_of(instance)
        known = problem.second_objectives
        if not isinstance(against, str) or against not in known:
            raise unknown_name(f"second objective of {problem.name}", against, known)
        if sense not in (None, "min"):
            raise InputError(f"{against} is always minimised; leave sense out")
        if "initial" in settings:
            raise InputError(
                "pareto takes no initial solution: each point starts from an earlier one"
            )
        self.name = against
        # A front is of the true objective, also where a count would rank first.
        stages = problem.stages(instance)
        self._instance = instance if stages is None else stages.capped(None)
        self._problem = problem
        self._second = known[against]
        self._options = {
            "iterations": limits.iterations,
            "seed": limits.seed,
            "threads": limits.threads,
            "progress": progress,
            **settings,
        }
        # The results that have a solution, by rising objective.
        self._solved: list[Result] = []
        # An instance that cannot take a cap is refused before any time is spent.
        self._second.capped(instance, 0)

    def evaluate(self, solution: Any) -> float:
        return self._problem.check(self._instance, solution).objective or 0.0

    def measure(self, solution: Any) -> float:
        return self._second.measure(self._instance, solution)

    def best(self, cap: float, start: Any, seconds: float) -> Result:
        """Solve under the cap, from the best solution within it so far, in place of `start`."""
        instance = self._instance
        if cap < math.inf:
            instance = self._second.capped(instance, int(cap))
        solutions = (result.solution for result in self._solved)
        start = next((solution for solution in solutions if self.measure(solution) <= cap), None)
        result = solve(instance, time_limit=seconds, initial=start, **self._options)
        if result.solution is not None:
            self._solved.append(result)
            self._solved.sort(key=lambda solved: solved.objective or 0.0)
        return result

    def least(self, start: Result, no_worse: bool, seconds: float) -> Result:
        """Bisect on the cap. A cap under which nothing is found in time is taken to be too low.

        A problem's methods cannot hold the first objective fixed, so `no_worse` leaves `start`.
        """
        if no_worse:
            return start
        best = start
        low = 0
        steps = math.ceil(math.log2(self.measure(start.solution) + 1))
        while low < self.measure(best.solution):
            cap = (low + int(self.measure(best.solution)) - 1) // 2
            result = self.best(cap, None, seconds / steps)
            if result.stopped_by == "interrupt":
                return replace(best, stopped_by="interrupt")
            if result.solution is None:
                low = cap + 1
            else:
                best = result
        return best

    def presented(self, point: Point) -> Point:
        """The point as the user gets it."""
        return point


class ModelObjectives:
    """A user's model, and a linear second objective. Each sub-problem is searched as by `improve`.

    A solution is a vector of the model's matrix. A second objective that is to be maximised is
    negated, and `presented` turns it back.
    """

    def __init__(
        self,
        model: Any,
        against: Any,
        sense: str | None,
        limits: Limits,
        progress: Progress,
        settings: Mapping[str, Any],
    ) -> None:
        self._settings = resolve(SEARCH_SETTINGS, settings)
        self._limits = limits
        self._progress = progress
        self._view = compiler_for(model, against)()
        self._model_name = model_name(model)
        if isinstance(against, str):
            self.name = against
            against = self._view.part_named(against)
        else:
            self.name = getattr(against, "local_name", None) or "second"
        self._sign = -1.0 if _is_maximised(against, sense) else 1.0
        row, constant = self._view.linear(against)
        self._row = self._sign * row
        self._constant = self._sign * constant
        integer_variables = self._view.matrix.integer[row != 0].all()
        integer_coefficients = (np.append(row, constant) % 1 == 0).all()
        self.integer_valued = bool(integer_variables and integer_coefficients)

    def evaluate(self, solution: Floats) -> float:
        return self._view.matrix.objective(solution)

    def measure(self, solution: Floats) -> float:
        return float((self._row * solution).sum()) + self._constant

    def best(self, cap: float, start: Floats | None, seconds: float) -> Result:
        matrix = self._view.matrix
        if cap == math.inf:
            return self._search(matrix, self._view.current_values(), seconds)
        return self._search(_capped(matrix, self._row, cap - self._constant), start, seconds)

    def least(self, start: Result, no_worse: bool, seconds: float) -> Result:
        matrix = self._view.matrix
        if no_worse:
            cost = sign_of(matrix.sense) * matrix.cost
            matrix = _capped(matrix, cost, float((cost * start.solution).sum()))
        matrix = matrix.with_objective(self._row, self._constant)
        return self._search(matrix, start.solution, seconds)

    def presented(self, point: Point) -> Point:
        """The point as the user gets it: checked by the model itself, and with named values."""
        before = self._view.current_values()
        load_checked(self._view, point.result.solution)
        self._view.load(before)
        result = replace(point.result, solution={"values": self._view.named(point.result.solution)})
        # Adding 0 turns −0 into 0.
        return Point(point.objective, self._sign * point.second + 0.0, result)

    def _search(self, matrix: Matrix, start: Floats | None, seconds: float) -> Result:
        work = partial(search_and_conclude, matrix, self._view, Plan(self._settings, start))
        store = BuiltInStore(partial(_check_vector, matrix), matrix.sense)
        for note in self._view.notes:
            store.note(note)
        task = Task(work, OWN_MODEL, self._model_name, "pareto", {}, self._settings)
        return execute(task, replace(self._limits, time_limit=seconds), self._progress, store)


def _is_maximised(against: Any, sense: str | None) -> bool:
    """As `sense` says; without it, as a Pyomo objective says of itself."""
    if sense is not None:
        return sense == "max"
    return hasattr(type(against), "is_minimizing") and not against.is_minimizing()


def _capped(matrix: Matrix, row: Floats, cap: float) -> Matrix:
    """The matrix with the constraint row · x ≤ cap, scaled down if the cap is large."""
    unit = max(1.0, abs(cap) / _MAX_UNSCALED_CAP)
    return matrix.with_rows(row / unit, -math.inf, cap / unit)


def _check_vector(matrix: Matrix, values: Floats) -> Verdict:
    violations = [] if matrix.is_feasible(values) else ["it breaks a bound or a constraint"]
    return Verdict(matrix.objective(values), violations)

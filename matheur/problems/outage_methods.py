"""The methods of `outage` that work on its model: two constructions, Benders, and the bound.

The constructions and the decomposition follow sections 5 and 4 of Dupin and Talbi (2016),
Multi-objective robust scheduling to maintain French nuclear power plants, META 2016.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from matheur.bounds.outage.merit_order import merit_order_bound
from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.outage.calendar import no_plan
from matheur.heuristics.outage.limits import typical_price
from matheur.instances.outage.data import OutageProblem
from matheur.matheuristics.benders import benders
from matheur.matheuristics.conclusion import conclude
from matheur.matheuristics.pool import Pool
from matheur.matheuristics.relax_and_fix import relax_and_fix
from matheur.matheuristics.relaxation import solve_relaxation
from matheur.matheuristics.solves import solve
from matheur.matheuristics.starts import repair
from matheur.mip.driver import Callbacks, Outcome, report_doubt, solve_matrix
from matheur.mip.matrix import Matrix
from matheur.mip.numerics.magnitudes import doubt_about, doubt_about_far_limits
from matheur.models.formulation import Formulation, Variable
from matheur.problems.exact import solve_built
from matheur.problems.formulations import models_in, named_formulation
from matheur.problems.instance_model import InstanceModel, build_model
from matheur.problems.outage_neighbourhoods import CYCLE, PLANT, outage_neighbourhoods

# What each sub-MIP of a construction gets if the run has no deadline.
_UNTIMED_SECONDS = 30.0
# One plant's dates change a small share of the cost, which a wider gap would hide.
_GAP_FOR_ONE_PLANT = 1e-4


def formulations() -> Mapping[str, Formulation]:
    """The models, each with the neighbourhoods that `vnd` uses on it."""
    return {
        name: replace(formulation, neighbourhoods=outage_neighbourhoods, if_infeasible=no_plan)
        for name, formulation in models_in("outage.formulations")().items()
    }


def outage_bound(instance: OutageProblem, run: Run) -> None:
    """Three bounds of rising cost: from the merit order, the model's LP, and its branch and bound.

    The last two are valid because each of the models is a relaxation.
    """
    run.offer_bound(merit_order_bound(instance))
    if run.stopped:
        return
    built = _build(instance, run)
    if built is None:
        return
    bounds_only = Callbacks(on_bound=run.offer_bound)
    solve_matrix(built.matrix.relaxed(), run, callbacks=bounds_only, options={"solver": "ipm"})
    solve_built(built, run)


def relax_and_fix_by_cycle(instance: OutageProblem, run: Run) -> None:
    """Decide the dates cycle by cycle, with earlier cycles fixed and later ones continuous."""
    built = _build(instance, run)
    if built is None:
        return
    pool = Pool(built.matrix, built.callbacks(run))
    cycles = _date_columns(built, CYCLE)
    solve_relaxation(pool, run)
    if cycles:
        values = relax_and_fix(pool, run, _seconds_for_each(run, len(cycles)), cycles)
    else:
        # CT13 fixes every date, so the LP is the full model.
        values = pool.lp_values
    if values is not None:
        pool.offer(values, run)
    if run.solution is None and not run.stopped:
        run.note("relax-and-fix found no calendar that the planner can use; try auto")


def greedy_by_plant(instance: OutageProblem, run: Run) -> None:
    """Decide the dates plant by plant, and then repair the calendar.

    A plant is optimised beside the dates of the plants before it, and the LP's fractional dates of
    those after it.
    """
    built = _build(instance, run)
    if built is None:
        return
    matrix = built.matrix
    pool = Pool(matrix, built.callbacks(run))
    plants = _date_columns(built, PLANT)
    solve_relaxation(pool, run)
    if pool.lp_values is None:
        return
    values = pool.lp_values.copy()
    undecided = matrix.integer.copy()
    for turn, columns in enumerate(plants):
        undecided[columns] = False
        sub_mip = _one_plant_free(matrix, columns, undecided, values)
        stage = run.part(seconds=_seconds_for_each(run, len(plants) - turn))
        outcome = solve(pool, sub_mip, stage, options={"mip_rel_gap": _GAP_FOR_ONE_PLANT})
        if outcome.values is not None:
            values[columns] = outcome.values[columns]
        values[columns] = values[columns].round()
    if not matrix.is_feasible(values):
        # The production is still the LP's, so only the dates are worth keeping.
        values = np.where(matrix.integer, values, np.nan)
    repair(pool, values, run, _seconds_for_each(run, 1))
    if run.solution is None and not run.stopped:
        run.note("the greedy construction found no calendar that the planner can use; try auto")


def _one_plant_free(matrix: Matrix, columns: Ints, undecided: Flags, values: Floats) -> Matrix:
    """The model with all dates but `columns` fixed at `values`.

    Scheduling constraints that hold an undecided date are left out. Its fractional value is spread
    over many weeks, and could block them all.
    """
    is_own = np.isin(np.arange(matrix.num_cols), columns)
    has_continuous = abs(matrix.rows) @ ~matrix.integer > 0
    has_undecided = abs(matrix.rows) @ undecided > 0
    relaxed = matrix.keeping_rows(has_continuous | ~has_undecided)
    return replace(relaxed.fixing(matrix.integer & ~is_own, values), integer=is_own)


def benders_by_outcome(instance: OutageProblem, run: Run) -> None:
    """Benders decomposition: dates and reloads in the master, and an LP for each outcome."""
    built = _build(instance, run)
    if built is None:
        return
    model = built.model
    view = built.view
    matrix = built.matrix
    subproblems = [
        (_production_columns(built, outcome), *view.linear(cost))
        for outcome, cost in model.production_cost.items()
    ]
    first_stage = ~np.any([columns for columns, _, _ in subproblems], axis=0)
    if hasattr(model, "worst"):
        # The master has a variable of its own for the cost of the dearest outcome.
        first_stage &= ~_mask(built, [model.worst])
    cost, constant = view.linear(model.calendar_cost)
    with_calendar_cost = replace(matrix, cost=cost, offset=constant)
    cost_unit = model.energy_unit * typical_price(instance)
    exchange = built.callbacks(run)
    status = benders(with_calendar_cost, subproblems, first_stage, cost_unit, run, exchange)
    if status == "infeasible":
        run.note(no_plan(instance))
    elif not run.stopped:
        doubt = doubt_about(matrix) or doubt_about_far_limits(matrix)
        report_doubt(Outcome(status, doubt=doubt), run, view)
    conclude(status, matrix, view, run)


def _build(instance: OutageProblem, run: Run) -> InstanceModel | None:
    formulation = named_formulation(formulations(), run.settings.get("formulation"))
    return build_model(formulation, instance, run)


def _date_columns(built: InstanceModel, position: int) -> list[Ints]:
    """The columns of `started`, grouped by one of its indices."""
    groups: dict[int, list[Variable]] = defaultdict(list)
    for index, variable in built.model.started.items():
        groups[index[position]].append(variable)
    return [built.view.columns(groups[key]) for key in sorted(groups)]


def _production_columns(built: InstanceModel, outcome: int) -> Flags:
    # Pyomo is loaded only once a model is needed.
    import pyomo.core as pyo

    blocks = [block for (own, _), block in built.model.production.items() if own == outcome]
    variables = [variable for block in blocks for variable in block.component_data_objects(pyo.Var)]
    return _mask(built, variables)


def _mask(built: InstanceModel, variables: Iterable[Variable]) -> Flags:
    return np.isin(np.arange(built.matrix.num_cols), built.view.columns(variables))


def _seconds_for_each(run: Run, stages: int) -> float:
    """An equal share of the time left, with one more share kept for what follows the stages."""
    return run.remaining / (stages + 1) if run.timed else _UNTIMED_SECONDS

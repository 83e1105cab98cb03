"""The `paper` model of the flow shop: disjunctive, with a big M, in working time.

Data: times p[j,m] on machines m = 0, 1, the period T, windows w, and the horizon H as the big M.

    end[j,m] ∈ [p[j,m], H]    when job j leaves machine m
    before[i,j,m] ∈ {0,1}     job i < j is before job j on machine m; only m = 0 for one order
    batch[j,w,m] ∈ {0,1}      the operation lies in window w
    used[w,m] ∈ [0,1]         at least the share of the window that is in use
    latest, stops ≥ 0         at least the last end, and the number of maintenances before it

    window(j,m) = Σ_w w batch[j,w,m]

    min  time_unit latest + maintenance stops                             (makespan)

    one_batch         Σ_w batch[j,w,m] = 1
    apart             end[j,m] ≥ end[i,m] + p[j,m] − H (1 − before[i,j,m])
                      end[i,m] ≥ end[j,m] + p[i,m] − H before[i,j,m]
    in_turn           end[j,1] − p[j,1] ≥ end[j,0]
    after_opening     end[j,m] − p[j,m] ≥ T window(j,m)
    before_closing    end[j,m] ≤ T (window(j,m) + 1)
    fits_window       Σ_j p[j,m] batch[j,w,m] ≤ T used[w,m]
    ends_last         latest ≥ end[j,1]
    counts_stops      stops ≥ window(j,1)

Size: O(n² + n W) for W windows. Reductions: the horizon (`horizon.py`). If some times are too short
for a solver to see, the block `visible` repeats `end`, `used` and their rows with them raised.

Krimi, Benmansour, Hanafi and Elhachemi (2016), Minimizing the makespan on a two machine flow-shop
under preventive maintenance activities, META 2016.
"""

import itertools
from functools import partial

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.flowshop.timing import (
    delayed_schedule,
    orders_by_middles,
    orders_of,
    schedule_of,
)
from matheur.instances.flowshop.data import FlowShop, Schedule
from matheur.models.flowshop.horizon import (
    base_model,
    bound_beyond,
    own_windows,
    reduced_horizon,
    unreduced_horizon,
    windows_of,
)
from matheur.models.formulation import Assignments, Formulation, Model, Relation, ValueOf

# Windows are cheap in this model, so without reductions it has at least this many jobs × windows.
_FEWEST_UNREDUCED_BATCHES = 500
# A solver's times are rounded to this many decimals, so that its noise breaks no tie.
_DECIMALS = 5


def disjunctive_model(shop: FlowShop, reduced: bool = True) -> Model:
    model, times = base_model(shop, None if reduced else _unreduced_horizon(shop))
    jobs, machines, windows = model.jobs, model.machines, model.windows
    model.before = pyo.Var(
        list(itertools.combinations(jobs, 2)),
        (0,) if shop.permutation else machines,
        within=pyo.Binary,
        doc="1 if job i is before job j on machine m",
    )
    model.batch = pyo.Var(
        jobs, windows, machines, within=pyo.Binary, doc="1 if job j is in window w on machine m"
    )
    model.latest = pyo.Var(within=pyo.NonNegativeReals, doc="at least the last end")
    model.stops = pyo.Var(within=pyo.NonNegativeReals, doc="at least the number of maintenances")
    model.makespan = pyo.Objective(
        expr=model.time_unit * model.latest + shop.maintenance * model.stops,
        doc="the end of the last job, in real time",
    )

    @model.Constraint(jobs, machines, doc="each operation lies in one window")
    def one_batch(_: Model, j: int, m: int) -> Relation:
        return sum(model.batch[j, w, m] for w in windows) == 1

    _add_ends(shop, model, model, times.processing, times.period)

    @model.Constraint(jobs, doc="no job ends after `latest`")
    def ends_last(_: Model, j: int) -> Relation:
        return model.latest >= model.end[j, 1]

    @model.Constraint(jobs, doc="a maintenance comes before each window but the first")
    def counts_stops(_: Model, j: int) -> Relation:
        return model.stops >= _window(model, j, 1)

    if times.visible is not None:
        model.visible = pyo.Block(doc="the operations' ends, with the shortest times raised")
        _add_ends(shop, model, model.visible, times.visible, times.period)
    return model


def _window(model: Model, job: int, machine: int) -> Relation:
    return sum(w * model.batch[job, w, machine] for w in model.windows)


def _add_ends(shop: FlowShop, model: Model, block: Model, times: Floats, period: float) -> None:
    """The operations' ends, which must agree with the model's orders and windows."""
    jobs, machines, windows = model.jobs, model.machines, model.windows
    horizon = period * len(windows)
    block.end = pyo.Var(
        jobs,
        machines,
        bounds=lambda _, j, m: (times[j, m], horizon),
        doc="when job j leaves machine m, in time units and without the maintenance",
    )
    block.used = pyo.Var(
        windows, machines, bounds=(0, 1), doc="at least the share of window w that machine m uses"
    )
    end = block.end
    pairs = list(itertools.combinations(jobs, 2))

    @block.Constraint(pairs, machines, (True, False), doc="two jobs do not overlap on a machine")
    def apart(_: Model, i: int, j: int, m: int, i_first: bool) -> Relation:
        before = model.before[i, j, 0 if shop.permutation else m]
        if i_first:
            return end[j, m] >= end[i, m] + times[j, m] - horizon * (1 - before)
        return end[i, m] >= end[j, m] + times[i, m] - horizon * before

    @block.Constraint(jobs, doc="a job leaves the first machine before it starts on the second")
    def in_turn(_: Model, j: int) -> Relation:
        return end[j, 1] - times[j, 1] >= end[j, 0]

    @block.Constraint(jobs, machines, doc="an operation starts after its window opens")
    def after_opening(_: Model, j: int, m: int) -> Relation:
        return end[j, m] - times[j, m] >= period * _window(model, j, m)

    @block.Constraint(jobs, machines, doc="an operation ends before its window closes")
    def before_closing(_: Model, j: int, m: int) -> Relation:
        return end[j, m] <= period * (_window(model, j, m) + 1)

    @block.Constraint(windows, machines, doc="machine m's work fits into window w")
    def fits_window(_: Model, w: int, m: int) -> Relation:
        return sum(times[j, m] * model.batch[j, w, m] for j in jobs) <= period * block.used[w, m]


def _encode(shop: FlowShop, model: Model, schedule: Schedule, keeps_idle: bool) -> Assignments:
    windows = (own_windows if keeps_idle else windows_of)(shop, schedule)
    positions = np.argsort(orders_of(shop, schedule), axis=1)
    for (j, w, m), batch in model.batch.items():
        if windows[j, m] == w:
            yield batch, 1
    for (i, j, m), before in model.before.items():
        if positions[m, i] < positions[m, j]:
            yield before, 1


def _orders(shop: FlowShop, model: Model, value_of: ValueOf) -> tuple[Ints, Ints]:
    """They come from the `visible` times if there are any, which leave fewer ties."""
    block = model if model.component("visible") is None else model.visible
    # An end's lower bound is the operation's time.
    middles = np.array([value_of(end) - end.lb / 2 for end in block.end.values()])
    return orders_by_middles(shop, middles.reshape(shop.n, 2).round(_DECIMALS))


def _decode(shop: FlowShop, model: Model, value_of: ValueOf) -> Schedule:
    return schedule_of(shop, *_orders(shop, model, value_of))


def _decode_with_idle_time(shop: FlowShop, model: Model, value_of: ValueOf) -> Schedule:
    """A user's constraint may be the reason for a wait."""
    batches = np.array([value_of(batch) for batch in model.batch.values()])
    windows = batches.reshape(shop.n, -1, 2).argmax(axis=1)
    working = np.array([value_of(end) - end.lb for end in model.end.values()]).reshape(shop.n, 2)
    starts = model.time_unit * working + shop.maintenance * windows
    return delayed_schedule(shop, _orders(shop, model, value_of), starts)


def _nonzeros(shop: FlowShop, windows: float) -> float:
    return shop.n * (6 * shop.n + 9 * windows)


def _unreduced_horizon(shop: FlowShop) -> int:
    return unreduced_horizon(shop, _nonzeros, at_least=_FEWEST_UNREDUCED_BATCHES // shop.n)


_UNREDUCED = Formulation(
    partial(disjunctive_model, reduced=False),
    partial(_encode, keeps_idle=True),
    _decode_with_idle_time,
    nonzeros=lambda shop: _nonzeros(shop, _unreduced_horizon(shop)),
    left_out=lambda shop: bound_beyond(shop, _unreduced_horizon(shop)),
)
DISJUNCTIVE = Formulation(
    disjunctive_model,
    partial(_encode, keeps_idle=False),
    _decode,
    nonzeros=lambda shop: _nonzeros(shop, reduced_horizon(shop)),
    unreduced=_UNREDUCED,
)

"""Two models of `flowshop`. Both count time in hundredths of a period, and take their horizon from a quick schedule."""

import itertools
import math
from functools import partial

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.flowshop.beam import Guide, beam_order
from matheur.heuristics.flowshop.timing import (
    fill_ends,
    johnson_order,
    orders_of,
    schedule_of,
    shares,
    unit_of,
    window_of,
)
from matheur.instances.flowshop.shop import FlowShop, Schedule
from matheur.models.formulation import Assignments, Formulation, Model, Relation, ValueOf

PERIOD = 100.0


def _skeleton(shop: FlowShop) -> tuple[Model, Floats]:
    times = shares(shop)
    order = beam_order(times, 1, Guide(), None)
    model = pyo.ConcreteModel("flowshop")
    model.jobs, model.machines = pyo.Set(initialize=range(shop.n)), pyo.Set(initialize=(0, 1))
    # n windows are not always enough for machine 2; the windows of any schedule are.
    model.windows = pyo.Set(initialize=range(int(window_of(fill_ends(times, order, order, np.empty((shop.n, 2))))) + 1))
    return model, PERIOD * times


def _windows(shop: FlowShop, schedule: Schedule) -> Ints:
    ends = np.empty((shop.n, 2))
    fill_ends(shares(shop), *orders_of(shop, schedule), ends)
    return window_of(ends)


def window_model(shop: FlowShop) -> Model:
    """done[j, m, w] = 1 if job j has left machine m by the end of window w. No variable orders the jobs.

    Within a window the best order is known. Machine 1 starts with the jobs that run on both machines in this window,
    in Johnson's order; machine 2 takes them last.
    """
    model, times = _skeleton(shop)
    windows, final = model.windows, model.windows.last()
    direct = [job for job in johnson_order(times).tolist() if times[job].sum() <= PERIOD + 1e-7]
    model.done = pyo.Var(model.jobs, model.machines, windows, within=pyo.Binary)
    model.last = pyo.Var(windows, within=pyo.Binary)
    model.tail = pyo.Var(windows, bounds=(0, PERIOD))
    model.both = pyo.Var(direct, windows, bounds=(0, 1))
    cycle, unit = shop.period + shop.maintenance, unit_of(shop) / PERIOD
    model.makespan = pyo.Objective(expr=sum(cycle * w * model.last[w] + unit * model.tail[w] for w in windows))

    def done(job: int, machine: int, window: int) -> Relation:
        return model.done[job, machine, window] if window >= 0 else 0

    def length(window: int) -> Relation:
        return model.tail[window] + PERIOD * sum(model.last[w] for w in windows if w > window)

    model.one_last = pyo.Constraint(expr=sum(model.last.values()) == 1)
    model.only_last_has_tail = pyo.Constraint(windows, rule=lambda _, w: model.tail[w] <= PERIOD * model.last[w])
    model.stays_done = pyo.Constraint(
        model.jobs, model.machines, range(final), rule=lambda _, j, m, w: done(j, m, w) <= done(j, m, w + 1)
    )
    model.done_by_last = pyo.Constraint(
        model.jobs, windows, rule=lambda _, j, w: done(j, 1, w) >= sum(model.last[v] for v in range(w + 1))
    )
    model.in_turn = pyo.Constraint(
        model.jobs, windows, rule=lambda _, j, w: done(j, 1, w) <= done(j, 0, w if (j, w) in model.both else w - 1)
    )
    model.runs_on_both = pyo.Constraint(
        direct, windows, rule=lambda _, j, w: model.both[j, w] >= done(j, 1, w) - done(j, 0, w - 1)
    )

    @model.Constraint(model.machines, windows)
    def fits_window(model: Model, m: int, w: int) -> Relation:
        return sum(times[j, m] * (done(j, m, w) - done(j, m, w - 1)) for j in model.jobs) <= length(w)

    @model.Constraint(range(len(direct)), windows)
    def johnson_path(model: Model, turn: int, w: int) -> Relation:
        on_first = sum(times[j, 0] * model.both[j, w] for j in direct[: turn + 1])
        return on_first + sum(times[j, 1] * model.both[j, w] for j in direct[turn:]) <= length(w)

    if shop.permutation:
        _forbid_overtaking(model)
    return model


def _forbid_overtaking(model: Model) -> None:
    """The jobs through machine 1 by one window, and those through machine 2 by a later one: one set holds the other."""
    pairs = list(itertools.combinations(list(model.windows)[:-1], 2))
    model.ahead = pyo.Var(pairs, within=pyo.Binary)

    def lead(job: int, early: int, late: int) -> Relation:
        return model.done[job, 0, early] - model.done[job, 1, late]

    model.nested = pyo.Constraint(model.jobs, pairs, rule=lambda _, j, v, w: (-1, lead(j, v, w) - model.ahead[v, w], 0))


def _encode_windows(shop: FlowShop, model: Model, schedule: Schedule) -> Assignments:
    windows = _windows(shop, schedule)
    yield from ((variable, 1) for (j, m, w), variable in model.done.items() if windows[j, m] <= w)
    yield model.last[min(windows.max(), model.windows.last())], 1
    if shop.permutation:
        yield from (
            (ahead, 1) for (v, w), ahead in model.ahead.items() if ((windows[:, 0] <= v) & (windows[:, 1] > w)).any()
        )


def _decode_windows(shop: FlowShop, model: Model, value_of: ValueOf) -> Schedule:
    done = np.array([value_of(variable) for variable in model.done.values()]).reshape(shop.n, 2, -1)
    one, two = (done < 0.5).sum(axis=2).T
    rank = np.argsort(johnson_order(shop.times))
    return schedule_of(shop, np.lexsort((rank, two, one)), np.lexsort((rank, one, two)))


def disjunctive_model(shop: FlowShop) -> Model:
    """The paper's model, in working time: before[i, j, m] orders two jobs, and batch[j, w, m] picks a window."""
    model, times = _skeleton(shop)
    jobs, machines, windows = model.jobs, model.machines, model.windows
    pairs, horizon = list(itertools.combinations(jobs, 2)), PERIOD * len(windows)
    model.end = pyo.Var(jobs, machines, bounds=lambda _, j, m: (times[j, m], horizon))
    model.before = pyo.Var(pairs, (0,) if shop.permutation else machines, within=pyo.Binary)
    model.batch = pyo.Var(jobs, windows, machines, within=pyo.Binary)
    model.used = pyo.Var(windows, machines, bounds=(0, 1))
    model.latest = pyo.Var(within=pyo.NonNegativeReals)
    model.stops = pyo.Var(within=pyo.NonNegativeReals)
    model.makespan = pyo.Objective(expr=unit_of(shop) / PERIOD * model.latest + shop.maintenance * model.stops)

    def window(job: int, machine: int) -> Relation:
        return sum(w * model.batch[job, w, machine] for w in windows)

    @model.Constraint(pairs, machines, (True, False))
    def apart(model: Model, i: int, j: int, m: int, forward: bool) -> Relation:
        before = model.before[i, j, 0 if shop.permutation else m]
        early, late, waived = (i, j, 1 - before) if forward else (j, i, before)
        return model.end[late, m] >= model.end[early, m] + times[late, m] - horizon * waived

    each = partial(pyo.Constraint, jobs, machines)
    model.ends_last = pyo.Constraint(jobs, rule=lambda _, j: model.latest >= model.end[j, 1])
    model.counts_stops = pyo.Constraint(jobs, rule=lambda _, j: model.stops >= window(j, 1))
    model.in_turn = pyo.Constraint(jobs, rule=lambda _, j: model.end[j, 1] - times[j, 1] >= model.end[j, 0])
    model.one_batch = each(rule=lambda _, j, m: sum(model.batch[j, w, m] for w in windows) == 1)
    model.after_opening = each(rule=lambda _, j, m: model.end[j, m] - times[j, m] >= PERIOD * window(j, m))
    model.before_closing = each(rule=lambda _, j, m: model.end[j, m] <= PERIOD * (window(j, m) + 1))

    @model.Constraint(windows, machines)
    def fits_window(model: Model, w: int, m: int) -> Relation:
        return sum(times[j, m] * model.batch[j, w, m] for j in jobs) <= PERIOD * model.used[w, m]

    return model


def _encode_disjunctive(shop: FlowShop, model: Model, schedule: Schedule) -> Assignments:
    windows, places = _windows(shop, schedule), np.argsort(orders_of(shop, schedule), axis=1)
    yield from ((variable, 1) for (j, w, m), variable in model.batch.items() if windows[j, m] == w)
    yield from ((variable, 1) for (i, j, m), variable in model.before.items() if places[m, i] < places[m, j])


def _decode_disjunctive(shop: FlowShop, model: Model, value_of: ValueOf) -> Schedule:
    ends = np.array([value_of(variable) for variable in model.end.values()]).reshape(shop.n, 2)
    order = orders_of(shop, Schedule((ends.round(5) * unit_of(shop) / PERIOD - shop.times).tolist()))
    return schedule_of(shop, *order)


def _window_count(shop: FlowShop) -> float:
    return math.ceil(1.2 * shop.times.sum(axis=0).max() / shop.period) + 1


def _window_nonzeros(shop: FlowShop) -> float:
    windows = _window_count(shop)
    return shop.n * windows * (15 + shop.n / 4 + windows * (2 if shop.permutation else 0.7))


FORMULATIONS = {
    "strong": Formulation(window_model, _encode_windows, _decode_windows, _window_nonzeros),
    "paper": Formulation(
        disjunctive_model,
        _encode_disjunctive,
        _decode_disjunctive,
        lambda shop: shop.n * (6 * shop.n + 9 * _window_count(shop)),
    ),
}

"""The `strong` model of the flow shop: window-indexed, with no variable that orders the jobs.

Data: times p[j,m] on machines m = 0, 1, the period T, and windows w. S is the list of jobs with
p[j,0] + p[j,1] ≤ T, in Johnson's order. done[j,m,−1] is 0.

    done[j,m,w] ∈ {0,1}    job j has left machine m by the end of window w
    last[w] ∈ {0,1}        the schedule ends in window w
    tail[w] ∈ [0,T]        how far into that window
    both[j,w] ∈ [0,1]      job j of S runs on both machines within window w
    ahead[v,w] ∈ {0,1}     some job has left machine 0 by v, but not machine 1 by w > v

    length(w) = tail[w] + T Σ_{v>w} last[v]

    min  Σ ((period + maintenance) w last[w] + time_unit tail[w])         (makespan)

    one_last              Σ last[w] = 1
    only_last_has_tail    tail[w] ≤ T last[w]
    stays_done            done[j,m,w] ≤ done[j,m,w+1]
    done_by_last          done[j,1,w] ≥ Σ_{v≤w} last[v]
    in_turn               done[j,1,w] ≤ done[j,0,w] for j in S, and ≤ done[j,0,w−1] for others
    runs_on_both          both[j,w] ≥ done[j,1,w] − done[j,0,w−1]
    fits_window           Σ_j p[j,m] (done[j,m,w] − done[j,m,w−1]) ≤ length(w)
    johnson_path          Σ_{j≤i} p[j,0] both[j,w] + Σ_{j≥i} p[j,1] both[j,w] ≤ length(w), i in S
    nested                −1 ≤ done[j,0,v] − done[j,1,w] − ahead[v,w] ≤ 0, for one common order

Within a window the best order is known. Machine 0 starts with the jobs that run on both machines,
in Johnson's order, and machine 1 takes them last; `johnson_path` lists their critical paths. One
common order exists if, of the jobs through machine 0 by v and those through machine 1 by w, one set
always holds the other. The model is our own.

Without reductions, two more rows make `both` exact, whatever constraints are added:

    both_ends_there       both[j,w] ≤ done[j,1,w]
    both_starts_there     both[j,w] + done[j,0,w−1] ≤ 1

Size: O(n W² + n² W) for W windows. Reductions: the horizon (`horizon.py`). If some times are too
short for a solver to see, the block `visible` repeats `fits_window` and `johnson_path` with them
raised.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Floats
from matheur.heuristics.flowshop.timing import delayed_schedule, johnson_order, schedule_of
from matheur.instances.flowshop.data import FlowShop, Schedule
from matheur.models.flowshop.horizon import (
    base_model,
    own_windows,
    reduced_horizon,
    unreduced_horizon,
    windows_of,
)
from matheur.models.formulation import (
    Assignments,
    Formulation,
    Model,
    Relation,
    ValueOf,
    skip_if_trivial,
)

# In the model's unit. A job that just fills a window with both operations must be in S.
_ROUNDING = 1e-7


def window_model(shop: FlowShop, reduced: bool = True) -> Model:
    model, times = base_model(shop, None if reduced else unreduced_horizon(shop, _nonzeros))
    windows = model.windows
    short_jobs = [
        job
        for job in johnson_order(times.processing).tolist()
        if times.processing[job].sum() <= times.period + _ROUNDING
    ]
    model.done = pyo.Var(
        model.jobs,
        model.machines,
        windows,
        within=pyo.Binary,
        doc="1 if job j has left machine m by the end of window w",
    )
    model.last = pyo.Var(windows, within=pyo.Binary, doc="1 if the schedule ends in window w")
    model.tail = pyo.Var(windows, bounds=(0, times.period), doc="the used part of the last window")
    model.both = pyo.Var(
        short_jobs, windows, bounds=(0, 1), doc="1 if job j runs on both machines within window w"
    )
    cycle = shop.period + shop.maintenance
    model.makespan = pyo.Objective(
        expr=sum(cycle * w * model.last[w] + model.time_unit * model.tail[w] for w in windows),
        doc="the end of the last job, in real time",
    )

    def length(window: int) -> Relation:
        return model.tail[window] + times.period * sum(model.last[w] for w in windows if w > window)

    _add_last_window(model, times.period)
    _add_progress(model, short_jobs)
    if not reduced:
        _make_both_exact(model, short_jobs)
    _add_capacities(model, model, times.processing, length)
    if times.visible is not None:
        model.visible = pyo.Block(doc="the windows' capacities, with the shortest times raised")
        _add_capacities(model, model.visible, times.visible, lambda window: times.period)
    if shop.permutation:
        _forbid_overtaking(model)
    return model


def _done(model: Model, job: int, machine: int, window: int) -> Relation:
    return model.done[job, machine, window] if window >= 0 else 0


def _add_last_window(model: Model, period: float) -> None:
    model.one_last = pyo.Constraint(
        expr=sum(model.last.values()) == 1, doc="exactly one window is the last"
    )

    @model.Constraint(model.windows, doc="the tail lies in the last window")
    def only_last_has_tail(_: Model, w: int) -> Relation:
        return model.tail[w] <= period * model.last[w]


def _add_progress(model: Model, short_jobs: list[int]) -> None:
    """Each job passes the machines in turn, by the last window."""
    jobs, windows = model.jobs, model.windows
    done = partial(_done, model)

    @model.Constraint(
        jobs, model.machines, range(windows.last()), doc="a job that is done stays so"
    )
    def stays_done(_: Model, j: int, m: int, w: int) -> Relation:
        return done(j, m, w) <= done(j, m, w + 1)

    @model.Constraint(jobs, windows, doc="every job is done by the last window")
    def done_by_last(_: Model, j: int, w: int) -> Relation:
        return done(j, 1, w) >= sum(model.last[v] for v in range(w + 1))

    @model.Constraint(jobs, windows, doc="a job leaves the first machine before the second")
    def in_turn(_: Model, j: int, w: int) -> Relation:
        return done(j, 1, w) <= done(j, 0, w if (j, w) in model.both else w - 1)

    @model.Constraint(short_jobs, windows, doc="`both` is 1 if both operations are in window w")
    def runs_on_both(_: Model, j: int, w: int) -> Relation:
        return model.both[j, w] >= done(j, 1, w) - done(j, 0, w - 1)


def _make_both_exact(model: Model, short_jobs: list[int]) -> None:
    """The objective keeps `both` at 0 where it may be, but a user's constraint might not."""

    @model.Constraint(short_jobs, model.windows, doc="`both` is 0 if the job ends after window w")
    def both_ends_there(_: Model, j: int, w: int) -> Relation:
        return model.both[j, w] <= _done(model, j, 1, w)

    @model.Constraint(short_jobs, model.windows, doc="`both` is 0 if the job began before window w")
    def both_starts_there(_: Model, j: int, w: int) -> Relation:
        return model.both[j, w] + _done(model, j, 0, w - 1) <= 1


def _add_capacities(
    model: Model, block: Model, times: Floats, length: Callable[[int], Relation]
) -> None:
    short_jobs = [job for job in johnson_order(times).tolist() if (job, 0) in model.both]
    done = partial(_done, model)

    @block.Constraint(model.machines, model.windows, doc="machine m's work fits into window w")
    def fits_window(_: Model, m: int, w: int) -> Relation:
        load = sum(times[j, m] * (done(j, m, w) - done(j, m, w - 1)) for j in model.jobs)
        return skip_if_trivial(load <= length(w))

    @block.Constraint(
        range(len(short_jobs)),
        model.windows,
        doc="the critical path that changes machines at this job of Johnson's order fits",
    )
    def johnson_path(_: Model, turn: int, w: int) -> Relation:
        on_first = sum(times[j, 0] * model.both[j, w] for j in short_jobs[: turn + 1])
        on_second = sum(times[j, 1] * model.both[j, w] for j in short_jobs[turn:])
        return skip_if_trivial(on_first + on_second <= length(w))


def _forbid_overtaking(model: Model) -> None:
    pairs = list(itertools.combinations(list(model.windows)[:-1], 2))
    model.ahead = pyo.Var(
        pairs,
        within=pyo.Binary,
        doc="1 if some job has left the first machine by window v, but not the second by w",
    )

    @model.Constraint(model.jobs, pairs, doc="the sets of jobs through the machines are nested")
    def nested(_: Model, j: int, v: int, w: int) -> Relation:
        return -1, model.done[j, 0, v] - model.done[j, 1, w] - model.ahead[v, w], 0


def _encode(shop: FlowShop, model: Model, schedule: Schedule, keeps_idle: bool) -> Assignments:
    windows = (own_windows if keeps_idle else windows_of)(shop, schedule)
    for (j, m, w), done in model.done.items():
        if windows[j, m] <= w:
            yield done, 1
    yield model.last[min(windows.max(), model.windows.last())], 1
    if shop.permutation:
        for (v, w), ahead in model.ahead.items():
            if ((windows[:, 0] <= v) & (windows[:, 1] > w)).any():
                yield ahead, 1


def _decode(shop: FlowShop, model: Model, value_of: ValueOf, keeps_idle: bool) -> Schedule:
    """On each machine by its own window, then by the other's, then in Johnson's order.

    A user's constraint may be the reason why an operation waits for its window.
    """
    done = np.array([value_of(variable) for variable in model.done.values()]).reshape(shop.n, 2, -1)
    window_1, window_2 = (done < 0.5).sum(axis=2).T
    rank = np.argsort(johnson_order(shop.times))
    first = np.lexsort((rank, window_2, window_1))
    second = np.lexsort((rank, window_1, window_2))
    if not keeps_idle:
        return schedule_of(shop, first, second)
    openings = (shop.period + shop.maintenance) * np.column_stack([window_1, window_2])
    return delayed_schedule(shop, (first, second), openings)


def _nonzeros(shop: FlowShop, windows: float) -> float:
    """An estimate. For each job and window: the short rows, the paths, and the sums of windows."""
    return shop.n * windows * (15 + shop.n / 4 + windows * (2 if shop.permutation else 0.7))


_UNREDUCED = Formulation(
    partial(window_model, reduced=False),
    partial(_encode, keeps_idle=True),
    partial(_decode, keeps_idle=True),
    nonzeros=lambda shop: _nonzeros(shop, unreduced_horizon(shop, _nonzeros)),
)
WINDOW_INDEXED = Formulation(
    window_model,
    partial(_encode, keeps_idle=False),
    partial(_decode, keeps_idle=False),
    nonzeros=lambda shop: _nonzeros(shop, reduced_horizon(shop)),
    unreduced=_UNREDUCED,
)

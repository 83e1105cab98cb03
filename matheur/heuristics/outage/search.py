"""The `heuristic` of `outage`: annealing over dates and reloads on the estimate, then the planner."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.cooling import coolings
from matheur.heuristics.jit import HUGE, below, inner, lean, random_state, uniform
from matheur.heuristics.outage.calendar import Calendar
from matheur.heuristics.outage.estimate import Market, cost_at, market_of, run_plant
from matheur.heuristics.outage.penalties import Rules, move, penalties, rules_of
from matheur.heuristics.outage.planner import TOO_MUCH_POWER, Planner, Reactors
from matheur.instances.outage.system import OutagePlan, OutageProblem, start_weeks

# Temperatures, as shares of what a plant's output is worth for a week.
_HOTTEST, _COLDEST = 0.3, 0.003


class _State(NamedTuple):
    """`starts` and `reloads` have one more row, for a plant's trial; likewise `output`."""

    earliest: Ints
    latest: Ints
    lengths: Ints
    starts: Ints
    reloads: Floats
    placed: Ints
    loads: Floats
    counts: Floats
    output: Floats
    total: Floats
    fuel: Floats
    best: Floats
    random: Ints


class _Step(NamedTuple):
    temperature: float
    breach: float
    excess_price: float
    reserve: float
    dated: float
    moves: int


class Tables:
    """What all threads share."""

    def __init__(self, problem: OutageProblem) -> None:
        self.problem, self.calendar, self.planner = problem, Calendar(problem), Planner(problem)
        self.market, self.plants = market_of(problem, self.planner.reactors)
        self.rules = rules_of(self.calendar)
        middle = int(0.7 * self.market.cost.shape[1])
        saving = (self.market.cost[:, middle - 1] - self.market.cost[:, middle]).sum() / self.market.level
        self.price = max(saving / self.plants.hours.sum(), self.market.reload_cost.mean()) or 1.0
        self.week_worth = self.price * self.plants.pmax.mean() * self.plants.hours.sum() / problem.weeks or 1.0


def anneal_calendar(problem: OutageProblem, run: Run) -> None:
    run.on_every_thread(partial(_search, Tables(problem)))


def _search(tables: Tables, run: Run) -> None:
    annealer, planning = Annealer(tables, run.rng), 0.0

    small = tables.problem.demand.size * len(tables.problem.nuclear) < 1_000_000

    def offer() -> float:
        started = run.elapsed
        if (plan := annealer.planned()) is not None:
            run.offer(plan)
        return run.elapsed - started

    for progress, fresh in coolings(run, longest=tables.calendar.lengths.size**2 / 2):
        # A large plan takes seconds to make and check, which must fit before the deadline.
        if run.iterations is None and run.remaining < 2 * planning:
            offer()
            while not run.stopped and run.continues():
                annealer.advance(1.0)
            return
        if fresh:
            planning = max(planning, offer())
            annealer.restart(run.solution)
        annealer.advance(progress)
        # The estimate's best calendar may be one that cannot be planned, while others can.
        if small and run.solution is None and (plan := annealer.planned_as_it_stands()) is not None:
            run.offer(plan)
    offer()


class Annealer:
    def __init__(self, tables: Tables, rng: np.random.Generator) -> None:
        self.tables, self.planner, calendar = tables, Planner(tables.problem), tables.calendar
        (plants, outages), slots = tables.problem.shape, len(tables.plants.hours)
        dates = np.zeros((plants + 1, outages), np.int64), np.zeros((plants + 1, outages))
        tallies = np.zeros(plants * outages, np.int64), np.zeros(len(tables.rules.limits)), np.zeros(3)
        running = np.zeros((plants + 1, slots)), np.zeros(slots), np.zeros((plants, 2)), np.zeros((2, plants, outages))
        self.state = _State(
            calendar.earliest, calendar.latest, calendar.longest, *dates, *tallies, *running, random_state(rng)
        )
        self.market, self.least = tables.market, HUGE
        self.reserve = 0.3 if tables.market.spill[:, -10].any() and tables.problem.rules == "full" else 0.0
        self.spill_price, self.breach = 0.0, 3.0

    def restart(self, plan: OutagePlan | None) -> None:
        problem, state = self.tables.problem, self.state
        if plan is not None:
            self.load(start_weeks(problem, plan.starts), plan.reloads)
        elif not state.reloads.any():
            starts = (state.earliest + state.latest) // 2
            for k in range(1, problem.shape[1]):
                starts[:, k] = np.minimum(
                    np.maximum(starts[:, k], starts[:, k - 1] + state.lengths[:, k - 1]), problem.weeks
                )
            self.load(starts, (self.market.min_reload + self.market.max_reload) / 2)
        self.least = HUGE

    def load(self, starts: Ints, reloads: Floats) -> None:
        self.state.starts[:-1], self.state.reloads[:-1], self.least = starts, reloads, HUGE

    def advance(self, progress: float, dated: float = 0.6) -> None:
        tables, plants = self.tables, self.tables.plants
        temperature = tables.week_worth * _HOTTEST * (_COLDEST / _HOTTEST) ** progress
        moves = min(100 * tables.calendar.lengths.size, 4_000_000 // len(plants.hours))
        step = _Step(
            temperature, self.breach * tables.week_worth, 3 * self.breach * tables.price, self.reserve, dated, moves
        )
        self.least, sound = _anneal(plants, self.market, tables.rules, self.state, step, self.least)
        self.breach = max(0.5, self.breach * 0.97) if sound else min(1e4, self.breach * 1.15)

    def planned(self) -> OutagePlan | None:
        """The best calendar since the last restart, planned. A failure makes the estimate more cautious."""
        if self.least >= HUGE:
            self.reserve *= 0.8
            return None
        plan = self.planner.plan(self.state.best[0].astype(np.int64), self.state.best[1])
        if plan is None:
            self.reserve = min(2.0, 1.3 * self.reserve + 0.02)
            self.spill_price += (self.planner.fault == TOO_MUCH_POWER) * (self.spill_price / 2 + self.tables.price / 5)
        else:
            self.reserve, self.spill_price = 0.9 * self.reserve, 0.8 * self.spill_price
        self.market = self.market._replace(cost=self.tables.market.cost + self.spill_price * self.market.spill)
        return plan

    def planned_as_it_stands(self) -> OutagePlan | None:
        if (self.state.counts > self.tables.rules.caps + 1e-6).any():
            return None
        starts, reloads = self.state.starts[:-1], self.state.reloads[:-1]
        plans = (
            self.planner.plan(starts, amounts) for amounts in (reloads, self.market.min_reload, self.market.max_reload)
        )
        return next(filter(None, plans), None)

    def settled(self, starts: Ints, reloads: Floats) -> OutagePlan | None:
        """A plan with these dates, and with reloads made to suit the rules that a model leaves out."""
        for _ in range(4):
            self.load(starts, reloads)
            for progress in (0.9, 1.0, 1.2, 1.5):
                self.advance(progress, dated=0.0)
            if (plan := self.planned()) is not None:
                return plan
        return self.planner.plan(starts, reloads)


@lean
def _anneal(
    plants: Reactors, market: Market, rules: Rules, state: _State, step: _Step, least: float
) -> tuple[float, bool]:
    """Keeps a sound calendar that costs less than `least` in `best`. Also says whether it met any sound one."""
    count, outages = state.lengths.shape
    cost, excess = _recount(plants, market, rules, state, step.reserve)
    paid, broken = penalties(rules, state.counts)
    met = False
    for _ in range(step.moves):
        sound = broken < 1e-6 and excess < 1e-4
        met |= sound
        if sound and cost + paid < least:
            least = cost + paid
            for i in range(count):
                for k in range(outages):
                    state.best[0, i, k], state.best[1, i, k] = state.starts[i, k], state.reloads[i, k]
        i = below(state.random, count)
        if not _propose(plants, market, state, i, step.dated):
            continue
        for k in range(outages):
            if state.starts[count, k] != state.starts[i, k]:
                move(rules, state.placed, state.loads, state.counts, i * outages + k, state.starts[count, k])
        new_paid, new_broken = penalties(rules, state.counts)
        trial = state.output[count]
        fuel, over = run_plant(
            plants, market, i, state.starts[count], state.lengths[i], state.reloads[count], step.reserve, trial
        )
        change, own, scale = fuel - state.fuel[i, 0], state.output[i], 1 / market.level
        for slot in range(len(trial)):
            if trial[slot] != own[slot]:
                before, costs = state.total[slot], market.cost[slot]
                change += cost_at(costs, (before + trial[slot] - own[slot]) * scale) - cost_at(costs, before * scale)
        worse = (
            change
            + new_paid
            - paid
            + step.breach * (new_broken - broken)
            + step.excess_price * (over - state.fuel[i, 1])
        )
        if worse < -step.temperature * math.log(1 - uniform(state.random)):
            cost, excess, paid, broken = cost + change, excess + over - state.fuel[i, 1], new_paid, new_broken
            state.fuel[i, 0], state.fuel[i, 1] = fuel, over
            for slot in range(len(trial)):
                state.total[slot], own[slot] = state.total[slot] + trial[slot] - own[slot], trial[slot]
            for k in range(outages):
                state.starts[i, k], state.reloads[i, k] = state.starts[count, k], state.reloads[count, k]
        for k in range(outages):
            if state.placed[i * outages + k] != state.starts[i, k]:
                move(rules, state.placed, state.loads, state.counts, i * outages + k, state.starts[i, k])
    return least, met


@inner
def _recount(plants: Reactors, market: Market, rules: Rules, state: _State, reserve: float) -> tuple[float, float]:
    count, outages = state.lengths.shape
    state.placed[:] = -1
    state.loads[:] = state.counts[:] = state.total[:] = 0.0
    cost = excess = 0.0
    for i in range(count):
        for k in range(outages):
            move(rules, state.placed, state.loads, state.counts, i * outages + k, state.starts[i, k])
        fuel, over = run_plant(
            plants, market, i, state.starts[i], state.lengths[i], state.reloads[i], reserve, state.output[i]
        )
        state.fuel[i, 0], state.fuel[i, 1], cost, excess = fuel, over, cost + fuel, excess + over
        for slot in range(len(state.total)):
            state.total[slot] += state.output[i, slot]
    for slot in range(len(state.total)):
        cost += cost_at(market.cost[slot], state.total[slot] / market.level)
    return cost, excess


@inner
def _propose(plants: Reactors, market: Market, state: _State, i: int, dated: float) -> bool:
    """Write a change to plant i into the trial row: a moved outage, with fuel to match or not, or another reload."""
    random, starts, reloads = state.random, state.starts[-1], state.reloads[-1]
    outages, weeks = len(starts), len(plants.hours) // plants.per_week
    for k in range(outages):
        starts[k], reloads[k] = state.starts[i, k], state.reloads[i, k]
    k, sign = below(random, outages), 2 * below(random, 2) - 1
    if uniform(random) >= dated:
        change = sign * 1.2 * (market.max_reload[i, k] - market.min_reload[i, k]) * uniform(random) ** 4
        reloads[k] += change
        if k + 1 < outages and uniform(random) < 0.4:
            reloads[k + 1] -= 0.75 * change
        return change != 0 and starts[k] < weeks
    shift = sign * (1 + int((state.latest[i, k] - state.earliest[i, k]) * uniform(random) ** 4))
    last = k + below(random, outages - k) * (uniform(random) < 0.3)
    for moved in range(k, last + 1):
        starts[moved] = min(state.latest[i, moved], max(state.earliest[i, moved], starts[moved] + shift))
    if uniform(random) < 0.7:
        energy = (
            (starts[k] - state.starts[i, k])
            * plants.pmax[i, 0]
            * plants.hours[0]
            * plants.per_week
            * (0.6 + 0.5 * uniform(random))
        )
        reloads[max(0, k - 1)] += energy * (k > 0)
        reloads[min(outages - 1, last)] -= energy * (1.0 if k else 0.25)
    for later in range(1, outages):
        if starts[later] < min(weeks, starts[later - 1] + state.lengths[i, later - 1]):
            return False
    return starts[k] != state.starts[i, k]

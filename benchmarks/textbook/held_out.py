"""Kinds of model that are kept out of the engine's tuning."""

import itertools

import numpy as np
import pyomo.environ as pyo


def generalised_assignment(
    rng: np.random.Generator, agents: int = 20, tasks: int = 200
) -> pyo.ConcreteModel:
    """Data of type D: the less a task uses, the more it costs."""
    use = rng.integers(1, 101, (agents, tasks))
    price = 111 - use + rng.integers(-10, 11, (agents, tasks))
    m = pyo.ConcreteModel()
    m.does = pyo.Var(range(agents), range(tasks), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(price[i, j] * m.does[i, j] for i, j in m.does))
    m.rows = pyo.ConstraintList()
    for j in range(tasks):
        m.rows.add(sum(m.does[i, j] for i in range(agents)) == 1)
    for i in range(agents):
        capacity = int(0.8 * use[i].sum() / agents)
        m.rows.add(sum(use[i, j] * m.does[i, j] for j in range(tasks)) <= capacity)
    return m


def p_median(rng: np.random.Generator, points: int = 150, medians: int = 15) -> pyo.ConcreteModel:
    """The capacitated p-median problem."""
    place = rng.integers(0, 101, (points, 2))
    distance = np.linalg.norm(place[:, None] - place, axis=2).round()
    demand = rng.integers(1, 21, points)
    capacity = int(1.1 * demand.sum() / medians)
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(points), within=pyo.Binary)
    m.serve = pyo.Var(range(points), range(points), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(distance[i, j] * m.serve[i, j] for i, j in m.serve))
    m.rows = pyo.ConstraintList()
    m.rows.add(sum(m.open.values()) == medians)
    for k in range(points):
        m.rows.add(sum(m.serve[i, k] for i in range(points)) == 1)
        m.rows.add(sum(demand[j] * m.serve[k, j] for j in range(points)) <= capacity * m.open[k])
    return m


def quadratic_assignment(rng: np.random.Generator, size: int = 20) -> pyo.ConcreteModel:
    """Kaufman and Broeckx's linearisation, with sites on a grid."""
    flow = rng.integers(0, 11, (size, size)) * (rng.random((size, size)) < 0.4)
    np.fill_diagonal(flow, 0)
    site = np.array([divmod(k, 5) for k in range(size)])
    distance = np.abs(site[:, None] - site).sum(axis=2)
    m = pyo.ConcreteModel()
    m.at = pyo.Var(range(size), range(size), within=pyo.Binary)
    m.paid = pyo.Var(range(size), range(size), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(m.paid.values()))
    m.rows = pyo.ConstraintList()
    for i in range(size):
        m.rows.add(sum(m.at[i, k] for k in range(size)) == 1)
        m.rows.add(sum(m.at[k, i] for k in range(size)) == 1)
    for i, k in m.at:
        traffic = sum(flow[i, j] * distance[k, h] * m.at[j, h] for j, h in m.at if flow[i, j])
        big_m = flow[i].sum() * distance[k].sum()
        m.rows.add(m.paid[i, k] >= traffic - big_m * (1 - m.at[i, k]))
    return m


def unit_commitment(
    rng: np.random.Generator, units: int = 80, hours: int = 48
) -> pyo.ConcreteModel:
    """Thermal units with start-up costs, ramps, a reserve, and least times up and down."""
    most = rng.integers(50, 451, units)
    least = (most * rng.uniform(0.3, 0.5, units)).round()
    fuel = rng.uniform(15, 30, units).round(2)
    idle = (most * rng.uniform(2, 5, units)).round()
    start_up = (most * rng.uniform(5, 20, units)).round()
    stay = rng.integers(2, 9, units).tolist()
    wave = 0.6 + 0.22 * np.sin(np.arange(hours) * np.pi / 12) + rng.uniform(-0.04, 0.04, hours)
    demand = (wave * most.sum()).round()
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(units), range(hours), within=pyo.Binary)
    m.starts = pyo.Var(range(units), range(hours), within=pyo.Binary)
    m.power = pyo.Var(range(units), range(hours), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(
        expr=sum(
            fuel[g] * m.power[g, t] + idle[g] * m.on[g, t] + start_up[g] * m.starts[g, t]
            for g, t in m.on
        )
    )
    m.rows = pyo.ConstraintList()
    for t in range(hours):
        m.rows.add(sum(m.power[g, t] for g in range(units)) == demand[t])
        m.rows.add(sum(most[g] * m.on[g, t] for g in range(units)) >= 1.1 * demand[t])
    for g, t in m.on:
        m.rows.add(m.power[g, t] <= most[g] * m.on[g, t])
        m.rows.add(m.power[g, t] >= least[g] * m.on[g, t])
        if t == 0:
            continue
        switched_on = m.on[g, t] - m.on[g, t - 1]
        m.rows.add(m.starts[g, t] >= switched_on)
        m.rows.add((-least[g], m.power[g, t] - m.power[g, t - 1], least[g]))
        for later in range(t + 1, min(hours, t + stay[g])):
            m.rows.add(m.on[g, later] >= switched_on)
            m.rows.add(1 - m.on[g, later] >= -switched_on)
    return m


def parallel_machines(
    rng: np.random.Generator, jobs: int = 30, machines: int = 4
) -> pyo.ConcreteModel:
    """Unrelated machines with release dates; the total weighted completion time."""
    time = rng.integers(10, 100, (jobs, machines))
    weight = rng.integers(1, 11, jobs)
    release = rng.integers(0, 200, jobs).tolist()
    big_m = int(time.max(axis=1).sum()) + max(release)
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(jobs), range(machines), within=pyo.Binary)
    m.before = pyo.Var(list(itertools.permutations(range(jobs), 2)), within=pyo.Binary)
    m.start = pyo.Var(range(jobs), bounds=lambda _, j: (release[j], None))
    end = [m.start[j] + sum(time[j, k] * m.on[j, k] for k in range(machines)) for j in range(jobs)]
    m.cost = pyo.Objective(expr=sum(weight[j] * end[j] for j in range(jobs)))
    m.rows = pyo.ConstraintList()
    for j in range(jobs):
        m.rows.add(sum(m.on[j, k] for k in range(machines)) == 1)
    for i, j in m.before:
        m.rows.add(m.start[j] >= end[i] - big_m * (1 - m.before[i, j]))
        for k in range(machines if i < j else 0):
            m.rows.add(m.before[i, j] + m.before[j, i] >= m.on[i, k] + m.on[j, k] - 1)
    return m


def project_scheduling(
    rng: np.random.Generator, tasks: int = 50, horizon: int = 150
) -> pyo.ConcreteModel:
    """The time-indexed model of Pritsker, Watters and Wolfe, with four renewable resources."""
    time = rng.integers(1, 9, tasks).tolist()
    use = rng.integers(1, 11, (tasks, 4)) * (rng.random((tasks, 4)) < 0.7)
    capacity = 20
    m = pyo.ConcreteModel()
    m.starts = pyo.Var(range(tasks), range(horizon), within=pyo.Binary)
    m.makespan = pyo.Var(within=pyo.NonNegativeReals)
    start = [sum(t * m.starts[j, t] for t in range(horizon)) for j in range(tasks)]
    m.cost = pyo.Objective(expr=m.makespan)
    m.rows = pyo.ConstraintList()
    for j in range(tasks):
        m.rows.add(sum(m.starts[j, t] for t in range(horizon)) == 1)
        m.rows.add(m.makespan >= start[j] + time[j])
    for i, j in itertools.combinations(range(tasks), 2):
        if rng.random() < 0.05:
            m.rows.add(start[j] >= start[i] + time[i])
    for r, t in itertools.product(range(4), range(horizon)):
        running = [(j, s) for j in range(tasks) for s in range(max(0, t - time[j] + 1), t + 1)]
        m.rows.add(sum(use[j, r] * m.starts[j, s] for j, s in running if use[j, r]) <= capacity)
    return m

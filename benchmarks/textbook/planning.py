"""Models of production, location, packing and staff."""

import itertools

import numpy as np
import pyomo.environ as pyo


def lot_sizing(rng: np.random.Generator, items: int = 40, periods: int = 24) -> pyo.ConcreteModel:
    """Capacitated lot sizing with set-up times, on data of Trigeiro's kind."""
    demand = rng.integers(0, 181, (items, periods))
    demand[:, :4] *= rng.random((items, 4)) > 0.25
    set_up_time = rng.integers(10, 51, items).tolist()
    set_up_cost = rng.integers(200, 1001, items).tolist()
    holding = rng.integers(1, 6, items).tolist()
    capacity = round(0.95 * (demand.sum() / periods + sum(set_up_time)))
    cells = list(itertools.product(range(items), range(periods)))
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(items), range(periods), within=pyo.NonNegativeReals)
    m.stock = pyo.Var(range(items), range(periods), within=pyo.NonNegativeReals)
    m.runs = pyo.Var(range(items), range(periods), within=pyo.Binary)
    m.cost = pyo.Objective(
        expr=sum(set_up_cost[i] * m.runs[i, t] + holding[i] * m.stock[i, t] for i, t in cells)
    )
    m.rows = pyo.ConstraintList()
    for i, t in cells:
        earlier = m.stock[i, t - 1] if t else 0
        m.rows.add(earlier + m.make[i, t] == int(demand[i, t]) + m.stock[i, t])
        m.rows.add(m.make[i, t] <= int(demand[i].sum()) * m.runs[i, t])
    for t in range(periods):
        used = sum(m.make[i, t] + set_up_time[i] * m.runs[i, t] for i in range(items))
        m.rows.add(used <= capacity)
    return m


def warehouses(rng: np.random.Generator, sites: int = 60, shops: int = 300) -> pyo.ConcreteModel:
    """Single-source capacitated facility location, with one capacity row for each site."""
    demand = rng.integers(5, 36, shops)
    capacity = rng.integers(10, 161, sites)
    capacity = (3 * capacity * demand.sum() / capacity.sum()).round()
    fixed = (rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * capacity**0.5).round()
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((shops, 2)), axis=2)
    transport = (10 * distance * demand).round()
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(sites), within=pyo.Binary)
    m.serve = pyo.Var(range(sites), range(shops), within=pyo.Binary)
    m.cost = pyo.Objective(
        expr=sum(fixed[i] * m.open[i] for i in m.open)
        + sum(transport[i, j] * m.serve[i, j] for i, j in m.serve)
    )
    m.rows = pyo.ConstraintList()
    for j in range(shops):
        m.rows.add(sum(m.serve[i, j] for i in range(sites)) == 1)
    for i in range(sites):
        m.rows.add(sum(demand[j] * m.serve[i, j] for j in range(shops)) <= capacity[i] * m.open[i])
    return m


def bin_packing(rng: np.random.Generator, items: int = 200, bins: int = 100) -> pyo.ConcreteModel:
    """The assignment model, on data of Falkenauer's uniform kind."""
    size = rng.integers(20, 101, items).tolist()
    capacity = 150
    m = pyo.ConcreteModel()
    m.put = pyo.Var(range(items), range(bins), within=pyo.Binary)
    m.used = pyo.Var(range(bins), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.used.values()))
    m.rows = pyo.ConstraintList()
    for i in range(items):
        m.rows.add(sum(m.put[i, b] for b in range(bins)) == 1)
    for b in range(bins):
        m.rows.add(sum(size[i] * m.put[i, b] for i in range(items)) <= capacity * m.used[b])
    return m


def rostering(rng: np.random.Generator, nurses: int = 40, days: int = 42) -> pyo.ConcreteModel:
    """Early, late and night shifts, with rules of rest, wishes, and a penalty for short cover."""
    shifts = range(3)
    needed = rng.integers([9, 8, 5], [13, 11, 8], (days, 3)).tolist()
    dislike = rng.integers(0, 10, (nurses, days, 3)).tolist()
    m = pyo.ConcreteModel()
    m.works = pyo.Var(range(nurses), range(days), shifts, within=pyo.Binary)
    m.short = pyo.Var(range(days), shifts, within=pyo.NonNegativeReals)
    m.weekend = pyo.Var(range(nurses), range(days // 7), within=pyo.Binary)
    m.cost = pyo.Objective(
        expr=100 * sum(m.short.values())
        + sum(dislike[n][d][s] * m.works[n, d, s] for n, d, s in m.works)
    )
    m.rows = pyo.ConstraintList()
    for d, s in m.short:
        m.rows.add(sum(m.works[n, d, s] for n in range(nurses)) + m.short[d, s] >= needed[d][s])
    for n in range(nurses):
        on = [sum(m.works[n, d, s] for s in shifts) for d in range(days)]
        m.rows.add((round(0.6 * days), sum(on), round(0.7 * days)))
        m.rows.add(sum(m.works[n, d, 2] for d in range(days)) <= days // 5)
        m.rows.add(sum(m.weekend[n, w] for w in range(days // 7)) <= days // 10)
        for d in range(days):
            m.rows.add(on[d] <= (m.weekend[n, d // 7] if d % 7 >= 5 else 1))
        for d, s in itertools.product(range(days - 1), shifts[1:]):
            m.rows.add(m.works[n, d, s] + sum(m.works[n, d + 1, e] for e in range(s)) <= 1)
        for d in range(days - 5):
            m.rows.add(sum(on[d : d + 6]) <= 5)
        # No single day on, and no single day off.
        for d in range(1, days - 1):
            m.rows.add(on[d] <= on[d - 1] + on[d + 1])
            m.rows.add(on[d - 1] + on[d + 1] <= 1 + on[d])
    return m

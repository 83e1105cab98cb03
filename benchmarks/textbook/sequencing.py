"""Models that put things in order, with big-M rows."""

import itertools

import numpy as np
import pyomo.environ as pyo


def job_shop(rng: np.random.Generator, jobs: int = 20, machines: int = 10) -> pyo.ConcreteModel:
    """Manne's disjunctive model, on data of Taillard's kind."""
    time = rng.integers(1, 100, (jobs, machines)).tolist()
    route = [rng.permutation(machines).tolist() for _ in range(jobs)]
    big_m = sum(map(sum, time))
    m = pyo.ConcreteModel()
    m.start = pyo.Var(range(jobs), range(machines), within=pyo.NonNegativeReals)
    pairs = list(itertools.combinations(range(jobs), 2))
    m.before = pyo.Var(pairs, range(machines), within=pyo.Binary)
    m.makespan = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.makespan)
    m.rows = pyo.ConstraintList()
    for j in range(jobs):
        for k, later in itertools.pairwise(route[j]):
            m.rows.add(m.start[j, later] >= m.start[j, k] + time[j][k])
        last = route[j][-1]
        m.rows.add(m.makespan >= m.start[j, last] + time[j][last])
    for i, j, k in m.before:
        m.rows.add(m.start[j, k] >= m.start[i, k] + time[i][k] - big_m * (1 - m.before[i, j, k]))
        m.rows.add(m.start[i, k] >= m.start[j, k] + time[j][k] - big_m * m.before[i, j, k])
    return m


def tardiness(rng: np.random.Generator, jobs: int = 50) -> pyo.ConcreteModel:
    """Total weighted tardiness on one machine."""
    time = rng.integers(1, 101, jobs).tolist()
    weight = rng.integers(1, 11, jobs).tolist()
    big_m = sum(time)
    due = (big_m * rng.uniform(0.1, 0.7, jobs)).round().tolist()
    m = pyo.ConcreteModel()
    m.start = pyo.Var(range(jobs), within=pyo.NonNegativeReals)
    m.late = pyo.Var(range(jobs), within=pyo.NonNegativeReals)
    m.before = pyo.Var(list(itertools.combinations(range(jobs), 2)), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(weight[j] * m.late[j] for j in range(jobs)))
    m.rows = pyo.ConstraintList()
    for j in range(jobs):
        m.rows.add(m.late[j] >= m.start[j] + time[j] - due[j])
    for i, j in m.before:
        m.rows.add(m.start[i] + time[i] <= m.start[j] + big_m * (1 - m.before[i, j]))
        m.rows.add(m.start[j] + time[j] <= m.start[i] + big_m * m.before[i, j])
    return m


def vehicle_routing(
    rng: np.random.Generator, customers: int = 60, capacity: int = 100
) -> pyo.ConcreteModel:
    """The two-index model with the load rows of Miller, Tucker and Zemlin. Node 0 is the depot."""
    place = rng.integers(0, 101, (customers + 1, 2))
    distance = np.linalg.norm(place[:, None] - place, axis=2).round().tolist()
    demand = [0, *rng.integers(1, 26, customers).tolist()]
    nodes = range(customers + 1)
    m = pyo.ConcreteModel()
    m.drive = pyo.Var(list(itertools.permutations(nodes, 2)), within=pyo.Binary)
    m.carried = pyo.Var(nodes[1:], bounds=lambda _, i: (demand[i], capacity))
    m.cost = pyo.Objective(expr=sum(distance[i][j] * m.drive[i, j] for i, j in m.drive))
    m.rows = pyo.ConstraintList()
    for i in nodes[1:]:
        m.rows.add(sum(m.drive[i, j] for j in nodes if j != i) == 1)
        m.rows.add(sum(m.drive[j, i] for j in nodes if j != i) == 1)
    for i, j in itertools.permutations(nodes[1:], 2):
        m.rows.add(m.carried[i] - m.carried[j] + capacity * m.drive[i, j] <= capacity - demand[j])
    return m

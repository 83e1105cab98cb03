"""Models on graphs and set systems."""

import itertools

import numpy as np
import pyomo.environ as pyo


def _random_edges(rng: np.random.Generator, vertices: int, density: float) -> list[tuple[int, int]]:
    return [pair for pair in itertools.combinations(range(vertices), 2) if rng.random() < density]


def colouring(
    rng: np.random.Generator, vertices: int = 100, colours: int = 20
) -> pyo.ConcreteModel:
    """The assignment model, with a row for each edge and colour."""
    m = pyo.ConcreteModel()
    m.has = pyo.Var(range(vertices), range(colours), within=pyo.Binary)
    m.used = pyo.Var(range(colours), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.used.values()))
    m.rows = pyo.ConstraintList()
    for v in range(vertices):
        m.rows.add(sum(m.has[v, c] for c in range(colours)) == 1)
    for (u, v), c in itertools.product(_random_edges(rng, vertices, 0.3), range(colours)):
        m.rows.add(m.has[u, c] + m.has[v, c] <= m.used[c])
    return m


def set_covering(rng: np.random.Generator, rows: int = 1000, sets: int = 3000) -> pyo.ConcreteModel:
    """Data of Balas and Ho's kind, with a density of 2%."""
    price = rng.integers(1, 101, sets).tolist()
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(sets), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(price[j] * m.take[j] for j in range(sets)))
    m.rows = pyo.ConstraintList()
    for _ in range(rows):
        m.rows.add(sum(m.take[j] for j in rng.choice(sets, sets // 50, replace=False)) >= 1)
    return m


def independent_set(rng: np.random.Generator, vertices: int = 1000) -> pyo.ConcreteModel:
    """The heaviest independent set, with a row for each edge."""
    weight = rng.integers(1, 101, vertices).tolist()
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(vertices), within=pyo.Binary)
    m.value = pyo.Objective(expr=sum(weight[v] * m.take[v] for v in m.take), sense=pyo.maximize)
    m.rows = pyo.ConstraintList()
    for u, v in _random_edges(rng, vertices, 0.02):
        m.rows.add(m.take[u] + m.take[v] <= 1)
    return m


def max_cut(rng: np.random.Generator, vertices: int = 300) -> pyo.ConcreteModel:
    """The heaviest cut, with a variable for each edge."""
    edges = _random_edges(rng, vertices, 0.05)
    weight = dict(zip(edges, rng.integers(1, 11, len(edges)).tolist(), strict=True))
    m = pyo.ConcreteModel()
    m.side = pyo.Var(range(vertices), within=pyo.Binary)
    m.cut = pyo.Var(edges, within=pyo.Binary)
    m.value = pyo.Objective(expr=sum(weight[e] * m.cut[e] for e in edges), sense=pyo.maximize)
    m.rows = pyo.ConstraintList()
    for u, v in edges:
        m.rows.add(m.cut[u, v] <= m.side[u] + m.side[v])
        m.rows.add(m.cut[u, v] <= 2 - m.side[u] - m.side[v])
    return m


def network_design(
    rng: np.random.Generator, nodes: int = 25, arcs: int = 250, commodities: int = 50
) -> pyo.ConcreteModel:
    """Multicommodity capacitated fixed-charge network design, with one row for each arc."""
    pairs = list(itertools.permutations(range(nodes), 2))
    ring = {(i, (i + 1) % nodes) for i in range(nodes)}
    links = sorted(ring | {pairs[p] for p in rng.choice(len(pairs), arcs - nodes, replace=False)})
    ends = [pairs[p] for p in rng.choice(len(pairs), commodities, replace=False)]
    demand = rng.integers(5, 26, commodities).tolist()
    unit = dict(zip(links, rng.integers(1, 11, len(links)).tolist(), strict=True))
    fixed = dict(zip(links, rng.integers(200, 601, len(links)).tolist(), strict=True))
    capacity = dict(zip(links, rng.integers(50, 151, len(links)).tolist(), strict=True))
    m = pyo.ConcreteModel()
    m.build = pyo.Var(links, within=pyo.Binary)
    m.flow = pyo.Var(links, range(commodities), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(
        expr=sum(fixed[a] * m.build[a] for a in links)
        + sum(unit[i, j] * m.flow[i, j, k] for i, j, k in m.flow)
    )
    m.rows = pyo.ConstraintList()
    for v, (k, (source, sink)) in itertools.product(range(nodes), enumerate(ends)):
        out = sum(m.flow[i, j, k] for i, j in links if i == v)
        into = sum(m.flow[i, j, k] for i, j in links if j == v)
        m.rows.add(out - into == {source: demand[k], sink: -demand[k]}.get(v, 0))
    for a in links:
        m.rows.add(sum(m.flow[a, k] for k in range(commodities)) <= capacity[a] * m.build[a])
    return m

"""Users' own networks: tables of nodes and of flows, and NetworkX graphs. Each gives the fields of a network."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.errors import InputError
from matheur.core.settings import convert
from matheur.instances.geometry import euclidean, flat_map, great_circle
from matheur.instances.hubs.network import MAX_NODES, factor
from matheur.instances.tables import UserTable, label
from matheur.instances.values import distinct_names

NODE_TITLES = {
    "name": ("id", "node", "nodeid", "name", "code", "site", "city"),
    "x": ("x",),
    "y": ("y",),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}
FLOW_TITLES = {
    "origin": ("origin", "from", "source", "i"),
    "destination": ("destination", "to", "target", "dest", "j"),
    "flow": ("flow", "demand", "volume", "amount"),
    "cost": ("cost", "distance"),
    "deviation": ("deviation",),
}
_EDGE_LENGTHS = ("cost", "distance", "length", "weight")


def from_tables(flows: UserTable, nodes: UserTable | None) -> dict[str, Any]:
    flows.require("origin", "destination", "flow")
    if nodes is None:
        ends = zip(flows.texts("origin"), flows.texts("destination"), strict=True)
        fields: dict[str, Any] = {"names": list(dict.fromkeys(name for pair in ends for name in pair))}
        _require_size(flows.place, len(fields["names"]))
    else:
        fields = _nodes(nodes)
    fields |= _pair_matrices(flows, fields["names"])
    if "cost" not in fields:
        cure = "add a cost column, or set nodes= to a table with x and y, or with latitude and longitude"
        raise InputError(f"{flows.place}: there are no costs; {cure}")
    return fields


def _require_size(place: str, n: int) -> None:
    if not 1 <= n <= MAX_NODES:
        raise InputError(f"{place}: {n} nodes, but a network has 1 to {MAX_NODES}")


def _nodes(table: UserTable) -> dict[str, Any]:
    _require_size(table.place, len(table.row_numbers))
    names = table.texts("name") if "name" in table.columns else [str(row) for row in range(len(table.row_numbers))]
    seen: set[str] = set()
    for row, name in enumerate(names):
        if name in seen:
            raise table.error(row, f'node "{name}" is listed twice')
        seen.add(name)
    if table.columns.keys() & {"x", "y"}:
        table.require("x", "y")
        coords = np.column_stack([table.numbers("x"), table.numbers("y")])
        return {"names": names, "coords": coords, "cost": euclidean(coords)}
    if table.columns.keys() & {"latitude", "longitude"}:
        table.require("latitude", "longitude")
        east, north = table.numbers("longitude", -360, 360), table.numbers("latitude", -90, 90)
        return {"names": names, "coords": flat_map(east, north), "cost": great_circle(east, north)}
    return {"names": names}


def _pair_matrices(table: UserTable, names: Sequence[str]) -> dict[str, Floats]:
    table.require("origin", "destination", "flow")
    origins, destinations = _positions(table, "origin", names), _positions(table, "destination", names)
    seen: set[tuple[int, int]] = set()
    for row, pair in enumerate(zip(origins.tolist(), destinations.tolist(), strict=True)):
        if pair in seen:
            raise table.error(row, f'the pair from "{names[pair[0]]}" to "{names[pair[1]]}" is listed twice')
        seen.add(pair)
    matrices = {}
    for meaning in table.columns.keys() & {"flow", "deviation", "cost"}:
        matrices[meaning] = np.full((len(names), len(names)), np.nan if meaning == "cost" else 0.0)
        matrices[meaning][origins, destinations] = table.numbers(meaning, low=0)
    if "cost" in matrices:
        matrices["cost"] = _completed(table.place, matrices["cost"], names)
    return matrices


def _positions(table: UserTable, end: str, names: Sequence[str]) -> Ints:
    position = {name: node for node, name in enumerate(names)}
    for row, name in enumerate(table.texts(end)):
        if name not in position:
            raise table.error(row, f'{end} "{name}" is not among the nodes')
    return np.array([position[name] for name in table.columns[end]])


def _completed(place: str, cost: Floats, names: Sequence[str]) -> Floats:
    """A cost given in one direction holds for both, and staying put is free unless it has a cost."""
    cost = np.where(np.isnan(cost), cost.T, cost)
    np.fill_diagonal(cost, np.nan_to_num(cost.diagonal()))
    if np.isnan(cost).any():
        origin, destination = np.argwhere(np.isnan(cost))[0]
        raise InputError(
            f'{place}: no cost between "{names[origin]}" and "{names[destination]}"; add a row with flow 0'
        )
    return cost


def from_graph(graph: Any, flows: UserTable | None) -> dict[str, Any]:
    """Costs are shortest paths over the edges' lengths, or else distances between the nodes' positions."""
    _require_size("the graph", len(graph))
    names = distinct_names("the graph", list(graph), len(graph))
    fields: dict[str, Any] = {"names": names, "coords": _graph_coords(graph)}
    fields |= _edge_flows(graph) if flows is None else _pair_matrices(flows, names)
    if "cost" not in fields:
        fields["cost"] = _graph_costs(graph, names, fields["coords"])
    return fields


def _graph_coords(graph: Any) -> Floats | None:
    try:
        coords = np.array(
            [data["pos"] if "pos" in data else (data["x"], data["y"]) for data in graph.nodes.values()], float
        )
    except (KeyError, TypeError, ValueError):
        return None
    return coords if coords.shape == (len(graph), 2) else None


def _edges_with(graph: Any, attribute: str) -> list[tuple[int, int, float]]:
    position = {node: index for index, node in enumerate(graph)}
    arcs = graph if graph.is_directed() else graph.to_directed(as_view=True)
    return [
        (
            position[tail],
            position[head],
            convert(f'the {attribute} from "{label(tail)}" to "{label(head)}"', factor, value),
        )
        for tail, head, value in arcs.edges(data=attribute)
        if value is not None
    ]


def _edge_flows(graph: Any) -> dict[str, Floats]:
    matrices: dict[str, Floats] = {}
    for attribute in ("flow", "deviation"):
        for tail, head, value in _edges_with(graph, attribute):
            if attribute not in matrices:
                matrices[attribute] = np.zeros((len(graph), len(graph)))
            matrices[attribute][tail, head] += value
    if "flow" not in matrices:
        raise InputError('the graph: no edge has a "flow"; add that attribute, or set flows= to a table')
    return matrices


def _graph_costs(graph: Any, names: Sequence[str], coords: Floats | None) -> Floats:
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    edges = next(filter(None, (_edges_with(graph, attribute) for attribute in _EDGE_LENGTHS)), None)
    if edges is None:
        if coords is None:
            raise InputError(f"the graph: give edges one of {', '.join(_EDGE_LENGTHS)}, or give every node a pos")
        return euclidean(coords)
    length = np.full((len(graph), len(graph)), np.inf)
    for tail, head, value in edges:
        length[tail, head] = min(length[tail, head], value)
    cost = shortest_path(csgraph_from_dense(length, null_value=np.inf))
    if np.isinf(cost).any():
        origin, destination = np.argwhere(np.isinf(cost))[0]
        raise InputError(f'the graph: no path leads from "{names[origin]}" to "{names[destination]}"')
    return cost

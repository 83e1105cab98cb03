"""The exact method for a few customers: the best route for every set of them, then a partition.

The routes come from dynamic programming over the subsets, as a labelling algorithm. A label is a
path from the depot by non-dominated links (`models/emdvrp/links.py`). Among those with the same
customers and the same last one, a label dominates another if it is no worse in its length, in the
distance since its last charge, in its stops, and, where full recharges take time, in the distance
up to its last charge. Whatever completes the other then completes it too, at no higher cost.

Routes affect each other only through their depots, their customers and their numbers of stops. The
shortest route for each choice of these is kept, so the routes are complete, and the bound of the
set partitioning is valid. Energy and time are tested against the proof limits, and loads exactly.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.partitioning import Route, partition
from matheur.core.arrays import Floats, Ints
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import accepted_limits
from matheur.models.emdvrp.links import Link, Links
from matheur.models.emdvrp.shares import charge_rate
from matheur.search.kernels import HUGE, kernel_helper, kernel_no_alloc, slices

MOST_CUSTOMERS = 14
MOST_STATIONS = 60
_MOST_LABELS = 8_000_000
# Simple operations for one set of customers and one link, to cut the work into slices.
_WORK_PER_LINK = 500

# The columns of `_Graph.links` and, but for the last, of `_Labels.values`: the distance in all,
# that since the last stop, the stops, the distance up to the last stop, and that up to the first.
_LENGTH, _SINCE_STOP, _STOPS, _TO_LAST_STOP, _TO_FIRST_STOP = range(5)
# The columns of `_Labels.pointers`: the label before, the link from there, and the next label.
_PARENT, _LINK, _NEXT = range(3)
# Label 0 ends a list, and label 1 is the empty path.
_NO_LABEL, _AT_DEPOT = range(2)
_OUT_OF_MEMORY = -1


class _Graph(NamedTuple):
    """Customers are 0, …, n − 1, and a set of them is a bit mask. The depot is node n."""

    starts: Ints  # The links from i to j are the rows from starts[i · (n + 1) + j].
    links: Floats
    spare_time: Floats  # By set: the duration less the service; negative if the load is too high.
    reach: float
    charge_rate: float
    full_recharge: bool
    last_stop_matters: bool
    counts_stops: bool
    most_stops: int


class _Labels(NamedTuple):
    """Paths from the depot, in a linked list for each set and last node."""

    first: Ints
    values: Floats
    pointers: Ints
    route_length: Floats  # Of the best route, by set and number of stops.
    route_end: Ints  # Its last label, and the link from there to the depot.


def solve_by_subsets(instance: ElectricVRP, run: Run) -> None:
    """Prove the optimum, unless the labels outgrow their memory. The run must have a solution."""
    finder = Links(instance)
    routes: list[Route] = []
    for depot in instance.depots:
        if depot.vehicles == 0:
            continue
        found = best_routes(instance, finder, depot.node, run)
        if found is None:
            return
        routes += map(Route, found)
    partition(instance, routes, run, complete=True)


def best_routes(
    instance: ElectricVRP, finder: Links, depot: int, run: Run
) -> list[list[int]] | None:
    """A depot's shortest route for each set of customers; None if time or memory runs out."""
    n = len(instance.customers)
    graph, links = _graph_of(instance, finder, depot)
    labels = _Labels(
        first=np.zeros((2**n, n + 1), np.int32),
        values=np.zeros((_MOST_LABELS, 4)),
        pointers=np.zeros((_MOST_LABELS, 3), np.int32),
        route_length=np.full((2**n, 1 + graph.most_stops), HUGE),
        route_end=np.zeros((2**n, 1 + graph.most_stops, 2), np.int32),
    )
    labels.first[0, n] = _AT_DEPOT
    num_labels = _AT_DEPOT + 1
    for first_set, stop_set in slices(2**n, _WORK_PER_LINK * len(links)):
        if run.stopped:
            return None
        num_labels = _extend_sets(graph, labels, first_set, stop_set, num_labels)
        if num_labels == _OUT_OF_MEMORY:
            return None

    routes = []
    for label, link in labels.route_end[labels.route_length < HUGE].tolist():
        route = [depot]
        while label != _NO_LABEL:
            route[:0] = links[link].nodes[:-1]
            label, link = labels.pointers[label, :_NEXT].tolist()
        routes.append(route)
    return routes


def _graph_of(instance: ElectricVRP, finder: Links, depot: int) -> tuple[_Graph, list[Link]]:
    """The kernel's data, and the link that each of its rows stands for."""
    customers = instance.customer_nodes
    n = len(customers)
    pairs = itertools.product([*customers.tolist(), depot], repeat=2)
    by_pair = [list(finder.between(i, j)) if i != j else [] for i, j in pairs]
    links = list(itertools.chain.from_iterable(by_pair))

    members = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    demands = np.where(members, instance.at_nodes("demand")[customers], 0.0)
    loads = np.array([math.fsum(row) for row in demands])
    service = members @ instance.at_nodes("service")[customers]
    accepted = accepted_limits(instance)
    fits = loads <= min(accepted.capacity, accepted.depot_capacity[depot])

    graph = _Graph(
        starts=np.cumsum([0, *map(len, by_pair)]),
        links=np.array([_row(instance, link) for link in links], dtype=float).reshape(-1, 5),
        spare_time=np.where(fits, min(HUGE, finder.limits.duration) - service, -1),
        reach=min(HUGE, finder.reach),
        charge_rate=charge_rate(instance),
        full_recharge=instance.recharge == "full",
        last_stop_matters=finder.last_stop_matters,
        counts_stops=instance.max_stops is not None,
        most_stops=min(instance.max_stops or 0, (n + 1) * len(instance.stations)),
    )
    return graph, links


def _row(instance: ElectricVRP, link: Link) -> tuple[float, ...]:
    # This is summed on its own: beside a long last leg, a difference would lose it.
    to_last_stop = sum(instance.legs[leg] for leg in itertools.pairwise(link.nodes[:-1]))
    return link.length, link.last, len(link.stops), to_last_stop, link.first


@kernel_no_alloc
def _extend_sets(
    graph: _Graph, labels: _Labels, first_set: int, stop_set: int, num_labels: int
) -> int:
    """Extend the labels of a range of sets by every link. Returns the new number of labels.

    A set's mask is larger than those of its subsets, so its labels are final by its turn.
    """
    depot = labels.first.shape[1] - 1
    for served in range(first_set, stop_set):
        for tail in range(depot + 1):
            label = labels.first[served, tail]
            while label != _NO_LABEL:
                for head in range(depot + 1):
                    grown = served if head == depot else served | (1 << head)
                    if graph.spare_time[grown] < 0 or (head != depot and grown == served):
                        continue
                    pair = tail * (depot + 1) + head
                    for link in range(graph.starts[pair], graph.starts[pair + 1]):
                        num_labels = _extend(graph, labels, label, link, grown, head, num_labels)
                        if num_labels == len(labels.values):
                            return _OUT_OF_MEMORY
                label = labels.pointers[label, _NEXT]
    return num_labels


@kernel_helper
def _extend(
    graph: _Graph, labels: _Labels, label: int, link: int, served: int, head: int, num_labels: int
) -> int:
    """Follow a link from a label, and keep the result if it is feasible and not dominated."""
    old = labels.values[label]
    way = graph.links[link]
    length = old[_LENGTH] + way[_LENGTH]
    stops = old[_STOPS] + way[_STOPS] if graph.counts_stops else 0.0
    if way[_STOPS] > 0:
        since_stop = way[_SINCE_STOP]
        to_last_stop = old[_LENGTH] + way[_TO_LAST_STOP]
    else:
        since_stop = old[_SINCE_STOP] + way[_SINCE_STOP]
        to_last_stop = old[_TO_LAST_STOP]
    if graph.reach >= HUGE:
        since_stop = 0.0
    charged = to_last_stop if graph.full_recharge else max(0.0, length - graph.reach)
    if (
        old[_SINCE_STOP] + way[_TO_FIRST_STOP] > graph.reach
        or length + graph.charge_rate * charged > graph.spare_time[served]
        or stops > graph.most_stops
    ):
        return num_labels

    if head == labels.first.shape[1] - 1:
        if length < labels.route_length[served, int(stops)]:
            labels.route_length[served, int(stops)] = length
            labels.route_end[served, int(stops), 0] = label
            labels.route_end[served, int(stops), 1] = link
        return num_labels

    if not _displaces(graph, labels, served, head, length, since_stop, stops, to_last_stop):
        return num_labels
    new = num_labels
    labels.values[new, _LENGTH] = length
    labels.values[new, _SINCE_STOP] = since_stop
    labels.values[new, _STOPS] = stops
    labels.values[new, _TO_LAST_STOP] = to_last_stop
    labels.pointers[new, _PARENT] = label
    labels.pointers[new, _LINK] = link
    labels.pointers[new, _NEXT] = labels.first[served, head]
    labels.first[served, head] = new
    return num_labels + 1


@kernel_helper
def _displaces(
    graph: _Graph,
    labels: _Labels,
    served: int,
    head: int,
    length: float,
    since_stop: float,
    stops: float,
    to_last_stop: float,
) -> bool:
    """Unlink the labels that a new path dominates. False if it is dominated itself."""
    values, pointers = labels.values, labels.pointers
    previous = _NO_LABEL
    other = labels.first[served, head]
    while other != _NO_LABEL:
        longer = length - values[other, _LENGTH]
        emptier = since_stop - values[other, _SINCE_STOP]
        more_stops = stops - values[other, _STOPS]
        slower = to_last_stop - values[other, _TO_LAST_STOP] if graph.last_stop_matters else 0.0
        if min(longer, emptier, more_stops, slower) >= 0:
            return False
        if max(longer, emptier, more_stops, slower) > 0:
            previous = other
        elif previous == _NO_LABEL:
            labels.first[served, head] = pointers[other, _NEXT]
        else:
            pointers[previous, _NEXT] = pointers[other, _NEXT]
        other = pointers[other, _NEXT]
    return True

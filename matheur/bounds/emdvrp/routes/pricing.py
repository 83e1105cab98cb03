"""The pricing problem of one network: its routes of least reduced cost, and all within a gap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.routes import labelling
from matheur.bounds.emdvrp.routes.completion import completions, resource_span
from matheur.bounds.emdvrp.routes.enumeration import enumerate_routes, new_paths
from matheur.bounds.emdvrp.routes.labelling import Pass
from matheur.bounds.emdvrp.routes.labels import (
    ARC,
    LOAD,
    NO_LABEL,
    NODE,
    PARENT,
    SEGMENT,
    Graph,
    Labels,
    Memories,
)
from matheur.bounds.emdvrp.routes.master import Column, Prices
from matheur.bounds.emdvrp.routes.networks import Network
from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.run import Run
from matheur.heuristics.emdvrp.segments import BACKWARD, CLOSES, FORWARD, NEVER
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.search.kernels import HUGE

# How hard pricing tries: on a sparse graph, with labels only within a window of the cheapest; on
# that graph with all labels; and exactly.
QUICK, CAREFUL, EXACT = range(3)
_QUICK_WINDOW = 0.2
# The sparse graph has each customer's cheapest arcs in and out, and all that exact passes have
# used.
_SPARSE_ARCS = 12
# The halfway point moves by this share of the resource, away from a direction with so many times
# the labels of the other.
_HALFWAY_STEP = 0.03
_IMBALANCE = 1.3
_HALFWAY_LIMITS = (0.1, 0.9)
# Enumeration gives up if it has a route for every so many paths that it has room for.
_PATHS_PER_ROUTE = 20
# Where depots are free and unlimited, a customer is in the sparse graphs of so many.
_NEAR_DEPOTS = 3
_ROUNDING = 1e-9


class Relaxation(NamedTuple):
    """Which resources labels follow.

    `weight` is what each node adds to the load, and `widening` what the capacity gains to make up
    for weights above the demands.
    """

    weight: Floats
    widening: float
    follows_load: bool
    follows_time: bool


class Question(NamedTuple):
    """What is the same for all networks in one round of pricing."""

    prices: Prices
    memories: Memories
    relaxation: Relaxation


class _Layout(NamedTuple):
    """Some of the arcs, as in `Graph`; and the place of each arc in among those out."""

    starts: Ints
    other_end: Ints
    arc: Ints
    into: Ints


class Pricing:
    """Costs are in the master's unit. A method that cannot finish returns None."""

    def __init__(
        self, instance: ElectricVRP, number: int, network: Network, labels: Labels, unit: float
    ) -> None:
        self.instance = instance
        self.number = number
        self.network = network
        self._labels = labels
        self._unit = unit
        self._halfway_share = 0.5
        self._is_sparse = np.zeros(0, bool)
        self._sparse: _Layout | None = None
        self._customers = instance.customer_nodes
        self._prepare()

    def cheapest(
        self, question: Question, effort: int, count: int, run: Run
    ) -> tuple[list[Column], list[float]] | None:
        """Up to `count` routes with a negative reduced cost, and those costs.

        Only with the effort EXACT is the cheapest sure to be among them.
        """
        layout = self._layout if effort == EXACT else self._sparse_layout(question.prices)
        graph = self._graph(question, layout)
        passes = self._passes(graph, _QUICK_WINDOW if effort == QUICK else HUGE, 0.0)
        least = np.zeros(self.instance.n)
        found = np.zeros((self.instance.n, 3), np.int64)
        if not self._label_and_join(graph, question.memories, passes, least, found, run):
            return None
        ahead, behind = self._labels.num_settled.sum(axis=1)
        if max(ahead, behind) > _IMBALANCE * min(ahead, behind) and effort == QUICK:
            step = _HALFWAY_STEP if ahead < behind else -_HALFWAY_STEP
            self._halfway_share = float(np.clip(self._halfway_share + step, *_HALFWAY_LIMITS))

        columns = []
        nodes = np.argsort(least)[: min(count, np.count_nonzero(least))]
        for node in nodes:
            label, arc, other = found[node].tolist()
            arcs = [*self._arcs_to(label)[::-1], arc, *self._arcs_to(other)]
            if effort == EXACT and len(self._is_sparse):
                self._is_sparse[arcs] = True
                self._sparse = None
            columns.append(self._column(arcs))
        return columns, least[nodes].tolist()

    def fix_arcs(self, question: Question, gap: float, run: Run) -> bool:
        """Drop the arcs that are on no route with a reduced cost below `gap`."""
        graph = self._graph(question, self._layout)
        passes = [one._replace(halfway=HUGE) for one in self._passes(graph, HUGE, gap)]
        least = np.full(len(self._costs), gap)
        found = np.zeros((len(least), 3), np.int64)
        if not self._label_and_join(graph, question.memories, passes, least, found, run, True):
            return False
        kept = least < gap
        self.network = replace(self.network, arcs=self.network.arcs.where(kept))
        if len(self._is_sparse):
            self._is_sparse = self._is_sparse[kept]
        self._prepare()
        return True

    def routes_within(
        self, question: Question, gap: float, room: int, run: Run
    ) -> list[Column] | None:
        """The routes with a reduced cost below `gap`, from at most `room` paths."""
        labels, instance = self._labels, self.instance
        graph = self._graph(question, self._layout)
        backward = self._passes(graph, HUGE, gap)[BACKWARD]._replace(halfway=HUGE)
        labels.counts[0] = 0
        if not self._grow(graph, question.memories, backward, run):
            return None
        first = int(labels.counts[0])
        place_of = np.zeros(instance.n, np.int64)
        place_of[instance.customer_nodes] = range(len(instance.customers))
        stops = self._stops * (instance.max_stops is not None)
        paths = new_paths(
            first, min(room, len(labels.values) - first), place_of, self._costs, stops
        )
        status = labelling.UNFINISHED
        while status == labelling.UNFINISHED and not run.stopped:
            status = enumerate_routes(graph, question.memories, labels, paths, gap)
        if status != labelling.DONE:
            return None
        rows = np.arange(1, labels.counts[0] - first)
        is_route = (labels.links[first + rows, NODE] == graph.depot) & (paths.cost[rows] < HUGE)
        if is_route.sum() > room // _PATHS_PER_ROUTE:
            return None
        return [self._column(self._arcs_to(first + row)[::-1]) for row in rows[is_route].tolist()]

    def _prepare(self) -> None:
        self._costs = self.network.costs / self._unit
        self._stops = self.network.stops
        tails, heads = self.network.arcs.tails, self.network.arcs.heads
        service = self.instance.service
        rises = self.network.least_times[tails, heads] + np.minimum(service[tails], service[heads])
        at_depot = (tails == self.network.depot) | (heads == self.network.depot)
        rises[at_depot] += np.maximum(service[tails], service[heads])[at_depot]
        self.least_time = float(rises.min(initial=NEVER))
        self._layout = self._layout_of(np.arange(len(self._costs)))
        self._sparse = None

    def _layout_of(self, out: Ints) -> _Layout:
        tails, heads = self.network.arcs.tails[out], self.network.arcs.heads[out]
        into = np.argsort(heads, kind="stable")
        nodes = np.arange(self.instance.n + 1)
        starts = np.array([tails.searchsorted(nodes), heads[into].searchsorted(nodes)])
        return _Layout(starts, np.array([heads, tails[into]]), np.array([out, out[into]]), into)

    def _reduced_costs(self, prices: Prices, arcs: Ints) -> Floats:
        tails, heads = self.network.arcs.tails[arcs], self.network.arcs.heads[arcs]
        duals = prices.arcs[tails, heads] + prices.visits[self.number, heads]
        duals[tails == self.network.depot] += prices.routes[self.number]
        return self._costs[arcs] - duals - prices.stop * self._stops[arcs]

    def _sparse_layout(self, prices: Prices) -> _Layout:
        if not len(self._is_sparse):
            self._is_sparse = self._cheapest_arcs(prices)
        if self._sparse is None:
            self._sparse = self._layout_of(np.flatnonzero(self._is_sparse))
        return self._sparse

    def _cheapest_arcs(self, prices: Prices) -> Flags:
        instance, arcs, depot = self.instance, self.network.arcs, self.network.depot
        visits = prices.visits[self.number]
        # With half of each end's dual, an arc is judged alike from both ends.
        even = self._reduced_costs(prices, self._layout.arc[FORWARD])
        even += (visits[arcs.heads] - visits[arcs.tails]) / 2
        chosen = (arcs.tails == depot) | (arcs.heads == depot)
        for ends in (arcs.tails, arcs.heads):
            order = np.lexsort((even, ends))
            rank = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
            chosen[order[rank < _SPARSE_ARCS]] = True
        if all(one.capacity is None and not one.opening_cost for one in instance.depots):
            nearer = (instance.legs[instance.depot_nodes] < instance.legs[depot]).sum(axis=0)
            chosen &= np.maximum(nearer[arcs.tails], nearer[arcs.heads]) < _NEAR_DEPOTS
        return chosen

    def _graph(self, question: Question, layout: _Layout) -> Graph:
        network = self.network
        weight, widening, follows_load, follows_time = question.relaxation
        reduced = self._reduced_costs(question.prices, layout.arc[FORWARD])
        vehicle = network.vehicle._replace(capacity=network.vehicle.capacity + widening)
        is_timed = network.is_timed and follows_time
        if not is_timed:
            vehicle = vehicle._replace(reach=NEVER, duration=NEVER)
        has_end = is_timed and network.hours.depots[FORWARD, network.depot, CLOSES] < NEVER
        by_time = has_end and (self.instance.has_windows or not follows_load)
        is_only_time = (
            by_time and not follows_load and min(vehicle.reach, vehicle.duration) >= NEVER
        )
        return Graph(
            starts=layout.starts,
            other_end=layout.other_end,
            cost=np.array([reduced, reduced[layout.into]]),
            arc=layout.arc,
            chain_of=network.arcs.chain,
            chains=network.chains,
            times=network.times,
            legs=network.legs,
            least_times=network.least_times,
            hours=network.hours,
            weight=weight,
            depot=network.depot,
            vehicle=vehicle,
            is_timed=is_timed,
            resource=SEGMENT if by_time else LOAD,
            has_one_resource=bool(is_only_time or not is_timed),
        )

    def _passes(self, graph: Graph, window: float, limit: float) -> list[Pass]:
        """Passes that drop the labels which are in no route below `limit`."""
        start, end = resource_span(graph)
        halfway = start + self._halfway_share * (end - start)
        # The two halves overlap a little, so that rounding loses no route between them.
        rest = (end if graph.resource == LOAD else 0.0) - halfway + _ROUNDING * end
        bounds = []
        for resource in (graph.resource, LOAD + SEGMENT - graph.resource):
            rise = graph.weight[self._customers].min() if resource == LOAD else self.least_time
            is_second = resource != graph.resource
            if window < HUGE or (is_second and graph.has_one_resource):
                rise = 0.0
            bounds.append(completions(graph._replace(resource=resource), rise, limit))
        ahead, behind = zip(*bounds, strict=True)
        return [Pass(FORWARD, halfway, window, *ahead), Pass(BACKWARD, rest, window, *behind)]

    def _label_and_join(
        self,
        graph: Graph,
        memories: Memories,
        passes: list[Pass],
        least: Floats,
        found: Ints,
        run: Run,
        by_arc: bool = False,
    ) -> bool:
        labels = self._labels
        labels.counts[0] = 0
        if not all(self._grow(graph, memories, one, run) for one in passes):
            return False
        node = 0
        while node < self.instance.n and not run.stopped:
            node = labelling.join(
                graph, memories, labels, passes[FORWARD], node, least, found, by_arc
            )
        return node == self.instance.n

    def _grow(self, graph: Graph, memories: Memories, step: Pass, run: Run) -> bool:
        status = labelling.grow(graph, memories, self._labels, step, True)
        while status == labelling.UNFINISHED and not run.stopped:
            status = labelling.grow(graph, memories, self._labels, step, False)
        return status == labelling.DONE

    def _arcs_to(self, label: int) -> list[int]:
        """The arcs of a label's path, from its node to the depot."""
        links = self._labels.links
        arcs = []
        while (parent := links.item(label, PARENT)) != NO_LABEL:
            arcs.append(links.item(label, ARC))
            label = parent
        return arcs

    def _column(self, arcs: list[int]) -> Column:
        network = self.network
        nodes = np.append(network.depot, network.arcs.heads[arcs])
        route = nodes.tolist()
        for place in np.flatnonzero(self._stops[arcs])[::-1].tolist():
            count, *stations = network.chains[network.arcs.chain[arcs[place]]].tolist()
            route[place + 1 : place + 1] = stations[:count]
        return Column(self.number, nodes, float(self._costs[arcs].sum()), tuple(route))

"""The two-index LP of a tour or a set of routes, with rounded capacity inequalities.

    min  Σ cost[e] x[e],  x ≥ 0
    degree_lower[i] ≤ x(δ(i)) ≤ degree_upper[i]       for each node i
    x(out of i) = x(into i)                           where costs are asymmetric
    x(δ(S)) ≥ 2 max(1, ⌈demand(S) / capacity⌉)        for sets S without a depot

δ(S) are the edges with one end in S. Each vehicle that serves S enters and leaves it, so all tours
and plans keep the last rows. With no demand they are the subtour elimination constraints. They
are added when violated, and edges when their reduced cost is negative.

Laporte, Nobert and Desrochers (1985), Optimal routing under capacity and distance restrictions,
Operations Research 33(5).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from matheur.core.arrays import Flags, Floats, Ints
from matheur.core.run import Run
from matheur.instances.geometry import is_symmetric, nearest
from matheur.mip.incremental import IncrementalLP
from matheur.mip.numerics.duals import dual_bound
from matheur.mip.numerics.sums import EPSILON
from matheur.search.kernels import kernel

# Reduced costs are computed for all pairs at once.
MOST_NODES = 2000
# No bound rests on these three. A variable is in use above the first, a column enters below the
# second, and a cut may be dropped if its slack is above the third.
SUPPORT = 1e-6
NEGATIVE_REDUCED_COST = -1e-7
SLACK_OF_IDLE_CUT = 0.01

# In units. A dearer edge, such as a forbidden one, counts as this much. That only relaxes, and
# keeps the LP solvable.
_DEAREST = 1e6
_FIRST_NEIGHBOURS = 6
_NEW_EDGES_PER_NODE = 2
_MOST_CUTS_PER_NODE = 2
# Cutting has tailed off if so many rounds gain less than this share.
_TAILING_ROUNDS = 15
_TAILING_GAIN = 1e-5

_MIN_VIOLATION = 1e-3
# Taken off a load, in vehicles, before it is rounded up, so that rounding error adds no vehicle.
_LOAD_ROUNDING = 1e-7
# Separation tries again, with noise, until it finds a cut. Large graphs get fewer attempts.
_ATTEMPTS = 12
_ATTEMPTS_IF_LARGE = 2
_LARGE = 500
_TIE_BREAKING_NOISE = 1e-6
_NOISE = 0.3
# Every second attempt also favours nodes of high demand, with this weight.
_DEMAND_WEIGHT = 0.5
# A set grows up to twice its size at its worst violation so far, and this many nodes more.
_FURTHER_GROWTH = 10
# A round adds at most so many cuts, and one more for every few nodes.
_CUTS_PER_ROUND = 50
_CUTS_PER_NODE = 0.2


class EdgeProgram:
    """The LP. Its rows are the degrees, the balances if `directed`, the caller's, and the cuts.

    Callers may add rows and bounded columns to `program` before `start`. If those let a node have
    more edges than `degree_upper`, `most_degree` says how many an optimum needs. `unit` should be
    near the cost of a solution's edge.

    After `solve`, `bound` holds for the complete graph whatever the solver's tolerances did, which
    `objective` does not.
    """

    def __init__(
        self,
        cost: Floats,
        degree_lower: Floats,
        degree_upper: Floats,
        unit: float,
        most_degree: Floats | None = None,
    ) -> None:
        self.n = len(cost)
        self.unit = unit
        self.cost = np.where(np.isfinite(cost), np.minimum(cost / unit, _DEAREST), np.inf)
        self.reduced = self.cost
        self.most_degree = degree_upper if most_degree is None else most_degree
        self.bound = -math.inf
        self.directed = not is_symmetric(cost)
        balances = np.zeros(self.n if self.directed else 0)
        self.program = IncrementalLP(
            np.append(degree_lower, balances), np.append(degree_upper, balances)
        )
        # The edges that are columns, and those that could become ones.
        self.tails = self.heads = np.zeros(0, np.int64)
        no_edge = np.eye(self.n, dtype=bool) if self.directed else np.tri(self.n, dtype=bool)
        self.absent = np.isfinite(cost) & ~no_edge
        # The cuts.
        self.sets = np.zeros((0, self.n), dtype=bool)
        self.right_hand_sides = np.zeros(0)

    @property
    def objective(self) -> float:
        return self.unit * self.program.objective

    @property
    def cut_duals(self) -> Floats:
        return np.maximum(0, self.program.duals[self._first_cut_row :])

    @property
    def _first_cut_row(self) -> int:
        return self.program.num_rows - len(self.sets)

    def start(self, tails: Ints, heads: Ints) -> None:
        """Add the edges of a solution, which keep the LP feasible, and each node's shortest."""
        self._without_edges = self.program.matrix()
        wanted = np.zeros((self.n, self.n), dtype=bool)
        wanted[tails, heads] = True
        wanted[np.arange(self.n)[:, None], nearest(self.cost, _FIRST_NEIGHBOURS)] = True
        self._add_edges(*np.nonzero((wanted | wanted.T) & self.absent))

    def usage(self, values: Floats) -> sparse.csr_array:
        """A solution of `program`, as the use of each edge."""
        edges = values[len(values) - len(self.tails) :]
        in_use = np.where(edges > SUPPORT, edges, 0.0)
        return sparse.csr_array((in_use, (self.tails, self.heads)), shape=(self.n, self.n))

    def rounds(self, demand: Floats, capacity: float, run: Run) -> Iterator[float]:
        """Solve and cut while that pays, and yield each bound. Depots have a negative demand."""
        objectives = []
        while self.solve(run):
            objectives.append(self.objective)
            yield self.bound
            usage = self.usage(self.program.values)
            sets, right_hand_sides = separate_capacity_cuts(usage, demand, capacity, run.rng)
            if not len(sets) or _has_tailed_off(objectives):
                return
            if len(self.sets) > _MOST_CUTS_PER_NODE * self.n:
                self._drop_slack_cuts()
            self.add_cuts(sets, right_hand_sides)

    def solve(self, run: Run) -> bool:
        """Solve, and add edges until none has a negative reduced cost. False if that fails."""
        n = self.n
        while self.program.solve(run):
            duals = self._duals_before_cuts()
            self.reduced = reduced_costs(self.cost, duals[:n], self.sets, self.cut_duals)
            if self.directed:
                balance_duals = duals[n : 2 * n]
                self.reduced -= np.subtract.outer(balance_duals, balance_duals)
            entering = np.flatnonzero(self.absent & (self.reduced < NEGATIVE_REDUCED_COST))
            if not len(entering):
                self.bound = self.unit * self._lagrangian_bound(duals)
                return True
            cheapest = entering[np.argsort(self.reduced.flat[entering])[: _NEW_EDGES_PER_NODE * n]]
            self._add_edges(*np.divmod(cheapest, n))
        return False

    def complete(self, slack: float) -> None:
        """Add every edge that a solution within `slack` of `bound` could use."""
        self._add_edges(*np.nonzero(self.absent & (self.reduced * self.unit <= slack)))

    def add_cuts(self, sets: Flags, right_hand_sides: Floats) -> None:
        callers_columns = sparse.csr_array((len(sets), self.program.num_cols - len(self.tails)))
        crossing = sparse.csr_array(sets[:, self.tails] != sets[:, self.heads])
        self.program.add_rows(sparse.hstack([callers_columns, crossing]), right_hand_sides)
        self.sets = np.vstack([self.sets, sets])
        self.right_hand_sides = np.append(self.right_hand_sides, right_hand_sides)

    def _duals_before_cuts(self) -> Floats:
        """The duals of the other rows, with 0 where the sign points to a side that a row lacks."""
        rows = self._without_edges
        duals = self.program.duals[: rows.num_rows]
        active_side = np.where(duals > 0, rows.row_lower, rows.row_upper)
        return np.where(np.isfinite(active_side), duals, 0.0)

    def _lagrangian_bound(self, duals: Floats) -> float:
        """The bound of the last duals, less all that rounding may have added to it.

        The solver's tolerance can leave reduced costs slightly negative. So each node is charged
        half of its least reduced cost, if negative, for each edge that it can have.
        """
        n = self.n
        binding = self.cut_duals > 0
        cut_duals = self.cut_duals[binding]
        cut_terms = self.right_hand_sides[binding] * cut_duals
        rounding = EPSILON * (len(cut_duals) + 8)
        # For each node, the size of what it adds to the sum that makes an edge's reduced cost.
        sizes = np.abs(duals[:n]) + 4 * np.einsum("c,cn->n", cut_duals, self.sets[binding])
        if self.directed:
            sizes += np.abs(duals[n : 2 * n])
        least = self.reduced.min(axis=1, initial=0.0, where=~np.eye(n, dtype=bool))
        edge_terms = self.most_degree * (least / 2 - 2 * rounding * sizes)
        return (
            dual_bound(self._without_edges, duals)
            + (1 - rounding) * math.fsum(cut_terms)
            + math.fsum(edge_terms)
        )

    def _drop_slack_cuts(self) -> None:
        edges = self.usage(self.program.values).tocoo()
        crossing = (self.sets[:, edges.row] != self.sets[:, edges.col]) @ edges.data
        slack = crossing > self.right_hand_sides + SLACK_OF_IDLE_CUT
        self.program.drop_rows(self._first_cut_row + np.flatnonzero(slack))
        self.sets = self.sets[~slack]
        self.right_hand_sides = self.right_hand_sides[~slack]

    def _add_edges(self, tails: Ints, heads: Ints) -> None:
        nodes = sparse.eye_array(self.n, format="csc")
        node_rows = [nodes[:, tails] + nodes[:, heads]]
        if self.directed:
            node_rows.append(nodes[:, tails] - nodes[:, heads])
        callers_rows = sparse.csc_array((self._first_cut_row - len(node_rows) * self.n, len(tails)))
        cut_rows = sparse.csc_array(self.sets[:, tails] != self.sets[:, heads])
        columns = sparse.vstack([*node_rows, callers_rows, cut_rows])
        self.program.add_columns(columns, self.cost[tails, heads])
        self.tails = np.append(self.tails, tails)
        self.heads = np.append(self.heads, heads)
        self.absent[tails, heads] = False


def _has_tailed_off(objectives: list[float]) -> bool:
    if len(objectives) <= _TAILING_ROUNDS:
        return False
    return objectives[-1] - objectives[-_TAILING_ROUNDS] < _TAILING_GAIN * abs(objectives[-1])


def reduced_costs(cost: Floats, node_duals: Floats, sets: Flags, cut_duals: Floats) -> Floats:
    """Each edge's cost, less the duals of its two ends and of the cuts that it crosses."""
    reduced = cost - node_duals[:, None] - node_duals
    subtract_cuts(reduced, sets, cut_duals)
    return reduced


@kernel
def subtract_cuts(reduced: Floats, sets: Flags, duals: Floats) -> None:
    """Charge each end of an edge for the sets that hold it, and refund the sets that hold both.

    That takes the square of each set's size, where testing every edge would take n² for each.
    """
    n = len(reduced)
    charges = np.zeros(n)
    members = np.empty(n, np.int64)
    for cut in range(len(sets)):
        if duals[cut] <= 0:
            continue
        size = 0
        for node in range(n):
            if sets[cut, node]:
                members[size] = node
                size += 1
        for one in members[:size]:
            charges[one] += duals[cut]
            for other in members[:size]:
                reduced[one, other] += 2 * duals[cut]
    for one in range(n):
        for other in range(n):
            reduced[one, other] -= charges[one] + charges[other]


def separate_capacity_cuts(
    usage: sparse.csr_array,
    demand: Floats,
    capacity: float,
    rng: np.random.Generator,
    min_violation: float = _MIN_VIOLATION,
    largest: int = MOST_NODES,
    cuts_per_node: float = _CUTS_PER_NODE,
) -> tuple[Flags, Floats]:
    """Violated rounded capacity inequalities, the worst first: their sets and right-hand sides.

    The search is greedy, so it may miss some. A node of negative demand is in no set, and no set
    has more than `largest` nodes.
    """
    n = len(demand)
    support = (usage + usage.T).tocsr()
    support.eliminate_zeros()
    starts = support.indptr.astype(np.int64)
    neighbours = support.indices.astype(np.int64)
    for attempt in range(_ATTEMPTS_IF_LARGE if n > _LARGE else _ATTEMPTS):
        noise = rng.random(n) * (_NOISE if attempt else _TIE_BREAKING_NOISE)
        demand_weight = _DEMAND_WEIGHT if attempt % 2 else 0.0
        sets, right_hand_sides, violations = _grow_sets(
            starts, neighbours, support.data, demand / capacity, noise, demand_weight, largest
        )
        violated = np.flatnonzero(violations > min_violation)
        if len(violated):
            worst_first = violated[np.argsort(-violations[violated], kind="stable")]
            distinct = {sets[row].tobytes(): row for row in worst_first}
            chosen = list(distinct.values())[: _CUTS_PER_ROUND + int(n * cuts_per_node)]
            return sets[chosen], right_hand_sides[chosen]
    return sets[:0], right_hand_sides[:0]


@kernel
def _grow_sets(
    starts: Ints,
    neighbours: Ints,
    values: Floats,
    vehicle_share: Floats,
    noise: Floats,
    demand_weight: float,
    largest: int,
) -> tuple[Flags, Floats, Floats]:
    """Grow a set from each seed node, always by the node that is most strongly joined to it.

    The first three arguments are the support graph, in compressed rows. Returns for each seed the
    most violated set on the way, its right-hand side and its violation.
    """
    n = len(vehicle_share)
    sets = np.zeros((n, n), np.bool_)
    right_hand_sides = np.zeros(n)
    violations = np.zeros(n)
    joined = np.zeros(n)  # The value of the edges between a node and the set.
    members = np.empty(n, np.int64)
    frontier = np.empty(n, np.int64)
    last_seen_from = np.full(n, -1)
    for seed in range(n):
        if vehicle_share[seed] < 0:
            continue
        frontier[0] = seed
        frontier_size = 1
        joined[seed] = 0.0
        last_seen_from[seed] = seed
        size = best_size = 0
        crossing = load = 0.0
        while frontier_size and (best_size == 0 or size < 2 * best_size + _FURTHER_GROWTH):
            if size == largest:
                break
            best_place = 0
            best_score = -1.0
            for place in range(frontier_size):
                node = frontier[place]
                score = joined[node] + demand_weight * vehicle_share[node]
                score += noise[(node + seed) % n]
                if score > best_score:
                    best_place = place
                    best_score = score
            node = frontier[best_place]
            frontier_size -= 1
            frontier[best_place] = frontier[frontier_size]

            members[size] = node
            size += 1
            load += vehicle_share[node]
            crossing -= 2 * joined[node]
            for entry in range(starts[node], starts[node + 1]):
                other = neighbours[entry]
                if last_seen_from[other] != seed and vehicle_share[other] >= 0:
                    last_seen_from[other] = seed
                    joined[other] = 0.0
                    frontier[frontier_size] = other
                    frontier_size += 1
                crossing += values[entry]
                joined[other] += values[entry]

            required = 2.0 * max(1, math.ceil(load - _LOAD_ROUNDING))
            if required - crossing > violations[seed] + _MIN_VIOLATION:
                violations[seed] = required - crossing
                right_hand_sides[seed] = required
                best_size = size
        for node in members[:best_size]:
            sets[seed, node] = True
    return sets, right_hand_sides, violations

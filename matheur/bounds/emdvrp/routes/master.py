"""The restricted master problem: an LP over routes λ ≥ 0 and open depots 0 ≤ y ≤ 1.

    min  Σ cost[r] λ[r] + Σ opening_cost[d] y[d]

    visits      Σ visits[i,r] λ[r] = 1                         for each customer i
    fleet       the limits on routes, stops and depots' loads, and what ties them to y (`fleet.py`)
    capacity    Σ crossings[S,r] λ[r] ≥ 2 ⌈demand(S) / capacity⌉   for some sets S of customers
    subsets     Σ pairs[T,r] λ[r] ≤ 1                          for some triples T (`subset_rows.py`)

Every plan keeps all rows. What is reported is never the LP's value, but the Lagrangian bound of
some duals, which is valid for any duals of the right signs.

Left alone, the duals of so degenerate an LP swing wildly. So all rows but the fleet's have two
slack variables, whose costs keep the row's dual in a box (Marsten, Hogan and Blankenship (1975),
The boxstep method for large-scale optimization, Operations Research 23(3)).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.bounds.edges import NEGATIVE_REDUCED_COST, SLACK_OF_IDLE_CUT, SUPPORT, reduced_costs
from matheur.bounds.emdvrp.routes.fleet import FleetRows
from matheur.bounds.emdvrp.routes.subset_rows import fill_coefficients
from matheur.core.arrays import Flags, Floats, Ints
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.mip.incremental import IncrementalLP
from matheur.mip.numerics.sums import EPSILON

# The kinds of rows.
VISIT, FLEET, CAPACITY, SUBSET = range(4)

# The roles of columns. A slack's is its row.
_OPENING, _ROUTE = -2, -1

# Beyond this size, the master drops the half of its routes with the highest reduced costs.
_MOST_ROUTES = 500
_MOST_ROUTES_PER_ROW = 4
_IDLE_REDUCED_COST = 1e-6


class Column(NamedTuple):
    """A route of one network: its depot and customers, its cost, and its nodes with stations."""

    network: int
    nodes: Ints
    cost: float
    route: tuple[int, ...]


class Prices(NamedTuple):
    """Duals, as pricing needs them."""

    arcs: Floats  # By tail and head.
    visits: Floats  # By network and node.
    routes: Floats  # By network.
    stop: float
    subsets: Ints  # The subset-row cuts,
    penalties: Floats  # and their duals, negated.


class Master:
    """Rows of each kind are kept in the LP's order. `kinds` says which is which.

    The first columns are the depots' y. The `lasting` routes keep the LP feasible.
    """

    def __init__(
        self, instance: ElectricVRP, fleet: FleetRows, opening_cost: Floats, lasting: list[Column]
    ) -> None:
        self._customers = instance.customer_nodes
        self._n = instance.n
        self._opening_cost = opening_cost
        self._num_lasting = len(lasting)
        self.lower = self.upper = np.ones(len(self._customers))
        self.kinds = np.full(len(self._customers), VISIT)
        self.fleet = fleet.where(np.zeros(len(fleet.upper), bool))
        self.sets = np.zeros((0, self._n), bool)
        self.subsets = np.zeros((0, self._n), np.int8)
        self.columns: list[Column] = []
        self.lp = IncrementalLP(self.lower, self.upper)
        self.lp.add_columns(np.zeros((len(self.kinds), len(opening_cost))), opening_cost, upper=1.0)
        self._roles = np.full(len(opening_cost), _OPENING)
        self._signs = np.zeros(len(opening_cost))
        self._add_slacks(np.arange(len(self.kinds)))
        self._add_columns(lasting, self._entries(lasting))
        self.add_fleet_rows(fleet)

    @property
    def openings(self) -> Floats:
        return self.lp.values[: len(self._opening_cost)]

    def support(self) -> tuple[list[Column], Floats]:
        """The routes of the last solution, and their values."""
        values = self.lp.values[self._roles == _ROUTE]
        used = np.flatnonzero(values > SUPPORT)
        return [self.columns[number] for number in used], values[used]

    @property
    def slack(self) -> float:
        """By how much the last solution breaks the rows. It is 0 unless the box binds."""
        return float(self.lp.values[self._roles >= 0].sum())

    def set_box(self, centre: Floats, width: float) -> None:
        slacks = np.flatnonzero(self._roles >= 0)
        self.lp.change_costs(slacks, self._signs[slacks] * centre[self._roles[slacks]] + width)

    def add_improving(self, columns: list[Column]) -> int:
        """Add the routes whose reduced cost is negative, in place of idle ones. Says how many."""
        columns = list({(column.network, column.route): column for column in columns}.values())
        if not columns:
            return 0
        entries = self._entries(columns)
        costs = np.array([column.cost for column in columns])
        improving = np.flatnonzero(costs - self.lp.duals @ entries < NEGATIVE_REDUCED_COST)
        if len(improving):
            self._drop_idle_routes()
            self._add_columns([columns[number] for number in improving], entries[:, improving])
        return len(improving)

    def keep_columns(self, is_kept: Callable[[Column], bool]) -> None:
        self._drop_columns(~np.array([is_kept(column) for column in self.columns]))

    def add_fleet_rows(self, rows: FleetRows) -> None:
        self.fleet = self.fleet.joined(rows)
        entries = _Routes(self.columns, self._n).fleet_entries(rows)
        self._add_rows(FLEET, entries, -math.inf, rows.upper, rows.per_opening)

    def add_capacity_cuts(self, sets: Flags, right_hand_sides: Floats) -> None:
        self.sets = np.vstack([self.sets, sets])
        crossings = _Routes(self.columns, self._n).crossings(sets)
        self._add_rows(CAPACITY, crossings, right_hand_sides, math.inf)

    def add_subset_rows(self, cuts: Ints) -> None:
        self.subsets = np.vstack([self.subsets, cuts])
        self._add_rows(SUBSET, _Routes(self.columns, self._n).pairs(cuts), -math.inf, 1.0)

    def slack_cuts(self) -> Flags:
        """The cuts that the last solution does not meet with equality."""
        columns, values = self.support()
        activity = self._entries(columns) @ values if columns else np.zeros(len(self.kinds))
        is_slack = np.minimum(activity - self.lower, self.upper - activity) > SLACK_OF_IDLE_CUT
        return is_slack & (self.kinds >= CAPACITY)

    def drop_rows(self, dropped: Flags) -> None:
        self._drop_variables((self._roles >= 0) & dropped[np.maximum(0, self._roles)])
        slacks = self._roles >= 0
        self._roles[slacks] -= np.cumsum(dropped)[self._roles[slacks]]
        self.lp.drop_rows(np.flatnonzero(dropped))
        self.sets = self.sets[~dropped[self.kinds == CAPACITY]]
        self.subsets = self.subsets[~dropped[self.kinds == SUBSET]]
        self.kinds, self.lower, self.upper = (
            values[~dropped] for values in (self.kinds, self.lower, self.upper)
        )

    def with_right_signs(self, duals: Floats) -> Floats:
        """The solver's tolerance may leave a dual with the wrong sign, which would void a bound."""
        return np.where(np.isfinite(np.where(duals > 0, self.lower, self.upper)), duals, 0.0)

    def prices(self, duals: Floats) -> Prices:
        fleet, of_fleet = self.fleet, duals[self.kinds == FLEET]
        by_network = fleet.applies.T * of_fleet
        visits = by_network @ fleet.per_visit
        visits[:, self._customers] += duals[self.kinds == VISIT]
        nothing = np.zeros(self._n)
        arcs = -reduced_costs(
            nothing[:, None] + nothing, nothing, self.sets, duals[self.kinds == CAPACITY]
        )
        stop = float(of_fleet @ fleet.per_stop)
        return Prices(
            arcs,
            visits,
            by_network @ fleet.per_route,
            stop,
            self.subsets,
            -duals[self.kinds == SUBSET],
        )

    def value_of(self, duals: Floats) -> float:
        """The Lagrangian bound of duals under which no route has a negative reduced cost."""
        sides = np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0.0))
        reduced = self._opening_cost - duals[self.kinds == FLEET] @ self.fleet.per_opening
        return math.fsum([*(duals * sides), *np.minimum(reduced, 0)])

    def rounding_of(self, duals: Floats) -> float:
        """The most that rounding does to `value_of`, and to the reduced costs of a plan's routes.

        A plan has at most 2n arcs. Each one's reduced cost is a sum over the rows, and is summed
        again along its route.
        """
        sides = np.where(np.isfinite(self.lower), self.lower, self.upper)
        size = np.abs(duals) @ (np.abs(sides) + 2) + self._opening_cost.sum() + self._n
        return 8 * EPSILON * self._n * (len(duals) + self._n) * size

    def _add_rows(
        self,
        kind: int,
        entries: Floats,
        lower: Floats | float,
        upper: Floats | float,
        per_opening: Floats | float = 0.0,
    ) -> None:
        count = len(entries)
        rows = np.zeros((count, len(self._roles)))
        rows[:, self._roles == _ROUTE] = entries
        rows[:, self._roles == _OPENING] = per_opening
        self.lp.add_rows(rows, lower, upper)
        self.kinds = np.append(self.kinds, np.full(count, kind))
        self.lower = np.append(self.lower, np.zeros(count) + lower)
        self.upper = np.append(self.upper, np.zeros(count) + upper)
        if kind != FLEET:
            self._add_slacks(np.arange(len(self.kinds) - count, len(self.kinds)))

    def _add_slacks(self, rows: Ints) -> None:
        identity = sparse.eye_array(len(self.kinds), format="csc")[:, rows]
        self.lp.add_columns(sparse.hstack([identity, -identity]), 0.0)
        self._roles = np.concatenate([self._roles, rows, rows])
        self._signs = np.append(self._signs, np.repeat([1.0, -1.0], len(rows)))

    def _add_columns(self, columns: list[Column], entries: Floats) -> None:
        self.lp.add_columns(entries, [column.cost for column in columns])
        self.columns += columns
        self._roles = np.append(self._roles, np.full(len(columns), _ROUTE))
        self._signs = np.append(self._signs, np.zeros(len(columns)))

    def _entries(self, columns: list[Column]) -> Floats:
        routes = _Routes(columns, self._n)
        entries = np.zeros((len(self.kinds), len(columns)))
        entries[self.kinds == VISIT] = routes.visits[self._customers].toarray()
        entries[self.kinds == FLEET] = routes.fleet_entries(self.fleet)
        entries[self.kinds == CAPACITY] = routes.crossings(self.sets)
        entries[self.kinds == SUBSET] = routes.pairs(self.subsets)
        return entries

    def _drop_idle_routes(self) -> None:
        if len(self.columns) > _MOST_ROUTES + _MOST_ROUTES_PER_ROW * len(self.kinds):
            reduced = self.lp.reduced_costs()[self._roles == _ROUTE]
            self._drop_columns(reduced > max(_IDLE_REDUCED_COST, np.median(reduced)))

    def _drop_columns(self, dropped: Flags) -> None:
        dropped[: self._num_lasting] = False
        variables = self._roles == _ROUTE
        variables[variables] = dropped
        self._drop_variables(variables)
        self.columns = [self.columns[number] for number in np.flatnonzero(~dropped)]

    def _drop_variables(self, dropped: Flags) -> None:
        self.lp.drop_columns(np.flatnonzero(dropped))
        self._roles = self._roles[~dropped]
        self._signs = self._signs[~dropped]


class _Routes:
    """Some columns, one after another, for computing their entries all at once."""

    def __init__(self, columns: Sequence[Column], n: int) -> None:
        sizes = [len(column.nodes) - 1 for column in columns]
        self.starts = np.cumsum([0, *sizes])
        self.tails = np.concatenate([column.nodes[:-1] for column in columns])
        self.heads = np.concatenate([column.nodes[1:] for column in columns])
        self.networks = np.array([column.network for column in columns])
        self.stops = np.array([len(column.route) - len(column.nodes) for column in columns])
        entries = (np.ones(len(self.heads)), self.heads.copy(), self.starts.copy())
        self.visits = sparse.csc_array(entries, shape=(n, len(columns)))

    def fleet_entries(self, rows: FleetRows) -> Floats:
        entries = rows.per_visit @ self.visits + rows.per_route[:, None]
        return entries * rows.applies[:, self.networks] + np.outer(rows.per_stop, self.stops)

    def crossings(self, sets: Flags) -> Floats:
        """How often each route enters or leaves each set."""
        crosses = sets[:, self.tails] != sets[:, self.heads]
        return np.add.reduceat(crosses, self.starts[:-1], axis=1, dtype=float)

    def pairs(self, cuts: Ints) -> Floats:
        coefficients = np.zeros((len(cuts), len(self.networks)))
        fill_coefficients(cuts, self.heads, self.starts, coefficients)
        return coefficients


def arc_values(columns: Sequence[Column], values: Floats, n: int) -> sparse.csr_array:
    """A solution, as the use of each arc."""
    routes = _Routes(columns, n)
    weights = np.repeat(values, np.diff(routes.starts))
    return sparse.csr_array((weights, (routes.tails, routes.heads)), shape=(n, n))

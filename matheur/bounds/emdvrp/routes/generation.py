"""Column generation with cuts, until the gap is small enough to list all routes within it.

Whenever the LP is solved (`boxstep.py`), it is tightened against its solution. First come the steps
that slow the pricing least: capacity cuts, the rows that tie visits to open depots, and longer
ng-memories. Then the resource that was left out, the battery, and subset-row cuts.

Arcs are dropped whose reduced costs show that they are in no plan below the incumbent. So a bound
is for the plans that cost less than the incumbent did, and is capped at that.
"""

import math
from typing import NamedTuple

import numpy as np

from matheur.bounds.edges import separate_capacity_cuts
from matheur.bounds.emdvrp.partitioning import partition
from matheur.bounds.emdvrp.routes.boxstep import Boxstep
from matheur.bounds.emdvrp.routes.fleet import Fleet
from matheur.bounds.emdvrp.routes.master import VISIT, Column, Master, arc_values
from matheur.bounds.emdvrp.routes.memories import MOST_CUTS
from matheur.bounds.emdvrp.routes.pricer import Pricer
from matheur.bounds.emdvrp.routes.subset_rows import separate_subset_rows
from matheur.bounds.emdvrp.ways import cost_step
from matheur.core.arrays import Flags, Floats
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import proof_limits

# The box's first width, around good duals and around none.
_NARROW_BOX = 0.05
_WIDE_BOX = 1.0
# The LP is solved to within this share of the gap that is left, and within these shares of itself.
_SHARE_OF_GAP = 0.12
_LOOSEST = 4e-3
_TIGHTEST = 1e-7
# The cheap steps have stalled if they gain less than this share of the gap.
_STALLED = 0.15
_SUBSET_ROWS_PER_ROUND = 40
_LONGEST_FORBIDDEN_CYCLE = 12
# A resource is brought in if more than this share of the LP's routes break it; or the
# second, while the cheap steps still gain.
_BROKEN_SHARE = 0.05
_EARLY_BROKEN_SHARE = 0.3
_MOST_CUSTOMERS_WITH_STATIONS = 150
_MIN_VIOLATION = 0.02
# A slack cut is dropped if its dual in the centre is below this.
_IDLE_DUAL = 1e-3

# Arcs are fixed from this gap on, in units, and again when it has shrunk by this factor. That gets
# at most this share of the time left.
_GAP_FOR_FIXING = 2.0
_SHRINKING = 0.7
_FIXING_SHARE = 0.15
# Routes are listed from this gap on, and among so few customers at any gap; from so many paths, or
# as a last resort from more.
_GAP_FOR_LISTING = 0.7
_FEW_CUSTOMERS = 25
_MOST_PATHS = 300_000
_MOST_PATHS_AT_LAST = 2_000_000
# What a whole number may be off by.
_ROUNDING = 1e-6


class Start(NamedTuple):
    """Good duals to begin with, in true costs: by node, and for some capacity cuts."""

    visits: Floats
    sets: Flags
    right_hand_sides: Floats
    cuts: Floats


class ColumnGeneration:
    """The run must have a solution. Costs are in a unit that makes a customer's near 1."""

    def __init__(self, instance: ElectricVRP, run: Run, start: Start | None = None) -> None:
        self._instance = instance
        self._run = run
        self._ceiling = run.objective or 0.0
        self._unit = self._ceiling / len(instance.customers) or 1.0
        self._step = cost_step(instance)
        self._gap_at_fixing = math.inf
        self._pricer = Pricer(instance, self._unit, run)
        self._fleet = Fleet(instance, self._pricer.networks)
        opening_cost = np.array([depot.opening_cost for depot in instance.depots])
        opening_cost = np.minimum(opening_cost, 2 * self._ceiling) / self._unit
        incumbent = self._pricer.columns_of(run.solution)
        master = self._master = Master(instance, self._fleet.first_rows(), opening_cost, incumbent)
        centre = np.zeros(len(master.kinds))
        if start is not None:
            centre[master.kinds == VISIT] = start.visits[instance.customer_nodes] / self._unit
            centre = np.append(centre, start.cuts / self._unit)
            master.add_capacity_cuts(start.sets, start.right_hand_sides)
        width = _WIDE_BOX if start is None else _NARROW_BOX
        self._boxstep = Boxstep(master, self._pricer, centre, width, self._offer, run)

    def raise_bound(self) -> None:
        """Offer better bounds until nothing tightens them, the gap closes or the run ends."""
        master, boxstep = self._master, self._boxstep
        tolerance = _LOOSEST
        before = -math.inf
        while boxstep.converge(tolerance):
            value = master.lp.objective
            gap = max(0.0, self._ceiling / self._unit - value)
            tolerance = min(tolerance, max(_TIGHTEST, _SHARE_OF_GAP * gap / max(1.0, value)))
            is_proven = boxstep.is_proof_due(1.0)
            if is_proven and not boxstep.prove():
                break
            if is_proven and self._fix_and_list():
                return
            is_solved = master.slack < _ROUNDING and boxstep.is_settled and is_proven
            has_stalled = value - before < _STALLED * gap
            before = value
            if not self._tighten(has_stalled):
                if is_solved and tolerance <= _TIGHTEST:
                    break
                tolerance = max(_TIGHTEST, tolerance / 10)
        can_list = (
            boxstep.proof is not None
            and len(self._instance.customers) <= _MOST_CUSTOMERS_WITH_STATIONS
        )
        if can_list and not self._run.stopped and self._pricer.make_exact(self._run):
            self._list_routes(_MOST_PATHS_AT_LAST)

    def _offer(self, bound: float) -> None:
        value = bound * self._unit
        if self._step:
            value = max(value, self._step * math.ceil(value / self._step - _ROUNDING))
        self._run.offer_bound(min(value, self._ceiling))

    # Tightening

    def _tighten(self, has_stalled: bool) -> bool:
        """False if nothing is known to tighten the LP."""
        master, pricer = self._master, self._pricer
        columns, values = master.support()
        if not columns:
            return False
        fleet_rows = self._fleet.violated_rows(columns, values, master.openings)
        idle = master.slack_cuts() & (np.abs(self._boxstep.centre) < _IDLE_DUAL)
        master.drop_rows(idle)
        self._boxstep.follow_rows(~idle)
        num_rows = len(master.kinds)
        if fleet_rows is not None:
            master.add_fleet_rows(fleet_rows)
        self._add_capacity_cuts(columns, values)
        routes = [column.nodes for column in columns]
        is_tighter = pricer.neighbourhoods.forbid_cycles(routes, _LONGEST_FORBIDDEN_CYCLE)
        if is_tighter:
            master.keep_columns(lambda column: pricer.neighbourhoods.allows(column.nodes))
        is_tighter |= len(master.kinds) > num_rows

        broken = 0.0
        if not pricer.follows_all:
            broken = values @ [not pricer.is_feasible(column) for column in columns] / values.sum()
        if broken > (_EARLY_BROKEN_SHARE if is_tighter and not has_stalled else _BROKEN_SHARE):
            pricer.follow_all()
            master.keep_columns(pricer.is_feasible)
            is_tighter = True
        elif has_stalled or not is_tighter:
            is_tighter |= self._make_exact() or self._add_subset_rows(columns, values)
        self._boxstep.follow_rows()
        return is_tighter

    def _add_capacity_cuts(self, columns: list[Column], values: Floats) -> None:
        instance = self._instance
        demand = np.full(instance.n, -1.0)
        demand[instance.customer_nodes] = instance.demand[instance.customer_nodes]
        most_load = min(proof_limits(instance).capacity, 2 * instance.demand.sum()) or 1.0
        usage = arc_values(columns, values, instance.n)
        sets, sides = separate_capacity_cuts(
            usage, demand, most_load, self._run.rng, _MIN_VIOLATION
        )
        self._master.add_capacity_cuts(sets, sides)

    def _make_exact(self) -> bool:
        if self._pricer.is_exact or len(self._instance.customers) > _MOST_CUSTOMERS_WITH_STATIONS:
            return False
        if not self._pricer.make_exact(self._run):
            return False
        self._master.keep_columns(self._pricer.is_feasible)
        self._gap_at_fixing = math.inf
        return True

    def _add_subset_rows(self, columns: list[Column], values: Floats) -> bool:
        room = min(_SUBSET_ROWS_PER_ROUND, MOST_CUTS - len(self._master.subsets))
        routes = [column.nodes for column in columns]
        cuts = separate_subset_rows(routes, values, self._instance.n, room)
        self._master.add_subset_rows(cuts)
        return len(cuts) > 0

    # Reduced-cost fixing and enumeration

    def _allowed_gap(self) -> float:
        """Above the reduced cost of every route of a plan that beats the incumbent."""
        assert self._boxstep.proof is not None
        self._ceiling = min(self._ceiling, self._run.objective or 0.0)
        target = (self._ceiling - self._step) / self._unit
        return max(0.0, target - self._boxstep.proof.bound) + _ROUNDING

    def _fix_and_list(self) -> bool:
        """Drop arcs if the gap has shrunk, and try to list the routes. True if all were listed."""
        assert self._boxstep.proof is not None
        gap = self._allowed_gap()
        is_small = len(self._instance.customers) <= _FEW_CUSTOMERS
        if gap > _SHRINKING * self._gap_at_fixing or (gap > _GAP_FOR_FIXING and not is_small):
            return False
        self._gap_at_fixing = gap
        part = self._run.part(seconds=_FIXING_SHARE * self._run.remaining)
        if not self._pricer.fix_arcs(self._boxstep.proof.prices, gap, part):
            return False
        is_promising = is_small or gap < _GAP_FOR_LISTING
        return is_promising and self._pricer.is_exact and self._list_routes(_MOST_PATHS)

    def _list_routes(self, room: int) -> bool:
        assert self._boxstep.proof is not None
        prices = self._boxstep.proof.prices
        routes = self._pricer.routes_within(prices, self._allowed_gap(), room, self._run)
        if routes is not None:
            partition(self._instance, routes, self._run, complete=True)
        return routes is not None

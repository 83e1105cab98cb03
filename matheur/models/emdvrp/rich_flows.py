"""The flow formulation (`flows.py`) with time windows, vehicle types and opening costs.

Each link a now belongs to one type of vehicle. These rows are as in `flows.py`: entered, left,
returns, fleet, enough_vehicles, vehicle_limit, one_home, at_home, same_home, depot_capacity and
stop_limit. So are the blocks cargo and served, where the limit is that of the link's type.

    open[d] ∈ {0,1}   depot d sends routes

    cost          min Σ distance_cost[a] length[a] use[a] + Σ opening_cost[d] open[d]
                      + Σ_{a out of a depot} fixed_cost[a] use[a]
    routes        min Σ_{a out of a depot} use[a], in its place where the fewest vehicles come first

    same_type     Σ_{a into k, of type t} use[a] = Σ_{a out of k, of type t} use[a]
    type_count    Σ_{a out of a depot, of type t} use[a] ≤ count[t]
    opens         home[k,d] ≤ open[d]

Energy is a share of the type's battery. first[a], last[a] and all[a] are what link a takes up to
its first stop, from its last, and in all.

    spent[a] ≥ 0     used since the battery was full, on setting out along a; 0 at a depot
    after[a] ≥ 0     the same at its end, for a link with partial recharges
    charged[a] ≥ 0   taken on such a link. Full recharges take spent[a] + (all[a] − last[a]) use[a]

    battery       spent[a] ≤ (1 − first[a]) use[a]
    charges       after[a] ≥ spent[a] + all[a] use[a] − charged[a]
    fills         last[a] use[a] ≤ after[a], and after[a] ≤ use[a] in `holds`
    drains        Σ_{a out of k} spent[a] ≥ Σ_{a into k} what is used at the end of a

Time is a share of a horizon by which some best schedule is over. The end of a link is its start,
plus the service at its tail, the travel and the charging.

    start[a] ≥ 0     when service starts at the tail of a, if a is driven
    leaving[a] ≥ 0   when the route of a has left its depot

    not_early     start[a] ≥ ready[tail] use[a]
    not_late      start[a] ≤ due[tail] use[a]
    in_time       end[a] ≤ due[head] use[a]
    waits         Σ_{a out of k} start[a] ≥ Σ_{a into k} end[a]
    has_left      leaving[a] ≤ start[a]
    keeps_leaving Σ_{a out of k} leaving[a] ≤ Σ_{a into k} leaving[a]
    duration      end[a] − leaving[a] ≤ max_duration[a] use[a], for a into a depot

No row has a big M. Size: O(links + depots · n²). Times on the arcs are as in van Eijl (1995), A
polyhedral approach to the delivery man problem.
"""

import math
from collections import defaultdict

import numpy as np
import pyomo.core as pyo

from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import (
    SOLVER_MARGIN,
    proof_limits,
    solver_limits,
    stated_limits,
)
from matheur.models.emdvrp.flows import Builder
from matheur.models.emdvrp.links import Link, longest_stretch
from matheur.models.emdvrp.shares import LONGEST_CHARGE, Shares
from matheur.models.formulation import Model, Relation, skip_if_trivial


def build_rich_model(instance: ElectricVRP, links: list[Link], is_relaxed: bool) -> Model:
    """The model over these links. If it `is_relaxed`, it is well scaled and slightly wider."""
    builder = _RichBuilder(instance, links, is_relaxed)
    builder.add_visits()
    builder.add_fleet()
    builder.add_homes()
    builder.add_types()
    builder.add_costs()
    builder.add_load()
    builder.add_charging()
    if instance.has_windows or any(vehicle.max_duration for vehicle in instance.fleet):
        builder.add_schedule()
    if instance.max_stops is not None:
        builder.add_stop_limit()
    return builder.model


class _RichBuilder(Builder):
    def __init__(self, instance: ElectricVRP, links: list[Link], is_relaxed: bool) -> None:
        limits_of = solver_limits if is_relaxed else stated_limits
        self.margin = SOLVER_MARGIN if is_relaxed else 0.0
        shares = Shares(limits_of(instance), instance.service, 0.0, self.margin)
        super().__init__(instance, links, shares)
        self.by_type = [limits_of(instance, vehicle) for vehicle in instance.fleet]
        # The margin on a time is a share of the horizon, which may be far less than the time.
        self.due = (proof_limits if is_relaxed else stated_limits)(instance).due
        self.reach = [limits.reach for limits in self.by_type]
        if is_relaxed and instance.recharge == "full":
            # A battery that no route can empty is cut down to one that still none can.
            enough = longest_stretch(instance) * (1 + SOLVER_MARGIN) or math.inf
            self.reach = [
                reach if reach == math.inf else min(reach, enough) for reach in self.reach
            ]
        self.first_links = [a for depot in self.depots for a in self.out[depot]]

    def add_types(self) -> None:
        model, fleet = self.model, self.instance.fleet
        kinds = range(len(fleet))

        def count(links: list[int], kind: int) -> Relation:
            return self.count([a for a in links if self.links[a].kind == kind])

        @model.Constraint(self.customers, kinds[1:], doc="a route keeps its type of vehicle")
        def same_type(model: Model, k: int, kind: int) -> Relation:
            return skip_if_trivial(count(self.into[k], kind) == count(self.out[k], kind))

        @model.Constraint(kinds, doc="a type has no more routes than vehicles")
        def type_count(model: Model, kind: int) -> Relation:
            most = fleet[kind].count
            return skip_if_trivial(most is None or count(self.first_links, kind) <= most)

    def add_costs(self) -> None:
        model, instance = self.model, self.instance
        opening_cost = {d.node: d.opening_cost for d in instance.depots if d.opening_cost}
        model.open = pyo.Var(list(opening_cost), within=pyo.Binary, doc="1 if depot d is open")

        @model.Constraint(self.customers, list(opening_cost), doc="only an open depot serves")
        def opens(model: Model, k: int, d: int) -> Relation:
            return model.home[k, d] <= model.open[d]

        def cost(link: Link) -> float:
            vehicle = instance.fleet[link.kind]
            fixed = vehicle.fixed_cost if link.tail in self.depots else 0.0
            return fixed + vehicle.distance_cost * link.length

        opened = sum(amount * model.open[d] for d, amount in opening_cost.items())
        model.cost = pyo.Objective(
            expr=opened + self.total(list(range(len(self.links))), cost),
            doc="the cost of the depots, the vehicles and the distance",
        )
        if instance.objective == "vehicles":
            model.cost.deactivate()
            model.routes = pyo.Objective(
                expr=self.count(self.first_links),
                doc="the number of routes; to go on, limit it, and activate `cost` in its place",
            )

    def room_on(self, link: Link, capacity: float) -> float:
        return (
            min(1.0, self.by_type[link.kind].capacity / capacity + self.margin) if capacity else 1.0
        )

    def add_charging(self) -> None:
        model, links = self.model, self.links
        electric = [a for a, link in enumerate(links) if self.reach[link.kind] < math.inf]
        is_partial = self.instance.recharge == "partial"
        partial = [a for a in electric if links[a].stops and is_partial]

        def variable(indices: list[int], doc: str) -> Model:
            return pyo.Var(
                indices, within=pyo.NonNegativeReals, doc=f"the share of the battery {doc}"
            )

        model.spent = variable(electric, "that is used on setting out along link a")
        model.after = variable(partial, "that is used at the end of link a")
        model.charged = variable(partial, "that is charged on link a")

        @model.Constraint(electric, doc="the battery lasts up to the first stop, or the end")
        def battery(model: Model, a: int) -> Relation:
            room = 0.0 if links[a].tail in self.depots else 1 - self._energy_of(a, links[a].first)
            return model.spent[a] <= max(0.0, room) * self.use[a]

        @model.Constraint(partial, doc="what is not charged is still missing at the end")
        def charges(model: Model, a: int) -> Relation:
            driven = self._energy_of(a, links[a].length) * self.use[a]
            return model.after[a] >= model.spent[a] + driven - model.charged[a]

        @model.Constraint(partial, doc="the last stop does no more than fill the battery")
        def fills(model: Model, a: int) -> Relation:
            return model.after[a] >= self._energy_of(a, links[a].last) * self.use[a]

        @model.Constraint(partial, doc="the battery lasts to the end of the link")
        def holds(model: Model, a: int) -> Relation:
            return model.after[a] <= self.use[a]

        def at_the_end(a: int) -> Relation:
            if a in model.after:
                return model.after[a]
            last_leg = self._energy_of(a, links[a].last) * self.use[a]
            return last_leg if links[a].stops else model.spent[a] + last_leg

        @model.Constraint(self.customers, doc="a customer is left with no more energy than arrived")
        def drains(model: Model, k: int) -> Relation:
            on_leaving = sum(model.spent[a] for a in self.out[k] if a in model.spent)
            on_arriving = sum(at_the_end(a) for a in self.into[k] if a in model.spent)
            return skip_if_trivial(on_leaving >= on_arriving)

    def add_schedule(self) -> None:
        model, links, instance = self.model, self.links, self.instance
        ready = instance.windows[0]
        origin = ready[self.depots].min()
        busy = [instance.service[link.tail] + link.travel(instance) for link in links]
        horizon = self._horizon(busy, origin)
        every = list(range(len(links)))

        def at_least(time: float) -> float:
            return self.shares.of(max(0.0, time), horizon)

        def at_most(time: float) -> float:
            return min(1.0, max(0.0, time) / horizon) + self.margin

        def end(a: int) -> Relation:
            return model.start[a] + at_least(busy[a]) * self.use[a] + self._charging(a, horizon)

        model.start = pyo.Var(
            every,
            within=pyo.NonNegativeReals,
            doc=f"the start at the tail of link a, in units of {horizon:g} from {origin:g} on",
        )

        @model.Constraint(every, doc="service starts no sooner than `ready`")
        def not_early(model: Model, a: int) -> Relation:
            earliest = at_least(ready[links[a].tail] - origin)
            return skip_if_trivial(earliest == 0 or model.start[a] >= earliest * self.use[a])

        @model.Constraint(every, doc="service starts no later than `due`")
        def not_late(model: Model, a: int) -> Relation:
            return model.start[a] <= at_most(self.due[links[a].tail] - origin) * self.use[a]

        @model.Constraint(every, doc="the vehicle arrives no later than `due`")
        def in_time(model: Model, a: int) -> Relation:
            return end(a) <= at_most(self.due[links[a].head] - origin) * self.use[a]

        @model.Constraint(self.customers, doc="service starts when the vehicle has arrived")
        def waits(model: Model, k: int) -> Relation:
            started = sum(model.start[a] for a in self.out[k])
            return skip_if_trivial(started >= sum(map(end, self.into[k])))

        limited = [a for a in every if self.by_type[links[a].kind].duration < math.inf]
        model.leaving = pyo.Var(
            limited,
            within=pyo.NonNegativeReals,
            doc="when the route of link a has left, as `start`",
        )

        @model.Constraint(limited, doc="a route has left before it is anywhere")
        def has_left(model: Model, a: int) -> Relation:
            return model.leaving[a] <= model.start[a]

        @model.Constraint(self.customers, doc="a route keeps the time at which it has left")
        def keeps_leaving(model: Model, k: int) -> Relation:
            sums = [
                sum(model.leaving[a] for a in side[k] if a in model.leaving)
                for side in (self.out, self.into)
            ]
            return skip_if_trivial(sums[0] <= sums[1])

        last_links = [a for a in limited if links[a].head in self.depots]

        @model.Constraint(last_links, doc="a route is back within its type's max_duration")
        def duration(model: Model, a: int) -> Relation:
            longest = at_most(self.by_type[links[a].kind].duration)
            return end(a) - model.leaving[a] <= longest * self.use[a]

    def _horizon(self, busy: list[float], origin: float) -> float:
        """No route needs to wait beyond the last `ready`, or to charge more than it drives."""
        instance = self.instance
        longest: dict[int, float] = defaultdict(float)
        for link, time in zip(self.links, busy, strict=True):
            charging = instance.fleet[link.kind].charge_rate * link.length
            longest[link.tail] = max(longest[link.tail], time + charging)
        route = min(math.fsum(longest.values()) * (1 + self.margin), self.limits.duration)
        end = min(instance.windows[0].max() + route, np.max(self.due[self.depots]))
        return (
            float(max(end - origin, route if end - origin < route * SOLVER_MARGIN else 0.0)) or 1.0
        )

    def _charging(self, a: int, horizon: float) -> Relation:
        """The time that link a spends charging, as a share of the horizon."""
        link, model = self.links[a], self.model
        if not link.stops or a not in model.spent:
            return 0.0
        filling = self.instance.fleet[link.kind].charge_rate * self.reach[link.kind]
        # Less time for charging is a relaxation.
        rate = self.shares.of(filling, horizon, LONGEST_CHARGE if self.margin else math.inf)
        if a in model.charged:
            return rate * model.charged[a]
        to_last_stop = self.instance.legs[link.nodes[:-2], link.nodes[1:-1]].sum()
        on_the_way = self.shares.of(rate * to_last_stop, self.reach[link.kind])
        return rate * model.spent[a] + on_the_way * self.use[a]

    def _energy_of(self, a: int, distance: float) -> float:
        return self.shares.of(distance, self.reach[self.links[a].kind], math.inf)

"""Flow formulation of electric multi-depot routing, on a multigraph of links.

Sets: customers k, depots d, and links a. A link leads from a depot or customer i to the next, j,
directly or by a path of stations (`links.py`). Stations thus need no copies, and their visits are
not capped. Every amount is a share of its limit (`shares.py`), so no row needs a big M.

    use[i,j,a] ∈ {0,1}   a vehicle drives link a; x[i,j] is the sum over the links from i to j
    home[k,d] ∈ [0,1]    customer k is served from depot d

    distance          min Σ length[a] use[a]

    entered           Σ_i x[i,k] = 1
    left              Σ_j x[k,j] = 1
    returns           Σ_k x[d,k] = Σ_k x[k,d]
    fleet             Σ_k x[d,k] ≤ vehicles[d]
    enough_vehicles   Σ_d Σ_k x[d,k] ≥ max(1, ⌈Σ demand / capacity⌉)
    vehicle_limit     Σ_d Σ_k x[d,k] ≤ max_vehicles
    one_home          Σ_d home[k,d] = 1
    at_home           x[d,k] ≤ home[k,d], and x[k,d] ≤ home[k,d]
    same_home         x[i,j] + x[j,i] + home[i,d] − home[j,d] ≤ 1, for customers i and j
    depot_capacity    Σ_k demand[k] home[k,d] ≤ capacity[d]
    stop_limit        Σ stops[a] use[a] ≤ max_stops

Energy. first[a] and last[a] are what link a takes up to its first stop and from its last, and both
are all it takes if it has none. reserve[a] is then what its head needs to reach a charging point.

    spent[a] ≥ 0      energy used since the last charge, on leaving a customer by link a

    battery           spent[a] ≤ (1 − first[a] − reserve[a]) use[a]
    drains            Σ_{a out of k} spent[a] = Σ_{a into k} after[a], where after[a] is
                      last[a] use[a], plus spent[a] if a has no stop

Load and time are single-commodity flows, each a block of this form:

    flow[k,j] ≥ 0     what has gathered on leaving customer k for j

    gathers           Σ_j flow[k,j] − Σ_i flow[i,k] = gain[k]
    limit             flow[k,j] ≤ most[k,j]
    least             flow[k,j] ≥ q[k] x[k,j], in `cargo` and `served` only

    block             gain[k]                                  most[k,j]
    cargo             q[k], the demand                         (1 − q[j]) x[k,j]
    served            q[k] = 1 / customers                     the same
    time              service[k] + Σ_{a into k} t[a] use[a]    Σ_{a from k to j} (1 − t[a]) use[a]
    charging_time     the same                                 the same, plus a refund

`cargo` also rules out subtours; `served` does so where a demand is next to nothing. In `time`, t[a]
is the driving. In `charging_time` it also has the time to put the link's energy back, and the
refund is the time for what is never put back: a full battery; or, at the end of a route with full
recharges, after[a]. Partial recharging needs both blocks, since a short route earns no time.

Rows and blocks for limits that the instance lacks are left out. Size: O(links + depots · n²).
Reductions: only in the links that the caller gives; see `formulations.py`.

The load flow is that of Gavish and Graves (1978), The travelling salesman problem and related
problems. The rest is our own.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.tolerances import SOLVER_MARGIN, proof_limits
from matheur.models.emdvrp.links import Link, reserves
from matheur.models.emdvrp.shares import BEYOND_LIMIT, Shares
from matheur.models.formulation import Model, Relation, skip_if_trivial

# A smaller share of a vehicle is too near the solver's tolerance to rule out a subtour.
_LEAST_TELLING_DEMAND = 10 * SOLVER_MARGIN


def build_model(instance: ElectricVRP, links: list[Link], shares: Shares) -> Model:
    """The model over these links. `model.links[a]` is link a."""
    builder = Builder(instance, links, shares)
    builder.add_distance()
    builder.add_visits()
    builder.add_fleet()
    builder.add_homes()
    builder.add_load()
    if instance.range < np.inf:
        builder.add_energy()
    if instance.max_duration is not None:
        builder.add_time()
    if instance.max_stops is not None:
        builder.add_stop_limit()
    return builder.model


class Builder:
    """A model in the making. Links are passed around as lists of their numbers."""

    def __init__(self, instance: ElectricVRP, links: list[Link], shares: Shares) -> None:
        self.instance = instance
        self.links = links
        self.shares = shares
        self.limits = shares.limits
        self.customers = instance.customer_nodes.tolist()
        self.depots = instance.depot_nodes.tolist()
        self.demand = instance.at_nodes("demand")
        # No load can pass this, so it stands in for a larger limit, and keeps the shares large.
        self.most_load = self.demand.sum() * (1 + shares.smallest)

        self.into: dict[int, list[int]] = defaultdict(list)
        self.out: dict[int, list[int]] = defaultdict(list)
        self.between: dict[tuple[int, int], list[int]] = defaultdict(list)
        for a, link in enumerate(links):
            self.into[link.head].append(a)
            self.out[link.tail].append(a)
            self.between[link.ends].append(a)
        self.pairs_from_customers = [(i, j) for i, j in self.between if i not in self.depots]

        model = self.model = pyo.ConcreteModel("emdvrp")
        model.links = links
        model.customers = pyo.Set(initialize=self.customers, doc="the customers' nodes")
        model.use = pyo.Var(
            [(link.tail, link.head, a) for a, link in enumerate(links)],
            within=pyo.Binary,
            doc="1 if a vehicle drives from node i to node j by the stations links[a].stops",
        )
        self.use = list(model.use.values())

    def add_distance(self) -> None:
        self.model.distance = pyo.Objective(
            expr=self.total(list(range(len(self.links))), lambda link: link.length),
            doc="the length of all routes",
        )

    def add_visits(self) -> None:
        model = self.model

        @model.Constraint(self.customers, doc="each customer is entered once")
        def entered(model: Model, k: int) -> Relation:
            return skip_if_trivial(self.count(self.into[k]) == 1)

        @model.Constraint(self.customers, doc="each customer is left once")
        def left(model: Model, k: int) -> Relation:
            return skip_if_trivial(self.count(self.out[k]) == 1)

    def add_fleet(self) -> None:
        model, instance = self.model, self.instance
        vehicles = {depot.node: depot.vehicles for depot in instance.depots}

        @model.Constraint(self.depots, doc="as many vehicles return to a depot as leave it")
        def returns(model: Model, d: int) -> Relation:
            return skip_if_trivial(self.count(self.out[d]) == self.count(self.into[d]))

        @model.Constraint(self.depots, doc="a depot sends no more vehicles than it has")
        def fleet(model: Model, d: int) -> Relation:
            return skip_if_trivial(vehicles[d] is None or self.count(self.out[d]) <= vehicles[d])

        routes = sum(self.count(self.out[d]) for d in self.depots)
        fewest = max(1, np.ceil(self.demand.sum() / proof_limits(instance).capacity))
        model.enough_vehicles = pyo.Constraint(
            expr=skip_if_trivial(routes >= fewest),
            doc="there are enough routes for the total demand",
        )
        model.vehicle_limit = pyo.Constraint(
            expr=skip_if_trivial(instance.max_vehicles is None or routes <= instance.max_vehicles),
            doc="there are at most max_vehicles routes",
        )

    def add_homes(self) -> None:
        """Make each route end at the depot that it left, and limit what a depot supplies."""
        model, depots = self.model, self.depots
        model.home = pyo.Var(
            model.customers, depots, bounds=(0, 1), doc="1 if customer k is served from depot d"
        )

        @model.Constraint(model.customers, doc="each customer is served from one depot")
        def one_home(model: Model, k: int) -> Relation:
            return sum(model.home[k, d] for d in depots) == 1

        depot_pairs = [(i, j) for i, j in self.between if i in depots or j in depots]

        @model.Constraint(depot_pairs, doc="a customer next to a depot is served from it")
        def at_home(model: Model, i: int, j: int) -> Relation:
            home = model.home[j, i] if i in depots else model.home[i, j]
            return self.count(self.between[i, j]) <= home

        customer_pairs = [(i, j) for i, j in self.pairs_from_customers if j not in depots]

        @model.Constraint(customer_pairs, depots, doc="adjacent customers have the same depot")
        def same_home(model: Model, i: int, j: int, d: int) -> Relation:
            adjacent = self.count(self.between[i, j] + self.between.get((j, i), []))
            return adjacent + model.home[i, d] - model.home[j, d] <= 1

        limited = []
        if self.demand.any():
            limited = [depot.node for depot in self.instance.depots if depot.capacity is not None]

        @model.Constraint(limited, doc="a depot's customers need no more than its capacity")
        def depot_capacity(model: Model, d: int) -> Relation:
            capacity = min(self.limits.depot_capacity[d], self.most_load)
            supplied = sum(
                self.shares.of(self.demand[k], capacity) * model.home[k, d] for k in self.customers
            )
            return skip_if_trivial(supplied <= 1)

    def add_load(self) -> None:
        capacity = min(self.limits.capacity, self.most_load)
        demand = np.array([self.shares.of(amount, capacity) for amount in self.demand])
        doc = "the load so far, as a share of the capacity"
        self._add_commodity("cargo", doc, demand, lambda link: self.room_on(link, capacity))
        if demand[self.customers].min() < _LEAST_TELLING_DEMAND:
            equal = np.zeros(len(demand))
            equal[self.customers] = 1 / len(self.customers)
            self._add_commodity(
                "served", "the customers so far, as a share of all", equal, lambda _: 1
            )

    def room_on(self, link: Link, capacity: float) -> float:
        """The share of the largest capacity that the link's vehicle has."""
        return 1.0

    def add_energy(self) -> None:
        model, links = self.model, self.links
        reserve = reserves(self.instance)
        from_customers = [a for a, link in enumerate(links) if link.tail not in self.depots]
        model.spent = pyo.Var(
            from_customers,
            within=pyo.NonNegativeReals,
            doc="the share of the battery used since the last charge, on setting out along link a",
        )

        @model.Constraint(from_customers, doc="the battery lasts up to the next charging point")
        def battery(model: Model, a: int) -> Relation:
            link = links[a]
            needed = link.first if link.stops else link.first + reserve[link.head]
            return model.spent[a] <= max(0.0, 1 - self._energy(needed)) * self.use[a]

        @model.Constraint(self.customers, doc="a customer is left with the energy that arrived")
        def drains(model: Model, k: int) -> Relation:
            on_leaving = sum(model.spent[a] for a in self.out[k])
            return skip_if_trivial(on_leaving == self._spent_after(self.into[k]))

    def add_time(self) -> None:
        duration, reach = self.limits.duration, self.limits.reach
        rate = self.shares.charge_rate
        is_partial = self.instance.recharge == "partial"

        def with_partial_charge(link: Link) -> float:
            return (1 + rate) * link.length

        def with_full_charge(link: Link) -> float:
            # A last leg that is too small for the energy rows earns no refund, so it costs nothing.
            charged = link.length if self._energy(link.last) > 0 else link.length - link.last
            return link.length + rate * charged

        if rate == 0 or is_partial:
            self._add_clock("time", lambda link: link.length, 0.0, self.count)
        if rate > 0 and is_partial:
            refund = rate * min(reach, duration) / duration
            self._add_clock("charging_time", with_partial_charge, refund, self.count)
        elif rate > 0:
            refund = rate * reach / duration
            self._add_clock("charging_time", with_full_charge, refund, self._spent_after)

    def add_stop_limit(self) -> None:
        with_stops = [a for a, link in enumerate(self.links) if link.stops]
        stops = self.total(with_stops, lambda link: len(link.stops))
        self.model.stop_limit = pyo.Constraint(
            expr=skip_if_trivial(stops <= self.instance.max_stops),
            doc="there are at most max_stops charging stops",
        )

    def _add_commodity(
        self, name: str, doc: str, amount: Floats, room: Callable[[Link], float]
    ) -> None:
        """A flow that grows by `amount[k]` at customer k, up to the `room` on a link."""

        def most(i: int, j: int) -> Relation:
            return self.total(self.between[i, j], lambda link: room(link) - amount[j])

        block = self._add_flow(name, doc, lambda k: amount[k], most)

        @block.Constraint(self.pairs_from_customers, doc="the flow holds its last customer's share")
        def least(block: Model, i: int, j: int) -> Relation:
            return block.flow[i, j] >= amount[i] * self.count(self.between[i, j])

    def _add_clock(
        self,
        name: str,
        time: Callable[[Link], float],
        refund: float,
        never_charged: Callable[[list[int]], Relation],
    ) -> None:
        """A flow of time. `refund` is the share of the duration that a battery takes to charge.

        `never_charged` is the share of a battery that is refunded on the last link of a route.
        """

        def share(amount: float) -> float:
            return self.shares.of(amount, self.limits.duration, most=BEYOND_LIMIT + refund)

        def travel(links: list[int]) -> Relation:
            return self.total(links, lambda link: share(time(link)))

        def gain(k: int) -> Relation:
            return travel(self.into[k]) + share(self.shares.service[k])

        def most(i: int, j: int) -> Relation:
            links = self.between[i, j]
            refunded = never_charged(links) if j in self.depots else self.count(links)
            return self.count(links) - travel(links) + refund * refunded

        self._add_flow(name, "the time so far, as a share of max_duration", gain, most)

    def _add_flow(
        self,
        name: str,
        doc: str,
        gain: Callable[[int], Relation],
        most: Callable[[int, int], Relation],
    ) -> Model:
        block = pyo.Block(concrete=True, doc=f"a flow of {doc}")
        self.model.add_component(name, block)
        block.flow = pyo.Var(
            self.pairs_from_customers,
            within=pyo.NonNegativeReals,
            doc=f"{doc}, on leaving customer i for node j",
        )
        net_outflow: dict[int, list[Relation]] = defaultdict(list)
        for i, j in self.pairs_from_customers:
            net_outflow[i].append(block.flow[i, j])
            net_outflow[j].append(-block.flow[i, j])

        @block.Constraint(self.customers, doc="the flow grows at each customer")
        def gathers(block: Model, k: int) -> Relation:
            return skip_if_trivial(sum(net_outflow[k]) == gain(k))

        @block.Constraint(self.pairs_from_customers, doc="the flow is limited, and 0 if not driven")
        def limit(block: Model, i: int, j: int) -> Relation:
            return block.flow[i, j] <= most(i, j)

        return block

    def _spent_after(self, links: list[int]) -> Relation:
        """The share of the battery used since the last charge, at the end of the link driven."""
        spent = self.model.spent
        carried = sum(spent[a] for a in links if not self.links[a].stops and a in spent)
        return carried + self.total(links, lambda link: self._energy(link.last))

    def _energy(self, distance: float) -> float:
        return self.shares.of(distance, self.limits.reach)

    def count(self, links: list[int]) -> Relation:
        return sum(self.use[a] for a in links)

    def total(self, links: list[int], weight: Callable[[Link], float]) -> Relation:
        return sum(weight(self.links[a]) * self.use[a] for a in links)

"""A Lagrangian bound over q-routes with capacity cuts, maximised by smoothing. It is our own.

For any duals π of the customers and μ ≥ 0 of some capacity cuts, a plan costs

    Σ π[i] + Σ right_hand_side[S] μ[S] + the reduced costs of its routes, or more.

`shortest.py` bounds the last term, which makes that a bound. Good duals are those that maximise the
first two terms less T Σ exp(−reduced cost[r] / T) over all q-routes, for a small temperature T. That
function is smooth and concave, and its gradient moves all duals at once, where column generation
learns of a few routes at a time. It is maximised by L-BFGS on a sparse graph, while T falls.

Nesterov (2005), Smooth minimization of non-smooth functions, Mathematical Programming 103(1).
"""

import math
import time
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matheur.bounds.edges import separate_capacity_cuts, subtract_cuts
from matheur.bounds.emdvrp.smoothed.levels import Levels, load_levels, time_levels
from matheur.bounds.emdvrp.smoothed.shortest import CheapestRoutes, Costs
from matheur.bounds.emdvrp.smoothed.sum_product import arc_flows, logarithm, sparse_graph, total_weight, weights_of
from matheur.bounds.emdvrp.two_index import CvrpRelaxation
from matheur.bounds.emdvrp.ways import least_distances, least_times
from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.heuristics.emdvrp.rich.search import P
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.geometry import nearest
from matheur.mip.numerics.sums import EPSILON
from matheur.search.kernels import HUGE


class Point(NamedTuple):
    duals: Floats
    value: float
    gradient: Floats
    into: Floats
    home: Floats
    log_routes: float


class SmoothedDual:
    def __init__(self, instance: ElectricVRP, relaxation: CvrpRelaxation, run: Run) -> None:
        self.run = run
        self.relaxation = relaxation
        first = relaxation.num_depots
        order = np.concatenate([route[1:-1] for route in relaxation.routes])
        self.nodes = instance.customer_nodes[order - first]
        n = self.n = len(order)
        cost = relaxation.cost
        dearest = run.objective
        self.entering = np.minimum(cost.T[np.ix_(order, order)], dearest)
        np.fill_diagonal(self.entering, HUGE)
        self.first = np.minimum(cost[:first, order].min(axis=0), dearest)
        self.last = np.minimum(cost[order, :first].min(axis=1), dearest)
        self.demand = relaxation.demand[order]
        self.num_routes = len(relaxation.routes)
        self.levels = load_levels(self.demand, relaxation.capacity, relaxation.most_load)
        fill = self.demand.sum() / relaxation.capacity / self.num_routes
        if P.get("timed", instance.has_windows or fill < 0.8):
            everyone = np.arange(instance.n)
            times = least_times(instance, least_distances(instance, everyone, run), run)
            self.levels = time_levels(instance, self.nodes, times) or self.levels
        levels = self.levels
        inner = np.concatenate([cost[route[1:-2], route[2:-1]] for route in relaxation.routes])
        self.leg = float(np.median(np.append(inner, relaxation.unit))) or relaxation.unit
        closeness = self.entering
        if levels.travel.size:
            slack = levels.highest[:, None] - levels.lowest - levels.travel
            wait = np.maximum(0, levels.lowest[:, None] - levels.highest - levels.travel)
            pace = self.leg / max(1, np.median(levels.travel[np.arange(1, n), np.arange(n - 1)]))
            closeness = np.where(slack < 0, HUGE, self.entering + 0.2 * pace * wait)
            closeness = np.minimum(closeness, closeness.T)
        near = nearest(closeness, P.get("k", 8))
        self.is_edge = sparse.csr_array((n, n))
        self.sets = np.zeros((0, n), bool)
        self.sides = np.zeros(0)
        self.add_edges(np.append(np.repeat(np.arange(n), near.shape[1]), np.arange(1, n)), np.append(near.ravel(), np.arange(n - 1)))
        two = np.partition(np.minimum(closeness, dearest), 1, axis=1)[:, :2].mean(axis=1) if n > 2 else 0
        share = self.demand / relaxation.capacity if not levels.travel.size else self.num_routes / n / 2
        self.duals = 0.8 * (self.first + self.last) * share + 0.7 * np.minimum(two, self.first)
        self.evals = 0
        self.best = -math.inf

    def add_edges(self, tails, heads) -> None:
        new = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(self.n, self.n))
        self.is_edge = (self.is_edge + new + new.T).astype(bool).astype(float)
        self.graph = None
        g = self.graph = sparse_graph(self.levels, self.is_edge)
        self.slot_cost = np.where(g.neighbour < 0, self.first[g.owner], self.entering[g.owner, g.neighbour])
        self.index_cuts()

    def index_cuts(self) -> None:
        """A set's crossings are twice its entries."""
        g = self.graph
        members = sparse.csc_array(np.hstack([self.sets, np.zeros((len(self.sets), 1), bool)]).astype(np.int8))
        inside = members[:, g.owner]
        self.enters = (2.0 * (inside - inside.multiply(members[:, g.neighbour]))).tocsr()
        self.enters_t = self.enters.T.tocsr()

    def at(self, duals: Floats, T: float) -> Point:
        g, n = self.graph, self.n
        self.evals += 1
        cost = (self.slot_cost - duals[g.owner] - self.enters_t @ duals[n:]) / T
        arcs, last = weights_of(cost), weights_of(self.last / T)
        total = total_weight(g, arcs, last)
        x = logarithm(total)
        into, home = np.zeros(len(cost)), np.zeros(n)
        arc_flows(g, arcs, last, total, into, home)
        x0 = math.log(2 * self.num_routes)
        if x <= x0:
            z = slope = math.exp(x)
        else:
            slope = math.exp(x0) * (1 + x - x0)
            z = math.exp(x0) * (1 + (x - x0) + (x - x0) ** 2 / 2)
        into *= slope
        home *= slope
        value = duals[:n].sum() + self.sides @ duals[n:] - T * z
        gradient = np.append(1 - np.bincount(g.owner, into, n), self.sides - self.enters @ into)
        return Point(duals, value, gradient, into, home, x)

    def rescale(self, T: float) -> Point:
        duals = self.duals.copy()
        for _ in range(3):
            point = self.at(duals, T)
            error = math.log(self.num_routes) - point.log_routes
            if abs(error) < 1:
                break
            length = point.into.sum() / point.home.sum() if point.home.sum() > 0 else self.n / self.num_routes
            duals = duals.copy()
            duals[: self.n] += T * error / max(length, self.n / self.num_routes)
        return point

    def usage(self, point: Point) -> sparse.csr_array:
        g, n = self.graph, self.n
        used = point.into > 1e-3
        tails = np.append(g.neighbour[used] % (n + 1), np.arange(n))
        heads = np.append(g.owner[used], np.full(n, n))
        values = np.append(point.into[used], np.where(point.home > 1e-3, point.home, 0))
        return sparse.csr_array((values, (tails, heads)), shape=(n + 1, n + 1))

    def climb(self, point: Point, T: float, steps: int, run: Run) -> Point:
        n = self.n
        history = deque(maxlen=P.get("m", 20))
        for step in range(steps):
            if run.stopped:
                break
            if step % 10 == 0:
                x = self.usage(point)[:n, :n]
                x = (x + x.T) / 2
                degree = np.maximum(1, x.sum(axis=1))
                x = x / np.sqrt(degree)[:, None] / np.sqrt(degree) * P.get("pre", 0.9)
            free = np.append(np.ones(n, bool), (point.duals[n:] > 0) | (point.gradient[n:] > 0))

            def precondition(v):
                return np.append(v[:n] - x @ v[:n], P.get("cs", 0.1) * v[n:] / self.sides * 2)

            q = point.gradient * free
            alphas = []
            for s, y in reversed(history):
                alphas.append(s @ q / (s @ y))
                q = q - alphas[-1] * y
            scale = T * 0.5
            if history:
                s, y = history[-1]
                scale = s @ y / (y @ precondition(y))
            d = scale * precondition(q)
            for (s, y), alpha in zip(history, reversed(alphas), strict=True):
                d += s * (alpha - y @ d / (s @ y))
            d *= free
            d *= min(1.0, P.get("tr", 3) * T / max(1e-300, np.abs(d).max()))
            for _ in range(6):
                duals = point.duals + d
                duals[n:] = np.maximum(0, duals[n:])
                new = self.at(duals, T)
                expected = point.gradient @ (duals - point.duals)
                if new.value >= point.value + 1e-4 * expected and expected > 0:
                    break
                d *= 0.3
            else:
                if not history:
                    break
                history.clear()
                continue
            s, y = new.duals - point.duals, (point.gradient - new.gradient) * free
            if s @ y > 1e-12 * T:
                history.append((s, y))
            point = new
        return point

    def certify(self, duals: Floats, T: float) -> None:
        n = self.n
        cuts = duals[n:]
        entering = self.entering - duals[:n, None]
        subtract_cuts(entering, self.sets, cuts)
        charges = cuts @ self.sets
        routes = CheapestRoutes(self.levels, Costs(entering, self.first - duals[:n] - charges, self.last - charges), self.run)
        if not routes.is_complete:
            return
        by_last = routes.costs.min(axis=0)
        most = int(min(n, self.relaxation.vehicles.sum()))
        least = np.minimum(0, np.sort(by_last)[:most]).sum()
        if not self.levels.travel.size:
            ratio = (routes.costs[1:].min(axis=1) / np.arange(1, len(routes.costs))).min()
            least = max(least, ratio * self.levels.weight.sum())
        self.raw = duals[:n].sum() + self.sides @ cuts
        self.bound = self.raw + least
        if self.bound > self.best:
            self.best = self.bound
            self.best_duals = duals, self.sets, self.sides
            self.run.offer_bound(self.bound + self.relaxation.offset)
        cheap = [j for j in np.argsort(by_last)[:1000] if by_last[j] < P.get("addT", 3) * T]
        self.paths = [routes.route_to(int(j)) for j in cheap]
        if self.paths:
            tails = np.concatenate([p[:-1] for p in self.paths]).astype(int)
            heads = np.concatenate([p[1:] for p in self.paths]).astype(int)
            if len(tails) and not self.is_edge[tails, heads].all():
                self.add_edges(tails, heads)

    def start(self, instance):
        from matheur.bounds.emdvrp.routes.generation import Start
        duals, sets, sides = self.best_duals
        visits = np.zeros(instance.n)
        visits[self.nodes] = duals[: self.n]
        kept = duals[self.n :] > 0.01 * self.leg
        wide = np.zeros((kept.sum(), instance.n), bool)
        wide[:, self.nodes] = sets[kept]
        return Start(visits, wide, sides[kept], duals[self.n :][kept])

    def cut(self, point: Point) -> None:
        n = self.n
        sets, sides = separate_capacity_cuts(self.usage(point), np.append(self.demand, -1.0), self.relaxation.most_load, self.run.rng, P.get("viol", 0.1), P.get("size", 150), P.get("ncut", 0.3))
        kept = (point.duals[n:] > 0) | (point.gradient[n:] > 0)
        known = {row.tobytes() for row in self.sets[kept]}
        new = [row[:n].tobytes() not in known for row in sets]
        self.sets = np.vstack([self.sets[kept], sets[new, :n]])
        self.sides = np.append(self.sides[kept], sides[new])
        self.duals = np.concatenate([point.duals[:n], point.duals[n:][kept], np.zeros(sum(new))])
        self.index_cuts()

    def raise_bound(self) -> None:
        run = self.run
        hot, cold = P.get("T0", 0.3), P.get("T1", 0.03)
        rounds = P.get("rounds", 40)
        started = run.elapsed
        self.tc = 0
        T = self.leg * hot
        point = self.rescale(T)
        per = (run.elapsed - started) / self.evals
        steps = int(np.clip(run.remaining / per / rounds, P.get("lo", 10), P.get("steps", 30)))
        self.tc = per * (3 + self.n / 400)
        since = 0
        for number in range(rounds + 1):
            t0 = run.elapsed
            left = run.remaining - 1.3 * self.tc
            progress = min(1.0, max(number / rounds, (t0 - started) / max(1e-9, t0 - started + left)) / P.get("hold", .9))
            T = self.leg * hot * (cold / hot) ** progress
            if number:
                point = self.rescale(T)
            point = self.climb(point, T, steps, run.part(seconds=max(0, run.remaining - 1.3 * self.tc)))
            t1 = run.elapsed
            self.duals = point.duals
            is_last = number == rounds or run.remaining < 1.3 * self.tc + 4 * per
            if P.get("cuts", 1) and not is_last:
                self.cut(point)
            t2 = run.elapsed
            since += t2 - t0
            if is_last or (since > P.get("every", 4) * self.tc and run.remaining > 4 * self.tc):
                self.certify(self.duals, T)
                self.tc = run.elapsed - t2
                since = 0
                if P.get("v") and (is_last or number % P["v"] == 0):
                    print(f"{run.elapsed:.1f} T {T/self.leg:.3f} ev {self.evals} smooth {point.value:.0f} raw {self.raw:.0f} bound {self.bound:.0f} ub {run.objective:.0f} |g| {np.abs(point.gradient[:self.n]).mean():.3f} cuts {len(self.sets)} deg {self.is_edge.nnz/self.n:.1f} t {t1-t0:.2f} {t2-t1:.2f} {self.tc:.2f} L {self.levels.highest.max()}")
            if is_last:
                break

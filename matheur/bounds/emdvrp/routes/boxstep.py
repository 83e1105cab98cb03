"""Solving the master's LP by the boxstep method, and proving bounds on the way.

The duals are kept in a box around a *centre*, the best so far. Pricing is heuristic, so the
centre's value is only an estimate. A bound takes an exact pass: it is the value of that pass's
duals, plus the least that the reduced costs of a plan's routes can sum to. So it is valid whenever
the time runs out. That last term can be large, so before an exact pass the duals are lowered along
every route that is known to have a negative reduced cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matheur.bounds.emdvrp.routes.master import VISIT, Column, Master, Prices
from matheur.bounds.emdvrp.routes.pricer import Priced, Pricer
from matheur.bounds.emdvrp.routes.pricing import CAREFUL, EXACT, QUICK
from matheur.core.arrays import Flags, Floats
from matheur.core.run import Run

# The box grows after a step that gained this share of what the LP promised, and shrinks after a
# round without a step.
_GOOD_STEP = 0.5
_GROWTH = 1.5
_SHRINKING = 0.97
_NARROWEST = 0.003
# Less than this is no reduced cost, and no slack.
_NEGLIGIBLE = 1e-6
# A first centre is taken for a little worse than it seems, so that the LP's duals can replace it.
_FIRST_ESTIMATE = 0.999
# Quick pricing has found too little unless a reduced cost is lower than this, negated.
_WORTH_ADDING = 1e-3
# Quick pricing is taken to miss this share of what it last missed, and less with each round.
_MISSED_SHARE = 0.7
_FORGETTING = 0.9
# A proof lowers the duals by this many times what is needed, in so many passes of each effort.
_OVERSHOOT = 1.3
_PASSES = (CAREFUL, CAREFUL, EXACT, EXACT, EXACT)
# A further exact pass must promise this share of the bound.
_WORTH_A_PASS = 3e-4
# Proofs take at most this share of the time while the LP is being solved. The last one starts when
# the time left is this many times what the one before took.
_PROOF_SHARE = 0.15
_LAST_PROOF = 2.5


class Proof(NamedTuple):
    """Under these duals, a plan costs `bound` plus the reduced cost of any one route, or more."""

    prices: Prices
    bound: float


class Boxstep:
    """`offer` gets each bound. Values are in the master's unit."""

    def __init__(
        self,
        master: Master,
        pricer: Pricer,
        centre: Floats,
        width: float,
        offer: Callable[[float], None],
        run: Run,
    ) -> None:
        self.centre = centre
        self.proof: Proof | None = None
        # Whether the last proof found no route that the heuristics had missed.
        self.is_settled = False
        self._master = master
        self._pricer = pricer
        self._width = width
        self._offer = offer
        self._run = run
        self._value = master.value_of(centre) * _FIRST_ESTIMATE
        self._missed = 0.0
        self._num_routes = len(master.columns)
        self._proved_at = self._proof_seconds = 0.0
        self._waiting: list[Column] = []

    def follow_rows(self, kept: Flags | None = None) -> None:
        """Call it when the master has dropped all rows but the `kept`, or has gained rows."""
        centre = self.centre if kept is None else self.centre[kept]
        self.centre = np.append(centre, np.zeros(len(self._master.kinds) - len(centre)))

    def converge(self, tolerance: float) -> bool:
        """Add routes and move the box until it promises less than this share. False if it fails."""
        master = self._master
        has_moved = False
        while True:
            master.set_box(self.centre, self._width)
            if not master.lp.solve(self._run):
                return False
            promised = master.lp.objective - self._value
            if has_moved and promised <= tolerance * abs(master.lp.objective):
                return True
            duals = master.with_right_signs(master.lp.duals)
            value = self._estimate(duals)
            if value is None:
                return False
            is_held_back = master.slack > _NEGLIGIBLE
            is_step = value >= self._value - _NEGLIGIBLE
            if is_step:
                if is_held_back and value - self._value > _GOOD_STEP * promised:
                    self._width *= _GROWTH
                self.centre, self._value = duals, value
                has_moved = True
            else:
                self._width = max(_NARROWEST, self._width * _SHRINKING)
            if has_moved and self.is_proof_due(_PROOF_SHARE) and not self.prove():
                return False
            columns, self._waiting = self._waiting, []
            if not master.add_improving(columns):
                # The duals solve the LP in the box, so the centre's estimate was no better.
                self.centre, self._value = duals, max(value, master.lp.objective)
                has_moved = True
                if not is_held_back:
                    return True

    def is_proof_due(self, share: float) -> bool:
        waited = self._run.elapsed - self._proved_at
        if self._run.remaining < _LAST_PROOF * self._proof_seconds:
            return waited > self._proof_seconds / 2
        return self._proof_seconds <= share * waited

    def prove(self) -> bool:
        """Offer a bound near the centre's value. False if an exact pass fails."""
        master = self._master
        started = self._run.elapsed
        duals = self.centre
        self.is_settled = True
        is_clean = False
        for effort in _PASSES:
            if is_clean and effort != EXACT:
                continue
            prices = master.prices(duals)
            priced = self._pricer.price(prices, effort, self._run)
            if priced is None:
                return False
            self._waiting += priced.columns
            is_clean = min(priced.least) > -_NEGLIGIBLE
            self.is_settled &= is_clean
            lowered = self._lowered(duals, priced)
            if effort == EXACT:
                bound = master.value_of(duals) + self._pricer.least_sum(priced.least)
                bound -= master.rounding_of(duals)
                self._offer(bound)
                if self.proof is None or bound > self.proof.bound:
                    self.proof = Proof(prices, bound)
                if not is_clean:
                    self.centre, self._value = lowered, min(self._value, master.value_of(lowered))
                if is_clean or master.value_of(lowered) < self.proof.bound * (1 + _WORTH_A_PASS):
                    break
            duals = lowered
        self._proved_at = self._run.elapsed
        self._proof_seconds = self._proved_at - started
        return True

    def _estimate(self, duals: Floats) -> float | None:
        """The Lagrangian value of duals, if plans had as many routes as the incumbent.

        Quick pricing is enough where it shows them to be worse than the centre.
        """
        prices = self._master.prices(duals)
        value = self._master.value_of(duals)
        priced = self._pricer.price(prices, QUICK, self._run)
        if priced is None:
            return None
        self._waiting += priced.columns
        quick = min(priced.least)
        self._missed *= _FORGETTING
        estimate = value + self._num_routes * (quick - self._missed)
        if estimate < self._value and quick < -_WORTH_ADDING:
            return estimate
        priced = self._pricer.price(prices, CAREFUL, self._run)
        if priced is None:
            return None
        self._waiting += priced.columns
        self._missed = _MISSED_SHARE * max(0.0, quick - min(priced.least))
        return value + self._num_routes * min(priced.least)

    def _lowered(self, duals: Floats, priced: Priced) -> Floats:
        """Duals under which none of the routes found has a negative reduced cost."""
        instance = self._pricer.instance
        drops = np.zeros(instance.n)
        for column, reduced_cost in zip(priced.columns, priced.reduced_costs, strict=True):
            customers = column.nodes[1:-1]
            drops[customers] = np.maximum(drops[customers], -reduced_cost / len(customers))
        lowered = duals.copy()
        lowered[self._master.kinds == VISIT] -= _OVERSHOOT * drops[instance.customer_nodes]
        return lowered

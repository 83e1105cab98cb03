"""Simulated annealing over the two machines' orders, by swap and insertion.

The waste in all later windows depends on each job, so a move is evaluated in full, in O(n).
"""

from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.heuristics.flowshop.timing import makespan
from matheur.search.annealing import Temperatures
from matheur.search.kernels import kernel_helper, kernel_no_alloc
from matheur.search.rng import Rng, metropolis_threshold, random_index, uniform

# The first temperature is a share of the mean processing time: the first number, or the second
# divided by n if that is less. The start comes from a beam, and more heat would destroy it.
_HOTTEST = 0.2
_HOTTEST_TIMES_JOBS = 4
_RELATIVE_TEMPERATURES = Temperatures(hottest=1.0, coldest=0.1)
# A move pairs a job with any other, or else with one that is at most this many positions away.
_FAR_PROBABILITY = 0.5
_REACH = 6
_SWAP_PROBABILITY = 0.5
# In place of a machine's number.
_BOTH_MACHINES = 2


class Shop(NamedTuple):
    times: Floats  # In working time.
    permutation: bool


class State(NamedTuple):
    """Three solutions, each by machine and position."""

    current: Ints
    candidate: Ints
    best: Ints
    ends: Floats  # Scratch for `makespan`.


class OrderAnnealer:
    """An `Annealer` that starts from the given orders, and makes `moves` moves in each step."""

    def __init__(self, shop: Shop, orders: tuple[Ints, Ints], moves: int, rng: Rng) -> None:
        n = len(shop.times)
        self.shop = shop
        self.moves = moves
        self.rng = rng
        self.state = State(np.array(orders), np.array(orders), np.array(orders), np.empty((n, 2)))
        self._hottest = shop.times.mean() * min(_HOTTEST, _HOTTEST_TIMES_JOBS / n)

    def reheat(self) -> None:
        self.state.current[:] = self.state.best
        self.state.candidate[:] = self.state.best

    def advance(self, progress: float) -> None:
        temperature = self._hottest * _RELATIVE_TEMPERATURES.at(progress)
        _metropolis_steps(self.shop, self.state, self.rng, temperature, self.moves)


@kernel_no_alloc
def _metropolis_steps(shop: Shop, state: State, rng: Rng, temperature: float, moves: int) -> None:
    """Make `moves` steps at one temperature. Updates `state.current` and `state.best`.

    `state.candidate` equals `state.current` on entry and on return.
    """
    current, candidate, best, ends = state
    best_cost = makespan(shop.times, best[0], best[1], ends)
    current_cost = makespan(shop.times, current[0], current[1], ends)
    for _ in range(moves):
        random_move(candidate, shop.permutation, rng)
        cost = makespan(shop.times, candidate[0], candidate[1], ends)
        if cost > current_cost + metropolis_threshold(rng, temperature):
            copy_orders(current, candidate)
            continue
        copy_orders(candidate, current)
        current_cost = cost
        if cost < best_cost:
            copy_orders(current, best)
            best_cost = cost


@kernel_helper
def random_move(orders: Ints, permutation: bool, rng: Rng) -> None:
    """Swap two jobs, or insert one at the other's position, on one machine or on both."""
    n = orders.shape[1]
    # Jobs near the end are drawn more often: they decide how much of the last window is used.
    position = n - 1 - int(n * uniform(rng) ** 2)
    if uniform(rng) < _FAR_PROBABILITY:
        other = random_index(rng, n)
    else:
        other = position + random_index(rng, 2 * _REACH + 1) - _REACH
        other = min(n - 1, max(0, other))
    side = _BOTH_MACHINES if permutation else random_index(rng, 3)
    swap = uniform(rng) < _SWAP_PROBABILITY
    job, partner = orders[0, position], orders[0, other]

    for machine in range(2):
        if side != _BOTH_MACHINES and side != machine:
            continue
        # Sums rather than a search that stops, so that the loop is vectorised.
        source, target = 0, 0
        for place in range(n):
            source += place if orders[machine, place] == job else 0
            target += place if orders[machine, place] == partner else 0
        if swap:
            orders[machine, source] = partner
        else:
            step = 1 if source < target else -1
            for place in range(source, target, step):
                orders[machine, place] = orders[machine, place + step]
        orders[machine, target] = job


@kernel_helper
def copy_orders(source: Ints, target: Ints) -> None:
    for machine in range(2):
        for position in range(source.shape[1]):
            target[machine, position] = source[machine, position]

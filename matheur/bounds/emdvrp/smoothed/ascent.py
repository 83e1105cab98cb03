"""Maximising the smoothed dual (`dual.py`) while its temperature falls. This method is our own.

Its gradient moves all duals at once, where column generation learns of a few routes at a time. Each
round takes some steps of L-BFGS and adds capacity cuts. Now and then an exact pass gives a bound.

Nesterov (2005), Smooth minimization of non-smooth functions, Mathematical Programming 103(1).
Nocedal (1980), Updating quasi-Newton matrices with limited storage, Mathematics of Computation
35(151).
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from matheur.bounds.emdvrp.routes.generation import Start
from matheur.bounds.emdvrp.smoothed.dual import Point, SmoothedDual
from matheur.bounds.emdvrp.two_index import CvrpRelaxation
from matheur.core.arrays import Floats
from matheur.core.run import Run
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.search.annealing import Temperatures

# In the cost of a typical leg. The coldest is reached at this share of the rounds, or of the time.
_TEMPERATURES = Temperatures(0.3, 0.03)
_COOLING_SHARE = 0.9
# A colder function takes more steps to climb. These many are needed at the hottest.
_STEPS_AT_THE_HOTTEST = 20
_ROUNDS = 40
_FEWEST_STEPS = 18
_MOST_STEPS = 36
# The ascent runs this many times as long as an exact pass before the next. Time is kept for a last
# one, with this factor to spare. The first is guessed from the time of a step.
_ASCENT_PER_PASS = 3
_SPARE = 1.6
_CUSTOMERS_PER_STEP_OF_A_PASS = 800
# A cut is handed on if its dual is above this share of a leg.
_BINDING_DUAL = 0.01

# L-BFGS remembers so many steps. A step moves no dual by more than so many temperatures, and is
# shortened until it gains this share of what the gradient promises. The next starts a bit longer.
_MEMORY = 20
_FIRST_STEP = 0.25
_LONGEST_STEP = 3
_SHORTENING = 0.3
_LENGTHENING = 2.0
_USEFUL_RISE = 2.0
_ENOUGH = 1e-4
# A round ends if a step promises less than this share of the value.
_CONVERGED = 1e-6
# The preconditioner leaves of a shared change this much, over the customers on a route. It scales
# a cut's entry by this, over its number of routes.
_FEWEST_VISITS = 0.01
_UNDAMPED = 1.5
_CUT_SCALE = 0.1
_CENTRING_STEPS = 3


def smoothed_bound(instance: ElectricVRP, relaxation: CvrpRelaxation, run: Run) -> Start | None:
    """Offer bounds, and return the duals of the best. The run must have a solution."""
    dual = SmoothedDual(instance, relaxation, run)
    duals = dual.first_duals()
    # The first call is slow, since it touches the memory.
    for _ in range(2):
        started = run.elapsed
        dual.at(duals, dual.leg * _TEMPERATURES.hottest)
        if run.stopped:
            return None
    step_seconds = max(1e-6, run.elapsed - started)
    steps = int(np.clip(run.remaining / step_seconds / _ROUNDS, _FEWEST_STEPS, _MOST_STEPS))
    steps_left = max(1.0, run.remaining / step_seconds)
    affordable = _TEMPERATURES.hottest * _STEPS_AT_THE_HOTTEST / steps_left
    coldest = float(np.clip(affordable, _TEMPERATURES.coldest, _TEMPERATURES.hottest))
    temperatures = Temperatures(_TEMPERATURES.hottest, coldest)
    pass_seconds = step_seconds * (2 + dual.n / _CUSTOMERS_PER_STEP_OF_A_PASS)
    passed_at = run.elapsed
    best, start = -math.inf, None
    for number in range(_ROUNDS + 1):
        left = max(0.0, run.remaining - _SPARE * pass_seconds)
        spent = run.elapsed - started
        progress = max(number / _ROUNDS, spent / (spent + left)) / _COOLING_SHARE
        temperature = dual.leg * temperatures.at(min(1.0, progress))
        part = run.part(seconds=left)
        point = _climb(dual, _centred(dual, duals, temperature, part), temperature, steps, part)
        is_last = (
            number == _ROUNDS or part.remaining < _CENTRING_STEPS * step_seconds or run.stopped
        )
        duals = point.duals if is_last else dual.with_new_cuts(point, run.rng)
        # An early pass finds the arcs that the graph lacks.
        waited = run.elapsed - passed_at if number else math.inf
        if is_last or min(waited, run.remaining) > _ASCENT_PER_PASS * pass_seconds:
            before = run.elapsed
            bound = dual.bound(duals, temperature, run)
            passed_at = run.elapsed
            pass_seconds = passed_at - before
            run.offer_bound(bound + relaxation.offset)
            if bound > best:
                best, start = bound, _start(instance, dual, duals)
        if is_last and run.remaining < _SPARE * pass_seconds + _FEWEST_STEPS * step_seconds:
            break
    return start


def _start(instance: ElectricVRP, dual: SmoothedDual, duals: Floats) -> Start:
    visits = np.zeros(instance.n)
    visits[dual.nodes], cuts = np.split(duals, [dual.n])
    binding = cuts > _BINDING_DUAL * dual.leg
    sets = np.zeros((binding.sum(), instance.n), bool)
    sets[:, dual.nodes] = dual.sets[binding]
    return Start(visits, sets, dual.right_hand_sides[binding], cuts[binding])


def _centred(dual: SmoothedDual, duals: Floats, temperature: float, run: Run) -> Point:
    """Move all customers' duals alike, until the routes' weights sum to about their number."""
    is_customer = np.arange(len(duals)) < dual.n
    point = dual.at(duals, temperature)
    for _ in range(_CENTRING_STEPS):
        error = math.log(dual.num_routes) - point.log_routes
        if abs(error) < 1 or run.stopped:
            break
        length = max(dual.n / dual.num_routes, point.into.sum() / (point.home.sum() or 1.0))
        point = dual.at(point.duals + is_customer * temperature * error / length, temperature)
    return point


def _climb(dual: SmoothedDual, point: Point, temperature: float, steps: int, run: Run) -> Point:
    """L-BFGS for so many evaluations, projected so that the cuts' duals stay at 0 or more."""
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    lowest = np.where(np.arange(len(point.duals)) < dual.n, -np.inf, 0.0)
    longest = _LONGEST_STEP * temperature
    length = 1.0
    move = None
    for _ in range(steps):
        is_free = (point.duals > lowest) | (point.gradient > 0)
        if move is None:
            precondition = _preconditioner(dual, point)
            move = _direction(is_free * point.gradient, history, precondition, temperature)
            move = np.where(is_free, np.clip(move, -longest, longest), 0.0)
        if run.stopped or abs(point.gradient @ move) < _CONVERGED * abs(point.value):
            break
        duals = np.maximum(lowest, point.duals + length * move)
        promised = point.gradient @ (duals - point.duals)
        if promised <= 0:
            history.clear()
            move = None
            continue
        new = dual.at(duals, temperature)
        if new.value - point.value < _ENOUGH * promised:
            # The logarithm of the routes' weights grows about linearly along a step.
            length *= min(_SHORTENING, _USEFUL_RISE / max(1.0, new.log_routes - point.log_routes))
            continue
        change = (duals - point.duals, is_free * (point.gradient - new.gradient))
        if change[0] @ change[1] > _ENOUGH * promised:
            history.append(change)
        point, move = new, None
        length = min(1.0, length * _LENGTHENING)
    return point


def _direction(
    gradient: Floats,
    history: deque[tuple[Floats, Floats]],
    precondition: Callable[[Floats], Floats],
    temperature: float,
) -> Floats:
    """The two-loop recursion, over pairs of a move and the fall of the gradient along it."""
    weights = []
    for move, fall in reversed(history):
        weights.append(move @ gradient / (move @ fall))
        gradient = gradient - weights[-1] * fall
    scale = _FIRST_STEP * temperature
    if history:
        move, fall = history[-1]
        scale = move @ fall / (fall @ precondition(fall))
    direction = scale * precondition(gradient)
    for (move, fall), weight in zip(history, reversed(weights), strict=True):
        direction += move * (weight - fall @ direction / (move @ fall))
    return direction


def _preconditioner(dual: SmoothedDual, point: Point) -> Callable[[Floats], Floats]:
    """An estimate of the inverse curvature.

    A customer's visits are exponential in its dual, so its step should follow their logarithm. And
    duals add up along a route, so a change that neighbours share is damped.
    """
    n = dual.n
    visits = np.maximum(_FEWEST_VISITS, 1 - point.gradient[:n])
    own = 1 / np.sqrt(exprel(np.log(visits)))
    usage = dual.usage(point)[:n, :n]
    edges = (usage + usage.T) / 2
    scale = 1 / np.sqrt(np.maximum(_FEWEST_VISITS, edges.sum(axis=1)))
    damping = max(0.0, 1 - _UNDAMPED * dual.num_routes / n)
    cut_scale = _CUT_SCALE * 2 / dual.right_hand_sides

    def precondition(vector: Floats) -> Floats:
        customers = own * vector[:n]
        customers -= damping * scale * (edges @ (scale * customers))
        return np.append(own * customers, cut_scale * vector[n:])

    return precondition

"""The schedule of a given route: how much it charges at each stop, and when it is where.

The checker uses it, and so does a solver to write out a finished plan. No search or bound judges a
route by it; they have `heuristics/emdvrp/segments.py`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan, VehicleType
from matheur.instances.emdvrp.tolerances import Limits, accepted_limits, stated_limits


class Windows(NamedTuple):
    """The earliest and the latest start at each place of a route, and its longest duration."""

    ready: list[float]
    due: list[float]
    duration: float


class Trip:
    """A route with its vehicle. Lists are indexed by the places of the route."""

    def __init__(self, instance: ElectricVRP, vehicle: VehicleType, route: Sequence[int]) -> None:
        self.instance = instance
        self.vehicle = vehicle
        self.route = list(route)
        stations = instance.station_set if vehicle.battery else ()
        self.stops = [place for place in range(1, len(route) - 1) if route[place] in stations]
        self.travel = instance.times[route[:-1], route[1:]].tolist()
        self.service = instance.service[self.route].tolist()
        along = np.append(0, instance.legs[route[:-1], route[1:]].cumsum())
        self.consumed = along * (vehicle.consumption or 0.0)
        self.charge_time = vehicle.charge_time or 0.0

    def windows(self, limits: Limits) -> Windows:
        ready = self.instance.windows[0][self.route].tolist()
        due = limits.due[self.route].tolist()
        for place in range(1, len(self.route) - 1):
            # As a station, a depot is always open.
            if self.route[place] in self.instance.station_set:
                ready[place], due[place] = 0.0, math.inf
        return Windows(ready, due, limits.duration)

    def least_charges(self) -> list[float]:
        """Full charges; or partial ones that just reach the next stop."""
        return self._charges(self._least_totals())

    def fitting_charges(self, windows: Windows) -> list[float] | None:
        """Charges that keep these windows, or None if no amounts can.

        Where there is no choice, or it makes no difference, the least are returned untested.
        """
        has_choice = self.instance.recharge == "partial" and self.stops and self.charge_time
        if not has_choice or not (any(windows.ready) or min(windows.due) < math.inf):
            return self.least_charges()
        totals = self._most_totals(windows)
        return None if totals is None else self._charges(totals)

    def busy(self, charges: Sequence[float]) -> list[float]:
        """The time from the start at each place to the arrival at the next."""
        stays = zip(self.service, charges, self.travel, strict=False)
        return [service + self.charge_time * energy + leg for service, energy, leg in stays]

    def starts(self, charges: Sequence[float], windows: Windows) -> list[float]:
        """The earliest starts of the shortest schedule. They may be late.

        The vehicle leaves later than it could, as far as that saves waiting and misses no window.
        """
        busy = self.busy(charges)
        clock = windows.ready[0]
        waited = 0.0
        delay = windows.due[0] - clock
        for time, ready, due in zip(busy, windows.ready[1:], windows.due[1:], strict=True):
            waited += max(0.0, ready - (clock + time))
            clock = max(clock + time, ready)
            delay = min(delay, waited + due - clock)
        starts = [windows.ready[0] + max(0.0, min(delay, waited))]
        for time, ready in zip(busy, windows.ready[1:], strict=True):
            starts.append(max(starts[-1] + time, ready))
        return starts

    def _least_totals(self) -> list[float]:
        """The least energy charged up to and including each stop."""
        if self.instance.recharge == "full":
            return self.consumed[self.stops].tolist()
        next_stops = [*self.stops, -1][1:]
        return np.maximum(0, self.consumed[next_stops] - (self.vehicle.battery or 0)).tolist()

    def _charges(self, totals: Sequence[float]) -> list[float]:
        charges = np.zeros(len(self.route))
        charges[self.stops] = np.diff(totals, prepend=0)
        return charges.tolist()

    def _most_totals(self, windows: Windows) -> list[float] | None:
        """The energy charged up to each stop, if it is charged as early as the windows allow.

        Charging more in all than the route needs gains nothing. Take as unknowns the charging time
        so far, and each start less that time. Every rule then bounds a difference of two unknowns,
        so it is enough to move them, one way only, until they rest (Bellman–Ford).
        """
        rate = self.charge_time
        least = self._least_totals()
        most = np.maximum(least, np.minimum(self.consumed[self.stops], least[-1]))
        # Entry k is for the places after k stops.
        charging = [0.0, *(rate * most).tolist()]
        shortest = [0.0, *(rate * total for total in least)]
        stops_before = np.searchsorted(self.stops, range(len(self.route))).tolist()
        driving = self.busy([0.0] * len(self.route))
        leaving = windows.ready[0]
        for _ in range(2 * len(self.stops) + 4):
            before = leaving, charging.copy()
            clock = leaving
            for place, count in enumerate(stops_before):
                if place:
                    clock = max(clock + driving[place - 1], windows.ready[place] - charging[count])
                charging[count] = min(charging[count], windows.due[place] - clock)
            charging = list(itertools.accumulate(reversed(charging), min))[::-1]
            if any(time < floor for time, floor in zip(charging, shortest, strict=True)):
                return None
            leaving = max(leaving, clock + charging[-1] - windows.duration)
            if (leaving, charging) == before:
                break
        # Unknowns that still move do so by rounding, or for ever. Driving the route tells which.
        return [time / rate for time in charging[1:]]


def plan_with_charges(
    instance: ElectricVRP, routes: Sequence[Sequence[int]], types: Sequence[int] | None = None
) -> RoutePlan:
    """The plan of these routes, with their charges; and types and starts, where those matter."""
    types = [0] * len(routes) if types is None else types
    trips = [
        Trip(instance, instance.fleet[number], route)
        for route, number in zip(routes, types, strict=True)
    ]
    if not instance.is_rich:
        return RoutePlan(routes, [trip.least_charges() for trip in trips])
    limits = {
        vehicle: (stated_limits(instance, vehicle), accepted_limits(instance, vehicle))
        for vehicle in {trip.vehicle for trip in trips}
    }
    schedules = [_schedule(trip, *limits[trip.vehicle]) for trip in trips]
    return RoutePlan(
        routes,
        charges=[charges for charges, _ in schedules],
        types=types if instance.vehicle_types else None,
        starts=[starts for _, starts in schedules],
    )


def _schedule(trip: Trip, stated: Limits, accepted: Limits) -> tuple[list[float], list[float]]:
    """Charges and starts. They lean on the checker's tolerance only where they have to."""
    for limits in (stated, accepted):
        windows = trip.windows(limits)
        charges = trip.fitting_charges(windows) or trip.least_charges()
        starts = trip.starts(charges, windows)
        is_on_time = np.all(np.array(starts) <= trip.windows(accepted).due)
        if is_on_time and starts[-1] - starts[0] <= accepted.duration:
            break
    return charges, starts

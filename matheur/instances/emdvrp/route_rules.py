"""The checker's rules on one route: its load, its battery and its times."""

import math
from collections.abc import Iterator, Sequence

from matheur.instances.emdvrp.clock import time_text
from matheur.instances.emdvrp.data import ElectricVRP, VehicleType
from matheur.instances.emdvrp.schedules import Trip, Windows
from matheur.instances.emdvrp.tolerances import (
    CHECKER_TOLERANCE,
    accepted_limits,
    clock_rounding,
    clock_slack,
)

Amounts = Sequence[float] | None

# Stated starts may be off by this many times what the checker forgives a clock.
_LEEWAY_OF_STARTS = 4


class RouteRules:
    """The rules for one type of vehicle."""

    def __init__(self, instance: ElectricVRP, vehicle: VehicleType) -> None:
        self.instance = instance
        self.vehicle = vehicle
        self.limits = accepted_limits(instance, vehicle)
        self.customers = {customer.node: customer for customer in instance.customers}
        self.stations = instance.station_set

    def faults(self, route: Sequence[int], charges: Amounts, starts: Amounts) -> Iterator[str]:
        """What is wrong with a route from a depot back to it."""
        instance, vehicle = self.instance, self.vehicle
        legs = instance.legs[route[:-1], route[1:]].tolist()
        energy, battery_faults = self._drive(route, legs, charges)
        yield from battery_faults
        for node in route[1:-1]:
            if node not in self.customers and node not in self.stations:
                yield f"passes {instance.node_name(node)}, which is no customer or station"
        served = [self.customers[node] for node in route if node in self.customers]
        load = math.fsum(customer.demand for customer in served)
        if load > self.limits.capacity:
            yield f"carries {compared(load, 'more', vehicle.capacity)}"
        if len(route) == 2:
            return
        if vehicle.depot not in (None, route[0]):
            home = instance.node_name(vehicle.depot)
            yield f'starts at {instance.node_name(route[0])}, but "{vehicle.name}" is at {home}'

        travel = instance.times[route[:-1], route[1:]].tolist()
        service = [customer.service for customer in served]
        busy = math.fsum([*travel, *service, (vehicle.charge_time or 0.0) * energy])
        if busy > self.limits.duration:
            yield f"takes {compared(busy, 'longer', vehicle.max_duration)}"
            return
        if battery_faults or (starts is None and not instance.has_windows):
            return
        if fault := self._time_fault(Trip(instance, vehicle, route), charges, starts):
            yield fault

    def _time_fault(self, trip: Trip, charges: Amounts, starts: Amounts) -> str | None:
        """Some schedule must work. The stated one may be rounded, so that earns no time."""
        windows = trip.windows(self.limits)
        any_charges = trip.fitting_charges(windows)
        if any_charges is None:
            fault = self._late(trip, trip.least_charges(), windows, leeway=0.0)
            return f"{fault}, and no other charges help" if fault else None
        fault = self._late(trip, any_charges, windows, leeway=0.0)
        if fault or charges is starts is None:
            return fault

        end = trip.starts(any_charges, windows)[-1]
        leeway = _LEEWAY_OF_STARTS * clock_slack(self.instance, end)
        leeway += trip.charge_time * len(trip.stops) * self._energy_slack(trip.consumed[-1])
        if starts is None:
            return self._late(trip, charges or any_charges, windows, leeway)
        if charges is None:
            early = [start - leeway / 4 for start in starts]
            late = [start + leeway / 4 for start in starts]
            charges = trip.fitting_charges(Windows(early, late, math.inf)) or trip.least_charges()
        return self._wrong_start(trip, charges, starts, windows, leeway)

    def _late(
        self, trip: Trip, charges: Sequence[float], windows: Windows, leeway: float
    ) -> str | None:
        """The first fault of the shortest schedule with these charges."""
        starts = trip.starts(charges, windows)
        for node, start, due in zip(trip.route, starts, windows.due, strict=True):
            if start > due + leeway + clock_rounding(self.instance, due):
                times = self._compared(start, "later", self.instance.windows[1][node])
                return f"reaches {self.instance.node_name(node)} at {times}"
        return self._too_long(starts, leeway)

    def _wrong_start(
        self,
        trip: Trip,
        charges: Sequence[float],
        starts: Sequence[float],
        windows: Windows,
        leeway: float,
    ) -> str | None:
        arrival = 0.0
        for place, busy in enumerate([*trip.busy(charges), 0.0]):
            start, node = starts[place], trip.route[place]
            at = f"starts at {self.instance.node_name(node)} at"
            earliest = max(arrival, windows.ready[place])
            if start < earliest - leeway:
                return f"{at} {self._compared(start, 'sooner', earliest)}, the earliest possible"
            if start > windows.due[place] + leeway:
                return f"{at} {self._compared(start, 'later', self.instance.windows[1][node])}"
            arrival = start + busy
        return self._too_long(starts, leeway)

    def _compared(self, time: float, comparison: str, limit: float) -> str:
        """Two times as a clock shows them, if there is one and it tells them apart."""
        one, other = time_text(self.instance, time), time_text(self.instance, limit)
        if one == other:
            return compared(time, comparison, limit)
        return f"{one}, {comparison} than {other}"

    def _too_long(self, starts: Sequence[float], leeway: float) -> str | None:
        duration = starts[-1] - starts[0]
        if duration > self.limits.duration + leeway + clock_rounding(self.instance, starts[-1]):
            return f"takes {compared(duration, 'longer', self.vehicle.max_duration)}"
        return None

    def _energy_slack(self, consumed: float) -> float:
        """By how much a stated charge may be rounded."""
        return CHECKER_TOLERANCE * min(self.vehicle.battery or 0.0, consumed)

    def _drive(
        self, route: Sequence[int], legs: list[float], charges: Amounts
    ) -> tuple[float, list[str]]:
        """The energy charged on a route, and what is wrong with its battery.

        It follows the energy that is missing from a full battery, since the level of a huge one
        would not show an ordinary leg.
        """
        instance = self.instance
        battery = self.vehicle.battery
        consumption = self.vehicle.consumption or 0.0
        if battery is None:
            return 0.0, ["charges, but there is no battery"] if charges and any(charges) else []
        consumed = consumption * math.fsum(legs)
        # Stated charges may be rounded. That earns no range and no time, which are also judged by
        # the legs alone.
        slack = self._energy_slack(consumed)
        always_fills = instance.recharge == "full"
        faults = []
        missing = charged = 0.0
        last_stop = 0
        for place, node in enumerate(route):
            if place > 0:
                missing += consumption * legs[place - 1]
            since_stop = 0.0
            if node in self.stations or place == len(legs):
                since_stop = math.fsum(legs[last_stop:place])
            if missing > battery + 2 * slack or since_stop > self.limits.reach:
                short = max(missing, consumption * since_stop) - battery
                faults.append(f"runs out of energy before {instance.node_name(node)}, by {short:g}")
                return charged, faults

            most = 0.0
            if node in self.stations and 0 < place < len(legs):
                most = missing
                last_stop = place
            least = most if always_fills else 0.0
            taken = most if charges is None else charges[place]
            if least - slack <= taken <= most + slack:
                taken = min(max(taken, least), most)
            else:
                allowed = f"{most:g}" if always_fills else f"0 to {most:g}"
                faults.append(f"charges {taken:g} at {instance.node_name(node)}, not {allowed}")
            missing -= taken
            charged += taken

        if always_fills:
            return charged, faults
        needed = max(0.0, consumed - battery) if last_stop else 0.0
        return (needed if charges is None else max(needed, charged)), faults


def compared(value: float, comparison: str, limit: float | None) -> str:
    """A value beside its limit, with all digits where six would not tell the two apart."""
    style = ".17g" if f"{value:g}" == f"{limit:g}" else "g"
    return f"{value:{style}}, {comparison} than {limit:{style}}"

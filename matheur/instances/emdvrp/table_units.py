"""The units of users' routing tables: one for all times, and rates for a unit of distance.

If the windows are times of day, such as 08:30, the unit is minutes, unless their title names
another. Else it is that of the travel times if they have one, and else that of the windows.
"""

import re
from typing import NamedTuple

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.instances.formats.reading import Fields, Settings
from matheur.instances.formats.tables import UserTable
from matheur.instances.formats.units import (
    ENERGY,
    LENGTH,
    MONEY,
    TIME,
    Unit,
    conversion,
    unit_named,
)

_SECONDS_IN_AN_HOUR = 3600
_SPEEDS = {"speed", "hourly_speed"}
# "cost per mile", "consumption (kWh/100km)", "charge time (min/kWh)"
_RATE = re.compile(r"([^\s(\[]*)\s*(?:/|per)[\s_]*(100)?\s*([a-z]+)\W*$", re.IGNORECASE)
_RATES = {"distance_cost": MONEY, "consumption": ENERGY, "charge_time": TIME}


class Travel(NamedTuple):
    """What is known of the ways. `is_timed` says that the distances are times, in any unit."""

    distance_unit: Unit | None
    is_timed: bool
    times: Floats | None
    time_unit: Unit | None


def restate_rates(fleet: UserTable, distance_unit: Unit | None) -> None:
    """Have the fleet's rates read for one unit of distance, and for one of its battery."""
    for meaning, dimensions in _RATES.items():
        rate = _RATE.search(fleet.title(meaning)) if fleet.filled(meaning) else None
        if rate is None:
            continue
        own, count, other = unit_named(rate[1], dimensions), int(rate[2] or 1), rate[3]
        per = unit_named(other, ENERGY if meaning == "charge_time" else LENGTH)
        if per is None:
            continue
        leader = fleet.unit("battery") if meaning == "charge_time" else distance_unit
        factor = conversion(leader, per) if leader else None
        if factor is None:
            fleet.note_on(meaning, f"takes it that the {per.dimension} is in {per.name}")
        elif leader and factor != count:
            fleet.note_on(meaning, f"is converted to the amount for 1 {leader.name}")
        fleet.restate(meaning, own, (factor or 1) / count)
    fleet.align("consumption", "battery")
    if fleet.has_clock_times("charge_time"):
        fleet.note_on("charge_time", "is the time for one unit of energy, not for a full battery")


def timing(table: UserTable, fleet: UserTable | None, travel: Travel, settings: Settings) -> Fields:
    """Have all times read in one unit. Returns the fields that say how long travel takes in it."""
    columns = [(table, "due"), (table, "ready")]
    columns += [(fleet, "max_duration"), (fleet, "charge_time")] if fleet else []
    columns = [(source, meaning) for source, meaning in columns if source.filled(meaning)]
    has_times = travel.times is not None or "times" in settings
    if len(settings.keys() & _SPEEDS) + has_times > 1:
        raise InputError("give only one of speed=, hourly_speed= and times=")
    travel_unit = travel.distance_unit if travel.times is None else travel.time_unit
    has_timed_unit = travel_unit is not None and travel_unit.dimension in TIME
    if not (columns or has_times or settings.keys() & _SPEEDS):
        if "max_duration" in settings or has_timed_unit:
            table.convert("service", travel_unit, "travel")
        return {}

    columns += [(table, "service")] if table.filled("service") else []
    units = [(source.unit(meaning), meaning) for source, meaning in columns]
    clocks = [(table.unit(end), end) for end in ("due", "ready") if table.has_clock_times(end)]
    leaders = [*clocks, *([(travel_unit, "travel")] if has_timed_unit else []), *units]
    unit, leader = next(((one, name) for one, name in leaders if one and one.size), (None, ""))
    for source, meaning in columns:
        source.convert(meaning, unit, leader)
        if unit is not None and source.unit(meaning) is None:
            cure = "; write a time of day as 06:30" if meaning in ("ready", "due") else ""
            source.note_on(meaning, f"has no unit, and is read in {unit.name}{cure}")

    fields = _travel_fields(table, travel, travel_unit if has_timed_unit else None, unit, settings)
    return fields | {"seconds_per_unit": unit.size if unit and clocks else None}


def _travel_fields(
    table: UserTable, travel: Travel, timed_in: Unit | None, unit: Unit | None, settings: Settings
) -> Fields:
    """The speed or the travel times in `unit`. The ways may be `timed_in` another."""
    is_timed = travel.is_timed or travel.times is not None or timed_in is not None
    if "hourly_speed" in settings and (unit is None or is_timed):
        cause = "the distances are times already" if is_timed else "the times have no unit"
        raise InputError(f"hourly_speed= cannot be used, since {cause}; set speed= instead")
    if unit is None or unit.size is None:
        return {"travel_time": travel.times}
    if is_timed:
        factor = (timed_in and conversion(timed_in, unit)) or 1.0
        if timed_in is None:
            table.note(f"the travel times have no unit, and are read in {unit.name}")
        elif factor != 1:
            table.note(f"the travel times are converted from {timed_in.name} to {unit.name}")
        if travel.times is None:
            return {"speed": 1 / factor}
        return {"travel_time": travel.times if factor == 1 else factor * travel.times}

    hours = unit.size / _SECONDS_IN_AN_HOUR
    length = travel.distance_unit.name if travel.distance_unit else "units of distance"
    hourly = settings.get("hourly_speed", settings.get("speed", 1) / hours)
    drive = f"vehicles drive {hourly:g} {length} in an hour"
    if "hourly_speed" not in settings:
        table.note(f"times are in {unit.name}, so {drive}; set hourly_speed= to change that")
        return {}
    if travel.distance_unit and length not in ("km", "mi"):
        table.note(f"{drive}, since hourly_speed= is in the unit of the distances")
    return {"speed": hourly * unit.size / _SECONDS_IN_AN_HOUR}

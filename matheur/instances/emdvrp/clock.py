"""Times as a clock shows them."""

from collections.abc import Callable

from matheur.instances.emdvrp.data import ElectricVRP

_MINUTES_IN_AN_HOUR = _SECONDS_IN_A_MINUTE = 60
_LATEST_SHOWN = 1e15


def clock_text(instance: ElectricVRP) -> Callable[[float], str] | None:
    """Writes a time as 08:30, if the instance has a clock."""
    seconds = instance.seconds_per_unit
    if seconds is None:
        return None

    def text(time: float) -> str:
        minutes = round(time * seconds / _SECONDS_IN_A_MINUTE)
        return "{:02d}:{:02d}".format(*divmod(minutes, _MINUTES_IN_AN_HOUR))

    return text


def time_text(instance: ElectricVRP, time: float) -> str:
    """A time for a message."""
    clock = clock_text(instance)
    return clock(time) if clock and abs(time) < _LATEST_SHOWN else f"{time:g}"

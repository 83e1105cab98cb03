"""The units that a column's title may carry."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# The dimensions that the unit of a column may have, in the order in which they are tried.
LENGTH = ("length",)
TIME = ("time",)
TRAVEL = ("length", "time", "money")
LOAD = ("mass", "volume", "count")
MONEY = ("money",)
ENERGY = ("energy",)
ANGLE = ("angle",)
COUNT = ("count",)
SHARE = ("share",)

# Each unit's spellings, of which the first is its name, and its size in its dimension's base unit.
# Units without a size, such as currencies, cannot be converted.
_UNITS: dict[str, dict[str, float | None]] = {
    "length": {
        "mm": 0.001,
        "cm": 0.01,
        "m metre metres meter meters": 1,
        "km kms kilometre kilometres kilometer kilometers": 1000,
        "ft feet": 0.3048,
        "mi mile miles": 1609.344,
    },
    "time": {
        "ms": 0.001,
        "s sec secs second seconds": 1,
        "min m mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    },
    "mass": {
        "g grams": 0.001,
        "kg kgs kilos kilograms": 1,
        "t tonne tonnes": 1000,
        "lb lbs": 0.45359237,
        "tons ton": None,
    },
    "volume": {"l litre litres liter liters": 1, "hl": 100, "m3 cbm": 1000, "gal gallons": None},
    "count": {
        "units unit pcs pieces items": None,
        "pallets pallet": None,
        **dict.fromkeys(["boxes", "cases", "crates", "parcels", "teu"]),
    },
    "money": dict.fromkeys(
        ["eur euro euros €", "usd dollars $", "gbp £", "chf", "jpy", "cny", "inr", "cad", "aud"]
    ),
    "energy": {"wh": 0.001, "kwh": 1},
    "angle": {"deg degree degrees ° dd wgs84": 1},
    "share": {"% pct percent": 0.01},
}


class Unit(NamedTuple):
    """A unit of measurement. One without a dimension is a word that we do not know."""

    name: str
    dimension: str | None = None
    size: float | None = None


def unit_named(word: str, dimensions: Sequence[str]) -> Unit | None:
    """The unit that a word names, in the first of the dimensions that has one.

    So "m" is metres for a distance, and minutes for a time.
    """
    word = unicodedata.normalize("NFKC", word).casefold().strip(" .")
    for dimension in dimensions:
        for spellings, size in _UNITS[dimension].items():
            if word in spellings.split():
                return Unit(spellings.split()[0], dimension, size)
    return None


def clock_unit(stated: Unit | None) -> Unit:
    """The unit to which cells such as 1:30 are converted: a stated unit of time, or minutes."""
    if stated is not None and stated.dimension == "time":
        return stated
    return Unit("min", "time", 60)


def conversion(source: Unit, target: Unit) -> float | None:
    """The factor from one unit to the other, if there is one."""
    if source.dimension != target.dimension or source.size is None or target.size is None:
        return None
    return source.size / target.size

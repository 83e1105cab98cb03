"""The published layouts that are lines of numbers: Cordeau, Solomon, Schneider and Prodhon.

In each, the nodes keep the file's order.
"""

import itertools
import re

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError, located
from matheur.core.files import PathLike
from matheur.core.settings import Setting, one_of
from matheur.instances.emdvrp.data import Customer, Depot, VehicleType
from matheur.instances.formats.numbers import NumberFile, parse_numbers
from matheur.instances.formats.places import MAX_NODES, require_node_count
from matheur.instances.formats.reading import Fields, Settings
from matheur.instances.geometry import euclidean
from matheur.instances.values import sealed

CONVENTION = Setting(
    "convention",
    one_of("dimacs", "sintef"),
    "for Solomon's layout: legs cut to 0.1 (dimacs, default), or unrounded, fewest vehicles first",
)
MOST_VEHICLES = 10**9

# The characters in which a layout's titles are sought.
_HEADER = 500
# The first number of a Cordeau file: several depots, without and with time windows.
_CORDEAU_MDVRP = 2
_CORDEAU_MDVRPTW = 6
# The letters of Schneider's last lines. Q is the battery, not the load.
_SCHNEIDER_VALUES = {
    "Q": "battery",
    "C": "capacity",
    "r": "consumption",
    "g": "charge_time",
    "v": "speed",
}
# A length that is a whole number of tenths must not lose one to rounding.
_DIGITS_KEPT = 9


def is_schneider(text: str) -> bool:
    return re.match(r"\s*StringID\b.*\bReadyTime\b", text[:_HEADER], re.IGNORECASE) is not None


def is_solomon(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*VEHICLES?\s+NUMBER\s+CAPACITY\b", text[:_HEADER]) is not None


def from_schneider(path: PathLike, text: str) -> Fields:
    """A row for each site, then a line for each of the vehicle's values."""
    fields: Fields = {"coords": [], "names": [], "depots": [], "customers": [], "stations": []}
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    require_node_count(len(lines) - 1 - len(_SCHNEIDER_VALUES))
    station_windows = []
    for number, line in lines[1:]:
        place = f"{path}, line {number}"
        if value := re.fullmatch(r"\s*([QCrgv]) [^/]*/\s*([^/\s]+)\s*/\s*", line):
            key = _SCHNEIDER_VALUES[value[1]]
            if key in fields:
                raise InputError(f"{place}: {value[1]} appears twice")
            (fields[key],) = parse_numbers(path, number, value[2])
            continue
        words = line.split()
        if len(words) != 8 or words[1] not in ("d", "f", "c"):
            raise InputError(
                f"{place}: expected a name, a type (d, f or c), x, y, demand, ready, due and "
                "service; or a value, such as Q battery /80/"
            )
        x, y, demand, ready, due, service = parse_numbers(path, number, " ".join(words[2:]))
        node = len(fields["names"])
        fields["names"].append(words[0])
        fields["coords"].append([x, y])
        with located(place):
            if words[1] == "c":
                fields["customers"].append(Customer(node, demand, service, ready, due))
            elif demand or service:
                raise InputError("only a customer can have a demand or a service time")
            elif words[1] == "d":
                fields["depots"].append(Depot(node, ready=ready, due=due))
            else:
                fields["stations"].append(node)
                station_windows.append((place, ready, due))
    for letter, key in _SCHNEIDER_VALUES.items():
        if key not in fields:
            raise InputError(
                f"{path}: there is no line {letter}, for the {key}, which Schneider's layout "
                "for electric routing with time windows needs"
            )
    for (place, ready, due), depot in itertools.product(station_windows, fields["depots"]):
        if ready > depot.ready or due < depot.due:
            raise InputError(f"{place}: a station must be open whenever a depot is")
    return fields | {"objective": "vehicles", "shown": {"recharge": "full"}}


def from_solomon(path: PathLike, text: str, settings: Settings) -> Fields:
    """A name, the vehicles and their capacity, and a row for each node, the depot first."""
    without_titles = re.sub(r"(?im)^[ \t]*(VEHICLE|NUMBER|CUST).*", "", text)
    numbers = NumberFile(path, without_titles)
    (_, fleet), *rows = numbers.rows()
    if len(fleet) != 2 or len(rows) < 2:
        raise numbers.error(0, "expected the vehicles and their capacity, and then the nodes")
    vehicles = numbers.integer(0, "vehicles", 1, MOST_VEHICLES)
    require_node_count(len(rows))
    for node, (position, row) in enumerate(rows):
        if len(row) != 7 or row[0] != node:
            cause = f"expected node {node} with x, y, demand, ready, due and service"
            raise numbers.error(position, cause)
        _check_site(numbers, position, row[[3, 6]], row[4:6])
    sites = np.array([row for _, row in rows])
    demand, ready, due, service = sites[:, 3:].T
    if demand[0] or service[0]:
        raise numbers.error(2, "the depot can have no demand and no service time")
    convention = settings.get("convention", "dimacs")
    is_dimacs = convention == "dimacs"
    return {
        "coords": sites[:, 1:3],
        "distance": _rounded(sites[:, 1:3], 10, np.floor, 10) if is_dimacs else None,
        "depots": [Depot(0, vehicles, ready=ready[0], due=due[0])],
        "customers": [
            Customer(k, demand[k], service[k], ready[k], due[k]) for k in range(1, len(sites))
        ],
        "capacity": fleet[1],
        "objective": "cost" if is_dimacs else "vehicles",
        "shown": {"convention": convention},
    }


def from_numbers(numbers: NumberFile) -> Fields:
    """Cordeau's layout or Prodhon's, which have no titles."""
    if numbers.widths[:3] == [1, 1, 2]:
        return _from_prodhon(numbers)
    if numbers.widths[0] != 4 or numbers.values[0] not in (_CORDEAU_MDVRP, _CORDEAU_MDVRPTW):
        raise numbers.error(
            0,
            "expected JSON, a table of sites, the layout of CVRPLIB, Solomon, Schneider or "
            "Prodhon, or Cordeau's line: 2 (or 6) vehicles customers depots",
        )
    return _from_cordeau(numbers)


def _from_cordeau(numbers: NumberFile) -> Fields:
    """A header, a line of limits for each depot, and a line for each customer and each depot."""
    rows = numbers.rows()
    vehicles = numbers.integer(1, "vehicles", 1, MOST_VEHICLES)
    num_customers = numbers.integer(2, "customers", 1, MAX_NODES)
    num_depots = numbers.integer(3, "depots", 1, MAX_NODES)
    expected = 1 + num_customers + 2 * num_depots
    if len(rows) != expected:
        message = f"there are {len(rows)} lines, but {expected} are expected"
        raise numbers.error(len(numbers.values), message)

    _, limits = rows[1]
    for position, row in rows[1 : 1 + num_depots]:
        if len(row) != 2 or (row != limits).any():
            message = "expected a duration and a capacity, the same for every depot"
            raise numbers.error(position, message)
    site_rows = rows[1 + num_depots :]
    has_windows = numbers.values[0] == _CORDEAU_MDVRPTW
    windows = []
    for node, (position, row) in enumerate(site_rows):
        if len(row) < 5 or row[0] != node + 1 or row[3:5].min() < 0:
            message = f"expected node {node + 1} with x, y, service and demand, not negative"
            raise numbers.error(position, message)
        # Then come a frequency, a count of visit patterns, the patterns, and any window.
        has_window = len(row) > 7 and len(row) == 9 + row[6]
        if has_windows and not has_window:
            raise numbers.error(position, "expected the visit patterns, and then ready and due")
        if has_window and not has_windows and node < num_customers:
            message = "this customer has a time window, so the file's first number must be 6"
            raise numbers.error(position, message)
        if has_windows:
            _check_site(numbers, position, row[3:5], row[-2:])
        windows.append({"ready": row[-2], "due": row[-1]} if has_windows else {})

    sites = np.array([row[:5] for _, row in site_rows])
    service, demand = sites[:, 3], sites[:, 4]
    max_duration, capacity = limits
    depots = range(num_customers, len(sites))
    return {
        "coords": sites[:, 1:3],
        "depots": [Depot(node, vehicles, **windows[node]) for node in depots],
        "customers": [
            Customer(k, demand[k], service[k], **windows[k]) for k in range(num_customers)
        ],
        "max_duration": max_duration or None,
        "capacity": capacity,
    }


def _from_prodhon(numbers: NumberFile) -> Fields:
    """The counts; the depots' and the customers' places; capacities, demands and costs; a flag."""
    num_customers = numbers.integer(0, "customers", 1, MAX_NODES)
    num_depots = numbers.integer(1, "depots", 1, MAX_NODES)
    n = num_depots + num_customers
    require_node_count(n)
    ends = np.cumsum([2, 2 * n, 1, num_depots, num_customers, num_depots, 1, 1])
    values = numbers.values
    if len(values) != ends[-1]:
        cause = f"there are {len(values)} numbers, but Prodhon's layout needs {ends[-1]}"
        raise numbers.error(ends[-1], cause)
    if (negative := np.flatnonzero(values[ends[1] :] < 0)).size:
        raise numbers.error(ends[1] + negative[0], "a capacity, a demand or a cost is negative")
    is_real = numbers.integer(len(values) - 1, "the last number", 0, 1)
    _, places, (capacity,), rooms, demands, openings, (fixed_cost,), _ = np.split(values, ends[:-1])
    coords = places.reshape(n, 2)
    return {
        "coords": coords,
        # The set's own note says "truncated", but its published optima need rounding up.
        "distance": None if is_real else _rounded(coords, 100, np.ceil, 1),
        "depots": [
            Depot(k, capacity=rooms[k], opening_cost=openings[k]) for k in range(num_depots)
        ],
        "customers": [Customer(node, demand) for node, demand in enumerate(demands, num_depots)],
        "capacity": capacity,
        "vehicle_types": [VehicleType(fixed_cost=fixed_cost)] if fixed_cost else [],
    }


def _check_site(numbers: NumberFile, position: int, amounts: Floats, window: Floats) -> None:
    if min(amounts.min(), window.min()) < 0:
        raise numbers.error(position, "a demand or a time is negative")
    if window[1] < window[0]:
        raise numbers.error(position, f"due ({window[1]:g}) is before ready ({window[0]:g})")


def _rounded(coords: Floats, factor: int, rounding: np.ufunc, divisor: int) -> Floats:
    """Straight lines times `factor`, rounded to whole numbers, over `divisor`."""
    lengths = euclidean(coords)
    lengths *= factor
    rounding(lengths.round(_DIGITS_KEPT, out=lengths), out=lengths)
    lengths /= divisor
    return sealed(lengths)

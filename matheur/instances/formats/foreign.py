"""Published layouts of other problems than the reader's, so that they can be refused by name.

These tests run only on a text that its reader could not read, so a false match costs no more than a
less fitting message. Most layouts are bare numbers, and are known by how many numbers their first
line announces.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from matheur.core.errors import InputError

Lines = list[list[float]]


class _Foreign(NamedTuple):
    """A layout's name, and why it cannot be read; but for the reader of `problem`, if any."""

    layout: str
    cause: str
    problem: str | None = None


# The published files are far smaller, and a larger one must be refused quickly.
_MOST_CHARACTERS = 8_000_000
_HEADER_CHARACTERS = 5000

_ROUTING = ("only the problem emdvrp reads it", "emdvrp")
_PERIODIC = ("visits on several days are not supported",)
_OTHER_TYPE = ("of Cordeau's types only 2 and 6, for several depots, are supported",)
_SHOPS = "only the two-machine flow shop is supported, from a table of time1 and time2"
_KNAPSACKS = "mmkp needs groups of items, of which one each is picked"
_FACILITIES = "facility location is not supported"

_BY_TITLES = {
    r"\bStringID\b.*\bReadyTime\b": _Foreign(
        "Schneider's layout for electric routing with time windows", *_ROUTING
    ),
    r"^\s*VEHICLE\s+NUMBER\s+CAPACITY\b": _Foreign(
        "Solomon's (or Gehring and Homberger's) layout for routing with time windows", *_ROUTING
    ),
    r"\A(?!.*\bkind\b).*\bCUST\s*NO\b.*\bREADY\s*TIME\b": _Foreign(
        "a table from Solomon's layout for routing with time windows",
        'emdvrp reads it with a further column "kind", of depot or customer, and capacity=',
    ),
    r"\b(number of|nb of) jobs\W+(number of|nb of) machines": _Foreign(
        "Taillard's layout for shop scheduling", _SHOPS
    ),
}
_CORDEAU_TYPES = {
    0: ("routing from one depot", _OTHER_TYPE),
    1: ("periodic routing", _PERIODIC),
    3: ("site-dependent routing", _OTHER_TYPE),
    4: ("routing from one depot with time windows", _OTHER_TYPE),
    5: ("periodic routing with time windows", _PERIODIC),
    6: ("multi-depot routing with time windows", _ROUTING),
    7: ("site-dependent routing with time windows", _OTHER_TYPE),
}
_CORDEAU_MULTI_DEPOT_TYPES = (2, 6)
# Words in the TYPE, the keywords or the sections of a TSPLIB or VRPLIB file.
_VRPLIB_FEATURES = {
    "time windows": r"TIME_WINDOW|TW$|RELEASE_TIME|READY_TIME|DUE_DATE",
    "mixed fleets": (
        r"^HF?VRP|^FSM|^SDVRP|^CAPACITY_SECTION|^CAPACITIES"
        r"|^VEHICLES?_(KINDS|FIXED|UNIT|ALLOWED|DEPOT)|_COSTS$"
    ),
    "pickups and deliveries": r"BACKHAUL|^VRPB|PICKUP|^PDP|VRPSPD",
    "optional customers with prizes": r"PRIZE|^PCVRP|^OP$|^TOP$|NODE_SCORE",
    "open routes": r"^OVRP",
    "several trips for a vehicle": r"^MTVRP|RELOAD",
    "precedences (the sequential ordering problem)": r"^SOP$",
    "graphs that lack some edges": r"^HCP$|^EDGE_DATA",
    "clusters of nodes": r"^A?GTSP|^GVRP|MUTUALLY_EXCLUSIVE",
    "fixed edges": r"^FIXED_EDGES",
}
# Those of them that the routing reader takes. The sections of the fleet have a row for each
# vehicle.
RICH_ROUTING_TYPES = ("VRPTW", "CVRPTW", "MDVRPTW", "HFVRP", "HVRP", "HFVRPTW")
FLEET_SECTIONS = {
    "CAPACITY_SECTION": "capacity",
    "VEHICLES_FIXED_COST_SECTION": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION": "distance_cost",
    "VEHICLES_MAX_DURATION_SECTION": "max_duration",
    "VEHICLES_DEPOT_SECTION": "depot",
}
_READ_BY_ROUTING = {*RICH_ROUTING_TYPES, *FLEET_SECTIONS, "TIME_WINDOW_SECTION"}


def vrplib_feature(word: str) -> str | None:
    """The unsupported feature that a TYPE, a keyword or a section stands for."""
    for feature, pattern in _VRPLIB_FEATURES.items():
        if re.search(pattern, word):
            return feature
    return None


def refuse_foreign_layout(text: str, problem: str = "", by_titles_only: bool = False) -> None:
    """Raise an error that names the text's layout, if it is known here and not `problem`'s own."""
    found = next(_layouts(text, by_titles_only), None)
    if found is not None and found.problem != problem:
        raise InputError(f"this is {found.layout}; {found.cause}") from None


def _layouts(text: str, by_titles_only: bool) -> Iterator[_Foreign]:
    """Each layout that fits the text, the surest first."""
    header = text[:_HEADER_CHARACTERS]
    for pattern, foreign in _BY_TITLES.items():
        if re.search(pattern, header, re.IGNORECASE | re.MULTILINE):
            yield foreign
    if by_titles_only or len(text) > _MOST_CHARACTERS:
        return

    sections = re.findall(r"(?im)^[ \t]*(\w+_SECTION)\b", text)
    types = re.findall(r"(?im)^[ \t]*TYPE[ \t]*:[ \t]*(\w+)", header)
    for word in sorted(sections + types, key=lambda word: word.upper() in _READ_BY_ROUTING):
        if feature := vrplib_feature(word.upper()):
            layout = f"a TSPLIB or VRPLIB file with {feature} ({word[:40]})"
            is_read = word.upper() in _READ_BY_ROUTING
            yield (
                _Foreign(layout, *_ROUTING)
                if is_read
                else _Foreign(layout, "that is not supported")
            )

    lines = _number_lines(text)
    if len(lines) > 2:
        yield from _routing_layouts(lines)
        for layout in _shop_layouts(lines):
            yield _Foreign(layout, _SHOPS)
        yield from _or_library_layouts(lines)


def _number_lines(text: str) -> Lines:
    """The lines of numbers after any lines of prose; none, if prose comes between them."""
    lines: Lines = []
    # Some of the OR-Library's facility files have the word "capacity" in place of a number.
    for line in text.replace("capacity", "0").split("\n"):
        try:
            numbers = [float(word) for word in line.partition("#")[0].split()]
        except ValueError:
            if lines:
                return []
            continue
        if numbers:
            lines.append(numbers)
    return lines


def _counts(numbers: list[float], how_many: int) -> list[int]:
    """The first numbers as counts. If they cannot be counts, zeros, with which no layout fits."""
    first = numbers[:how_many]
    if len(first) < how_many or not all(number.is_integer() and number >= 0 for number in first):
        return [0] * how_many
    return [int(number) for number in first]


def _routing_layouts(lines: Lines) -> Iterator[_Foreign]:
    first, *body = lines

    # The type, vehicles, customers and days (or depots); then a line for each day and each node.
    kind, _, customers, days = _counts(first, 4)
    depots = days if kind in _CORDEAU_MULTI_DEPOT_TYPES else 1
    fits = len(first) == 4 and customers > 0 and len(body) == days + customers + depots
    if fits and kind in _CORDEAU_TYPES:
        problem, cause = _CORDEAU_TYPES[kind]
        yield _Foreign(f"Cordeau's layout of type {kind}, for {problem}", *cause)

    if len(first) == 3 and all(len(line) == 9 for line in body):
        yield _Foreign(
            "Li and Lim's layout for pickup and delivery with time windows", "that is not supported"
        )

    # A customer has two coordinates and a demand. A depot has two coordinates, a capacity and an
    # opening cost, and in some files two numbers more. The other five numbers are the two counts,
    # the vehicles' capacity, a route's cost and a flag.
    numbers = [number for line in lines for number in line]
    customers, depots = _counts(numbers, 2)
    sizes = [3 * customers + per_depot * depots + 5 for per_depot in (4, 6)]
    if len(first) == 1 and depots > 0 and len(numbers) in sizes:
        yield _Foreign(
            "Prodhon's layout for location-routing, which the Barreto and Tuzun files share",
            *_ROUTING,
        )


def _shop_layouts(lines: Lines) -> Iterator[str]:
    """These start with the counts of jobs and machines, and up to four seeds or bounds."""
    first, *body = lines
    jobs, machines = _counts(first, 2)
    if not jobs or not machines or len(first) > 6:
        return

    def has_shape(rows: int, columns: int) -> bool:
        return len(body) == rows and all(len(line) == columns for line in body)

    if has_shape(jobs, 2 * machines) and all(max(line[::2]) <= machines for line in body):
        yield (
            "the OR-Library's layout for job shops and flow shops, "
            "with a machine and a time for each operation"
        )
    # A first line of three numbers is rather that of a knapsack file.
    if len(first) != 3:
        if jobs == machines and has_shape(jobs, jobs):
            yield "Taillard's layout for open shops or flow shops, a square of times"
        if has_shape(machines, jobs):
            yield f"Taillard's layout for flow shops, with {machines} machines"
        if has_shape(2 * jobs, machines) and all(map(_is_permutation, body[jobs:])):
            yield "Taillard's layout for job shops and open shops"
    if len(body) == jobs and all(map(_is_flexible_job, body)):
        yield "Brandimarte's layout for flexible job shops"
    if len(first) == 2 and machines > 2 and has_shape(jobs, machines):
        yield f"a layout for flow shops or open shops, with {machines} machines"


def _is_permutation(line: list[float]) -> bool:
    return sorted(line) == list(range(1, len(line) + 1))


def _is_flexible_job(line: list[float]) -> bool:
    """Whether a line is a count of operations, and for each a count of (machine, time) pairs."""
    (operations,) = _counts(line, 1)
    position = 1
    for _ in range(min(operations, len(line))):
        (machines,) = _counts(line[position : position + 1], 1)
        position += 1 + 2 * machines
    return len(line) > 3 and position == len(line)


def _or_library_layouts(lines: Lines) -> Iterator[_Foreign]:
    numbers = [number for line in lines for number in line]
    # n items and m resources, and the optimum; then profits, weights and capacities.
    if _holds_instances(numbers, lambda n, m: 3 + n + m * n + m):
        yield _Foreign("the OR-Library's layout for multidimensional knapsacks (mkp)", _KNAPSACKS)
    # m agents and n tasks; then costs, weights and capacities.
    if _holds_instances(numbers, lambda m, n: 2 + 2 * m * n + m):
        yield _Foreign(
            "the OR-Library's layout for generalised assignment (gap)",
            "that problem is not supported",
        )
    # m sites and n customers; then capacities and fixed costs, demands, and costs of service.
    if _holds_instances(numbers, lambda m, n: 2 + 2 * m + n + m * n):
        yield _Foreign(
            "the OR-Library's (or Holmberg's) layout for capacitated facility location", _FACILITIES
        )

    # A count of instances; instance 1 and its value; its sizes; node 1, its place and its demand.
    widths = [len(line) for line in lines]
    if widths[:4] == [1, 2, 3, 4] and widths[-1] == 4 and lines[1][0] == lines[3][0] == 1:
        yield _Foreign("the OR-Library's layout for capacitated p-medians", _FACILITIES)
    # The nodes, the edges and p; then the two ends and the length of each edge.
    nodes, edges = _counts(numbers, 2)
    body = lines[1:]
    if set(widths) == {3} and len(body) == edges and max(line[1] for line in body) <= nodes:
        yield _Foreign("the OR-Library's layout for p-medians", _FACILITIES)


def _holds_instances(numbers: list[float], length: Callable[[int, int], int]) -> bool:
    """Whether the numbers are one instance, or a count and that many instances.

    An instance opens with two sizes, from which `length` gives the count of all its numbers.
    """

    def ends_with_the_file(position: int, instances: int) -> bool:
        for _ in range(instances):
            sizes = _counts(numbers[position : position + 2], 2)
            if not all(sizes):
                return False
            position += length(*sizes)
        return position == len(numbers)

    (count,) = _counts(numbers, 1)
    return ends_with_the_file(0, 1) or ends_with_the_file(1, count)

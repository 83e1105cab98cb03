"""Tables with a row for each pair of nodes: an origin, a destination and amounts."""

from collections.abc import Sequence

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.errors import InputError
from matheur.instances.formats.matrices import MAX_NODES, Matrix
from matheur.instances.formats.tables import Layout, UserTable
from matheur.instances.formats.titles import Heading
from matheur.instances.formats.units import TIME, TRAVEL
from matheur.instances.names import Names, listing, spellings_of

PAIR_HEADINGS = {
    "origin": Heading(("origin", "from", "source", "i")),
    "destination": Heading(("destination", "to", "target", "dest", "j")),
}
_LENGTH_TITLES = ("distance", "cost", "dist", "length", "km", "miles")
_TIME_TITLES = ("traveltime", "time", "duration")
_LENGTH_UNITS = ("kilometres", "kilometers", "metres", "meters")
_TIME_UNITS = ("minutes", "mins", "min", "hours", "hrs", "seconds")
_DISTANCE = Heading(_LENGTH_TITLES + _TIME_TITLES + _LENGTH_UNITS + _TIME_UNITS, TRAVEL)
DISTANCES = Layout(
    "distances", {**PAIR_HEADINGS, "distance": _DISTANCE}, [("origin", "destination", "distance")]
)
# Where a list has both, this takes the times.
_TIME = Heading(_TIME_TITLES + _TIME_UNITS, TIME)
TRAVEL_TIMES = DISTANCES._replace(what="times", headings={**PAIR_HEADINGS, "distance": _TIME})


def pair_names(table: UserTable) -> list[str]:
    """The nodes' names, in the order in which they first appear.

    Names that differ only in case or spaces are one node, unless a row leads from one to the other.
    """
    pairs = list(zip(table.texts("origin"), table.texts("destination"), strict=True))
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    for spellings in spellings_of(names):
        joined = any(
            origin != destination and origin in spellings and destination in spellings
            for origin, destination in pairs
        )
        if joined:
            table.note(
                f"{listing(spellings)} are read as different nodes, "
                "since a row leads from one to the other"
            )
        else:
            names = [name for name in names if name not in spellings[1:]]
    if len(names) > MAX_NODES:
        raise InputError(f"{table.place}: {len(names):,} nodes, but the limit is {MAX_NODES:,}")
    return names


class Pairs:
    """The nodes at the two ends of each row. No pair is listed twice."""

    def __init__(self, table: UserTable, names: Sequence[str]) -> None:
        table.require("origin", "destination")
        self.n = len(names)
        lookup = Names(names)
        self.origins = _nodes(table, "origin", lookup)
        self.destinations = _nodes(table, "destination", lookup)

        pairs = zip(self.origins.tolist(), self.destinations.tolist(), strict=True)
        seen = set()
        for row, (origin, destination) in enumerate(pairs):
            if (origin, destination) in seen:
                ends = f'from "{names[origin]}" to "{names[destination]}"'
                raise table.error(row, f"the pair {ends} is listed twice")
            seen.add((origin, destination))

    def matrix(self, values: Floats, absent: float) -> Floats:
        """The matrix of one value for each row, with `absent` for the pairs that have no row."""
        matrix = np.full((self.n, self.n), absent)
        matrix[self.origins, self.destinations] = values
        return matrix

    def distances(self, values: Floats) -> Floats:
        """As `matrix`, but a value given in one direction holds for both. NaN where neither is."""
        matrix = self.matrix(values, np.nan)
        return np.where(np.isnan(matrix), matrix.T, matrix)


def listed_distances(table: UserTable) -> Matrix:
    """The matrix of a table in the layout `DISTANCES`."""
    table.require("origin", "destination", "distance")
    names = pair_names(table)
    values = Pairs(table, names).distances(table.numbers("distance", low=0))
    matrix = Matrix(table.place, values, names, names, corner=table.title("distance"))
    matrix.unit = matrix.unit or table.unit("distance")
    matrix.take_unit_from(table.captions)
    return matrix


def _nodes(table: UserTable, end: str, names: Names) -> Ints:
    """The node at one `end` of each row: its "origin" or its "destination"."""
    cells = table.texts(end)
    node_of = {}
    for name in dict.fromkeys(cells):
        found = names.find(name)
        if not found:
            raise table.error(cells.index(name), f'{end} "{name}" is not among the nodes')
        if len(found) > 1:
            cause = f'{end} "{name}" is the name of several nodes; give each an id'
            raise table.error(cells.index(name), cause)
        node_of[name] = node = found[0]
        if names.names[node] != name:
            table.note(f'"{name}" is read as the node "{names.names[node]}"')
    return np.array([node_of[name] for name in cells])

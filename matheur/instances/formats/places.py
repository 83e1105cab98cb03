"""Where nodes are: given by coordinates or by a matrix of distances, in code or in a user's table.

`PlacedInstance` serves instances' classes, and the functions after it serve the readers of tables.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Index
from matheur.core.errors import InputError
from matheur.core.instance import Instance
from matheur.core.settings import Setting, unchanged
from matheur.instances.formats.frames import aligned, frame_labels, origins_in_rows
from matheur.instances.formats.inputs import Inputs
from matheur.instances.formats.matrices import MAX_NODES as MAX_NODES
from matheur.instances.formats.matrices import Matrix
from matheur.instances.formats.pairs import DISTANCES
from matheur.instances.formats.tables import Layout, UserTable
from matheur.instances.formats.titles import Heading
from matheur.instances.formats.triangles import note_zero_triangle
from matheur.instances.formats.units import ANGLE, LENGTH, Unit, unit_named
from matheur.instances.geometry import euclidean, flat_map, great_circle
from matheur.instances.names import Names, label, shown_name
from matheur.instances.values import float_array, listed, name_list, sealed, square_amounts

PLACE_HEADINGS = {
    "x": Heading(("x", "xcoord", "easting", "xcoordinate"), LENGTH),
    "y": Heading(("y", "ycoord", "northing", "ycoordinate"), LENGTH),
    "latitude": Heading(("latitude", "lat"), ANGLE),
    "longitude": Heading(("longitude", "lon", "lng", "long"), ANGLE),
}
PLACE_SETTINGS = (
    Setting(
        "distances",
        unchanged,
        "a matrix or a list of distances or travel times, to go with a table",
    ),
    Setting("nodes", unchanged, "a table of nodes, to go with a matrix or a list of pairs"),
)
_PLANE = ("x", "y")
_GLOBE = ("latitude", "longitude")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlacedInstance(Instance):
    """Base of instances whose nodes are given by coordinates, by a matrix, or by both."""

    # Declared for type checkers only, since as fields they would be stored and compared.
    if TYPE_CHECKING:
        n: int = field(init=False)
        names: Sequence[str] | None = None
        _legs: Callable[[], Floats] = field(init=False)

    def _place(self, what: str, matrix: Any, coords: Any) -> None:
        """Validate and set the matrix, `coords`, `names` and `n`. Call it in `__post_init__`.

        `what` is the name of the matrix's field.
        """
        Instance.__post_init__(self)
        matrix = self._match_labels(what, origins_in_rows(matrix))
        matrix, coords = _validated(what, matrix, coords)
        if matrix is not None:
            note_zero_triangle(self, what, matrix)
        n = len(coords if matrix is None else matrix)
        names = None if self.names is None else name_list("names", self.names, n)

        # Computed on first use, and once for all labelled copies of the instance.
        @functools.cache
        def legs() -> Floats:
            return sealed(euclidean(coords)) if matrix is None else matrix

        self._assign(**{what: matrix}, coords=coords, names=names, n=n, _legs=legs)

    def _match_labels(self, what: str, matrix: Any) -> Any:
        """A data frame in the order of `names`. If there are none, its labels become the names.

        Labels that are unrelated to the names are passed over.
        """
        labels = frame_labels(matrix)
        if labels is None:
            return matrix
        names = labels
        if self.names is not None:
            names = [label(name) for name in listed("names", self.names, "names")]
        self._assign(names=names)
        if _orders_differ(labels, names):
            return aligned(what, matrix, names)
        if _orders_differ(labels, [label(name) for name in matrix.columns]):
            return aligned(what, matrix, labels)
        return matrix

    def _second_matrix(self, what: str, matrix: Any) -> Floats:
        """A further matrix between the nodes, validated. Call it after `_place`."""
        matrix = self._match_labels(what, origins_in_rows(matrix))
        matrix, _ = _validated(what, square_amounts(what, matrix, self.n), None)
        note_zero_triangle(self, what, matrix)
        return matrix

    @property
    def legs(self) -> Floats:
        """The distance, or travel time, between any two nodes."""
        return self._legs()

    def node_name(self, node: Index) -> str:
        return shown_name(self.names, int(node))


def _orders_differ(first: list[str], second: list[str]) -> bool:
    """Whether a name that both have is at different positions."""
    shared = set(first) & set(second)
    return any(one != other and one in shared for one, other in zip(first, second, strict=False))


def _validated(what: str, matrix: Any, coords: Any) -> tuple[Any, Any]:
    """The matrix, with a diagonal of zeros, and the coordinates. One of the two may be None."""
    if matrix is None and coords is None:
        raise InputError(f'"{what}" or "coords" is needed')
    if coords is not None:
        coords = float_array("coords", coords)
        if coords.ndim != 2 or coords.shape[1] != 2 or not len(coords):
            raise InputError("coords must hold an x and a y for each node")
        require_node_count(len(coords))
    if matrix is not None:
        matrix = square_amounts(what, matrix, None if coords is None else len(coords))
        require_node_count(len(matrix))
        if matrix.diagonal().any():
            matrix = matrix.copy()
            np.fill_diagonal(matrix, 0)
            sealed(matrix)
    return matrix, coords


def require_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise InputError(f"there are {count:,} nodes, and the limit is {MAX_NODES:,}")


class Places(NamedTuple):
    """Where the nodes are, and the unit of their distances.

    `distances` is None where they are straight lines between `coords`, or unknown.
    """

    distances: Floats | None
    coords: Floats | None
    unit: Unit | None


_UNKNOWN = Places(None, None, None)


def sites_and_distances(inputs: Inputs, layout: Layout) -> tuple[UserTable | None, Matrix | None]:
    """The table of sites in this layout, and the matrix of distances.

    The source is one of the two, and a setting may give the other. Both are None if the source is
    no table.
    """
    sites = inputs.table("nodes", layout)
    distances = inputs.distances()
    likeliest_first = [layout, DISTANCES] if sites is None else [DISTANCES, layout]
    found = inputs.main(likeliest_first, matrix=True)
    if found is None:
        return None, None
    if isinstance(found, UserTable) and found.layout is layout:
        if sites is not None:
            raise InputError(
                "this is a table of nodes, and so is nodes=; "
                "for a matrix of distances, set distances="
            )
        return found, distances
    if distances is not None:
        raise InputError(
            "this is a matrix of distances, and so is distances=; for a table of nodes, set nodes="
        )
    return sites, inputs.as_distances(found)


def coordinate_columns(table: UserTable) -> tuple[str, ...]:
    """The meanings of the table's pair of coordinates; none if it has no such column.

    A complete pair comes before half of one, and then x and y before latitude and longitude.
    """
    # `max` returns the first among equals.
    return max((), _PLANE, _GLOBE, key=lambda pair: sum(map(table.filled, pair)))


def table_places(table: UserTable, distances_given_by: str | None = None) -> Places:
    """The places that a table's coordinates give. Latitudes and longitudes give kilometres.

    If the distances are given by something else, the coordinates serve only for drawing.
    """
    require_node_count(len(table))
    pair = coordinate_columns(table)
    if not pair:
        return _UNKNOWN
    if distances_given_by is not None:
        reason = f"{distances_given_by} gives the distances"
        if not all(all(table.cells(meaning)) for meaning in pair):
            table.pass_over([*_PLANE, *_GLOBE], f"some cells are empty, and {reason}")
            return _UNKNOWN
        table.note(f"{_titles(table, pair)} are used only for drawing, since {reason}")
    table.require(*pair)
    other_pair = _GLOBE if pair == _PLANE else _PLANE
    table.pass_over(other_pair, f"{_titles(table, pair)} give the places")

    if pair == _PLANE:
        table.align("y", "x")
        coords = np.column_stack([table.numbers("x"), table.numbers("y")])
        return Places(None, coords, table.unit("x"))
    latitude = table.numbers("latitude", -90, 90)
    longitude = table.numbers("longitude", -360, 360)
    kilometres = None if distances_given_by else sealed(great_circle(longitude, latitude))
    return Places(kilometres, flat_map(longitude, latitude), unit_named("km", LENGTH))


def _titles(table: UserTable, meanings: Sequence[str]) -> str:
    return " and ".join(f'"{table.title(meaning)}"' for meaning in meanings)


def site_places(table: UserTable, matrix: Matrix | None) -> Places:
    """The places of a table's rows: from the matrix, else its own matrix, else its coordinates."""
    if matrix is not None:
        coords = table_places(table, matrix.place).coords
        return Places(legs_between(matrix, join_keys(table, matrix)), coords, matrix.unit)
    if table.further:
        return _own_matrix(table)
    if not coordinate_columns(table):
        cure = "add x and y, or latitude and longitude, or set distances= to a square matrix"
        raise InputError(f"{table.place}: there are no places; {cure}")
    return table_places(table)


def _own_matrix(table: UserTable) -> Places:
    """The distances in a table that has a column for each of its rows."""
    names = table.texts("name")
    values = np.column_stack(
        [table.numbers(meaning, low=0, blank=np.nan) for meaning in table.further]
    )
    matrix = Matrix(table.place, values, names, names)
    matrix.take_unit_from(table.captions)
    distances = legs_between(matrix, names)
    for note in matrix.notes():
        table.note(note.removeprefix(f"{table.place}: "))
    return Places(distances, table_places(table, "the table's matrix").coords, matrix.unit)


def join_keys(table: UserTable, matrix: Matrix) -> list[str]:
    """The name under which the matrix has each row of the table."""
    if matrix.numbered and (numbering := table.numbering()):
        return numbering
    known = Names(matrix.names or ())
    keys = table.keys(lambda name: bool(known.alike(name)))
    if keys is None and matrix.names is not None:
        raise InputError(
            f'{table.place}: there is no "name" column, by which to find its rows in {matrix.place}'
        )
    return keys or [str(row) for row in range(len(table))]


def legs_between(matrix: Matrix, names: Sequence[str]) -> Floats:
    """`Matrix.distances`, for an instance that ignores the diagonal."""
    distances = matrix.distances(names)
    if distances.diagonal().any():
        matrix.note("the diagonal is not used: staying at a node takes no distance")
    return distances

"""Nodes that are given by a matrix of distances or by coordinates, in code or in a user's table."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from matheur.core.arrays import Floats, Index
from matheur.core.errors import InputError
from matheur.core.instance import Instance
from matheur.instances.geometry import euclidean, flat_map, great_circle
from matheur.instances.tables import UserTable
from matheur.instances.values import distinct_names, float_array, sealed, square_amounts

MAX_NODES = 10_000
PLACE_TITLES = {
    "x": ("x", "xcoord", "easting"),
    "y": ("y", "ycoord", "northing"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlacedInstance(Instance):
    """Base of instances whose nodes are given by coordinates, by a matrix, or by both."""

    if TYPE_CHECKING:
        n: int = field(init=False)
        names: Sequence[str] | None = None
        _legs: Callable[[], Floats] = field(init=False)

    def _place(self, what: str, matrix: Any, coords: Any) -> None:
        """`what` is the matrix's field. Distances are computed on first use, once for all labelled copies."""
        matrix, coords = _validated(what, matrix, coords)
        n = len(coords if matrix is None else matrix)
        legs = functools.cache(lambda: sealed(euclidean(coords)) if matrix is None else matrix)
        names = None if self.names is None else distinct_names("names", self.names, n)
        self._assign(**{what: matrix}, coords=coords, names=names, n=n, _legs=legs)

    @property
    def legs(self) -> Floats:
        """The distance, or travel time, between any two nodes."""
        return self._legs()

    def node_name(self, node: Index) -> str:
        return str(node) if self.names is None else self.names[int(node)]


def _validated(what: str, matrix: Any, coords: Any) -> tuple[Any, Any]:
    """One of the two may be None. The matrix's diagonal is ignored."""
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
            matrix.flat[:: len(matrix) + 1] = 0
            sealed(matrix)
    return matrix, coords


def require_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise InputError(f"there are {count:,} nodes, and the limit is {MAX_NODES:,}")


def table_places(table: UserTable) -> tuple[Floats | None, Floats]:
    """Kilometres and a map for latitudes and longitudes; no matrix, and the points, for x and y."""
    require_node_count(len(table.row_numbers))
    if "x" not in table.columns and "latitude" in table.columns:
        table.require("longitude")
        east, north = table.numbers("longitude", -180, 360), table.numbers("latitude", -90, 90)
        return sealed(great_circle(east, north)), flat_map(east, north)
    table.require("x", "y")
    return None, np.column_stack([table.numbers("x"), table.numbers("y")])

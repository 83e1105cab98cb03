"""The layout of keywords and sections that TSPLIB, CVRPLIB and .evrp files share.

    DIMENSION : 2               a keyword and its value
    NODE_COORD_SECTION          a section, whose numbers run up to the next keyword
    1 0 0                       nodes count from 1
    2 3 4

Reinelt (1991), TSPLIB—A traveling salesman problem library, ORSA Journal on Computing 3(4).
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from matheur.core.arrays import Floats, Ints
from matheur.core.errors import InputError, located
from matheur.core.files import PathLike
from matheur.core.settings import Converter, Setting, convert, one_of
from matheur.instances.formats.foreign import vrplib_feature
from matheur.instances.formats.numbers import NumberFile, is_number
from matheur.instances.geometry import euclidean

ROUNDING = Setting(
    "rounding", one_of("file", "none"), "round TSPLIB distances as the file says (default), or not"
)

_KEYWORD_LINE = re.compile(
    r"^[ \t]*(?P<key>[A-Za-z][\w \t.-]*?)[ \t]*(?:[:=](?P<value>.*))?$", re.MULTILINE
)
# These state no rule. OPTIMAL_VALUE is not even an optimum in the published files.
_DESCRIPTIVE = (
    "NAME",
    "COMMENT",
    "TYPE",
    "EOF",
    "OPTIMAL_VALUE",
    "BEST_KNOWN",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
    "DISPLAY_DATA_SECTION",
)
_GEOMETRY = ("DIMENSION", "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION")
_WEIGHT_TYPES = ("EUC_2D", "CEIL_2D", "ATT", "GEO", "EXPLICIT")
# TSPLIB's published optima rest on these inexact values.
_GEO_PI = 3.141592
_GEO_RADIUS_KM = 6378.388


class _Triangle(NamedTuple):
    """One triangle of a symmetric matrix, listed row by row."""

    upper: bool
    with_diagonal: bool

    def size(self, n: int) -> int:
        return n * (n + 1) // 2 if self.with_diagonal else n * (n - 1) // 2

    def indices(self, n: int) -> tuple[Any, ...]:
        offset = 0 if self.with_diagonal else 1
        return np.triu_indices(n, offset) if self.upper else np.tril_indices(n, -offset)


# By symmetry, one triangle column by column is the other one row by row.
_TRIANGLES = {
    "UPPER_ROW": _Triangle(upper=True, with_diagonal=False),
    "LOWER_COL": _Triangle(upper=True, with_diagonal=False),
    "UPPER_DIAG_ROW": _Triangle(upper=True, with_diagonal=True),
    "LOWER_DIAG_COL": _Triangle(upper=True, with_diagonal=True),
    "LOWER_ROW": _Triangle(upper=False, with_diagonal=False),
    "UPPER_COL": _Triangle(upper=False, with_diagonal=False),
    "LOWER_DIAG_ROW": _Triangle(upper=False, with_diagonal=True),
    "UPPER_DIAG_COL": _Triangle(upper=False, with_diagonal=True),
}


class _Entry(NamedTuple):
    """A keyword's line. `value` follows its colon, if it has one; `body` runs to the next one."""

    line: int
    key: str
    value: str | None
    body: str


def has_sections(text: str) -> bool:
    return re.search(r"^\s*\w+_SECTION", text, re.MULTILINE | re.IGNORECASE) is not None


class KeywordFile:
    """A file of keywords and sections. It knows which were read, and `notes` names the others.

    `words` has the value of each keyword, as text.
    """

    def __init__(self, path: PathLike, text: str) -> None:
        self.path = path
        self.words: dict[str, str] = {}
        self._sections: dict[str, _Entry] = {}
        self._used = set(_DESCRIPTIVE)
        self._notes: list[str] = []
        if first := _KEYWORD_LINE.search(text):
            self._note_stray(text[: first.start()], "before the first keyword")
        for entry in _entries(text):
            self._add(entry)

    def __contains__(self, key: str) -> bool:
        return key in self.words or key in self._sections

    def note(self, text: str) -> None:
        self._notes.append(text)

    def notes(self) -> list[str]:
        unused = [key[:40] for key in (*self.words, *self._sections) if key not in self._used]
        if not unused:
            return self._notes
        verb = "is" if len(unused) == 1 else "are"
        return [*self._notes, f"{', '.join(unused)} {verb} not used"]

    def require_type(self, *kinds: str) -> str:
        """The TYPE, which must be one of these. A file that leaves it out has the first."""
        kind = (self.words.get("TYPE") or kinds[0]).split()[0].upper()
        if kind not in kinds:
            raise InputError(f"{self.path}: its TYPE is {kind[:20]}, not {' or '.join(kinds)}")
        return kind

    def refuse_others(self, known: Iterable[str]) -> None:
        """Refuse what may state a rule that the reader does not know, rather than drop it.

        That is any other section, and any other keyword that has a number or names a variant.
        """
        allowed = {*_GEOMETRY, *_DESCRIPTIVE, *known}
        for key, section in self._sections.items():
            if key not in allowed:
                raise InputError(f"{self.path}, line {section.line}: {key[:40]} is not supported")
        for key, value in self.words.items():
            if key in allowed:
                continue
            refusal = f"{self.path}: {key[:40]} is not supported"
            if feature := vrplib_feature(key):
                raise InputError(f"{refusal}, since it stands for {feature}")
            if is_number(value):
                raise InputError(refusal)

    def value(self, key: str, converter: Converter) -> Any:
        """The value of a keyword; None if it is absent."""
        self._used.add(key)
        with located(self.path):
            return convert(key, converter, self.words[key]) if key in self.words else None

    def required(self, key: str, converter: Converter) -> Any:
        """The value of a keyword that must be there."""
        if key not in self.words:
            raise InputError(f"{self.path}: there is no {key} line")
        return self.value(key, converter)

    def section(self, key: str) -> NumberFile:
        """The numbers of a section that must be there."""
        if key not in self._sections:
            raise InputError(f"{self.path}: there is no {key}")
        self._used.add(key)
        section = self._sections[key]
        text = (section.value or "") + section.body
        if not text.strip():
            raise InputError(f"{self.path}, line {section.line}: {key} is empty")
        return NumberFile(self.path, text, first_line=section.line, titled=False)

    def by_node(self, key: str, count: int, width: int) -> Floats:
        """A section that gives `width` numbers for each of the nodes 1 … count, in any order.

        The rows are returned in the order of the nodes, without the nodes' numbers.
        """
        numbers = self.section(key)
        stride = width + 1
        for row, found in enumerate(numbers.widths):
            if found != stride:
                noun = "number" if width == 1 else "numbers"
                raise numbers.error(row * stride, f"expected a node and {width} more {noun}")
        if len(numbers.widths) != count:
            cause = f"{key} has {len(numbers.widths)} nodes, but {count} are expected"
            raise numbers.error(len(numbers.values), cause)
        rows = numbers.values.reshape(count, stride)
        nodes = _distinct_nodes(numbers, rows[:, 0], count, stride)
        return rows[np.argsort(nodes), 1:]

    def nodes(self, key: str, count: int) -> Ints:
        """A section that lists nodes, counted from 0. In the file it may end with −1."""
        numbers = self.section(key)
        values = numbers.values
        end = int(np.argmax(values == -1)) if -1 in values else len(values)
        if (values[end:] != -1).any():
            self.note(f"the numbers after the -1 of {key} are not used")
        return _distinct_nodes(numbers, values[:end], count, stride=1)

    def geometry(self, count: int, rounding: str) -> tuple[Floats | None, Floats | None]:
        """Coordinates and distances. The distances are None where they are plain Euclidean ones."""
        # .evrp files give the type under EDGE_WEIGHT_FORMAT.
        stated = self.words.get("EDGE_WEIGHT_TYPE") or self.words.get("EDGE_WEIGHT_FORMAT")
        kind = (stated or "missing").upper()
        if kind not in _WEIGHT_TYPES:
            known = ", ".join(_WEIGHT_TYPES)
            raise InputError(f"{self.path}: EDGE_WEIGHT_TYPE is {kind[:20]}; known: {known}")
        if kind == "EXPLICIT":
            return self._coords_for_drawing(count), self._explicit_distances(count)

        coords = self.by_node("NODE_COORD_SECTION", count, 2)
        if kind == "GEO":
            # The file has the latitude first, and a map has the longitude as its x.
            return coords[:, ::-1], _geographical(coords)
        if kind == "ATT":
            return coords, _pseudo_euclidean(coords)
        if rounding == "none":
            return coords, None
        distance = euclidean(coords)
        if kind == "CEIL_2D":
            return coords, np.ceil(distance, out=distance)
        # TSPLIB rounds halves up, and NumPy would round them to even numbers.
        distance += 0.5
        return coords, np.floor(distance, out=distance)

    def _add(self, entry: _Entry) -> None:
        key = entry.key
        # A line without a value, such as EOF, may repeat.
        has_second_value = key in self.words and entry.value is not None and key != "COMMENT"
        if key in self._sections or has_second_value:
            raise InputError(f"{self.path}, line {entry.line}: {key} appears twice")
        if key.endswith("_SECTION"):
            self._sections[key] = entry
            return
        self._note_stray(entry.body, f"after {key[:40]} (line {entry.line})")
        # "VEHICLES 3" has a value but no colon.
        if entry.value is None and (spaced := re.fullmatch(r"(\w+)\s+([\d.]+)", key)):
            self.words[spaced[1]] = spaced[2]
        else:
            self.words[key] = (entry.value or "").strip()

    def _note_stray(self, text: str, place: str) -> None:
        """Note the first line of the text that is neither blank nor a comment."""
        if stray := re.search(r"^[ \t]*([^#\s].*)", text, re.MULTILINE):
            line = stray[1].strip()[:40]
            self.note(f'"{line}", {place}, is no keyword and in no section, and is not used')

    def _coords_for_drawing(self, count: int) -> Floats | None:
        for key in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"):
            if key in self:
                return self.by_node(key, count, 2)
        return None

    def _explicit_distances(self, count: int) -> Floats:
        known_format = one_of("FULL_MATRIX", *_TRIANGLES)
        layout = self.required("EDGE_WEIGHT_FORMAT", lambda text: known_format(text.upper()))
        triangle = _TRIANGLES.get(layout)
        numbers = self.section("EDGE_WEIGHT_SECTION")
        expected = count**2 if triangle is None else triangle.size(count)
        if len(numbers.values) != expected:
            cause = f"there are {len(numbers.values)} distances, but {expected} are expected"
            raise numbers.error(expected, cause)
        if triangle is None:
            return numbers.matrix(0, count, "distance")
        distance = np.zeros((count, count))
        rows, columns = triangle.indices(count)
        distance[rows, columns] = numbers.values
        distance[columns, rows] = numbers.values
        return distance


def _entries(text: str) -> Iterator[_Entry]:
    matches = list(_KEYWORD_LINE.finditer(text))
    starts = [match.start() for match in matches] + [len(text)]
    line = 1 + text.count("\n", 0, starts[0])
    for match, end in zip(matches, starts[1:], strict=True):
        body = text[match.end() : end]
        yield _Entry(line, match["key"].upper(), match["value"], body)
        line += body.count("\n")


def _distinct_nodes(numbers: NumberFile, values: Floats, count: int, stride: int) -> Ints:
    """The nodes that `values` name, counted from 0. They are every `stride`-th of the `numbers`."""
    seen = set()
    for position, value in enumerate(values.tolist()):
        if value % 1 or not 1 <= value <= count:
            raise numbers.error(position * stride, f"{value:g} is not a node (1 to {count})")
        if value in seen:
            raise numbers.error(position * stride, f"node {value:g} appears twice")
        seen.add(value)
    return values.astype(np.int64) - 1


def _pseudo_euclidean(coords: Floats) -> Floats:
    """TSPLIB's ATT distance: √((dx² + dy²) / 10), rounded up."""
    # Squaring a root leaves noise, which must not push an exact integer up to the next.
    squares = np.round(euclidean(coords) ** 2, 6)
    return np.ceil(np.sqrt(squares / 10))


def _geographical(coords: Floats) -> Floats:
    """TSPLIB's GEO distance in whole kilometres. A coordinate 16.47 is 16 degrees, 47 minutes."""
    degrees = np.trunc(coords)
    radians = _GEO_PI * (degrees + 5 * (coords - degrees) / 3) / 180
    latitude, longitude = radians.T
    # TSPLIB's documentation calls these q1, q2 and q3.
    across = np.cos(longitude[:, None] - longitude)
    apart = np.cos(latitude[:, None] - latitude)
    together = np.cos(latitude[:, None] + latitude)
    cosine = ((1 + across) * apart - (1 - across) * together) / 2
    distance = np.floor(_GEO_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1)) + 1)
    np.fill_diagonal(distance, 0)
    return distance

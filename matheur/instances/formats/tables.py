"""Users' tables, from which a reader takes columns by their meaning, as texts or as numbers.

A table knows which of its columns were read. `notes` names every other one, so that no reader can
drop one in silence.
"""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from matheur.core.arrays import Floats
from matheur.core.errors import InputError
from matheur.core.settings import Setting, one_of
from matheur.instances.formats.cells import (
    DASHES,
    UNCALCULATED,
    UNCALCULATED_CAUSE,
    is_broken_time,
    is_percentage,
    seconds_in,
)
from matheur.instances.formats.columns import Columns
from matheur.instances.formats.sheets import FrameSheet, Header, Sheet, not_used
from matheur.instances.formats.titles import Heading, is_time_window, matches
from matheur.instances.formats.totals import rows_called_total
from matheur.instances.formats.units import Unit, clock_unit, conversion
from matheur.instances.names import listing


def _sheet_title(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("the name of a sheet")
    return str(value)


ENCODING = Setting("encoding", str, "the file's text encoding, if it is not found by itself")
TABLE_SETTINGS = (
    Setting("sheet", _sheet_title, "the sheet of a workbook, if several have the needed columns"),
    ENCODING,
    Setting(
        "decimal", one_of("point", "comma"), "the decimal mark of a table, where it is ambiguous"
    ),
)


class Layout(NamedTuple):
    """A kind of table: the heading of each meaning, and the meanings by which it is recognised.

    `needed` has a set of meanings for each way to be complete, such as x and y, or latitude and
    longitude. With `open_ended`, each further column of numbers is data too, and with
    `may_hold_matrix`, each column that is called like a row. `UserTable.further` lists them.
    """

    what: str
    headings: Mapping[str, Heading]
    needed: Sequence[Collection[str]]
    open_ended: bool = False
    may_hold_matrix: bool = False
    may_have_totals: bool = True

    def header(self, sheet: Sheet, least: int | None = None) -> Header | None:
        """The first row that has the needed titles; with `least`, that many of any known titles."""
        for header in sheet.headers():
            found = matches(header.cells, self.headings).keys()
            if least is None:
                fits = any(found >= set(meanings) for meanings in self.needed)
            else:
                fits = len(found) >= least
            if fits:
                return header
        return None

    def describe(self) -> str:
        return f"a table of {self.what} ({', '.join(self.headings)})"


class UserTable:
    """The rows under a header, read in a layout.

    A `row` counts from 0. Messages give its entry of `row_numbers`, which is what the user sees.
    """

    def __init__(
        self, sheet: Sheet, header: Header, layout: Layout, decimal: str | None = None
    ) -> None:
        self.place = sheet.place
        self.layout = layout
        self.captions = sheet.captions(header)
        self._frame_index = sheet.index
        self._notes = sheet.notes_above(header)

        self._columns = columns = Columns(sheet, header, layout.headings, layout.open_ended)
        self.row_numbers = columns.row_numbers
        self._empty_column = ("",) * len(self)
        self.further: list[str] = []
        if layout.open_ended:
            self.further = columns.add_number_columns(in_workbook=sheet.title is not None)
        elif layout.may_hold_matrix:
            self.further = columns.add_matrix_columns()
        if isinstance(sheet, FrameSheet) and sheet.index_shown:
            self._excuse_frame_index()

        self._unit_factors: dict[str, float] = {}
        self._rate_factors: dict[str, float] = {}
        self._clock_units = self._units_of_clock_times()
        numeric = map(columns.peek, filter(columns.holds_numbers, columns.chosen))
        self.notation = sheet.notation(header, itertools.chain(*numeric), decimal)
        if layout.may_have_totals:
            self._refuse_totals()

    # Columns and their texts

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, meaning: str) -> bool:
        return meaning in self._columns.chosen

    def filled(self, meaning: str) -> bool:
        """Whether there is such a column, and it is not empty throughout."""
        return self._columns.filled(meaning)

    def title(self, meaning: str) -> str:
        return self._columns.title(meaning)

    def require(self, *meanings: str) -> None:
        for meaning in meanings:
            if meaning not in self:
                titles = ", ".join(self.layout.headings[meaning].titles)
                raise InputError(
                    f'{self.place}: there is no "{meaning}" column; its title may be {titles}'
                )

    def cells(self, meaning: str) -> Sequence[str]:
        """The cells of a column, which now counts as used. A missing column has empty cells."""
        if meaning not in self:
            return self._empty_column
        cells = self._columns.take(self._columns.chosen[meaning].position)
        if UNCALCULATED in cells:
            raise self.error(cells.index(UNCALCULATED), f"{meaning} {UNCALCULATED_CAUSE}")
        return cells

    def texts(self, meaning: str) -> list[str]:
        """The cells of a column in which none may be empty."""
        cells = list(self.cells(meaning))
        if "" in cells:
            raise self.error(cells.index(""), f"{meaning} is empty")
        return cells

    # The names of the rows

    def names(self) -> list[str] | None:
        """The "name" column; without one, a data frame's index."""
        if self.filled("name"):
            return self.texts("name")
        if self._frame_index is None:
            return None
        return [self._frame_index[number] for number in self.row_numbers]

    def keys(self, is_known: Callable[[str], bool]) -> list[str] | None:
        """The names by which another table refers to these rows.

        They are the column of names of which it knows the most. That may be an "id" beside the
        "name", or a first column without a title.
        """
        known = {
            position: sum(map(is_known, self._columns.cells[position]))
            for position in self._columns.name_positions()
        }
        if not any(known.values()):
            return self.names()
        return list(self._columns.take(max(known, key=known.__getitem__)))

    def numbering(self) -> list[str] | None:
        """The column of names that numbers the rows from 0, in any order."""
        numbers = set(map(str, range(len(self))))
        for position in self._columns.name_positions():
            if set(self._columns.cells[position]) == numbers:
                return list(self._columns.take(position))
        return None

    def _excuse_frame_index(self) -> None:
        """An index that gives the names, or mere row numbers, needs no note that it is unused."""
        gives_names = "name" in self.layout.headings and not self.filled("name")
        if gives_names or all(map(str.isdigit, self._columns.cells[0])):
            self._columns.used.add(0)

    # Numbers

    def numbers(
        self,
        meaning: str,
        low: float = -math.inf,
        high: float = math.inf,
        blank: float | None = None,
    ) -> Floats:
        """A column of numbers. `blank`, if given, stands for an empty cell or a missing column."""
        cells = self.texts(meaning) if blank is None else self.cells(meaning)
        return self._numbers(meaning, cells, low, high, blank)

    def amounts_of(
        self, meaning: str, owner: str, rows: Sequence[bool], blank: float, blank_means: str
    ) -> Floats:
        """An optional column that only an `owner` can have, such as the demand of a customer.

        `rows` marks the owners. Their empty cells, and other rows' filled cells, are noted.
        """
        cells = ["" if cell in DASHES else cell for cell in self.cells(meaning)]
        # A zero, however it is written, is as good as an empty cell.
        stray = [row for row, cell in enumerate(cells) if not rows[row] and cell.strip("0.,")]
        if stray:
            where = self.rows_named(stray)
            self.note_on(meaning, f"is not used in {where}, since only a {owner} has one")

        empty = [row for row, cell in enumerate(cells) if rows[row] and not cell]
        # A column of limits that is empty throughout sets none, and that is no slip.
        sets_no_limits = math.isnan(blank) and len(empty) == sum(rows)
        if empty and meaning in self and not sets_no_limits:
            where = self.rows_named(empty)
            self.note_on(meaning, f"is empty in {where}, and is read as {blank_means}")

        own = [cell if rows[row] else "" for row, cell in enumerate(cells)]
        return self._numbers(meaning, own, 0, math.inf, blank)

    def _numbers(
        self, meaning: str, cells: Sequence[str], low: float, high: float, blank: float | None
    ) -> Floats:
        values = self.notation.plain_numbers(cells)
        if values is None:
            values = self._cell_by_cell(meaning, cells, max(-low, high), blank)
        outside = (values < low) | (values > high)
        if outside.any():
            row = int(np.argmax(outside))
            fault = "negative" if low == 0 and values[row] < 0 else f"outside {low:g} to {high:g}"
            raise self.error(row, f"{meaning} is {fault} ({values[row]:g})")
        return values * self._unit_factors.get(meaning, 1.0) * self._rate_factors.get(meaning, 1.0)

    def _cell_by_cell(
        self, meaning: str, cells: Sequence[str], limit: float, blank: float | None
    ) -> Floats:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = self._number(meaning, cell, limit) if cell else blank
            except ValueError as error:
                raise self.error(row, f"{meaning} {error}") from None
        percentages = [row for row, cell in enumerate(cells) if is_percentage(cell)]
        if percentages and not self._may_be_in(meaning, "share"):
            first = percentages[0]
            reading = f"{cells[first]} is read as {values[first]:g}"
            self.note(f'in "{self.title(meaning)}", {reading}, and so on')
        return values

    def _number(self, meaning: str, cell: str, limit: float) -> float:
        # In a workbook a percentage is only a way to show a number, so any column may have one.
        if is_percentage(cell) and (
            self.notation.typed or self.layout.open_ended or self._may_be_in(meaning, "share")
        ):
            return self.notation.fraction(cell)
        if self._may_be_in(meaning, "time") and is_broken_time(cell):
            raise ValueError(f'"{cell[:40]}" is not a time; write hours:minutes, as in 06:30')
        if meaning not in self._clock_units:
            return self.notation.number(cell, limit)
        if (seconds := seconds_in(cell)) is not None:
            return seconds / (self._clock_units[meaning].size or 1)
        value = self.notation.number(cell, limit)
        if value and self._columns.chosen[meaning].unit is None:
            raise ValueError(
                f'"{cell}" has no unit, but other cells are hours:minutes; add a unit to the title'
            )
        return value

    # Units

    def unit(self, meaning: str) -> Unit | None:
        if meaning not in self:
            return None
        return self._clock_units.get(meaning, self._columns.chosen[meaning].unit)

    def has_clock_times(self, meaning: str) -> bool:
        return meaning in self._clock_units

    def restate(self, meaning: str, unit: Unit | None, factor: float) -> None:
        """Read a column of rates, such as kWh/100km, in `unit` and times `factor`."""
        self._columns.chosen[meaning] = self._columns.chosen[meaning]._replace(unit=unit)
        self._rate_factors[meaning] = factor

    def convert(self, meaning: str, target: Unit | None, other: str) -> None:
        """Have a column read in the unit of `other`, with which it is added up or compared."""
        unit = self.unit(meaning)
        if unit is None or target is None or unit == target or not self.filled(meaning):
            return
        factor = conversion(unit, target)
        wanted = f"{target.name}, the unit of {other}"
        if factor is None:
            self.note_on(meaning, f"is not in {wanted}; 1 {unit.name} counts as 1 {target.name}")
        else:
            self._unit_factors[meaning] = factor
            self.note_on(meaning, f"is converted to {wanted}; give settings in {target.name} too")

    def align(self, meaning: str, leader: str) -> None:
        """Have a column read in the unit of another column."""
        if leader in self:
            self.convert(meaning, self.unit(leader), f'"{self.title(leader)}"')

    def _may_be_in(self, meaning: str, dimension: str) -> bool:
        heading = self.layout.headings.get(meaning)
        return heading is not None and dimension in heading.dimensions

    def _units_of_clock_times(self) -> dict[str, Unit]:
        """The unit of each column that has cells such as 1:30."""
        units = {}
        for meaning, (position, unit) in self._columns.chosen.items():
            is_length = unit is not None and unit.dimension == "length"
            if is_length or not self._may_be_in(meaning, "time"):
                continue
            if any(seconds_in(cell) is not None for cell in self._columns.cells[position]):
                units[meaning] = clock_unit(unit)
        return units

    # Errors and notes

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place}, row {self.row_numbers[row]}: {cause}")

    def rows_named(self, rows: Sequence[int]) -> str:
        """Rows as a message gives them: "row 4", or "rows 4, 7"."""
        numbers = listing((self.row_numbers[row] for row in rows), quote="")
        return f"row {numbers}" if len(rows) == 1 else f"rows {numbers}"

    def note(self, text: str) -> None:
        self._notes.append(text)

    def pass_over(self, meanings: Sequence[str], reason: str) -> None:
        """Say why columns are not read."""
        columns = self._columns
        positions = [columns.chosen[meaning].position for meaning in filter(self.filled, meanings)]
        if positions:
            columns.used.update(positions)
            self.note(f"{not_used(columns.titles, positions)}, since {reason}")

    def notes(self) -> list[str]:
        """All that the user must be told, once the reader has taken what it needs."""
        notes = self._notes + self.notation.notes + self._unit_notes()
        notes += self._columns.unused_notes()
        return [f"{self.place}: {note}" for note in notes]

    def note_on(self, meaning: str, text: str) -> None:
        self.note(f'"{self.title(meaning)}" {text}')

    def _unit_notes(self) -> list[str]:
        notes = []
        for meaning, (position, unit) in self._columns.chosen.items():
            if position not in self._columns.used:
                continue
            title = self.title(meaning)
            if meaning in self._clock_units:
                target = self._clock_units[meaning].name
                # A time of day can be read in one way only.
                if not is_time_window(meaning):
                    notes.append(f'"{title}" is read as hours:minutes, and converted to {target}')
            elif unit is not None and unit.dimension is None:
                notes.append(f'"{title}" is read as {meaning}, whatever "{unit.name}" means')
        return notes

    def _refuse_totals(self) -> None:
        for row, is_total in rows_called_total(self._columns, self.notation):
            if is_total:
                raise self.error(row, "this looks like a row of totals; remove it")
            self.note(
                f"{self.rows_named([row])} is read as data: "
                "it is called a total, but is not the sum of the others"
            )

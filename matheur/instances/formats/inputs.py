"""The files, sheets and data frames of one reading: which one holds which table or matrix."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from matheur.core.errors import InputError, unknown_name
from matheur.core.files import PathLike
from matheur.instances.formats.matrices import Matrix
from matheur.instances.formats.matrix_sheets import (
    MATRIX,
    bare_matrix,
    labelled_matrix,
    matrix_header,
)
from matheur.instances.formats.pairs import DISTANCES, listed_distances
from matheur.instances.formats.sheets import FrameSheet, Header, Sheet, is_frame
from matheur.instances.formats.tables import Layout, UserTable
from matheur.instances.formats.text import sheet_texts
from matheur.instances.names import listing, spelling
from matheur.instances.values import square_amounts

Found = UserTable | Matrix


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


class _Form(NamedTuple):
    """How to recognise one kind of content in a sheet, and how to read it."""

    what: str
    find_header: Callable[[Sheet], Header | None]
    read: Callable[..., Found]


class _Wanted(NamedTuple):
    """What a reader looks for: a table in one of the `layouts` or, with `matrix`, a matrix."""

    layouts: Sequence[Layout]
    matrix: bool

    def forms(self, surely_a_table: bool) -> Iterator[_Form]:
        """The forms to try, in order.

        Complete content comes first. What is incomplete is read for the sake of a precise error.
        One known title is enough only where the sheet cannot be in a published layout.
        """
        yield from self._tables(least=None)
        yield from self._matrices(complete=True)
        yield from self._tables(least=2)
        yield from self._matrices(complete=False)
        if surely_a_table:
            yield from self._tables(least=1)

    def describe(self) -> str:
        choices = [layout.describe() for layout in self.layouts]
        if self.matrix:
            choices.append(MATRIX)
        return " or ".join(choices)

    def not_found_in(self, sheets: Sequence[Sheet]) -> InputError:
        expected = self.describe()
        if len(sheets) == 1:
            return InputError(f"{sheets[0].place}: no header row was found; expected {expected}")
        titles = listing(sheet.title for sheet in sheets)
        return InputError(f"{sheets[0].file}: none of the sheets {titles} is {expected}")

    def _tables(self, least: int | None) -> Iterator[_Form]:
        for layout in self.layouts:
            find_header = partial(layout.header, least=least)
            read = partial(UserTable, layout=layout)
            yield _Form(f"the table of {layout.what}", find_header, read)

    def _matrices(self, complete: bool) -> Iterator[_Form]:
        if self.matrix:
            yield _Form(MATRIX, partial(matrix_header, complete=complete), labelled_matrix)


class Inputs:
    """All that one call of `read` was given: its `source`, and the side tables that settings name.

    A setting such as `nodes` is a path, a data frame, "book.xlsx#Sheet", or the name of another
    sheet of the source. Ask for side tables before `main`, since they may claim the source's
    sheets. Each file is read once.
    """

    def __init__(self, source: Any, settings: Mapping[str, Any]) -> None:
        self.source = source
        self.settings = settings
        # Why the source is no table, once `main` has found that.
        self.no_table: InputError | None = None
        self._wanted: _Wanted | None = None
        self._files: dict[Path, list[Sheet]] = {}
        self._used_sheets: list[Sheet] = []
        self._found: list[Found] = []
        self._notes: list[str] = []
        self._chosen_sheet: Sheet | None = None
        if "sheet" in settings:
            self._chosen_sheet = self._sheet_named(source, settings["sheet"])

    # The source

    def text(self) -> str | None:
        """The source as one text; None for a workbook, unless one sheet is meant."""
        sheets = [self._chosen_sheet] if self._chosen_sheet else self._sheets_of(self.source)
        if len(sheets) > 1:
            return None
        self._used_sheets += sheets
        return sheets[0].text

    def peek(self) -> str | None:
        """The source's text, without using it up; None for a workbook."""
        sheets = self._sheets_of(self.source)
        return None if _is_workbook(sheets) or not sheets else sheets[0].text

    def main(self, layouts: Sequence[Layout], matrix: bool = False) -> Found | None:
        """The table, or the matrix, in the source. None if it may be in a published layout."""
        sheets: list[Sheet]
        if is_frame(self.source):
            sheets = [FrameSheet("the data frame", self.source)]
        elif self._chosen_sheet:
            sheets = [self._chosen_sheet]
        else:
            sheets = self._unclaimed(self._sheets_of(self.source))
        wanted = self._wanted = _Wanted(layouts, matrix)
        # Side tables go only with a table.
        surely_a_table = is_frame(self.source) or bool(self._found)
        found = self._find(wanted, sheets, surely_a_table, cure="set sheet= to one of them")
        if found is None:
            self.no_table = wanted.not_found_in(sheets)
            if len(sheets) > 1 or is_frame(self.source):
                raise self.no_table
        return found

    # Side tables

    def side(self, setting: str, layout: Layout | None, matrix: bool) -> Found | None:
        """The table, or the matrix, that a setting gives, if it is set."""
        if setting not in self.settings:
            return None
        given = self.settings[setting]
        if matrix and isinstance(given, list | tuple | np.ndarray):
            array = Matrix(f"{setting}=", square_amounts(setting, given))
            self._found.append(array)
            return array
        wanted = _Wanted([] if layout is None else [layout], matrix)
        sheets = self._side_sheets(setting, given)
        cure = f'name one, as in {setting}="{sheets[0].file}#{sheets[0].title}"'
        found = self._find(wanted, sheets, surely_a_table=True, cure=cure)
        if found is None:
            raise wanted.not_found_in(sheets)
        return found

    def table(self, setting: str, layout: Layout) -> UserTable | None:
        """The table that a setting gives, if it is set."""
        found = self.side(setting, layout, matrix=False)
        assert not isinstance(found, Matrix)
        return found

    def distances(self) -> Matrix | None:
        """The matrix, or the list of pairs, that `distances=` gives, if it is set."""
        found = self.side("distances", DISTANCES, matrix=True)
        return None if found is None else self.as_distances(found)

    def as_distances(self, found: Found) -> Matrix:
        """A matrix as it is, or the matrix of a list of pairs."""
        if isinstance(found, Matrix):
            return found
        matrix = listed_distances(found)
        self._found.append(matrix)
        return matrix

    def refuse_settings(self, *settings: str) -> None:
        """Refuse side tables, for a source that is no table."""
        for setting in settings:
            if setting in self.settings:
                cause = f"{setting}= goes with a table, but no header row of one was found"
                if self._wanted is not None:
                    cause += f"; expected {self._wanted.describe()}"
                raise InputError(cause)

    # Notes

    def note(self, text: str) -> None:
        self._notes.append(f"{self.source}: {text}" if is_path(self.source) else text)

    def notes(self) -> list[str]:
        """All that the user must be told of this reading, each note once."""
        notes = list(self._notes)
        for found in self._found:
            notes += found.notes()
        for sheets in self._files.values():
            unused = [f'"{sheet.title}"' for sheet in sheets if sheet not in self._used_sheets]
            if len(unused) > 1:
                notes.append(f"{sheets[0].file}: sheets {', '.join(unused)} are not used")
            elif unused and len(sheets) > 1:
                notes.append(f"{sheets[0].file}: sheet {unused[0]} is not used")
        return list(dict.fromkeys(notes))

    # Sheets

    def _sheets_of(self, path: PathLike) -> list[Sheet]:
        # Unlike Path.resolve, this does not touch the disk, so it cannot fail.
        key = Path(os.path.abspath(path))  # noqa: PTH100
        if key not in self._files:
            texts = sheet_texts(path, self.settings.get("encoding"))
            self._files[key] = [
                Sheet(str(path), text, title, alone=len(texts) == 1, point_texts=point_texts)
                for title, (text, point_texts) in texts.items()
            ]
        return self._files[key]

    def _sheet_named(self, path: Any, title: str) -> Sheet:
        sheets = self._sheets_of(path) if is_path(path) else []
        if not _is_workbook(sheets):
            raise InputError(f'there is no sheet "{title}", since this is no workbook')
        for sheet in sheets:
            if spelling(sheet.title or "") == spelling(title):
                return sheet
        cause = unknown_name("or empty sheet", title, [sheet.title or "" for sheet in sheets])
        raise InputError(f"{path}: {cause}")

    def _unclaimed(self, sheets: list[Sheet]) -> list[Sheet]:
        """The sheets that serve no other table. One may serve twice if there is no other."""
        claimed = [*self._used_sheets, self._chosen_sheet]
        return [sheet for sheet in sheets if sheet not in claimed] or sheets

    def _side_sheets(self, setting: str, given: Any) -> list[Sheet]:
        """The sheets that a setting may mean. A file of that very name comes before a sheet."""
        if is_frame(given):
            return [FrameSheet(f"the {setting} frame", given)]
        if not is_path(given):
            raise InputError(
                f"{setting} must be the path of a table or a data frame, not {type(given).__name__}"
            )
        if isinstance(given, str) and not _exists(given):
            path, _, title = given.rpartition("#")
            if _exists(path):
                return [self._sheet_named(path, title)]
            own = self._sheets_of(self.source) if is_path(self.source) else []
            if _is_workbook(own) and not Path(given).suffix:
                return [self._sheet_named(self.source, given)]
            # What has a suffix is a missing file, unless a sheet has exactly that title.
            if named := [sheet for sheet in own if sheet.title == given]:
                return named
        return self._unclaimed(self._sheets_of(given))

    def _find(
        self, wanted: _Wanted, sheets: list[Sheet], surely_a_table: bool, cure: str
    ) -> Found | None:
        """Read the first form that one of the sheets has. `cure` is for when several have it."""
        decimal = self.settings.get("decimal")
        # A matrix may have nodes called x and y, so a sheet that is plainly a matrix is no table.
        may_be_tables = [sheet for sheet in sheets if not (wanted.matrix and matrix_header(sheet))]
        for form in wanted.forms(surely_a_table):
            tried = sheets if form.what == MATRIX else may_be_tables
            headers = {sheet: header for sheet in tried if (header := form.find_header(sheet))}
            if len(headers) > 1:
                titles = listing(sheet.title for sheet in headers)
                raise InputError(
                    f"{sheets[0].file}: each of the sheets {titles} could be {form.what}; {cure}"
                )
            if headers:
                sheet, header = headers.popitem()
                return self._keep(sheet, form.read(sheet, header, decimal=decimal))

        if wanted.matrix and surely_a_table and len(sheets) == 1:
            matrix = bare_matrix(sheets[0], decimal)
            if matrix is not None:
                return self._keep(sheets[0], matrix)
        return None

    def _keep(self, sheet: Sheet, found: Found) -> Found:
        self._used_sheets.append(sheet)
        self._found.append(found)
        return found


def _is_workbook(sheets: Sequence[Sheet]) -> bool:
    return bool(sheets) and sheets[0].title is not None


def _exists(path: str) -> bool:
    # Unlike Path.exists, this is False for a name that is too long to look up.
    return os.path.exists(path)  # noqa: PTH110

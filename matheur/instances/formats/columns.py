"""The columns under a header: which one has which meaning, and which ones were left unread."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from matheur.core.errors import InputError
from matheur.instances.formats.cells import is_percentage, looks_numeric
from matheur.instances.formats.sheets import Header, Sheet, not_used
from matheur.instances.formats.titles import Heading, Match, is_time_window, matches, plain


class Columns:
    """The cells of a table, column by column.

    `candidates` has all the columns whose titles fit each meaning, and `chosen` the one that is
    read for it. `used` has the positions of the columns that the user need not be told of.
    With `open_ended`, every column that has a title may be data, so no row may end before it.
    """

    def __init__(
        self, sheet: Sheet, header: Header, headings: Mapping[str, Heading], open_ended: bool
    ) -> None:
        self._place = sheet.place
        self._headings = headings
        self.titles = header.cells
        self.candidates = matches(self.titles, headings)
        needed = [found[0].position for found in self.candidates.values()]
        if open_ended:
            needed += [position for position, title in enumerate(self.titles) if title]
        self.row_numbers, self.cells = _read_body(sheet, header, least_width=max(needed) + 1)
        self.chosen = {meaning: self._best(found) for meaning, found in self.candidates.items()}
        self.used: set[int] = set()

    def peek(self, meaning: str) -> Sequence[str]:
        """The cells of a column, which does not count as used for that."""
        return self.cells[self.chosen[meaning].position]

    def take(self, position: int) -> Sequence[str]:
        """The cells of a column, which now counts as used."""
        self.used.add(position)
        return self.cells[position]

    def filled(self, meaning: str) -> bool:
        return meaning in self.chosen and any(self.peek(meaning))

    def title(self, meaning: str) -> str:
        return self.titles[self.chosen[meaning].position]

    def name_positions(self) -> list[int]:
        """The columns that may name the rows, among them a first one without a title."""
        positions = [match.position for match in self.candidates.get("name", ())]
        return positions if self.titles[0] else [*positions, 0]

    def holds_numbers(self, meaning: str) -> bool:
        """A column without a heading was added as one of numbers."""
        return meaning not in self._headings or bool(self._headings[meaning].dimensions)

    def add_number_columns(self, in_workbook: bool) -> list[str]:
        """Give each other column of numbers a meaning of its own, and return those meanings.

        In a workbook, percentages are numbers too.
        """
        meanings = []
        for position in self._titled_without_meaning():
            cells = self.cells[position]
            if any(map(looks_numeric, cells)) or (in_workbook and any(map(is_percentage, cells))):
                title = self.titles[position]
                meaning = f'column "{title}"'
                if meaning in self.chosen:
                    raise InputError(f'{self._place}: two columns are called "{title}"')
                self.chosen[meaning] = Match(position)
                meanings.append(meaning)
        return meanings

    def add_matrix_columns(self) -> list[str]:
        """Where each row's name is a title too, give those columns meanings, in the rows' order.

        They are a matrix of distances. In any other table, nothing is added.
        """
        if not self.filled("name"):
            return []
        positions_of: dict[str, list[int]] = defaultdict(list)
        for position in self._titled_without_meaning():
            positions_of[self.titles[position]].append(position)
        names = self.peek("name")
        if len(names) < 2 or not all(name in positions_of for name in names):
            return []

        meanings = []
        seen: Counter[str] = Counter()
        for name in names:
            # Equal names are matched in their order, or else share a column.
            turn = seen[name] % len(positions_of[name])
            seen[name] += 1
            meaning = f'column "{name}" ({turn + 1})' if turn else f'column "{name}"'
            self.chosen[meaning] = Match(positions_of[name][turn])
            meanings.append(meaning)
        return meanings

    def unused_notes(self) -> list[str]:
        """Notes that name each filled column that was not used, with the reason if one is known."""
        notes = []
        unused = [
            position
            for position, cells in enumerate(self.cells)
            if position not in self.used and any(cells)
        ]
        for meaning, candidates in self.candidates.items():
            rivals = [match.position for match in candidates if match.position in unused]
            if rivals and self.chosen[meaning].position in self.used:
                reason = f'"{self.title(meaning)}" gives the {meaning}'
                notes.append(f"{not_used(self.titles, rivals)}, since {reason}")
                unused = [position for position in unused if position not in rivals]

        windows = [position for position in unused if is_time_window(self.titles[position])]
        if windows:
            cause = "time windows are not supported, so a solution may break them"
            if "due" in self._headings:
                cause = 'a time window needs the titles "ready" and "due"'
            elif "max_duration" in self._headings:
                cause = "a vehicle has no hours of its own; give them to its depot"
            notes.append(f"{not_used(self.titles, windows)}: {cause}")

        others = [position for position in unused if position not in windows]
        if others:
            note = not_used(self.titles, others)
            if not self._chosen_positions().issuperset(others):
                note += f"; the known columns are {', '.join(self._headings)}"
            notes.append(note)
        return notes

    def _best(self, candidates: Sequence[Match]) -> Match:
        """The first of the candidates that is filled, or else the first."""
        filled = [match for match in candidates if any(self.cells[match.position])]
        if not filled:
            return candidates[0]
        titles = [plain(self.titles[match.position]) for match in filled]
        if titles.count(titles[0]) > 1:
            raise InputError(f'{self._place}: two columns are called "{titles[0]}"')
        return filled[0]

    def _chosen_positions(self) -> set[int]:
        return {match.position for match in self.chosen.values()}

    def _titled_without_meaning(self) -> list[int]:
        taken = self._chosen_positions()
        return [
            position
            for position, title in enumerate(self.titles)
            if title and position not in taken
        ]


def _read_body(
    sheet: Sheet, header: Header, least_width: int
) -> tuple[list[int], list[Sequence[str]]]:
    """The number that each row has in its file, and the cells of each column."""
    width = len(header.cells)
    row_numbers = []
    rows = []
    for number, cells in sheet.body(header):
        # A row that is too long most often has a number with a comma, which shifts the later cells.
        if any(cells[width:]) or len(cells) < least_width:
            raise InputError(
                f"{sheet.place}, row {number}: {len(cells)} cells, but the header has {width}"
            )
        row_numbers.append(number)
        rows.append(cells[:width] + [""] * (width - len(cells)))
    if not rows:
        raise InputError(f"{sheet.place}: there are no rows under the header")
    return row_numbers, list(zip(*rows, strict=True))

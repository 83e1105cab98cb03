"""Reading the lines of an MPS file, section by section."""

import math
import re
from collections.abc import Callable, Iterator

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.mip.model_file.draft import Draft
from matheur.mip.model_file.mps.contents import MpsContents
from matheur.mip.model_file.mps.syntax import (
    BOUNDS_WITH_VALUE,
    BOUNDS_WITHOUT_VALUE,
    CUT_SECTIONS,
    ONE_VALUE_SECTIONS,
    ROW_SECTIONS,
    SECTIONS,
    SEMI_BOUNDS,
    UNSUPPORTED,
    fixed_fields,
    fortran_number,
    wide_fields,
)
from matheur.mip.model_file.source import (
    LineError,
    Splitter,
    fault,
    quoted,
    unsupported,
    word_splitter,
)
from matheur.mip.view import ModelView

# A row of a model with several objectives also has a priority, a weight and two tolerances.
_MULTI_OBJECTIVE_FIELDS = 6

_END = re.compile(r"\n[ \t]*ENDATA\b", re.IGNORECASE)
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)", re.IGNORECASE)
_GUROBI_NEGATED = "* Max problem is converted into Min one"

# Reads the fields of one line of a section.
_LineReader = Callable[[list[str]], None]


def read_mps(path: PathLike, text: str) -> ModelView:
    """Nothing in a file says how its fields are separated, so each layout is tried in turn."""
    if not _END.search(text):
        cause = "there is no ENDATA line; the file is cut short, or is not in MPS format"
        raise InputError(f"{path}: {cause}")
    errors = []
    for layout in (None, fixed_fields, wide_fields):
        try:
            return _MpsReader(path, text, layout).read()
        except LineError as error:
            errors.append(error)
    # The layout that got furthest is most likely the file's own.
    raise InputError(str(max(errors, key=lambda error: error.line)))


class _MpsReader:
    """One attempt to read a file. Without a `layout`, any white space separates fields."""

    def __init__(self, path: PathLike, text: str, layout: Splitter | None) -> None:
        self.path = path
        self.text = text
        self.layout = layout
        self.draft = Draft(path)
        self.contents = MpsContents(text, self.draft)
        # These are used on nearly every line.
        self.rows = self.contents.rows
        self.entry_lines = self.contents.entry_lines
        self.line = 0
        self.section = ""
        # The name of the first set under each of RHS, RANGES and BOUNDS.
        self.first_sets: dict[str, str] = {}
        self.current_set = ""
        self.column_name = ""
        self.column = -1
        self.inside_markers = False

    def read(self) -> ModelView:
        read_fields: _LineReader = self._read_stray
        lines = self.text.split("\n")
        for number, line, words in self._all_but_plain_entries(lines):
            self.line = number
            if not words:
                continue
            if line[0] == "*" or words[0] in ("*", "$"):
                self._read_comment(line)
                continue
            indented = line[0] in " \t"
            # This spares most lines of data the closer look.
            may_be_heading = len(words) < 3 or not indented or not self.rows
            if may_be_heading and self._is_heading(words, indented):
                if words[0].upper() == "ENDATA":
                    self._check_after_end(lines[self.line :])
                    return self.contents.model()
                read_fields = self._open_section(words)
                continue
            if self.layout and indented and self.section not in ONE_VALUE_SECTIONS:
                words = self.layout(line)
            if "$" in line or "*" in line:
                words = self._without_comment(words)
            read_fields(words)
        raise self._fault("ENDATA must be alone on its line")

    def _all_but_plain_entries(self, lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
        """Each line, with its number and words. Those that only continue a column are read here.

        They are nearly all of a large file, and this is three times as fast as the general way.
        """
        split = word_splitter(self.text)
        rows = self.rows
        add_row = self.draft.entry_rows.append
        add_column = self.draft.entry_columns.append
        add_value = self.draft.entry_values.append
        add_line = self.entry_lines.append
        open_column = None
        for number, line in enumerate(lines, start=1):
            words = split(line)
            count = len(words)
            if count in (3, 5) and words[0] == open_column and line[0] in " \t":
                try:
                    entries = [(rows[words[1]], float(words[2]))]
                    if count == 5:
                        entries.append((rows[words[3]], float(words[4])))
                except (KeyError, ValueError):
                    entries = []
                is_number = "_" not in words[2] and "_" not in words[-1]
                if entries and is_number and math.isfinite(entries[0][1] + entries[-1][1]):
                    for row, value in entries:
                        add_row(row)
                        add_column(self.column)
                        add_value(value)
                        add_line(number)
                    continue
            yield number, line, words
            is_plain = self.section == "COLUMNS" and self.layout is None
            open_column = self.column_name if is_plain else None

    def _fault(self, cause: str) -> LineError:
        return fault(self.path, self.line, cause)

    def _read_comment(self, line: str) -> None:
        if not self.rows and (match := _SENSE_COMMENT.match(line)):
            self.contents.commented_sense = "max" if match[1].upper() == "MAX" else "min"
        if line.startswith(_GUROBI_NEGATED):
            what = (
                "Gurobi wrote a maximisation as a minimisation, "
                "so the objective has the opposite sign"
            )
            self.draft.note(what, f"line {self.line}")

    def _without_comment(self, words: list[str]) -> list[str]:
        """From the third field on, $ or a lone * starts a comment, unless it is a known name."""
        for position, word in enumerate(words[2:], start=2):
            opens_comment = word.startswith("$") or word == "*"
            if opens_comment and word not in self.rows and word not in self.draft.columns:
                return words[:position]
        return words

    def _is_heading(self, words: list[str], indented: bool) -> bool:
        """Data may start in the first column, and a name may be a keyword, as in "RHS row 4"."""
        keyword = words[0].upper()
        if keyword not in SECTIONS:
            return False
        if indented and self.section == "OBJNAME" and not self.contents.objective_name:
            return False
        if len(words) == 1 or (keyword in ONE_VALUE_SECTIONS and not self.rows):
            return True
        if indented or words[0] in self.rows:
            return False
        if words[1] in self.rows and keyword not in UNSUPPORTED:
            return False
        return len(words) == 2 or words[1].startswith("$") or keyword == "CSECTION"

    def _open_section(self, words: list[str]) -> _LineReader:
        """Returns the method that reads the section's lines."""
        self.section = words[0].upper()
        self.current_set = ""
        if self.section in UNSUPPORTED:
            return self._refuse
        if self.section in ROW_SECTIONS:
            return self._read_row
        readers = {
            "OBJSENSE": self._read_sense,
            "OBJSENS": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "COLUMNS": self._read_entries,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "BOUNDS": self._read_bound,
        }
        if self.section not in readers:
            return self._read_stray
        if self.section in ONE_VALUE_SECTIONS and len(words) > 1:
            # The value may stand on the heading's own line.
            readers[self.section](words[1:])
        return readers[self.section]

    def _check_after_end(self, lines: list[str]) -> None:
        """Old quadratic models append a second part after ENDATA."""
        rest = [
            (number, line)
            for number, line in enumerate(lines, self.line + 1)
            if line.strip() and line[0] != "*"
        ]
        for number, line in rest:
            if (section := line.split()[0].upper()) in UNSUPPORTED:
                raise unsupported(self.path, number, f"{UNSUPPORTED[section]} ({section} section)")
        if rest:
            self.draft.note("the text after ENDATA is not used", f"from line {rest[0][0]}")

    def _refuse(self, words: list[str]) -> None:
        feature = f"{UNSUPPORTED[self.section]} ({self.section} section)"
        raise unsupported(self.path, self.line, feature)

    def _read_stray(self, words: list[str]) -> None:
        """A line outside any section of data. Only a sense under NAME is allowed."""
        if self.section == "NAME" and words[0].upper() in ("MAX", "MAXIMIZE", "MIN", "MINIMIZE"):
            self._read_sense(words)
        else:
            raise self._unexpected(words, "a section such as ROWS")

    def _unexpected(self, words: list[str], expected: str) -> LineError:
        if len(words) == 1 and words[0].isupper():
            return self._fault(f"the section {quoted(words[0])} is not supported")
        return self._fault(f"expected {expected}, not {quoted(' '.join(words))}")

    def _read_sense(self, words: list[str]) -> None:
        if not words[0].upper().startswith(("MAX", "MIN")):
            raise self._fault(f"OBJSENSE must be MAX or MIN, not {quoted(words[0])}")
        self.contents.stated_sense = "max" if words[0].upper().startswith("MAX") else "min"

    def _read_objective_name(self, words: list[str]) -> None:
        if self.contents.objective_name:
            raise self._unexpected(words, "one name under OBJNAME")
        self.contents.objective_name = " ".join(words)

    def _read_row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind == "N" and len(words) == _MULTI_OBJECTIVE_FIELDS:
            raise unsupported(self.path, self.line, f"a multi-objective row ({quoted(words[1])})")
        if len(words) != 2 or kind not in ("N", "L", "G", "E"):
            raise self._unexpected(words, "N, L, G or E and a row's name")
        name = words[1]
        if name in self.rows:
            raise self._fault(f"two rows are named {quoted(name)}")
        self.rows[name] = len(self.rows)
        self.contents.row_kinds.append(kind)
        if self.section in CUT_SECTIONS:
            self.draft.note("user cuts are taken as constraints", quoted(name))

    def _read_entries(self, words: list[str]) -> None:
        if len(words) > 2 and "'MARKER'" in words:
            self._read_marker(words[-1])
            return
        if len(words) not in (3, 5):
            raise self._unexpected(words, "a column's name, then one or two rows with a value each")
        if words[0] != self.column_name and words[0]:
            self._start_column(words[0])
        elif self.column < 0:
            raise self._fault("the column has no name")
        self._read_entry(words[1], words[2])
        if len(words) == 5:
            self._read_entry(words[3], words[4])

    def _read_marker(self, kind: str) -> None:
        if kind in ("'SOSORG'", "'SOSEND'"):
            raise unsupported(self.path, self.line, "a special ordered set (SOS marker)")
        if kind not in ("'INTORG'", "'INTEND'"):
            raise self._fault(f"the marker {quoted(kind)} is not supported")
        self.inside_markers = kind == "'INTORG'"

    def _start_column(self, name: str) -> None:
        if name in self.draft.columns:
            what = "a column comes in several pieces, which are taken as one variable"
            self.draft.note(what, quoted(name))
        self.column_name = name
        self.column = self.draft.column(name)
        if self.inside_markers:
            self.draft.integer.add(self.column)

    def _read_entry(self, row_name: str, word: str) -> None:
        value = self._number(word)
        if math.isinf(value):
            place = f"{quoted(self.column_name)} in {quoted(row_name)}"
            raise self._fault(f"the coefficient of {place} is infinite")
        draft = self.draft
        draft.entry_rows.append(self._row_named(row_name))
        draft.entry_columns.append(self.column)
        draft.entry_values.append(value)
        self.entry_lines.append(self.line)

    def _row_named(self, name: str) -> int:
        try:
            return self.rows[name]
        except KeyError:
            raise self._fault(f"the row {quoted(name)} is not defined under ROWS") from None

    def _number(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = fortran_number(word)
        # Python reads 1_000 as a number, and no solver does.
        if math.isnan(value) or "_" in word:
            raise self._fault(f"{quoted(word)} is not a number")
        return value

    def _in_first_set(self, name: str) -> bool:
        """RHS, RANGES and BOUNDS may hold several sets of values, of which the first counts."""
        self.current_set = name or self.current_set
        if not self.current_set:
            return True
        if self.first_sets.setdefault(self.section, self.current_set) == self.current_set:
            return True
        what = f"only the first set under {self.section} is used, and not"
        self.draft.note(what, quoted(self.current_set))
        return False

    def _read_row_values(self, words: list[str]) -> None:
        if not 2 <= len(words) <= 5:
            raise self._unexpected(words, "a set's name, then one or two rows with a value each")
        # An even number of fields means that the set has no name.
        set_name = words[0] if len(words) % 2 else ""
        pairs = words[len(words) % 2 :]
        values = self.contents.rhs if self.section == "RHS" else self.contents.ranges
        for name, word in zip(pairs[::2], pairs[1::2], strict=True):
            value = self._number(word)
            row = self._row_named(name)
            if self._in_first_set(set_name) and values.setdefault(row, value) != value:
                raise self._fault(f"the row {quoted(name)} has two values under {self.section}")

    def _read_bound(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind in SEMI_BOUNDS:
            feature = f"a {SEMI_BOUNDS[kind]} variable ({quoted(' '.join(words))})"
            raise unsupported(self.path, self.line, feature)
        set_name, name, value = self._bound_fields(kind, words)
        if not self._in_first_set(set_name):
            return
        draft = self.draft
        if name not in draft.columns:
            draft.note("a variable has bounds, but is not under COLUMNS", quoted(name))
        if kind in ("LO", "LI", "FX"):
            draft.set_lower(name, value, self.line)
        if kind in ("UP", "UI", "FX"):
            draft.set_upper(name, value, self.line)
        if kind in ("MI", "FR"):
            draft.set_lower(name, -math.inf, self.line)
        if kind in ("PL", "FR"):
            draft.set_upper(name, math.inf, self.line)
        if kind in ("LI", "UI"):
            draft.integer.add(draft.column(name))
        if kind == "BV":
            draft.make_binary(name)

    def _bound_fields(self, kind: str, words: list[str]) -> tuple[str, str, float]:
        """The set's name, the column's name and the value, which is NaN if there is none.

        The set may be left out, and a kind that needs no value may still have one.
        """
        fields = words[1:]
        needs_value = kind in BOUNDS_WITH_VALUE
        is_known = needs_value or kind in BOUNDS_WITHOUT_VALUE
        least_fields = 2 if needs_value else 1
        if not is_known or not least_fields <= len(fields) <= 3:
            expected = "a kind of bound such as UP, a set's name, a column and a value"
            raise self._unexpected(words, expected)
        if len(fields) == 3:
            return fields[0], fields[1], self._number(fields[2])
        if len(fields) == 1:
            return "", fields[0], math.nan
        columns = self.draft.columns
        if needs_value or (fields[0] in columns and fields[1] not in columns):
            return "", fields[0], self._number(fields[1])
        return fields[0], fields[1], math.nan

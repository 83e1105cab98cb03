"""Numbers as people and spreadsheets write them in the cells of a table."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from matheur.core.arrays import Floats

# The minus signs of web pages, and the full-width digits and marks of East Asian keyboards.
_MINUS_SIGNS = dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-")
_FULL_WIDTH_OFFSET = 0xFEE0
_FULL_WIDTH_SIGNS = {chr(ord(sign) + _FULL_WIDTH_OFFSET): sign for sign in "0123456789+.,%"}
TO_ASCII = str.maketrans(_MINUS_SIGNS | _FULL_WIDTH_SIGNS)
# A cell that holds only one of these is meant to be empty.
DASHES = ("-", "\u2013", "\u2014", "\u2212")

# 1,234 or 1.234, whose mark may be decimal or may set off the thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
# 2,5 or .5 or 1.5e3
_DECIMAL = re.compile(r"[+-]?\d*(?P<mark>[.,])\d+(?:[eE][+-]?\d+)?")
# 1,234,567 or 1.234,5 or 1'234 or 1 234
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<thousands>[.,'\u2019 \u00a0\u202f\u2009])\d{3}"
    r"(?:(?P=thousands)\d{3})*"
    r"(?:(?!(?P=thousands))(?P<mark>[.,])\d+)?"
)
_NUMERIC = re.compile(r"[-+.,\d]*\d[-+.,\deE' \u00a0\u202f]*")
# Spans of time from spreadsheets, pandas and Python: 1:30, "2 days 01:30:00", "1 day, 1:30:00".
_DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_TWELVE_HOURS = re.compile(
    r"(0?[1-9]|1[0-2])(?::([0-5]\d)(?::([0-5]\d))?)?\s?([ap])\.?m\.?", re.IGNORECASE
)
_LIKE_A_TIME = re.compile(r"\d[:h]\d")
_OTHER_MARK = {".": ",", ",": "."}
_STATED_MARKS = {"point": ".", "comma": ","}

# Stands in a workbook's text for a formula whose value was never stored.
UNCALCULATED = "#UNCALCULATED"
UNCALCULATED_CAUSE = (
    "is a formula without a stored value; open the workbook in a spreadsheet program and save it"
)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number, in any notation. It may still be a malformed one."""
    return _NUMERIC.fullmatch(cell.translate(TO_ASCII)) is not None


def is_percentage(cell: str) -> bool:
    return cell.endswith(("%", "\uff05")) and looks_numeric(cell[:-1])


def seconds_in(cell: str) -> float | None:
    """The seconds in hours:minutes or hours:minutes:seconds, or since midnight in "6:30 PM".

    None for any other cell.
    """
    if cell.endswith(("m", "M", ".")) and (of_day := _TWELVE_HOURS.fullmatch(cell)):
        hour = int(of_day[1]) % 12 + (12 if of_day[4] in "pP" else 0)
        cell = f"{hour}:{of_day[2] or '00'}:{of_day[3] or '00'}"
    match = _DURATION.fullmatch(cell) if ":" in cell else None
    if match is None:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return ((24 * days + hours) * 60 + minutes) * 60 + seconds


def is_broken_time(cell: str) -> bool:
    """Whether a cell is meant as a time but is none, as 07:75, 6h30 or a date with a time."""
    return _LIKE_A_TIME.search(cell) is not None and seconds_in(cell) is None


def is_amount(cell: str) -> bool:
    """Whether a cell is a number, a percentage or a span of time."""
    return looks_numeric(cell) or is_percentage(cell) or seconds_in(cell) is not None


def point_texts(rows: Sequence[Iterable[object]]) -> frozenset[str]:
    """The numbers with a point that a workbook or a data frame holds only as text.

    The point of a stored number is decimal, but that of the text "1.250" may mark thousands.
    """
    texts = {value.strip() for row in rows for value in row if isinstance(value, str)}
    found = {text for text in texts if "." in text and _DECIMAL.fullmatch(text.translate(TO_ASCII))}
    if found:
        found -= {str(value) for row in rows for value in row if not isinstance(value, str)}
    return frozenset(text.translate(TO_ASCII) for text in found)


class Notation:
    """How one table writes its numbers.

    Only a number such as 1,234 can be read in two ways. The first of these settles it:

    1. the decimal mark that the user has `stated`;
    2. the mark that another of the `cells` proves, as 2,5 does;
    3. its size: a latitude of 48,812 cannot be 48812;
    4. a mark that is `usual` in this kind of file.

    Otherwise it is refused. `typed` cells were numbers before they became text, so their point is
    decimal in any case. The exceptions are the `texts`, which `point_texts` finds.
    """

    def __init__(
        self,
        cells: Iterable[str],
        stated: str | None,
        usual: str = "",
        typed: bool = False,
        texts: frozenset[str] = frozenset(),
    ) -> None:
        self.stated = _STATED_MARKS.get(stated or "")
        self.mark = self.stated or _proven_mark(cells, typed)
        self.usual = usual
        self.typed = typed
        self.notes: list[str] = []
        self._ambiguous_texts = frozenset(filter(_AMBIGUOUS.fullmatch, texts))
        # A text such as "2.5" shows that the points of the other texts are decimal too.
        self._point_in_doubt = bool(texts) and texts == self._ambiguous_texts

    def plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        """All cells at once, which is much faster; None unless NumPy reads each one rightly."""
        if self.mark == "," or self._point_in_doubt:
            return None
        point_is_decimal = self.mark == "." or "." in self.usual
        if not point_is_decimal and not all(map(str.isdigit, cells)):
            return None
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def number(self, cell: str, limit: float = math.inf) -> float:
        """The finite number in a cell, or a `ValueError` that says what is wrong with the cell.

        `limit` is the largest size that makes sense here. It only settles an ambiguous mark.
        """
        if cell == UNCALCULATED:
            raise ValueError(UNCALCULATED_CAUSE)
        text = cell.translate(TO_ASCII)
        try:
            value = float(self._with_point(text, limit))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(self._fault(cell, text))
        return value

    def fraction(self, cell: str) -> float:
        """The value of a percentage: 0.1 for "10%"."""
        digits = cell[:-1].strip()
        self.number(digits)  # for its error message
        percent = Decimal(self._with_point(digits.translate(TO_ASCII), math.inf))
        # The point is shifted, since a division of floats would change the last digit.
        return float(percent.scaleb(-2))

    def _fault(self, cell: str, text: str) -> str:
        if _AMBIGUOUS.fullmatch(text):
            return (
                f'"{cell}" may hold a decimal mark or a thousands mark; '
                "set decimal=point or decimal=comma"
            )
        fault = f'"{cell[:40]}" is not a finite number'
        if _DECIMAL.fullmatch(text) and self.mark and self.mark not in text:
            return f'{fault}; the decimal mark of this table is "{self.mark}"'
        if re.fullmatch(r"\d+([., ']\d+)+", cell):
            return f"{fault}; write it without a thousands mark"
        return fault

    def _with_point(self, text: str, limit: float) -> str:
        """A number as Python writes it: with a decimal point, and without thousands marks."""
        if text.isdigit():
            return text
        has_point = "." in text and _DECIMAL.fullmatch(text)
        if self.typed and has_point and text not in self._ambiguous_texts:
            return text
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            return self._settle(text, ambiguous["mark"], limit)
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped["thousands"] != self.mark:
            text = text.replace(grouped["thousands"], "")
        if self.mark != ",":
            return text
        if "." in text:
            raise ValueError
        return text.replace(",", ".")

    def _settle(self, text: str, mark: str, limit: float) -> str:
        """`_with_point` for a number such as 1,234, whose only mark is `mark`."""
        as_decimal = text.replace(",", ".")
        as_thousands = text.replace(mark, "")
        if self.mark is None and abs(float(as_thousands)) > limit:
            self.mark = mark
        if self.mark is None:
            if mark not in self.usual:
                raise ValueError
            if self._point_in_doubt and not self.notes:
                self.notes.append(
                    f'the text "{text}" is read as {float(as_decimal):g}; '
                    "if its point marks thousands, set decimal=comma"
                )
            return as_decimal
        if mark == self.mark:
            return as_decimal
        if self.stated is None and not self.notes:
            self.notes.append(
                f'"{text}" is read as {as_thousands}, '
                f'since other cells have the decimal mark "{self.mark}"'
            )
        return as_thousands


def _proven_mark(cells: Iterable[str], typed: bool) -> str | None:
    """The decimal mark that some cell proves.

    Where cells prove both marks, the point is taken, and the other cells are then refused.
    """
    proven = None
    for cell in cells:
        if cell.isdigit() or (typed and "," not in cell):
            continue
        text = cell.translate(TO_ASCII).rstrip("% \u00a0\u202f")
        if _AMBIGUOUS.fullmatch(text):
            continue
        if decimal := _DECIMAL.fullmatch(text):
            proven = decimal["mark"]
        elif grouped := _GROUPED.fullmatch(text):
            proven = grouped["mark"] or _OTHER_MARK.get(grouped["thousands"], proven)
        if proven == ".":
            break
    return proven

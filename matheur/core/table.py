"""One table, shown as text, as HTML in a notebook, as CSV or as a data frame."""

from __future__ import annotations

import csv
import html
import io
import itertools
import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from matheur.core.files import PathLike, write_text

if TYPE_CHECKING:
    import pandas as pd

MISSING = "-"
_LATEX_ESCAPES = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "&%$#_{}"},
        # At the start of a row, these would be read as part of the \\ that ends the row before.
        "[": "{[}",
        "*": "{*}",
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        '"': r"\texttt{\char34}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
# What pdfLaTeX has without a further package.
_LATEX_LETTERS = frozenset(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
    "ĀāĂăĆćČčĎďĒēĖėĚěĞğĪīİıŁłŃńŇňŌōŐőŒœŘřŚśŞşŠšŢţŤťŪūŮůŰűŹźŻżŽž°±×–—‘’“”…€£"  # noqa: RUF001
)
_GREEK = frozenset("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def format_number(value: float) -> str:
    """Two decimals from 100 on, and six significant digits for small and for huge numbers."""
    return f"{value:.2f}" if value == 0 or 100 <= abs(value) < 1e15 else f"{value:.6g}"


def format_count(count: int) -> str:
    return f"{count:d}"


def format_gap(gap: float) -> str:
    return f"{gap:.3%}" if math.isfinite(gap) else "inf"


def format_seconds(seconds: float) -> str:
    return f"{seconds:.2f} s"


def printable(text: str) -> str:
    """Users' text on one line, with nothing a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


@dataclass(frozen=True)
class Column:
    """A title, and how to show a value. A column with a format of its own holds numbers."""

    title: str
    format: Callable[[Any], str] = str
    # Its name in CSV and in a data frame, if that is not its title.
    key: str = ""

    @property
    def numeric(self) -> bool:
        return self.format is not str

    def show(self, value: Any) -> str:
        return MISSING if value is None else printable(self.format(value))


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of values, in which None stands for a missing one, and notes to show below them."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def cells(self) -> list[list[str]]:
        """The rows as text."""
        return [
            [column.show(value) for column, value in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]

    def keeping(self, shown: Sequence[bool]) -> Table:
        """The same, with only the columns for which `shown` is true."""
        rows = [list(itertools.compress(row, shown)) for row in self.rows]
        return Table(list(itertools.compress(self.columns, shown)), rows, self.notes)

    def __str__(self) -> str:
        lines = [self._titles(), *self.cells()]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]

        def aligned(cells: Sequence[str]) -> str:
            padded = (
                cell.rjust(width) if column.numeric else cell.ljust(width)
                for cell, column, width in zip(cells, self.columns, widths, strict=True)
            )
            return "  ".join(padded).rstrip()

        return "\n".join([*map(aligned, lines), *map(printable, self.notes)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_html(self) -> str:
        head = _html_row("th", self._titles())
        body = "".join(_html_row("td", cells) for cells in self.cells())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        # The classes keep Jupyter from typesetting names that contain dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'

    def to_latex(self) -> str:
        """A booktabs table."""
        alignment = "".join("r" if column.numeric else "l" for column in self.columns)
        lines = [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            _latex_row(self._titles()),
            r"\midrule",
            *map(_latex_row, self.cells()),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join(lines)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(list(self.rows), columns=self._identifiers())
        for name, column in zip(frame.columns, self.columns, strict=True):
            if column.numeric:
                frame[name] = pd.to_numeric(frame[name])
        return frame

    def to_csv(self, path: PathLike) -> None:
        write_text(path, self.csv_text())

    def csv_text(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        for row in [self._identifiers(), *self.rows]:
            writer.writerow(map(_never_a_formula, row))
        return text.getvalue()

    def _titles(self) -> list[str]:
        return [column.title for column in self.columns]

    def _identifiers(self) -> list[str]:
        return [column.key or column.title.replace(" ", "_") for column in self.columns]


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"


def latex_text(text: str) -> str:
    """Text that LaTeX sets as it is. A letter that pdfLaTeX would stop at is given by its name."""
    return "".join(map(_latex_letter, text.translate(_LATEX_ESCAPES)))


def _latex_letter(letter: str) -> str:
    if letter.isascii() or letter in _LATEX_LETTERS:
        return letter
    if letter in _GREEK:
        word = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{word.title() if letter.isupper() else word.lower()}$"
    return f"(U+{ord(letter):04X})"


def _never_a_formula(value: Any) -> Any:
    """The value, with an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


class Tabular:
    """A base for whatever has a `table`: it shows as that, and exports it."""

    def table(self) -> Table:
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        return self.table().to_frame()

    def to_csv(self, path: PathLike) -> None:
        self.table().to_csv(path)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table().to_html()

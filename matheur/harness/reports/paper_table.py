"""A table for a paper, as text, LaTeX, CSV and HTML. `paper.py` computes its content."""

import html
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from matheur.core.errors import InputError
from matheur.core.files import PathLike, suffix_of, write_text
from matheur.core.table import (
    MISSING,
    Column,
    Table,
    Tabular,
    format_count,
    format_number,
    latex_text,
    printable,
)
from matheur.harness.reports.latex import document
from matheur.harness.reports.measures import present
from matheur.harness.reports.paper import MEASURES, Cells, Row, Section
from matheur.harness.reports.tables import TEST_COLUMNS

_SUFFIXES = (".tex", ".csv", ".html", ".htm")
_STYLE = (
    "<style>table.paper { border-collapse: collapse; font-variant-numeric: tabular-nums } "
    ".paper th, .paper td { padding: 0.2em 0.6em; text-align: right; white-space: nowrap } "
    ".paper tr > :first-child { text-align: left } .paper [colspan] { text-align: center } "
    ".paper thead, .paper tbody { border-bottom: 1px solid }</style>"
)


class _Cell(NamedTuple):
    text: str
    is_bold: bool = False
    span: int = 1


class _Grid(NamedTuple):
    """A section's cells as they are shown."""

    head: list[list[_Cell]]
    body: list[list[_Cell]]
    foot: list[list[_Cell]]


class PaperTable(Tabular):
    """One table for each problem, with its paired tests and the conditions of its runs."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self.sections = sections

    def table(self) -> Table:
        """All problems in one flat table, whose numbers are not rounded."""
        methods = list(dict.fromkeys(name for one in self.sections for name in one.methods))
        columns = [Column("problem"), Column("instance")]
        columns += [Column("bound", format_number), Column("best known", format_number)]
        for method in methods:
            columns += [Column(f"{method} {measure}", format_number) for measure in MEASURES]
            columns += [Column(f"{method} {n}", format_count) for n in ("runs", "with a solution")]
        rows = []
        for section in self.sections:
            for row in section.rows:
                own = dict(zip(section.methods, row.cells, strict=True))
                values: list[Any] = [section.problem, row.instance, row.bound, row.known]
                for cells in (own.get(method, Cells()) for method in methods):
                    values += [*cells.values, cells.runs, cells.with_solution]
                rows.append([*values, "; ".join(name for name in own if own[name].wins)])
        return Table([*columns, Column("winner")], rows)

    def save(self, path: PathLike) -> None:
        """Write it as .tex, .csv or .html."""
        require_table_path(path)
        {".tex": self.to_latex, ".csv": self.to_csv}.get(suffix_of(path), self.to_html)(path)

    def to_latex(self, path: PathLike) -> None:
        """The file compiles as it is, and can be put in a paper with `\\\\input` too."""
        write_text(path, document(self.latex_blocks()))

    def latex_blocks(self) -> Iterator[str]:
        for section in self.sections:
            yield _latex(_grid(section))
            if section.tests:
                yield Table(TEST_COLUMNS, section.tests).to_latex()
            yield r"{\footnotesize " + latex_text(" ".join(section.notes)) + r"\par}"

    def to_html(self, path: PathLike) -> None:
        head = '<!doctype html><html lang="en"><meta charset="utf-8"><title>Results</title>'
        write_text(path, f"{head}{self._repr_html_()}</html>\n")

    def _repr_html_(self) -> str:
        parts = [_STYLE]
        for section in self.sections:
            parts.append(grid_html(section))
            if section.tests:
                parts.append(Table(TEST_COLUMNS, section.tests).to_html())
            parts += [f"<p><small>{html.escape(note)}</small></p>" for note in section.notes]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def __repr__(self) -> str:
        parts = []
        for section in self.sections:
            parts.append(_text(_grid(section)))
            if section.tests:
                parts.append(str(Table(TEST_COLUMNS, section.tests)))
            parts.append(printable(" ".join(section.notes)).replace("Bold:", "Starred:"))
        return "\n\n".join(parts)


def require_table_path(path: PathLike) -> None:
    if suffix_of(path) not in _SUFFIXES:
        raise InputError(f"{path}: a table's name must end in .tex, .csv or .html")


def _grid(section: Section) -> _Grid:
    references = {
        title: values
        for title, values in (
            ("bound", [row.bound for row in section.rows]),
            ("best known", [row.known for row in section.rows]),
        )
        if present(values)
    }
    blanks = [_Cell("")] * len(references)
    width = len(MEASURES)
    groups = [_Cell(printable(method), span=width) for method in section.methods]
    titles = ["instance", *references, *MEASURES * len(section.methods)]
    body = []
    for place, row in enumerate(section.rows):
        show = _format_for(row)
        cells = [_Cell(printable(row.instance))]
        cells += [_Cell(show(values[place])) for values in references.values()]
        body.append(cells + [cell for own in row.cells for cell in _group(own, show)])
    gaps = [MISSING if gap is None else f"{gap:.2%}" for gap in section.gaps]
    foot = [
        [_Cell(title), *blanks, *(_Cell(str(value), span=width) for value in values)]
        for title, values in ((f"mean gap to {section.reference}", gaps), ("wins", section.wins))
    ]
    head = [[_Cell(printable(section.problem)), *blanks, *groups], list(map(_Cell, titles))]
    return _Grid(head, body, foot)


def _format_for(row: Row) -> Callable[[float | None], str]:
    """The same decimals for a whole row, and enough of them to tell a winner from the others."""
    values = present(value for cells in row.cells for value in (cells.best, cells.mean))
    size = max(map(abs, values), default=abs(row.bound or 0))
    if not (size == 0 or 1e-3 <= size < 1e15):
        return lambda value: MISSING if value is None else f"{value:.7g}"
    bold = [cells.best for cells in row.cells if cells.has_best]
    bold += [cells.mean for cells in row.cells if cells.wins]
    rivals = [cells.best for cells in row.cells if not cells.has_best]
    rivals += [cells.mean for cells in row.cells if not cells.wins]
    # Five significant digits, and more while a rival would look like a winner.
    decimals = max(0, 5 - len(str(int(size)))) if size >= 1 else 6
    if all(value == int(value) for value in values):
        decimals = 0
    pairs = [(one, other) for one in present(bold) for other in present(rivals) if one != other]
    while decimals < 9 and any(round(a, decimals) == round(b, decimals) for a, b in pairs):
        decimals += 1
    return lambda value: MISSING if value is None else f"{value:.{decimals}f}"


def _group(cells: Cells, show: Callable[[float | None], str]) -> list[_Cell]:
    mean = show(cells.mean)
    if cells.with_solution < cells.runs:
        mean += f" ({cells.with_solution}/{cells.runs})"
    return [
        _Cell(show(cells.best), cells.has_best),
        _Cell(mean, cells.wins),
        _Cell(show(cells.deviation)),
        _Cell(MISSING if cells.time is None else f"{cells.time:.1f}"),
    ]


def _latex(grid: _Grid) -> str:
    def shown(cell: _Cell) -> str:
        text = latex_text(cell.text)
        if cell.is_bold:
            text = rf"\textbf{{{text}}}"
        return text if cell.span == 1 else rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}"

    def lines(rows: Sequence[Sequence[_Cell]]) -> list[str]:
        return [" & ".join(map(shown, row)) + r" \\" for row in rows]

    rules = ""
    first = 1
    for cell in grid.head[0]:
        if cell.span > 1:
            rules += rf"\cmidrule(lr){{{first}-{first + cell.span - 1}}}"
        first += cell.span
    groups, titles = lines(grid.head)
    opening = rf"\begin{{tabular}}{{l{'r' * (first - 2)}}}"
    head = [opening, r"\toprule", groups, rules, titles, r"\midrule"]
    foot = [r"\midrule", *lines(grid.foot), r"\bottomrule", r"\end{tabular}"]
    return "\n".join(filter(None, [*head, *lines(grid.body), *foot]))


def grid_html(section: Section) -> str:
    def shown(cell: _Cell, tag: str) -> str:
        text = html.escape(cell.text)
        span = "" if cell.span == 1 else f' colspan="{cell.span}"'
        return f"<{tag}{span}>{f'<b>{text}</b>' if cell.is_bold else text}</{tag}>"

    def part(name: str, rows: Sequence[Sequence[_Cell]], tag: str) -> str:
        lines = ("<tr>" + "".join(shown(cell, tag) for cell in row) + "</tr>" for row in rows)
        return f"<{name}>{''.join(lines)}</{name}>"

    head, body, foot = _grid(section)
    parts = part("thead", head, "th") + part("tbody", body, "td") + part("tfoot", foot, "td")
    return f'<table class="paper">{parts}</table>'


def _text(grid: _Grid) -> str:
    """A cell that spans columns stands in the first of them."""
    rows = [
        [
            text
            for cell in row
            for text in [("*" if cell.is_bold else "") + cell.text] + [""] * (cell.span - 1)
        ]
        for row in (*grid.head, *grid.body, *grid.foot)
    ]
    columns = [Column(rows[0][0]), *(Column(title, "{}".format) for title in rows[0][1:])]
    return str(Table(columns, rows[1:]))

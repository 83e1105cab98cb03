"""A LaTeX file that compiles by itself, and that a paper can `\\input` as well."""

from collections.abc import Iterable

# A page is made large enough for its tables: so much for each letter and cell, and for each line.
_POINTS_PER_LETTER = 6.5
_POINTS_PER_CELL = 12
_POINTS_PER_LINE = 13
_MARGIN_POINTS = 30
_MIN_WIDTH = 500
_SPARE_LINES = 12
# TeX has no length beyond 16,383 points.
_MAX_POINTS = 16_000

_OPENING = r"""%% Compile this file as it is, or \input it in a document that loads booktabs.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\matheurbegin{}\def\matheurend{}%%
\else
  \def\matheurbegin{\documentclass{article}\usepackage{booktabs}%%
    \usepackage[paperwidth=%dpt,paperheight=%dpt,margin=%dpt]{geometry}%%
    \pagestyle{empty}\setlength{\parindent}{0pt}\setlength{\parskip}{1em}\begin{document}}%%
  \def\matheurend{\end{document}}%%
\fi
\matheurbegin"""


def document(blocks: Iterable[str]) -> str:
    """Each block is a tabular or a paragraph."""
    listed = list(blocks)
    width = max(_MIN_WIDTH, *map(_width, listed)) + 2 * _MARGIN_POINTS
    lines = sum(block.count("\n") + _SPARE_LINES for block in listed)
    height = lines * _POINTS_PER_LINE + 2 * _MARGIN_POINTS
    opening = _OPENING % (min(width, _MAX_POINTS), min(height, _MAX_POINTS), _MARGIN_POINTS)
    return "\n\n".join([opening, *listed, r"\matheurend"]) + "\n"


def _width(block: str) -> float:
    """An estimate on the safe side."""
    lines = [line.replace(r"\textbf", "") for line in block.split("\n") if line.endswith(r"\\")]
    plain = [line.split(" & ") for line in lines if r"\multicolumn" not in line]
    widths = [max(map(len, cells)) for cells in zip(*plain, strict=False)]
    spanning = [len(line.replace(r"\multicolumn", "")) for line in lines]
    letters = max([sum(widths), *spanning])
    return letters * _POINTS_PER_LETTER + len(widths) * _POINTS_PER_CELL

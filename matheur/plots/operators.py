"""What each operator of a search gained, beside the time that it took."""

from collections.abc import Mapping

from matheur.plots.style import FAINT, Figure, colour, plain

# Beyond this many, those that gained and took the least share one row.
_MAX_ROWS = 24
_MAX_LABEL = 45
_INCHES_PER_ROW = 0.25
_MARGIN_INCHES = 1.4
# The measure of each panel, and its label.
_PANELS = {"gain": "gain in objective", "improvements": "calls that gained", "seconds": "seconds"}

Totals = Mapping[str, float]


def draw_operators(operators: Mapping[str, Totals], figure: Figure) -> None:
    """A row for each operator, with the greatest gain on top. Those without a gain are grey."""
    rows = _rows(operators)
    figure.set_figheight(_MARGIN_INCHES + _INCHES_PER_ROW * len(rows))
    colours = [colour(0) if totals["improvements"] else FAINT for _, totals in rows]
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, (measure, label) in zip(panels, _PANELS.items(), strict=True):
        values = [totals[measure] for _, totals in rows]
        bars = axes.barh(range(len(rows)), values, color=colours)
        axes.bar_label(bars, [_short(value) for value in values], padding=2, fontsize=7)
        axes.set(xlabel=label, xticks=[], xlim=(0, 1.3 * max(values) or 1))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    labels = [plain(_shortened(name)) for name, _ in rows]
    panels[0].set_yticks(range(len(rows)), labels, fontsize=8)
    panels[0].set_ylim(len(rows) - 0.5, -0.5)


def _rows(operators: Mapping[str, Totals]) -> list[tuple[str, Totals]]:
    rows = sorted(operators.items(), key=lambda row: (-row[1]["gain"], -row[1]["seconds"]))
    if len(rows) <= _MAX_ROWS:
        return rows
    rest = [totals for _, totals in rows[_MAX_ROWS - 1 :]]
    together = {measure: sum(totals[measure] for totals in rest) for measure in _PANELS}
    return [*rows[: _MAX_ROWS - 1], (f"{len(rest)} others", together)]


def _short(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"


def _shortened(name: str) -> str:
    """The end is kept, since it tells the variants of one neighbourhood apart."""
    half = _MAX_LABEL // 2
    return name if len(name) <= _MAX_LABEL else f"{name[:half]}…{name[-half:]}"

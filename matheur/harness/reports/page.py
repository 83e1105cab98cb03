"""A report as one HTML page, with its pictures inside. The template is page.html.

Dolan and Moré (2002), Benchmarking optimization software with performance profiles, Mathematical
Programming 91(2).
"""

import base64
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from matheur.core.arrays import Floats
from matheur.core.gap import OPTIMAL_GAP
from matheur.core.table import Table
from matheur.harness.plot import plot
from matheur.harness.reports.measures import (
    Measured,
    gaps_by_method,
    grouped,
    primal_gap,
)
from matheur.harness.reports.paper import sections as paper_sections
from matheur.harness.reports.paper_table import grid_html
from matheur.harness.reports.sources import Loader
from matheur.harness.reports.tables import TEST_COLUMNS, summary_table
from matheur.plots.canvas import Picture
from matheur.plots.curves import draw_convergence, draw_profiles
from matheur.problems.registry import problem_named, problem_names

# Pictures of solutions on the page, which the problems share evenly.
_MAX_PICTURES = 12
# The convergence curves have this many points, on a log scale from this share of the horizon on.
_CURVE_POINTS = 200
_CURVE_START = 1e-3
# Shorter times are noise, and would make the ratios between them huge.
_MIN_SECONDS = 1e-3


class Figure(NamedTuple):
    caption: str
    data_url: str


def page(runs: Sequence[Measured], load: Loader) -> str:
    by_problem = grouped(runs, lambda run: run.entry.problem)
    max_pictures = max(1, _MAX_PICTURES // len(by_problem))
    sections = [_section(own, load, max_pictures) for own in by_problem.values()]
    text = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True).from_string(text)
    return template.render(sections=sections, count=len(runs))


def _section(runs: Sequence[Measured], load: Loader, max_pictures: int) -> dict[str, Any]:
    """What the template shows about one problem."""
    searches = [run for run in runs if run.seeks_solutions]
    (paper,) = paper_sections(runs)
    has_solutions = any(run.objective is not None for run in searches)
    return {
        "problem": runs[0].entry.problem,
        "methods": summary_table(runs, ("method",)),
        "instances": summary_table(runs, ("instance", "method")),
        "paper": grid_html(paper),
        "notes": paper.notes,
        "tests": Table(TEST_COLUMNS, paper.tests),
        "charts": [_convergence(searches), _profiles(searches)] if has_solutions else [],
        "pictures": _best_solutions(runs, load, max_pictures),
        "failures": [run.entry for run in runs if run.entry.error],
    }


def _figure(caption: str, picture: Picture) -> Figure:
    png = base64.b64encode(picture._repr_png_()).decode()
    return Figure(caption, f"data:image/png;base64,{png}")


def _convergence(runs: Sequence[Measured]) -> Figure:
    horizon = max(run.horizon for run in runs)
    times = np.geomspace(_CURVE_START * horizon, horizon, _CURVE_POINTS)
    curves = {
        method: np.mean([_gaps_at(run, times) for run in own], axis=0)
        for method, own in grouped(runs, lambda run: run.entry.method).items()
    }
    picture = Picture((7, 4.2))
    draw_convergence(times, curves, picture.subplots())
    return _figure("Convergence: the mean gap to the best value known or found.", picture)


def _gaps_at(run: Measured, times: Floats) -> Floats:
    changes, gaps = run.gap_steps()
    return gaps[np.searchsorted(changes, times, side="right") - 1]


def _profiles(runs: Sequence[Measured]) -> Figure:
    final_gaps = {
        method: np.array(list(gaps.values())) for method, gaps in gaps_by_method(runs).items()
    }
    picture = Picture((11, 4.2))
    draw_profiles(final_gaps, _time_ratios(runs), *picture.subplots(1, 2, sharey=True))
    caption = (
        "Performance profiles, of final quality and of the time to the best solution that any "
        "method found."
    )
    return _figure(caption, picture)


def _time_ratios(runs: Sequence[Measured]) -> dict[str, Floats]:
    """For each instance and seed, a method's time to the best solution over the fastest one's."""
    ratios: dict[str, list[float]] = {run.entry.method: [] for run in runs}
    for rivals in grouped(runs, lambda run: (run.entry.instance, run.entry.seed)).values():
        best = _best_run(rivals).objective
        times = [_time_to_reach(run, best) for run in rivals]
        for run, time in zip(rivals, times, strict=True):
            ratios[run.entry.method].append(time / min(times) if time < math.inf else math.inf)
    return {method: np.array(values) for method, values in ratios.items()}


def _time_to_reach(run: Measured, target: float | None) -> float:
    if primal_gap(run.objective, target) <= OPTIMAL_GAP:
        return max(_MIN_SECONDS, run.time_to_best or 0)
    return math.inf


def _best_run(runs: Sequence[Measured]) -> Measured:
    return min(runs, key=lambda run: run.final_gap)


def _best_solutions(runs: Sequence[Measured], load: Loader, count: int) -> list[Figure]:
    """Pictures of the best solutions to the first `count` instances that have one."""
    problem = runs[0].entry.problem
    if problem not in problem_names() or problem_named(problem).plot is None:
        return []
    solved = [run for run in runs if run.objective is not None]
    by_instance = grouped(solved, lambda run: run.entry.instance)
    figures = []
    for own in list(by_instance.values())[:count]:
        entry = _best_run(own).entry
        result = load(entry)
        if result.data is not None:
            figures.append(_figure(f"{entry.instance}, by {entry.method}", plot(result)))
    return figures

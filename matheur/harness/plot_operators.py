"""`plot_operators`: a picture of which operators paid in a search."""

from typing import Any

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.core.result import Result
from matheur.plots.canvas import Picture, require_picture_path, saved
from matheur.plots.operators import draw_operators
from matheur.plots.style import plain


def plot_operators(result: Any, path: PathLike | None = None) -> Picture:
    """Draw what each operator gained, how often, and in what time.

    `result` is of `improve`, of a problem's `vnd`, or of `search.minimise`.
    """
    if not isinstance(result, Result):
        raise InputError(f"plot_operators takes a result, not {type(result).__name__}")
    if path is not None:
        require_picture_path(path)
    if "neighbourhoods" not in result.statistics:
        raise InputError(
            f"this run of {result.method} has no statistics of operators; "
            "those of improve, vnd and search.minimise have"
        )
    picture = Picture()
    operators = result.statistics["neighbourhoods"]
    if called := {name: totals for name, totals in operators.items() if totals["calls"]}:
        draw_operators(called, picture)
    else:
        picture.set_figheight(1.5)
        picture.text(0.5, 0.4, "The run ended before any operator was applied.", ha="center")
    lines = [f"{result.instance or result.problem}: the operators of {result.method}"]
    if first := result.statistics.get("first_solution_by"):
        lines.append(f"first solution by {first}")
    picture.suptitle("\n".join(map(plain, lines)))
    return saved(picture, path)

"""What commands print, and the status with which they exit."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from matheur.core.errors import InputError
from matheur.core.files import require_writable

if TYPE_CHECKING:
    from matheur.core.result import Result

NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130


def show(text: object, document: Any, as_json: bool) -> None:
    from matheur.core.jsonable import to_json

    sys.stdout.write(to_json(document) if as_json else f"{text}\n")
    sys.stdout.flush()


def require_outputs(*paths: Path | None, plot: Path | None = None, inputs: Sequence[Path | str] = ()) -> None:
    """Fail now on a file that cannot be written, not after the run."""
    for path in filter(None, paths):
        require_writable(path)
        if any(path.resolve() == Path(source).resolve() for source in inputs):
            raise InputError(f"{path}: this is an input, and would be overwritten")
    if plot is not None:
        from matheur.plots.canvas import require_picture_path

        require_picture_path(plot)


def finish(results: Sequence[Result], succeeded: bool | None = None) -> NoReturn:
    if any(result.stopped_by == "interrupt" for result in results):
        raise typer.Exit(INTERRUPTED)
    if succeeded is None:
        succeeded = any(r.solution is not None or (r.method == "bound" and r.bound is not None) for r in results)
    raise typer.Exit(0 if succeeded else NO_SOLUTION)

"""What commands print, and the status with which they exit."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from matheur.core.errors import InputError, InputWarning
from matheur.core.files import require_writable
from matheur.core.table import printable

if TYPE_CHECKING:
    from matheur.core.result import Result

# Exit statuses.
NO_SOLUTION = 1
BAD_INPUT = 2
INTERRUPTED = 130

# The warnings that this command has printed.
_warned: set[str] = set()


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within this, each `InputWarning` is printed once, at once, as a line on standard error."""
    show_others = warnings.showwarning

    def show_warning(
        message: Warning | str, category: type[Warning], *place: Any, **options: Any
    ) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *place, **options)
            return
        text = printable(str(message))
        if text not in _warned:
            _warned.add(text)
            print(f"warning: {text}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show_warning
        try:
            yield
        finally:
            _warned.clear()


def show(text: object, document: Any, as_json: bool) -> None:
    """Print the document as JSON, or else the text, less the notes that were already warnings."""
    from matheur.core.jsonable import to_json

    if as_json:
        sys.stdout.write(to_json(document))
    else:
        for line in str(text).split("\n"):
            if not line.endswith(tuple(_warned)):
                print(line)
    sys.stdout.flush()


def require_outputs(
    *paths: Path | None,
    plot: Path | None = None,
    tables: Sequence[Path] | None = None,
    inputs: Sequence[Path | str] = (),
) -> None:
    """Fail now on a file that cannot be written, not after the run."""
    if tables:
        from matheur.harness.reports.paper_table import require_table_path

        for table in tables:
            require_table_path(table)
    outputs = list(filter(None, (*paths, *(tables or ()))))
    for number, path in enumerate(outputs):
        require_writable(path)
        if path.resolve() in [other.resolve() for other in outputs[:number]]:
            raise InputError(f"{path}: two outputs have this name, so one would be lost")
        if any(path.resolve() == Path(source).resolve() for source in inputs):
            raise InputError(f"{path}: this is an input, and would be overwritten")
    if plot is not None:
        from matheur.plots.canvas import require_picture_path

        require_picture_path(plot)


def save_result(result: Result, path: Path) -> None:
    """Write the file of --output. Having no solution for it is an answer, and no bad input."""
    from matheur.harness.save import save_outcome

    try:
        save_outcome(result, path)
    except InputError as error:
        if result.solution is not None:
            raise
        print(f"warning: {printable(str(error))}", file=sys.stderr)


def exit_after(results: Sequence[Result]) -> NoReturn:
    """Exit with the status that these runs call for."""
    if any(result.stopped_by == "interrupt" for result in results):
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if any(map(_succeeded, results)) else NO_SOLUTION)


def _succeeded(result: Result) -> bool:
    return result.solution is not None or (result.method == "bound" and result.bound is not None)

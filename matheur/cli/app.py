"""The `matheur` command."""

import io
import os
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import matheur
from matheur.cli import campaign_commands, file_commands, listing, model_commands, run_commands
from matheur.cli.output import BAD_INPUT, INTERRUPTED, NO_SOLUTION, plain_warnings
from matheur.core.clock import COMPILATION
from matheur.core.errors import InputError, MatheurError
from matheur.core.table import printable
from matheur.core.user_code import loaded, source_at

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
# In the order of --help.
app.command("demo")(run_commands.demo)
app.command("list")(listing.list_problems)
app.command("solve")(run_commands.solve)
app.command("compare")(run_commands.compare)
app.command("improve")(model_commands.improve)
app.command("pareto")(run_commands.pareto)
app.command("sensitivity")(run_commands.sensitivity)
app.command("bench")(campaign_commands.bench)
app.command("report")(campaign_commands.report)
app.command("check")(file_commands.check)
app.command("plot")(file_commands.plot)
app.command("generate")(file_commands.generate)
app.command("export")(file_commands.export)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"matheur {matheur.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Run this Python file first, to register a problem."),
    ] = None,
) -> None:
    """A good solution fast, and a proof of how good it is."""
    for path in plugin or ():
        loaded(source_at(path))


def _with_plugins_first(arguments: Sequence[str]) -> list[str]:
    """--plugin belongs to no one command, but may stand anywhere among a command's options."""
    plugins: list[str] = []
    others: list[str] = []
    remaining = iter(arguments)
    for argument in remaining:
        if argument == "--":
            others += [argument, *remaining]
        elif argument == "--plugin":
            plugins += [argument, next(remaining, "")]
        else:
            (plugins if argument.startswith("--plugin=") else others).append(argument)
    return plugins + others


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with plain_warnings():
            app(
                _with_plugins_first(sys.argv[1:] if arguments is None else arguments),
                prog_name="matheur",
            )
    except SystemExit as done:
        return int(done.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except (MatheurError, MemoryError) as error:
        print(f"error: {printable(str(error)) or 'out of memory'}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION
    return 0


def main() -> NoReturn:
    """Run the command in `sys.argv`, and end the process."""
    # A user's names may have letters that the terminal's encoding lacks.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = run()
    if COMPILATION.running or threading.active_count() > 1:
        # Tearing the interpreter down takes seconds after a large model, and can crash a thread
        # that is compiling.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)

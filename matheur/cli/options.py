"""The arguments and options that commands share."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from matheur.core.errors import InputError, unknown_name

ProblemName = Annotated[str, Argument(metavar="PROBLEM", help="A name from `matheur list`.")]
InstancePath = Annotated[
    str, Argument(metavar="INSTANCE", help="An instance file, or a catalogue name.")
]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="A setting of the instance or the method; repeatable."
    ),
]
MethodName = Annotated[
    str,
    Option(metavar="NAME", help="A method from `matheur list`, or FILE.py:FUNCTION, which is run."),
]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Seconds for each run; 10 unless --iterations is given.")
]
Iterations = Annotated[
    int | None, Option(metavar="N", help="Stop after this many iterations of the main loop.")
]
Gap = Annotated[
    float | None, Option(metavar="FRACTION", help="Stop once the certified gap is this small.")
]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random numbers.")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads to use; every core by default.")]
Device = Annotated[str, Option(metavar="cpu|gpu|auto", help="Where methods with a GPU kernel run.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]
Initial = Annotated[Path | None, Option(metavar="FILE", help="A solution or result to start from.")]
ResultPath = Annotated[
    Path | None,
    Option(metavar="FILE", help="Save the result (.json), or its solution (.csv, .sol, ...)."),
]
OutputPath = Annotated[Path, Option(metavar="FILE", help="The file to write.")]
SummaryPath = Annotated[
    Path | None, Option(metavar="FILE", help="Save a line for each route, as CSV.")
]
PlotPath = Annotated[Path | None, Option(metavar="FILE", help="Draw a picture (.png, .svg, .pdf).")]
TablePaths = Annotated[
    list[Path] | None,
    Option(
        "--table", metavar="FILE", help="Save a table for a paper (.tex, .csv, .html); repeatable."
    ),
]
CsvPath = Annotated[Path | None, Option(metavar="FILE", help="Save the table as CSV.")]

# The settings that may name a file of the instance's data. A `baseline` is not among them: like
# --initial, it may be replaced by the next plan.
_DATA_SETTINGS = ("nodes", "flows", "distances", "deviation", "base", "fleet", "times")


def key_and_value(option: str, text: str) -> tuple[str, str]:
    """The two sides of an option's KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f'{option} takes KEY=VALUE, not "{text}"')
    return key.strip(), value.strip()


def split_settings(texts: Sequence[str] | None, *groups: Iterable[Any]) -> list[dict[str, Any]]:
    """The --set values that belong to each group of settings. One in no group is refused."""
    given = dict(key_and_value("--set", text) for text in texts or ())
    names = [[setting.name for setting in group] for group in groups]
    known = dict.fromkeys(name for group in names for name in group)
    for key in given:
        if key not in known:
            raise unknown_name("setting", key, known)
    return [{key: value for key, value in given.items() if key in group} for group in names]


def settings_of(problem: str, method: str, texts: Sequence[str] | None) -> list[dict[str, Any]]:
    """The --set values for reading the instance, and those for the method."""
    from matheur.harness.method_choice import chosen_method
    from matheur.problems.registry import problem_named

    record = problem_named(problem)
    of_method = chosen_method(record, method).method.settings
    return split_settings(texts, record.read_settings, of_method)


def data_files(settings: Mapping[str, str]) -> list[str]:
    """The files that the --set values may name, also as "book.xlsx#Sheet"."""
    named = [settings[key] for key in _DATA_SETTINGS if key in settings]
    return named + [name.rpartition("#")[0] for name in named if "#" in name]

"""`matheur list`."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from typer import Argument

from matheur.cli import options
from matheur.cli.output import show

_NAME_WIDTH = 20
_CATALOGUE_WIDTH = 110


def list_problems(
    problem: Annotated[str | None, Argument(metavar="[PROBLEM]", help="Only this problem.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the problems with their methods, settings and catalogued instances."""
    from matheur.harness.describe import describe
    from matheur.problems.registry import problem_names

    names = [problem] if problem else problem_names()
    descriptions = [describe(name) for name in names]
    paragraphs = ["\n".join(_lines(description)) for description in descriptions]
    show("\n\n".join(paragraphs), descriptions, as_json)


def _lines(problem: Mapping[str, Any]) -> Iterator[str]:
    yield f"{problem['problem']}: {problem['summary']}"
    yield "  methods"
    for name, method in problem["methods"].items():
        yield f"    {name:{_NAME_WIDTH}}{method['help']}"
        for key, text in method["settings"].items():
            yield f"      {key + '=':{_NAME_WIDTH - 2}}{text}"
    yield from _section("decisions, for constrain", problem["decisions"])
    yield from _section("pareto --against", problem["pareto"])
    yield from _setting_sections(problem["read"], problem["generate"])
    if problem["catalogue"]:
        yield "  catalogue"
        yield textwrap.fill(
            " ".join(problem["catalogue"]),
            _CATALOGUE_WIDTH,
            initial_indent=" " * 4,
            subsequent_indent=" " * 4,
            break_on_hyphens=False,
        )


def _setting_sections(reading: Mapping[str, str], generating: Mapping[str, str]) -> Iterator[str]:
    """What the reader and the generator share is listed once, as the settings of the instance."""
    shared = [key for key, text in reading.items() if generating.get(key) == text]
    yield from _section("instance settings", {f"{key}=": reading[key] for key in shared})
    for title, settings in (("reading settings", reading), ("generating settings", generating)):
        own = {f"{key}=": text for key, text in settings.items() if key not in shared}
        yield from _section(title, own)


def _section(title: str, help_by_name: Mapping[str, str]) -> Iterator[str]:
    if help_by_name:
        yield f"  {title}"
    for name, text in help_by_name.items():
        yield f"    {name + ' ':{_NAME_WIDTH}}{text}"

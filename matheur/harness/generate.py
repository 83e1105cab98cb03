"""`generate`: a random instance."""

from typing import Any

from matheur.core.arguments import TEXT, require, require_arguments
from matheur.core.errors import InputError
from matheur.core.settings import convert, integer, resolve
from matheur.harness.labelling import warn_of_reader_notes, with_label
from matheur.problems.registry import problem_named


def generate(problem: str, /, *, seed: int = 0, **settings: Any) -> Any:
    """A random instance. The same seed and settings give the same one."""
    require("problem", problem, TEXT)
    record = problem_named(problem)
    if record.generate is None:
        raise InputError(f"{problem} has no generator")
    require_arguments(f"the generate of {problem}", record.generate, 2, "(settings, seed)")
    chosen = resolve(record.generate_settings, settings)
    seed = convert("seed", integer(0), seed)
    size = f"-n{chosen['n']}" if "n" in chosen else ""
    shown = {key: value for key, value in chosen.items() if isinstance(value, int | float | str)}
    instance = record.generate(chosen, seed)
    warn_of_reader_notes(instance)
    return with_label(instance, f"random{size}-seed{seed}", shown)

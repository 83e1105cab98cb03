"""Reading, generating and saving instances."""

import os
from pathlib import Path
from typing import Any

from matheur.core.errors import InputError
from matheur.core.instance import Instance
from matheur.core.settings import convert, integer, resolve
from matheur.problems.registry import problem_named


def read(problem: str, source: Any, /, **settings: Any) -> Any:
    """An instance from a file, or from a data frame or graph where the problem's page says so."""
    record = problem_named(problem)
    if record.read is None:
        raise InputError(f"{problem} has no reader")
    instance = record.read(source, resolve(record.read_settings, settings))
    return _named(instance, Path(source).name if isinstance(source, str | os.PathLike) else "", {})


def generate(problem: str, /, *, seed: int = 0, **settings: Any) -> Any:
    """A random instance. The same seed and settings give the same one."""
    record = problem_named(problem)
    if record.generate is None:
        raise InputError(f"{problem} has no generator")
    chosen, seed = resolve(record.generate_settings, settings), convert("seed", integer(0), seed)
    size = f"-n{chosen['n']}" if "n" in chosen else ""
    shown = {key: value for key, value in chosen.items() if isinstance(value, int | float | str)}
    return _named(record.generate(chosen, seed), f"random{size}-seed{seed}", shown)


def _named(instance: Any, name: str, settings: dict[str, Any]) -> Any:
    return instance.labelled(name, settings | dict(instance.settings)) if isinstance(instance, Instance) else instance

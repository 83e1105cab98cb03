"""What `matheur list` says about a problem."""

from collections.abc import Sequence
from typing import Any

from matheur.core.settings import Setting
from matheur.instances.catalogue import entries
from matheur.problems.methods import methods_of
from matheur.problems.problem import Method, Problem
from matheur.problems.registry import problem_named


def describe(name: str) -> dict[str, Any]:
    """A problem's methods, second objectives, catalogued instances and settings, as JSON values."""
    problem = problem_named(name)
    return {
        "problem": name,
        "summary": problem.summary,
        "sense": problem.sense,
        "methods": {key: _method_help(method) for key, method in methods_of(problem).items()},
        "pareto": {key: second.help for key, second in problem.second_objectives.items()},
        "decisions": _decisions_help(problem),
        "catalogue": [entry.name for entry in entries(name)],
        "read": _settings_help(problem.read_settings),
        "generate": _settings_help(problem.generate_settings),
    }


def _decisions_help(problem: Problem) -> dict[str, str]:
    families = problem.under_rules.decisions.families if problem.under_rules else ()
    return {f"{one.name}[{one.indices}]": one.help for one in families}


def _method_help(method: Method) -> dict[str, Any]:
    on_gpu = " (also on a GPU)" if method.on_gpu else ""
    return {"help": method.help + on_gpu, "settings": _settings_help(method.settings)}


def _settings_help(settings: Sequence[Setting]) -> dict[str, str]:
    texts = {}
    for setting in settings:
        default = "" if setting.default is None else f" (default: {setting.default})"
        texts[setting.name] = setting.help + default
    return texts

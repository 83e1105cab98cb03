"""The envelope around every instance stored as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from matheur.core.errors import InputError

# Format 2 is format 1 with the user's rules under this key. An instance without any stays in
# format 1, and an older release refuses one with rules rather than solving it without them.
INSTANCE_FORMAT = 2
RULES_KEY = "own_rules"
_ENVELOPE = ("format", "problem", "name")


class HasRules(Exception):
    """A problem's reader has met an instance with rules, which `read` takes over."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.rules = document[RULES_KEY]
        self.base = {key: value for key, value in document.items() if key != RULES_KEY}


def instance_document(problem: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """An instance's fields, with the format's version and the problem's name."""
    return {"format": INSTANCE_FORMAT if RULES_KEY in fields else 1, "problem": problem, **fields}


def instance_fields(document: Mapping[str, Any], problems: Sequence[str]) -> dict[str, Any]:
    """What is inside the envelope, provided that it is an instance of one of `problems`."""
    if "solution" in document and "method" in document:
        raise InputError("this is a result, not an instance")
    if str(document.get("problem", problems[0])) not in problems:
        raise InputError(
            f'this is an instance of "{document["problem"]}", not of {" or ".join(problems)}'
        )
    if RULES_KEY in document:
        raise HasRules(document)
    return {key: value for key, value in document.items() if key not in _ENVELOPE}

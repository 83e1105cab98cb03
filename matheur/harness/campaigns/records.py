"""What travels between a campaign, its workers and its store. Each record is plain JSON."""

import base64
import functools
import hashlib
import json
import tempfile
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matheur.core.errors import InputError
from matheur.core.instance import Instance
from matheur.core.jsonable import to_json
from matheur.core.user_code import Source
from matheur.harness.generate import generate
from matheur.harness.read import read
from matheur.harness.save import instance_json
from matheur.instances.formats.documents import instance_document

# The key of a registered problem's document, which says how to make the instance.
_RECIPE = "recipe"
# The options of a job that are no settings of its method.
RUN_OPTIONS = ("time_limit", "iterations", "gap", "threads", "device")


class InstanceRecord(NamedTuple):
    """An instance under its label. `text` is its JSON, and `digest` the SHA-256 of that."""

    problem: str
    label: str
    digest: str
    settings: Mapping[str, Any]
    best_known: float | None
    text: str
    reader_notes: Sequence[str] = ()

    def instance(self) -> Any:
        instance = _parsed(self.problem, self.text)
        if not isinstance(instance, Instance):
            return instance
        return instance.noted(self.reader_notes).labelled(
            self.label, self.settings, self.best_known
        )


def record_of(
    problem: str, label: str, instance: Any, recipe: Mapping[str, Any] | None
) -> InstanceRecord:
    """A registered problem need not have a JSON form, so its record holds a `recipe` instead."""
    if recipe is None:
        text = instance_json(instance)
    else:
        text = to_json(instance_document(problem, {_RECIPE: recipe}))
    digest = hashlib.sha256(text.encode()).hexdigest()
    labels = instance if isinstance(instance, Instance) else Instance()
    return InstanceRecord(
        problem, label, digest, labels.settings, labels.best_known, text, labels.reader_notes
    )


def recipe_to_generate(seed: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {"seed": seed, "settings": settings}


def recipe_to_read(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    try:
        content = base64.b64encode(path.read_bytes()).decode()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
    return {"file": path.name, "base64": content, "settings": settings}


# The jobs of one instance follow each other.
@functools.lru_cache(maxsize=1)
def _parsed(problem: str, text: str) -> Any:
    document = json.loads(text)
    recipe = document.get(_RECIPE)
    if recipe is None:
        return read(problem, document)
    if "file" not in recipe:
        return generate(problem, seed=recipe["seed"], **recipe["settings"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / Path(recipe["file"]).name
        path.write_bytes(base64.b64decode(recipe["base64"]))
        return read(problem, path, **recipe["settings"])


class Job(NamedTuple):
    """One run to do, and its key in a store.

    `options` are the keywords of `solve`, as JSON with sorted keys. They also name the user's code
    that the run needs (`code.py`).
    """

    problem: str
    label: str
    digest: str
    method: str
    seed: int
    options: str

    def keywords(self) -> dict[str, Any]:
        return json.loads(self.options)


class Request(NamedTuple):
    """All that a worker needs for one run."""

    job: Job
    record: InstanceRecord
    sources: Sequence[Source] = ()

    def to_json(self) -> str:
        return json.dumps(self)

    @staticmethod
    def from_json(text: str) -> "Request":
        job, record, sources = json.loads(text)
        return Request(Job(*job), InstanceRecord(*record), [Source(*one) for one in sources])


class Outcome(NamedTuple):
    """The JSON of a result and, apart from it, that of its solution; or why there is none."""

    result: str | None = None
    solution: str | None = None
    error: str | None = None

    @staticmethod
    def of_error(error: BaseException) -> "Outcome":
        return Outcome(error=f"{type(error).__name__}: {error}")


RequestOf = Callable[[Job], Request]
# Each job as it finishes. In between comes a None every second, for the progress line.
Outcomes = Generator[tuple[Job, Outcome] | None, None, None]

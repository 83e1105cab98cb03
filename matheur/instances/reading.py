"""The path from a file, a data frame or a dict to an instance, which every problem's reader follows."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from matheur.core.errors import InputError, located, unknown_name
from matheur.core.files import PathLike
from matheur.core.instance import Instance
from matheur.core.jsonable import jsonable
from matheur.instances.documents import INSTANCE_FORMAT, instance_fields
from matheur.instances.tables import Titles, UserTable, is_frame, parse_table, read_table
from matheur.instances.text import looks_like_json, parse_json, read_text, require_keys

Fields = dict[str, Any]
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Reader:
    """Reads JSON, a table with these `titles`, or, through `from_text`, the problem's published layouts."""

    problem: str
    kind: type[Instance]
    titles: Titles | None = None
    from_table: Callable[[UserTable, Settings], Fields] | None = None
    from_text: Callable[[PathLike, str, Settings], Fields] | None = None

    def __call__(self, source: Any, settings: Settings) -> Any:
        is_path = isinstance(source, str | os.PathLike)
        with located(source) if is_path else contextlib.nullcontext():
            fields = self._file_fields(source, settings) if is_path else self._object_fields(source, settings)
            return build(self.kind, fields, settings)

    def _file_fields(self, path: PathLike, settings: Settings) -> Fields:
        text = read_text(path, settings.get("encoding"))
        if looks_like_json(text):
            return json_fields(self.kind, parse_json(path, text, INSTANCE_FORMAT), self.problem)
        if self.titles and self.from_table and (table := parse_table(str(path), text, self.titles, settings)):
            return self.from_table(table, settings)
        if self.from_text is None:
            raise InputError(f"this is not JSON, and no header row was found ({', '.join(self.titles or ())})")
        return self.from_text(path, text, settings)

    def _object_fields(self, source: Any, settings: Settings) -> Fields:
        if isinstance(source, Mapping):
            return json_fields(self.kind, source, self.problem)
        if not (self.titles and self.from_table and is_frame(source)):
            frames = ", a data frame" if self.titles else ""
            raise InputError(f"expected a path{frames} or a dict, not {type(source).__name__}")
        return self.from_table(read_table(source, self.problem, self.titles, settings), settings)


def build(kind: type[Instance], fields: Fields, settings: Settings) -> Any:
    """The instance of `fields`, with the user's settings laid over them."""
    given = {key: value for key, value in (fields | dict(settings)).items() if key in data_fields(kind)}
    require_keys(given, *_required(kind))
    instance = kind(**{key: value for key, value in given.items() if value is not None})
    return instance.labelled(
        "", {key: value for key, value in settings.items() if isinstance(value, int | float | str)}
    )


def data_fields(kind: type) -> list[str]:
    labels = ("name", "settings") if issubclass(kind, Instance) else ()
    return [field.name for field in dataclasses.fields(kind) if field.name not in labels]


def _required(kind: type) -> list[str]:
    fields = dataclasses.fields(kind)
    return [field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING]


def json_fields(kind: type, document: Mapping[str, Any], *problems: str) -> Fields:
    return known_keys(kind, instance_fields(document, problems))


def known_keys(kind: type, fields: Mapping[str, Any]) -> Fields:
    """A misspelt key would otherwise drop a limit without a word."""
    known = data_fields(kind)
    for key in fields:
        if key not in known:
            raise unknown_name("key", key, known)
    return dict(fields)


def records(kind: type, what: str, values: Any) -> tuple[Any, ...]:
    """A list of dataclass objects, from such objects or from dicts."""
    if not isinstance(values, list | tuple):
        raise InputError(f"{what} must be a list")
    return tuple(record(kind, f"{what}[{position}]", value) for position, value in enumerate(values))


def record(kind: type, what: str, value: Any) -> Any:
    if isinstance(value, kind):
        return value
    with located(what):
        if not isinstance(value, Mapping):
            raise InputError(f"expected an object with {', '.join(data_fields(kind))}")
        require_keys(known_keys(kind, value), *_required(kind))
        return kind(**{key: item for key, item in value.items() if item is not None})


def stored_fields(instance: Any) -> Fields:
    """The content of an instance's JSON file."""
    if not isinstance(instance, Instance):
        return jsonable(instance)
    fields = {key: getattr(instance, key) for key in data_fields(type(instance))}
    return {key: value for key, value in fields.items() if value is not None}

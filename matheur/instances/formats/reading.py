"""From a file, a data frame or a dict to an instance: the steps that every problem's reader takes.

*Fields* are the arguments of an instance's class, by name.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from matheur.core.errors import InputError, located, unknown_name
from matheur.core.files import PathLike
from matheur.core.instance import LABELS, Instance
from matheur.core.jsonable import jsonable, stored_names
from matheur.instances.formats.documents import INSTANCE_FORMAT, instance_fields
from matheur.instances.formats.foreign import refuse_foreign_layout
from matheur.instances.formats.inputs import Inputs, is_path
from matheur.instances.formats.matrices import Matrix
from matheur.instances.formats.numbers import NoNumbersError
from matheur.instances.formats.places import sites_and_distances
from matheur.instances.formats.sheets import is_frame
from matheur.instances.formats.tables import Layout, UserTable
from matheur.instances.formats.text import looks_like_json, parse_json, require_keys

Fields = dict[str, Any]
Settings = Mapping[str, Any]
FromText = Callable[[PathLike, str, Settings], Fields]


@dataclass(frozen=True)
class Reader:
    """The reader of one problem. It tries JSON, then a table, then the published layouts.

    `kind` is the instance's class. The problem gives the functions that make its fields:

        from_table   from a table in `layout`
        from_sites   in place of `from_table`, where nodes have distances: from a table in
                     `layout`, a matrix, or both
        from_inputs  in place of `layout` and both of those, where there are further side tables
        from_text    from any other text; see `published_fields`

    `table_settings` are refused for a source that is no table.
    """

    problem: str
    kind: type[Instance]
    layout: Layout | None = None
    from_table: Callable[[UserTable, Settings], Fields] | None = None
    from_text: FromText | None = None
    from_sites: Callable[[UserTable | None, Matrix | None, Settings], Fields] | None = None
    from_inputs: Callable[[Inputs], Fields | None] | None = None
    table_settings: tuple[str, ...] = ()

    def __call__(self, source: Any, settings: Settings) -> Any:
        with located(source) if is_path(source) else contextlib.nullcontext():
            inputs = Inputs(source, settings)
            instance = build(self.kind, self._fields(inputs), settings)
            return instance.noted(inputs.notes())

    def _fields(self, inputs: Inputs) -> Fields:
        self._require_readable(inputs.source)
        if (document := document_in(inputs)) is not None:
            fields = json_fields(self.kind, document, self.problem)
        elif (tabulated := tabulated_fields(inputs, self._table_fields)) is not None:
            return tabulated
        else:
            fields = published_fields(inputs, self.from_text, self.problem)
        inputs.refuse_settings("nodes", "distances", *self.table_settings)
        return fields

    def _require_readable(self, source: Any) -> None:
        takes_frames = self.layout is not None or self.from_inputs is not None
        if is_path(source) or isinstance(source, Mapping) or (takes_frames and is_frame(source)):
            return
        expected = "a path, a data frame or a dict" if takes_frames else "a path or a dict"
        raise InputError(f"expected {expected}, not {type(source).__name__}")

    def _table_fields(self, inputs: Inputs) -> Fields | None:
        if self.layout is None:
            return None if self.from_inputs is None else self.from_inputs(inputs)
        if self.from_sites is not None:
            sites, distances = sites_and_distances(inputs, self.layout)
            if sites is None and distances is None:
                return None
            return self.from_sites(sites, distances, inputs.settings)
        table = inputs.main([self.layout])
        if self.from_table is None or not isinstance(table, UserTable):
            return None
        return self.from_table(table, inputs.settings)


def document_in(inputs: Inputs) -> Mapping[str, Any] | None:
    """The source, if it is a dict or a JSON file."""
    if isinstance(inputs.source, Mapping):
        return inputs.source
    text = inputs.text() if is_path(inputs.source) else None
    if text is None or not looks_like_json(text):
        return None
    return parse_json(inputs.source, text, INSTANCE_FORMAT)


def json_fields(kind: type, document: Mapping[str, Any], *problems: str) -> Fields:
    """The fields in a JSON document, which must hold an instance of one of `problems`."""
    fields = instance_fields(document, problems)
    _refuse_unknown_keys(kind, fields)
    return fields


def tabulated_fields(
    inputs: Inputs, from_tables: Callable[[Inputs], Fields | None]
) -> Fields | None:
    """What `from_tables` makes of the source; None if that is no table."""
    try:
        return from_tables(inputs)
    except InputError:
        # Some published layouts of other problems have a header row, and go around as CSV files.
        if is_path(inputs.source):
            refuse_foreign_layout(inputs.text() or "", by_titles_only=True)
        raise


def published_fields(inputs: Inputs, from_text: FromText | None, problem: str = "") -> Fields:
    """What `from_text` makes of a source that is no table.

    Beside the fields, `from_text` may return things to tell the user, under the key "notes". Under
    "shown" are the defaults of settings that the layout leaves open, for results to show.
    """
    text = inputs.text()
    if text is None or from_text is None:
        raise InputError("this is not JSON, and no header row was found")
    try:
        fields = from_text(inputs.source, text, inputs.settings)
    except InputError as error:
        refuse_foreign_layout(text, problem)
        if isinstance(error, NoNumbersError) and inputs.no_table is not None:
            # Most likely it is a table with other titles.
            raise inputs.no_table from None
        raise
    for note in fields.pop("notes", ()):
        inputs.note(note)
    return fields


def build(kind: type[Instance], fields: Fields, settings: Settings) -> Any:
    """The instance of `fields`, with the user's settings laid over them."""
    known = data_fields(kind)
    given = {key: value for key, value in {**fields, **settings}.items() if key in known}
    # The instance keeps a record of its settings, but not of tables among them.
    scalars = {
        key: value
        for key, value in {**fields.get("shown", {}), **settings}.items()
        if isinstance(value, int | float | str)
    }
    return _construct(kind, given).labelled("", scalars)


def records(kind: type, what: str, values: Any) -> tuple[Any, ...]:
    """Objects of the dataclass `kind`, from a list of such objects or of dicts."""
    if not isinstance(values, list | tuple):
        raise InputError(f"{what} must be a list")
    return tuple(
        record(kind, f"{what}[{position}]", value) for position, value in enumerate(values)
    )


def record(kind: type, what: str, value: Any) -> Any:
    """An object of the dataclass `kind`, from such an object or a dict. Errors call it `what`."""
    if isinstance(value, kind):
        return value
    with located(what):
        if not isinstance(value, Mapping):
            raise InputError(f"expected an object with {', '.join(data_fields(kind))}")
        _refuse_unknown_keys(kind, value)
        return _construct(kind, value)


def stored_fields(instance: Any) -> Fields:
    """The content of an instance's JSON file."""
    if not isinstance(instance, Instance):
        return jsonable(instance)
    fields = {key: getattr(instance, key) for key in stored_names(instance) if key not in LABELS}
    return {key: value for key, value in fields.items() if value is not None}


def data_fields(kind: type) -> list[str]:
    """The names of a dataclass's fields, without the labels that every instance carries."""
    labels = LABELS if issubclass(kind, Instance) else ()
    return [field.name for field in dataclasses.fields(kind) if field.name not in labels]


def _construct(kind: type, fields: Mapping[str, Any]) -> Any:
    """Call a dataclass. A field that is None takes its default, and so must have one."""
    for field in dataclasses.fields(kind):
        if field.default is field.default_factory is dataclasses.MISSING:
            require_keys(fields, field.name)
    return kind(**{key: value for key, value in fields.items() if value is not None})


def _refuse_unknown_keys(kind: type, fields: Mapping[str, Any]) -> None:
    # A misspelt key would otherwise drop a limit without a word.
    known = data_fields(kind)
    for key in fields:
        if key not in known:
            raise unknown_name("key", key, known)

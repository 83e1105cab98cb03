"""An instance's parameters, each declared once: as a field, with its converter and its help."""

import dataclasses
from typing import Any

from matheur.core.instance import assign
from matheur.core.settings import Converter, Setting, convert

_KEY = "parameter"


def parameter(
    converter: Converter, help: str, default: Any = dataclasses.MISSING, **metadata: Any
) -> Any:
    """A field of an instance class that is also a setting of its reader and its generator."""
    return dataclasses.field(default=default, metadata={_KEY: (converter, help), **metadata})


def convert_parameters(instance: Any) -> None:
    """Validate the parameters, in `__post_init__`. One whose default is None may stay None."""
    for field in _declared(instance):
        value = getattr(instance, field.name)
        if value is not None or field.default is not None:
            converter, _ = field.metadata[_KEY]
            assign(instance, **{field.name: convert(field.name, converter, value)})


def parameter_settings(instance_class: type) -> tuple[Setting, ...]:
    """The parameters as settings. These have no defaults, so that a file's own values hold."""
    return tuple(Setting(field.name, *field.metadata[_KEY]) for field in _declared(instance_class))


def _declared(instance_or_class: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(instance_or_class) if _KEY in field.metadata]

"""Passing named tuples of arrays between kernels by reference.

numba passes a tuple by value, as seven or more machine words for each array in it. With tens of
arrays that costs more than a small helper's work, and most of the time to compile. A reference is
one pointer, and has the same attributes as its tuple.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.types.containers import BaseNamedTuple
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

T = TypeVar("T")


def by_reference(record: T) -> T:
    """A reference to a named tuple. It is valid until the kernel that calls this returns.

    A reference stays as it is.
    """
    return record


class _Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"reference to {record}")

    @property
    def key(self) -> Any:
        return self.record


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.record).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _ReferenceAttributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        record = reference.record
        return record[record.fields.index(name)] if name in record.fields else None


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.record.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    if context.enable_nrt:
        context.nrt.incref(builder, reference.record[index], field)
    return field


@type_callable(by_reference)
def _type_of_reference(context: Any) -> Any:
    return lambda record: record if isinstance(record, _Reference) else _Reference(record)


# This is no function of its own, since the tuple must be on the stack of the caller.
@lower_builtin(by_reference, BaseNamedTuple)
def _put_on_the_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@lower_builtin(by_reference, _Reference)
def _pass_on(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return arguments[0]

"""Bringing an older version's description of a scene up to today's schema, which may have gained keys."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from taichi_softbody.scene import Scene


def with_defaults(data: Any, annotation: Any = Scene) -> Any:
    """A scene's JSON dump, or its summary, with each key that it lacks at any depth set to the schema's default."""
    for kind in _alternatives(annotation):
        origin, inside = get_origin(kind), get_args(kind)
        if origin in (tuple, list) and isinstance(data, list):
            return [with_defaults(item, inside[0]) if isinstance(item, dict) else item for item in data]
        if origin is dict and isinstance(data, dict):
            return {key: with_defaults(item, inside[1]) for key, item in data.items()}
        if origin is None and _describes(kind, data):
            fields = [(key, field) for key, field in kind.model_fields.items() if not field.exclude]
            given = {key: with_defaults(data[key], field.annotation) for key, field in fields if key in data}
            absent = {key: _default(field) for key, field in fields if key not in data and not field.is_required()}
            return data | given | absent
    return data


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation


def _describes(kind: Any, data: Any) -> bool:
    """The sections of a union are told apart by their literal keys, such as `shape`."""
    if not (isinstance(kind, type) and issubclass(kind, BaseModel) and isinstance(data, dict)):
        return False
    return all(
        data[key] in get_args(field.annotation)
        for key, field in kind.model_fields.items()
        if key in data and get_origin(field.annotation) is Literal
    )


def _default(field: FieldInfo) -> Any:
    adapter: TypeAdapter[Any] = TypeAdapter(field.rebuild_annotation())
    return adapter.dump_python(adapter.validate_python(field.get_default(call_default_factory=True)), mode="json")

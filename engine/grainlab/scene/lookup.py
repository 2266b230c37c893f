"""Reads back what the models declare: a field's unit, range and users, and a path's value."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic.fields import FieldInfo

from grainlab.errors import SceneError
from grainlab.scene.changes import child
from grainlab.schema.fields import Columns, Model, Unit, nearest
from grainlab.schema.materials import Material, library
from grainlab.schema.setup import Setup


def parts_of(annotation: Any) -> Iterator[Any]:
    """A declaration, and every type and marker nested in it."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        inner = (*annotation.metadata, annotation.annotation)
    else:
        inner = get_args(annotation)
    for part in inner:
        yield from parts_of(part)


def marker[T](field: FieldInfo, kind: type[T]) -> T | None:
    """The first marker of this kind anywhere in a field's declaration."""
    return next((part for part in parts_of(field) if isinstance(part, kind)), None)


def models_in(field: FieldInfo) -> list[type[Model]]:
    """The tables that a field can hold."""
    return [
        part for part in parts_of(field) if type(part) is type(Model) and issubclass(part, Model)
    ]


def shared_base(model: type[Model]) -> type[Model]:
    """The base that a model shares with others of its kind, such as `BaseWall`, or else `Model`."""
    bases = [base for base in model.__mro__[1:] if issubclass(base, Model)]
    return next((base for base in bases if base.__name__.startswith("Base")), Model)


def extra(field: FieldInfo, key: str) -> Any:
    """What `setting` recorded under `key`."""
    return field.json_schema_extra.get(key) if isinstance(field.json_schema_extra, dict) else None


def is_used(field: FieldInfo, scene: Setup) -> bool:
    """Whether the scene's method and law read this field."""
    users = extra(field, "used_by")
    return not users or scene.method in users or f"{scene.method}.{scene.soft.law}" in users


def method_in_words(scene: Setup) -> str:
    """The scene's method, with its law if it has a choice of them."""
    law = f"{scene.soft.law} law of the " * (scene.method == "soft")
    return f"the {law}{scene.method} method"


def locate(scene: Setup, path: str) -> tuple[Any, FieldInfo]:
    """The value at a dotted path, and the field that declares it."""
    value: Any = scene
    field = FieldInfo()
    for key in path.split("."):
        if isinstance(value, Model):
            fields = type(value).model_fields
            if key not in fields:
                raise SceneError(path, f'"{key}" is unknown; {nearest(key, fields)}')
            field = fields[key]
        elif value is scene.materials and key in library():
            value = scene.materials.get(key) or Material(preset=key)
            continue
        elif not isinstance(value, tuple | dict) or (isinstance(value, dict) and key not in value):
            known = value if isinstance(value, dict) else ()
            raise SceneError(path, f'"{key}" is not in the scene; {nearest(key, known)}')
        value = child(value, key, path)
    return value, field


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def unit_at(scene: Setup, path: str) -> str:
    """The SI unit of the single number at a dotted path."""
    value, field = locate(scene, path)
    if not is_number(value):
        raise SceneError(path, "is not a single number; name one that the scene sets")
    if columns := marker(field, Columns):
        return str(child(columns.units, path.rpartition(".")[2], path))
    unit = marker(field, Unit)
    return unit.symbol if unit else ""

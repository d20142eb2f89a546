"""Every key of study.toml, listed from the settings classes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hw_pipeline.study.settings import Settings


@dataclass(frozen=True)
class Key:
    path: tuple[str, ...]  # NAME stands for a name that the user chooses
    field: FieldInfo


def known_keys(model: type[BaseModel] = Settings, path: tuple[str, ...] = ()) -> Iterator[Key]:
    for name, field in model.model_fields.items():
        if table := _table_in(field.annotation):
            inner, named = table
            yield from known_keys(inner, (*path, name, "NAME") if named else (*path, name))
        else:
            yield Key((*path, name), field)


def _table_in(annotation: Any) -> tuple[type[BaseModel], bool] | None:
    """The settings class inside a type, and whether the user names each of its tables."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, False
    for argument in get_args(annotation):
        if table := _table_in(argument):
            return table[0], table[1] or get_origin(annotation) is dict
    return None

"""Typed models of documents: dataclasses whose fields each declare a key's check, default and meaning.

    @dataclass(frozen=True)
    class LampKeys:
        power: float = key(schema.POSITIVE, default=40.0, about="What it draws [W].")
        label: str | None = optional_key(schema.name)

    lamp = schema.validate(schema_of(LampKeys), {"Power": 60})

mypy holds each field's type to what its check returns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar, cast

from blaze_ros.formats import schema
from blaze_ros.formats.schema import Check

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Depends(Generic[T_co]):
    """A validator of a file's key that is built later, from a context such as the robot or the file's folder."""

    make_check: Callable[[Any], Check[T_co]]


@dataclass(frozen=True)
class Key:
    """The declaration of one key of a YAML mapping, kept in the metadata of a dataclass's field.

    Attributes:
        check: Validates and converts its value.
        is_required: Whether it must be given.
        default: Its default as a user would write it, or None if it has none.
        about: Its meaning, with units, for users.
        example: A value as YAML, for a key without a default.
        group: The dataclass that declares its own keys, if its value is a mapping.
    """

    check: Check[object] | Depends[object]
    is_required: bool = False
    default: object = None
    about: str = ""
    example: str = ""
    group: type | None = None


def key(check: Check[T] | Depends[T], *, default: object = None, about: str = "") -> T:
    """A dataclass field for a YAML key whose value `check` validates. It is required unless it has a `default`.

    The default is given as a user would write it, and is validated too. `about` is the key's description for users.
    """
    return cast(T, _field(Key(check, is_required=default is None, default=default, about=about)))


def optional_key(check: Check[T] | Depends[T], *, about: str = "", example: str = "") -> T | None:
    """A dataclass field for a YAML key whose value `check` validates, and which is None if it is left out."""
    return cast(T, _field(Key(check, about=about, example=example)))


def group_key(model: type[T], *, about: str) -> T:
    """A dataclass field for a nested YAML mapping, whose keys the dataclass `model` declares. None may be required."""
    check = Depends(lambda context: schema_of(model, context))
    return cast(T, _field(Key(check, default=defaults_of(model), about=about, group=model)))


def inherited_key(model: type, name: str, *, default: T) -> T:
    """A dataclass field that copies the YAML key `name` of the dataclass `model`, with another default."""
    return cast(T, _field(replace(keys_of(model)[name], default=default)))


def _field(declared: Key) -> object:
    return field(metadata={"key": declared})


def keys_of(model: type) -> dict[str, Key]:
    """The YAML keys that a dataclass declares, by name, in the order of its fields."""
    return {entry.name: entry.metadata["key"] for entry in fields(model)}


def defaults_of(model: type) -> dict[str, object]:
    """The defaults of the YAML keys that a dataclass declares, by name, as a user would write them."""
    return {name: declared.default for name, declared in keys_of(model).items() if declared.default is not None}


def describe_key(model: type, path: Sequence[str]) -> str:
    """The description for users of the YAML key at `path` in nested dataclasses, or "" if it is unknown."""
    keys = keys_of(model)
    name, *rest = path
    declared = keys.get(schema.match_spelling(name, keys))
    if declared is None:
        return ""
    return describe_key(declared.group, rest) if declared.group and rest else declared.about


def schema_of(model: type[T], context: object = None) -> Check[T]:
    """A validator that turns a YAML mapping into an instance of the dataclass `model`, by the keys that it declares.

    `context`, such as the robot, is passed to each field's validator that `Depends` on it.
    """
    keys = keys_of(model)
    checks = {
        name: declared.check.make_check(context) if isinstance(declared.check, Depends) else declared.check
        for name, declared in keys.items()
    }
    required = [name for name, declared in keys.items() if declared.is_required]
    record = schema.record(checks, required, defaults_of(model))
    return schema.converted(record, lambda given: model(**{name: given.get(name) for name in keys}))

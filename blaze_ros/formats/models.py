"""Typed models of documents: dataclasses whose fields each declare a key's check, default and meaning.

    @dataclass(frozen=True)
    class LampKeys:
        power: float = key(schema.POSITIVE, default=40.0, about="What it draws [W].")
        label: str | None = optional_key(schema.name)

    lamp = schema.validate(schema_of(LampKeys), {"Power": 60})

mypy holds each field's type to what its check returns.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar, cast

from blaze_ros.formats import schema
from blaze_ros.formats.schema import Check

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Depends(Generic[T_co]):
    """A check that can only be made from the context that `schema_of` is given, such as the robot."""

    make_check: Callable[[Any], Check[T_co]]


@dataclass(frozen=True)
class Key:
    """What a model declares of one key.

    Attributes:
        check: converts its value.
        is_required: whether it must be given.
        default: as it would be written, or None if it has none.
        about: its meaning, with units, for users.
        example: a value as YAML, for a key without a default.
        group: the model of its own keys, if it has one.
    """

    check: Check[object] | Depends[object]
    is_required: bool = False
    default: object = None
    about: str = ""
    example: str = ""
    group: type | None = None


def key(check: Check[T] | Depends[T], *, default: object = None, about: str = "") -> T:
    """A field for a key that is required, or that has a `default`, which is given as it would be written."""
    return cast(T, _field(Key(check, is_required=default is None, default=default, about=about)))


def optional_key(check: Check[T] | Depends[T], *, about: str = "", example: str = "") -> T | None:
    """A field that is None when its key is left out."""
    return cast(T, _field(Key(check, about=about, example=example)))


def group_key(model: type[T], *, about: str) -> T:
    """A field for a map with a model of its own, none of whose keys is required."""
    check = Depends(lambda context: schema_of(model, context))
    return cast(T, _field(Key(check, default=defaults_of(model), about=about, group=model)))


def inherited_key(model: type, name: str, *, default: T) -> T:
    """A field that is declared as in another model, but for its default."""
    return cast(T, _field(replace(keys_of(model)[name], default=default)))


def _field(declared: Key) -> object:
    return field(metadata={"key": declared})


def keys_of(model: type) -> dict[str, Key]:
    """What a model declares, by name, in the order of its fields."""
    return {entry.name: entry.metadata["key"] for entry in fields(model)}


def defaults_of(model: type) -> dict[str, object]:
    """The defaults as they would be written, of the keys that have one."""
    return {name: declared.default for name, declared in keys_of(model).items() if declared.default is not None}


def describe_key(model: type, path: Sequence[str]) -> str:
    """The meaning of the key at a path through groups, or of the key whose value holds it. Empty if it is unknown."""
    keys = keys_of(model)
    name, *rest = path
    declared = keys.get(schema.match_spelling(name, keys))
    if declared is None:
        return ""
    return describe_key(declared.group, rest) if declared.group and rest else declared.about


def schema_of(model: type[T], context: object = None) -> Check[T]:
    """A check that makes an instance of the model of a map. `context` goes to each of its `Depends`."""
    keys = keys_of(model)
    checks = {name: _make_check(declared, context) for name, declared in keys.items()}
    required = [name for name, declared in keys.items() if declared.is_required]
    left_out: Mapping[str, object] = dict.fromkeys(keys)
    record = schema.record(checks, required, defaults_of(model))
    return schema.converted(record, lambda given: model(**{**left_out, **given}))


def _make_check(declared: Key, context: object) -> Check[object]:
    return declared.check.make_check(context) if isinstance(declared.check, Depends) else declared.check

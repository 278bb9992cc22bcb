"""Reading chosen fields of a protobuf message in a microsecond or two.

Successive feedback messages differ in their numbers, but seldom in where those stand. So a message is walked once, and
any later one with the same keys and lengths in the same places is read by a single `unpack`.
"""

import struct
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from blaze_ros.arms.kortex.wire.codec import FIXED32, FORMATS, VARINT, by_number, read_varint, spans
from blaze_ros.arms.kortex.wire.messages import MESSAGES

MAX_LAYOUTS = 32  # kept for each length; proto3 leaves out each zero, so there can be many


class _Layout(NamedTuple):
    """A message has this layout if its bits under `mask` equal `pattern`. Varints belong to the pattern."""

    mask: int
    pattern: int
    unpack: Callable[[bytes], tuple[Any, ...]]
    constants: tuple[int, ...]
    arrange: Callable[[tuple[Any, ...]], tuple[Any, ...]]


class _Field(NamedTuple):
    path: str
    kind: str
    start: int
    end: int


class FieldReader:
    """A fast reader of two or more chosen fields of one protobuf message type.

    A path has dots between the names of nested fields. A nested message itself reads as 1 if it is there.
    """

    def __init__(self, kind: str, *paths: str) -> None:
        self._kind = kind
        self._paths = paths
        self._layouts: dict[int, list[_Layout]] = {}

    def read(self, data: bytes) -> tuple[Any, ...]:
        """The chosen fields' values in protobuf bytes, in order, with 0 for an absent one. Raises ValueError."""
        bits = int.from_bytes(data, "little")
        for layout in self._layouts.get(len(data), ()):
            if bits & layout.mask == layout.pattern:
                break
        else:
            layout = self._learn(data)
            self._layouts[len(data)] = [layout, *self._layouts.get(len(data), ())][:MAX_LAYOUTS]
        return layout.arrange(layout.unpack(data) + layout.constants)

    def _learn(self, data: bytes) -> _Layout:
        fields = list(_fields(self._kind, data))
        numbers = [field for field in fields if field.kind in FORMATS]
        unpacked = [field for field in numbers if field.path in self._paths]
        constants = [field for field in fields if field.kind not in FORMATS and field.path in self._paths]
        places = {field.path: place for place, field in enumerate(unpacked + constants)}
        mask = _mask_without(numbers, len(data))
        values = [read_varint(data, field.start)[0] if field.kind == "u" else 1 for field in constants]
        return _Layout(
            mask=mask,
            pattern=int.from_bytes(data, "little") & mask,
            unpack=_struct_of(unpacked).unpack_from,
            constants=(*values, 0),  # the last is for absent fields
            arrange=itemgetter(*(places.get(path, -1) for path in self._paths)),
        )


def _fields(kind: str, data: bytes, prefix: str = "", offset: int = 0) -> Iterator[_Field]:
    """A field of four bytes that a newer firmware has added is taken for a number without a name."""
    for number, encoding, start, end in spans(data):
        is_fixed = encoding == FIXED32
        name, type_ = by_number(kind).get(number, ("", "x" if is_fixed else ""))
        if (type_ in FORMATS and not is_fixed) or (type_ == "u" and encoding != VARINT):
            raise ValueError(f"not a {kind}")
        yield _Field(prefix + name, type_, start=offset + start, end=offset + end)
        if type_.lstrip("*") in MESSAGES:
            yield from _fields(type_.lstrip("*"), data[start:end], prefix=f"{prefix}{name}.", offset=offset + start)


def _mask_without(fields: list[_Field], size: int) -> int:
    mask = bytearray(b"\xff" * size)
    for field in fields:
        mask[field.start : field.end] = bytes(field.end - field.start)
    return int.from_bytes(mask, "little")


def _struct_of(fields: list[_Field]) -> struct.Struct:
    ends = [0, *(field.end for field in fields)]
    parts = [f"{field.start - end}x{FORMATS[field.kind]}" for field, end in zip(fields, ends, strict=False)]
    return struct.Struct("<" + "".join(parts))

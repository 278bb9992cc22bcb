"""Protobuf's encoding, for the messages in `MESSAGES`.

A dependency on protobuf would clash with the version that Kinova's own client pins, which a lab may have installed.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

from blaze_ros.arms.kortex.wire.messages import MESSAGES

VARINT = 0
FIXED64 = 1
DELIMITED = 2
FIXED32 = 5
FORMATS = {"f": "f", "x": "I"}  # the struct module's, for the kinds of four bytes
_SIZES = {FIXED32: 4, FIXED64: 8}
_ZEROS = {"f": 0.0, "x": 0, "u": 0, "s": ""}

MessageFields = dict[str, Any]


def encode(kind: str, values: Mapping[str, Any]) -> bytes:
    """The protobuf bytes of the Kortex message type `kind`, from its fields by name. Zeros are left out."""
    return b"".join([write(value) for name, write in _writers(kind) if (value := values.get(name))])


def decode(kind: str, data: bytes) -> MessageFields:
    """The fields by name of a protobuf message of type `kind`, with zeros for absent ones. Raises ValueError."""
    values: MessageFields = {name: [] for name, (_, type_) in MESSAGES[kind].items() if type_[0] == "*"}
    known = by_number(kind)
    try:
        for number, _, start, end in spans(data):
            name, type_ = known.get(number, ("", ""))
            if type_ == "*f":
                values[name] += struct.unpack(f"<{(end - start) // 4}f", data[start:end])
            elif type_.startswith("*"):
                values[name].append(_value(type_[1:], data[start:end]))
            elif name:
                values[name] = _value(type_, data[start:end])
    except (IndexError, struct.error) as error:
        raise ValueError(f"not a {kind}") from error
    absent = {name: type_ for name, (_, type_) in MESSAGES[kind].items() if name not in values}
    return values | {name: _ZEROS[type_] if type_ in _ZEROS else decode(type_, b"") for name, type_ in absent.items()}


@cache
def by_number(kind: str) -> dict[int, tuple[str, str]]:
    """The name and type of each field of a Kortex message type, by protobuf field number."""
    return {number: (name, type_) for name, (number, type_) in MESSAGES[kind].items()}


def spans(data: bytes) -> Iterator[tuple[int, int, int, int]]:
    """The number, wire type, and start and end offset of each field's value in protobuf bytes. Raises ValueError."""
    end = 0
    try:
        while end < len(data):
            tag, start = read_varint(data, end)
            encoding = tag & 7
            if encoding == DELIMITED:
                size, start = read_varint(data, start)
                end = start + size
            elif encoding == VARINT:
                _, end = read_varint(data, start)
            else:
                end = start + _SIZES[encoding]
            if end > len(data):
                raise ValueError("a field is cut short")
            yield tag >> 3, encoding, start, end
    except (IndexError, KeyError) as error:
        raise ValueError("not a protobuf message") from error


def key(number: int, encoding: int) -> bytes:
    """The protobuf tag that precedes a field's value, for a field number and a wire type."""
    return varint(number << 3 | encoding)


def delimited(prefix: bytes, data: bytes) -> bytes:
    """A length-delimited protobuf field: its tag `prefix`, the length of `data`, and `data`."""
    return prefix + varint(len(data)) + data


def varint(number: int) -> bytes:
    """The protobuf varint of a number ≥ 0: groups of seven bits, the lowest first."""
    if number < 0x80:
        return bytes([number])
    return bytes([number & 0x7F | 0x80]) + varint(number >> 7)


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """The value of the protobuf varint that begins at the offset `at`, and the offset after it."""
    number = 0
    shift = 0
    while (byte := data[at]) & 0x80:
        number |= (byte & 0x7F) << shift
        shift += 7
        at += 1
    return number | byte << shift, at + 1


@cache
def _writers(kind: str) -> list[tuple[str, Callable[[Any], bytes]]]:
    return [(name, _writer(number, type_)) for name, (number, type_) in MESSAGES[kind].items()]


def _writer(number: int, type_: str) -> Callable[[Any], bytes]:
    if type_ in FORMATS:
        prefix = key(number, FIXED32)
        return partial(struct.Struct(f"<{len(prefix)}s{FORMATS[type_]}").pack, prefix)
    if type_ == "u":
        return lambda value: key(number, VARINT) + varint(value)
    prefix = key(number, DELIMITED)
    if type_ == "s":
        return lambda text: delimited(prefix, text.encode())
    if type_ == "*f":
        return lambda values: delimited(prefix, struct.pack(f"<{len(values)}f", *values))
    if type_.startswith("*"):
        return lambda entries: b"".join([delimited(prefix, encode(type_[1:], entry)) for entry in entries])
    return lambda values: delimited(prefix, encode(type_, values))


def _value(type_: str, raw: bytes) -> Any:
    if type_ in FORMATS:
        return struct.unpack("<" + FORMATS[type_], raw)[0]
    if type_ == "u":
        return read_varint(raw, 0)[0]
    return raw.decode() if type_ == "s" else decode(type_, raw)

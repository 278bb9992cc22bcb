"""The Kortex frame: the header around each request, reply and notification."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from blaze_ros.arms.kortex.wire.codec import DELIMITED, FIXED32, delimited, key, spans
from blaze_ros.arms.kortex.wire.layouts import FieldReader
from blaze_ros.arms.kortex.wire.messages import FUNCTIONS

MAGIC = b"\x07xEtRoK\x07"  # begins each frame on TCP, before its length
REQUEST = 1
RESPONSE = 3
NOTIFICATION = 5
MESSAGE_NUMBERS = 1 << 16
VERSION = 1 << 28  # of the header, and of every service
# The numbers of a frame's fields.
HEADER = 1
PAYLOAD = 2

_HEADER_KEY = key(HEADER, DELIMITED)
_PAYLOAD_KEY = key(PAYLOAD, DELIMITED)
_WORD_KEYS = [key(number, FIXED32) for number in (1, 2, 3, 4)]
_WORD = struct.Struct("<cI")
_HEADER = FieldReader("Header", "frame_info", "message_info", "service_info")


class KortexFrame(NamedTuple):
    """A Kortex request, reply or notification. `number` pairs a reply with its request; `error` is 0 unless refused."""

    kind: int
    number: int
    service: int
    function: int
    payload: bytes = b""
    device: int = 0
    session: int = 0
    error: int = 0
    cause: int = 0

    def pack(self) -> bytes:
        """The bytes of this Kortex frame, header and payload, as one UDP datagram holds them."""
        words = [
            VERSION | self.kind << 24 | self.device << 16 | self.error << 12 | self.cause,
            self.session << 16 | self.number,
            VERSION | self.service << 16 | self.function,
        ]
        if not self.payload:
            return _header_of(words)
        return _header_of([*words, len(self.payload)]) + delimited(_PAYLOAD_KEY, self.payload)

    @classmethod
    def unpack(cls, data: bytes) -> "KortexFrame":
        """The Kortex frame that some bytes encode. Raises ValueError if they are malformed."""
        parts = {number: data[start:end] for number, _, start, end in spans(data)}
        info, message, service = _HEADER.read(parts.get(HEADER, b""))
        return cls(
            kind=info >> 24 & 0xF,
            number=message & 0xFFFF,
            service=service >> 16 & 0xFFF,
            function=service & 0xFFFF,
            payload=parts.get(PAYLOAD, b""),
            device=info >> 16 & 0xFF,
            session=message >> 16,
            error=info >> 12 & 0xF,
            cause=info & 0xFFF,
        )


def request_frame(name: str, number: int, payload: bytes, *, session: int, device: int = 0) -> KortexFrame:
    """The frame, numbered `number`, that calls the named Kortex function on a `device`, where 0 is the base."""
    function = FUNCTIONS[name]
    return KortexFrame(REQUEST, number, function.service, function.number, payload, device=device, session=session)


def for_stream(frame: bytes) -> bytes:
    """An encoded Kortex frame with the magic bytes and the length that precede it on TCP."""
    return MAGIC + len(frame).to_bytes(4, "big") + frame


def from_stream(buffer: bytearray) -> Iterator[bytes]:
    """The complete Kortex frames in a TCP buffer, which are removed from it. Raises ValueError on other data."""
    start = len(MAGIC) + 4
    while len(buffer) >= start:
        if not buffer.startswith(MAGIC):
            raise ValueError("not a Kortex stream")
        end = start + int.from_bytes(buffer[len(MAGIC) : start], "big")
        if len(buffer) < end:
            return
        yield bytes(buffer[start:end])
        del buffer[:end]


def _header_of(words: list[int]) -> bytes:
    return delimited(_HEADER_KEY, b"".join(map(_WORD.pack, _WORD_KEYS, words)))

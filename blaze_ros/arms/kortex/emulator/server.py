"""The emulator's sockets, and the faults of a network."""

import contextlib
import heapq
import itertools
import random
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from blaze_ros.arms.kortex.codes import Cause
from blaze_ros.arms.kortex.emulator import wire
from blaze_ros.arms.kortex.emulator.device import Device, Message, RefusedError
from blaze_ros.arms.kortex.emulator.wire import Frame
from blaze_ros.errors import BlazeError

LOOPBACK = "127.0.0.1"
TCP_PERIOD = 0.025  # s at which the arm serves TCP calls
LONGEST_WAIT = 0.004  # s between two steps of the physics
PROTOCOL_ERROR, DEVICE_ERROR = 1, 3
_NAMES = {(function.service, function.number): name for name, function in wire.FUNCTIONS.items()}


@dataclass
class Network:
    """`loss` and `duplicates` are shares of the UDP exchanges, and `delay` is of their replies [s].

    Until `silent_until`, on the monotonic clock, datagrams are lost and TCP calls wait.
    """

    loss: float = 0.0
    delay: float = 0.0
    duplicates: float = 0.0
    silent_until: float = 0.0


@dataclass(eq=False)
class _Peer:
    send: Callable[[bytes], object]
    session: int = 0
    subscription: int = 0
    buffer: bytearray = field(default_factory=bytearray)


class Emulator:
    """A port of 0 takes a free one; `ports` are the TCP and UDP ports in use."""

    def __init__(self, device: Device, ports: tuple[int, int], login: tuple[str, str]) -> None:
        self.device, self.network, self._login = device, Network(), login
        self._udp = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._listener = socket.create_server((LOOPBACK, ports[0]))
            self._udp.bind((LOOPBACK, ports[1]))
        except OSError as error:
            raise BlazeError(
                f"cannot serve on ports {ports[0]} and {ports[1]} of {LOOPBACK}: {error.strerror}"
            ) from None
        self.ports = self._listener.getsockname()[1], self._udp.getsockname()[1]
        self._selector = selectors.SelectSelector()  # the only one that waits for less than a millisecond
        self.watch(self._listener, self._accept)
        self.watch(self._udp, self._on_datagram)
        self._streams: dict[socket.socket, _Peer] = {}
        self._senders: dict[Any, _Peer] = {}
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers, self._random, self._time = itertools.count(1), random.Random(0), time.monotonic()

    def watch(self, source: Any, on_readable: Callable[[], None]) -> None:
        self._selector.register(source, selectors.EVENT_READ, on_readable)

    def forget(self, source: Any) -> None:
        self._selector.unregister(source)

    def spin_once(self) -> None:
        due = self._agenda[0][0] - time.monotonic() if self._agenda else LONGEST_WAIT
        ready = self._selector.select(min(max(due, 0.0), LONGEST_WAIT))
        now = time.monotonic()
        self.device.advance(now - self._time)
        self._time = now
        for key, _ in ready:
            key.data()
        while self._agenda and self._agenda[0][0] <= time.monotonic():
            with contextlib.suppress(OSError):  # the peer has gone
                heapq.heappop(self._agenda)[2]()
        while self.device.events:
            self._notify(self.device.events.pop(0))

    def drop_links(self) -> None:
        """Close every TCP connection. New ones are still accepted."""
        for stream in list(self._streams):
            self._close(stream)

    def expire_sessions(self) -> None:
        for peer in (*self._streams.values(), *self._senders.values()):
            peer.session = peer.subscription = 0

    def _at(self, due: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (due, next(self._numbers), action))

    def _next_service(self) -> float:
        return (max(time.monotonic(), self.network.silent_until) // TCP_PERIOD + 1) * TCP_PERIOD

    def _accept(self) -> None:
        stream = self._listener.accept()[0]
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._streams[stream] = _Peer(lambda frame: stream.sendall(wire.for_stream(frame)))
        self.watch(stream, partial(self._on_stream, stream))

    def _close(self, stream: socket.socket) -> None:
        if self._streams.pop(stream, None):
            self.forget(stream)
            stream.close()

    def _on_stream(self, stream: socket.socket) -> None:
        try:
            if not (data := stream.recv(1 << 16)):
                raise ConnectionError
            peer = self._streams[stream]
            peer.buffer += data
            for request in map(Frame.unpack, wire.from_stream(peer.buffer)):
                self._at(self._next_service(), partial(self._serve, peer, request))
        except (OSError, ValueError):
            self._close(stream)

    def _serve(self, peer: _Peer, request: Frame) -> None:
        peer.send(self._answer(peer, request))

    def _on_datagram(self) -> None:
        network = self.network
        with contextlib.suppress(OSError, ValueError):
            data, sender = self._udp.recvfrom(1 << 16)
            chance = self._random.random()  # half of the losses are requests, and half are replies
            if chance < network.loss / 2 or time.monotonic() < network.silent_until:
                return
            peer = self._senders.setdefault(sender, _Peer(lambda frame: self._udp.sendto(frame, sender)))
            reply = self._answer(peer, Frame.unpack(data))
            for _ in range(0 if chance < network.loss else 1 + (self._random.random() < network.duplicates)):
                self._at(time.monotonic() + network.delay, partial(peer.send, reply))

    def _answer(self, peer: _Peer, request: Frame) -> bytes:
        reply = request._replace(kind=wire.RESPONSE, payload=b"")
        if not (name := _NAMES.get((request.service, request.function))):
            return reply._replace(error=PROTOCOL_ERROR, cause=Cause.UNSUPPORTED_METHOD).pack()
        function = wire.FUNCTIONS[name]
        try:
            answer = self._call(peer, name, wire.decode(function.request, request.payload), request.device)
        except RefusedError as refusal:
            return reply._replace(error=DEVICE_ERROR, cause=refusal.cause).pack()
        except ValueError:
            return reply._replace(error=PROTOCOL_ERROR, cause=Cause.INVALID_PARAM).pack()
        return reply._replace(session=peer.session, payload=wire.encode(function.reply, answer or {})).pack()

    def _call(self, peer: _Peer, name: str, asked: Message, device: int) -> Message | None:
        if name == "CreateSession":
            if (asked["username"], asked["password"]) != self._login:
                raise RefusedError(Cause.INVALID_PASSWORD)
            peer.session = next(self._numbers) % 0xFFFF + 1
        elif not peer.session:
            raise RefusedError(Cause.INVALID_SESSION)
        elif name == "CloseSession":
            peer.session = peer.subscription = 0
        elif name == "OnNotificationActionTopic":
            peer.subscription = peer.session
            return {"identifier": peer.subscription}
        elif name != "KeepAlive":
            return self.device.functions[name](asked, device)
        return None

    def _notify(self, event: Message) -> None:
        payload = wire.encode("ActionNotification", event)
        for peer in self._streams.values():
            if peer.subscription:
                frame = Frame(wire.NOTIFICATION, peer.subscription, wire.BASE, 0, payload, session=peer.session)
                self._at(self._next_service(), partial(peer.send, frame.pack()))

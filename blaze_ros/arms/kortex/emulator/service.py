"""The emulator's sessions and timing, and the faults of a network. It has neither sockets nor a clock of its own."""

import contextlib
import heapq
import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from blaze_ros.arms.kortex.codes import Cause
from blaze_ros.arms.kortex.emulator.device import Device
from blaze_ros.arms.kortex.emulator.quirks import RefusedError
from blaze_ros.arms.kortex.wire.codec import Message, decode, encode
from blaze_ros.arms.kortex.wire.frames import NOTIFICATION, RESPONSE, Frame
from blaze_ros.arms.kortex.wire.messages import BASE, FUNCTIONS

TCP_PERIOD = 0.025  # s at which the arm serves TCP calls
LONGEST_WAIT = 0.004  # s between two steps of the physics
PROTOCOL_ERROR = 1
DEVICE_ERROR = 3
_NAMES = {(function.service, function.number): name for name, function in FUNCTIONS.items()}


@dataclass
class Network:
    """`loss` and `duplicates` are shares of the UDP exchanges, and `delay` is of their replies [s].

    Until `silent_until`, on the service's clock, datagrams are lost and TCP calls wait.
    """

    loss: float = 0.0
    delay: float = 0.0
    duplicates: float = 0.0
    silent_until: float = 0.0


@dataclass(eq=False)
class Peer:
    """`send` takes a packed frame to it, and `hang_up` closes its connection, if it has one."""

    send: Callable[[bytes], object]
    hang_up: Callable[[], object] = lambda: None
    session: int = 0
    subscription: int = 0


class Service:
    """Serves the `peers`, which its transport keeps. `now` is the time that it was last advanced to [s]."""

    def __init__(self, device: Device, login: tuple[str, str], now: float) -> None:
        self.device = device
        self.network = Network()
        self.peers: list[Peer] = []
        self.now = now
        self._login = login
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = itertools.count(1)
        self._random = random.Random(0)

    @property
    def next_due(self) -> float:
        """When it is to be advanced at the latest."""
        return min([self.now + LONGEST_WAIT, *(entry[0] for entry in self._agenda[:1])])

    def advance(self, now: float) -> None:
        if now > self.now:
            self.device.advance(now - self.now)
            self.now = now
        while self._agenda and self._agenda[0][0] <= now:
            with contextlib.suppress(OSError):  # the peer has gone
                heapq.heappop(self._agenda)[2]()
        while events := self.device.player.events:
            self._notify(events.pop(0))

    def on_call(self, peer: Peer, request: Frame) -> None:
        """A request over TCP."""
        validates = _NAMES.get((request.service, request.function)) == "ValidateWaypointList"
        due = self._next_service() + validates * self.device.quirks.validation
        self._at(due, lambda: peer.send(self._answer(peer, request)))

    def on_datagram(self, peer: Peer, request: Frame) -> None:
        network = self.network
        chance = self._random.random()  # half of the losses are requests, and half are replies
        if chance < network.loss / 2 or self.now < network.silent_until:
            return
        reply = self._answer(peer, request)
        for _ in range(0 if chance < network.loss else 1 + (self._random.random() < network.duplicates)):
            self._at(self.now + network.delay, partial(peer.send, reply))

    def drop_links(self) -> None:
        """Close every TCP connection. New ones are still accepted."""
        for peer in list(self.peers):
            peer.hang_up()

    def expire_sessions(self) -> None:
        for peer in self.peers:
            peer.session = peer.subscription = 0

    def _at(self, due: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (due, next(self._numbers), action))

    def _next_service(self) -> float:
        periods = max(self.now, self.network.silent_until) / TCP_PERIOD
        return (int(periods + 1e-6) + 1) * TCP_PERIOD

    def _answer(self, peer: Peer, request: Frame) -> bytes:
        reply = request._replace(kind=RESPONSE, payload=b"")
        if not (name := _NAMES.get((request.service, request.function))):
            return reply._replace(error=PROTOCOL_ERROR, cause=Cause.UNSUPPORTED_METHOD).pack()
        function = FUNCTIONS[name]
        try:
            answer = self._call(peer, name, decode(function.request, request.payload), request.device)
        except RefusedError as refusal:
            return reply._replace(error=DEVICE_ERROR, cause=refusal.cause).pack()
        except ValueError:
            return reply._replace(error=PROTOCOL_ERROR, cause=Cause.INVALID_PARAM).pack()
        return reply._replace(session=peer.session, payload=encode(function.reply, answer or {})).pack()

    def _call(self, peer: Peer, name: str, asked: Message, device: int) -> Message | None:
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
        payload = encode("ActionNotification", event)
        for peer in self.peers:
            if peer.subscription:
                frame = Frame(NOTIFICATION, peer.subscription, BASE, 0, payload, session=peer.session)
                self._at(self._next_service(), partial(peer.send, frame.pack()))

"""The emulator's sessions and timing, and the faults of a network. It has neither sockets nor a clock of its own."""

import contextlib
import heapq
import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from blaze_ros.arms.kortex.codes import SubErrorCode
from blaze_ros.arms.kortex.emulator.device import EmulatedArm
from blaze_ros.arms.kortex.emulator.firmware_settings import EmulatedRefusalError
from blaze_ros.arms.kortex.wire.codec import MessageFields, decode, encode
from blaze_ros.arms.kortex.wire.frames import NOTIFICATION, RESPONSE, KortexFrame
from blaze_ros.arms.kortex.wire.messages import BASE, FUNCTIONS

MAX_STEP = 0.004  # s between two steps of the physics
PROTOCOL_ERROR = 1
DEVICE_ERROR = 3
_NAMES = {(function.service, function.number): name for name, function in FUNCTIONS.items()}


@dataclass
class NetworkFaults:
    """The network faults that the arm emulator injects.

    `loss` and `duplicates` are fractions of the UDP exchanges, and `delay` is that of their replies [s]. Until
    `silent_until`, on the service's clock [s], datagrams are lost and TCP calls wait.
    """

    loss: float = 0.0
    delay: float = 0.0
    duplicates: float = 0.0
    silent_until: float = 0.0


@dataclass(eq=False)
class EmulatorClient:
    """A client of the arm emulator. `send` takes an encoded frame to it, and `hang_up` closes its TCP connection."""

    send: Callable[[bytes], object]
    hang_up: Callable[[], object] = lambda: None
    session: int = 0
    subscription: int = 0
    refusal: SubErrorCode = SubErrorCode.INVALID_SESSION  # of its calls while it has no session

    def log_out(self) -> None:
        """End this client's session with the emulated arm, and its subscription to notifications."""
        self.session = 0
        self.subscription = 0


class _ScheduledCall(NamedTuple):
    due: float
    number: int  # keeps equal times in sequence
    action: Callable[[], object]


class EmulatorService:
    """The arm emulator's logins and reply timing for its clients, the `peers`. `now` is its present time [s]."""

    def __init__(self, device: EmulatedArm, login: tuple[str, str], now: float) -> None:
        self.device = device
        self.network = NetworkFaults()
        self.peers: list[EmulatorClient] = []
        self.now = now
        self._login = login
        self._schedule: list[_ScheduledCall] = []
        self._numbers = itertools.count(1)
        self._random = random.Random(0)

    @property
    def next_due(self) -> float:
        """The time [s] by which the emulator must next be advanced, for a physics step or a reply that is due."""
        latest = self.now + MAX_STEP
        return min(latest, self._schedule[0].due) if self._schedule else latest

    def advance(self, now: float) -> None:
        """Simulate the emulated arm up to a time [s], and send the replies and notifications that are due by then."""
        if now > self.now:
            self.device.advance(now - self.now)
            self.now = now
        while self._schedule and self._schedule[0].due <= now:
            with contextlib.suppress(OSError):  # the peer has gone
                heapq.heappop(self._schedule).action()
        while events := self.device.player.events:
            self._notify(events.pop(0))

    def on_call(self, peer: EmulatorClient, request: KortexFrame) -> None:
        """Queue a client's TCP request to the emulated arm, which answers those every 25 ms as a real one does."""
        validates = _NAMES.get((request.service, request.function)) == "ValidateWaypointList"
        due = self._next_service() + validates * self.device.firmware.validation
        self._at(due, lambda: peer.send(self._answer(peer, request)))

    def on_datagram(self, peer: EmulatorClient, request: KortexFrame) -> None:
        """Answer a client's UDP request to the emulated arm, with the injected loss, delay and duplication."""
        network = self.network
        chance = self._random.random()  # half of the losses are requests, and half are replies
        if chance < network.loss / 2 or self.now < network.silent_until:
            return
        reply = self._answer(peer, request)
        if chance < network.loss:
            return
        copies = 2 if self._random.random() < network.duplicates else 1
        for _ in range(copies):
            self._at(self.now + network.delay, partial(peer.send, reply))

    def drop_links(self) -> None:
        """Close every client's TCP connection to the emulated arm. New ones are still accepted."""
        for peer in list(self.peers):
            peer.hang_up()

    def expire_sessions(self, refusal: SubErrorCode = SubErrorCode.INVALID_USER_SESSION_ACCESS) -> None:
        """Log every client out of the emulated arm, as a long silence does. Calls then meet the `refusal`."""
        for peer in self.peers:
            peer.log_out()
            peer.refusal = refusal

    def _at(self, due: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._schedule, _ScheduledCall(due, next(self._numbers), action))

    def _next_service(self) -> float:
        period = self.device.firmware.tcp_period
        periods = max(self.now, self.network.silent_until) / period
        return (int(periods + 1e-6) + 1) * period

    def _answer(self, peer: EmulatorClient, request: KortexFrame) -> bytes:
        reply = request._replace(kind=RESPONSE, payload=b"")
        name = _NAMES.get((request.service, request.function))
        if not name:
            return reply._replace(error=PROTOCOL_ERROR, cause=SubErrorCode.UNSUPPORTED_METHOD).pack()
        function = FUNCTIONS[name]
        try:
            asked = decode(function.request, request.payload)
            answer = self._call(peer, name, asked, device=request.device)
        except EmulatedRefusalError as refusal:
            return reply._replace(error=DEVICE_ERROR, cause=refusal.cause).pack()
        except ValueError:
            return reply._replace(error=PROTOCOL_ERROR, cause=SubErrorCode.INVALID_PARAM).pack()
        return reply._replace(session=peer.session, payload=encode(function.reply, answer or {})).pack()

    def _call(self, peer: EmulatorClient, name: str, asked: MessageFields, device: int) -> MessageFields | None:
        if name == "CreateSession":
            if (asked["username"], asked["password"]) != self._login:
                raise EmulatedRefusalError(SubErrorCode.INVALID_PASSWORD)
            peer.session = next(self._numbers) % 0xFFFF + 1
        elif not peer.session:
            raise EmulatedRefusalError(peer.refusal)
        elif name == "CloseSession":
            peer.log_out()
        elif name == "OnNotificationActionTopic":
            peer.subscription = peer.session
            return {"identifier": peer.subscription}
        elif name != "KeepAlive":
            return self.device.call(name, asked, device=device, session=peer.session)
        return None

    def _notify(self, event: MessageFields) -> None:
        payload = encode("ActionNotification", event)
        for peer in self.peers:
            if peer.subscription:
                frame = KortexFrame(
                    NOTIFICATION, peer.subscription, service=BASE, function=0, payload=payload, session=peer.session
                )
                self._at(self._next_service(), partial(peer.send, frame.pack()))

"""One TCP session with the arm. Every call has a timeout, and fails as an ArmError."""

import concurrent.futures
import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.errors import NoAnswerError, error_for, unreachable
from blaze_ros.arms.kortex.wire.codec import MessageFields, decode, encode
from blaze_ros.arms.kortex.wire.frames import (
    MESSAGE_NUMBERS,
    NOTIFICATION,
    RESPONSE,
    KortexFrame,
    for_stream,
    from_stream,
    request_frame,
)
from blaze_ros.arms.kortex.wire.messages import BASE, FUNCTIONS

CALL_TIMEOUT = 0.5  # s; the arm serves TCP every 25 ms
CONNECT_TIMEOUT = 2.0  # s
LOGOUT_TIMEOUT = 0.1  # s
KEEP_ALIVE_PERIOD = 0.15  # s without a request, as in Kinova's clients
MAX_READ_SIZE = 1 << 16  # bytes


class TcpSession:
    """A logged-in TCP connection to a Kinova arm. A thread takes the arm's frames, and keeps the login alive.

    Attributes:
        identifier: The number by which the arm knows this session.
        on_action: Is called, on that thread, with each ActionNotification that the arm sends.
    """

    def __init__(self, address: KortexAddress) -> None:
        self._where = f"{address.robot_ip}:{address.port} (TCP)"
        try:
            self._socket = socket.create_connection((address.robot_ip, address.port), CONNECT_TIMEOUT)
        except (OSError, UnicodeError) as error:
            raise unreachable(self._where, error) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.identifier = 0
        self.on_action: Callable[[MessageFields], None] = lambda _: None
        self._sending = threading.Lock()
        self._number = 0
        self._last_sent = time.monotonic()
        self._awaited: dict[int, Future[KortexFrame | None]] = {}  # None tells that the connection has closed
        self._is_logged_in = False
        threading.Thread(target=self._receive, daemon=True).start()
        try:
            self.call("CreateSession", address.login)
        except ArmError:
            self.close(log_out=False)
            raise
        self._is_logged_in = True

    def call(
        self, name: str, request: Mapping[str, Any] | None = None, *, device: int = 0, timeout: float = CALL_TIMEOUT
    ) -> MessageFields:
        """The reply of a `device` to a Kortex function. Raises RefusalError, or NoAnswerError after `timeout` [s]."""
        function = FUNCTIONS[name]
        reply = self._exchange(name, encode(function.request, request or {}), device=device, timeout=timeout)
        if reply.error:
            raise error_for(name, reply.cause)
        try:
            return decode(function.reply, reply.payload)
        except ValueError:
            raise NoAnswerError(f"the arm's answer to {name} cannot be read") from None

    def close(self, log_out: bool = True) -> None:
        """Disconnect from the arm, and with `log_out` end the login first. It never raises."""
        self._is_logged_in = False
        if log_out:
            with contextlib.suppress(ArmError):
                self.call("CloseSession", timeout=LOGOUT_TIMEOUT)
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # the thread then closes it

    def _exchange(self, name: str, payload: bytes, *, device: int, timeout: float) -> KortexFrame:
        answer: Future[KortexFrame | None] = Future()
        try:
            self._send(name, payload, device, answer)
            reply = answer.result(timeout)
        except concurrent.futures.TimeoutError:
            raise NoAnswerError(f"the arm at {self._where} did not answer {name}") from None
        except OSError:
            reply = None
        if reply is None:
            raise NoAnswerError(f"the arm at {self._where} has closed the connection")
        return reply

    def _send(self, name: str, payload: bytes, device: int, answer: Future[KortexFrame | None]) -> None:
        with self._sending:
            self._number = (self._number + 1) % MESSAGE_NUMBERS
            self._awaited[self._number] = answer
            self._last_sent = time.monotonic()
            frame = request_frame(name, self._number, payload, session=self.identifier, device=device)
            self._socket.sendall(for_stream(frame.pack()))

    def _receive(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # after bytes that are no frame, none can be trusted
            self._read_until_closed()
        with self._sending:
            self._socket.close()
        for answer in self._awaited.values():
            answer.set_result(None)

    def _read_until_closed(self) -> None:
        poll = select.poll()
        poll.register(self._socket, select.POLLIN)
        buffer = bytearray()
        while True:
            if not poll.poll(1000 * self._keep_alive()):
                continue
            if not (data := self._socket.recv(MAX_READ_SIZE)):
                return
            buffer += data
            for frame in from_stream(buffer):
                self._take(KortexFrame.unpack(frame))

    def _keep_alive(self) -> float:
        """Send a KeepAlive if one is due, also during a long call. Returns the time until the next [s]."""
        left = self._last_sent + KEEP_ALIVE_PERIOD - time.monotonic()
        if left > 0:
            return left
        if self._is_logged_in:
            self._send("KeepAlive", b"", 0, Future())
        return KEEP_ALIVE_PERIOD

    def _take(self, frame: KortexFrame) -> None:
        if frame.kind == NOTIFICATION and frame.service == BASE:
            self.on_action(decode("ActionNotification", frame.payload))
        elif frame.kind == RESPONSE and (answer := self._awaited.pop(frame.number, None)):
            if not frame.error:
                self.identifier = frame.session
            answer.set_result(frame)

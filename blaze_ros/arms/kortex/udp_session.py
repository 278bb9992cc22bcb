"""One UDP session with the arm. It has no thread, so that an exchange takes a small part of a control cycle."""

import contextlib
import select
import socket
import time

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.errors import LOGGED_OUT, NoAnswerError, error_for, unreachable
from blaze_ros.arms.kortex.tcp_session import CALL_TIMEOUT
from blaze_ros.arms.kortex.wire.codec import encode
from blaze_ros.arms.kortex.wire.frames import MESSAGE_NUMBERS, RESPONSE, KortexFrame, request_frame

LOGIN_TRIES = 3  # a datagram may be lost
RENEWAL_PAUSE = 0.1  # s between two requests for a session in place of an expired one
MAX_DATAGRAM_SIZE = 4096  # bytes; a full feedback has about 700


class UdpSocket:
    """A UDP socket that is connected to a Kinova arm's real-time port. Its methods raise OSError."""

    def __init__(self, address: KortexAddress) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.connect((address.robot_ip, address.port_realtime))
        except OSError:
            self._socket.close()
            raise
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)

    def send(self, data: bytes) -> None:
        """Send one UDP datagram to the arm."""
        self._socket.send(data)

    def receive(self, timeout: float) -> bytes | None:
        """The next UDP datagram from the arm, or None if none comes within `timeout` [s]."""
        return self._socket.recv(MAX_DATAGRAM_SIZE) if self._poll.poll(1000 * timeout) else None

    def close(self) -> None:
        """Close the UDP socket to the arm."""
        self._socket.close()


class UdpSession:
    """A logged-in UDP session with a Kinova arm. It expires unless it is used often, and then logs in again."""

    def __init__(self, address: KortexAddress) -> None:
        self._where = f"{address.robot_ip}:{address.port_realtime} (UDP)"
        self._login = encode("CreateSessionInfo", address.login)
        self._number = 0
        self._session = 0
        self._asked = ""
        self._is_sent = False
        self._next_renewal = 0.0
        try:
            self._port = UdpSocket(address)
        except OSError as error:
            raise unreachable(self._where, error) from None
        try:
            self._log_in()
        except ArmError:
            self._port.close()
            raise

    def call(self, name: str, request: bytes, timeout: float) -> bytes:
        """The encoded reply to a Kortex function. Raises RefusalError, or NoAnswerError after `timeout` [s]."""
        self.ask(name, request)
        return self.reply(timeout)

    def ask(self, name: str, request: bytes) -> None:
        """Send a request to a Kortex function, without waiting for its `reply`."""
        self._asked = name
        self._is_sent = False
        with contextlib.suppress(OSError):
            self._send(name, request)
            self._is_sent = True

    def reply(self, timeout: float) -> bytes:
        """The encoded reply to the last request. Raises RefusalError, or NoAnswerError after `timeout` [s]."""
        name = self._asked
        try:
            reply = self._receive(time.monotonic() + timeout) if self._is_sent else None
        except OSError:
            reply = None
        if reply is None:
            raise NoAnswerError(f"the arm at {self._where} did not answer {name}")
        if not reply.error:
            return reply.payload
        if reply.cause in LOGGED_OUT:
            self._renew()
        raise error_for(name, reply.cause)

    def close(self) -> None:
        """Log out of the arm without waiting for its reply, and close the UDP socket."""
        with contextlib.suppress(OSError):
            self._send("CloseSession", b"")
        self._port.close()

    def _log_in(self) -> None:
        for _ in range(LOGIN_TRIES - 1):
            with contextlib.suppress(NoAnswerError):
                self.call("CreateSession", self._login, CALL_TIMEOUT)
                return
        self.call("CreateSession", self._login, CALL_TIMEOUT)

    def _renew(self) -> None:
        if time.monotonic() >= self._next_renewal:
            self._next_renewal = time.monotonic() + RENEWAL_PAUSE
            self._session = 0
            with contextlib.suppress(OSError):
                self._send("CreateSession", self._login)

    def _send(self, name: str, request: bytes) -> None:
        self._number = (self._number + 1) % MESSAGE_NUMBERS
        self._port.send(request_frame(name, self._number, request, session=self._session).pack())

    def _receive(self, deadline: float) -> KortexFrame | None:
        """Late, duplicate and broken datagrams are passed over. As in Kinova's client, any reply names the session."""
        while (data := self._port.receive(max(deadline - time.monotonic(), 0.0))) is not None:
            try:
                reply = KortexFrame.unpack(data)
            except ValueError:
                continue
            if reply.kind == RESPONSE and not reply.error:
                self._session = reply.session
            if reply.kind == RESPONSE and reply.number == self._number:
                return reply
        return None

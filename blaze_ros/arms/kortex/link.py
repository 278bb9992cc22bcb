"""One session with the arm, in which every call has a timeout and every failure is an ArmError."""

import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.client import kortex
from blaze_ros.arms.kortex.codes import Cause, word_for
from blaze_ros.errors import BlazeError
from blaze_ros.files import read_text

PASSWORD = "KORTEX_PASSWORD"
CALL_TIME = 0.5  # s; the arm serves TCP every 25 ms
CONNECT_TIME = 2.0  # s
SESSION_TIMEOUTS = {"session_inactivity_timeout": 10_000, "connection_inactivity_timeout": 2000}  # ms, as Kinova's
MOST_UNANSWERED = 64


@dataclass(frozen=True)
class Address:
    robot_ip: str
    port: int
    port_realtime: int
    username: str
    password: str = field(repr=False)


class NoAnswerError(ArmError):
    """A call timed out, or could not be sent."""


class ExpiredError(NoAnswerError):
    """The arm no longer knows this session, as after a cable was out. Only a new link helps."""


def read_password(file: str) -> str:
    """From the file if one is named, and else from the environment."""
    if file:
        return read_text(Path(file).expanduser()).rstrip("\r\n")
    if PASSWORD not in os.environ:
        raise BlazeError(
            f"the arm's password is not given: set {PASSWORD}, or name a file that holds it as password_file"
        )
    return os.environ[PASSWORD]


class Link:
    """TCP, or UDP if `cyclic`. `base`, `actuators` and `cyclic` hold the functions to `call`."""

    def __init__(self, address: Address, cyclic: bool = False) -> None:
        api, port = kortex(), address.port_realtime if cyclic else address.port
        self._where = f"{address.robot_ip}:{port} ({'UDP' if cyclic else 'TCP'})"
        self._transport = api.udp.UDPTransport() if cyclic else api.tcp.TCPTransport()
        # The client's own error callback ends its receiving thread at the first duplicate reply.
        self._router = api.router.RouterClient(self._transport, lambda _: None)
        self._sessions: Any = None
        if not cyclic:
            self._transport.sock.settimeout(CONNECT_TIME)
        try:
            self._transport.connect(address.robot_ip, port)
        except OSError as error:
            raise NoAnswerError(f"cannot reach the arm at {self._where}: {error.strerror or error}") from None
        try:
            self._log_in(address)
        except ArmError:
            self.close()
            raise
        self.base = api.base_calls.BaseClient(self._router)
        self.actuators = api.actuator_calls.ActuatorConfigClient(self._router)
        self.cyclic = api.cyclic_calls.BaseCyclicClient(self._router)

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float = CALL_TIME) -> Any:
        api = kortex()
        options = api.router.RouterClientSendOptions()
        options.timeout_ms = 1000 * timeout
        try:
            return function(*arguments, options=options)
        except api.refusals.KServerException as refusal:
            cause = refusal.get_error_sub_code()
            kind = ExpiredError if cause == Cause.INVALID_SESSION else ArmError
            raise kind(f"the arm refused {function.__name__}: {word_for(Cause, cause)}") from None
        except (concurrent.futures.TimeoutError, OSError):
            self._forget_unanswered()
            raise NoAnswerError(f"the arm at {self._where} did not answer {function.__name__}") from None

    def close(self, politely: bool = True) -> None:
        """Never raises, and waits for nothing but the arm's reply."""
        if self._sessions is not None and politely:
            with contextlib.suppress(Exception):
                self.call(self._sessions.CloseSession, timeout=CALL_TIME / 5)
        elif self._sessions is not None:
            self._sessions.event.set()  # ends the thread that keeps the session alive
        self._sessions = None
        threading.Thread(target=self._disconnect, daemon=True).start()

    def _log_in(self, address: Address) -> None:
        api = kortex()
        login = api.session.CreateSessionInfo(username=address.username, password=address.password, **SESSION_TIMEOUTS)
        for remaining in (2, 1, 0):  # a datagram may be lost
            sessions = api.sessions.SessionManager(self._router, lambda: None)
            try:
                self.call(sessions.CreateSession, login)
            except ArmError as error:
                if not remaining or not isinstance(error, NoAnswerError):
                    raise
            except Exception:  # after a timeout on another UDP port than its usual one, the client raises its own error
                if not remaining:
                    raise NoAnswerError(f"the arm at {self._where} did not answer CreateSession") from None
            else:
                self._sessions = sessions
                return

    def _forget_unanswered(self) -> None:
        """The client keeps each lost call for ever, and searches them all at every reply."""
        handler = self._router.frameHandler
        with handler.m_mutex:
            if len(handler.framePromise) > MOST_UNANSWERED:
                handler.framePromise.clear()

    def _disconnect(self) -> None:
        with contextlib.suppress(Exception):
            self._transport.disconnect()

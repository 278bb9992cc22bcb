"""One TCP session with the arm, through Kinova's client. Every call has a timeout, and fails as an ArmError."""

import concurrent.futures
import contextlib
import select
import threading
from collections.abc import Callable
from typing import Any

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.client import kortex
from blaze_ros.arms.kortex.errors import NoAnswerError, error_for

CALL_TIMEOUT = 0.5  # s; the arm serves TCP every 25 ms
CONNECT_TIMEOUT = 2.0  # s
LOGOUT_TIMEOUT = 0.1  # s


class TcpSession:
    """A logged-in TCP connection to a Kinova arm. `base`, `actuators` and `control` are Kortex's service clients."""

    def __init__(self, address: KortexAddress) -> None:
        api = kortex()
        self._where = f"{address.robot_ip}:{address.port} (TCP)"
        self._transport = api.tcp.TCPTransport()
        # The client's own error callback ends its receiving thread at the first duplicate reply.
        self._router = api.router.RouterClient(self._transport, lambda _: None)
        self._sessions: Any = None
        self._transport.sock.settimeout(CONNECT_TIMEOUT)
        try:
            self._transport.connect(address.robot_ip, address.port)
        except OSError as error:
            raise NoAnswerError(f"cannot reach the arm at {self._where}: {error.strerror or error}") from None
        try:
            sessions = api.sessions.SessionManager(self._router, lambda: None)
            self.call(sessions.CreateSession, api.session.CreateSessionInfo(**address.login))
        except ArmError:
            self.close()
            raise
        self._sessions = sessions
        self.base = api.base_calls.BaseClient(self._router)
        self.actuators = api.actuator_calls.ActuatorConfigClient(self._router)
        self.control = api.control_calls.ControlConfigClient(self._router)

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float = CALL_TIMEOUT) -> Any:
        """The arm's reply to a Kortex function. Raises RefusalError, or NoAnswerError after `timeout` [s]."""
        if self._is_hung_up():
            raise NoAnswerError(f"the arm at {self._where} has closed the connection")
        api = kortex()
        options = api.router.RouterClientSendOptions()
        options.timeout_ms = 1000 * timeout
        try:
            return function(*arguments, options=options)
        except api.refusals.KServerException as refusal:
            raise error_for(function.__name__, refusal.get_error_sub_code()) from None
        except (concurrent.futures.TimeoutError, OSError):
            raise NoAnswerError(f"the arm at {self._where} did not answer {function.__name__}") from None

    def close(self, log_out: bool = True) -> None:
        """Disconnect from the arm, and with `log_out` end the login first. It never raises."""
        if self._sessions is not None:
            if log_out:
                with contextlib.suppress(Exception):
                    self.call(self._sessions.CloseSession, timeout=LOGOUT_TIMEOUT)
            self._sessions.event.set()  # ends the thread that keeps the session alive
        self._sessions = None
        threading.Thread(target=self._disconnect, daemon=True).start()

    def _is_hung_up(self) -> bool:
        """The client does not notice: its receiver spins, and each call waits for its timeout."""
        poll = select.poll()
        poll.register(self._transport.sock, select.POLLRDHUP)
        return bool(poll.poll(0))

    def _disconnect(self) -> None:
        with contextlib.suppress(Exception):
            self._transport.disconnect()

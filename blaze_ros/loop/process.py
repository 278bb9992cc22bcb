"""The parent's side of the torque loop's process."""

import contextlib
import os
import socket
import subprocess
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import LoopMessage, LoopSetup, LoopStatus, StreamedMessage
from blaze_ros.loop.status_channel import StatusReceiver
from blaze_ros.loop.world_calls import WorldAnswer, WorldCall
from blaze_ros.spawning import spawn_module

EXIT_TIMEOUT = 15.0  # s


class LoopProcess:
    """The process of the control loop, as its parent sees it. Raises BlazeError if it cannot take hold of the arm.

    `status` is the newest. `sent` counts messages as that status's `handled` does.
    """

    def __init__(self, setup: LoopSetup) -> None:
        messages, their_messages = socket.socketpair()
        self._statuses, their_statuses = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with their_messages, their_statuses:
            descriptors = [their_messages.fileno(), their_statuses.fileno(), self._statuses.fileno()]
            self.process = spawn_module("blaze_ros.loop", descriptors)
        self._receiver = StatusReceiver(self._statuses)
        self._messages = Connection(messages.detach())
        self._messages.send(setup)
        self.sent = 0
        self.alive = True
        self._sending = threading.Lock()
        self._asking = threading.Lock()
        self._asked = 0
        self._listener: threading.Thread | None = None
        first = self._receiver.receive()
        if not isinstance(first, LoopStatus):
            self.close()
            raise BlazeError(first or "the torque loop ended before it had the arm")
        self.status: LoopStatus = first

    def listen(self, on_status: Callable[[LoopStatus], None]) -> None:
        """Start a thread that calls a function with each newest status of the loop, and once more at its end."""

        def relay() -> None:
            while isinstance(status := self._receiver.receive(), LoopStatus):
                self.status = status
                on_status(status)
            self.alive = False
            on_status(self.status)

        self._listener = threading.Thread(target=relay, daemon=True)
        self._listener.start()

    def send(self, message: LoopMessage) -> None:
        """Send a message to the control loop's process. Any thread may call this."""
        with self._sending, contextlib.suppress(OSError):  # the listener reports a loop that has died
            if not isinstance(message, StreamedMessage):
                self.sent += 1
            self._messages.send(message)

    def ask(self, call: WorldCall) -> Any:
        """Call a method of a simulated arm's world, and return its result. Raises BlazeError."""
        with self._asking:
            self._asked += 1
            self.tell(call._replace(serial=self._asked))
            try:
                answer: WorldAnswer = self._messages.recv()
                while answer.serial != self._asked:  # that to a call which Ctrl-C has interrupted
                    answer = self._messages.recv()
            except (EOFError, OSError):
                raise BlazeError("the torque loop has ended") from None
        return answer.result()

    def tell(self, call: WorldCall) -> None:
        """Call a method of a simulated arm's world, without waiting for it."""
        with self._sending, contextlib.suppress(OSError):
            self._messages.send(call)

    def describe_failure(self) -> str | None:
        """A message that the control loop has stalled or ended, or None while it still sends statuses."""
        if self.alive and not self._receiver.is_silent:
            return None
        return f"the torque loop has {'stalled' if self.alive else 'ended'}"

    @property
    def is_real_time(self) -> bool:
        """Whether the control loop's process runs under the real-time scheduler SCHED_FIFO."""
        with contextlib.suppress(OSError):
            return os.sched_getscheduler(self.process.pid) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO
        return False

    def close(self) -> None:
        """Have the control loop brake the arm, release it and exit. It is killed if that takes too long."""
        with self._sending:
            if not self._messages.closed:  # closing alone would not end the connection while a thread reads it
                with socket.socket(fileno=os.dup(self._messages.fileno())) as channel, contextlib.suppress(OSError):
                    channel.shutdown(socket.SHUT_RDWR)
        with self._asking, self._sending:
            self._messages.close()
        try:
            self.process.wait(EXIT_TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        if self._listener:
            self._listener.join(EXIT_TIMEOUT)
        self._statuses.close()

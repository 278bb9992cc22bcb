"""The socket that takes the control loop's statuses to its parent process. The newest status always gets through."""

import contextlib
import pickle
import select
import socket

import numpy as np

from blaze_ros.loop.messages import LoopStatus

MAX_STATUS_SIZE = 1 << 17  # bytes
MAX_EVICTIONS = 4  # for one message, so that a send takes little of a cycle
STATUS_TIMEOUT = 0.7  # s without a status
SILENT_WAITS = 7  # into which that time is divided


class StatusSender:
    """The loop's end of the status socket. It also holds the `parents_end`, to drop the oldest of a full queue."""

    def __init__(self, own_end: socket.socket, parents_end: socket.socket) -> None:
        self._socket = own_end
        self._parents_end = parents_end

    def send(self, message: LoopStatus | str) -> None:
        """Send the parent process a status or an error message, without blocking."""
        data = pickle.dumps(message)
        with contextlib.suppress(OSError):
            for _ in range(MAX_EVICTIONS):
                with contextlib.suppress(BlockingIOError):
                    self._socket.send(data, socket.MSG_DONTWAIT)
                    return
                with contextlib.suppress(BlockingIOError):  # the parent may just have emptied it
                    self._parents_end.recv(1, socket.MSG_DONTWAIT)


class StatusReceiver:
    """The parent's end of the status socket. One thread may call `receive`, and any may read `is_silent`."""

    def __init__(self, own_end: socket.socket) -> None:
        self._socket = own_end
        self._poll = select.poll()
        self._poll.register(own_end, select.POLLIN)
        self._silent_waits = 0
        self._last_words: list[str | None] = []

    @property
    def is_silent(self) -> bool:
        """Whether `receive` has waited STATUS_TIMEOUT for a status.

        Short waits are counted, and no clock is read. So a time for which this process or the whole machine was held
        up counts as one wait at most.
        """
        return self._silent_waits >= SILENT_WAITS

    def receive(self) -> LoopStatus | str | None:
        """Wait for the newest status, which is given the logs of those it overtakes.

        After the loop's last status comes its error message, or None.
        """
        while not self._last_words:
            if statuses := self._take_waiting():
                return _merged(statuses)
        return self._last_words[0]

    def _take_waiting(self) -> list[LoopStatus]:
        while not self._poll.poll(1000 * STATUS_TIMEOUT / SILENT_WAITS):
            self._silent_waits += 1
        self._silent_waits = 0
        statuses = []
        with contextlib.suppress(BlockingIOError):
            while isinstance(message := self._read(), LoopStatus):
                statuses.append(message)
            self._last_words.append(message)
        return statuses

    def _read(self) -> LoopStatus | str | None:
        data = self._socket.recv(MAX_STATUS_SIZE, socket.MSG_DONTWAIT)
        return pickle.loads(data) if data else None


def _merged(statuses: list[LoopStatus]) -> LoopStatus:
    if len(statuses) == 1:
        return statuses[0]
    return statuses[-1]._replace(
        periods=[period for status in statuses for period in status.periods],
        cycles=np.concatenate([status.cycles for status in statuses]),
    )

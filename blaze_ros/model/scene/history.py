"""Buffers of the recent time-stamped values of a joint position or a tf transform, with interpolation.

A `stamp` [s] is on the sender's clock, and 0 stands for the newest. `received` [s] is on the receiver's steady clock.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Generic, TypeVar

from blaze_ros.model.refusal import Reason, Refusal

SPAN = 10.0  # s for which a value is kept
STALE = 2.0  # s without a report, after which a value that may change is no longer known
SETTLING = 0.15  # s without a move that count as rest
MOVING_TIMEOUT = 0.5  # s that a stamp may wait for the reports of something that moves
RESTING_TIMEOUT = 0.05  # s, for something at rest
OTHER_CLOCK = 86_400.0  # s; a stamp this much older is not late, but from another clock

Value = TypeVar("Value")
JOINT_NOISE = 0.002  # rad or m
VELOCITY_WINDOW = 0.1  # s


class ExtrapolationRefusal(Refusal):
    """The error that a tf frame or a joint position is not known at the time stamp that was asked for."""

    def __init__(self, message: str) -> None:
        super().__init__(Reason.FRAME_UNKNOWN, message)


class History(ABC, Generic[Value]):
    """A buffer of the last 10 s of a stamped value, with interpolation. `subject` names it in error messages."""

    def __init__(self, subject: str, value: Value, stamp: float, received: float) -> None:
        self._subject = subject
        self._values = deque([value])
        self._stamps = deque([stamp])
        self._receipts = deque([received])
        # Where it came to after its last move, and when. These outlive the span.
        self._resting_value = value
        self._move_stamp = -math.inf
        self._move_receipt = -math.inf

    @abstractmethod
    def _is_same(self, first: Value, second: Value) -> bool:
        """Whether two values differ by no more than noise."""

    @abstractmethod
    def _between(self, first: Value, second: Value, fraction: float) -> Value:
        """The value at a fraction of the way from the first to the second."""

    @property
    def newest(self) -> Value:
        """The most recently reported value in the buffer."""
        return self._values[-1]

    @property
    def received(self) -> float:
        """The time [s] at which the last value was received, on the receiver's steady clock."""
        return self._receipts[-1]

    def add(self, value: Value, stamp: float, received: float) -> None:
        """Append a value with its sender's `stamp` and its time of receipt [s]. Later-stamped values are dropped."""
        columns = (self._values, self._stamps, self._receipts)
        while self._stamps and self._stamps[-1] > stamp:
            for column in columns:
                column.pop()
        while len(self._receipts) > 1 and self._receipts[0] < received - SPAN:
            for column in columns:
                column.popleft()
        self._values.append(value)
        self._stamps.append(stamp)
        self._receipts.append(received)
        if not self._is_same(self._resting_value, value):
            self._resting_value = value
            self._move_stamp = stamp
            self._move_receipt = received

    def wait_timeout(self, stamp: float) -> float:
        """The time [s] to wait for newer values before a lookup at `stamp` [s], or 0 if waiting would not help."""
        ahead = stamp - self._stamps[-1]
        if not stamp or -OTHER_CLOCK < ahead <= 0:
            return 0.0
        if not self._is_resting:
            return MOVING_TIMEOUT
        return RESTING_TIMEOUT if 0 < ahead < MOVING_TIMEOUT else 0.0

    def at(self, stamp: float) -> Value:
        """The value at `stamp` [s], interpolated between reports; 0 means the newest.

        Outside the buffered time it raises ExtrapolationRefusal, unless the value has been at rest.
        """
        if not stamp or stamp == self._stamps[-1]:
            return self.newest
        if self._stamps[0] <= stamp < self._stamps[-1]:
            return self._interpolated(stamp)
        ahead = stamp - self._stamps[-1]
        is_past = -OTHER_CLOCK < ahead < 0
        is_unchanged = stamp >= self._move_stamp if is_past else self._is_resting
        if is_unchanged:
            return self.newest
        kept = self._stamps[-1] - self._stamps[0]
        raise ExtrapolationRefusal(
            f"the stamp is {abs(ahead):.3f} s {'ahead of' if ahead > 0 else 'older than'} the newest report of"
            f" {self._subject}, which has moved and is known for {kept:.1f} s back; stamp the message by the same"
            " clock and send it promptly, or leave the stamp 0 for the newest"
        )

    @property
    def _is_resting(self) -> bool:
        return self.received - self._move_receipt >= SETTLING

    def _interpolated(self, stamp: float) -> Value:
        after = bisect.bisect_right(self._stamps, stamp)
        first = self._values[after - 1]
        second = self._values[after]
        elapsed = stamp - self._stamps[after - 1]
        gap = self._stamps[after] - self._stamps[after - 1]
        if elapsed and gap > STALE and not self._is_same(first, second):
            raise ExtrapolationRefusal(
                f"{self._subject} moved during {gap:.1f} s without a report, and the stamp lies within them;"
                " publish it more often, or leave the stamp 0 for the newest"
            )
        return self._between(first, second, elapsed / gap)


class JointHistory(History[float]):
    """A buffer of one joint's recent positions [rad or m]. A `continuous` one is interpolated the short way."""

    def __init__(self, joint: str, position: float, stamp: float, received: float, *, continuous: bool) -> None:
        super().__init__(joint, position, stamp, received)
        self._continuous = continuous

    def velocity(self) -> float:
        """The joint's mean velocity [rad/s or m/s] over about the last 0.1 s; 0 after a single report."""
        first = max(bisect.bisect_right(self._receipts, self.received - VELOCITY_WINDOW) - 1, 0)
        # Some publishers never advance their stamps.
        duration = self._stamps[-1] - self._stamps[first] or self.received - self._receipts[first]
        return self._step(self._values[first], self.newest) / duration if duration > 0 else 0.0

    def _is_same(self, first: float, second: float) -> bool:
        return abs(self._step(first, second)) <= JOINT_NOISE

    def _between(self, first: float, second: float, fraction: float) -> float:
        return first + fraction * self._step(first, second)

    def _step(self, first: float, second: float) -> float:
        return math.remainder(second - first, math.tau) if self._continuous else second - first

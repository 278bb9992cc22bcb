"""The buffer of a joint's recent positions, for looking up where it was at a time stamp."""

import bisect
import math

from blaze_ros.model.scene.history import History

NOISE = 0.002  # rad or m
VELOCITY_WINDOW = 0.1  # s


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
        return abs(self._step(first, second)) <= NOISE

    def _between(self, first: float, second: float, fraction: float) -> float:
        return first + fraction * self._step(first, second)

    def _step(self, first: float, second: float) -> float:
        return math.remainder(second - first, math.tau) if self._continuous else second - first

"""A simulated gripper."""

import math

from blaze_ros.model.robot.gripper import Gripper


class SimulatedGripper:
    """A simulated gripper, whose `position` moves steadily to `target` and closes no further than `stop` [rad]."""

    def __init__(self, gripper: Gripper | None, stop: float = math.inf) -> None:
        self._speed = gripper.speed if gripper else 0.0
        self._closing = math.copysign(1.0, gripper.closed - gripper.open) if gripper else 1.0
        self.stop = stop if math.isfinite(stop) else self._closing * math.inf
        self.position = gripper.open if gripper else math.nan
        self.target = self.position

    def advance(self, duration: float) -> bool:
        """Move the simulated fingers for a duration [s]. Returns whether they came to rest in this step."""
        # Fingers that are already past the stop are not pushed back by it.
        closing = self._closing
        goal = closing * min(closing * self.target, max(closing * self.stop, closing * self.position))
        if not self._speed or self.position == goal:
            return False
        stride = self._speed * duration
        self.position = min(max(goal, self.position - stride), self.position + stride)
        return self.position == goal

"""A simulated gripper."""

import math

from blaze_ros.model.robot.gripper import Gripper


class Fingers:
    """They move to the `target`, and close no further than `stop` [rad]. Without a gripper, all is NaN."""

    def __init__(self, gripper: Gripper | None, stop: float = math.inf) -> None:
        self._speed = gripper.speed if gripper else 0.0
        self.stop = stop
        self.position = self.target = gripper.open if gripper else math.nan

    def advance(self, duration: float) -> bool:
        """Returns whether they have just come to rest."""
        if not self._speed or self.position == (goal := min(self.target, max(self.stop, self.position))):
            return False
        stride = self._speed * duration
        self.position = min(max(goal, self.position - stride), self.position + stride)
        return self.position == goal

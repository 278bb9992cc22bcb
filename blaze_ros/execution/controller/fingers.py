"""Detecting that the gripper has reached its goal, or has stalled."""

from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.robot.gripper import Gripper

# In steps of the gripper's resolution, which for a Robotiq are milliradians:
GOAL_TOLERANCE = 10
STALL_DISTANCE = 4  # fingers that move by less than this in STALL_TIME have met something
STALL_TIME = 0.5  # s
STARTING_TIME = 2.0  # s that they may take to begin moving


class JammedError(BlazeError):
    """The error that the gripper stalled while opening, so that it may still hold its object."""


def is_opening(gripper: Gripper, position: float, goal: float) -> bool:
    """Whether the gripper opens when its joint moves from `position` to `goal` [rad or m]."""
    return abs(goal - gripper.open) < abs(position - gripper.open)


class GripMonitor:
    """A detector of whether a gripper has reached its `goal` [rad or m], or has stalled.

    `number` is that of the control loop's message that commands the goal. The detector uses the times of the arm's own
    measurements, from when the loop has handled that message. So neither a late command nor a late status looks like a
    stall. `index` is the gripper's among the robot's.
    """

    def __init__(self, gripper: Gripper, goal: float, number: int, index: int = 0) -> None:
        self._index = index
        self._gripper = gripper
        self._goal = goal
        self._number = number
        self._position: float | None = None  # where they were when they last moved
        self._deadline = 0.0
        self.has_stalled = False

    def update(self, status: LoopStatus) -> tuple[bool, bool]:
        """Whether the gripper has reached the goal, and whether it has stalled on an object. Raises JammedError."""
        if status.handled < self._number:
            return False, False
        gripper = self._gripper
        position = status.state.gripper_position(self._index)
        measured = status.state.time - status.state.age
        if self._position is None or abs(position - self._position) > STALL_DISTANCE * gripper.resolution:
            self._deadline = measured + (STARTING_TIME if self._position is None else STALL_TIME)
            self._position = position
        reached = abs(position - self._goal) <= GOAL_TOLERANCE * gripper.resolution
        stalled = not reached and measured > self._deadline
        if stalled and is_opening(gripper, position, self._goal):
            raise JammedError(f"the gripper has jammed at {position:.3f} {gripper.unit} while opening")
        self.has_stalled = stalled
        return reached, stalled

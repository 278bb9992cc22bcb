"""Telling when a gripper's goal has ended."""

from blaze_ros.model.plant import ArmState
from blaze_ros.model.robot.gripper import Gripper

# In steps of the gripper's resolution, which for a Robotiq are milliradians:
REACHED = 10
CREEP = 4  # fingers that move by less than this in STALL_TIME have met something
STALL_TIME = 0.5  # s


class FingerWatch:
    """Follows fingers from a state on, towards a `goal` [rad or m]."""

    def __init__(self, gripper: Gripper, goal: float, state: ArmState) -> None:
        self._resolution = gripper.resolution
        self._goal = goal
        self._last_moved = state

    def update(self, state: ArmState) -> tuple[bool, bool]:
        """Whether they have reached the goal, and whether they have stalled before it."""
        if abs(state.gripper - self._last_moved.gripper) > CREEP * self._resolution:
            self._last_moved = state
        reached = bool(abs(state.gripper - self._goal) <= REACHED * self._resolution)
        return reached, not reached and bool(state.time - self._last_moved.time > STALL_TIME)

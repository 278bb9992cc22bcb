"""One interface to the messages of GripperCommand and ParallelGripperCommand."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from control_msgs.action import GripperCommand, ParallelGripperCommand
from sensor_msgs.msg import JointState

from blaze_ros.errors import BlazeError
from blaze_ros.ros.interface_types import ActionType

FULL_EFFORT = 100.0  # our own controller's max_effort is per cent, as in Kortex
TRAITS_TOPIC = "gripper_traits"  # under the controller's name


class GripperRequest(NamedTuple):
    """A gripper goal: a position [rad or m], and limits on the effort and the speed, which count only above 0."""

    position: float
    effort: float = 0.0
    speed: float = 0.0


@dataclass(frozen=True)
class GripperAction:
    """The messages of a gripper with a driven `joint`. They are ParallelGripperCommand's if it `is_parallel`."""

    joint: str
    is_parallel: bool

    @property
    def kind(self) -> ActionType:
        """The class of the action, GripperCommand or ParallelGripperCommand."""
        kind: ActionType = ParallelGripperCommand if self.is_parallel else GripperCommand
        return kind

    def goal(self, position: float, effort: float = 0.0) -> Any:
        """The goal message for a `position` [rad or m], with a limit on the `effort` unless that is 0."""
        goal = self.kind.Goal()
        if self.is_parallel:
            goal.command = self._state(position)
            goal.command.effort = [effort] if effort else []
        else:
            goal.command.position = position
            goal.command.max_effort = effort
        return goal

    def grasp_of(self, goal: Any) -> GripperRequest:
        """The position and the limits that a goal message asks for. Raises BlazeError if it is malformed."""
        command = goal.command
        if not self.is_parallel:
            grasp = GripperRequest(command.position, command.max_effort)
        elif len(command.position) != 1 or list(command.name) not in ([], [self.joint]):
            raise BlazeError(f"it must have one position, that of {self.joint}")
        else:
            grasp = GripperRequest(
                command.position[0], next(iter(command.effort), 0.0), next(iter(command.velocity), 0.0)
            )
        if math.isnan(grasp.effort):
            raise BlazeError("its max_effort is not a number")
        return grasp

    def feedback(self, position: float) -> Any:
        """The feedback message of a gripper that is moving, and is now at a `position` [rad or m]."""
        return self.kind.Feedback(**self._place(position))

    def result(self, position: float, *, reached: bool, stalled: bool) -> Any:
        """The result message of a gripper that has stopped at a `position` [rad or m]."""
        return self.kind.Result(**self._place(position), reached_goal=reached, stalled=stalled)

    def _place(self, position: float) -> dict[str, object]:
        return {"state": self._state(position)} if self.is_parallel else {"position": position}

    def _state(self, position: float) -> JointState:
        return JointState(name=[self.joint], position=[position])

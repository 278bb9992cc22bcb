"""The named numbers of an observation and of an action, which recordings and the LeRobot robot share."""

from collections.abc import Mapping
from typing import SupportsFloat

import numpy as np

from blaze_ros.api.arm import Arm
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.robot.gripper_choice import needs_choice
from blaze_ros.model.tool import ToolKinematics

ROBOT_TYPE = "blaze"
ACTIONS = ("joints", "pose")
FPS = schema.whole_number_in(1, 100)  # the control loop reports at 100 Hz
# Two columns of the rotation matrix have no jump, as a rotation vector has when the tool points down.
POSE = ("x", "y", "z", "r11", "r21", "r31", "r12", "r22", "r32")
WRENCH = ("fx", "fy", "fz", "mx", "my", "mz")
GRIPPER = "gripper.pos"
MIN_AXIS_LENGTH = 0.1


class Features:
    """The names and values of an arm's observations and actions, in SI units and the base frame. Not thread-safe.

    Args:
        action: Whether an action has the "joints" or the "pose" of the tool.
        link: The link whose pose and wrench are meant, if that is not the robot's tool link.
    """

    def __init__(self, arm: Arm, action: str, link: str | None) -> None:
        robot = self.robot = arm.planner.robot
        if needs_choice(robot):
            raise BlazeError("a data set has one gripper, and this robot has several")
        self.has_poses = schema.validate(schema.one_of(ACTIONS, "kind of action"), action, ["action"]) == "pose"
        self.link = robot.tool_link if link is None else schema.validate(schema.name, link, ["link"])
        self.tool = ToolKinematics(robot.urdf, self.link)
        self.has_wrench = not arm._controlled.follows_waypoints
        gripper = [GRIPPER] if robot.gripper else []
        positions, velocities, torques = (
            [f"{joint}.{quantity}" for joint in robot.joint_names] for quantity in ("pos", "vel", "torque")
        )
        pose = [f"{self.link}.{name}" for name in POSE]
        wrench = [f"{self.link}.{name}" for name in WRENCH] if self.has_wrench else []
        self.state_names = [*positions, *gripper, *velocities, *torques, *pose, *wrench]
        self.action_names = [*(pose if self.has_poses else positions), *gripper]

    def state(self, q: Floats, velocities: Floats, torques: Floats, external: Floats | None, gripper: float) -> Floats:
        """The values of `state_names`, for what is measured at the joints (n,) and the gripper."""
        wrench = self.tool.wrench(q, external) if self.has_wrench and external is not None else np.empty(0)
        return np.concatenate([q, self._fingers(gripper), velocities, torques, _flat(self.tool.pose(q)), wrench])

    def target_at(self, q: Floats) -> Floats:
        """The target that joint positions (n,) amount to: themselves, or the tool's pose (4, 4)."""
        return self.tool.pose(q) if self.has_poses else q

    def action(self, target: Floats, gripper: float) -> Floats:
        """The values of `action_names`, for a target and the gripper's position."""
        return np.append(_flat(target) if self.has_poses else target, self._fingers(gripper))

    def command(self, action: Mapping[str, SupportsFloat]) -> tuple[Floats, float]:
        """The target and the gripper's position of an action, within their ranges. Raises BlazeError."""
        if set(action) != set(self.action_names):
            raise BlazeError(f"an action has {', '.join(self.action_names)}; this one has {', '.join(action)}")
        values = np.array([_finite(name, action[name]) for name in self.action_names])
        gripper = self.robot.gripper
        fingers = float(values[-1].clip(gripper.lower, gripper.upper)) if gripper else np.nan
        if self.has_poses:
            return _pose(values[: len(POSE)]), fingers
        limits = self.robot.limits
        return values[: len(self.robot.joint_names)].clip(limits.lower, limits.upper), fingers

    def _fingers(self, position: float) -> list[float]:
        return [position] if self.robot.gripper else []


def _finite(name: str, value: SupportsFloat) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise BlazeError(f"{name}: expected a number, not {schema.describe_value(value)}") from None
    return schema.validate(schema.FINITE, number, [name])


def _flat(pose: Floats) -> Floats:
    return np.concatenate([pose[:3, 3], pose[:3, 0], pose[:3, 1]])


def _pose(values: Floats) -> Floats:
    """The pose (4, 4) of the values of `POSE`, whose axes a policy gives only roughly (Gram-Schmidt)."""
    position, x, y = values.reshape(3, 3)
    x = _unit(x)
    y = _unit(y - (y @ x) * x)
    return pose_from(np.column_stack([x, y, np.cross(x, y)]), position)


def _unit(axis: Floats) -> Floats:
    length = float(np.linalg.norm(axis))
    if length < MIN_AXIS_LENGTH:
        raise BlazeError("the action has no orientation: its x and y axes are too short, or parallel")
    return axis / length

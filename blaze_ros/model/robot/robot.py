"""A robot: its URDF, SRDF, limits, actuators and collision cover."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.srdf import Srdf
from blaze_ros.model.robot.urdf import Urdf, parse_urdf


@dataclass(frozen=True, eq=False)
class Robot:
    """All that is known of an arm. Its n moving joints are all planned, in the order of `joint_names`.

    Attributes:
        urdf: Its kinematics and inertias, with any fingers held still.
        cover: The shapes that stand for its links in collision checks.
        actuators: Its own figures, if it has any. A problem's settings decide whether they apply.
        tool_link: The link that a pose goal is for, unless it names another.
    """

    urdf: Urdf
    srdf: Srdf
    cover: CollisionModel
    limits: Limits
    actuators: Actuators | None
    tool_link: str
    gripper: Gripper | None = None

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The moving joints, in the order of every configuration."""
        return self.urdf.joint_names

    def opened(self, position: float) -> "Robot":
        """The robot with its gripper's fingers at a position [rad], to the nearest thousandth."""
        gripper = self.gripper
        if gripper is None:
            return self
        within_range = min(max(position, gripper.open), gripper.closed)
        return _opened(self, gripper, round(within_range, 3))

    def named_pose(self, name: str) -> Floats:
        """The configuration (n,) of an SRDF pose, named in any letter case, with NaN for the joints it leaves out."""
        poses = self.srdf.named_poses
        known = name if name in poses else next((pose for pose in poses if pose.lower() == name.lower()), None)
        if known is None:
            raise BlazeError(f"unknown pose '{name}'; {suggest(name, poses)}")
        if strangers := poses[known].keys() - set(self.joint_names):
            raise BlazeError(f"the pose '{known}' sets '{min(strangers)}', which is not a moving joint of the robot")
        return np.array([poses[known].get(joint, np.nan) for joint in self.joint_names])

    def links_near(self, link: str) -> frozenset[str]:
        """The links on the same joint as this one, and on the joint before it."""
        joint = self.urdf.link(link).joint
        near = (joint, self.urdf.model.parents[joint])
        return frozenset(name for name, other in self.urdf.links.items() if other.joint in near)


@lru_cache(maxsize=8)
def _opened(robot: Robot, gripper: Gripper, position: float) -> Robot:
    return replace(robot, urdf=parse_urdf(gripper.held_at(position), robot.urdf.path))

"""The robot's links as transforms for /tf."""

from functools import lru_cache
from typing import NamedTuple

import pinocchio as pin
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import UrdfLink
from blaze_ros.ros.convert.messages import transform_message


class _Edge(NamedTuple):
    name: str
    link: UrdfLink
    parent_name: str
    parent: UrdfLink


class LinkTransforms:
    """The transform of each link in its parent, with a `prefix` on both names."""

    def __init__(self, robot: Robot, prefix: str = "") -> None:
        links = robot.urdf.links
        self._urdf = robot.urdf
        self._prefix = prefix
        self._data = robot.urdf.model.createData()
        self._edges = {
            name: _Edge(name=name, link=link, parent_name=link.parent, parent=links[link.parent])
            for name, link in links.items()
            if link.parent
        }
        self._finger_poses = lru_cache(maxsize=1)(robot.gripper.finger_poses if robot.gripper else lambda _: {})

    def fixed(self, stamp: Time) -> list[TransformStamped]:
        """The transforms of the robot's fixed joints, with a `stamp`."""
        fingers = self._finger_poses(0.0)
        return [
            self._message(edge, invert(edge.parent.pose) @ edge.link.pose, stamp)
            for edge in self._edges.values()
            if edge.link.joint == edge.parent.joint and edge.name not in fingers
        ]

    def fingers(self, position: float, stamp: Time) -> list[TransformStamped]:
        """The transforms of the gripper's joints, with its driven one at a position [rad]."""
        return [self._message(self._edges[name], pose, stamp) for name, pose in self._finger_poses(position).items()]

    def moving(self, q: Floats, stamp: Time) -> list[TransformStamped]:
        """The transforms of the arm's joints, at a configuration (n,)."""
        pin.forwardKinematics(self._urdf.model, self._data, self._urdf.configuration(q))
        messages = []
        for edge in self._edges.values():
            if edge.link.joint != edge.parent.joint:
                parent_from_joint = invert(edge.parent.pose) @ self._data.liMi[edge.link.joint].homogeneous
                messages.append(self._message(edge, parent_from_joint @ edge.link.pose, stamp))
        return messages

    def _message(self, edge: _Edge, parent_from_link: Floats, stamp: Time) -> TransformStamped:
        header = Header(stamp=stamp, frame_id=self._prefix + edge.parent_name)
        return transform_message(parent_from_link, header, self._prefix + edge.name)

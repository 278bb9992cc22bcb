"""The robot's links as transforms for /tf."""

from collections.abc import Mapping
from functools import lru_cache

import pinocchio as pin
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.robot import Robot
from blaze_ros.ros.convert.messages import transform_message


class LinkTransforms:
    """The transform of each link in its parent, with a `prefix` on both names."""

    def __init__(self, robot: Robot, prefix: str = "") -> None:
        self._urdf = robot.urdf
        self._prefix = prefix
        self._data = robot.urdf.model.createData()
        links = robot.urdf.links
        self._edges = [(name, link, links[link.parent]) for name, link in links.items() if link.parent]
        self._finger_poses = {one.joint: lru_cache(maxsize=1)(one.finger_poses) for one in robot.grippers}

    def fixed(self, stamp: Time) -> list[TransformStamped]:
        """The transforms of the robot's fixed joints, with a `stamp`."""
        fingers = {link for poses_at in self._finger_poses.values() for link in poses_at(0.0)}
        return [
            self._message(name, invert(parent.pose) @ link.pose, stamp)
            for name, link, parent in self._edges
            if link.joint == parent.joint and name not in fingers
        ]

    def fingers(self, positions: Mapping[str, float], stamp: Time) -> list[TransformStamped]:
        """The transforms of some grippers' joints, given their `positions` [rad or m] by driven joint."""
        poses = (self._finger_poses[joint](position) for joint, position in positions.items())
        return [self._message(name, pose, stamp) for own in poses for name, pose in own.items()]

    def moving(self, q: Floats, stamp: Time) -> list[TransformStamped]:
        """The transforms of the arm's joints, at a configuration (n,)."""
        pin.forwardKinematics(self._urdf.model, self._data, self._urdf.configuration(q))
        messages = []
        for name, link, parent in self._edges:
            if link.joint != parent.joint:
                parent_from_joint = invert(parent.pose) @ self._data.liMi[link.joint].homogeneous
                messages.append(self._message(name, parent_from_joint @ link.pose, stamp))
        return messages

    def _message(self, name: str, parent_from_link: Floats, stamp: Time) -> TransformStamped:
        header = Header(stamp=stamp, frame_id=f"{self._prefix}{self._urdf.links[name].parent}")
        return transform_message(parent_from_link, header, self._prefix + name)

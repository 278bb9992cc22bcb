"""The robot on /tf."""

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
    """Each link in its parent, with a prefix on both names."""

    def __init__(self, robot: Robot, prefix: str = "") -> None:
        urdf = robot.urdf
        self._urdf = urdf
        self._prefix = prefix
        self._data = urdf.model.createData()
        self._edges = [
            (name, link, link.parent, urdf.links[link.parent]) for name, link in urdf.links.items() if link.parent
        ]
        self._finger_poses = lru_cache(maxsize=1)(robot.gripper.finger_poses if robot.gripper else lambda _: {})

    def fixed(self, stamp: Time) -> list[TransformStamped]:
        return [
            self._message(invert(above.pose) @ link.pose, stamp, parent, name)
            for name, link, parent, above in self._edges
            if link.joint == above.joint and name not in self._finger_poses(0.0)
        ]

    def fingers(self, position: float, stamp: Time) -> list[TransformStamped]:
        poses = self._finger_poses(position).items()
        return [self._message(pose, stamp, str(self._urdf.links[name].parent), name) for name, pose in poses]

    def moving(self, positions: Floats, stamp: Time) -> list[TransformStamped]:
        pin.forwardKinematics(self._urdf.model, self._data, self._urdf.configuration(positions))
        return [
            self._message(invert(above.pose) @ self._data.liMi[link.joint].homogeneous @ link.pose, stamp, parent, name)
            for name, link, parent, above in self._edges
            if link.joint != above.joint
        ]

    def _message(self, pose: Floats, stamp: Time, parent: str, child: str) -> TransformStamped:
        return transform_message(pose, Header(stamp=stamp, frame_id=self._prefix + parent), self._prefix + child)

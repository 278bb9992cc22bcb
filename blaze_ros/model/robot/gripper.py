"""A gripper: one driven joint, and those that mimic it. It is not planned, so the arm's model has them held still."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gripper:
    """`text` is the whole robot's URDF, with the fingers free to move. Positions are the driven `joint`'s [rad]."""

    text: str
    joint: str
    open: float
    closed: float
    speed: float  # rad/s

    def finger_poses(self, position: float) -> dict[str, Floats]:
        """Each link that a joint of the gripper turns, in its parent (4, 4)."""
        joints = self._moving_joints(ET.fromstring(self.text))
        return {_attribute(joint, "child", "link", ""): _pose(joint, position) for joint in joints}

    def held_at(self, position: float) -> str:
        """The URDF with the fingers fixed."""
        root = ET.fromstring(self.text)
        for joint in self._moving_joints(root):
            pose = _pose(joint, position)
            for part in [part for part in joint if part.tag not in ("parent", "child")]:
                joint.remove(part)
            joint.set("type", "fixed")
            ET.SubElement(joint, "origin", origin_of(pose))
        return ET.tostring(root, encoding="unicode")

    def _moving_joints(self, root: ET.Element) -> list[ET.Element]:
        joints = root.findall("joint")
        moving = [j for j in joints if self.joint in (j.get("name"), _attribute(j, "mimic", "joint", ""))]
        if other := next((joint for joint in moving if joint.get("type") not in ("revolute", "continuous")), None):
            raise BlazeError(f"the gripper's joint '{other.get('name')}' must be revolute")
        return moving


def origin_of(pose: Floats) -> dict[str, str]:
    """A pose (4, 4) as the attributes of a URDF's <origin>."""
    parts = {"xyz": pose[:3, 3], "rpy": pin.rpy.matrixToRpy(pose[:3, :3].copy())}
    return {key: " ".join(map(repr, values.tolist())) for key, values in parts.items()}


def _attribute(joint: ET.Element, tag: str, key: str, default: str) -> str:
    element = joint.find(tag)
    return default if element is None else element.get(key, default)


def _pose(joint: ET.Element, position: float) -> Floats:
    def numbers(tag: str, key: str, default: str) -> Floats:
        return np.array(_attribute(joint, tag, key, default).split(), float)

    angle = numbers("mimic", "multiplier", "1") * position + numbers("mimic", "offset", "0")
    rotation = pin.rpy.rpyToMatrix(numbers("origin", "rpy", "0 0 0")) @ pin.exp3(
        angle * numbers("axis", "xyz", "1 0 0")
    )
    pose: Floats = pin.SE3(rotation, numbers("origin", "xyz", "0 0 0")).homogeneous
    return pose

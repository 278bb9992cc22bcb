"""A gripper: one driven joint, and those that mimic it. It is not planned, so the arm's model has them held still."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gripper:
    """A gripper on an arm. Its positions [rad] are those of the driven `joint`, from `open` to `closed`.

    `text` is the whole robot's URDF, with the fingers free to move.
    """

    text: str
    joint: str
    open: float
    closed: float
    speed: float  # rad/s

    def finger_poses(self, position: float) -> dict[str, Floats]:
        """The pose (4, 4) in its parent of each link that the gripper turns, at a position [rad]."""
        joints = self._moving_joints(ET.fromstring(self.text))
        return {_attribute(joint, "child", "link", ""): _pose(joint, position) for joint in joints}

    def held_at(self, position: float) -> str:
        """The URDF with the fingers fixed at a position [rad]."""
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
    """The pose (4, 4) of a joint's child in its parent, with the driven joint at a position [rad]."""

    def numbers(tag: str, key: str, default: str) -> Floats:
        return np.array(_attribute(joint, tag, key, default).split(), float)

    angle = numbers("mimic", "multiplier", "1") * position + numbers("mimic", "offset", "0")
    parent_from_origin = pin.rpy.rpyToMatrix(numbers("origin", "rpy", "0 0 0"))
    rotation = parent_from_origin @ pin.exp3(angle * numbers("axis", "xyz", "1 0 0"))
    pose: Floats = pin.SE3(rotation, numbers("origin", "xyz", "0 0 0")).homogeneous
    return pose

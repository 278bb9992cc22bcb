"""Joints that the arm's plans do not move, such as a gripper's. The arm's model has them fixed where they are."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.xml_files import attribute_in, xml_text


class Mimic(NamedTuple):
    """A joint's position is `multiplier` times the driven joint's, plus `offset` [rad or m]."""

    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Linkage:
    """A driven `joint`, and those that mimic it. Its position [rad or m] is that of the driven joint.

    Attributes:
        rest: Where it is taken to be, until something says otherwise.
        slides: Whether the driven joint is prismatic.
    """

    joint: str
    mimics: Mapping[str, Mimic]
    lower: float
    upper: float
    rest: float
    slides: bool

    @property
    def unit(self) -> str:
        """That of its position."""
        return "m" if self.slides else "rad"

    @property
    def resolution(self) -> float:
        """A change of its position that moves a finger by about a tenth of a millimetre."""
        return 1e-4 if self.slides else 1e-3

    def joint_positions(self, position: float) -> dict[str, float]:
        """The position of each of its joints, with the driven one at `position`."""
        followers = {name: mimic.multiplier * position + mimic.offset for name, mimic in self.mimics.items()}
        return {self.joint: position, **followers}

    def nearest_position(self, position: float) -> float:
        """A position within its range, and rounded to its resolution."""
        return round(min(max(position, self.lower), self.upper), 4 if self.slides else 3)


def with_joints_fixed(text: str, positions: Mapping[str, float]) -> str:
    """A URDF in which some joints have become fixed ones, at their positions [rad or m]."""
    root = ET.fromstring(text)
    for joint in root.findall("joint"):
        if (position := positions.get(joint.get("name", ""))) is not None:
            pose = _child_pose(joint, position)
            for part in [part for part in joint if part.tag not in ("parent", "child")]:
                joint.remove(part)
            joint.set("type", "fixed")
            ET.SubElement(joint, "origin", origin_of(pose))
    return xml_text(root)


def child_poses(text: str, positions: Mapping[str, float]) -> dict[str, Floats]:
    """The pose (4, 4) in its parent of the link beyond each of some joints of a URDF, at their positions."""
    return {
        attribute_in(joint, "child", "link"): _child_pose(joint, positions[joint.attrib["name"]])
        for joint in ET.fromstring(text).findall("joint")
        if joint.get("name") in positions
    }


def origin_of(pose: Floats) -> dict[str, str]:
    """A pose (4, 4) as the attributes of a URDF's <origin>."""
    parts = {"xyz": pose[:3, 3], "rpy": pin.rpy.matrixToRpy(pose[:3, :3].copy())}
    return {key: " ".join(map(repr, values.tolist())) for key, values in parts.items()}


def pose_at_origin(element: ET.Element) -> Floats:
    """The pose (4, 4) that the <origin> in a URDF's element gives."""
    rotation = pin.rpy.rpyToMatrix(_numbers(element, "origin", "rpy", "0 0 0"))
    pose: Floats = pin.SE3(rotation, _numbers(element, "origin", "xyz", "0 0 0")).homogeneous
    return pose


def _numbers(element: ET.Element, tag: str, key: str, default: str) -> Floats:
    return np.array(attribute_in(element, tag, key, default).split(), float)


def _child_pose(joint: ET.Element, position: float) -> Floats:
    axis = _numbers(joint, "axis", "xyz", "1 0 0")
    travel = position * axis / np.linalg.norm(axis)
    moved = pin.SE3(np.eye(3), travel) if joint.get("type") == "prismatic" else pin.SE3(pin.exp3(travel), np.zeros(3))
    pose: Floats = pose_at_origin(joint) @ moved.homogeneous
    return pose

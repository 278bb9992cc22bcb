"""Joints that the arm's plans do not move, such as a gripper's. The arm's model has them fixed where they are."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.robot.xml_files import attribute_in, xml_text


class Mimic(NamedTuple):
    """A URDF mimic relation: this joint's position = multiplier · the driven joint's position + offset [rad or m]."""

    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Linkage:
    """A driven `joint` and those that mimic it, which arm plans keep fixed, such as a gripper's fingers.

    Attributes:
        rest: The driven joint's default position [rad or m], until another is measured or commanded.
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
        """The unit of the driven joint's position: "m" or "rad"."""
        return "m" if self.slides else "rad"

    @property
    def resolution(self) -> float:
        """The change of the driven joint's position [rad or m] that moves a finger by about 0.1 mm."""
        return 1e-4 if self.slides else 1e-3

    def joint_positions(self, position: float) -> dict[str, float]:
        """The positions of the driven joint and of its mimics, by name, with the first at `position`."""
        followers = {name: mimic.multiplier * position + mimic.offset for name, mimic in self.mimics.items()}
        return {self.joint: position, **followers}

    def nearest_position(self, position: float) -> float:
        """A position of the driven joint, clamped to its limits and rounded to 1 mrad or 0.1 mm."""
        return round(min(max(position, self.lower), self.upper), 4 if self.slides else 3)


def with_joints_fixed(text: str, positions: Mapping[str, float]) -> str:
    """A URDF's text with the joints named in `positions` made fixed joints, at those positions [rad or m]."""
    root = ET.fromstring(text)
    for joint in root.findall("joint"):
        if (position := positions.get(joint.get("name", ""))) is not None:
            pose = _child_pose(joint, position)
            joint[:] = [part for part in joint if part.tag in ("parent", "child")]
            joint.set("type", "fixed")
            ET.SubElement(joint, "origin", origin_of(pose))
    return xml_text(root)


def child_poses(text: str, positions: Mapping[str, float]) -> dict[str, Floats]:
    """The pose (4, 4) of each named joint's child link in its parent link, for a URDF's text and `positions`."""
    return {
        attribute_in(joint, "child", "link"): _child_pose(joint, positions[joint.attrib["name"]])
        for joint in ET.fromstring(text).findall("joint")
        if joint.get("name") in positions
    }


def origin_of(pose: Floats) -> dict[str, str]:
    """The `xyz` and `rpy` attributes of the URDF <origin> element for a pose (4, 4)."""
    parts = {"xyz": pose[:3, 3], "rpy": pin.rpy.matrixToRpy(pose[:3, :3].copy())}
    return {key: " ".join(map(repr, values.tolist())) for key, values in parts.items()}


def pose_at_origin(element: ET.Element) -> Floats:
    """The pose (4, 4) in the <origin> child of a URDF element, or the identity if it has none."""
    rotation = pin.rpy.rpyToMatrix(_numbers(element, "origin", "rpy", "0 0 0"))
    return pose_from(rotation, _numbers(element, "origin", "xyz", "0 0 0"))


def _numbers(element: ET.Element, tag: str, key: str, default: str) -> Floats:
    return np.array(attribute_in(element, tag, key, default).split(), float)


def _child_pose(joint: ET.Element, position: float) -> Floats:
    axis = _numbers(joint, "axis", "xyz", "1 0 0")
    travel = position * axis / np.linalg.norm(axis)
    moved = pose_from(position=travel) if joint.get("type") == "prismatic" else pose_from(pin.exp3(travel))
    return pose_at_origin(joint) @ moved

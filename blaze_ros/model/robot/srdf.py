"""What the planner takes from an SRDF: groups, named poses, passive joints, and pairs that are never checked."""

import logging
import math
import xml.etree.ElementTree as ET
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from blaze_ros.errors import BlazeError, listed
from blaze_ros.formats.files import errors_naming
from blaze_ros.model.robot.groups import Group, read_groups
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.robot.xml_files import remove_children, robot_element, xml_text

# The attributes that name a link or a joint, by element.
LINK_NAMES = {
    "link": ("name",),
    "chain": ("base_link", "tip_link"),
    "end_effector": ("parent_link",),
    "virtual_joint": ("child_link",),
    "disable_collisions": ("link1", "link2"),
    "enable_collisions": ("link1", "link2"),
    "disable_default_collisions": ("link",),
}
JOINT_NAMES = {"joint": ("name",), "passive_joint": ("name",)}

logger = logging.getLogger("blaze_ros")


class NamedPose(NamedTuple):
    """An SRDF group state: its name, its planning group, and joint positions [rad or m] by joint name."""

    name: str
    group: str
    positions: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Srdf:
    """A parsed SRDF: planning groups, named poses, passive joints, and link pairs with collision checks disabled.

    `held_joints` are those that no plan moves: the passive ones, and those in no group.
    """

    text: str
    groups: Mapping[str, Group]
    poses: tuple[NamedPose, ...]
    passive_joints: frozenset[str]
    held_joints: frozenset[str]
    disabled_pairs: frozenset[frozenset[str]]


def parse_srdf(text: str, urdf: Urdf, source: Path | None = None) -> Srdf:
    """The parsed SRDF `text` of a URDF. If its path is given as `source`, names that the URDF lacks draw a warning."""
    root = robot_element(text, source or urdf.path)
    if source:
        _warn_of_unknown_names(root, urdf, source)
    passive = frozenset(joint.get("name", "") for joint in root.iter("passive_joint"))
    mimics = {joint.get("name", "") for joint in ET.fromstring(urdf.text).findall("joint[mimic]")}
    with errors_naming(source or urdf.path):
        groups = read_groups(root, urdf, unplanned=passive | mimics)
        return Srdf(
            text=text,
            groups=groups,
            poses=tuple(pose for state in root.findall("group_state") if (pose := _pose(state, urdf)).positions),
            passive_joints=passive,
            held_joints=frozenset(urdf.joint_names).difference(*(group.joints for group in groups.values())),
            disabled_pairs=_disabled_pairs(root, urdf),
        )


class SrdfBuilder:
    """A builder that adds groups, poses and disabled pairs to an SRDF's `text`, or to an empty SRDF."""

    def __init__(self, urdf: Urdf, text: str = "") -> None:
        self._urdf = urdf
        self._root = ET.fromstring(text.lstrip()) if text else ET.Element("robot", name=urdf.model.name)

    def add_group(self, name: str, joints: Iterable[str]) -> None:
        """Add a planning group of some joints to the SRDF, replacing any group of that name."""
        remove_children(self._root, [group for group in self._root.findall("group") if group.get("name") == name])
        group = ET.SubElement(self._root, "group", name=name)
        for joint in joints:
            ET.SubElement(group, "joint", name=joint)

    def add_pose(self, pose: NamedPose) -> None:
        """Add a named pose to the SRDF, as a <group_state>."""
        state = ET.SubElement(self._root, "group_state", name=pose.name, group=pose.group)
        for joint, position in pose.positions.items():
            ET.SubElement(state, "joint", name=joint, value=str(position))

    def add_end_effector(self, group: str, parent_link: str, parent_group: str, mimics: Iterable[str]) -> None:
        """Declare a group as an end effector in the SRDF, and its mimic joints as passive."""
        attributes = {"name": group, "parent_link": parent_link, "group": group, "parent_group": parent_group}
        ET.SubElement(self._root, "end_effector", attributes)
        for joint in mimics:
            ET.SubElement(self._root, "passive_joint", name=joint)

    def disable(self, pairs: Iterable[Collection[str]]) -> None:
        """Disable collision checking in the SRDF for some pairs of link names."""
        for first, second in sorted(sorted(pair) for pair in pairs if len(pair) == 2):
            ET.SubElement(self._root, "disable_collisions", link1=first, link2=second, reason="Never")

    def finish(self) -> Srdf:
        """The parsed SRDF, with everything that has been added so far."""
        return parse_srdf(xml_text(self._root), self._urdf)


def _pose(state: ET.Element, urdf: Urdf) -> NamedPose:
    name = state.get("name", "")
    known = [joint for joint in state.findall("joint") if joint.get("name") in urdf.joint_names]
    try:
        positions = {joint.attrib["name"]: float(joint.get("value", "")) for joint in known}
        if all(map(math.isfinite, positions.values())):
            return NamedPose(name, state.get("group", ""), positions)
    except ValueError:
        pass
    raise BlazeError(f"the pose '{name}' has a value that is not a finite number")


def _disabled_pairs(root: ET.Element, urdf: Urdf) -> frozenset[frozenset[str]]:
    def pairs(tag: str) -> set[frozenset[str]]:
        return {frozenset((pair.get("link1", ""), pair.get("link2", ""))) for pair in root.findall(tag)}

    unchecked = [entry.get("link", "") for entry in root.findall("disable_default_collisions")]
    by_default = {frozenset((link, other)) for link in unchecked for other in urdf.links if other != link}
    return frozenset((by_default - pairs("enable_collisions")) | pairs("disable_collisions"))


def _warn_of_unknown_names(root: ET.Element, urdf: Urdf, source: Path) -> None:
    virtual = [joint.get("name") for joint in root.findall("virtual_joint")]
    kinds = (
        ("links", LINK_NAMES, urdf.links),
        ("joints", JOINT_NAMES, [*urdf.children(), *virtual]),
        ("groups", {"group": ("name",), "group_state": ("group",)}, [one.get("name") for one in root.findall("group")]),
    )
    for kind, attributes, known in kinds:
        named = (element.get(key) for element in root.iter() for key in attributes.get(element.tag, ()))
        if unknown := listed(list(dict.fromkeys(name for name in named if name and name not in known))):
            logger.warning("%s names %s that the robot lacks, which are passed over: %s", source.name, kind, unknown)
